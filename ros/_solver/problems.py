"""The problem that a design poses under one weighting of its rows."""

from functools import partial
from typing import Any

from ros._common.typing import Floats
from ros._kernels.structures import Cones, Weighting
from ros._solver.descent.problem import Problem
from ros._solver.design.design import Design
from ros._solver.design.smoothness import Smoothing
from ros._solver.design.sums import Likelihood
from ros._solver.likelihood.reweighting import LikelihoodProblem
from ros._solver.smoothing.roughness import choose_smoothing, smoothed_problem


def least_squares_problem(design: Design, data: Weighting, cones: Cones | None = None) -> Problem:
    """Plain least squares, which for any model gives the moments of its functions."""
    return Problem(design.layout, data, design.cones if cones is None else cones, design.n_rows)


def model_problem(
    design: Design,
    weights: Floats,
    data: Weighting | None = None,
    cones: Cones | None = None,
    smoothing: Smoothing | None = None,
) -> Problem:
    """The model's own problem, with its likelihood and its roughness.

    ``weights`` add up to the number of cases, and ``data`` holds their cross-products. The
    ``smoothing`` is chosen from these rows unless it is given.
    """
    data = design.weigh(weights, resampling=True) if data is None else data
    cones, cases = design.cones if cones is None else cones, float(weights.sum())
    if design.response is None:
        plain = least_squares_problem(design, data, cones)
    else:
        plain = _likelihood_problem(design, data, cones, design.likelihood(weights / cases, cases))
    if design.is_smoothed and smoothing is None:
        smoothing = choose_smoothing(design.blocks, plain, cases)
    return _with_roughness(design, plain, smoothing) if design.needs_gram else plain


def _likelihood_problem(
    design: Design,
    data: Weighting,
    cones: Cones,
    likelihood: Likelihood,
    value: float | None = None,
) -> LikelihoodProblem:
    """``value`` replaces the family's parameter."""
    likelihood = likelihood if value is None else likelihood.with_parameter(value)
    problem = LikelihoodProblem(design.layout, data, cones, design.n_rows, likelihood)
    if likelihood.family.parameter is not None and likelihood.has_rows:
        problem.rebuild = partial(_likelihood_problem, design, data, cones, likelihood)
    return problem


def _with_roughness(
    design: Design, plain: Problem, smoothing: Smoothing | None, value: float | None = None
) -> Any:
    problem = smoothed_problem(design.blocks, plain.at(value), smoothing)
    if isinstance(plain, LikelihoodProblem) and plain.rebuild:
        assert isinstance(problem, LikelihoodProblem)
        problem.rebuild = partial(_with_roughness, design, plain, smoothing)
    return problem
