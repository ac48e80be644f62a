"""Refitting the whole model to bootstrap samples, many at once where each is brief."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ros._common.typing import Bools, Floats
from ros._kernels.structures import State
from ros._solver.batch import Batch
from ros._solver.cones import is_open
from ros._solver.design import Design
from ros._solver.moments import ConstantOutcomeError
from ros._solver.orientation import orient
from ros._solver.problem import Problem, Settings
from ros._solver.search import solve, solve_batch
from ros._validation.splits import Draws

# A batch's weights, and its cross-products, number no more than this.
_BATCH_VALUES = 400_000
_LARGEST_BATCH = 256
# Batches are shortened to give workers at least this many to share.
_FEWEST_BATCHES = 4


@dataclass
class BootstrapInputs:
    """What every refit needs, and all that a worker is sent."""

    design: Design
    weights: Floats
    draws: Draws
    monotone: Bools
    solution: State
    shapes: Floats  # of the fit
    settings: Settings
    kept_shapes: int

    def batches(self) -> list[range]:
        """The samples that are refitted together. They do not depend on the number of workers."""
        design, samples, size = self.design, self.draws.size, 1
        if design.use_gram and design.keeps_rows and self.settings.search == "local":
            room = _BATCH_VALUES // max(design.n_rows, design.size**2)
            size = max(min(room, _LARGEST_BATCH, -(-samples // _FEWEST_BATCHES)), 1)
        return [range(low, min(low + size, samples)) for low in range(0, samples, size)]


class Refits(NamedTuple):
    """Each array has a row for each of some samples."""

    samples: range
    betas: Floats
    shapes: Floats  # of as many as are kept
    turned: Bools  # by block: whether its shape was reversed, to lie the way of the fit's
    converged: Bools
    work: float  # the solver's, for them all


def refit(shared: BootstrapInputs, samples: range) -> list[Refits]:
    """A sample whose outcome is constant is left out."""
    design, settings, found = shared.design, shared.settings, []
    weights = shared.draws.fitted_each(samples)
    weights *= shared.weights
    if len(samples) > 1:
        with suppress(ConstantOutcomeError):
            batch = Batch(design.layout, design.weigh_each(weights), design.cones, design.n_rows)
            points = solve_batch(batch, settings, batch.adopt(shared.solution))
            return [_record(shared, samples, batch, points.state, points.converged)]
    for i, own in zip(samples, weights, strict=True):
        with suppress(ConstantOutcomeError):
            problem = design.problem(design.weigh(own, resampling=True))
            warm = problem.adopt(shared.solution)
            solution = solve(problem, settings, warm, afresh=True)
            converged = np.array([solution.converged])
            found.append(_record(shared, range(i, i + 1), problem, solution.state, converged))
    return found


def _record(
    shared: BootstrapInputs, samples: range, solved: Problem | Batch, state: State, converged: Bools
) -> Refits:
    design, n = shared.design, len(samples)
    betas, shapes = orient(solved, state, shared.monotone, like=shared.shapes[design.span(0)])
    betas, shapes = _orient_soft_terms(shared, solved, betas, shapes)
    kept = slice(max(shared.kept_shapes - samples.start, 0))
    shapes, mass = shapes.reshape(n, -1)[kept], solved.data.mass.reshape(n, -1)[kept]
    shapes, turned = _comparable(shared, mass, shapes)
    return Refits(samples, betas.reshape(n, -1)[:, 1:], shapes, turned, converged, solved.work)


def _orient_soft_terms(
    shared: BootstrapInputs, solved: Problem | Batch, betas: Floats, shapes: Floats
) -> tuple[Floats, Floats]:
    """One end can reverse a soft term's direction while its curve hardly moves."""
    cones = solved.cones
    if cones.within is None:
        return betas, shapes
    starts = solved.layout.start[:-1]
    products = solved.squares(shapes + shared.shapes) - solved.squares(shapes - shared.shapes)
    opposed = np.add.reduceat(products, starts, axis=-1) < 0
    signs = np.where(opposed & np.isfinite(cones.within.soft) & is_open(cones), -1.0, 1.0)
    return betas * signs, shapes * signs.repeat(solved.sizes, axis=-1)


def _comparable(shared: BootstrapInputs, mass: Floats, shapes: Floats) -> tuple[Floats, Bools]:
    """Samples' transformations, turned the way of the fit's, and NaN where they say nothing."""
    layout = shared.design.layout
    starts, sizes = layout.start[:-1], np.diff(layout.start)
    opposed = np.add.reduceat(mass * shapes * shared.shapes, starts, axis=1) < 0
    turned = opposed & ~shared.monotone
    turned[:, 0] = False
    if within := shared.design.cones.within:
        turned &= within.shape == 0  # turned over, it would have the opposite shape
    offsets = np.arange(shapes.shape[1]) - starts.repeat(sizes)
    on_curve = offsets < np.where(layout.width > 1, layout.ordered, 0).repeat(sizes)
    signed = np.where(turned.repeat(sizes, axis=1), -shapes, shapes)
    return np.where((mass > 0) | on_curve, signed, np.nan), turned
