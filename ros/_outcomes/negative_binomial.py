"""Negative binomial regression: log E y = intercept + eta, and the variance is μ + αμ².

The deviance at one α says nothing of another α, since it falls for ever as α grows. So a row's
*loss* is measured from a perfect Poisson fit: it is the deviance plus ``_perfect_loss``.
"""

from typing import Self

import numpy as np

from ros._common.typing import Array, Floats
from ros._outcomes.held_out import Predictions
from ros._outcomes.poisson import Poisson, PoissonFamily
from ros._outcomes.scales import LARGEST_LOG
from ros._solver.design.family import Derivatives, InterceptPart, NullSums, ParameterTerms

# From here on, the terms of Stirling's series that are kept below are exact to rounding error.
_ASYMPTOTIC = 20.0
# At this intercept every mean is negligible, whatever its offset.
_FAR_BELOW = -400.0


def _stirling_error(x: Floats) -> tuple[Floats, Floats]:
    """log Γ(x) less Stirling's approximation, and the derivative of that."""
    from scipy.special import digamma, gammaln

    z = 1 / x**2
    error = (1 / 12 - z * (1 / 360 - z * (1 / 1260 - z / 1680))) / x
    slope = -z * (1 / 12 - z * (1 / 120 - z * (1 / 252 - z / 240)))
    small, low = x < _ASYMPTOTIC, x[x < _ASYMPTOTIC]
    error[small] = gammaln(low) - (low - 0.5) * np.log(low) + low - np.log(2 * np.pi) / 2
    slope[small] = digamma(low) - np.log(low) + 0.5 / low
    return error, slope


def _perfect_loss(y: Array, alpha: float) -> tuple[Floats, Floats]:
    """Twice the log-likelihood that α costs a row whose mean is its count, and the slope in α."""
    if not alpha:
        return np.zeros(len(y)), 1.0 * y
    (counts, which), size = np.unique(np.append(y, 0.0), return_inverse=True), 1 / alpha
    error, slope = (each - each[0] for each in _stirling_error(counts + size))
    loss = np.log1p(alpha * counts) - 2 * error
    return loss[which[:-1]], (counts / (1 + alpha * counts) + 2 * size**2 * slope)[which[:-1]]


def _log_ratio(above: Floats, below: Floats, difference: Floats) -> Floats:
    """log(above / below), given their difference, accurately at any ratio."""
    return np.asarray(
        np.copysign(np.log1p(np.abs(difference) / np.minimum(above, below)), difference)
    )


def _means(eta: Floats, intercepts: Floats) -> Floats:
    return np.asarray(np.exp((eta + intercepts[0]).clip(-LARGEST_LOG, LARGEST_LOG)))


class NegativeBinomialFamily(PoissonFamily):
    """The likelihood at one α, which is the ``parameter``. At 0 it is the Poisson's."""

    parameter: float

    def __init__(self, alpha: float = 0.0) -> None:
        self.parameter = alpha

    def with_parameter(self, value: float) -> Self:
        return type(self)(value)

    def derivatives(self, y: Array, eta: Floats, intercepts: Floats) -> Derivatives:
        if not (alpha := self.parameter):
            return super().derivatives(y, eta, intercepts)
        mean = _means(eta, intercepts)
        residual, at_count, at_mean = y - mean, 1 + alpha * y, 1 + alpha * mean
        odds = _log_ratio(np.where(y > 0, y, 1.0) * at_mean, mean * at_count, residual)
        deviance = 2.0 * (y * odds - _log_ratio(at_count, at_mean, alpha * residual) / alpha)
        part = InterceptPart(None, residual / at_mean, mean / at_mean * (at_count / at_mean))
        return Derivatives(deviance, (part,))

    def information(self, eta: Floats, intercepts: Floats) -> Floats:
        mean = super().information(eta, intercepts)
        return mean / (1 + self.parameter * mean)

    def null_intercepts(self, mass: Floats, sums_at: NullSums) -> Floats | None:
        """Where the means vanish the score is y, and the curvature μ (1 + αy)."""
        if not self.parameter:
            return super().null_intercepts(mass, sums_at)
        [count], [[curvature]] = sums_at(np.array([_FAR_BELOW]))
        if count <= 0:
            return None
        return np.asarray(_FAR_BELOW + np.log([count * (1 + self.parameter * count) / curvature]))

    def parameter_terms(self, y: Array, eta: Floats, intercepts: Floats) -> ParameterTerms:
        alpha, mean = self.parameter, _means(eta, intercepts)
        # The deviance falls at the rate 2 (u − log(1 + u)) / α², where u = α × the score.
        score = (y - mean) / (1 + alpha * mean)
        u = alpha * score
        fall = score**2 * (1 - u * (2 / 3 - u * (1 / 2 - u * 2 / 5)))
        far = np.abs(u) > 1e-3
        logarithm = np.log((1 + alpha * y[far]) / (1 + alpha * mean[far]))
        fall[far] = 2 * (u[far] - logarithm) / alpha / alpha
        return ParameterTerms(*_perfect_loss(y, alpha), fall)


class NegativeBinomial(Poisson):
    name = "negative_binomial"
    family: NegativeBinomialFamily = NegativeBinomialFamily()
    loss_name = "mean negative binomial deviance, from a perfect Poisson fit"

    def with_parameter(self, value: float) -> Self:
        outcome = type(self)(self.scaling)
        outcome.family, outcome.variance = self.family.with_parameter(value), (1.0, value)
        return outcome

    def losses(self, predictions: Predictions) -> Floats:
        """Each fit is scored at the α of its own training rows."""
        losses = []
        for fit, rows in zip(predictions.fits, self._held_out_fits(predictions), strict=True):
            alpha = self.family.parameter if fit.parameter is None else fit.parameter
            deviances = self.family.with_parameter(alpha).deviances(*rows)
            losses.append(deviances + _perfect_loss(rows.response, alpha)[0])
        return np.array(losses)

    @property
    def loss_scale(self) -> str:
        return Poisson(self.scaling).loss_scale

    def scatter(self, y: Floats, means: Floats, shares: Floats, residual_share: float) -> float:
        return self.family.parameter

    def describe(self) -> tuple[str, str]:
        return "Family", "negative binomial"

    def dispersion_note(self, dispersion: float, is_clearly_over: bool) -> str:
        if not dispersion:
            return (
                "The counts vary no more than Poisson counts, so α is 0: this is the Poisson fit."
            )
        return (
            f"The variance is μ + αμ², with α = {dispersion:.4g} by maximum likelihood "
            f"(θ = 1/α = {1 / dispersion:.4g})."
        )
