"""The expected prediction error of one fit."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from ros._common.options import check_choice
from ros._common.typing import Floats
from ros._fit.counts import FitCounts
from ros._fit.fitted import Fitted
from ros._notices.inference import chosen_by_penalty
from ros._notices.notice import warn
from ros._notices.usage import unused_search
from ros._notices.validation import held_out_separation
from ros._outcomes.capabilities import Capability
from ros._outcomes.held_out import GridFit
from ros._sample.sample import Sample
from ros._solver.search.path import Grid
from ros._solver.search.search import SEARCHES
from ros._validation.assessment import ValidationOptions
from ros._validation.partitions import assess


@dataclass(frozen=True, eq=False, repr=False)
class PredictionError:
    """The error to expect of a new row, from :meth:`ROSResults.prediction_error`.

    By default it is the mean squared error of the standardised, transformed outcome, where 1 is no
    better than its mean; under a family, the mean deviance. With ``scale="response"`` it is the
    mean squared error in the outcome's units, or the share of classes that are wrong.

    Examples
    --------
    >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
    >>> error = res.prediction_error(repeats=2)
    >>> error.method, len(error.by_split)
    ('10-fold cross-validation, repeated 2 times', 20)
    """

    #: The expected prediction error.
    epe: float
    #: Its standard error.
    se: float
    #: The apparent prediction error, on the rows of the fit.
    ape: float
    #: How it was estimated, in words.
    method: str
    #: The cases that were scored.
    nobs: int
    #: How often a held-out case had a level that its training rows lacked.
    n_unseen: int
    #: Resamples that could not be fitted, because their outcome was constant.
    n_failed: int
    #: Resamples that stopped at ``maxiter``.
    n_unconverged: int
    #: The mean held-out error in each fold or bootstrap sample.
    by_split: pd.Series
    #: ``"transformed"`` or ``"response"``.
    scale: str = "transformed"
    #: Under a family, the fits that were scored in which some effect is infinite.
    n_separated: int | None = None
    #: For a binomial fit, the share of held-out pairs, within splits, that rank the event higher.
    auc: float | None = None
    #: For a binomial or ordinal fit, the share of held-out cases in their most probable class.
    accuracy: float | None = None
    #: For a Cox model, Harrell's C of the held-out rows, within splits and strata.
    concordance: float | None = None

    def __repr__(self) -> str:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        del values["by_split"]
        shown = (f"{name}={value!r}" for name, value in values.items() if value is not None)
        return f"PredictionError({', '.join(shown)})"


def estimate_error(
    fitted: Fitted, sample: Sample, coef: Floats, options: ValidationOptions, search: str | None
) -> tuple[PredictionError, FitCounts]:
    """``coef`` is the solver's solution on all the rows."""
    settings = fitted.settings
    grid = Grid(np.array([settings.lasso]), np.array([settings.ridge]), fitted.rescaled)
    with assess(sample, options, np.flatnonzero(fitted.betas).tolist()) as assessment:
        if search is None:
            search = "local" if assessment.method == "632" else settings.search
        elif assessment.method not in ("cv", "632"):
            warn(unused_search(assessment.method))
        settings = settings._replace(search=check_choice("search", search, SEARCHES))
        fits = [GridFit(0, coef, bool(fitted.separated))]
        validated, _ = assessment.score(grid, settings, lambda: fits)
        ape = assessment.apparent_error(grid, coef) if assessment.in_units else fitted.ape
    error = PredictionError(
        epe=float(validated.epe[0]),
        se=float(validated.se[0]),
        ape=ape,
        method=assessment.description,
        nobs=validated.nobs,
        n_unseen=validated.unseen,
        n_failed=validated.fit_counts.failed,
        n_unconverged=validated.fit_counts.unconverged,
        by_split=pd.Series(validated.by_split[:, 0], name="error").rename_axis("split"),
        scale=options.scale,
        n_separated=int(validated.separated[0])
        if fitted.outcome.offers(Capability.LIKELIHOOD)
        else None,
        **{name: float(values[0]) for name, values in validated.measures.items()},
    )
    if assessment.method != "test" and fitted.has_caution("chosen_by_penalty"):
        warn(chosen_by_penalty())
    if error.n_separated:
        warn(held_out_separation(error.n_separated, len(validated.by_split)))
    return error, validated.fit_counts
