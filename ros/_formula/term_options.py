"""A term's own penalties and restrictions, and the levels that can take each."""

from collections.abc import Callable, Collection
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
    smooth: float | str | None = None
    automatic: bool = False  # smoothed in several ways at once, perhaps down to nothing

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
    "smooth": lambda level: not level.straight,
}
# What is not built, and why.
_CLASHES = {
    ("smooth", "sparse"): "each is its own way to simplify a term",
    ("smooth", "bound"): "a bound is on values that are not smoothed",
    **{
        ("by", option): "it would differ from group to group"
        for option in ("sparse", "soft", "shape", "bound")
    },
}


def takes(level: str, option: str) -> bool:
    if level == "auto":
        return option == "penalty" or option not in _TAKEN_BY
    return option not in _TAKEN_BY or _TAKEN_BY[option](TRAITS[level])


def _check_smooth(smooth: object, label: str) -> float | str:
    if isinstance(smooth, str):
        return check_choice(f"smooth of {label!r}, if not a number of df,", smooth, ("auto",))
    return check_number(f"smooth of {label!r}, if not 'auto',", smooth, positive=True)


def check_combination(options: Collection[str], label: str) -> None:
    for (one, other), reason in _CLASHES.items():
        if one in options and other in options:
            raise ROSError(
                f"{label!r} cannot take both {one}= and {other}=: {reason}. Leave one out."
            )


def check_options(given: TermOptions, level: str, label: str) -> TermOptions:
    penalty, sparse, soft, shape, bound, smooth, automatic = given
    checked = TermOptions(
        check_number(f"penalty of {label!r}", penalty),
        sparse if sparse is None else check_number(f"sparse of {label!r}", sparse),
        soft if soft is None else check_number(f"soft of {label!r}", soft),
        shape if shape is None else check_choice(f"shape of {label!r}", shape, SHAPES),
        bound if bound is None else check_number(f"bound of {label!r}", bound, positive=True),
        smooth if smooth is None else _check_smooth(smooth, label),
        automatic is True,
    )
    for option in checked.given():
        if not takes(level, option) and not (option == "smooth" and checked.automatic):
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
