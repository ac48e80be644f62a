"""Rows that count the cases of each class. A sample has a row for each class that occurs in one."""

from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats, Ints


class SplitRows(NamedTuple):
    """Each array has a value for each row of the sample. The parts of a row are neighbours."""

    origin: Ints  # the row that it is part of, among the table's rows that are used
    classes: Ints
    trials: Floats  # before any frequency weight

    @classmethod
    def of(cls, counts: Floats) -> "SplitRows":
        """``counts`` is rows by classes, and every row has some."""
        origin, classes = np.nonzero(counts)
        return cls(origin, classes, counts[origin, classes])

    @property
    def first(self) -> Ints:
        """The first part of each of the table's rows."""
        return np.flatnonzero(np.diff(self.origin, prepend=-1))

    def total(self, by_trial: Floats | float) -> Floats:
        """The sum over the trials of each of the table's rows."""
        return np.asarray(np.bincount(self.origin, self.trials * by_trial), np.float64)

    @property
    def perfect_losses(self) -> Floats:
        """A trial's deviance, were the shares in its row fitted exactly."""
        return np.asarray(-2 * np.log(self.trials / self.total(1.0)[self.origin]))

    @property
    def log_orderings(self) -> Floats:
        """A trial's share in the logarithm of its row's binomial coefficient."""
        from scipy.special import gammaln

        totals = self.total(1.0)[self.origin]
        return np.asarray(gammaln(totals + 1) / totals - gammaln(self.trials + 1) / self.trials)
