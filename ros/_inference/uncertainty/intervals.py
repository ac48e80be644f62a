"""The one way from an estimand to its interval, with separation allowed for.

The other fits all repeat a certainty, so the profile likelihood supplies the doubt on that side.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from ros._common.typing import Floats
from ros._inference.uncertainty.estimands import Contrasts, Estimand, Level, Limits, Uncertainty
from ros._inference.uncertainty.separation import Separation, limit_key
from ros._notices.effects import too_many_profiles
from ros._notices.inference import profile_not_saved
from ros._notices.notice import warn
from ros._outcomes.fits import Fits
from ros._solver.descent.face import MAX_FACE_SIZE

# Each takes several fits.
MOST_PROFILES = 300
# Times the largest count.
_ENDLESS = 1e5


@dataclass
class Intervals:
    """The intervals of one table. Without ``uncertainty`` it has only estimates."""

    uncertainty: Uncertainty | None
    separation: Separation | None
    _ends: dict[bytes, float | None] = field(default_factory=dict)

    def __call__(self, estimand: Estimand, level: Level) -> Limits:
        found, contrasts = Limits.none(estimand.values[:, 0]), estimand.contrasts
        if self.uncertainty:
            found = self.uncertainty.interval(estimand, level)
        if self.separation and contrasts:
            runaway = _Runaway(self, self.separation, contrasts, _bonferroni(estimand, level))
            if contrasts.evaluate:
                found = runaway.widened(found.through(estimand.scale))
            else:
                found = runaway.opened(found).through(estimand.scale)
        else:
            found = found.through(estimand.scale)
        lower, upper = (np.clip(end, *estimand.bounds) for end in (found.lower, found.upper))
        return found._replace(lower=lower, upper=upper)

    def finite_end(self, contrast: Floats, side: float, alpha: float) -> float | None:
        """None if it cannot be had."""
        assert self.separation
        key = np.append(contrast.round(12) + 0.0, alpha).tobytes()
        if key not in self._ends:
            if self.separation.sample is None:
                warn(profile_not_saved())
            elif len(self._ends) == MOST_PROFILES:
                warn(too_many_profiles(MOST_PROFILES))
            has_room = self.separation.sample and len(self._ends) < MOST_PROFILES
            self._ends[key] = (
                self.separation.finite_end(contrast, side, alpha) if has_room else None
            )
        return self._ends[key]


def _bonferroni(estimand: Estimand, level: Level) -> float:
    """Each row's own level. A reference, which is zero in every fit, takes no share."""
    if not level.simultaneous:
        return level.alpha
    return level.alpha / level.shared_by / max(int(estimand.values.any(axis=(1, 2)).sum()), 1)


