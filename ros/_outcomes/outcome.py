"""What the rest of the package may ask of an outcome. It never asks which kind one is."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ros._common.errors import ROSError
from ros._common.typing import Array, Bools, Floats, Ints
from ros._formula.source import Source
from ros._formula.terms import Interaction, Term
from ros._outcomes.capabilities import Capability
from ros._outcomes.fits import Fits
from ros._outcomes.held_out import HeldOutRows, Predictions, Training
from ros._outcomes.links import Link, LinkInputs
from ros._scaling.scaling import Scaling
from ros._solver.design.block import Block
from ros._solver.design.design import Design, RowFit
from ros._solver.design.family import Family
from ros._solver.design.risk_sets import Spells
from ros._tables.column import Column
from ros._tables.table import Table


class UnitScores(NamedTuple):
    """One case of each row, at a fit. Derivatives are with respect to the linear predictor."""

    loss: Floats  # the squared residual, or the deviance
    score: Floats  # the slope of the log-likelihood, if the dispersion is 1
    weight: Floats  # the working weight; score / weight is the working residual


class InterceptScores(NamedTuple):
    """What N rows have to do with A intercepts."""

    scores: Floats  # (N, A)
    shares: Floats  # (N, A) of a row's working weight
    curvature: Floats  # (A, A) the rows' total, beyond what their weights and shares account for


class Departures(NamedTuple):
    """A wider model at the fit: the intercepts, the functions, and as many new slopes for each."""

    scores: Floats  # (N, P) of one case in each row
    information: Floats  # (P, P) of all those rows


class Outcome(ABC):
    """The outcome of one model. The class is its kind, and ``scaling`` describes its values."""

    #: As ``family=`` takes it.
    name: ClassVar[str]
    #: The function that writes the outcome, if that makes it another kind of its family.
    call: ClassVar[str | None] = None
    capabilities: frozenset[Capability]
    #: The likelihood that the solver is given. Least squares needs none.
    family: Family | None = None
    #: What the exponential of a difference in the linear predictor is called.
    ratio: ClassVar[str] = ""
    #: What is reported of held-out rows, beside their loss: see ``_validation/measures.py``.
    measures: ClassVar[tuple[str, ...]] = ()
    #: Whether the loss of a separated fit has limits that only the training rows can give.
    limits_need_rows: ClassVar[bool] = False
    #: Whether the evidence lies in events or rare classes, which can run out before the rows do.
    is_discrete: ClassVar[bool] = False
    #: Whether an elastic net is multiplied by 1 + ridge by default, as Zou and Hastie's is.
    rescales: ClassVar[bool] = False
    #: What is proportional, in the plural, for an outcome that has that capability.
    proportional: ClassVar[str] = ""
    #: Why its sums do not add over partitions, if they do not.
    why_not_on_dask: ClassVar[str] = ""
    has_classes: bool
    #: The rule of ``predict``: the "likeliest" class, the "mean", or the "nearest" value.
    response_rule: str
    #: Why the linear predictor cannot be carried to the outcome's units or classes, if it cannot.
    why_no_units: str | None = None

    def __init__(self, scaling: Scaling) -> None:
        self.scaling = scaling

    @property
    def label(self) -> str:
        return self.scaling.label

    def offers(self, capability: Capability) -> bool:
        return capability in self.capabilities

    @property
    def parameter(self) -> float | None:
        """The family's own parameter, if one is estimated with the coefficients."""
        return self.family.parameter if self.family else None

    def with_parameter(self, value: float) -> "Outcome":
        raise NotImplementedError

    # Reading

    @classmethod
    @abstractmethod
    def term(cls, request: Term | Interaction | Source, missing: str) -> object:
        """The term that reads the left side of the formula. ``missing`` is the model's rule."""

    @classmethod
    def values(cls, source: Source, column: Column) -> Column:
        """The one variable that the scaling describes, where a ``Compound`` has read several."""
        return column

    @classmethod
    def class_counts(cls, source: Source, table: Table) -> Floats | None:
        """Rows by classes, if a row counts the cases of each. NaN is missing."""
        return None

    @classmethod
    def from_rows(cls, scaling: Scaling, column: Column) -> Self:
        """The outcome of a new model. ``column`` is what was read, in the rows of the fit."""
        return cls(scaling)

    @abstractmethod
    def block(self, block: Block, predictors: list[Block], offset: Floats | None) -> Block:
        """The outcome as the solver gets it, once its values have been checked."""

    def spells(self, column: Column, weights: Floats, counts: Floats) -> Spells | None:
        """When each row is at risk, if the outcome is a time to an event."""
        return None

    def with_spells(self, block: Block, spells: Spells) -> Block:
        """The ``block`` of a model whose rows have ``spells``."""
        return block

    @abstractmethod
    def is_robust_by_default(self, block: Block) -> bool:
        """Whether equal variances, or the likelihood's own, are too much to assume."""

    @abstractmethod
    def is_valid(self, coef: Floats) -> bool:
        """Whether a saved model's scaling, and these coefficients of it, can be this outcome's."""

    # From the terms to the outcome

    def intercepts(self, coef: Floats) -> Floats:
        """The intercepts among the coefficients of the outcome's block."""
        return coef[:0]

    @abstractmethod
    def link(self, fits: Fits, parameters: Floats | None = None) -> Link:
        """The link of some fits, with any ``parameters`` that it has learned."""

    def require_units(self, remedy: str = "") -> None:
        """``remedy`` names the option that stays on the transformed scale."""
        if self.why_no_units:
            raise ROSError(self.why_no_units + (f", or use {remedy}." if remedy else "."))

    @property
    def learns_link(self) -> bool:
        """Whether the link has parameters of its own, which come from the rows."""
        return False

    def learn_link(self, inputs: LinkInputs) -> Link:
        return self.link(inputs.fits)

    @property
    def is_straight(self) -> bool:
        """Whether effects in the outcome's units add up, so that they need no rows."""
        return False

    # Row by row

    @abstractmethod
    def unit_scores(self, rows: RowFit) -> UnitScores: ...

    def intercept_scores(self, rows: RowFit, units: UnitScores, masses: Floats) -> InterceptScores:
        """With one intercept, a row's score and weight are the intercept's too."""
        return InterceptScores(units.score[:, None], np.ones((len(masses), 1)), np.zeros((1, 1)))

    def intercept_functions(self) -> Floats:
        """For each intercept, a column of what it adds to the coefficients of this block."""
        return -np.ones((self.scaling.size, 1))  # to raise the prediction is to lower ϑ

    def departures(
        self, design: Design, coef: Floats, rows: Ints, masses: Floats, values: Floats
    ) -> Departures:
        """The model in which some effects are not proportional, on ``rows`` of these ``masses``.

        ``values`` has a column for each of the terms' functions.
        """
        raise NotImplementedError

    @property
    def columns_for_predictions(self) -> list[str]:
        """The columns that a prediction may read, beside the terms' and the offsets'."""
        return []

    def cases_in_bic(self, nobs: int) -> int:
        return nobs

    # Held-out rows. Errors have a row for each fit.

    def read_new(self, points: Floats) -> tuple[Array, Bools, str]:
        """New outcomes as the loss takes them, which it cannot, and words for what it can."""
        return points, np.zeros(len(points), bool), ""

    @abstractmethod
    def losses(self, predictions: Predictions) -> Floats:
        """Each held-out case's loss. If the loss is no sum over rows, share it out among them."""

    @abstractmethod
    def response_errors(self, predictions: Predictions) -> Floats:
        """The errors of ``predict``: squared in the outcome's units, or 1 for a wrong class."""

    def unseen(self, rows: HeldOutRows, training: Training) -> Bools | bool:
        """The rows whose outcome the training rows give no chance."""
        return False

    # In words

    @abstractmethod
    def describe(self) -> tuple[str, str]:
        """A heading and a value, for the top of a summary."""

    @property
    @abstractmethod
    def loss_name(self) -> str: ...

    @property
    def loss_scale(self) -> str:
        """Two outcomes' losses can be compared if this is the same."""
        return self.loss_name

    def dispersion_note(self, dispersion: float, is_clearly_over: bool) -> str:
        return f"The dispersion, by Pearson's statistic, is {dispersion:.4g}."

    @property
    def ratios(self) -> str:
        """The plural of ``ratio``."""
        return self.ratio.replace("ratio", "ratios")

    def ratio_of(self, title: str) -> str:
        """What the ratios are for, in words. ``title`` is what the variable is called."""
        return title

    def notes(self) -> list[str]:
        """What a summary says of the outcome and of the units of its coefficients."""
        return []
