"""Cox's partial likelihood as the solver sees it. Its sums do not add over chunks of rows.

It has no intercept. The solver's one intercept is held at zero by a square of its own.
"""

from collections.abc import Callable

import numpy as np

from ros._common.cancellation import check_cancelled
from ros._common.typing import Floats, Ints
from ros._kernels.products import add_basis_sums
from ros._kernels.risk_sets import Sweep, next_means
from ros._kernels.structures import NO_VECTOR, Layout, Rows
from ros._solver.design.cross_products import Packing
from ros._solver.design.evaluation import sum_functions
from ros._solver.design.family import Response
from ros._solver.design.risk_sets import Hazards, RiskSets
from ros._solver.design.sums import Depth, Likelihood, Sums

# Rows whose log risks differ by more than this are summed apart, and the fit may be separating.
_BAND = 9.0
_MEANS_AT_ONCE = 1_000


class PartialLikelihood(Likelihood):
    def __init__(
        self,
        layout: Layout,
        response: Response,
        basis: Callable[[Ints], Rows],
        packing: Packing,
        masses: Floats,
    ) -> None:
        assert response.spells
        self.family, self.cases = response.family, float(masses.sum())
        rows = response.spells.in_order(masses)
        self._layout, self._packing, self._rows = layout, packing, basis(rows)
        self._offset = np.zeros(len(rows)) if response.offset is None else response.offset[rows]
        self._sets = RiskSets(spells := response.spells.take(rows), masses[rows])
        self._leaving = spells.late[np.argsort(spells.index.members.entries[spells.late])]

    def sums(self, coef: Floats, depth: Depth) -> Sums:
        check_cancelled()
        layout, sets, predictor = self._layout, self._sets, self._offset
        if depth > Depth.INTERCEPTS:
            terms = sum_functions(layout, self._rows, layout.visit[:-1], coef[:, None])
            predictor = predictor + terms[:, 0]
        hazards, rate = Hazards(sets, predictor), float(sets.failed.sum()) / self.cases
        deviance = hazards.deviance / self.cases + rate * coef[0] ** 2
        if depth == Depth.DEVIANCE:
            return Sums(deviance, 0, NO_VECTOR, NO_VECTOR)
        n_remote = int(np.count_nonzero(hazards.log_risks < -_BAND))
        sums = Sums(deviance, n_remote, rate * coef[:1], np.array([[rate]]))
        if depth == Depth.INTERCEPTS:
            return sums
        shares, expected = sets.masses / self.cases, hazards.expected()
        scores, residuals = np.zeros((2, len(coef))), sets.spells.events - expected
        add_basis_sums(layout, self._rows, shares, residuals, np.empty(0, np.intp), scores)
        if depth == Depth.SCORES:
            return sums._replace(score=scores[0])
        packed = self._packing.accumulate([(self._rows, shares * expected)])
        products = self._packing.unpack(packed, 1.0)
        products[: layout.start[1]] = products[:, : layout.start[1]] = 0.0
        means = self._products_of_means(hazards) / self.cases
        return sums._replace(
            score=scores[0],
            mixed_curvature=np.zeros((1, len(coef))),
            curvature=products - means,
            absorbed=means,
        )

    def _products_of_means(self, hazards: Hazards) -> Floats:
        size, members = int(self._layout.start[-1]), self._sets.spells.index.members
        bands = (-hazards.log_risks / _BAND).astype(np.intp) * bool(len(self._leaving))
        count, places = int(bands.max()) + 1, [self._sets.size, len(bands), len(self._leaving)]
        sweep = Sweep(
            self._leaving, bands, np.zeros((count + 1, size)), np.zeros(count, np.intp),
            np.array(places) - 1,
        )  # fmt: skip
        products, means = np.zeros((size, size)), np.empty((_MEANS_AT_ONCE, size))
        inputs = self._layout, self._rows, members, hazards.weighted, hazards.mean_scales, sweep
        while filled := next_means(*inputs, means):
            products += means[:filled].T @ means[:filled]
        return products
