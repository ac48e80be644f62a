"""What smoothing found of each term, in a word."""

import numpy as np

from ros._fit.fitted import Fitted
from ros._scaling.basis import Steps

# A term with fewer degrees of freedom has all but vanished.
_NOTHING = 0.1
# Of an effect's range: the most that it may stray from a line, or go against its direction.
_STRAIGHT, _AGAINST = 0.05, 0.1


def findings(fitted: Fitted) -> list[str]:
    """Empty for a term that is not smoothed."""
    return [
        _finding(fitted, k) if own.options.smooth else "" for k, own in enumerate(fitted.scalings)
    ][1:]


def _finding(fitted: Fitted, k: int) -> str:
    scaling = fitted.scalings[k]
    if not fitted.betas[k] or (fitted.edf is not None and fitted.edf[k] < _NOTHING):
        return "none"
    if scaling.margins or scaling.traits.unordered:
        return "varies"
    basis = scaling.basis
    points = basis.values if isinstance(basis, Steps) else np.unique(basis.knots)
    if not isinstance(basis, Steps):
        points = np.unique(np.linspace(points[:-1], points[1:], 5))
    effect = np.sign(fitted.betas[k]) * scaling.evaluate(points, fitted.coef(k))
    if np.ptp(effect) < 1e-9:
        return "varies"  # only in its missing category
    units = scaling.to_units(points)
    units = (units - units[0]) / np.ptp(units)
    line = np.polyval(np.polyfit(units, effect, 1), units)
    if np.abs(effect - line).max() <= _STRAIGHT * np.ptp(effect):
        return "linear"
    for word, own in (("rising", effect), ("falling", -effect)):
        if (np.maximum.accumulate(own) - own).max() <= _AGAINST * np.ptp(effect):
            return word
    return "curved"
