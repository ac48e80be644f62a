"""Signs that a fit, though optimal, should not be taken at face value."""

import math

import numpy as np

from ros._common.typing import Floats, Ints
from ros._fit.diagnostics import is_smoothed
from ros._fit.fitted import Fitted
from ros._fit.misspecification import misspecifications
from ros._formula.source import Crossing
from ros._kernels.structures import State
from ros._notices.fit import (
    absorbed_by_baseline,
    aliased_terms,
    degenerate_outcome,
    near_separation,
    rounding_error_limits_fit,
    saturated_fit,
    separation,
    smoothing_cut_short,
    terms_cancel,
    undetermined_slopes,
    undetermined_splines,
)
from ros._notices.notice import Notice
from ros._sample.sample import Sample
from ros._scaling.basis import Steps
from ros._scaling.scaling import Scaling
from ros._solver.descent.face import MAX_FACE_SIZE
from ros._solver.descent.problem import Problem
from ros._solver.descent.soundness import EXACT, rounding_error
from ros._solver.design.linalg import dependent_variables, whitener
from ros._solver.design.smoothness import orthonormal
from ros._solver.likelihood.reweighting import ABSORBED, LikelihoodProblem

# The outcome is degenerate if a few cases hold this much of its variance. Less is enough if the
# transformation has more than doubled their share; and less again for a single case, far out.
_MOST_VARIANCE, _MOST_GAINED, _MOST_IN_ONE_CASE = 0.8, 0.5, 0.25
_FAR_OUT = 5.0
_DEVIANCE_LEFT_IF_SEPARATED = 0.03
_NEGLIGIBLE_BETA = 1e-6
_ROUNDING = 1e-13


def add_cautions(fitted: Fitted, sample: Sample, problem: Problem, state: State) -> None:
    """Fill in the ``cautions`` of a new fit, and add to its ``unidentified`` terms."""
    fitted.cautions += sample.notes
    if problem.smoothing and problem.smoothing.cut_short:
        fitted.cautions.append(smoothing_cut_short())
    if fitted.unidentified:
        fitted.cautions.append(terms_cancel(fitted.unidentified))
    elif rounding_error(problem.plain, state.coef) > EXACT and not problem.short_of_rank:
        parts = np.add.reduceat(problem.plain.diagonal * state.coef**2, problem.layout.start[:-1])
        parts[0] *= 0 in fitted.transformed
        names = [fitted.scalings[k].label for k in np.flatnonzero(parts > 1e-4 * parts.max())]
        fitted.cautions.append(rounding_error_limits_fit(names))
    curves, lines = _undetermined_products(fitted, problem)
    if short := problem.short_of_rank + curves:
        fitted.cautions.append(
            undetermined_splines([fitted.scalings[k].label for k in short], fitted.proved)
        )
    _check_identification(fitted, sample, problem, state, lines)
    if sample.design.spells and (names := _absorbed_terms(fitted, sample, problem.plain)):
        fitted.unidentified = list(dict.fromkeys([*fitted.unidentified, *names]))
        fitted.cautions.append(absorbed_by_baseline(names))
    fitted.cautions += misspecifications(fitted, sample)
    if fitted.separated:
        fitted.cautions.append(
            separation(fitted.separated, fitted.outcome.label, fitted.outcome.ratios)
        )
    elif _separates_despite_smoothing(fitted):
        fitted.cautions.append(near_separation(fitted.outcome.label))
    if problem.transforms_outcome and (apart := _cases_set_apart(fitted, sample, problem)):
        bounded = bool(fitted.outcome.scaling.options.bound)
        cases, share = apart
        fitted.cautions.append(
            degenerate_outcome(fitted.outcome.label, share, cases, fitted.rsquared, bounded)
        )


