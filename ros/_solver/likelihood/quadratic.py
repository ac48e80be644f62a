"""A likelihood's quadratic model, as a least squares problem that the usual descent can solve.

A block's update projects in the metric of its band, and needs only that this is no less than the
block's curvature. A block with no lasso, ridge or bound gets its curvature, so its update is exact.
The others keep the metric of the prior weights, in which β is measured, scaled up to be enough.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ros._common.typing import Bools, Floats
from ros._kernels.gram import read_band
from ros._kernels.products import accumulate_band
from ros._kernels.structures import Cones, Layout, Penalty, Rows, State, Weighting
from ros._solver.descent.face import Face, FaceInBandMetric
from ros._solver.descent.problem import Problem, Settings
from ros._solver.design.conditioning import dense_blocks, reduce_bases
from ros._solver.design.evaluation import sum_functions
from ros._solver.design.sums import Sums
from ros._solver.likelihood.intercepts import Intercepts

# A row that the fit flatly contradicts has no curvature, and so an endless working residual.
_LONGEST_RESIDUAL = 1e4
# The deviance may curve this much more than its model did. Below 2, the objective still falls.
_MOST_CURVED = 1.8


class Step(NamedTuple):
    """A move from the coefficients ``start`` to the ``state`` at which a model is least."""

    start: Floats
    state: State
    gain: float  # the deviance falls at this rate along the step
    curvature: float  # and the model adds this back
    converged: bool

    def deviance(self, at_start: Sums) -> float:
        """The deviance that the model predicts at the step's end."""
        return at_start.deviance - self.gain + self.curvature

    def highest_deviance(self, at_start: Sums) -> float:
        """A deviance above this, at the step's end, shows that the model cannot be trusted."""
        return at_start.deviance - self.gain + _MOST_CURVED * self.curvature


class _InBandMetric(Problem):
    """A problem whose band measures β, and need not be the loss's own curvature."""

    face_type = FaceInBandMetric


def _largest_ratios(layout: Layout, band: Floats, metric: Floats, blocks: Bools) -> Floats:
    """For each of the ``blocks``, the largest ratio of a function's squares in the two bands."""
    sizes, starts = np.diff(layout.start), layout.start[:-1]
    ratios = np.maximum.reduceat(band[:, 0] / np.maximum(metric[:, 0], 1e-300), starts)
    splines = blocks & (layout.width > 1)
    for size in np.unique(sizes[splines]).tolist():
        alike = np.flatnonzero(splines & (sizes == size))
        members = starts[alike, None] + np.arange(size)
        values, vectors = np.linalg.eigh(dense_blocks(metric[members]))
        roots = vectors / np.sqrt(np.where(values > 1e-14, values, np.inf))[:, None]
        whitened = roots.swapaxes(1, 2) @ dense_blocks(band[members]) @ roots
        ratios[alike] = np.linalg.eigvalsh(whitened)[:, -1]
    return np.asarray(ratios)


