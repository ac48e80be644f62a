"""What a summary computes unasked, and what it says of the rest."""

from typing import NamedTuple

from ros._fit.diagnostics import collinearity_work
from ros._fit.fitted import Fitted
from ros._fit.sample import Sample

# summary() resamples unasked only up to this size.
MOST_TERMS = 100
MOST_ROWS_TIMES_PARAMETERS = 2_000_000
# It diagnoses collinearity unasked only up to this many multiplications.
MOST_COLLINEARITY_WORK = 2_000_000_000


class Plan(NamedTuple):
    """What a summary shows, and why it does not show the rest."""

    bootstrap: bool
    tests: bool
    omissions: list[str]


def plan_inference(
    fitted: Fitted,
    sample: Sample | None,
    *,
    asked: bool,
    has_bootstrap: bool,
    has_tests: bool,
    why_no_tests: str | None,
) -> Plan:
    """Show what is at hand. Compute the rest if ``asked``, or if the problem is small."""
    obstacle = _why_not_unasked(fitted, sample)
    compute = asked or not obstacle
    bootstrap = has_bootstrap or compute
    tests = not why_no_tests and (has_tests or (compute and sample is not None))
    lacking = ["standard errors"] * (not bootstrap) + ["p-values"] * (not (tests or why_no_tests))
    omissions = [why_no_tests] if why_no_tests else []
    if lacking:
        omissions.append(f"The {' and '.join(lacking)} are left out: {obstacle}")
    return Plan(bootstrap, tests, omissions)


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


def _why_not_unasked(fitted: Fitted, sample: Sample | None) -> str | None:
    if sample is None:
        return "the model was saved without them."
    design, n_terms = sample.design, len(fitted.labels)
    if len(fitted.unidentified) == n_terms:
        return "the fit is not identified."
    if n_terms > MOST_TERMS or design.n_rows * design.size > MOST_ROWS_TIMES_PARAMETERS:
        return (
            f"they take a while past {MOST_TERMS} terms or {MOST_ROWS_TIMES_PARAMETERS:,} rows "
            "times parameters. Call summary(se=True), or bootstrap() first."
        )
    return None
