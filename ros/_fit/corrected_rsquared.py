"""An adjusted r² that also charges for the outcome's transformation, and for the directions.

Adjusted r² takes out what noise would explain, which is p / (N − 1) for p free parameters. With m
functions of the outcome to choose among, it is the largest of m canonical correlations, and nearer
(p + m − 1 + c √((p − 1)(m − 1))) / (N − 1). The two constants were fitted to simulated noise.
"""

import numpy as np

from ros._fit.fitted import Fitted

_CROSS = 1.2
# What noise gains from a monotone term's choice of direction, in degrees of freedom.
_DIRECTION = 0.45


def _outcome_dimension(fitted: Fitted) -> float:
    outcome = fitted.outcome.scaling
    if not outcome.traits.order_restricted:
        return outcome.size - 1
    # The levels that an isotonic fit to noise is expected to have. Its constant counts here,
    # since the outcome's steps may each meet predictors of either sign.
    levels = float(np.sum(1 / np.arange(1, outcome.basis.size + 1)))
    return min(levels, outcome.basis.size - 1) + outcome.has_missing_category


def corrected_rsquared(fitted: Fitted) -> float:
    """It is ``rsquared_adj`` if the outcome is linear and no direction was fitted."""
    directions = sum(
        bool(beta) and term.traits.order_restricted and not term.direction and term.basis.size > 2
        for beta, term in zip(fitted.term_betas, fitted.terms, strict=True)
    )
    p, total, rsquared = fitted.df_model + _DIRECTION * directions, fitted.nobs - 1, fitted.rsquared
    m = _outcome_dimension(fitted) if p else 1
    charge, cross = p + m - 1, _CROSS * np.sqrt(max(p - 1, 0) * (m - 1))
    if total <= charge + cross:
        return np.nan
    # A clear signal decides the outcome's transformation, and leaves less of it to chance.
    chance = (charge + cross) / total
    if rsquared > chance:
        cross *= chance / (1 - chance) * (1 - rsquared) / rsquared
    return float(1.0 - (1.0 - rsquared) * total / (total - charge - cross))
