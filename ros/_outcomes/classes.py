"""The links of a categorical outcome, which give each class a probability."""

from collections.abc import Sequence

import numpy as np

from ros._common.typing import Floats
from ros._outcomes.fits import SampleRows
from ros._outcomes.links import Link, LinkInputs
from ros._outcomes.scales import LOGIT
from ros._scaling.scaling import Scaling
from ros._solver.design.linalg import SINGULAR

# Each class gets this much of a case on either side of the mean, so that an empty class, or
# classes that the linear predictor separates, still have finite parameters.
_PRIOR_CASES = 0.005
_MOST_NEWTON_STEPS = 100
_NO_SHARE = 1e-300
# Past this many rows times classes, an even sample of the rows stands in.
_MOST_SCORES = 2_000_000


def _softmax(scores: Floats) -> Floats:
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return np.asarray(odds / np.einsum("...j->...", odds)[..., None])


class Stereotype(Link):
    """Ordered classes: log P(class j) = αⱼ + slope · ϑⱼ · Σβφ + constant (Anderson's model).

    Proportional odds would move classes apart that ϑ has merged. The parameters are α, then the
    slope, by maximum likelihood. A penalty limits the slope.
    """

    has_classes, scale = True, LOGIT

    @classmethod
    def learn(cls, inputs: LinkInputs) -> Floats:
        sample, fits = inputs.sample, inputs.fits
        linear, most = fits.linear_predictor(sample).T, np.full(len(fits), np.inf)
        if inputs.is_penalised:
            # The likelihood would undo the shrinking. This is penalised discriminant analysis's.
            outcome = fits.values(0, sample.points(0)).T
            left = [((outcome - linear) * x * inputs.shares).sum(1) for x in (outcome, linear)]
            most = 1 / np.maximum(left[0] - left[1].clip(max=0.0), SINGULAR)
        return _fit_to_one_score(inputs, linear, fits.coef(0).T, most)

    def is_valid(self) -> bool:
        return bool(self.parameters.shape[1] == self.width + 1)

    def expected(self, scores: Floats) -> Floats:
        slopes = self.parameters[:, -1:] * self.fits.coef(0).T
        return _softmax(self.parameters[:, :-1] + slopes * scores)


def _fit_to_one_score(inputs: LinkInputs, linear: Floats, worths: Floats, most: Floats) -> Floats:
    """Each class's constant, and the slope of ``linear`` times its worth. Rows are fits."""
    sample, n_fits = inputs.sample, len(inputs.fits)
    spread = np.sqrt((inputs.shares * linear**2).sum(axis=1, keepdims=True))
    spread[spread == 0] = 1.0
    linear = linear / spread
    # Rows with nearly the same score are pooled at their mean.
    bins, n_classes = 8192 if inputs.precise else 64, sample.scalings[0].size
    cells = ((linear / (2 + np.abs(linear)) + 1) * (bins / 2)).astype(np.intp)
    cells += bins * np.arange(n_fits)[:, None]
    by_class = (cells * n_classes + sample.design.outcome.points).ravel()
    totals = np.bincount(by_class, inputs.shares.ravel(), n_fits * bins * n_classes)
    shares: Floats = np.asarray(totals, np.float64).reshape(n_fits, bins, n_classes)
    sums = np.bincount(cells.ravel(), (inputs.shares * linear).ravel(), n_fits * bins)
    means = sums.reshape(n_fits, bins) / np.maximum(shares.sum(axis=2), _NO_SHARE)
    used, prior = shares.any(axis=(0, 2)), _PRIOR_CASES / sample.nobs
    x = np.column_stack([means[:, used], np.tile([-1.0, 1.0], (n_fits, 1))])
    shares = np.pad(shares[:, used], ((0, 0), (0, 2), (0, 0)), constant_values=prior)
    parameters = _fit_up_to(x[..., None] * worths[:, None], shares, most * spread[:, 0])
    parameters[:, -1:] /= spread
    return parameters


