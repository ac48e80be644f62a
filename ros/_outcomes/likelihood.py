"""What the outcomes that have a likelihood share. They are checked, but not transformed."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from ros._common.errors import ROSError, in_formula, listing
from ros._common.typing import Array, Bools, Floats
from ros._formula.source import Source
from ros._formula.terms import Interaction, Linear, Term
from ros._outcomes.capabilities import Capability
from ros._outcomes.fits import Fits
from ros._outcomes.held_out import HeldOutRows, Predictions, Training
from ros._outcomes.links import Link
from ros._outcomes.outcome import Outcome, UnitScores
from ros._outcomes.scales import LOG, LOGIT, Scale
from ros._solver.design.block import Block
from ros._solver.design.cones import FIXED
from ros._solver.design.design import RowFit
from ros._solver.design.family import Family, Response
from ros._tables.rounding import match_levels


class FamilyLink(Link):
    """The inverse link of a family. The scores leave out the intercepts, which the fits hold."""

    def __init__(self, outcome: "LikelihoodOutcome", fits: Fits, parameters: Floats | None) -> None:
        super().__init__(fits, parameters)
        self._outcome, self.scale = outcome, outcome.scale
        self.has_classes = outcome.response_rule == "likeliest"

    def of(self, fits: Fits, parameters: Floats | None = None) -> Self:
        return type(self)(self._outcome, fits, parameters)

    def probabilities(self, scores: Floats) -> Floats:
        return self._outcome.family.expected(scores[..., 0], self.fits.intercepts)

    def expected(self, scores: Floats) -> Floats:
        return self.probabilities(scores)[..., -self.width :]


class LikelihoodOutcome(Outcome):
    family: Family
    capabilities = frozenset({Capability.LIKELIHOOD, Capability.RATIOS, Capability.OFFSET})
    #: The level at which the outcome's column is read.
    level: ClassVar[type[Term]]
    #: The scale of the linear predictor.
    scale: ClassVar[Scale]
    #: The a and b of a case's variance, φ (aμ + bμ²).
    variance: tuple[float, float]

    @classmethod
    def term(cls, request: Term | Interaction | Source, missing: str) -> object:
        missing = "raise" if missing == "raise" else "drop"
        if isinstance(request, Interaction):
            raise ROSError(
                f"The outcome {request.label!r} is an interaction, which family={cls.name!r} "
                "cannot take. Make one column of it, or leave family out."
            )
        if not isinstance(request, Term):
            return cls.level(request, missing=missing, discretize=None)
        missing, discretize = request._options(missing, None)
        order = getattr(request, "order", None) if cls.has_classes else None
        plain = isinstance(request, Linear) or (order and not getattr(request, "direction", None))
        if not plain or discretize is not None or request._own_options.given() or request.by:
            listed = f", or give its order with ord({in_formula(request.column)}, order=[...])"
            raise ROSError(
                f"The outcome {request.label!r} cannot be transformed under family={cls.name!r}, "
                f"whose link takes that place. Write it by its name alone"
                f"{listed * cls.has_classes}."
            )
        if missing not in ("drop", "raise"):
            raise ROSError(
                f"The outcome {request.label!r} cannot take missing={missing!r} under "
                f"family={cls.name!r}. Leave that out, and its incomplete rows are dropped."
            )
        if order:
            return replace(request, missing=missing)
        return cls.level(request.column, missing=missing, discretize=None)

    def block(self, block: Block, predictors: list[Block], offset: Floats | None) -> Block:
        self.check(block.points)
        count = self.family.n_intercepts(self.scaling.size)
        return replace(
            block, cone=FIXED, response=Response(self.family, block.points, offset, count)
        )

    @abstractmethod
    def check(self, y: Array) -> None:
        """Refuse values that the likelihood cannot take."""

    def is_robust_by_default(self, block: Block) -> bool:
        return True

    def intercepts(self, coef: Floats) -> Floats:
        return coef[: self.family.n_intercepts(self.scaling.size)]

    def intercept_functions(self) -> Floats:
        return np.eye(self.scaling.size, self.family.n_intercepts(self.scaling.size))

    def named_intercepts(self, intercepts: Floats) -> pd.Series:
        """The intercepts as a summary lists them. The name of the series is their level."""
        return pd.Series(intercepts, ["Intercept"], name="")

    def link(self, fits: Fits, parameters: Floats | None = None) -> Link:
        return FamilyLink(self, fits, parameters)

    def unit_scores(self, rows: RowFit) -> UnitScores:
        derivatives = self.family.derivatives(*rows)
        weight = self.family.information(rows.predictor, rows.intercepts)
        return UnitScores(derivatives.deviance, derivatives.score, np.maximum(weight, 1e-300))

    def predictor_limits(self, training: Training) -> Floats:
        """Where a separated fit's intercept plus Σβφ is held, so that a loss stays finite."""
        return np.array([-np.inf, np.inf])

    def _held_out_fits(self, predictions: Predictions) -> Iterator[RowFit]:
        rows, limits = predictions.rows, None
        each = predictions.fits, predictions.term_sums, predictions.parts.intercepts
        for fit, sums, intercepts in zip(*each, strict=True):
            if fit.is_separated:
                limits = self.predictor_limits(predictions.training) if limits is None else limits
                sums = sums.clip(*(limits - intercepts[0]))
            yield RowFit(rows.y, sums + rows.offset, intercepts)

    def _held_out_expected(self, predictions: Predictions) -> Iterator[Floats]:
        for fit in self._held_out_fits(predictions):
            yield self.family.expected(fit.predictor, fit.intercepts)

    def losses(self, predictions: Predictions) -> Floats:
        return np.array([self.family.deviances(*fit) for fit in self._held_out_fits(predictions)])

    def saturated(self, y: Array) -> Floats:
        """Each row's log-likelihood under a perfect fit, but for its ``dispersion_term``."""
        return np.zeros(len(y))

    def dispersion_term(self, dispersion: float) -> float:
        """What the dispersion adds to every row's ``saturated`` log-likelihood."""
        return 0.0

    def describe(self) -> tuple[str, str]:
        return "Family", self.name

    @property
    def loss_name(self) -> str:
        return f"mean {self.name} deviance"


