"""Notices about a fit: its convergence, whether it is identified, and separation."""

from collections.abc import Collection, Iterable

from ros._common.errors import ConvergenceWarning, FitWarning, in_formula, listing
from ros._notices.notice import notice


@notice(ConvergenceWarning)
def not_converged(count: int, fits: int, maxiter: int) -> str:
    which = f"{count:,} of {fits:,} fits" if fits > 1 else "The fit"
    return (
        f"{which} did not converge in maxiter={maxiter:,} sweeps, so the result may be inexact. "
        "Fit with a larger maxiter, or add a ridge penalty."
    )


SIMPLIFY = "Remove or simplify terms, or add a ridge penalty."


@notice(FitWarning)
def smoothing_cut_short() -> str:
    return (
        "Smoothing was cut short: its budget of work ran out before the amounts had settled. They "
        "are usable; for the best ones, smooth fewer terms."
    )


@notice(FitWarning)
def terms_cancel(terms: Collection[str]) -> str:
    return (
        f"The fit is not identified: the terms {listing(terms)} all but cancel one another. What "
        "the rows leave open between them was shrunk away, so the optimum is not proved. "
        f"{SIMPLIFY}"
    )


@notice(FitWarning)
def rounding_error_limits_fit(terms: Collection[str]) -> str:
    return (
        f"The coefficients of {listing(terms)} cancel so nearly that rounding error limits their "
        "accuracy, and the optimum is not proved. Centre a variable before taking its powers, or "
        "use a spline with few knots."
    )


@notice(FitWarning)
def undetermined_splines(terms: Collection[str], proved: bool) -> str:
    return (
        f"The rows do not determine every coefficient of the splines of {listing(terms)}, so "
        f"{'the optimum is not proved, and ' * (not proved)}a curve may swing between the rows. "
        "Use fewer knots or a lower degree."
    )


@notice(FitWarning)
def separation(terms: Collection[str], outcome: str, ratios: str) -> str:
    return (
        f"Separation: some values of {listing(terms)} predict {outcome!r} without error, so the "
        f"likelihood has no maximum and some {ratios} are infinite or zero. Predictions and tests "
        "still hold. For finite estimates, merge those categories with their neighbours, use fewer "
        "knots, or add a small penalty such as ridge=0.001."
    )


@notice(FitWarning)
def near_separation(outcome: str) -> str:
    return (
        f"Separation: the predictors tell the classes of {outcome!r} apart all but perfectly, so "
        "only the smoothing keeps the odds ratios finite, and their sizes mean little. Predictions "
        "still hold. Check that no predictor restates the outcome, or add a small penalty such as "
        "ridge=0.001."
    )


@notice(FitWarning)
def degenerate_outcome(term: str, share: float, cases: int, rsquared: float, bounded: bool) -> str:
    return (
        f"The fit is degenerate: the transformation of {term!r} puts {share:.0%} of its variance "
        f"in {'one row' if cases == 1 else f'{cases} rows'}, so r² = {rsquared:.3f} and the tests "
        f"describe little else. Give the outcome {'a lower bound' if bounded else 'bound=2.5'}, or "
        "a stricter level, or merge rare categories."
    )


@notice(FitWarning)
def saturated_fit(terms: Collection[str], nobs: int) -> str:
    return (
        f"The fit is not identified: its parameters use up all {nobs:,} rows, so it would fit any "
        f"outcome. {SIMPLIFY}"
    )


@notice(FitWarning)
def aliased_terms(terms: Collection[str], likely_cause: str) -> str:
    return (
        f"The fit is not identified: the terms {listing(terms)} can stand in for one another, so "
        f"other coefficients fit equally well. {SIMPLIFY}{likely_cause}"
    )


@notice(FitWarning)
def absorbed_by_baseline(terms: Collection[str]) -> str:
    return (
        f"The fit is not identified: some values of {listing(terms)} are never compared with the "
        "others among the rows at risk, as when a term is constant within each of strata(). The "
        "baseline hazard absorbs that effect, so none is given. The other terms' effects and the "
        "survival curves still hold."
    )


@notice(FitWarning)
def undetermined_slopes(terms: Collection[str]) -> str:
    return (
        f"The fit is not identified: the rows do not determine every slope of {listing(terms)}, as "
        "when a number has one value in some group. Predictions at other values are arbitrary "
        "there, and no effects are given. Merge or drop such groups, or write the number as "
        "auto(), which pulls their slopes toward the rest."
    )


# Each of these gives its own reason for the lack of a proof.
EXPLAIN_NO_PROOF = ("terms_cancel", "rounding_error_limits_fit", "undetermined_splines")


@notice(FitWarning)
def fewer_knots(limit: int, curves: int, count: int, usual: int) -> str:
    return (
        f"Smoothing was cut short: to stay within {limit:,} coefficients, each of the {curves:,} "
        f"curves has at most {count} knots, not {usual}. Use fewer of them."
    )


@notice(FitWarning)
def pair_search_cut_short(reasons: Iterable[str]) -> str:
    return f"The search for pairs was cut short: {'; '.join(dict.fromkeys(reasons))}."


@notice(FitWarning)
def group_against_order(term: str, by: str, groups: Iterable[object], rises: bool) -> str:
    return (
        f"The effect of {term!r} must {'rise' if rises else 'fall'} in every group of {by!r}, but "
        f"in {listing(groups)} the outcome clearly goes the other way. The order hides that, so "
        "the effects and intervals there are wrong. Let each group have its own direction, with "
        f"spl({in_formula(term)}, by={by!r})."
    )