def _fit_up_to(x: Floats, shares: Floats, most: Floats) -> Floats:
    """The likeliest parameters whose slopes are at ``most`` these."""
    parameters = _maximize_likelihood(x, shares)
    if (steep := parameters[:, -1] > most).any():
        parameters[steep] = _maximize_likelihood(x[steep], shares[steep], most[steep])
    return parameters


def _chances(parameters: Floats, x: Floats) -> Floats:
    return _softmax(parameters[:, None, :-1] + parameters[:, -1, None, None] * x)


def _log_likelihood(chances: Floats, shares: Floats) -> Floats:
    return np.asarray(np.einsum("fcj,fcj->f", shares, np.log(np.maximum(chances, _NO_SHARE))))


def _newton_step(chances: Floats, x: Floats, shares: Floats, free: int) -> tuple[Floats, Floats]:
    """The step in the first ``free`` parameters, and twice the gain that it promises."""
    expected, j = chances * shares.sum(axis=2, keepdims=True), np.arange(x.shape[2])
    x = x - np.einsum("fcj,fcj->fc", chances, x)[..., None]
    gradient = np.column_stack([(shares - expected).sum(axis=1), (shares * x).sum(axis=(1, 2))])
    curvature = np.zeros((*gradient.shape, gradient.shape[1]))
    # Adding 1 settles the constant that all the α could share.
    curvature[:, :-1, :-1] = 1 - expected.transpose(0, 2, 1) @ chances
    curvature[:, j, j] += expected.sum(axis=1)
    curvature[:, j, -1] = curvature[:, -1, j] = (expected * x).sum(axis=1)
    curvature[:, -1, -1] = (expected * x**2).sum(axis=(1, 2))
    curvature += 1e-14 * np.eye(len(j) + 1)
    step = np.zeros_like(gradient)
    step[:, :free] = np.linalg.solve(curvature[:, :free, :free], gradient[:, :free, None])[..., 0]
    return step, (step * gradient).sum(axis=1)


def _maximize_likelihood(x: Floats, shares: Floats, slopes: Floats | None = None) -> Floats:
    """Newton's method with halved steps. Arrays are fits by cells by classes; ``slopes`` stay."""
    parameters = np.column_stack([np.log(shares.sum(axis=1)), np.zeros(len(x))])
    free = x.shape[2] + (slopes is None)
    if slopes is not None:
        parameters[:, -1] = slopes
    chances, unfinished = _chances(parameters, x), np.arange(len(x))
    reached = _log_likelihood(chances, shares)
    for _ in range(_MOST_NEWTON_STEPS):
        step, gain = _newton_step(chances[unfinished], x[unfinished], shares[unfinished], free)
        pending = unfinished = unfinished[gain > 1e-13]
        if not len(pending):
            break
        step = step[gain > 1e-13]
        for _ in range(40):
            trial = parameters[pending] + step
            tried = _chances(trial, x[pending])
            found = _log_likelihood(tried, shares[pending])
            better = found >= reached[pending]
            done = pending[better]
            parameters[done], chances[done] = trial[better], tried[better]
            reached[done], pending, step = found[better], pending[~better], step[~better] / 2
            if not len(pending):
                break
    return parameters


def is_plain_discriminant(scalings: Sequence[Scaling]) -> bool:
    """Whether a nominal outcome's probabilities are those of linear discriminant analysis."""
    return all(scaling.traits.straight for scaling in scalings[1:])


