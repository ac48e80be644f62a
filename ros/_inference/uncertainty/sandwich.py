"""The covariance of a fit's parameters, V = H⁻¹ (J + S) H⁻¹, with no refit.

H is the curvature with the penalties in it, and J the covariance of the score under the sampling
design. S is the roughness times the dispersion, which allows for smoothing's bias (Wood, 2006).
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._fit.row_scores import count_events, pearson_statistic
from ros._inference.size import ordered_blocks
from ros._inference.uncertainty.coordinates import Coordinates
from ros._inference.uncertainty.influence import Influence
from ros._inference.uncertainty.row_sums import (
    Axes,
    cluster_sums,
    curvature_and_score,
    design_sums,
    local_units,
    score_residuals,
)
from ros._inference.units import Leverages, Units
from ros._sample.sample import Sample
from ros._solver.design.family import Dispersion
from ros._tables.dask_frames import add

# An eigenvalue of the scaled curvature below this belongs to a direction that no row determines.
_SINGULAR = 1e-11
# Where clusters span partitions, their curvatures are summed in as many groups as fit in this.
_MOST_CLUSTER_VALUES, _FEWEST_GROUPS = 20_000_000, 20
_MOST_NEWTON_STEPS = 25

COVARIANCES = ("model-based", "HC2", "CR2", "linearised", "replicate", "Lin-Wei")


class Noise(NamedTuple):
    """How the score varies, in coordinates in which H is the identity."""

    covariance: Floats  # J
    method: str
    df: float  # the most that any contrast has
    influence: Influence | None = None
    # As columns, directions that rest on clusters which the model fits exactly.
    blind: Floats | None = None


class _UnitSums(NamedTuple):
    covariance: Floats
    exact: Floats  # the curvature of the units that are fitted exactly
    influence: Influence

    def plus(self, other: "_UnitSums") -> "_UnitSums":
        return _UnitSums._make(map(add, self, other))


def _sum_units(units: Units, weighted_traces: Floats, face: Floats | None) -> _UnitSums:
    leverages = Leverages.of(units, face)
    roots = np.sqrt(units.counts)[:, None]
    scores = leverages.adjust(units.scores)[..., 0] * roots
    exact = leverages.fitted[leverages.is_exact]
    weights = weighted_traces / np.einsum("urp,urp->u", units.factors, units.factors).clip(1e-300)
    influence = Influence.of(leverages, units.counts, weights)
    return _UnitSums(scores.T @ scores, exact.T @ exact, influence)


def _sum_local_units(sample: Sample, axes: Axes, face: Floats | None) -> _UnitSums:
    totals = np.zeros((2, axes.terms.shape[1], axes.terms.shape[1]))

    def influences() -> Iterator[Influence]:
        for part in local_units(sample, axes):
            sums = _sum_units(*part, face)
            totals[:] += sums[:2]
            yield sums.influence

    influence = Influence.gather(influences())
    return _UnitSums(totals[0], totals[1], influence)


def _span(columns: Floats) -> tuple[Floats, Floats]:
    """An orthonormal basis of some columns, and the mixes of them that are zero."""
    sizes = np.linalg.norm(columns, axis=0)
    sizes = np.where(sizes > np.sqrt(_SINGULAR) * sizes.max(), sizes, sizes.max())
    values, vectors = np.linalg.eigh((columns / sizes).T @ (columns / sizes))
    kept, mixes = values > _SINGULAR, vectors / sizes[:, None]
    return columns @ mixes[:, kept] / np.sqrt(values[kept]), mixes[:, ~kept]


class Sandwich:
    """``whitener`` takes coordinates in which H is the identity to the ``coordinates``' own."""

    def __init__(self, fitted: Fitted, sample: Sample, coef: Floats, runaway: Floats) -> None:
        """``runaway`` has, as rows, the directions in which separation leaves the fit infinite."""
        self.fitted, self.sample, self.problem, self.coef = fitted, sample, sample.problem(), coef
        self.coordinates = coordinates = Coordinates(fitted, sample, self.problem)
        self.ordered = ordered_blocks(sample.design)
        # The fit is pinned along those directions, which changes no contrast that is finite.
        pinned = np.linalg.qr(coordinates.of(runaway.T))[0]
        self._penalty = coordinates.roughness + coordinates.ridge
        self._penalty += fitted.nobs * self.problem.null_curvature * pinned @ pinned.T
        curvature, self.score = self._curvature_and_score()
        self.curvature = curvature + self._penalty
        scales = np.sqrt(np.diag(self.curvature).clip(_SINGULAR * np.diag(self.curvature).max()))
        values, vectors = np.linalg.eigh(self.curvature / np.outer(scales, scales))
        kept, vectors = values > _SINGULAR, vectors / scales[:, None]
        self.whitener = vectors[:, kept] / np.sqrt(values[kept])
        #: As columns: the whitened face that orders leave free, and what no row determines.
        self.face, self.undetermined = None, vectors[:, ~kept]
        if self.ordered:
            free = self._free_parameters()
            self.face, mixes = _span(self.whitener.T @ self.curvature @ free)
            self.undetermined = free @ mixes

    def _curvature_and_score(self) -> tuple[Floats, Floats]:
        """Under least squares the cross-products already hold them."""
        sample, design = self.sample, self.sample.design
        if design.response or not design.use_gram:
            return sample.total(curvature_and_score, self._axes(np.eye(self.coordinates.size)))
        functions = design.signed(self.coordinates.functions.T)
        products = self.fitted.nobs * functions @ sample.data.gram
        return products @ functions.T, -products @ self.coef

    def _free_parameters(self) -> Floats:
        """As columns, the parameters that can move either way from the fit."""
        coordinates, free = self.coordinates, np.ones(self.coordinates.size, bool)
        face = self.problem.face(self.coef, np.array(self.ordered))
        for k in self.ordered:
            free[coordinates.spans[k]] = False
        pools = _orthonormal(coordinates.of(face.coefficients(np.eye(face.size))))
        return np.hstack([np.eye(len(free))[:, free], pools])

    def _axes(self, parameters: Floats) -> Axes:
        coordinates = self.coordinates
        intercepts = parameters[: coordinates.n_intercepts]
        return Axes(self.coef, intercepts, coordinates.functions @ parameters)

    @cached_property
    def _noise_axes(self) -> Axes:
        """The whitened axes. Another sample of rows would also have another ridge penalty."""
        layout, axes = self.problem.layout, self._axes(self.whitener)
        ridges = self.fitted.settings.penalty(layout).ridge.repeat(np.diff(layout.start))
        return axes._replace(ridges=ridges) if ridges.any() else axes

    def _whitened(self, matrix: Floats) -> Floats:
        return np.asarray(self.whitener.T @ matrix @ self.whitener)

    @cached_property
    def penalty(self) -> Floats:
        """The share of H that is no row's, in the whitened coordinates."""
        return self._whitened(self._penalty)

    @cached_property
    def df_resid(self) -> float:
        """The cases, less the effective number of parameters."""
        face = np.eye(len(self.penalty)) if self.face is None else self.face
        return float(self.fitted.nobs - face.shape[1] + np.sum(face * (self.penalty @ face)))

    @cached_property
    def dispersion(self) -> float:
        """The factor by which the outcome's variance exceeds what its working weight implies."""
        family = self.fitted.outcome.family
        known = family and family.dispersion is not Dispersion.ESTIMATED
        if family and (family.dispersion is Dispersion.ONE or (known and self.sample.model_based)):
            return 1.0
        if self.df_resid < 0.5:
            return 1.0 if known else np.nan
        return self.sample.total(pearson_statistic, self.fitted) / self.df_resid

    @cached_property
    def noise(self) -> Noise:
        """J, by the one table of designs."""
        sample, sampling, outcome = self.sample, self.sample.sampling, self.fitted.outcome
        family, df = outcome.family, sampling.df(self.fitted.nobs)
        # A class's probability fixes its variance, so the information is steadier than HC2.
        fixed = family and family.dispersion is Dispersion.ONE and sample.asked_cov_type is None
        if sample.model_based or (fixed and sampling.independent and sample.has_equal_weights):
            covariance = self.dispersion * (np.eye(len(self.penalty)) - self.penalty)
            return Noise(covariance, "model-based", np.inf if family else self.df_resid)
        if sampling.replicates:
            return Noise(self._replicate_covariance(), "replicate", df)
        if sample.design.spells:
            method = "linearised" if sampling.is_linearised else "Lin-Wei"
            return Noise(
                sampling.plain_covariance(self.score_residuals(), sample.counts), method, df
            )
        if sampling.is_linearised:
            sums = sample.total(design_sums, self._noise_axes)
            return Noise(sampling.score_covariance(sums), "linearised", df)
        return self._leverage_adjusted()

    @property
    def covariance(self) -> Floats:
        """J + S, in the whitened coordinates."""
        return self.noise.covariance + self.dispersion * self._whitened(self.coordinates.roughness)

    def score_residuals(self) -> Floats:
        """Those of a Cox model, in the whitened coordinates."""
        return score_residuals(self.sample, self._noise_axes)

    def _leverage_adjusted(self) -> Noise:
        """HC2 or CR2. A unit that is fitted exactly has no residual, so a variance is pooled."""
        sample, axes, n_clusters = self.sample, self._noise_axes, self.sample.sampling.n_clusters
        face = None if self.face is None else self.face @ self.face.T
        if n_clusters and not sample.has_whole_clusters:
            room = max(_MOST_CLUSTER_VALUES // self.whitener.shape[1] ** 2, _FEWEST_GROUPS)
            *sums, traces = sample.total(cluster_sums, axes, min(n_clusters, room))
            covariance, exact, influence = _sum_units(Units.of_sums(*sums), traces, face)
        else:
            covariance, exact, influence = sample.total(_sum_local_units, axes, face)
        # Where events are rare the squared scores are nearly all theirs, so they count as units.
        most = max(count_events(sample) - 1, 0.0)
        if not n_clusters:
            df = min(self.df_resid, most) if self.df_resid > 0.5 else np.inf
            return Noise(covariance + self.dispersion * exact, "HC2", df, influence)
        # The variance of the overall mean's score has the clusters' correlation in it.
        mean = self.mean_contrast
        pooled = max(self.dispersion, float(mean @ covariance @ mean))
        values, vectors = np.linalg.eigh(exact)
        blind = vectors[:, values > 0.5] * np.sqrt(pooled)
        return Noise(
            covariance + pooled * exact, "CR2", min(n_clusters - 1, most), influence, blind
        )

    @property
    def mean_contrast(self) -> Floats:
        """The mean of the intercepts, as a unit contrast of the whitened coordinates."""
        contrast = self.whitener[: self.coordinates.n_intercepts].sum(axis=0)
        return np.asarray(contrast / np.linalg.norm(contrast))

    def _replicate_covariance(self) -> Floats:
        replicates = self.sample.sampling.replicates
        assert replicates
        score = curvature_and_score(self.sample, self._noise_axes)[1]
        moves = np.array([self._refit(weights, score) for weights in replicates.weights])
        return np.asarray(moves.T * replicates.scale @ moves)

    def _refit(self, weights: Floats, own: Floats) -> Floats:
        """The whitened move to the optimum under other weights, with the orders lifted.

        The score is taken less the fit's ``own``, so that the fit's weights would give no move.
        """
        sample, axes, move = self.sample, self._noise_axes, np.zeros(len(self.penalty))
        roughness = self._whitened(self._penalty - self.coordinates.ridge)
        for _ in range(_MOST_NEWTON_STEPS if self.fitted.outcome.family else 1):
            at = axes.moved(sample.design, axes.terms @ move)
            curvature, score = curvature_and_score(sample, at, weights)
            pull = score - own - roughness @ move
            step = np.linalg.pinv(curvature + self.penalty, _SINGULAR, True) @ pull
            move += step
            if step @ pull < 1e-8:
                break
        return move


def _orthonormal(columns: Floats) -> Floats:
    """An orthonormal basis of columns of about unit size, any of which may be rounding error."""
    left, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(left[:, sizes > 1e-7])
