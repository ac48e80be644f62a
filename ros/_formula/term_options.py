"""A term's own penalties and restrictions, and the levels that can take each."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ros._common.errors import ROSError, listing
from ros._common.options import check_choice, check_number
from ros._formula.levels import TRAITS, Traits

SHAPES = {"convex": 1, "concave": -1}


class TermOptions(NamedTuple):
    penalty: float = 1.0
    sparse: float | None = None
    soft: float | None = None
    shape: str | None = None
    bound: float | None = None

    @property
    def shrinks(self) -> bool:
        """Whether there is a price within the term."""
        return bool(self.sparse or self.soft)

    def given(self) -> dict[str, Any]:
        """The options that are not at their defaults."""
        return {name: own for name, own in self._asdict().items() if own != getattr(PLAIN, name)}


PLAIN = TermOptions()

_TAKEN_BY: dict[str, Callable[[Traits], bool]] = {
    "penalty": lambda level: True,
    "sparse": lambda level: not level.straight,
    "soft": lambda level: level.order_restricted,
    "shape": lambda level: not (level.straight or level.unordered),
    "bound": lambda level: not level.straight,
}


def takes(level: str, option: str) -> bool:
    return option not in _TAKEN_BY or _TAKEN_BY[option](TRAITS[level])


def check_options(given: TermOptions, level: str, label: str) -> TermOptions:
    penalty, sparse, soft, shape, bound = given
    checked = TermOptions(
        check_number(f"penalty of {label!r}", penalty),
        sparse if sparse is None else check_number(f"sparse of {label!r}", sparse),
        soft if soft is None else check_number(f"soft of {label!r}", soft),
        shape if shape is None else check_choice(f"shape of {label!r}", shape, SHAPES),
        bound if bound is None else check_number(f"bound of {label!r}", bound, positive=True),
    )
    for option in checked.given():
        if not takes(level, option):
            raise ROSError(
                f"{label!r} is {level}, which cannot take {option}=. Leave that out, or use one of "
                f"the levels {listing(other for other in TRAITS if takes(other, option))}."
            )
    return checked


def check_outcome_options(options: TermOptions, label: str) -> None:
    for option in options.given():
        if option != "bound":
            raise ROSError(
                f"{label!r} is the outcome, which cannot take {option}=, as it has no β and its "
                "variance is fixed. Leave that out; bound= is the way to restrain an outcome."
            )