def _fit_to_class_scores(
    sample: SampleRows, terms: Floats, loadings: Floats, shares: Floats, most: float
) -> Floats:
    """One fit's constant for each class, and the slope of its discriminant scores."""
    codes, n_classes = sample.design.outcome.points, loadings.shape[1]
    rows, weights, room = np.flatnonzero(shares), shares[shares > 0], _MOST_SCORES // n_classes
    if len(rows) > room:
        # Even steps through the weight, class by class.
        rows = rows[np.argsort(codes[rows], kind="stable")]
        rows = rows[np.searchsorted(shares[rows].cumsum(), (np.arange(room) + 0.5) / room)]
        weights = np.full(room, 1 / room)
    scores = terms[:, rows].T @ loadings
    members = weights[:, None] * (codes[rows, None] == np.arange(n_classes))
    centres = members.T @ scores / np.maximum(members.sum(axis=0), _NO_SHARE)[:, None]
    prior = np.full(centres.shape, 2 * _PRIOR_CASES / sample.nobs / n_classes)
    x, members = np.vstack([scores, centres]), np.vstack([members, prior])
    return np.asarray(_fit_up_to(x[None], members[None], np.array([most]))[0])


class Discriminant(Link):
    """Unordered classes: linear discriminant analysis, with priors, on the terms that are not zero.

    Its probabilities assume normal predictors, which categories are not: a yes/no one that raises a
    chance from 0.1 to 0.6 would seem to raise it by 0.8. So unless every term is linear, the
    constants and the scores' common scale are then fitted by maximum likelihood.

    The parameters are each class's constant, and then each term's loading on each class.
    """

    has_classes, scale = True, LOGIT

    @classmethod
    def learn(cls, inputs: LinkInputs) -> Floats:
        sample, fits, (lasso, ridge) = inputs.sample, inputs.fits, inputs.penalty
        active, n_classes = fits.active(), sample.scalings[0].size
        codes = sample.design.outcome.points
        terms = np.empty((len(fits), len(active), len(codes)))
        for j, k in enumerate(active):
            terms[:, j] = fits.values(k, sample.points(k)).T
        parameters = np.zeros((len(fits), len(sample.scalings), n_classes))
        for own, values, shares in zip(parameters, terms, inputs.shares, strict=True):
            sizes = np.sqrt(values**2 @ shares)
            blocks, values = np.array(active, np.intp)[sizes > 0], values[sizes > 0]
            sizes = sizes[sizes > 0]
            values /= sizes[:, None]
            priors = np.maximum(np.bincount(codes, shares, n_classes), _NO_SHARE)
            sums = [np.bincount(codes, row * shares, n_classes) for row in values]
            means = np.reshape(sums, (-1, n_classes)) / priors
            within = (values * shares) @ values.T - (means * priors) @ means.T
            # At its solution a lasso acts as this ridge, so the classes are shrunken as the fit is.
            pull = lasso[blocks] * inputs.factors[blocks] / (2 * sizes)
            within += np.diag(ridge[blocks] + pull + 100 * SINGULAR)
            loadings = np.linalg.solve(within, means)
            own[0] = np.log(priors) - (loadings * means).sum(axis=0) / 2
            own[blocks] = loadings / sizes[:, None]
        if not is_plain_discriminant(sample.scalings):
            most = np.full(len(fits), 1.0 if inputs.is_penalised else np.inf)
            if n_classes == 2:
                scores = np.einsum("ftr,ft->fr", terms, np.diff(parameters[:, active])[..., 0])
                worths = np.tile([-0.5, 0.5], (len(fits), 1))
                found = _fit_to_one_score(inputs, scores, worths, most)
            else:
                each = zip(terms, parameters[:, active], inputs.shares, most, strict=True)
                found = np.array([_fit_to_class_scores(sample, *own) for own in each])
            parameters *= found[:, -1, None, None]
            parameters[:, 0] = found[:, :-1]
        return parameters.reshape(len(fits), -1)

    def is_valid(self) -> bool:
        return bool(self.parameters.shape[1] == self.width * len(self.fits.scalings))

    def _of_block(self, k: int) -> Floats:
        return self.parameters[:, k * self.width : (k + 1) * self.width]

    def origin(self) -> Floats:
        return self._of_block(0)

    def scores(self, k: int, values: Floats) -> Floats:
        return values[..., None] * self._of_block(k)

    def expected(self, scores: Floats) -> Floats:
        return _softmax(scores)
