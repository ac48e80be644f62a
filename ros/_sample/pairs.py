"""The search for pairs of predictors that interact."""

from dataclasses import replace
from numbers import Integral

import numpy as np

from ros._common.errors import ROSError
from ros._common.options import check_count
from ros._common.typing import Floats, Ints
from ros._formula.source import Crossing, Joint
from ros._formula.term_options import TermOptions
from ros._notices.fit import pair_search_cut_short
from ros._sample.knot_budget import BY_GROUPS, IN_SURFACE
from ros._sample.pair_scores import PairScore, Residuals, score_pairs
from ros._sample.sample import PairSearch, Sample, make_design
from ros._scaling.basis import Curve, Steps
from ros._scaling.blocks import make_block
from ros._scaling.crossing import Learned, cross
from ros._scaling.knots import clamped, distinct_values, quantile_knots
from ros._solver.descent.problem import Settings
from ros._solver.design.design import MAX_GRAM_SIZE
from ros._solver.problems import model_problem
from ros._solver.search.alternation import Alternation

MOST_PAIRS, _MOST_ASKED, _PER_ROUND = 20, 50, 10
# No pair is added unless one is significant at this level, shared among them all. Then others
# join it more easily, since smoothing shrinks a false one away.
_LEVEL, _LEVEL_TO_JOIN = 0.05, 0.02
# The budget: the variables with the largest effects, evenly spaced rows, and a pair's coefficients.
MOST_VARIABLES, MOST_ROWS, _LARGEST_PAIR = 100, 20_000, 400
_MOST_STEPS = 12
_AUTOMATIC = TermOptions(smooth="auto", automatic=True)
_ROUGHLY = Settings(search="local", tol=1e-4, maxiter=200)


def check_interactions(option: object) -> int:
    """The most pairs to add."""
    if isinstance(option, Integral) and not isinstance(option, bool):
        return check_count("interactions", option, 0, _MOST_ASKED)
    if option is not None and not (isinstance(option, str) and option == "auto"):
        raise ROSError(
            f"interactions is {option!r}. Use 'auto' or the most pairs to add, or write an "
            "interaction in the formula, as in 'y ~ a * b'."
        )
    return MOST_PAIRS if option else 0


