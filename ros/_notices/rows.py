"""Notices about the rows of a model: those that were lost, and how they were sampled."""

from collections.abc import Collection, Mapping

from ros._common.errors import DataWarning, InferenceWarning, listing
from ros._notices.notice import notice


@notice(DataWarning)
def outcome_imputed(term: str, count: int, rule: str, level: str, typed: str) -> str:
    return (
        f"The outcome {term!r} is missing in {count:,} rows, and missing={rule!r} applies to it "
        f"too. To leave those rows out, write {level}({typed}, missing='drop'); to keep them "
        f"without this warning, give the outcome its own missing={rule!r}."
    )


@notice(DataWarning)
def constant_terms(terms: Collection[str]) -> str:
    return (
        f"Constant in the rows of the fit, and so given β = 0: {listing(terms)}. Leave out such "
        "terms."
    )


@notice(DataWarning)
def most_rows_dropped(terms: Mapping[str, int], left: int, rows: int) -> str:
    """``terms`` gives the rows that each variable lacks."""
    worst = sorted(terms, key=lambda label: -terms[label])[:4]
    lacking = ", ".join(f"{label!r} lacks {terms[label]:,}" for label in worst)
    count = ("No rows are", "One row is", f"Only {left:,} rows are")[min(left, 2)]
    return (
        f"{count} left of {rows:,} after dropping missing values ({lacking}). Leave out such "
        "columns or, if they have some values, use missing='mode' or missing='category'."
    )


@notice(InferenceWarning)
def too_few_clusters(description: str, least_df: int) -> str:
    return (
        f"{description} are too few for p-values, which need {least_df} more clusters than strata, "
        f"or {least_df + 1} with no strata. Standard errors and intervals are unreliable too. For "
        "conclusions about these clusters alone, enter them as a nom() term instead of cluster=."
    )