class _Runaway:
    """The contrasts of one estimand, some of which may run off to infinity."""

    def __init__(
        self, intervals: Intervals, separation: Separation, contrasts: Contrasts, alpha: float
    ) -> None:
        self._intervals, self._separation = intervals, separation
        self._contrasts, self._alpha = contrasts, alpha
        # Rows by contrasts by directions.
        self._moves = np.nan_to_num(self._of(separation.fits)).transpose(0, 2, 1)
        self._estimates = self._of(separation.fitted.estimate)[:, 0]
        self._sides = separation.sides(self._moves) * ~np.isnan(self._estimates)
        self._can_profile = separation.directions.shape[1] <= MAX_FACE_SIZE

    def _unit(self, i: int) -> float:
        return (not i and self._contrasts.slope_unit) or 1.0

    def _of(self, fits: Fits) -> Floats:
        """A slope is handled as the rise over its variable's range."""
        values = self._contrasts.of(fits)
        values[:1] /= self._unit(0)
        return values

    @cached_property
    def _weights(self) -> Floats:
        """Rows by coefficients by contrasts."""
        size = self._separation.directions.shape[1]
        return self._of(Fits.unrestricted(self._separation.fitted.scalings, np.eye(size)))

    def _recall(
        self, kind: str, i: int, find: Callable[[], Floats | float | None]
    ) -> Floats | None:
        if (names := self._contrasts.names) is None:
            found = find()
            return None if found is None else np.atleast_1d(found)
        return self._separation.recall([kind, *names[i], self._alpha], find)

    def _finite_end(self, i: int, j: int) -> float | None:
        if not self._can_profile:
            return None
        return self._intervals.finite_end(self._weights[i, :, j], self._sides[i, j], self._alpha)

    def _is_undetermined(self, i: int) -> bool:
        """Whether the contrast could as well run off the other way."""
        separation, names = self._separation, self._contrasts.names
        assert names
        key = limit_key(["open", *names[i]])
        if key not in separation.known and separation.sample and self._can_profile:
            backwards = -self._sides[i, 0] * self._weights[i, :, 0]
            separation.known[key] = np.array([1.0 * separation.can_go(backwards)])
        known = separation.known.get(key)
        return not separation.has_run_off(self._moves[i, 0]) if known is None else bool(known[0])

    def opened(self, found: Limits) -> Limits:
        """Where the estimand is linear, an estimate is infinite, and so is one of its limits."""
        for i in np.flatnonzero(self._sides).tolist():
            side = self._sides[i, 0]
            found.estimate[i] = np.nan if self._is_undetermined(i) else side * np.inf
            if self._intervals.uncertainty:
                known = self._recall("linear", i, partial(self._finite_end, i, 0))
                end = -side * np.inf if known is None else known[0] * self._unit(i)
                found.lower[i], found.upper[i] = sorted([end, side * np.inf])
                found.se[i], found.pvalue[i] = np.inf, np.nan
        return found

    def widened(self, found: Limits) -> Limits:
        """Elsewhere an interval also reaches to the value at the contrast's finite end."""
        evaluated: dict[bytes, Floats] = {}
        evaluate = self._contrasts.evaluate
        assert evaluate

        def at_finite_end(i: int, j: int) -> Floats | None:
            if (end := self._finite_end(i, j)) is None:
                return None
            fits = self._separation.brought_back(self._moves[i, j], end - self._estimates[i, j])
            if (key := fits.given.round(9).tobytes()) not in evaluated:
                evaluated[key] = evaluate(fits)[:, 0]
            return np.asarray(evaluated[key][i])

        for i in np.flatnonzero(self._sides.any(axis=1)).tolist():
            if not i and self._contrasts.slope_unit:
                # The outcome jumps, so its slope is only where the solver stopped.
                found = found.where(np.arange(len(self._sides)) == 0, *[np.nan] * 5)
            elif self._intervals.uncertainty:
                each = np.flatnonzero(self._sides[i]).tolist()
                ends = [self._recall("response", i, partial(at_finite_end, i, j)) for j in each]
                _reach(found, i, ends)
        return self._without_endless_rates(found)

    def _without_endless_rates(self, found: Limits) -> Limits:
        """Terms that run off against each other give a combination with no rows an endless rate."""
        outcome = self._separation.fitted.outcome
        most = np.inf if outcome.has_classes else _ENDLESS * outcome.scaling.basis.grid().max()
        return Limits._make(
            np.where(abs(own) > most, np.copysign(np.inf, own), own) for own in found
        )


def _reach(found: Limits, i: int, ends: list[Floats | None]) -> None:
    """The distances to the ``ends`` add to row ``i``'s own as independent errors would."""
    estimate, known = found.estimate[i], [end for end in ends if end is not None]
    for limit, sign in ((found.lower, -1.0), (found.upper, 1.0)):
        own, extra = np.nan_to_num(sign * (limit[i] - estimate)), np.full(len(estimate), np.inf)
        if len(known) == len(ends):
            extra = np.maximum(sign * (np.array(known) - estimate), 0.0).max(axis=0)
        limit[i] = estimate + sign * np.hypot(own, extra)
        # The standard error knows nothing of that doubt.
        found.se[i, extra > 0.01 * own] = found.pvalue[i, extra > 0.01 * own] = np.nan