def with_pairs(search: PairSearch, weights: Floats) -> Sample:
    """The base's terms, and then the pairs that these ``weights`` of its rows show."""
    base, sample, notes = search.base, search.base, list[str]()
    if base.design.size > MAX_GRAM_SIZE:
        raise ROSError(
            f"The model has {base.design.size:,} coefficients, above the limit of "
            f"{MAX_GRAM_SIZE:,} for interactions=. Merge categories, or leave terms out."
        )
    is_whole = np.array_equal(weights, base.weights * base.counts)
    # Twice at least, since the strongest pairs can hide others.
    for _ in range(max(-(-search.most // _PER_ROUND), 2)):
        before = len(sample.scalings)
        if (room := min(search.most + len(base.scalings) - before, _PER_ROUND)) == 0:
            break
        scores, n_pairs = _score(sample, weights, is_whole, notes)
        if sample is base and not any(pair.pvalue * n_pairs < _LEVEL for pair in scores):
            break
        sample = _add(
            sample, [pair for pair in scores if pair.pvalue < _LEVEL_TO_JOIN], room, notes
        )
        if len(sample.scalings) == before:
            break
    if is_whole and sample is not base:
        sample = _without_vanished(sample, len(base.scalings))
    cut = pair_search_cut_short(notes)
    found = replace(sample, search=search, notes=base.notes + [cut] * bool(notes))
    if is_whole:
        # The search has already summed these rows, and chosen their smoothing.
        vars(found).update(
            {name: own for name, own in vars(sample).items() if name in ("data", "_smoothing")}
        )
    return found


def _without_vanished(sample: Sample, first: int) -> Sample:
    """Smoothing can shrink a pair to nothing. In a resample it may as well stay, at zero."""
    smoothing = sample.problem().smoothing
    assert smoothing is not None
    kept = [k for k, edf in enumerate(smoothing.edf) if k < first or edf > 0]
    if len(kept) == len(sample.scalings):
        return sample
    scalings, blocks = [sample.scalings[k] for k in kept], [sample.design.blocks[k] for k in kept]
    return replace(sample, scalings=scalings, design=make_design(scalings, blocks))


def _score(
    sample: Sample, weights: Floats, is_whole: bool, notes: list[str]
) -> tuple[list[PairScore], int]:
    """By block, and how many pairs were looked at."""
    design, scalings = sample.design, sample.scalings
    problem = sample.problem() if is_whole else model_problem(design, weights)
    solution = Alternation(problem).solve(_ROUGHLY)
    state, sample = solution.state, sample.at(solution.parameter)
    blocks = [
        k
        for k, own in enumerate(scalings)
        if k and own.size > 1 and not (own.margins or isinstance(own.source, Crossing))
    ]
    if len(blocks) > MOST_VARIABLES:
        notes.append(
            f"it took the {MOST_VARIABLES} of {len(blocks):,} predictors with the largest effects"
        )
        blocks = sorted(sorted(blocks, key=lambda k: -state.norm[k])[:MOST_VARIABLES])
    taken = {frozenset(own.variables) for own in scalings if own.margins}
    allowed = np.array(
        [[{scalings[a].label, scalings[b].label} not in taken for a in blocks] for b in blocks]
    )
    if len(blocks) < 2:
        return [], 0
    rows = np.flatnonzero(weights)
    if len(rows) > MOST_ROWS:
        notes.append(f"it scored them on {MOST_ROWS:,} of the {len(rows):,} rows")
        rows = np.sort(np.random.default_rng(0).choice(rows, MOST_ROWS, replace=False))
    # Categories with no order are ranked by their effects, and the category itself breaks ties.
    effects = [sample.evaluate(k, state.coef, rows) for k in blocks]
    variables = [
        effect + 1e-9 * design.blocks[k].points[rows]
        if scalings[k].traits.unordered
        else np.nan_to_num(sample.points(k, rows), nan=np.inf)
        for k, effect in zip(blocks, effects, strict=True)
    ]
    df = problem.smoothing.edf.sum() if problem.smoothing else design.size - len(scalings)
    residuals = _residuals(sample, state.coef, weights, rows)
    found = score_pairs(variables, effects, residuals, allowed, df / weights.sum())
    scores = [pair._replace(one=blocks[pair.one], other=blocks[pair.other]) for pair in found]
    return scores, int(np.triu(allowed, 1).sum())


def _residuals(sample: Sample, coef: Floats, weights: Floats, rows: Ints) -> Residuals:
    scores, clusters = (
        sample.outcome.unit_scores(sample.design.on_rows(coef, weights)),
        sample.sampling.clusters,
    )
    counts, clusters = (
        weights[rows] / sample.weights[rows],
        None if clusters is None else clusters[rows],
    )
    return Residuals(scores.score[rows], scores.weight[rows], weights[rows], counts, clusters)


def _margin(sample: Sample, k: int, knots: int) -> Learned:
    """A main effect's variable, in a basis small enough for a product."""
    scaling, block = sample.scalings[k], sample.design.blocks[k]
    scaling, points = replace(scaling, options=_AUTOMATIC, direction=None), block.points
    many = isinstance(scaling.basis, Steps) and scaling.basis.size > _MOST_STEPS
    if (scaling.traits.spline and isinstance(scaling.basis, Curve)) or (
        many and not scaling.traits.unordered and scaling.labels is None
    ):
        points = sample.points(k)
        distinct = distinct_values(points[~np.isnan(points)])
        degree = min(2, len(distinct) - 1)
        interior = quantile_knots(distinct, min(knots, len(distinct) - degree - 1))
        scaling = replace(
            scaling, level="spl", basis=Curve(clamped(distinct, degree, interior), degree)
        )
    return Learned(scaling, make_block(scaling, points, np.zeros(scaling.basis.size)))


def _add(sample: Sample, pairs: list[PairScore], most: int, notes: list[str]) -> Sample:
    terms, size = list(map(Learned, sample.scalings, sample.design.blocks)), sample.design.size
    for pair in pairs:
        if len(terms) - len(sample.scalings) == most:
            break
        mains = [terms[pair.one], terms[pair.other]]
        knots = IN_SURFACE if all(own.scaling.size > _MOST_STEPS for own in mains) else BY_GROUPS
        margins = [_margin(sample, k, knots) for k in (pair.one, pair.other)]
        sources, own = (
            [own.scaling.source for own in mains],
            margins[0].scaling.size * margins[1].scaling.size,
        )
        source = Joint(":".join(map(str, sources)), sources)
        if own > _LARGEST_PAIR or size + own > MAX_GRAM_SIZE:
            notes.append(f"{str(source)!r} was passed over, as it has {own:,} coefficients")
        elif source not in sample.labels:
            terms.append(cross(source, margins, mains, _AUTOMATIC, found=True))
            size += own
    if len(terms) == len(sample.scalings):
        return sample
    scalings, blocks = (list(each) for each in zip(*terms, strict=True))
    return replace(sample, scalings=scalings, design=make_design(scalings, blocks))
