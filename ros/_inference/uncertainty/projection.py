"""Draws of a fit that has orders or shapes, each of which is a projection on their cones.

With the score g and a draw ε of its noise, a draw minimises (c − ĉ)′H(c − ĉ) − 2(g + ε)′(c − ĉ),
directions included. It is a score bootstrap (Kline and Santos, 2012). The free terms are eliminated
once, and what is left is a least squares problem. Pivoting solves a small one with plain orders,
and the usual descent solves any other. No row is touched.
"""

import numpy as np

from ros._common.typing import Bools, Floats, Ints
from ros._inference.uncertainty.sandwich import Sandwich
from ros._kernels.structures import NO_ROWS, NO_VECTOR, Patch, State, Weighting
from ros._solver.descent.batch import Batch
from ros._solver.descent.problem import Settings
from ros._solver.design.block import Block
from ros._solver.design.conditioning import reduce_bases
from ros._solver.design.cones import FIXED, directed, is_open
from ros._solver.design.design import Design
from ros._solver.design.linalg import whitener
from ros._solver.search.orthants import MOST_VARIABLES, Orthants, can_pivot

# A descent stops at steps of this size, in standard errors.
_TOL, _ROUGHER = 3e-4, 10
# So many draws show whether a direction is in doubt: it is not, past so many standard deviations.
_PILOT, _BEYOND_DOUBT = 40, 4.0


def project(sandwich: Sandwich, noise: Floats) -> Floats:
    """The changes to the coefficients, for each row of ``noise`` in the parameters' scores."""
    coordinates, curvature, design = (
        sandwich.coordinates,
        sandwich.curvature,
        sandwich.sample.design,
    )
    each = np.arange(coordinates.size)
    ordered = np.concatenate([each[coordinates.spans[k]] for k in sandwich.ordered])
    free = np.setdiff1d(each, ordered)
    members = np.concatenate([np.arange(design.size)[design.span(k)] for k in sandwich.ordered])
    root = whitener(curvature[np.ix_(free, free)], np.sqrt(np.diag(curvature)[free]))
    shared = root.T @ curvature[np.ix_(free, ordered)]
    left = curvature[np.ix_(ordered, ordered)] - shared.T @ shared
    to_parameters = coordinates.of(np.eye(design.size)[:, members])[ordered]
    fit, free_noise = to_parameters @ sandwich.coef[members], noise[:, free] @ root
    # The free terms' scores are zero at the fit, once the penalties are taken off.
    penalty = (coordinates.roughness + coordinates.ridge)[np.ix_(ordered, ordered)]
    pulls = noise[:, ordered] - free_noise @ shared
    errors = np.sqrt(np.mean(pulls**2) / max(np.mean(np.diag(left)), 1e-300))
    targets = sandwich.score[ordered] + (left - penalty) @ fit + pulls
    drawn = _pivot(sandwich, left, targets, to_parameters, members, errors)
    if drawn is None:
        drawn = _descend(sandwich, left, targets, to_parameters, members, _TOL * errors)
    moves = (drawn - sandwich.coef[members]) @ to_parameters.T
    changes = (free_noise - moves @ shared.T) @ (coordinates.functions[:, free] @ root).T
    changes[:, members] = drawn - sandwich.coef[members]
    return np.asarray(changes)


def _in_doubt(losses: Floats) -> Bools:
    """Whether some draw may reverse a term, from what reversing it loses in the pilot's draws."""
    # The root of a loss is about normal. Far above zero, no draw would reverse the term.
    roots = np.sign(losses) * np.sqrt(np.abs(losses))
    return np.asarray(roots.mean(axis=0) < _BEYOND_DOUBT * roots.std(axis=0))


def _pivot(
    sandwich: Sandwich,
    curvature: Floats,
    targets: Floats,
    to_parameters: Floats,
    members: Ints,
    errors: float,
) -> Floats | None:
    """What ``_descend`` gives, from the steps between coefficients; None if pivoting is unfit."""
    from scipy.linalg import block_diag

    problem, blocks = sandwich.problem, sandwich.ordered
    layout, cones, within = problem.layout, problem.cones, problem.cones.within
    restricted = within and (within.applies | (within.groups > 1))[blocks].any()
    if restricted or len(members) - len(blocks) > MOST_VARIABLES:
        return None
    # A step belongs to its term's group. A missing category is in group 0, which has no sign.
    functions, groups, nonzero, signs = [], [], [], cones.direction.copy()
    for k in blocks:
        span = sandwich.sample.design.span(k)
        coef, mass, index = (
            sandwich.coef[span],
            problem.data.mass[span],
            np.arange(problem.sizes[k]),
        )
        is_ordered = index < layout.ordered[k]
        steps = ((index[:, None] >= index) & (is_ordered[:, None] == is_ordered))[:, 1:]
        functions.append(steps - mass @ steps)
        groups.append(k * is_ordered[1:])
        nonzero.append(np.diff(coef) != 0)
        signs[k] = signs[k] or (1 if coef[is_ordered][-1] >= coef[0] else -1)
    signs[0], basis = 0, block_diag(*functions)
    parameters = to_parameters @ basis
    products = parameters.T @ curvature @ parameters
    if not (errors > 0 and can_pivot(products)):
        return None
    # In these units the noise changes the objective by about 1.
    size = np.mean(np.diag(curvature))
    orthants = Orthants(products / size, np.concatenate(groups), signs, np.concatenate(nonzero))
    unit = errors / np.sqrt(size)
    pilot, rest = np.split(targets @ parameters / (size * unit), [_PILOT])
    undirected = layout.visit[is_open(cones)[layout.visit] & (layout.visit > 0)].astype(np.int64)
    first, losses = orthants.minimize(pilot, undirected)
    others, _ = orthants.minimize(rest, undirected[_in_doubt(losses)])
    return np.asarray(unit * np.vstack([first, others]) @ basis.T)


