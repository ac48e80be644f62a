"""How many knots the smoothed splines get, where the user has not said."""

from ros._formula.terms import SomeKnots, SplineTerm
from ros._notices.fit import fewer_knots
from ros._notices.notice import Notice
from ros._sample.variables import Product, Variable, variables_in
from ros._solver.design.design import MAX_GRAM_SIZE

GENEROUS = 20
# Of a curve in a product: if it is the only one, and if it is not.
BY_GROUPS, IN_SURFACE = 7, 3
# Half of the limit, which leaves room for pairs and keeps the choice of amounts to seconds.
_COEFFICIENTS = MAX_GRAM_SIZE // 2


def _is_open(variable: Variable) -> bool:
    term = variable.term
    return (
        isinstance(term, SplineTerm)
        and isinstance(term.knots, SomeKnots)
        and bool(term._own_options.smooth)
    )


def plan_knots(entries: list[Variable | Product]) -> tuple[list[int], list[Notice]]:
    """The number for the curves of each entry, and a note if the budget has lowered it."""
    single = [own for own in entries if isinstance(own, Variable)]
    curves = sum(map(_is_open, single))
    room = _COEFFICIENTS - sum(
        max(len(own.column.labels or ()), 2) for own in single if not _is_open(own)
    )
    count = min(max(room // max(curves, 1) - 3, int(curves < 100) * IN_SURFACE), GENEROUS)
    counts = [
        count
        if isinstance(own, Variable)
        else IN_SURFACE
        if sum(isinstance(v.term, SplineTerm) for v in variables_in(own)) > 1
        else BY_GROUPS
        for own in entries
    ]
    note = fewer_knots(_COEFFICIENTS, curves, count, GENEROUS)
    return counts, [note] * (curves > 0 and count < GENEROUS)
