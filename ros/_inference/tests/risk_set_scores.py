"""A term's score in a Cox model without it, and the test that needs only independent units.

The other terms are projected out in the partial likelihood's own curvature, and the scores are then
whitened, so that under the model their covariance is the identity.
"""

import numpy as np

from ros._common.typing import Floats
from ros._inference.tests.free_fits import FreeFit
from ros._inference.tests.free_model import FreeModel
from ros._inference.tests.null_draws import mean_variance, normal_scores, standard_axes
from ros._inference.tests.partialling import Contribution
from ros._inference.tests.pooled_draws import NO_EVENTS
from ros._inference.tests.sign_flips import MOST_FLIPPED_UNITS
from ros._inference.tests.verdicts import Sampler
from ros._sample.score_sums import sum_by_code

# A function of variance 1 with less information than this, for each event, is not determined.
_ABSORBED = 1e-9


class EfficientScores:
    """``null`` is the fit without the ``term``. Its q functions are those with any information."""

    def __init__(self, model: FreeModel, term: Contribution, null: FreeFit) -> None:
        assert model.design.spells
        self._model, self._coef, tested = model, null.coef, term.directions
        curvature = null.curvature * model.cases.nobs
        least = _ABSORBED * float(model.cases.masses @ model.design.spells.events)
        others = np.linalg.qr(tested, "complete")[0][:, tested.shape[1] :]
        values, vectors = np.linalg.eigh(others.T @ curvature @ others)
        others = others @ vectors[:, values > least] / np.sqrt(values[values > least])
        efficient = tested - others @ (others.T @ curvature @ tested)
        values, vectors = np.linalg.eigh(efficient.T @ curvature @ efficient)
        vectors, roots = vectors[:, values > least], np.sqrt(values[values > least])
        #: The scores that each of the term's basis functions would give, as an effect.
        self.loadings: Floats = term.loadings @ vectors * roots
        self._functions = model.whole.functions[:, 1:] @ (efficient @ vectors / roots)

    def robust(self, rng: np.random.Generator) -> tuple[Floats, list[Sampler]]:
        """The (q, 1) scores, and samplers of them under the sampling design."""
        design, cases = self._model.design, self._model.cases
        assert design.response
        hazards = design.response.hazards(design.linear_predictor(self._coef))
        values = design.term_values(np.arange(design.n_rows), self._functions)
        scores, sampling = hazards.scores(values) * cases.weights[:, None], cases.sampling
        axes = standard_axes(self.loadings)
        if sampling.is_linearised or sampling.replicates or (
            (sampling.n_clusters or cases.nobs) > MOST_FLIPPED_UNITS
        ):  # fmt: skip
            covariance = sampling.plain_covariance(scores, cases.counts)
            samplers = [normal_scores(covariance, axes, 1, rng, sampling.df(cases.nobs))]
        else:
            samplers = [self._flips(scores, rng)]
        if not sampling.n_clusters:
            # A small group may have no events by chance, and then its residuals are all small.
            roots = hazards.deviations(values) * cases.weights[:, None]
            pooled = roots.T * cases.counts @ roots
            pooled *= cases.correction
            samplers.append(normal_scores(pooled, axes, 1, rng)._replace(share=NO_EVENTS))
        return (cases.counts @ scores)[:, None], samplers

    def _flips(self, scores: Floats, rng: np.random.Generator) -> Sampler:
        cases, sampling = self._model.cases, self._model.cases.sampling
        if sampling.clusters is None:
            units = scores.repeat(cases.counts.astype(np.intp), axis=0)
        else:
            by_row = scores * cases.counts[:, None]
            units = sum_by_code(sampling.clusters, by_row, sampling.n_clusters)

        def draw(count: int) -> Floats:
            return np.asarray((2.0 * cases.coins(rng, count, len(units)) - 1.0) @ units)

        return Sampler(draw, mean_variance(units.T @ units, 1))
