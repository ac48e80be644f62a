"""What a summary says of its p-values."""

from ros._common.errors import listing
from ros._inference.analysis import Analysis
from ros._inference.pvalues import broken_assumptions
from ros._inference.tests.free_model import METHOD as SIGN_FLIP
from ros._inference.tests.term_tests import TermTests, was_found


def tests_note(analysis: Analysis, tests: TermTests) -> str:
    fitted, ways = analysis.fitted, []
    if "F" in tests.methods:
        monotone = any(
            scaling.traits.order_restricted or scaling.options.shape for scaling in fitted.terms
        )
        ways.append("the nested F test" + " for terms with no order restriction" * monotone)
    for method in sorted({"rotation", "permutation", SIGN_FLIP} & set(tests.methods)):
        ways.append(
            f"up to {tests.samples:,} random {method}s of the residuals (seed {tests.seed}), so "
            f"at least {1 / (tests.samples + 1):.2g}" + ", for the rest" * bool(ways)
        )
    if "likelihood ratio" in tests.methods:
        simulated = f", with up to {tests.samples:,} draws (seed {tests.seed}) for an ordered term"
        ways.append("the likelihood ratio" + simulated * any(tests.draws))
    shrunken = (
        f"There is no p for {listing(fitted.shrunken)}: sparse= or soft= shrinks the term, and a "
        "test would not be of the effect shown. Fit it without that option for a test."
    ) * bool(fitted.shrunken)
    if not ways:
        return shrunken or (
            "No term can be tested: the fit leaves no residual variation, or the terms coincide."
        )
    note = f"p tests what the fit loses without the term, by {', and by '.join(ways)}."
    if SIGN_FLIP in tests.methods:
        counts = fitted.outcome.is_discrete and not fitted.outcome.has_classes
        allowed = ["overdispersion" if counts else "unequal variances"]
        allowed += ["weights"] * ("weights" in fitted.weight_kinds)
        *first, last = allowed + [f"the {analysis.sampling}"] * bool(analysis.sampling)
        note += f" It allows for {', '.join(first)}{' and ' * bool(first)}{last}."
        outcome = fitted.outcome.scaling
        by_ranks = outcome.traits.order_restricted and 0 in fitted.transformed
        if by_ranks and outcome.size == outcome.basis.size > 2:
            note += (
                f" It takes {outcome.label!r} by its ranks, so it also finds an effect among "
                "values that the fit has merged."
            )
    if shrunken:
        note += f" {shrunken}"
    found = sum(map(was_found, fitted.scalings))
    if analysis.interactions.uses:
        note += " A term is tested without the interactions that it is part of (type II)."
    if found:
        note += " An interaction that was found by search has no p."
    if tests.methods.count("none") > len(fitted.shrunken) + found:
        note += " A term that adds no degree of freedom to the others has no test."
    if tests.smoothed:
        note += f" They are approximate: a broken line stood in for {listing(tests.smoothed)}."
    if tests.unequal:
        note += (
            f" The residuals' variance clearly changes with {listing(tests.unequal)}, which these "
            "p-values do not allow for. Fit with cov_type='robust'."
        )
    return " ".join([note, *(broken.text for broken in broken_assumptions(analysis))])