def _absorbed_terms(fitted: Fitted, sample: Sample, problem: Problem) -> list[str]:
    """The terms that have a part in some function which is constant in every risk set."""
    assert isinstance(problem, LikelihoodProblem)
    design, gram = sample.design, problem.data.gram
    # A penalty settles such a function.
    blocks = [k for k in fitted.term_blocks if not fitted.scalings[k].options.smooth]
    if fitted.has_lasso_or_ridge or not blocks:
        return []
    each = []
    for k, span in zip(blocks, map(design.span, blocks), strict=True):
        functions = orthonormal(gram[span, span], design.blocks[k].excluded)
        each.append(np.pad(functions, ((span.start, design.size - span.stop), (0, 0))))
    functions, owners = np.hstack(each), np.repeat(blocks, [part.shape[1] for part in each])
    axes = whitener(functions.T @ gram @ functions, np.ones(len(owners)))
    curvature = (functions @ axes).T @ problem.empty_curvature @ functions @ axes
    values, vectors = np.linalg.eigh(curvature)
    parts = np.abs(axes @ vectors[:, values < ABSORBED * problem.null_curvature])
    return [fitted.scalings[k].label for k in np.unique(owners[(parts > 1e-4).any(axis=1)])]


def _separates_despite_smoothing(fitted: Fitted) -> bool:
    """Smoothing keeps the estimates finite, so no term counts as ``separated``."""
    classes = fitted.outcome.is_discrete and fitted.outcome.has_classes
    null_loss = fitted.null_deviance / fitted.nobs + fitted.perfect_loss
    perfect = fitted.ape < _DEVIANCE_LEFT_IF_SEPARATED * null_loss
    return classes and is_smoothed(fitted) and perfect and not fitted.penalised


def _undetermined_products(fitted: Fitted, problem: Problem) -> tuple[list[int], list[int]]:
    """Those of curves, and those of lines, with parts that neither rows nor smoothing decide."""
    curves, lines, start = [], [], problem.layout.start
    for k in problem.subspaces:
        scaling, span = fitted.scalings[k], slice(start[k], start[k + 1])
        numbers = [own for own in scaling.margins if not isinstance(own.basis, Steps)]
        if scaling.options.smooth or not numbers:
            continue
        rank = orthonormal(problem.data.gram[span, span], None).shape[1]
        # A group need not have rows in a number's missing category.
        optional = scaling.size - math.prod(
            own.size if isinstance(own.basis, Steps) else own.basis.size for own in scaling.margins
        )
        if any(own.traits.spline for own in numbers):
            curves += [k] * (rank < scaling.size - 1)
        else:
            lines += [k] * (rank < scaling.size - 1 - optional)
    return curves, lines


def is_resolved(problem: Problem, state: State) -> bool:
    """False if an unpenalised fit could improve along a direction that is all but singular."""
    blocks = np.flatnonzero(problem.sizes > 1)
    if len(blocks) < 3 or isinstance(problem, LikelihoodProblem):
        return True
    face = problem.face(state.coef, blocks)
    return face.size > MAX_FACE_SIZE or face.unreached_slope() <= _ROUNDING * state.norm.sum()


def _check_identification(
    fitted: Fitted, sample: Sample, problem: Problem, state: State, short_of_slopes: list[int]
) -> None:
    def report(notice: Notice) -> None:
        fitted.unidentified = list(dict.fromkeys([*fitted.unidentified, *notice.terms]))
        fitted.cautions.append(notice)

    smoothed = np.array([bool(scaling.options.smooth) for scaling in fitted.terms], bool)
    if not fitted.penalised and (
        fitted.df[1:][~smoothed].sum() >= fitted.nobs - 1 or np.sum(~smoothed) >= fitted.nobs
    ):
        report(saturated_fit(fitted.labels, fitted.nobs))
    elif aliased := [fitted.scalings[k] for k in _aliased(fitted, sample, problem, state)]:
        report(aliased_terms([own.label for own in aliased], _likely_cause(aliased)))
    if fitted.unidentified and not (fitted.penalised or is_resolved(problem, state)):
        fitted.gap = np.nan
    if names := [fitted.scalings[k].label for k in short_of_slopes]:
        report(undetermined_slopes(names))


def _likely_cause(aliased: list[Scaling]) -> str:
    if sum(own.has_missing_category for own in aliased) > 1:
        return " Terms that are missing in the same rows share their missing category."
    used = {own.label for term in aliased for own in term.margins or [term]}
    for own in aliased:
        if isinstance(own.source, Crossing) and used.intersection(own.source.parts):
            return (
                f" nom({own.label}) holds the effect of each of its factors. To use one in another "
                f"term too, write {' * '.join(own.source.parts)} in its place."
            )
    return ""