def _descend(
    sandwich: Sandwich,
    curvature: Floats,
    targets: Floats,
    to_parameters: Floats,
    members: Ints,
    tol: float,
) -> Floats:
    """For each row t of ``targets``, the coefficients that minimise θ′ curvature θ − 2 t′θ."""
    problem, blocks, coef = sandwich.problem, sandwich.ordered, sandwich.coef[members]
    whole, start = sandwich.sample.design, 0
    # An outcome of one coefficient, held at 1, carries the targets as its cross-products.
    carrier = Block(whole.outcome.points, np.zeros(1), 1, FIXED)
    order = np.argsort(np.argsort(whole.layout.visit)[blocks]) + 1
    design = Design([carrier, *(whole.blocks[k] for k in blocks)], order, use_gram=True)
    layout = design.layout._replace(width=np.append(1, problem.layout.width[blocks]))
    # A block's update needs a metric that is no less than its curvature, so each is scaled down.
    ratios = []
    for k in blocks:
        span = slice(start, start := start + sandwich.coordinates.terms[k].functions.shape[1])
        ratios.append(np.linalg.eigvalsh(curvature[span, span]).max(initial=0.0))
    roots = np.sqrt(np.maximum(ratios, 1e-9 * np.diag(sandwich.curvature).max()))
    scales = roots.repeat(np.diff(layout.start)[1:])
    unit = float(np.linalg.norm(coef * scales)) + tol / _TOL * np.sqrt(len(coef)) or 1.0
    mass, scaled = np.append(0.0, problem.data.mass[members]), to_parameters / scales
    gram = np.outer(mass, mass)
    gram[0, 0], gram[1:, 1:] = 1.0, gram[1:, 1:] + scaled.T @ curvature @ scaled
    band = np.vstack([np.eye(1, problem.data.band.shape[1]), problem.data.band[members]])
    bases = {i: problem.subspaces[k] for i, k in enumerate(blocks, 1) if k in problem.subspaces}
    band = np.ascontiguousarray(band[:, : layout.width.max()])
    data = Weighting(gram, NO_ROWS, NO_VECTOR, mass, band, *reduce_bases(layout, band, bases))
    batch = Batch(layout, data.batched(), design.cones, design.n_rows)
    count, settings = len(targets), Settings(tol=max(tol / unit, 1e-13))
    first, shape = np.append(-1.0, coef * scales / unit), (count, len(order) + 1)
    state = State(
        np.tile(first, (count, 1)), np.ones(shape), np.zeros(shape), np.ones(shape, np.int64)
    )
    products = np.ascontiguousarray((targets @ scaled / unit)[..., None])
    return np.asarray(_best_directions(batch, state, products, settings)[:, 1:] * unit / scales)


def _best_directions(batch: Batch, start: State, products: Floats, settings: Settings) -> Floats:
    """Descend from the fit, and then reverse one term at a time, as the fit's own search does."""
    penalty, rough = settings.penalty(batch.layout), settings._replace(tol=_ROUGHER * settings.tol)
    best = batch.minimize(start, batch.cones, penalty, settings, Patch(1, products))

    def reverse(k: int, draws: Ints) -> Floats:
        """How much worse each of these draws is with the term reversed. It is taken if better."""
        losses, signs = np.empty(len(draws)), best.state.sign[draws, k]
        for sign in np.unique(signs).tolist():
            own, cones = draws[signs == sign], directed(batch.cones, k, -sign)
            state = State._make(part[own] for part in best.state)
            found = batch.minimize(state, cones, penalty, rough, Patch(1, products[own]))
            losses[signs == sign] = loss = found.objective - best.objective[own]
            for kept, new in zip(
                (*best.state, best.objective), (*found.state, found.objective), strict=True
            ):
                kept[own[loss < 0]] = new[loss < 0]
        return losses

    pilot, rest = np.split(np.arange(len(products)), [_PILOT])
    for k in batch.layout.visit[is_open(batch.cones)[batch.layout.visit]].tolist():
        if _in_doubt(reverse(k, pilot)):
            reverse(k, rest)
    return best.state.coef
