"""What each scaling level is like. Other code asks for a trait, not for a level by name."""

from typing import NamedTuple


class Traits(NamedTuple):
    by_category: bool = False  # each distinct value has its own coefficient
    unordered: bool = False  # nothing lies between two categories
    straight: bool = False
    spline: bool = False
    order_restricted: bool = False
    product: bool = False  # a function of several variables

    @property
    def signed(self) -> bool:
        """Whether the transformation increases, leaving β to carry the direction."""
        return self.straight or self.order_restricted


TRAITS = {
    "lin": Traits(straight=True),
    "nom": Traits(by_category=True, unordered=True),
    "ord": Traits(by_category=True, order_restricted=True),
    "spl": Traits(spline=True),
    "mono": Traits(spline=True, order_restricted=True),
    "auto": Traits(spline=True),  # as asked for; it is fitted as one of the others
}
