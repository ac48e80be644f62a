"""The working residuals of a fit under a family, and how much they vary."""

import numpy as np

from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._outcomes.fits import Fits
from ros._sample.sample import Sample
from ros._solver.design.design import Design
from ros._solver.design.family import Response

# A row of less curvature is fitted with certainty, as under separation, and tells nothing more.
_CERTAIN = 1e-8
_LEAST_OVERDISPERSION = 1.2


def working_rows(
    design: Design, response: Response, coef: Floats, intercepts: Floats, surprise: float = np.inf
) -> tuple[Floats, Floats, Floats]:
    """Each row's linear predictor, its working residual and its expected curvature.

    An event that the model all but rules out gets the curvature at which its squared Pearson
    residual is ``surprise``. Its score, the product of the last two, stays as it is.
    """
    linear = design.linear_predictor(coef)
    if response.offset is not None:
        linear += response.offset
    family, expected = response.family, response.family.expected(linear, intercepts)
    # Under a logit link, this is the variance of the score whatever the number of classes.
    curvature = (1.0 - np.sum(expected**3, axis=1)) / 3 if family.has_classes else expected[:, 0]
    score = family.derivatives(response.y, linear, intercepts).score
    curvature = np.maximum(curvature, np.minimum(score**2, 1.0) / surprise)
    curvature = np.where(
        np.maximum(curvature, np.abs(score)) > _CERTAIN, curvature.clip(_CERTAIN), 0.0
    )
    return linear, score / np.where(curvature > 0, curvature, np.inf), curvature


def _of_fit(fitted: Fitted, sample: Sample, response: Response) -> tuple[Floats, Floats]:
    coef = Fits.of_estimate(fitted).given[0]
    return working_rows(sample.design, response, coef, fitted.intercepts)[1:]


def working_variance(fitted: Fitted, sample: Sample) -> float:
    """The variance of one case's evidence on the scale of Σβφ."""
    if not sample.family:
        return fitted.ape
    _, squares, information = sample.total(_working_sums, fitted)
    return float(squares / information**2) if information else 0.0


def _working_sums(sample: Sample, fitted: Fitted) -> Floats:
    """The means of the squared Pearson residual, the squared score and the curvature."""
    assert sample.design.response
    residuals, curvature = _of_fit(fitted, sample, sample.design.response)
    return (
        np.array([curvature * residuals**2, (curvature * residuals) ** 2, curvature])
        @ sample.shares
    )


def clear_overdispersion(fitted: Fitted, sample: Sample) -> float | None:
    """Pearson's estimate of the dispersion of counts, if it is beyond doubt and would matter."""
    from scipy.special import chdtrc

    response = sample.design.response
    if not response or response.family.has_classes or fitted.df_resid < 1:
        return None
    pearson = sample.nobs * sample.total(_working_sums, fitted)[0]
    dispersion = float(pearson / fitted.df_resid)
    clear = dispersion > _LEAST_OVERDISPERSION and chdtrc(fitted.df_resid, pearson) < 0.005
    return dispersion if clear else None
