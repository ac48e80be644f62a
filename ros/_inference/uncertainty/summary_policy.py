"""What a summary leaves out unless it is asked, and what it says of that."""

from ros._fit.diagnostics import collinearity_work
from ros._fit.fitted import Fitted
from ros._sample.sample import Sample

# Collinearity is diagnosed unasked only up to this many multiplications.
MOST_COLLINEARITY_WORK = 2_000_000_000

STANDARD_ERRORS, PVALUES = "standard errors", "p-values"
_REMEDIES = {
    STANDARD_ERRORS: "bootstrap() first, perhaps with fewer samples",
    PVALUES: "test_terms() first, perhaps with fewer samples",
}


def why_not_unasked(fitted: Fitted, sample: Sample | None) -> str | None:
    """An obstacle other than the time that refits take."""
    if sample is None:
        return "the model was saved without them."
    return (
        "the fit is not identified." if 0 < len(fitted.unidentified) == len(fitted.labels) else None
    )


def omission(lacking: list[str], obstacle: str | None) -> str:
    remedies = _REMEDIES[lacking[0]] if len(lacking) == 1 else "bootstrap() and test_terms() first"
    slow = f"they take a while for this model. Call summary(se=True), or {remedies}."
    return f"The {' and '.join(lacking)} are left out: {obstacle or slow}"


def why_no_collinearity(sample: Sample) -> str | None:
    """Why a summary does not diagnose collinearity unasked."""
    n_terms = len(sample.labels)
    # With as many terms as rows, the matrix is known to be singular, and is not formed.
    if n_terms >= sample.design.n_rows or collinearity_work(sample) <= MOST_COLLINEARITY_WORK:
        return None
    return (
        f"Collinearity is left out: it takes a while for {n_terms:,} terms. It is in diagnostics "
        "and summary_frame(), and here too once either has been used."
    )
