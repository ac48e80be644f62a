"""What a summary says of its p-values."""

from ros._common.errors import listing
from ros._inference.analysis import Analysis
from ros._inference.pvalues import broken_assumptions
from ros._inference.tests.term_tests import TermTests, was_found
from ros._inference.tests.verdicts import (
    LIKELIHOOD_RATIO,
    PERMUTATION,
    RAO_SCOTT,
    ROTATION,
    SIGN_FLIP,
    F,
)
from ros._outcomes.capabilities import Capability

_DRAWS = {
    PERMUTATION: "random permutations of the residuals",
    ROTATION: "random rotations of the residuals",
    SIGN_FLIP: "random sign flips of the residuals",
    RAO_SCOTT: "draws of the scores with the design's covariance, after Rao and Scott",
}


def _methods(analysis: Analysis, tests: TermTests) -> list[str]:
    ways, most = [], max([tests.samples, *tests.draws])
    if F in tests.methods:
        terms = analysis.fitted.terms
        monotone = any(term.traits.order_restricted or term.options.shape for term in terms)
        ways.append("the nested F test" + " for terms with no order restriction" * monotone)
    for method in sorted(_DRAWS.keys() & tests.methods):
        ways.append(
            f"up to {most:,} {_DRAWS[method]} (seed {tests.seed}), so at least "
            f"{1 / (tests.samples + 1):.2g}" + ", for the rest" * bool(ways)
        )
    if LIKELIHOOD_RATIO in tests.methods:
        simulated = f", with up to {most:,} draws (seed {tests.seed}) for an ordered term"
        ways.append("the likelihood ratio" + simulated * any(tests.draws))
    return ways


def _what_is_allowed_for(analysis: Analysis) -> str:
    fitted, outcome = analysis.fitted, analysis.fitted.outcome.scaling
    counts = fitted.outcome.is_discrete and fitted.outcome.offers(Capability.DISPERSION)
    allowed = ["overdispersion" if counts else "unequal variances"]
    allowed += ["weights"] * ("weights" in fitted.weight_kinds)
    *first, last = allowed + [f"the {analysis.sampling}"] * bool(analysis.sampling)
    note = f"It allows for {', '.join(first)}{' and ' * bool(first)}{last}."
    by_ranks = outcome.traits.order_restricted and 0 in fitted.transformed
    if by_ranks and outcome.size == outcome.basis.size > 2:
        note += (
            f" It takes {outcome.label!r} by its ranks, so it also finds an effect among "
            "values that the fit has merged."
        )
    return note


def tests_note(analysis: Analysis, tests: TermTests) -> str:
    fitted, ways = analysis.fitted, _methods(analysis, tests)
    shrunken = [
        f"There is no p for {listing(fitted.shrunken)}: sparse= or soft= shrinks the term, and a "
        "test would not be of the effect shown. Fit it without that option for a test."
    ] * bool(fitted.shrunken)
    broken = [notice.text for notice in broken_assumptions(analysis)]
    if not ways:
        untested = (
            "No term can be tested: the fit leaves no residual variation between the rows or "
            "clusters, or the terms coincide."
        )
        return " ".join(shrunken or [untested, *broken])
    notes = [f"p tests what the fit loses without the term, by {', and by '.join(ways)}."]
    if {SIGN_FLIP, RAO_SCOTT} & set(tests.methods):
        notes.append(_what_is_allowed_for(analysis))
    notes += shrunken
    if analysis.interactions.uses:
        notes.append("A term is tested without the interactions that it is part of (type II).")
    if n_found := sum(map(was_found, fitted.scalings)):
        notes.append("An interaction that was found by search has no p.")
    if tests.methods.count("none") > len(fitted.shrunken) + n_found:
        between = ", or leaves none between the clusters," * bool(analysis.sampling)
        notes.append(f"A term that adds no degree of freedom to the others{between} has no test.")
    if tests.smoothed:
        notes.append(f"They are approximate: a broken line stood in for {listing(tests.smoothed)}.")
    if tests.unequal:
        notes.append(
            f"The residuals' variance clearly changes with {listing(tests.unequal)}, which these "
            "p-values do not allow for. Fit with cov_type='robust'."
        )
    return " ".join(notes + broken)
