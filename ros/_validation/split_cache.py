"""What the refits of a set of splits share, across the splits and from one grid to the next."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ros._common.typing import Floats
from ros._common.workers import Workers
from ros._kernels.structures import Rows, Weighting
from ros._outcomes.held_out import Training
from ros._sample.pairs import with_pairs
from ros._sample.sample import Sample
from ros._solver.descent.moments import ConstantOutcomeError
from ros._solver.design.design import Design
from ros._validation.held_out import HeldOutOfSample, ranges_of_rows, without_table
from ros._validation.splits import Splits

# Each fold's own cross-products are kept if all together number no more than this.
_MAX_KEPT_PRODUCTS = 20_000_000
_MAX_KEPT_FOLDS = 50
# Below this many, their sums are kept too: making a small fold ready is much of its work.
_FEW_PRODUCTS = 2_000_000


class Split(NamedTuple):
    """One split, ready to be fitted and scored."""

    training: Training
    data: Weighting
    held: HeldOutOfSample


class SplitCache:
    """What every split needs, and all that a worker is sent."""

    def __init__(self, sample: Sample, splits: Splits) -> None:
        self.sample, self.splits = without_table(sample), splits
        self._parts: Floats | None = None
        self._bases: dict[int, Rows] = {}
        self._ready: dict[int, Split] = {}

    def __getstate__(self) -> dict[str, Any]:
        # These are quicker to make again than to send.
        return vars(self) | {"_bases": {}, "_ready": {}}

    def prepare(self, workers: Workers) -> None:
        """Make each fold's own cross-products, once, if they are worth keeping."""
        design, splits = self.sample.design, self.splits
        worthwhile = design.use_gram and 2 < splits.folds_per_round <= _MAX_KEPT_FOLDS
        fits = splits.size * design.size**2 <= _MAX_KEPT_PRODUCTS
        if self._parts is None and worthwhile and fits and not self.sample.search:
            parts = design.empty_products(splits.size)
            workers.here([partial(self._prepare_fold, i, part) for i, part in enumerate(parts)])
            self._parts = parts

    def _prepare_fold(self, i: int, packed: Floats) -> None:
        design, (_, held) = self.sample.design, self.splits.split(i)
        if not design.is_small(self.splits.times_held):
            design.cross_products(held * self.sample.weights, out=packed)
            return
        rows = np.flatnonzero(held > 0)
        basis = design.pick(rows)
        design.cross_products(held[rows] * self.sample.weights[rows], basis, packed)
        self._bases[i] = basis

    def split(self, i: int) -> Split | None:
        """Split ``i``, or None if it holds nothing out."""
        if i in self._ready:
            return self._ready[i]
        fitted, held = self.splits.split(i)
        rows = np.flatnonzero(held > 0)
        if not len(rows):
            return None
        if not fitted.any():
            raise ConstantOutcomeError
        weights, search = fitted * self.sample.weights, self.sample.search
        # A model that searched for interactions searches again, in this split's own cases.
        sample = with_pairs(search, weights) if search else self.sample
        design = sample.design
        data, basis = self._weigh(i, design, weights), self._bases.get(i) or design.pick(rows)
        training = Training(sample, weights, data.mass, ranges_of_rows(design, fitted > 0))
        held_out = HeldOutOfSample(sample, training, rows, held[rows], basis, self.splits.clusters)
        split = Split(training, data, held_out)
        is_few = self.splits.size * data.gram.size <= _FEW_PRODUCTS
        if is_few and (i in self._bases or (search and design.is_small(self.splits.size))):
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
