"""Notices about standard errors, intervals and tests."""

from collections.abc import Collection

from ros._common.errors import InferenceWarning, listing
from ros._notices.notice import notice


@notice(InferenceWarning)
def resamples_failed(failed: int, samples: int) -> str:
    return (
        f"{failed:,} of {samples:,} resamples failed because the outcome was constant in them. The "
        "result rests on the others, and may be optimistic."
    )


@notice(InferenceWarning)
def resamples_separate(count: int, fits: int) -> str:
    return (
        f"There is separation in {count:,} of {fits:,} fits to resamples: some rows' outcomes are "
        "predicted with certainty, so an effect is infinite there. Merge rare categories, use a "
        "stricter level, or add a small ridge penalty."
    )


@notice(InferenceWarning)
def chosen_by_penalty() -> str:
    return (
        "These terms were chosen by a penalty on the same rows. The p-values, intervals and "
        "cross-validated error take that choice as given, so they are too favourable."
    )


@notice(InferenceWarning)
def profile_not_saved() -> str:
    return (
        "An estimate is infinite because of separation, and the finite end of its interval needs "
        "the training rows, which a saved model does not hold. The interval is left open at both "
        "ends."
    )


@notice(InferenceWarning)
def order_not_tested(terms: Collection[str]) -> str:
    return (
        f"The larger fit also lifts the order or shape of {listing(terms)}, and p ignores what "
        "that gains. To judge such a restriction, use ros.compare()."
    )


@notice(InferenceWarning)
def outlier_weakens_test(terms: Collection[str]) -> str:
    return (
        f"One outlying row holds most of the variance of {listing(terms)}, so its robust p-value "
        "can be large however clear the effect. Check that value, or use the logarithm or mono()."
    )


@notice(InferenceWarning)
def design_ignored(design: str) -> str:
    return (
        f"With cov_type='nonrobust' the p-values take no account of the {design}. Leave cov_type "
        "out for tests that do."
    )


@notice(InferenceWarning)
def weights_as_precisions() -> str:
    return (
        "The p-values read weights as precisions, and do not hold for sampling weights. With "
        "those, fit with cov_type='robust'."
    )


@notice(InferenceWarning)
def separated_likelihood_ratio() -> str:
    return (
        "With separation the likelihood ratio's p-values can be far too small. Leave cov_type out "
        "for tests that hold there."
    )


@notice(InferenceWarning)
def overdispersed_counts(dispersion: float) -> str:
    return (
        f"The counts vary {dispersion:.3g} times as much as Poisson counts, so the likelihood "
        "ratio's p-values are too small. Leave cov_type out for tests that allow for it."
    )


@notice(InferenceWarning)
def groups_not_in_tests() -> str:
    return (
        "The p-values assume independent rows, or the model's own clusters, so they do not hold "
        "for the groups that the bootstrap was given. Give the model those as cluster=."
    )


@notice(InferenceWarning)
def single_event(term: str) -> str:
    return (
        f"There are no standard errors or intervals: {term!r} is the same in all cases but one, "
        "which every bootstrap sample would repeat. Use more rows."
    )


@notice(InferenceWarning)
def draws_not_saved() -> str:
    return (
        "The effects have no intervals, since the model was saved without its bootstrap draws. "
        "Save it with se=True or, if it is too large for them, keep it with pickle."
    )


@notice(InferenceWarning)
def penalised_fit_untested() -> str:
    return (
        "A penalised fit has no valid p-values. Use bootstrap().selection_frequency, or test the "
        "terms of a fit without a penalty."
    )


@notice(InferenceWarning)
def too_large_to_test(size: int, limit: int) -> str:
    return (
        f"The model has {size:,} parameters, above the limit of {limit:,} for p-values. Merge "
        "categories, or compare models by prediction_error()."
    )
