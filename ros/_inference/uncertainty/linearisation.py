"""From a sandwich to the steps and draws of the coefficients, and to the errors of β."""

from functools import cached_property

import numpy as np

from ros._common.typing import Floats
from ros._inference.uncertainty.bands import DrawnBands, turned_like_fit
from ros._inference.uncertainty.baseline_errors import BaselineErrors
from ros._inference.uncertainty.beta_errors import BetaDraws, BetaErrors
from ros._inference.uncertainty.estimands import Estimand
from ros._inference.uncertainty.freedom import UnitFreedom
from ros._inference.uncertainty.linearised import Linearised
from ros._inference.uncertainty.normal_draws import standard_draws
from ros._inference.uncertainty.projection import project
from ros._inference.uncertainty.row_sums import variance_sums
from ros._inference.uncertainty.sandwich import Sandwich
from ros._inference.uncertainty.separation import Separation
from ros._solver.descent.orientation import signed_betas
from ros._solver.descent.problem import Problem

DRAWS = 1000
# A step moves no coefficient further than this: small for the delta method, large for rounding.
_STEP = 1e-5
# The variance that is given to a direction which no row determines, over a usual one's.
_ENDLESS = 1e8


class Linearisation:
    def __init__(self, sandwich: Sandwich) -> None:
        self._sandwich, self._fitted = sandwich, sandwich.fitted
        self._sizes = np.diff(sandwich.sample.design.layout.start)
        self._factors = self._fitted.factors.repeat(self._sizes)
        self._covariance = np.nan_to_num(sandwich.covariance)

    @cached_property
    def baseline_errors(self) -> BaselineErrors:
        return BaselineErrors(self._sandwich, self.uncertainty)

    def _changes(self, parameters: Floats) -> Floats:
        """A row for each column of ``parameters``."""
        return np.asarray((self._sandwich.coordinates.functions @ parameters).T * self._factors)

    def _steps(self, parameters: Floats) -> tuple[Floats, Floats]:
        """The steps along some directions, and the multiple of its direction that each is."""
        changes = self._changes(parameters)
        lengths = _STEP / np.abs(changes).max(axis=1, initial=1e-300)
        return changes * lengths[:, None], lengths

    @cached_property
    def _noise(self) -> Floats:
        """Draws of the whitened score."""
        sandwich, values, axes = self._sandwich, *np.linalg.eigh(self._covariance)
        root = axes * np.sqrt(values.clip(0.0))
        # The random numbers go to the terms in the order of their names, as the solver does.
        layout = sandwich.sample.design.layout
        places = np.append(-1, np.argsort(layout.visit[layout.visit > 0]))
        order = np.argsort(np.argsort(places.repeat(self._sizes), kind="stable"))
        return np.asarray(
            standard_draws(self._changes(sandwich.whitener @ root).T, DRAWS, order) @ root.T
        )

    @cached_property
    def _draws(self) -> Floats:
        """Of the changes to the coefficients."""
        sandwich = self._sandwich
        if sandwich.ordered:
            scores = self._noise @ (sandwich.curvature @ sandwich.whitener).T
            return project(sandwich, scores) * self._factors
        return self._changes(sandwich.whitener @ self._noise.T)

    @cached_property
    def uncertainty(self) -> Linearised:
        sandwich, noise = self._sandwich, self._sandwich.noise
        face = np.eye(len(self._covariance)) if sandwich.face is None else sandwich.face
        values, axes = np.linalg.eigh(face.T @ self._covariance @ face)
        axes = face @ axes
        steps, lengths = self._steps(sandwich.whitener @ axes)
        variances = values.clip(0.0) / lengths**2
        unseen = axes[:, :0] if noise.blind is None else noise.blind
        blind, blind_lengths = self._steps(sandwich.whitener @ unseen)
        loose = self._steps(sandwich.undetermined)[0]
        endless = np.full(len(loose), _ENDLESS * np.median(variances))
        changes = np.vstack([steps, blind, loose, *([self._draws] if sandwich.ordered else [])])
        freedom = noise.influence and UnitFreedom(sandwich, axes, steps, lengths)
        df = noise.df if np.isfinite(sandwich.covariance).all() else 0.0
        return Linearised(
            self._fitted, changes, variances, np.append(blind_lengths**-2.0, endless), noise.method,
            df, freedom,
        )  # fmt: skip

    def beta_errors(self, separation: Separation | None) -> BetaErrors:
        fitted, sample, uncertainty = self._fitted, self._sandwich.sample, self.uncertainty
        problem, coefs = self._sandwich.problem.plain, fitted.estimate.given + self._draws
        squares = np.add.reduceat(problem.squares(coefs), problem.layout.start[:-1], axis=1)
        betas = signed_betas(problem, coefs, np.sqrt(squares.clip(0.0)), sample.monotone)
        (moves, means), count = self._moment_moves(), len(fitted.intercepts)
        intercept_errors = np.std(self._draws[:, :count] + moves[:, :1], axis=0, ddof=1)
        # Each β is in units of standard deviations, which would differ in another sample.
        logs = moves / np.where(fitted.betas != 0, fitted.betas**2, np.inf)
        deviations = np.where(betas != 0, betas * np.exp(logs / 2), np.nan)
        shapes = (coefs - means.repeat(self._sizes, axis=1)) / deviations.repeat(
            self._sizes, axis=1
        )
        betas = betas[:, 1:] * np.exp((logs[:, 1:] - logs[:, :1] * (0 in fitted.transformed)) / 2)
        draws = BetaDraws(
            betas, sample.sampling.describe(), 0, False, 0, uncertainty.df, 0, intercept_errors,
            method=uncertainty.method, term_df=self._term_df(problem),
        )  # fmt: skip
        bands = DrawnBands(fitted, turned_like_fit(fitted, problem, shapes), uncertainty.df)
        return BetaErrors(fitted, draws, bands, separation)

    def _moment_moves(self) -> tuple[Floats, Floats]:
        """Draws by blocks: how the variance and the mean of each βφ move. The outcome is first."""
        fitted, sandwich, sample = self._fitted, self._sandwich, self._sandwich.sample
        covariance = sample.sampling.score_covariance(sample.total(variance_sums, fitted))
        # A variable that is balanced in every cluster has a variance of rounding error, or none.
        errors = np.sqrt(np.diag(covariance).clip(1e-20 * covariance.max() + 1e-300))
        values, axes = np.linalg.eigh(covariance / np.outer(errors, errors))
        root = errors[:, None] * axes * np.sqrt(values.clip(0.0)) / fitted.nobs
        places = np.argsort(np.argsort(fitted.labels)) + 1
        order = np.concatenate([[0], places, places + len(places)])
        moves = standard_draws(root, DRAWS, order, seed=1) @ root.T
        if 0 in fitted.transformed:
            # The outcome's variance also has the product of the fit and the residual.
            parameters = sandwich.coordinates.of(fitted.estimate.given[0])
            parameters[: sandwich.coordinates.n_intercepts] = 0.0
            pull = parameters @ sandwich.curvature @ sandwich.whitener
            moves[:, 0] += 2 * self._noise @ pull / fitted.nobs
        variances, means = np.split(moves, [len(places) + 1], axis=1)
        return variances, np.pad(means, [(0, 0), (1, 0)])

    def _term_df(self, problem: Problem) -> Floats:
        """Those of each term's covariance with its fitted φ, which is β to first order."""
        fitted, uncertainty = self._fitted, self.uncertainty
        coefs, shapes = np.vstack([0 * fitted.shapes, uncertainty.changes / _STEP]), fitted.shapes
        products = problem.squares(coefs + shapes) - problem.squares(coefs - shapes)
        values = np.add.reduceat(products, problem.layout.start[:-1], axis=1).T[1:, :, None]
        return uncertainty.spread(Estimand(values)).df if len(values) else np.empty(0)
