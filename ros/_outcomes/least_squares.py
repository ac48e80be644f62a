"""The paper's own model: least squares, for an outcome that is optimally scaled like any term."""

from dataclasses import replace

import numpy as np

from ros._common.errors import in_formula
from ros._common.typing import Floats
from ros._formula.source import Source
from ros._formula.terms import Interaction, Term
from ros._outcomes.capabilities import Capability
from ros._outcomes.classes import Discriminant, Stereotype
from ros._outcomes.fits import Fits
from ros._outcomes.held_out import Predictions
from ros._outcomes.links import Link, LinkInputs, NumericLink, Straight
from ros._outcomes.outcome import Outcome, UnitScores
from ros._outcomes.smearing import Smeared
from ros._scaling.basis import Steps
from ros._scaling.scaling import Scaling
from ros._solver.design.block import Block
from ros._solver.design.cones import DECREASING, FIXED, FREE, INCREASING, ORIENTED
from ros._solver.design.design import RowFit

# An ord() outcome with more distinct numbers than this is a number, not a set of classes.
MOST_ORDERED_CLASSES = 30


def is_two_valued(block: Block) -> bool:
    if block.knots is None:
        return block.ordered == 2
    inside = (block.points > block.knots[0]) & (block.points < block.knots[-1])
    return not inside.any()


def _why_no_inverse(scaling: Scaling) -> str | None:
    if not scaling.traits.signed:
        return (
            f"The transformation of the outcome {scaling.label!r} is a spl(), which has no "
            "inverse, so there is no answer in its units. Fit it with mono()"
        )
    if scaling.has_missing_category:
        return (
            f"The outcome {scaling.label!r} has a missing category, so it has no mean in its own "
            f"units. Write it as {scaling.level}({in_formula(scaling.source)}, missing='drop')"
        )
    return None


class LeastSquares(Outcome):
    """The outcome's level decides whether it has classes, and so which link it takes."""

    name, rescales = "gaussian", True
    capabilities = frozenset({Capability.TRANSFORMATION, Capability.SUMS_OF_SQUARES})
    loss_name = "standardised squared error"

    def __init__(self, scaling: Scaling) -> None:
        super().__init__(scaling)
        many = scaling.basis.size > MOST_ORDERED_CLASSES and scaling.labels is None
        self.has_classes = scaling.traits.unordered or (scaling.traits.by_category and not many)
        if self.has_classes:
            self.capabilities |= {Capability.PROBABILITIES}
            self.response_rule = "likeliest"
        else:
            self.capabilities |= {Capability.NEW_ROW_INTERVALS}
            self.response_rule, self.why_no_units = "nearest", _why_no_inverse(scaling)

    @classmethod
    def term(cls, request: Term | Interaction | Source, missing: str) -> object:
        return request

    def block(self, block: Block, predictors: list[Block], offset: Floats | None) -> Block:
        """An outcome that is monotone increases, unless it was told not to."""
        if block.cone == DECREASING:
            return block
        if len(block.linear) == 2:
            return replace(block, cone=FIXED)
        if block.cone != FREE:
            return replace(block, cone=INCREASING)
        # A direction or a shape would mean nothing if the outcome could turn over.
        signed = any(
            term.cone.direction or (term.restriction and term.restriction.shape)
            for term in predictors
        )
        return replace(block, cone=ORIENTED if signed else FREE)

    def is_robust_by_default(self, block: Block) -> bool:
        """A categorical outcome's variance changes with its mean."""
        return self.scaling.traits.by_category or is_two_valued(block)

    def is_valid(self, coef: Floats) -> bool:
        return True

    @property
    def _link_type(self) -> type[Link]:
        scaling = self.scaling
        if self.has_classes:
            unordered = scaling.traits.unordered or scaling.has_missing_category
            return Discriminant if unordered else Stereotype
        even = scaling.grouping is None or scaling.grouping.method == "multiply"
        return Straight if scaling.traits.straight and even else Smeared

    def link(self, fits: Fits, parameters: Floats | None = None) -> Link:
        self.require_units()
        return self._link_type(fits, parameters)

    @property
    def learns_link(self) -> bool:
        return not self.is_straight

    def learn_link(self, inputs: LinkInputs) -> Link:
        self.require_units()
        return self._link_type(inputs.fits, self._link_type.learn(inputs))

    @property
    def is_straight(self) -> bool:
        return not self.why_no_units and self._link_type is Straight

    def unit_scores(self, rows: RowFit) -> UnitScores:
        residuals = rows.response - rows.predictor
        return UnitScores(residuals**2, residuals, np.ones(len(residuals)))

    def losses(self, predictions: Predictions) -> Floats:
        return predictions.rows.squared_residuals(predictions.coefs)

    def response_errors(self, predictions: Predictions) -> Floats:
        rows, training = predictions.rows, predictions.training
        if self.has_classes:
            links = map(self.learn_link, predictions.link_inputs())
            return np.array([rows.classify(link) != rows.observed for link in links], np.float64)
        # A number is predicted from ϑ alone, so its link need learn nothing from the rows.
        transformations = predictions.parts.transformation
        if isinstance(self.scaling.basis, Steps):
            transformations = np.where(training.outcome_mass > 0, transformations, np.nan)
        ranges, predicted = np.reshape(training.ranges.get(0, [-np.inf, np.inf]), (1, 1, 2)), []
        for transformation, sums in zip(transformations, predictions.term_sums, strict=True):
            link = self.link(Fits([self.scaling], transformation[None], ranges))
            assert isinstance(link, NumericLink)
            predicted.append(link.typical(sums))
        return np.square(predicted - rows.observed)

    def describe(self) -> tuple[str, str]:
        return "Outcome level", self.scaling.describe()
