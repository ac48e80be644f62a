"""A design as the linear mixed model from which its smoothing parameters are chosen.

Every order is lifted here, and there is no lasso or ridge.
"""

from collections.abc import Sequence

import numpy as np

from ros._common.typing import Floats
from ros._solver.descent.problem import Problem
from ros._solver.design.block import Block
from ros._solver.design.family import Dispersion
from ros._solver.design.smoothness import Smoothing, apart_from, orthonormal, principal
from ros._solver.design.sums import Depth
from ros._solver.likelihood.reweighting import LikelihoodProblem
from ros._solver.smoothing.reml import FREE, SmoothingParameters, VarianceComponent

# A function with this small a share of a part's variance, or of the prior's, is left out.
_NEGLIGIBLE = 1e-9
_LEAST_DF = 1e-5
_MOST_NEWTON_STEPS, _UPDATES_PER_STEP = 40, 6
# The parameters are taken as they stand once a Newton step promises less deviance than this.
_NEARLY_FITTED = 0.02


class MixedModel:
    def __init__(self, blocks: Sequence[Block], plain: Problem, cases: float) -> None:
        self._blocks, self._plain, start = blocks, plain, plain.layout.start.tolist()
        self._spans = [slice(*start[k : k + 2]) for k in range(len(blocks))]
        self._scales: dict[int, float] = {}
        # With so many free columns no noise could be estimated, so each block of them is a part.
        crowded = sum(len(b.linear) - 1 for b in blocks[1:] if not b.smoothness) > cases / 2
        self._columns, owner, parts = (
            [np.empty((start[1], 0))],
            list[int](),
            list[VarianceComponent](),
        )
        for k, block in enumerate(blocks[1:], 1):
            products, own = self._products(k), block.smoothness
            columns = [orthonormal(products, block.excluded, own and own.free)]
            count = columns[0].shape[1]
            if crowded and count and not own:
                columns[0] /= np.sqrt(count)
                parts.append(VarianceComponent(True, None))
            owner += [len(parts) - 1 if crowded and not own else FREE] * count
            for part in own.parts if own else ():
                whole = np.sum(part * (products @ part))
                part = apart_from(products, part, block.excluded)
                part -= columns[0] @ (columns[0].T @ products @ part)
                functions, variances = principal(products, part, _NEGLIGIBLE**1.5 * whole)
                if own and len(variances):
                    self._scales[k] = float(variances.sum())
                    kept = variances > _NEGLIGIBLE * self._scales[k]
                    columns.append(functions[:, kept] / np.sqrt(self._scales[k]))
                    owner += [len(parts)] * int(kept.sum())
                    reach = float(np.linalg.norm(part, axis=1).max() / np.sqrt(self._scales[k]))
                    parts.append(
                        VarianceComponent(
                            own.differences is None,
                            own.df and max(own.df - count, 0.0),
                            reach * (own.differences is None),
                        )
                    )
            self._columns.append(np.hstack(columns))
        ends = np.cumsum([own.shape[1] for own in self._columns]).tolist()
        self._places = [slice(low, high) for low, high in zip([0, *ends], ends, strict=False)]
        self.parameters = SmoothingParameters(np.array(owner, np.intp), parts, cases)
        self._owner, self._cases, self._outcome = owner, cases, np.zeros(start[1])

    def _products(self, k: int) -> Floats:
        return self._plain.data.gram[self._spans[k], self._spans[k]]

    def _inner(self, by_coefficient: Floats) -> Floats:
        each = zip(self._columns, self._spans, strict=True)
        return np.concatenate([columns.T @ by_coefficient[span] for columns, span in each])

    def _coefficients(self, values: Floats) -> Floats:
        each = zip(self._columns[1:], self._places[1:], strict=True)
        return np.concatenate([self._outcome, *(columns @ values[at] for columns, at in each)])

    def fit_least_squares(self, outcome: Floats, most: int | None = None) -> None:
        """``outcome`` is its block as the solver stores it: standardised, and negated."""
        gram, self._outcome = self._plain.data.gram, outcome
        products, target = (
            self._inner(self._inner(gram).T),
            -self._inner(gram[:, : len(outcome)] @ outcome),
        )
        self.parameters.choose(
            products, target, 1.0, Dispersion.ESTIMATED, *([] if most is None else [most])
        )

    def fit_likelihood(self, problem: LikelihoodProblem) -> None:
        """The parameters are updated on each Newton step's quadratic model, as in mgcv's bam."""
        parameters, intercepts, likelihood = self.parameters, problem.intercepts, problem.likelihood
        self._outcome, values = problem.empty_state().coef[self._spans[0]], parameters.coef
        sums = problem.sums(self._coefficients(values), Depth.CURVATURE)
        dispersion = likelihood.family.dispersion
        for _ in range(_MOST_NEWTON_STEPS):
            inverse, mixed = (
                intercepts.inverse(sums.intercept_curvature),
                self._inner(sums.mixed_curvature.T),
            )
            products = self._inner(self._inner(sums.curvature).T) - mixed @ inverse @ mixed.T
            score = self._inner(sums.score) - mixed @ inverse @ sums.intercept_score
            target = score + products @ values
            loss = sums.deviance + float(values @ (target + score))
            settled = parameters.choose(products, target, loss, dispersion, _UPDATES_PER_STEP)
            step, before = parameters.coef - values, self._outcome
            shift = np.zeros(len(before))
            shift[: intercepts.count] = inverse @ (sums.intercept_score - step @ mixed)
            if settled and step @ products @ step * self._cases < _NEARLY_FITTED * max(
                sums.deviance, 1.0
            ):
                self._outcome = before - shift
                return
            # A part that has just been left out is free to go.
            ridges = np.nan_to_num(parameters.by_column(), posinf=0.0)
            most = sums.deviance + ridges @ values**2 + 1.0 / self._cases
            for length in 0.5 ** np.arange(30):
                self._outcome, trial = before - length * shift, values + length * step
                if intercepts.are_ordered(-self._outcome):
                    found = problem.sums(self._coefficients(trial), Depth.CURVATURE)
                    if found.deviance + ridges @ trial**2 <= most:
                        values, sums = trial, found
                        break

    def smoothing(self) -> Smoothing:
        parameters, roughness, spans = self.parameters, {}, {}
        ridges, is_free = parameters.by_column(), np.array(self._owner) == FREE
        for k, (block, at) in enumerate(zip(self._blocks, self._places, strict=True)):
            own, products, columns = block.smoothness, self._products(k), self._columns[k]
            if own is None:
                continue
            if own.differences is not None:
                amount = ridges[at][-1] * self._scales[k] if k in self._scales else 0.0
                roughness[k] = amount * own.differences.T @ own.differences
                continue
            # The parts' variances add. In the principal axes of their sum, the penalty is diagonal.
            scaled = columns[:, ~is_free[at]] / np.sqrt(ridges[at][~is_free[at]])
            functions, variances = principal(
                products, scaled, _LEAST_DF / self._plain.null_curvature
            )
            duals = products @ functions / variances
            roughness[k], spans[k] = (
                duals @ duals.T,
                np.hstack([columns[:, is_free[at]], functions]),
            )
        edf = np.array([parameters.edf[at].sum() for at in self._places])
        coef = self._coefficients(parameters.coef)
        return Smoothing(roughness, spans, edf, coef, parameters.cut_short, parameters.work / 20)
