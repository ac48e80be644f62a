"""Score tests of proportional hazards and of proportional odds, term by term.

The outcome widens the model, so that an effect can change with time or from cut to cut. The test is
Neyman's C(α): the new parameters' score, less what refitting the others would take from it. So it
also holds at a fit that an order or smoothing has kept from the free optimum.
"""

from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError, listing
from ros._common.typing import Floats, Ints
from ros._fit.fitted import Fitted
from ros._inference.size import ordered_blocks
from ros._sample.sample import Sample
from ros._solver.design.conditioning import dense_blocks
from ros._solver.design.smoothness import orthonormal
from ros._tables.dask_frames import add

GLOBAL, COLUMNS = "GLOBAL", ("statistic", "df", "pvalue")
MOST_PARAMETERS = 2_000
# A summary tests unasked only if the rows, times the square of the parameters, are fewer than this.
_MOST_WORK_UNASKED = 1_000_000_000
_CHUNK_VALUES = 1_000_000
_SINGULAR = 1e-9


def _term_functions(fitted: Fitted, sample: Sample, coef: Floats, k: int) -> Floats:
    """As columns of coefficients: all a free term's functions, or any other's fitted one."""
    design, span = sample.design, sample.design.span(k)
    if k in ordered_blocks(design) or design.blocks[k].smoothness:
        functions = coef[span, None] / abs(fitted.betas[k])
    else:
        [products] = dense_blocks(sample.data.band[None, span, : design.layout.width[k]])
        functions = orthonormal(products, design.blocks[k].excluded)
    return np.pad(functions, ((span.start, design.size - span.stop), (0, 0)))


def _n_parameters(fitted: Fitted) -> int:
    return (fitted.df_model + 1) * max(len(fitted.intercepts), 2)


def why_untestable(fitted: Fitted) -> str | None:
    if not fitted.active:
        return "The model has no term with an effect, so there is nothing to test."
    if fitted.penalised:
        return "A penalty shrinks the effects, so their tests would not hold. Use refit() first."
    if fitted.separated:
        return (
            f"There is no test while {listing(fitted.separated)} has an infinite effect. Merge "
            "rare categories."
        )
    if len(fitted.intercepts) == 1:
        return f"{fitted.outcome.label!r} has two classes, so its odds have only one cut."
    if (count := _n_parameters(fitted)) > MOST_PARAMETERS:
        return (
            f"The test needs about {count:,} parameters, above the limit of {MOST_PARAMETERS:,}. "
            "Merge classes or categories, or leave terms out."
        )
    return None


def is_quick_to_test(fitted: Fitted, sample: Sample) -> bool:
    work = sample.design.n_rows * _n_parameters(fitted) ** 2 * max(len(fitted.intercepts), 1)
    return not why_untestable(fitted) and work <= _MOST_WORK_UNASKED


def _sums(sample: Sample, coef: Floats, functions: Floats, size: int, robust: bool) -> Any:
    """The wider model's score and information and, if ``robust``, its scores' design sums."""
    design = sample.design
    step = design.n_rows if design.spells else max(_CHUNK_VALUES // size, 100)

    def chunk(rows: Ints) -> tuple[Any, ...]:
        values, counts = design.term_values(rows, functions), sample.counts[rows]
        scores, information = sample.outcome.departures(
            design, coef, rows, sample.masses[rows], values
        )
        scores *= sample.weights[rows, None]
        by_design = [sample.sampling.score_sums(scores, rows, counts)] if robust else []
        return counts @ scores, information, *by_design

    return reduce(
        add, map(chunk, np.split(np.arange(design.n_rows), range(step, design.n_rows, step)))
    )


def _whitener(matrix: Floats, least: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors[:, values > least] / np.sqrt(values[values > least]))


def proportionality_table(fitted: Fitted, sample: Sample, coef: Floats) -> pd.DataFrame:
    from scipy.special import chdtrc, fdtrc

    if reason := why_untestable(fitted):
        raise ROSError(reason)
    by_term = [_term_functions(fitted, sample, coef, k) for k in fitted.active]
    functions, sampling = np.hstack(by_term), sample.sampling
    is_plain = sample.asked_cov_type is None and sampling.independent and sample.has_equal_weights
    robust = not (sample.model_based or is_plain)
    score, information, *sums = sample.total(_sums, coef, functions, _n_parameters(fitted), robust)
    n_fitted = len(fitted.intercepts) + functions.shape[1]
    owners = np.repeat(fitted.active, [part.shape[1] for part in by_term])
    owners = owners.repeat((len(score) - n_fitted) // len(owners))
    least = _SINGULAR * np.diag(information).max()
    old = _whitener(information[:n_fitted, :n_fitted], least)
    efficient = np.vstack([-old @ (old.T @ information[:n_fitted, n_fitted:]), np.eye(len(owners))])
    covariance = sampling.score_covariance(sums[0]) if robust else information
    units = sampling.df(fitted.nobs) if robust else np.inf

    def test(columns: Floats) -> tuple[float, int, float]:
        columns = columns @ _whitener(columns.T @ information @ columns, least)
        root, df = _whitener(columns.T @ covariance @ columns, _SINGULAR), columns.shape[1]
        if not 0 < df <= min(root.shape[1], units):
            return np.nan, df, np.nan
        statistic = float(np.sum((score @ columns @ root) ** 2))
        if np.isinf(units):
            return statistic, df, float(chdtrc(df, statistic))
        # The covariance rests on few units, so the statistic is Hotelling's.
        left = units - df + 1
        return statistic, df, float(fdtrc(df, left, statistic * left / (units * df)))

    rows = [test(efficient[:, owners == k]) for k in fitted.term_blocks] + [test(efficient)]
    return pd.DataFrame(rows, [*fitted.labels, GLOBAL], list(COLUMNS))
