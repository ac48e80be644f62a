"""A fitted model apart from its rows: all that prediction needs, and the statistics of the fit."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ros._common.errors import ROSError, suggestion
from ros._common.typing import Floats, Ints
from ros._formula.source import read_source
from ros._notices.notice import Notice
from ros._outcomes.capabilities import Capability
from ros._outcomes.fits import Fits
from ros._outcomes.outcome import Outcome
from ros._scaling.scaling import Scaling
from ros._solver.descent.problem import Settings
from ros._tables.table import Table


@dataclass
class Fitted:
    """Blocks are numbered as in the solver: the outcome is 0, and has a β of 1."""

    outcome: Outcome
    scalings: list[Scaling]
    shapes: Floats  # the coefficients of every ϑ and φ, end to end
    betas: Floats  # after any rescaling
    settings: Settings
    rescaled: bool
    objective: float
    ape: float
    rsquared: float
    converged: bool
    gap: float  # how much lower the objective might go: 0 if proved, NaN with no bound
    nobs: int
    n_dropped: int
    weight_kinds: list[str]
    cautions: list[Notice] = field(default_factory=list)
    unidentified: list[str] = field(default_factory=list)
    # Kish's: how many equally weighted cases are worth as much, where the weights are for sampling.
    effective_nobs: float = np.inf
    # These are for a likelihood, whose `ape` is the mean deviance.
    dispersion: float = 1.0  # Pearson's estimate, if the likelihood has one to estimate
    offsets: dict[str, str | None] = field(default_factory=dict)  # each one's column, if it has one
    null_deviance: float = np.nan
    llf: float = np.nan
    perfect_loss: float = 0.0  # the part of `ape` that a perfect fit would have too
    separated: list[str] = field(default_factory=list)
    edf: Floats | None = None  # by block, if any is smoothed or a product
    n_outside: int = 0  # the table's rows that are not in the subset
    searched: bool = False  # for pairs that interact

    @property
    def deviance(self) -> float:
        return max(self.ape - self.perfect_loss, 0.0) * self.nobs

    @property
    def intercepts(self) -> Floats:
        return self.outcome.intercepts(self.coef(0))

    @property
    def terms(self) -> list[Scaling]:
        return self.scalings[1:]

    @property
    def term_betas(self) -> Floats:
        return self.betas[1:]

    @property
    def term_blocks(self) -> range:
        return range(1, len(self.scalings))

    @property
    def active(self) -> list[int]:
        """The blocks of the terms that are not zero."""
        return [k for k in np.flatnonzero(self.betas).tolist() if k]

    @property
    def transformed(self) -> range:
        """The blocks that have a transformation: the terms, and the outcome if it is scaled."""
        return range(not self.outcome.offers(Capability.TRANSFORMATION), len(self.scalings))

    @cached_property
    def estimate(self) -> Fits:
        coefs = self.shapes * self.betas.repeat(np.diff(self._start))
        return Fits.unrestricted(self.scalings, coefs[None])

    @cached_property
    def _start(self) -> Ints:
        return np.cumsum([0] + [scaling.size for scaling in self.scalings])

    @cached_property
    def positions(self) -> dict[str, int]:
        return {scaling.label: k for k, scaling in enumerate(self.scalings)}

    @cached_property
    def labels(self) -> pd.Index:
        """The predictors' names."""
        return pd.Index(list(self.positions)[1:])

    @property
    def proved(self) -> bool:
        return self.gap == 0.0

    @cached_property
    def _penalty_factors(self) -> Floats:
        return np.array([scaling.options.penalty for scaling in self.scalings])

    @property
    def has_lasso_or_ridge(self) -> bool:
        return bool(
            (self.settings.lasso or self.settings.ridge) and self._penalty_factors[1:].any()
        )

    @cached_property
    def shrunken(self) -> list[str]:
        """The terms that have a price within them."""
        return [scaling.label for scaling in self.scalings if scaling.options.shrinks]

    @property
    def penalised(self) -> bool:
        return self.has_lasso_or_ridge or bool(self.shrunken)

    @property
    def factors(self) -> Floats:
        return self.settings.rescaling(self._penalty_factors, self.rescaled)

    def has_caution(self, *codes: str) -> bool:
        return any(caution.code in codes for caution in self.cautions)

    def position(self, label: object) -> int:
        if str(label) not in self.positions:
            raise ROSError(
                f"The model has no term {label!r}. {suggestion(str(label), self.positions)}"
            )
        return self.positions[str(label)]

    def coef(self, k: int) -> Floats:
        return self.shapes[self._start[k] : self._start[k + 1]]

    def by_term(self, values: Floats | Ints, name: str) -> pd.Series:
        return pd.Series(values, index=self.labels, name=name, copy=True)

    @cached_property
    def df(self) -> Ints:
        """Each block's degrees of freedom; none for a term at zero."""
        df = np.zeros(len(self.scalings), np.int64)
        for k in np.flatnonzero(self.betas).tolist():
            if k not in self.transformed:
                df[k] = len(self.intercepts)
                continue
            if (
                k
                and self.edf is not None
                and (self.scalings[k].margins or self.scalings[k].options.smooth)
            ):
                df[k] = max(round(self.edf[k]), 1)
                continue
            df[k] = self.scalings[k].df(np.sign(self.betas[k]) * self.coef(k))
        return df

    @property
    def df_model(self) -> int:
        return int(self.df[1:].sum())

    @property
    def df_resid(self) -> int:
        return self.nobs - max(len(self.intercepts), 1) - self.df_model

    @property
    def rsquared_adj(self) -> float:
        if self.df_resid <= 0:
            return np.nan
        return 1.0 - (1.0 - self.rsquared) * (self.nobs - 1) / self.df_resid

    def transform(self, table: Table, blocks: Iterable[int], unseen: str) -> Iterator[Floats]:
        for k in blocks:
            scaling = self.scalings[k]
            yield scaling.transform(read_source(scaling.source, table), self.coef(k), unseen)

    def linear_predictor(self, table: Table, unseen: str) -> Floats:
        """A term at zero is not read, so its column may be absent, missing or unseen."""
        total, transformed = np.zeros(len(table)), self.transform(table, self.active, unseen)
        for beta, values in zip(self.betas[self.active], transformed, strict=True):
            total += beta * values
        return total

    def invert(self, linear: Floats) -> Floats:
        """The outcome's points whose transformation is nearest to the linear predictor."""
        outcome = self.outcome.scaling
        # An empty model leaves the outcome untransformed.
        if outcome.traits.spline and not outcome.traits.signed and self.active:
            raise ROSError(
                f"The transformation of the outcome {outcome.label!r} is a spl(), which has no "
                "inverse. Use predict(which='linear') and resid_working, or fit it with mono()."
            )
        if outcome.traits.straight and np.ptp(self.coef(0)[:2]) < 1e-8:
            raise ROSError(
                f"The fit predicts only whether {outcome.label!r} is missing, not its value. Use "
                "predict(which='linear'), or fit the outcome with missing='drop'."
            )
        points, known = np.full(len(linear), np.nan), ~np.isnan(linear)
        points[known] = outcome.basis.invert(linear[known], self.coef(0))
        if outcome.traits.straight and outcome.has_missing_category:
            # The linear predictor also reaches towards the missing category, far off the line.
            return points.clip(*outcome.basis.grid()[[0, -1]])
        return points
