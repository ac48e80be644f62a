"""The options that describe a model and its rows, as the user gave them."""

from typing import Any, NamedTuple

from ros._formula.terms import Discretize
from ros._sample.replicates import Replicates
from ros._tables.na_values import DESIGN_OPTIONS


class ModelOptions(NamedTuple):
    family: str
    weights: Any
    freq_weights: Any
    offset: Any
    exposure: Any
    missing: str
    na_values: Any
    discretize: Discretize
    default: str
    interactions: str | int | None
    cluster: Any
    strata: Any
    subset: Any
    fpc: Any
    lonely: str
    replicates: Replicates | None
    cov_type: str | None

    def given(self, *names: str) -> dict[str, Any]:
        return {name: own for name in names if (own := getattr(self, name)) is not None}

    def columns(self, *names: str) -> dict[str, str | None]:
        """For each of these options that was given: its column, or None for an array."""
        return {n: own if isinstance(own, str) else None for n, own in self.given(*names).items()}

    @property
    def reserved(self) -> list[str]:
        """The columns that options name, which ``.`` leaves out."""
        names = [name for name in self.columns(*DESIGN_OPTIONS).values() if name is not None]
        return names + (self.replicates._columns if isinstance(self.replicates, Replicates) else [])


def option_name(option: str, given: Any) -> str:
    """For a message: with its column, if it names one."""
    return f"{option} ({given!r})" if isinstance(given, str) else option
