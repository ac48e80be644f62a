"""Smoothed terms in the tests, which use no amount of smoothing that was chosen from the outcome.

Each such term is left free within its smoothest functions, of which it has more than it needs.
"""

from dataclasses import replace

import numpy as np

from ros._common.typing import Bools, Floats
from ros._inference.tests.cone_gain import Gain
from ros._solver.design.block import Block
from ros._solver.design.cones import FREE
from ros._solver.design.smoothness import Smoothness, apart_from, principal

# The variances that are tried for a term's smoothest function, in those of its estimate.
_AMOUNTS = 3.0 ** np.arange(12)
_TIE = 1e-9


def smoothest_functions(block: Block, products: Floats, count: int) -> Block:
    """The block, with a ``smoothness`` that is ``free`` in its line and ``count`` more functions.

    Its one part is then a prior for the whole term, in which each of the former counts alike.
    """
    assert block.smoothness is not None
    free, parts = block.smoothness.free, []
    for part in [*free.T[..., None], *block.smoothness.parts]:
        centred = apart_from(products, part, block.excluded)
        if (variance := np.sum(centred * (products @ centred))) > 1e-12 * np.sum(part**2):
            parts.append(centred / np.sqrt(variance))
    prior = np.hstack([free[:, :0], *parts])
    lines = np.hstack([free[:, :0], *(part for part in parts if part.shape[1] == 1)])
    curves, _ = principal(products, apart_from(products, prior, lines), 1e-10)
    span = np.hstack([lines, curves[:, ::-1][:, :count]])
    return replace(block, cone=FREE, restriction=None, smoothness=Smoothness(span, [prior]))


class SmoothGain(Gain):
    """The restricted likelihood ratio of a term, at the best amount of smoothing for each draw."""

    def __init__(
        self, prior: Floats, noise: float, others: Floats, trend: Floats, functions: Floats | None
    ) -> None:
        """``prior`` has columns of the term's scores, each of which has about this ``noise``."""
        super().__init__([], others, trend, functions)
        variances, self._axes = np.linalg.eigh(prior @ prior.T)
        ratios = np.outer(variances.clip(0.0) / variances[-1], _AMOUNTS)
        self._weights, self._charges = ratios / (1 + ratios) / noise, np.log1p(ratios).sum(axis=0)

    def _ratios(self, scores: Floats) -> Floats:
        """Each draw's likelihood ratio at each amount of smoothing."""
        reduced, _ = self._reduce(scores)
        return np.asarray((reduced @ self._axes) ** 2 @ self._weights - self._charges)

    def reached(self, scores: Floats) -> float:
        return float(self._ratios(scores[None]).max()) - _TIE

    def matches(self, scores: Floats, observed: float) -> Bools:
        return np.asarray(self._ratios(scores).max(axis=1) >= observed)

    def reported(self, scores: Floats, variance: Floats) -> float:
        """The mean squared score, weighted as the best smoothing shrinks, over its variance."""
        [best], _ = self._best_functions(scores[None])
        weights = self._weights[:, self._ratios(scores[None]).argmax()]
        gain = np.average((scores @ best @ self._axes) ** 2, weights=weights)
        return float(gain) / max(float(best @ variance @ best), 1e-300)
