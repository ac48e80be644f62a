"""Proportional odds: logit P(y > j) = intercepts[j] + eta.

A class's probability is a product of three: of exceeding the cut below it, of not exceeding the cut
above, and of a factor that depends only on the gap between the two cuts.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from ros._common.errors import ROSError, in_formula, listing
from ros._common.options import MAX_ORDINAL_CLASSES
from ros._common.typing import Array, Floats, Ints
from ros._formula.terms import Ordinal
from ros._outcomes.capabilities import Capability
from ros._outcomes.likelihood import ClassOutcome
from ros._outcomes.logits import LogitFamily, log_logistic, logistic
from ros._outcomes.naming import class_texts
from ros._outcomes.outcome import Departures, InterceptScores, UnitScores
from ros._solver.design.design import Design, RowFit
from ros._solver.design.family import Derivatives, InterceptPart

# A class that a resample lacks has no gap.
_LEAST_GAP = 1e-100


def _gaps(intercepts: Floats) -> Floats:
    """The distance between the two cuts of each class but the first and the last."""
    return np.asarray(np.maximum(-np.diff(intercepts), _LEAST_GAP))


class ProportionalOddsFamily(LogitFamily):
    def derivatives(self, y: Array, eta: Floats, intercepts: Floats) -> Derivatives:
        y, cuts = y.astype(np.intp), np.concatenate([[np.inf], intercepts, [-np.inf]])
        above, up, curved_up = log_logistic(eta + cuts[y])
        below, down, curved_down = log_logistic(-eta - cuts[1:][y])
        between = np.concatenate([[0.0], np.log(-np.expm1(-_gaps(intercepts))), [0.0]])
        # The outer classes have one cut. Their other part is zero, wherever it is counted.
        parts = (
            InterceptPart(np.maximum(y - 1, 0), up, curved_up),
            InterceptPart(np.minimum(y, len(intercepts) - 1), -down, curved_down),
        )
        return Derivatives(-2.0 * (above + below + between[y]), parts)

    def expected(self, eta: Floats, intercepts: Floats) -> Floats:
        logits = eta[..., None] + intercepts
        chances = np.ones((*logits.shape[:-1], logits.shape[-1] + 1))
        chances[..., 1:] *= logistic(logits)
        chances[..., :-1] *= logistic(-logits)
        chances[..., 1:-1] *= -np.expm1(-_gaps(intercepts))
        return chances

    def fastest_decay(self, intercepts: Floats, shift: Floats) -> float:
        return float(np.max(np.abs(np.diff(shift)) / np.tanh(_gaps(intercepts) / 2), initial=0.0))

    def between_intercepts(
        self, y: Array, weights: Floats, intercepts: Floats
    ) -> tuple[Floats, Floats]:
        mass, gaps = np.bincount(y, weights, len(intercepts) + 1)[1:-1], _gaps(intercepts)
        slopes = np.exp(-gaps) / -np.expm1(-gaps)
        differences = -np.diff(np.eye(len(intercepts)), axis=0)
        curvature = differences.T * (mass * slopes * (1.0 + slopes)) @ differences
        return (mass * slopes) @ differences, curvature


class ProportionalOdds(ClassOutcome):
    name, family, level = "ordinal", ProportionalOddsFamily(), Ordinal
    capabilities = ClassOutcome.capabilities | {Capability.THRESHOLDS, Capability.PROPORTIONALITY}
    proportional = "odds"
    measures, response_rule = ("accuracy",), "likeliest"

    def check(self, y: Array) -> None:
        if self.scaling.size > MAX_ORDINAL_CLASSES:
            raise ROSError(
                f"{self._too_many_classes()}, above the limit of {MAX_ORDINAL_CLASSES} for "
                f"family='ordinal'. Group them, or fit mono({in_formula(self.scaling.source)}) by "
                "least squares."
            )

    def is_valid(self, coef: Floats) -> bool:
        return self.scaling.level == "ord" and bool((np.diff(self.intercepts(coef)) <= 0).all())

    def intercept_scores(self, rows: RowFit, units: UnitScores, masses: Floats) -> InterceptScores:
        """A row touches the cut below its class and the cut above, and the gap between them."""
        family, y, each = self.family, rows.response.astype(np.intp), np.arange(len(masses))
        classes = np.arange(self.scaling.size)
        by_class = [
            family.between_intercepts(classes, 1.0 * (classes == j), rows.intercepts)[0]
            for j in classes
        ]
        scores = np.array(by_class)[y]
        curvatures = np.zeros(scores.shape)
        for part in family.derivatives(*rows).parts:
            scores[each, part.intercept] += part.score
            curvatures[each, part.intercept] += part.curvature
        shares = curvatures / units.weight[:, None]
        rest = np.diag(masses @ curvatures) - (shares.T * masses) @ curvatures
        gaps = family.between_intercepts(y, masses, rows.intercepts)[1]
        return InterceptScores(scores, shares, rest + gaps)

    def departures(
        self, design: Design, coef: Floats, rows: Ints, masses: Floats, values: Floats
    ) -> Departures:
        """Each function gains a slope of its own at every cut but the first."""
        assert design.response
        offset, intercepts = design.response.offset, design.parts(coef).intercepts
        predictor = design.term_values(rows, coef[:, None])[:, 0]
        fit = RowFit(
            design.response.y[rows], predictor + (0 if offset is None else offset[rows]), intercepts
        )
        cuts = np.eye(len(intercepts))

        def along(by_cut: Floats) -> Floats:
            """Derivatives for the parameters, from those for each cut's logit."""
            slopes = (values[:, :, None] * by_cut[:, None, 1:]).reshape(len(rows), -1)
            return np.hstack([by_cut, values * by_cut.sum(axis=1, keepdims=True), slopes])

        logits = fit.predictor[:, None] + intercepts
        densities, information = logistic(logits) * logistic(-logits), 0.0
        # A class gains what crosses the cut below it, and loses what crosses the cut above.
        signs = -np.diff(np.pad(cuts, ((1, 1), (0, 0))), axis=0)
        for sign, chance in zip(signs, self.family.expected(*fit[1:]).T, strict=True):
            roots = along(densities * sign) * np.sqrt(masses / chance.clip(1e-290))[:, None]
            information += roots.T @ roots
        by_cut = self.intercept_scores(fit, self.unit_scores(fit), masses).scores
        return Departures(along(by_cut), np.asarray(information))

    def named_intercepts(self, intercepts: Floats) -> pd.Series:
        """The thresholds θ of logit P(y ≤ j) = θⱼ − Σβφ, as other software gives them."""
        names = [f"{low}/{high}" for low, high in pairwise(class_texts(self.scaling))]
        return pd.Series(-intercepts, names, name="threshold")

    def ratio_of(self, title: str) -> str:
        return f"a higher {title}"

    def notes(self) -> list[str]:
        return [
            f"The classes of {self.label!r} rise in the order "
            f"{listing(class_texts(self.scaling), 12)}. coef is in log odds of a higher class."
        ]
