"""Notices about the tests of terms."""

from collections.abc import Collection

from ros._common.errors import InferenceWarning, listing
from ros._notices.notice import notice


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
        "With separation the likelihood ratio's p-values can be far too small. Fit with "
        "cov_type='robust' for tests that hold there."
    )


@notice(InferenceWarning)
def overdispersed_counts(dispersion: float) -> str:
    return (
        f"The counts vary {dispersion:.3g} times as much as the family allows, so the likelihood "
        "ratio's p-values are too small. Leave cov_type out for tests that allow for it."
    )


@notice(InferenceWarning)
def groups_not_in_tests() -> str:
    return (
        "The p-values assume independent rows, or the model's own clusters, so they do not hold "
        "for the groups that the bootstrap was given. Give the model those as cluster=."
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


@notice(InferenceWarning)
def few_rows_of_counts(rows: int, df: float) -> str:
    return (
        f"The robust tests judge by how the {rows:,} rows scatter about the fit, with {df:.3g} "
        "degrees of freedom, so p can be large however many events there are. If each row adds up "
        "independent events, fit with cov_type='nonrobust' for the Poisson model's own tests and "
        "intervals."
    )
