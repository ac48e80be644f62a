"""What the refits of a set of splits share, across the splits and from one grid to the next."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ros._common.typing import Floats, Ints
from ros._common.workers import Workers
from ros._kernels.structures import Rows, Weighting
from ros._sample.pairs import with_pairs
from ros._sample.sample import Sample
from ros._solver.descent.moments import ConstantOutcomeError
from ros._solver.design.design import Design
from ros._validation.scoring import HeldOut, hold_within_range
from ros._validation.splits import Splits

# Each fold's own cross-products are kept if all together number no more than this.
_MAX_KEPT_PRODUCTS = 20_000_000
_MAX_KEPT_FOLDS = 50
# Below this many, their sums are kept too: making a small fold ready is much of its work.
_FEW_PRODUCTS = 2_000_000


class Split(NamedTuple):
    """One split, ready to be fitted and scored."""

    design: Design
    searched: Sample | None  # with the pairs that its own cases show, if the model has a search
    weights: Floats  # of each row, times the cases that it fits
    data: Weighting
    rows: Ints  # those that it holds out
    cases: Floats  # held out of each of these
    scorer: HeldOut


class SplitCache:
    """What every split needs, and all that a worker is sent."""

    def __init__(self, sample: Sample, splits: Splits) -> None:
        self.design, self.weights, self.splits = sample.design, sample.weights, splits
        self.outcome, self._search = sample.outcome, sample.search
        self._parts: Floats | None = None
        self._bases: dict[int, Rows] = {}
        self._ready: dict[int, Split] = {}

    def __getstate__(self) -> dict[str, Any]:
        # These are quicker to make again than to send.
        return vars(self) | {"_bases": {}, "_ready": {}}

    def prepare(self, workers: Workers) -> None:
        """Make each fold's own cross-products, once, if they are worth keeping."""
        design, splits = self.design, self.splits
        worthwhile = design.use_gram and 2 < splits.folds_per_round <= _MAX_KEPT_FOLDS
        fits = splits.size * design.size**2 <= _MAX_KEPT_PRODUCTS
        if self._parts is None and worthwhile and fits and not self._search:
            parts = design.empty_products(splits.size)
            workers.here([partial(self._prepare_fold, i, part) for i, part in enumerate(parts)])
            self._parts = parts

    def _prepare_fold(self, i: int, packed: Floats) -> None:
        design, (fitted, held) = self.design, self.splits.split(i)
        if not design.is_small(self.splits.times_held):
            design.cross_products(held * self.weights, out=packed)
            return
        rows = np.flatnonzero(held > 0)
        basis = design.pick(rows)
        design.cross_products(held[rows] * self.weights[rows], basis, packed)
        self._bases[i] = hold_within_range(design, fitted > 0, rows, basis)

    def split(self, i: int) -> Split | None:
        """None if it holds nothing out."""
        if i in self._ready:
            return self._ready[i]
        design, (fitted, held) = self.design, self.splits.split(i)
        rows = np.flatnonzero(held > 0)
        if not len(rows):
            return None
        if not fitted.any():
            raise ConstantOutcomeError
        weights, searched = fitted * self.weights, None
        if self._search:
            design = (searched := with_pairs(self._search, weights)).design
        data, basis = self._weigh(i, design, weights), self._bases.get(i)
        if basis is None:
            basis = hold_within_range(design, fitted > 0, rows, design.pick(rows))
        scorer = HeldOut(design, data, rows, basis)
        split = Split(design, searched, weights, data, rows, held[rows], scorer)
        is_few = self.splits.size * data.gram.size <= _FEW_PRODUCTS
        if is_few and (i in self._bases or (searched and design.is_small(self.splits.size))):
            self._ready[i] = split
        return split

    def _weigh(self, i: int, design: Design, weights: Floats) -> Weighting:
        packed = None
        if self._parts is not None:
            # Adding the other folds, where subtracting this one would not, keeps zeros exact.
            folds = self.splits.folds_per_round
            parts = self._parts[i - i % folds :][:folds]
            others = np.arange(folds) != i % folds
            packed = (others @ parts.reshape(folds, -1)).reshape(parts.shape[1:])
        return design.weigh(weights, resampling=True, packed=packed)
