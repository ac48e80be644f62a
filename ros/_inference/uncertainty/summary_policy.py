"""What a summary computes unasked, and what it says of the rest.

The solver's work is counted, not timed, so that the choice is the same on every machine.
"""

from dataclasses import dataclass, field

from ros._fit.diagnostics import collinearity_work
from ros._fit.fitted import Fitted
from ros._inference.uncertainty.bootstrap import DEFAULT_SAMPLES, bootstrap_inputs
from ros._inference.uncertainty.refits import refit
from ros._inference.uncertainty.resampled import MOST_DRAWS_BY_ROW
from ros._kernels.structures import State
from ros._sample.sample import Sample

# The bootstrap may take this much work, which takes about 5 s: a unit is about 2 ns.
MOST_WORK = 2_500_000_000
# Collinearity is diagnosed unasked only up to this many multiplications.
MOST_COLLINEARITY_WORK = 2_000_000_000
# The bootstrap's work is foretold from its first samples. A few show if it is far too much.
_TRIALS = (range(2), range(2, 20))
# The solver does not count the Python around each refit, or batch of them, which is about 0.6 ms.
_CALL_WORK = 300_000
# Nor choosing the smoothing: about 2 ms to set up the mixed model, and as much for each term in it.
_SMOOTHING_WORK = 900_000
# The profile likelihoods of a term that separates cost about as much as this many samples.
_PROFILE_REFITS = 100
# So many give a standard error to within about 5%.
FEW_SAMPLES = 200

STANDARD_ERRORS, PVALUES = "standard errors", "p-values"
_REMEDIES = {
    STANDARD_ERRORS: "bootstrap() first, perhaps with fewer samples",
    PVALUES: "test_terms() first, perhaps with fewer samples",
}
ROUGH = (
    f"The full {DEFAULT_SAMPLES:,} bootstrap samples take a while for this model, so these errors "
    "and intervals are rough. summary(se=True), bse, conf_int() and effects() use them all."
)


@dataclass
class Allowance:
    """The work that is left for one fit, and what was found to need more."""

    left: float = field(default_factory=lambda: MOST_WORK)
    refused: set[str] = field(default_factory=set)

    def bootstrap_samples(self, fitted: Fitted, sample: Sample, solution: State) -> int:
        """The default number, or else a few if they leave half the work for the tests, or none."""
        if STANDARD_ERRORS not in self.refused:
            work = _bootstrap_work(
                fitted, sample, solution, self.left * DEFAULT_SAMPLES / FEW_SAMPLES / 2
            )
            for samples, share in ((DEFAULT_SAMPLES, 1.0), (FEW_SAMPLES, 0.5)):
                if (own := work * samples / DEFAULT_SAMPLES) <= share * self.left:
                    self.left -= own
                    return samples
            self.refused.add(STANDARD_ERRORS)
        return 0


def _bootstrap_work(fitted: Fitted, sample: Sample, solution: State, limit: float) -> float:
    """Of the default bootstrap, and of the effects from it. Past ``limit`` it is a lower bound."""
    design, outcome = sample.design, fitted.outcome.scaling
    n_rows, nonzeros = design.n_rows, design.nonzeros
    per_row = 15 + nonzeros * (1 + design.use_gram * nonzeros / 30 + 5 * (not design.keeps_rows))
    fixed = DEFAULT_SAMPLES * (n_rows * per_row + design.use_gram * design.size**2)
    if outcome.size > 2 and fitted.outcome.learns_link:
        classes = outcome.size if outcome.traits.unordered else 1
        fixed += (
            MOST_DRAWS_BY_ROW
            * n_rows
            * (60 + 2 * nonzeros + (len(design.blocks) + 60 * (classes > 1)) * classes)
        )
    if fixed > limit:
        return fixed
    shared = bootstrap_inputs(fitted, sample, solution, DEFAULT_SAMPLES, None, "local", 0)
    step, spent = len(shared.batches()[0]), 0.0
    smoothed = sum(bool(block.smoothness) for block in design.blocks)
    around = _CALL_WORK + _SMOOTHING_WORK * (smoothed + bool(smoothed))
    fixed += DEFAULT_SAMPLES * around * (1 if design.response is None else 3) / step
    refits = DEFAULT_SAMPLES + _PROFILE_REFITS * len(fitted.separated)
    for trial in _TRIALS:
        for low in trial[::step]:
            batch = range(low, min(low + step, trial.stop))
            spent += sum(found.work for found in refit(shared, batch))
        expected = fixed + spent * refits / trial.stop
        if expected > 2 * limit:
            break
    return expected


def why_not_unasked(fitted: Fitted, sample: Sample | None) -> str | None:
    """An obstacle other than the work."""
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
