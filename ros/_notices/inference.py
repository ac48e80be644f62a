"""Notices about standard errors and intervals."""

from collections.abc import Sequence

from ros._common.errors import InferenceWarning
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
def draws_not_saved() -> str:
    return (
        "The effects have no intervals, since the model was saved without its standard errors. "
        "Save it with se=True or, if it is too large for them, keep it with pickle."
    )


@notice(InferenceWarning)
def concurvity(terms: Sequence[str]) -> str:
    term, rival = terms
    return (
        f"A curve of {rival!r} could nearly stand in for {term!r}, but smoothing has taken that "
        f"curve away. The intervals of {term!r} do not allow for it, and its p-value does. Give "
        f"{rival!r} a spl() for intervals that do too."
    )
