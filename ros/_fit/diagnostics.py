"""Collinearity before and after transformation, and each term's share of the fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._outcomes.capabilities import Capability
from ros._sample.sample import Sample
from ros._solver.design.linalg import SINGULAR
from ros._solver.problems import least_squares_problem


@dataclass
class Collinearity:
    """Statistics of the predictors' correlation matrix. Constant predictors take no part."""

    tolerance: Floats
    smev: float
    dld: float
    mean_vif: float


@dataclass
class Diagnostics:
    before: Collinearity
    after: Collinearity
    zero_order: Floats
    part: Floats


def is_smoothed(fitted: Fitted) -> bool:
    return any(scaling.options.smooth for scaling in fitted.scalings)


def diagnose(fitted: Fitted, sample: Sample) -> Diagnostics:
    problem = least_squares_problem(sample.design, sample.data)
    after = _collinearity(sample, fitted.shapes)
    return Diagnostics(
        before=_collinearity(sample, problem.standardize(problem.layout.linear)),
        after=after,
        zero_order=zero_order(fitted, sample),
        part=_part(fitted, sample, after.tolerance),
    )


def collinearity_work(sample: Sample) -> int:
    """About how many multiplications it takes to form and decompose the correlation matrix."""
    n_rows, n_terms = sample.design.n_rows, len(sample.labels)
    return n_terms**3 + (0 if sample.design.use_gram else n_rows * n_terms**2)


def zero_order(fitted: Fitted, sample: Sample) -> Floats:
    """Each transformed predictor's correlation with the transformed outcome."""
    predictors = np.arange(1, len(fitted.scalings))
    if not fitted.outcome.offers(Capability.SUMS_OF_SQUARES):
        return np.full(len(predictors), np.nan)
    if sample.design.use_gram:
        products = sample.products(fitted.shapes, predictors, np.array([0]))[:, 0]
    else:
        outcome = sample.evaluate(0, fitted.shapes) * sample.shares
        products = np.array(
            [sample.evaluate(k, fitted.shapes) @ outcome for k in predictors.tolist()]
        )
    return np.where(np.diff(sample.design.layout.start)[1:] > 1, products, np.nan)


def _part(fitted: Fitted, sample: Sample, tolerance: Floats) -> Floats:
    """The part correlations follow from β and the tolerance, in a least squares fit."""
    has_squares = fitted.outcome.offers(Capability.SUMS_OF_SQUARES)
    if fitted.penalised or is_smoothed(fitted) or not has_squares:
        return np.full(len(tolerance), np.nan)
    idle = fitted.betas == 0
    if idle.any():
        # A term that its direction holds at zero is not in that fit, so it is not partialled out.
        shapes = np.where(idle.repeat(np.diff(sample.design.layout.start)), 0.0, fitted.shapes)
        tolerance = np.where(idle[1:], tolerance, _collinearity(sample, shapes).tolerance)
    part = fitted.term_betas * np.sqrt(tolerance)
    return np.where(fitted.labels.isin(fitted.unidentified), np.nan, part)


def _collinearity(sample: Sample, shapes: Floats) -> Collinearity:
    varies = np.add.reduceat(shapes != 0, sample.design.layout.start[:-1])[1:] > 0
    tolerance = np.full(len(varies), np.nan)
    if not varies.any():
        return Collinearity(tolerance, np.nan, np.nan, np.nan)
    if varies.sum() >= sample.design.n_rows:
        # The matrix is singular, and too large to be worth forming.
        return Collinearity(tolerance, 0.0, np.inf, np.inf)
    values, vectors = np.linalg.eigh(sample.products(shapes, np.flatnonzero(varies) + 1))
    null = values < SINGULAR
    inflation = (vectors[:, ~null] ** 2 / values[~null]).sum(axis=1)
    inflation[(vectors[:, null] ** 2).sum(axis=1) > 1e-8] = np.inf
    tolerance[varies] = np.minimum(1.0 / inflation, 1.0)
    if null.any():
        return Collinearity(tolerance, 0.0, np.inf, np.inf)
    dld = max(0.0, -float(np.log(values).sum()))
    return Collinearity(tolerance, float(values[0]), dld, float(inflation.mean()))


def importance(fitted: Fitted, zero_order: Floats) -> Floats:
    """Pratt's shares of r², which add up to 1 only for a least squares fit."""
    if fitted.penalised or fitted.rsquared == 0:
        return np.full(len(fitted.labels), np.nan)
    shares = fitted.term_betas * np.nan_to_num(zero_order)
    shares /= shares.sum() if is_smoothed(fitted) else fitted.rsquared
    return np.where(fitted.labels.isin(fitted.unidentified), np.nan, shares + 0.0)


def correlation_table(fitted: Fitted, diagnostics: Diagnostics) -> pd.DataFrame:
    part = diagnostics.part
    unexplained = np.sqrt(part**2 + fitted.ape)
    partial = part / np.where(unexplained > 1e-7, unexplained, np.nan)
    columns = {"zero_order": diagnostics.zero_order, "partial": partial, "part": part}
    return pd.DataFrame(columns, fitted.labels, copy=True)


def collinearity_table(fitted: Fitted, diagnostics: Diagnostics) -> pd.DataFrame:
    columns = {
        name: [side.smev, side.dld, side.mean_vif, *side.tolerance]
        for name, side in (("before", diagnostics.before), ("after", diagnostics.after))
    }
    tolerances = [f"tolerance[{label}]" for label in fitted.labels]
    return pd.DataFrame(columns, ["smev", "dld", "mean_vif", *tolerances])
