"""A fit's score and working weight in each row, and the sums that are made of them."""

from typing import Any

import numpy as np

from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._fit.prediction import offset_predictor
from ros._outcomes.outcome import UnitScores
from ros._sample.sample import Sample
from ros._solver.design.design import RowFit


def row_fit(fitted: Fitted, sample: Sample) -> RowFit:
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


def design_effect(fitted: Fitted, sample: Sample) -> float:
    """How many times the scores vary more than their weights say; no less than the dispersion.

    It allows for clusters, sampling weights and overdispersed counts, as a robust fit must.
    """
    clusters = sample.sampling.clusters
    plain = fitted.outcome.has_classes and clusters is None and sample.has_equal_weights
    if plain or sample.cov_type != "robust":
        return fitted.dispersion
    observed, expected = sample.total(_information, fitted)
    variance = float(observed if clusters is None else observed @ observed)
    return max(variance / expected, fitted.dispersion)


def _information(sample: Sample, fitted: Fitted) -> tuple[Any, float]:
    """The sum of the squared scores, or else each cluster's score; and the sum of the weights."""
    rows, counts, sampling = unit_scores(fitted, sample), sample.counts, sample.sampling
    scores, expected = rows.score * sample.weights, float(rows.weight @ sample.masses)
    if sampling.clusters is None:
        return counts @ scores**2, expected
    return np.bincount(sampling.clusters, counts * scores, sampling.n_clusters), expected
