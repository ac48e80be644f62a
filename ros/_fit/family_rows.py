"""A family's values row by row: the linear predictor, expected outcomes and residuals."""

from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._fit.prediction import class_means, class_names, linear_predictor
from ros._sample.offsets import read_offset
from ros._sample.sample import Sample
from ros._tables.table import Table


def offsets_of(fitted: Fitted, rows: Sample | Table) -> Floats:
    """With the log of any exposure."""
    if isinstance(rows, Table):
        found = read_offset(fitted.offsets, rows)
        return np.zeros(len(rows)) if found is None else found
    return sample_offsets(rows)


def sample_offsets(sample: Sample) -> Floats:
    response = sample.design.response
    found = None if response is None else response.offset
    return np.zeros(sample.design.n_rows) if found is None else found


def offset_predictor(fitted: Fitted, rows: Sample | Table, unseen: str = "raise") -> Floats:
    """η less its intercept."""
    return offsets_of(fitted, rows) + linear_predictor(fitted, rows, unseen)


def expected_rows(fitted: Fitted, rows: Sample | Table, unseen: str = "raise") -> Floats:
    """Rows by classes; a count has one column."""
    assert fitted.family
    eta = offset_predictor(fitted, rows, unseen)
    known = ~np.isnan(eta)
    found = fitted.family.expected(np.where(known, eta, 0.0), fitted.intercepts)
    return np.where(known[:, None], found, np.nan)


def predict_family(
    fitted: Fitted, rows: Sample | Table, which: str, unseen: str = "raise"
) -> pd.Series | pd.DataFrame:
    family, outcome = fitted.family, fitted.scalings[0]
    assert family
    ordinal = family.name == "ordinal"
    if which == "nearest" or (which == "probability" and not family.has_classes):
        lacking = "quantifications" if which == "nearest" else "classes"
        raise ROSError(
            f"Under family={family.name!r} the outcome {outcome.label!r} has no {lacking}, so "
            f"there is no which={which!r}. Use which='response'."
        )
    if which == "linear":
        values = offset_predictor(fitted, rows, unseen) + (0.0 if ordinal else fitted.intercepts[0])
        return pd.Series(values, rows.index, name=outcome.label)
    expected = expected_rows(fitted, rows, unseen)
    if which == "probability":
        return pd.DataFrame(expected, rows.index, class_names(outcome))
    if not ordinal:
        values = expected[:, -1]
    elif which == "mean":
        values = class_means(outcome, expected)
    else:
        likeliest = outcome.basis.grid()[expected.argmax(axis=1)]
        values = outcome.to_values(np.where(np.isnan(expected[:, 0]), np.nan, likeliest))
    return pd.Series(values, rows.index, name=outcome.label)


def scores_and_curvatures(fitted: Fitted, sample: Sample) -> tuple[Floats, Floats]:
    """Each case's log-likelihood's slope in η, and minus its second derivative."""
    response = sample.design.response
    assert response
    found = response.family.derivatives(
        response.y, offset_predictor(fitted, sample), fitted.intercepts
    )
    return found.score, np.maximum(found.curvature, 1e-300)


def family_residuals(fitted: Fitted, sample: Sample, name: str) -> pd.Series:
    """``name`` is the attribute's. Each is of one case, whatever the row's weight."""
    response, outcome = sample.design.response, fitted.scalings[0]
    assert response
    scores, curvatures = scores_and_curvatures(fitted, sample)
    values: Floats
    if name == "resid_working":
        values = np.asarray(scores / curvatures)
    elif name == "resid_deviance":
        eta = offset_predictor(fitted, sample)
        deviances = response.family.deviances(response.y, eta, fitted.intercepts)
        values = np.asarray(np.copysign(np.sqrt(np.maximum(deviances, 0.0)), scores))
    elif name == "resid_pearson":
        values = scores / np.sqrt(curvatures)
    elif response.family.name != "ordinal":
        values = scores
    elif (numbers := outcome.to_numbers(outcome.to_units(outcome.grid()))) is not None:
        likeliest = expected_rows(fitted, sample).argmax(axis=1)
        values = np.asarray(numbers[response.y.astype(np.intp)] - numbers[likeliest])
    else:
        raise ROSError(
            f"The outcome {outcome.label!r} holds labels, which cannot be subtracted. Use "
            "resid_deviance or resid_working."
        )
    return pd.Series(values, sample.index, name=name)


def informative_cases(sample: Sample) -> float:
    """Those outside the commonest class, or with a count above 0. Infinite for least squares."""
    if sample.family is None:
        return np.inf
    cases = sample.total(_cases_by_class)
    return float(cases.sum() - (cases.max() if sample.family.has_classes else cases[0]))


def _cases_by_class(sample: Sample) -> Floats:
    response = sample.design.response
    assert response
    classes = response.y if response.family.has_classes else response.y > 0
    return 1.0 * np.bincount(classes.astype(np.intp), sample.counts, sample.scalings[0].size)


def design_effect(fitted: Fitted, sample: Sample) -> float:
    """How many times the likelihood overstates the information, and at least 1.

    It allows for clusters, sampling weights and overdispersed counts, as a robust fit must.
    """
    clusters = sample.sampling.clusters
    assert fitted.family
    plain = (
        fitted.family.has_classes
        and clusters is None
        and sample.largest_share <= (1 + 1e-12) / sample.nobs
    )
    if plain or sample.cov_type != "robust":
        return 1.0
    observed, expected = sample.total(_information, fitted)
    return max(float(observed if clusters is None else observed @ observed) / expected, 1.0)


def _information(sample: Sample, fitted: Fitted) -> tuple[Any, float]:
    """The sum of the squared scores, or else each cluster's score; and the sum of the curvature."""
    scores, curvatures = scores_and_curvatures(fitted, sample)
    scores, counts, sampling = scores * sample.weights, sample.counts, sample.sampling
    expected = float(curvatures @ sample.masses)
    if sampling.clusters is None:
        return counts @ scores**2, expected
    return np.bincount(sampling.clusters, counts * scores, sampling.n_clusters), expected