class ClassOutcome(LikelihoodOutcome):
    """Classes, with a logit for each cut between two."""

    capabilities = LikelihoodOutcome.capabilities | {Capability.PROBABILITIES}
    ratio, scale, variance = "odds ratio", LOGIT, (1.0, -1.0)
    has_classes = is_discrete = True

    def read_new(self, points: Floats) -> tuple[Array, Bools, str]:
        classes = self.scaling.grid()
        matched = match_levels(points, classes)
        allowed = f"one of the fit's {listing(self.scaling.to_values(classes))}"
        return np.searchsorted(classes, matched), np.isnan(matched), allowed

    def unit_scores(self, rows: RowFit) -> UnitScores:
        """The weight is the observed curvature, which stays accurate far into the tails."""
        derivatives = self.family.derivatives(*rows)
        weight = np.maximum(derivatives.curvature, 1e-300)
        return UnitScores(derivatives.deviance, derivatives.score, weight)

    def unseen(self, rows: HeldOutRows, training: Training) -> Bools:
        return np.asarray(training.outcome_mass[rows.y] <= 0)

    def losses(self, predictions: Predictions) -> Floats:
        """Where a class could have no chance at all, it gets at least that of half a case."""
        training, separated = predictions.training, [[fit.is_separated] for fit in predictions.fits]
        losses, most = super().losses(predictions), 2 * np.log(2 * max(training.weights.sum(), 1.0))
        bounded = self.unseen(predictions.rows, training) | separated
        return np.where(bounded, np.minimum(losses, most), losses)

    def response_errors(self, predictions: Predictions) -> Floats:
        classes = [chances.argmax(axis=1) for chances in self._held_out_expected(predictions)]
        return np.asarray(classes != predictions.rows.y, np.float64)

    def _too_many_classes(self) -> str:
        values = listing(self.scaling.to_values(self.scaling.grid()))
        return f"{self.label!r} has {self.scaling.size:,} values ({values})"


class MeanOutcome(LikelihoodOutcome):
    """A number, whose mean has a log link."""

    capabilities = LikelihoodOutcome.capabilities | {
        Capability.INTERCEPT,
        Capability.DISPERSION,
        Capability.EXPOSURE,
        Capability.NEW_ROW_INTERVALS,
    }
    level, scale = Linear, LOG
    has_classes, response_rule = False, "mean"
    limits_need_rows = True
    #: The values that the likelihood takes, in the plural and in the singular.
    needs: ClassVar[tuple[str, str]]
    #: A word for the values that it does not take.
    refuses: ClassVar[str]

    @abstractmethod
    def is_impossible(self, y: Floats) -> Bools: ...

    def check(self, y: Array) -> None:
        needs = f"but family={self.name!r} needs {self.needs[0]}"
        if self.scaling.kind not in ("number", "bool"):
            raise ROSError(
                f"{self.label!r} holds {self.scaling.kind}s, {needs}. Convert it to numbers."
            )
        if (wrong := self.is_impossible(y)).any():
            raise ROSError(
                f"{self.label!r} is {self.refuses} in {wrong.sum():,} rows "
                f"({listing(np.unique(y[wrong]))}), {needs}. {self._remedy()}"
            )

    def _remedy(self) -> str:
        return "If those are codes for no answer, pass them as na_values=."

    def read_new(self, points: Floats) -> tuple[Array, Bools, str]:
        return points, self.is_impossible(points), self.needs[1]

    def predictor_limits(self, training: Training) -> Floats:
        """The log rates from half an event in all the training rows, to the highest of any one."""
        used = training.weights > 0
        y, offset = training.sample.design.outcome.points[used], training.sample.offset[used]
        least = np.log(0.5) - np.logaddexp.reduce(offset + np.log(training.weights[used]))
        return np.array([least, np.max(np.log(y + 0.5) - offset)])

    def response_errors(self, predictions: Predictions) -> Floats:
        means = [expected[:, 0] for expected in self._held_out_expected(predictions)]
        return np.asarray(np.square(means - predictions.rows.y))

    def is_valid(self, coef: Floats) -> bool:
        return self.scaling.level == "lin" and self.scaling.size == 2

    @abstractmethod
    def scatter(self, y: Floats, means: Floats, shares: Floats, residual_share: float) -> float:
        """The α, from these rows, by which a new row's variance grows with μ².

        ``residual_share`` is the residual degrees of freedom, per case.
        """

    @abstractmethod
    def new_row_limits(self, means: Floats, scatter: Floats, alpha: float) -> Floats:
        """The quantiles of new rows, which bound 1 − ``alpha`` of them.

        ``means`` are for the lower limits and for the upper ones. ``scatter`` includes their error.
        """