class Quadratic:
    """The curvature of ``sums``, plus ``damping`` times that of least squares.

    It serves for later scores too, for as long as the curvature has changed little.
    """

    def __init__(
        self,
        prior: Problem,
        intercepts: Intercepts,
        coef: Floats,
        sums: Sums,
        by_prior: Bools,
        damping: float,
    ) -> None:
        self._prior, self._intercepts, self.by_prior = prior, intercepts, by_prior
        layout, data, self._size = prior.layout, prior.data, int(prior.sizes[0])
        count, predictors = intercepts.count, np.arange(len(coef)) >= self._size
        # The curvature has three parts: between intercepts, mixed, and between predictors.
        self._between = sums.intercept_curvature + damping / count * np.eye(count)
        self._mixed = sums.mixed_curvature + damping / count * data.mass * predictors
        self._inverse = intercepts.inverse(self._between)
        mass, band = np.zeros(data.mass.shape), np.zeros(data.band.shape)
        if sums.by_row is None:
            self._products = (sums.curvature + damping * data.gram) * np.outer(
                predictors, predictors
            )
            # A block's band holds all its curvature only before the risk sets' means are taken off.
            whole = self._products + sums.absorbed if len(sums.absorbed) else self._products
            read_band(layout, whole, mass, band)
        else:
            self._parts, floor = sums.by_row.parts, np.abs(sums.by_row.score) / _LONGEST_RESIDUAL
            self._by_row = np.maximum(sums.by_row.curvature, floor) + max(damping, 1e-300)
            accumulate_band(layout, data.rows, data.weights * self._by_row, mass, band)
        self._held = mass if len(sums.absorbed) else self._mixed.sum(axis=0)
        total = max(float(mass[self._size : layout.start[2]].sum()), 1e-300)
        ratios = np.maximum(_largest_ratios(layout, band, data.band, by_prior), 1e-6 * total)
        ratios = np.where(by_prior, ratios, total)
        if sums.by_row is not None:
            ratios.fill(ratios[1:].max())
        kept, centring = (
            by_prior.repeat(prior.sizes),
            mass * predictors / np.sqrt(total * ratios[1]),
        )
        mass = np.where(kept, data.mass, mass / total) * predictors
        band = np.where(kept[:, None], data.band, band / total)
        band[: self._size] = np.arange(data.band.shape[1]) == 0
        metric = data._replace(mass=mass, band=band)
        if not by_prior[1:].all():
            at, bases = reduce_bases(layout, band, prior.subspaces)
            metric = metric._replace(reduced_at=at, reduced=bases)
        # In this unit the working outcome's mean square is about 1, as the descent expects.
        self._unit = np.sqrt(2 * (self._square(coef * predictors) + abs(sums.deviance)) + 1e-300)
        self._ratios, self._roots = ratios, np.sqrt(ratios).repeat(prior.sizes)
        self.problem = (
            self._on_products(metric) if sums.by_row is None else self._on_rows(metric, centring)
        )

    def _on_products(self, metric: Weighting) -> Problem:
        prior = self._prior
        self._profiled = self._products - self._mixed.T @ self._inverse @ self._mixed
        gram = self._profiled / np.outer(self._roots, self._roots)
        data = metric._replace(gram=gram, centring=np.zeros(len(gram)))
        return _InBandMetric(prior.layout, data, prior.cones, prior.n_rows)

    def _on_rows(self, metric: Weighting, centring: Floats) -> Problem:
        """The problem on rows, whose working outcome is the first of two values in block 0."""
        prior, (first, values) = self._prior, metric.rows
        width, slot, first = prior.layout.width.copy(), prior.layout.slot.copy(), first.copy()
        width[0], slot[0], first[0] = 2, len(values), 0
        data = metric._replace(
            rows=Rows(first, np.vstack([values, np.zeros((2, first.shape[1]))])),
            weights=metric.weights * self._by_row / self._ratios[1],
            centring=centring,
        )
        return _InBandMetric(
            prior.layout._replace(width=width, slot=slot), data, prior.cones, prior.n_rows
        )

    def _values(self, coef: Floats) -> Floats:
        layout = self._prior.layout
        return sum_functions(layout, self._prior.data.rows, layout.visit[:-1], coef[:, None])[:, 0]

    def _square(self, coef: Floats) -> float:
        if len(self._prior.data.gram):
            return max(float(coef @ self._products @ coef), 0.0)
        return float(self._prior.data.weights * self._by_row @ self._values(coef) ** 2)

    @cached_property
    def spans_every_function(self) -> bool:
        """Whether steps may take any direction. They leave out those that have no curvature."""
        vanished = (self.problem.data.mass <= 0) & (self._prior.data.mass > 0)
        return not vanished[self._size :].any() and bool(
            self.by_prior[self.problem.short_of_rank].all()
        )

    def inner_product(self, one: Floats, other: Floats) -> float:
        """The curvature's inner product of two moves of the coefficients, on cross-products."""
        count = self._intercepts.count
        shift, other_shift = -one[:count], -other[:count]
        mixed = shift @ self._mixed @ other + other_shift @ self._mixed @ one
        return float(one @ self._products @ other + mixed + shift @ self._between @ other_shift)

    def start(self, state: State, sums: Sums, share: float = 1.0) -> State:
        """Give ``problem`` the working outcome at ``state``, and return that state in its units."""
        data, coef = self.problem.data, self.problem.centre(state.coef)
        coef[: self._size], shift = 0.0, self._inverse @ sums.intercept_score
        if sums.by_row is None:
            products = self._profiled @ coef + (sums.score - shift @ self._mixed) / share
            data.gram[0] = data.gram[:, 0] = products / (self._roots * self._unit)
            data.gram[0, 0] = 1.0
        else:
            taken = sum(
                p.curvature * shift[0 if p.intercept is None else p.intercept] for p in self._parts
            )
            working = self._values(coef) + (sums.by_row.score - taken) / self._by_row
            data.rows.values[-2] = working * (self._roots[-1] / self._unit)
        coef *= self._roots / self._unit
        coef[0] = -1.0
        return State(coef, state.norm.copy(), state.score / self.price_unit, state.sign.copy())

    @property
    def price_unit(self) -> Floats:
        """By block, what a score, a lasso or a price of 1 in ``problem`` stands for."""
        return np.asarray(self._unit * np.sqrt(self._ratios))

    def restated(self, cones: Cones, share: float = 1.0) -> Cones:
        within, unit = cones.within, self.price_unit * share
        if within is None:
            return cones
        return cones._replace(
            within=within._replace(sparse=within.sparse / unit, soft=within.soft / unit)
        )

    def step(
        self,
        state: State,
        sums: Sums,
        cones: Cones,
        penalty: Penalty,
        settings: Settings,
        share: float = 1.0,
    ) -> Step:
        """Minimise the model within ``cones``. On cross-products, ``share`` scales curvature."""
        prior, size, count = self._prior, self._size, self._intercepts.count
        scaled = Penalty(
            penalty.lasso / self.price_unit / share, penalty.ridge / self._ratios / share
        )
        start, cones = self.start(state, sums, share), self.restated(cones, share)
        solved = self.problem.minimize(start, cones, scaled, settings)
        prior.work, self.problem.work = prior.work + self.problem.work, 0.0
        coef = prior.centre(solved.state.coef * (self._unit / self._roots))
        coef[:size] = state.coef[:size]
        change = coef - state.coef
        pull = self._mixed @ change
        shift = self._inverse @ (sums.intercept_score / share - pull)
        coef[:count] = -self._intercepts.complete(shift - coef[:count])
        norm = np.sqrt(
            np.maximum(np.add.reduceat(prior.squares(coef), prior.layout.start[:-1]), 0.0)
        )
        norm[0] = 1.0
        return Step(
            state.coef,
            State(coef, norm, solved.state.score * self.price_unit, solved.state.sign),
            2.0 * float(sums.score @ change + sums.intercept_score @ shift),
            max(self._square(change) + float(shift @ (2.0 * pull + self._between @ shift)), 0.0),
            solved.converged,
        )

    def on_face(self, face: Face) -> Floats:
        """The curvature in the basis of the prior problem's face, the intercepts profiled out."""
        data = self._prior.data
        if len(data.gram):
            data = data._replace(gram=self._products)
        else:
            data = data._replace(weights=data.weights * self._by_row)
        mixed = face.inner(self._mixed.T)
        return np.asarray(face.products(data) - mixed @ self._inverse @ mixed.T)

    def category_curvature(self) -> Floats:
        """The mean curvature of the rows under each basis function."""
        return np.asarray(self._held / np.maximum(self._prior.data.mass, 1e-300))
