"""The working residuals of a fit under a family, and how much they vary."""

import numpy as np

from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._fit.row_scores import row_fit
from ros._sample.sample import Sample
from ros._solver.design.design import RowFit
from ros._solver.design.family import Dispersion, Family

# A row of less curvature is fitted with certainty, as under separation, and tells nothing more.
_CERTAIN = 1e-8
_LEAST_OVERDISPERSION = 1.2


def working_rows(
    family: Family, rows: RowFit, surprise: float = np.inf
) -> tuple[Floats, Floats, Floats]:
    """Each row's linear predictor, its working residual and its expected curvature.

    An event that the model all but rules out gets the curvature at which its squared Pearson
    residual is ``surprise``. Its score, the product of the last two, stays as it is.
    """
    score, curvature = family.derivatives(*rows).score, family.information(*rows[1:])
    curvature = np.maximum(curvature, np.minimum(score**2, 1.0) / surprise)
    curvature = np.where(
        np.maximum(curvature, np.abs(score)) > _CERTAIN, curvature.clip(_CERTAIN), 0.0
    )
    return rows.predictor, score / np.where(curvature > 0, curvature, np.inf), curvature


def working_variance(fitted: Fitted, sample: Sample) -> float:
    """The variance of one case's evidence on the scale of Σβφ."""
    if fitted.outcome.family is None:
        return fitted.ape
    _, squares, information = sample.total(_working_sums, fitted)
    return float(squares / information**2) if information else 0.0


def _working_sums(sample: Sample, fitted: Fitted) -> Floats:
    """The means of the squared Pearson residual, the squared score and the curvature."""
    assert fitted.outcome.family
    _, residuals, curvature = working_rows(fitted.outcome.family, row_fit(fitted, sample))
    return (
        np.array([curvature * residuals**2, (curvature * residuals) ** 2, curvature])
        @ sample.shares
    )


def clear_overdispersion(fitted: Fitted, sample: Sample) -> float | None:
    """Pearson's estimate of the dispersion of counts, if it is beyond doubt and would matter."""
    family = fitted.outcome.family
    if not (family and family.dispersion is Dispersion.AT_LEAST_ONE) or fitted.df_resid < 1:
        return None
    dispersion = float(sample.nobs * sample.total(_working_sums, fitted)[0] / fitted.df_resid)
    return dispersion if is_clearly_above_one(dispersion, fitted.df_resid) else None


def is_clearly_above_one(dispersion: float, df: int) -> bool:
    from scipy.special import chdtrc

    return bool(dispersion > _LEAST_OVERDISPERSION and chdtrc(df, df * dispersion) < 0.005)