def _aliased(fitted: Fitted, sample: Sample, problem: Problem, state: State) -> Ints:
    """The blocks whose coefficients the data do not determine."""
    lasso, ridge = fitted.settings.penalty(problem.layout)
    in_play = ((state.norm > 0) | (state.score >= lasso / 2 * (1 - 1e-7))) & (ridge == 0)
    blocks = np.flatnonzero(in_play[1:] & (problem.sizes[1:] > 1)) + 1
    if not 1 < len(blocks) <= MAX_FACE_SIZE or not state.norm[1:].any():
        return blocks[:0]
    # An auto() term is shrunken in every direction, so only its line can be another term's.
    is_auto = np.array([bool(scaling.options.automatic) for scaling in fitted.scalings])
    plain = blocks[~is_auto[blocks]]
    found: Ints = plain
    # The lasso settles how terms share a function, unless their transformations are dependent.
    if len(plain):
        found = plain[dependent_variables(sample.products(fitted.shapes, plain))]
    # So does a price within a term.
    blocks = blocks[[not (lasso[k] or fitted.scalings[k].options.shrinks) for k in blocks]]
    if len(blocks) < 2:
        return found
    untransformed = problem.plain.standardize(problem.layout.linear)
    # Smoothed categories have no free function, and a product's is not its untransformed one.
    has_line = [
        not (s.margins or (s.options.smooth and s.traits.unordered)) for s in fitted.scalings
    ]
    # With too few rows for all the lines, auto() is used as a ridge would be.
    lined = blocks[(has_line & ~(is_auto & (len(blocks) >= fitted.nobs)))[blocks]]
    if len(lined) > 1:
        found = np.union1d(found, lined[dependent_variables(sample.products(untransformed, lined))])
    blocks = blocks[~is_auto[blocks]]
    # A term at zero uses none of its parameters, however many its shape has.
    active = blocks[state.norm[blocks] > _NEGLIGIBLE_BETA]
    if len(active) < 2:
        return found
    face = problem.face(state.coef, active)
    return np.union1d(found, face.aliased_blocks()) if face.size <= MAX_FACE_SIZE else found


def _furthest_cases(
    sample: Sample, shapes: Floats, untransformed: Floats, few: int
) -> list[list[float]]:
    """Each one's part in the outcome's variance, after transformation and before; its weight."""
    weights = sample.shares / sample.counts
    by_case = sample.evaluate(0, shapes) ** 2 * weights
    top = np.argsort(-by_case)[:few]
    top = np.repeat(top, np.minimum(sample.counts[top], few).astype(int))[:few]
    before = sample.evaluate(0, untransformed, top) ** 2 * weights[top]
    return list(np.column_stack([by_case[top], before, weights[top]]).tolist())


def _cases_set_apart(fitted: Fitted, sample: Sample, problem: Problem) -> tuple[int, float] | None:
    """How few cases hold too much of the transformed outcome's variance, and their share of it."""
    few = min(max(fitted.nobs // 100, 3), 10)
    if fitted.nobs < 5 * few or not fitted.active:
        return None
    # No value of a function lies further out than its coefficients do.
    if few * sample.largest_share * np.square(fitted.coef(0)).max() < _MOST_IN_ONE_CASE:
        return None
    untransformed = problem.standardize(problem.layout.linear[: problem.sizes[0]], 1)
    top = sorted(sample.total(_furthest_cases, fitted.shapes, untransformed, few), reverse=True)
    after, before, weights = np.cumsum(top[:few], axis=0).T
    gained = (after > 2 * before) & (after > _FAR_OUT**2 * weights)
    together = after[-1] > _MOST_VARIANCE or (gained[-1] and after[-1] > _MOST_GAINED)
    alone = gained[0] and after[0] > _MOST_IN_ONE_CASE
    if alone and (not together or after[0] > _MOST_VARIANCE * after[-1]):
        return 1, float(after[0])
    return (few, float(after[-1])) if together else None
