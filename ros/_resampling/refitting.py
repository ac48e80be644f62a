"""What the refits of a set of splits share, across the splits and from one grid to the next."""

from functools import partial
from typing import Any

import numpy as np

from ros._resampling.scoring import hold_within_range
from ros._resampling.splits import Splits
from ros._resampling.workers import Workers
from ros._sample import Sample
from ros._solver.structures import Data, Rows
from ros._typing import Floats, Ints

# Each fold's own cross-products are kept if all together number no more than this.
_MAX_KEPT_PRODUCTS = 20_000_000
_MAX_KEPT_FOLDS = 50


class Refitting:
    """What every split needs, and all that a worker is sent."""

    def __init__(self, sample: Sample, splits: Splits) -> None:
        self.design, self.weights, self.splits = sample.design, sample.weights, splits
        self._parts: Floats | None = None
        self._bases: dict[int, Rows] = {}

    def __getstate__(self) -> dict[str, Any]:
        # Basis values are quicker to make again than to send.
        return vars(self) | {"_bases": {}}

    def prepare(self, workers: Workers) -> None:
        """Make each fold's own cross-products, once, if they are worth keeping."""
        design, splits = self.design, self.splits
        worthwhile = design.use_gram and 2 < splits.folds_per_round <= _MAX_KEPT_FOLDS
        fits = splits.size * design.size**2 <= _MAX_KEPT_PRODUCTS
        if self._parts is None and worthwhile and fits:
            parts = design.empty_products(splits.size)
            workers.here([partial(self._prepare_fold, i, part) for i, part in enumerate(parts)])
            self._parts = parts

    def _prepare_fold(self, i: int, packed: Floats) -> None:
        design, (fitted, held) = self.design, self.splits.split(i)
        if not design.can_keep(self.splits.times_held):
            design.cross_products(held * self.weights, out=packed)
            return
        rows = np.flatnonzero(held > 0)
        basis = design.expand(rows)
        design.cross_products(held[rows] * self.weights[rows], basis, packed)
        self._bases[i] = hold_within_range(design, fitted > 0, rows, basis)

    def weigh(self, i: int, cases: Floats) -> Data:
        """The data of split ``i``, which fits these ``cases``."""
        packed = None
        if self._parts is not None:
            # Adding the other folds, where subtracting this one would not, keeps zeros exact.
            folds = self.splits.folds_per_round
            parts = self._parts[i - i % folds :][:folds]
            others = np.arange(folds) != i % folds
            packed = (others @ parts.reshape(folds, -1)).reshape(parts.shape[1:])
        return self.design.weigh(cases * self.weights, resampling=True, packed=packed)

    def held_basis(self, i: int, cases: Floats, rows: Ints) -> Rows:
        """The basis values of the ``rows`` that it holds out, as its fit would predict them."""
        if i in self._bases:
            return self._bases[i]
        return hold_within_range(self.design, cases > 0, rows, self.design.expand(rows))
