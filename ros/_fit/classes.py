"""The links of a categorical outcome, which give each class a probability."""

import numpy as np

from ros._common.typing import Floats
from ros._fit.links import Link, LinkInputs
from ros._solver.linalg import SINGULAR

# Each class gets this much of a case on either side of the mean, so that an empty class, or
# classes that the linear predictor separates, still have finite parameters.
_PRIOR_CASES = 0.005
_MOST_NEWTON_STEPS = 100
_NO_SHARE = 1e-300


def _softmax(scores: Floats) -> Floats:
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return np.asarray(odds / np.einsum("...j->...", odds)[..., None])


class Stereotype(Link):
    """Ordered classes: log P(class j) = αⱼ + slope · ϑⱼ · Σβφ + constant (Anderson's model).

    Proportional odds would move classes apart that ϑ has merged. The parameters are α, then the
    slope, by maximum likelihood.
    """

    has_classes = True

    @classmethod
    def learn(cls, inputs: LinkInputs) -> Floats:
        sample, n_fits = inputs.sample, len(inputs.fits)
        linear = inputs.fits.linear_predictor(sample).T
        spread = np.sqrt((inputs.shares * linear**2).sum(axis=1, keepdims=True))
        spread[spread == 0] = np.inf
        linear = linear / spread
        # Rows with nearly the same linear predictor are pooled at their mean.
        bins, n_classes = 8192 if inputs.precise else 64, sample.scalings[0].size
        cells = ((linear / (2 + np.abs(linear)) + 1) * (bins / 2)).astype(np.intp)
        cells += bins * np.arange(n_fits)[:, None]
        by_class = (cells * n_classes + sample.design.blocks[0].points).ravel()
        totals = np.bincount(by_class, inputs.shares.ravel(), n_fits * bins * n_classes)
        shares: Floats = np.asarray(totals, np.float64).reshape(n_fits, bins, n_classes)
        sums = np.bincount(cells.ravel(), (inputs.shares * linear).ravel(), n_fits * bins)
        means = sums.reshape(n_fits, bins) / np.maximum(shares.sum(axis=2), _NO_SHARE)
        used, prior = shares.any(axis=(0, 2)), _PRIOR_CASES / sample.nobs
        x = np.column_stack([means[:, used], np.tile([-1.0, 1.0], (n_fits, 1))])
        shares = np.pad(shares[:, used], ((0, 0), (0, 2), (0, 0)), constant_values=prior)
        parameters = _maximize_likelihood(x[..., None] * inputs.fits.coef(0).T[:, None], shares)
        parameters[:, -1:] /= spread
        return parameters

    def is_valid(self) -> bool:
        return bool(self.parameters.shape[1] == self.width + 1)

    def expected(self, scores: Floats) -> Floats:
        slopes = self.parameters[:, -1:] * self.fits.coef(0).T
        return _softmax(self.parameters[:, :-1] + slopes * scores)


def _chances(parameters: Floats, x: Floats) -> Floats:
    return _softmax(parameters[:, None, :-1] + parameters[:, -1, None, None] * x)


def _log_likelihood(chances: Floats, shares: Floats) -> Floats:
    return np.asarray(np.einsum("fcj,fcj->f", shares, np.log(np.maximum(chances, _NO_SHARE))))


def _newton_step(chances: Floats, x: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The step, and twice the gain that it promises."""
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
    step = np.linalg.solve(curvature, gradient[..., None])[..., 0]
    return step, (step * gradient).sum(axis=1)


def _maximize_likelihood(x: Floats, shares: Floats) -> Floats:
    """Newton's method with halved steps. Both arrays are fits by cells by classes."""
    parameters = np.column_stack([np.log(shares.sum(axis=1)), np.zeros(len(x))])
    chances, unfinished = _chances(parameters, x), np.arange(len(x))
    reached = _log_likelihood(chances, shares)
    for _ in range(_MOST_NEWTON_STEPS):
        step, gain = _newton_step(chances[unfinished], x[unfinished], shares[unfinished])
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


class Discriminant(Link):
    """Unordered classes: linear discriminant analysis, with priors, on the terms that are not zero.

    The parameters are each class's constant, and then each term's loading on each class.
    """

    has_classes = True

    @classmethod
    def learn(cls, inputs: LinkInputs) -> Floats:
        sample, fits, settings = inputs.sample, inputs.fits, inputs.settings
        active, n_classes = fits.active(), sample.scalings[0].size
        codes = sample.design.blocks[0].points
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
            ridge = settings.ridge + settings.lasso * inputs.factors[blocks] / (2 * sizes)
            within += np.diag(ridge * sample.design.layout.penalty_factor[blocks] + 100 * SINGULAR)
            loadings = np.linalg.solve(within, means)
            own[0] = np.log(priors) - (loadings * means).sum(axis=0) / 2
            own[blocks] = loadings / sizes[:, None]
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
