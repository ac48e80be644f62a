"""Notices about prediction errors, selections and comparisons."""

from collections.abc import Collection, Sequence

from ros._common.errors import InferenceWarning, listing
from ros._notices.notice import notice


@notice(InferenceWarning)
def selected_fit_differs(term: str, missed: float) -> str:
    return (
        f"The models returned transform {term!r} otherwise than those that were scored, and fit "
        f"better by {missed:.3f}, so the EPE does not describe them. Select again with "
        "search='auto'."
    )


@notice(InferenceWarning)
def criterion_unreliable(method: str, df: float, nobs: int) -> str:
    return (
        f"{method.upper()} is least for a model with {df:.0f} degrees of freedom in {nobs:,} rows, "
        "where it is unreliable. Use method='cv'."
    )


@notice(InferenceWarning)
def held_out_separation(count: int, splits: int) -> str:
    where = f"{count:,} of {splits:,} resamples" if splits else "the fit"
    return (
        f"There is separation in {where}, so a held-out row's deviance can be infinite. Its "
        "outcome is then given at least the chance of half a case, and the error is rough. Merge "
        "rare categories, use a stricter level, or add a penalty."
    )


@notice(InferenceWarning)
def different_rows(cases: Collection[int]) -> str:
    fewest, most = min(cases), max(cases)
    return (
        f"The models use different rows (from {fewest:,} to {most:,} cases), so their errors are "
        "not strictly comparable. Drop incomplete rows before fitting, or use missing='mode' or "
        "'category'."
    )


@notice(InferenceWarning)
def search_not_charged(method: str) -> str:
    return (
        f"method={method!r} does not charge for the search that found the interactions, so its "
        "error is too low. Use method='cv', which searches again."
    )


@notice(InferenceWarning)
def test_rows_unweighted(option: str) -> str:
    return (
        f"The test rows are scored without {option}, which the model was given as an array. To "
        "weight them, put it in a column of both tables and pass its name."
    )


@notice(InferenceWarning)
def different_test_rows(fewest: int, most: int) -> str:
    return (
        f"The models are scored on different rows of test (from {fewest:,} to {most:,} cases), "
        "since each skips those that lack a value that it needs. Drop the incomplete rows of test."
    )


@notice(InferenceWarning)
def different_outcomes(terms: Collection[str]) -> str:
    return (
        f"The models have different outcomes ({listing(terms)}), so their errors are on different "
        "scales. To judge a transformation, fit the outcome itself with mono() and compare with "
        "scale='response'."
    )


@notice(InferenceWarning)
def different_families(measures: Sequence[str]) -> str:
    return (
        "The models are of different families, so their errors are on different scales: the "
        f"{' and the '.join(measures)}. Compare them with scale='response'."
    )


@notice(InferenceWarning)
def classes_beside_numbers(term: str) -> str:
    return (
        f"Some models take {term!r} as classes and others as a number, so their errors are on "
        "different scales: a share misclassified, and a squared error."
    )


@notice(InferenceWarning)
def different_transformations(term: str) -> str:
    return (
        f"The models transform {term!r} differently, so their errors are on different scales, and "
        "the least may not predict best. Compare them with scale='response'."
    )
