"""The degrees of freedom of any quantity: from the rows, or as a saved model keeps them."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from ros._common.typing import Floats
from ros._inference.uncertainty.sandwich import Sandwich


class Freedom(ABC):
    """The degrees of freedom of quantities, from their changes over the steps."""

    @abstractmethod
    def exact(self, changes: Floats) -> Floats:
        """NaN where they are not known."""

    @property
    @abstractmethod
    def by_coefficient(self) -> Floats:
        """Those of each coefficient of the fit."""


class UnitFreedom(Freedom):
    """Bell and McCaffrey's, from the rows."""

    def __init__(self, sandwich: Sandwich, axes: Floats, changes: Floats, lengths: Floats) -> None:
        """The steps go ``lengths`` along the whitened ``axes``, and make these ``changes``."""
        assert sandwich.noise.influence
        self._influence, self._penalty = sandwich.noise.influence, sandwich.penalty
        self._to_contrasts, self._changes = (axes / lengths).T, changes
        self._mean, self._face = sandwich.mean_contrast, sandwich.face

    def exact(self, changes: Floats) -> Floats:
        contrasts = changes @ self._to_contrasts
        # A contrast that an order has tied takes the df of the mean.
        contrasts[~contrasts.any(axis=1)] = self._mean
        return self._influence.df(
            contrasts, np.sum(contrasts @ self._penalty * contrasts, axis=1), self._face
        )

    @cached_property
    def by_coefficient(self) -> Floats:
        return self.exact(self._changes.T)


class SavedFreedom(Freedom):
    """Those of the quantities that were asked for while the rows were at hand, as the ``source``.

    A quantity is known by two fixed sums of its changes, so that no row need be kept.
    """

    def __init__(
        self, by_coefficient: Floats, known: Floats, source: Freedom | None = None
    ) -> None:
        """``known`` has a row for each quantity: the two sums, and the degrees of freedom."""
        self._by_coefficient, self.known, self._source = by_coefficient, known, source

    @property
    def by_coefficient(self) -> Floats:
        return self._by_coefficient

    def exact(self, changes: Floats) -> Floats:
        waves = np.cos(np.outer(np.arange(1, changes.shape[1] + 1), [1.0, np.sqrt(2)]))
        sums = np.abs(changes @ waves)
        if self._source:
            df = self._source.exact(changes)
            self.known = np.unique(np.vstack([self.known, np.column_stack([sums, df])]), axis=0)
            return df
        is_same = (np.abs(sums[:, None] - self.known[:, :2]) < 1e-4).all(axis=2)
        found = np.column_stack([is_same, np.ones(len(sums), bool)]).argmax(axis=1)
        return np.asarray(np.append(self.known[:, 2], np.nan)[found])
