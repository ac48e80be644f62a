"""Signs that a fit, though optimal, should not be taken at face value."""

import numpy as np

from ros._common.errors import listing
from ros._common.typing import Ints
from ros._fit.fitted import Fitted
from ros._fit.sample import Sample
from ros._kernels.structures import State
from ros._solver.face import MAX_FACE_SIZE, dependent_variables
from ros._solver.problem import Problem

# The outcome is degenerate if a few cases hold this much of its variance.
_MOST_VARIANCE = 0.8
_NEGLIGIBLE_BETA = 1e-6


def add_cautions(fitted: Fitted, sample: Sample, problem: Problem, state: State) -> None:
    """Fill in the ``cautions`` and ``unidentified`` of a new fit."""
    remedy = "Remove or simplify terms, or add a ridge penalty."
    if not fitted.penalised and (
        fitted.df[1:].sum() >= fitted.nobs - 1 or len(fitted.labels) >= fitted.nobs
    ):
        fitted.unidentified = fitted.labels.tolist()
        fitted.cautions.append(
            f"The fit is not identified: its parameters use up all {fitted.nobs:,} rows, so it "
            f"would fit any outcome. {remedy}"
        )
    elif fitted.settings.ridge == 0 and len(aliased := _aliased(fitted, sample, problem, state)):
        fitted.unidentified = fitted.labels[aliased - 1].tolist()
        if sum(fitted.scalings[k].has_missing_category for k in aliased) > 1:
            remedy += " Terms that are missing in the same rows share their missing category."
        fitted.cautions.append(
            f"The fit is not identified: the terms {listing(fitted.unidentified)} can stand in for "
            f"one another, so other coefficients fit equally well. {remedy}"
        )
    few = min(max(fitted.nobs // 100, 3), 10)
    if problem.transforms_outcome and _is_degenerate(fitted, sample, few):
        fitted.cautions.append(
            f"The fit is degenerate: the transformation of {fitted.scalings[0].label!r} does "
            f"little but set {few} or fewer rows apart, so r² = {fitted.rsquared:.3f} describes "
            "only those. Merge rare categories, or give the outcome a stricter level."
        )


def _aliased(fitted: Fitted, sample: Sample, problem: Problem, state: State) -> Ints:
    """The blocks whose coefficients the data do not determine."""
    lasso = fitted.settings.lasso
    in_play = (state.norm > 0) | (state.score >= lasso / 2 * (1 - 1e-7))
    blocks = np.flatnonzero(in_play[1:] & (problem.sizes[1:] > 1)) + 1
    if not 1 < len(blocks) <= MAX_FACE_SIZE or not state.norm[1:].any():
        return blocks[:0]
    # The lasso settles how terms share a function, unless their transformations are dependent.
    found = blocks[dependent_variables(sample.products(fitted.shapes, blocks))]
    if lasso > 0:
        return found
    untransformed = problem.standardize(problem.layout.linear)
    found = np.union1d(found, blocks[dependent_variables(sample.products(untransformed, blocks))])
    # A term at zero uses none of its parameters, however many its shape has.
    active = blocks[state.norm[blocks] > _NEGLIGIBLE_BETA]
    if len(active) < 2:
        return found
    face = problem.face(fitted.shapes, active)
    return np.union1d(found, face.aliased_blocks()) if face.size <= MAX_FACE_SIZE else found


def _is_degenerate(fitted: Fitted, sample: Sample, few: int) -> bool:
    if fitted.nobs < 5 * few or not fitted.betas[1:].any():
        return False
    by_case = sample.evaluate(0, fitted.shapes) ** 2 * sample.shares / sample.counts
    top = np.argsort(-by_case)[:few]
    cases = np.repeat(by_case[top], np.minimum(sample.counts[top], few).astype(int))
    return bool(cases[:few].sum() > _MOST_VARIANCE)
