"""A fit's score and working weight in each row, and the sums that are made of them."""

import numpy as np

from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._fit.prediction import linear_predictor, offset_predictor
from ros._outcomes.capabilities import Capability
from ros._outcomes.outcome import UnitScores
from ros._sample.sample import Sample
from ros._sample.score_sums import ScoreSums
from ros._solver.design.design import RowFit


def row_fit(fitted: Fitted, sample: Sample) -> RowFit:
    if (family := sample.design.response) and family.spells:
        return RowFit(family.y, family.predictor(linear_predictor(fitted, sample)), np.zeros(1))
    scaled = 0 in fitted.transformed
    response = sample.evaluate(0, fitted.shapes) if scaled else sample.design.outcome.points
    return RowFit(response, offset_predictor(fitted, sample), fitted.intercepts)


def unit_scores(fitted: Fitted, sample: Sample) -> UnitScores:
    return fitted.outcome.unit_scores(row_fit(fitted, sample))


def expected_rows(fitted: Fitted, sample: Sample) -> Floats:
    """A family's probabilities, rows by classes, or its means as one column."""
    assert fitted.outcome.family
    return fitted.outcome.family.expected(offset_predictor(fitted, sample), fitted.intercepts)


def pearson_dispersion(fitted: Fitted, sample: Sample) -> float:
    """Pearson's statistic over its degrees of freedom; NaN if there are none."""
    return (
        sample.total(pearson_statistic, fitted) / fitted.df_resid if fitted.df_resid > 0 else np.nan
    )


def pearson_statistic(sample: Sample, fitted: Fitted) -> float:
    rows = unit_scores(fitted, sample)
    return float(sample.masses @ (rows.score**2 / rows.weight))


def count_events(sample: Sample) -> float:
    """The total of an outcome that is a count, and infinity for any other."""
    is_count = sample.outcome.is_discrete and sample.outcome.offers(Capability.EXPOSURE)
    return sample.total(_total_count) if is_count else np.inf


def _total_count(sample: Sample) -> float:
    """A positive value is at least one event, in whatever units it is given."""
    return float(sample.counts @ np.ceil(sample.design.outcome.points))


def design_effect(fitted: Fitted, sample: Sample) -> float:
    """How many times the scores vary more than their weights say; no less than the dispersion.

    It allows for the sampling design, sampling weights and overdispersed counts.
    """
    is_fixed = fitted.outcome.has_classes or sample.design.spells
    plain = is_fixed and sample.sampling.independent and sample.has_equal_weights
    if plain or sample.cov_type != "robust":
        return fitted.dispersion
    sums, information = sample.total(_score_sums, fitted)
    return max(sample.sampling.score_covariance(sums).item() / information, fitted.dispersion)


def _score_sums(sample: Sample, fitted: Fitted) -> tuple[ScoreSums, float]:
    """The design's sums of the scores, and the total of the working weights."""
    rows = unit_scores(fitted, sample)
    scores = (rows.score * sample.weights)[:, None]
    sums = sample.sampling.score_sums(scores, slice(None), sample.counts)
    return sums, float(rows.weight @ sample.masses)
