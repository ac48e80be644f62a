"""Refitting the whole model to bootstrap samples, many at once where each is brief."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ros._common.typing import Bools, Floats
from ros._kernels.structures import State
from ros._solver.descent.batch import Batch
from ros._solver.descent.moments import ConstantOutcomeError
from ros._solver.descent.orientation import orient
from ros._solver.descent.problem import Problem, Settings
from ros._solver.design.cones import is_open
from ros._solver.design.design import Design
from ros._solver.problems import model_problem
from ros._solver.search.alternation import Alternation
from ros._solver.search.search import solve_batch
from ros._validation.splits import Draws

# A batch's weights, and its cross-products, number no more than this.
_BATCH_VALUES = 400_000
_LARGEST_BATCH = 256
# Batches are shortened to give workers at least this many to share.
_FEWEST_BATCHES = 4
_FAMILY_TOL = 1e-5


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
        small = design.use_gram and design.keeps_rows
        if small and design.is_plain and self.settings.search == "local":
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
    n_separated: int = 0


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
            found.append(_refit_one(shared, i, own))
    return found


def _refit_one(shared: BootstrapInputs, i: int, weights: Floats) -> Refits:
    design, settings, plain = shared.design, shared.settings, shared.design.response is None
    if not plain:
        # Each Newton step is dear. A second start doubles their number, and seldom ends elsewhere.
        settings = settings._replace(tol=max(settings.tol, _FAMILY_TOL))
    problem = model_problem(design, weights, design.weigh(weights, resampling=True))
    solution = Alternation(problem).solve(settings, problem.adopt(shared.solution), afresh=plain)
    found = _record(
        shared, range(i, i + 1), problem, solution.state, np.array([solution.converged])
    )
    return found._replace(n_separated=int(bool(len(solution.separated))))


def _record(
    shared: BootstrapInputs, samples: range, solved: Problem | Batch, state: State, converged: Bools
) -> Refits:
    design, n = shared.design, len(samples)
    betas, shapes = orient(solved, state, shared.monotone, like=shared.shapes[design.span(0)])
    betas, shapes = _orient_soft_terms(shared, solved, betas, shapes)
    kept = slice(max(shared.kept_shapes - samples.start, 0))
    shapes, mass = shapes.reshape(n, -1)[kept], solved.data.mass.reshape(n, -1)[kept]
    shapes, turned = _comparable(shared, mass, shapes)
    return Refits(samples, betas.reshape(n, -1)[:, 1:], shapes, turned, converged)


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
    blocks = shared.design.blocks
    on_curve &= np.repeat([not block.margins for block in blocks], sizes)
    on_curve |= np.repeat([bool(block.smoothness) for block in blocks], sizes)
    on_curve[: sizes[0]] |= shared.design.response is not None  # the intercepts
    return np.where((mass > 0) | on_curve, signed, np.nan), turned
