"""The fits from which a saved model gives intervals: steps and draws, or a bootstrap's refits."""

from typing import Any, NamedTuple

import numpy as np

from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._inference.analysis import Analysis
from ros._inference.uncertainty.beta_errors import BetaDraws
from ros._inference.uncertainty.estimands import Uncertainty
from ros._inference.uncertainty.freedom import SavedFreedom
from ros._inference.uncertainty.linearised import Linearised
from ros._inference.uncertainty.new_rows import N_QUANTILES, Scatter
from ros._inference.uncertainty.resampled import SavedRefits
from ros._inference.uncertainty.sandwich import COVARIANCES
from ros._outcomes.fits import Fits
from ros._outcomes.links import Link, NumericLink
from ros._saving.values import (
    read_array,
    read_number,
    read_numbers,
    require,
    typed,
    write_array,
    write_number,
    write_numbers,
)
from ros._scaling.basis import Curve


class _Curves(NamedTuple):
    """Their ranges are saved as shares of the whole, where single precision is enough."""

    blocks: list[int]
    low: Floats
    span: Floats

    @classmethod
    def of(cls, fitted: Fitted) -> "_Curves":
        bases = {k: s.basis for k, s in enumerate(fitted.scalings) if isinstance(s.basis, Curve)}
        ends = np.reshape([basis.knots[[0, -1]] for basis in bases.values()], (-1, 2))
        return cls(list(bases), ends[:, :1], np.diff(ends))


def read_link(fitted: Fitted, fits: Fits, parameters: Floats) -> Link | None:
    if fitted.outcome.why_no_units:
        return None
    link = fitted.outcome.link(fits, parameters)
    require(np.isfinite(parameters).all() and link.is_valid(), "link")
    return link


def write_draws(
    analysis: Analysis, uncertainty: Uncertainty | None, draws: Link, tables: list[Floats]
) -> dict[str, Any]:
    """Steps are tiny, so single precision needs them as changes from the estimate."""
    scatter = analysis.get_scatter() if isinstance(draws, NumericLink) else None
    entry = {
        "margins": [write_array(table[:, 1:] - table[:, :1]) for table in tables],
        "scatter": scatter
        and {
            "quantiles": write_numbers(scatter.quantiles),
            "df_share": scatter.df_share,
            "is_normal": scatter.is_normal,
        },
    }
    if isinstance(uncertainty, Linearised):
        return entry | {"linearised": _write_linearised(uncertainty)}
    curves = _Curves.of(analysis.fitted)
    return entry | {
        "coefficients": write_array(draws.fits.given),
        "ranges": write_array((draws.fits.ranges[:, curves.blocks] - curves.low) / curves.span),
        "link": write_array(draws.parameters),
    }


def _write_linearised(uncertainty: Linearised) -> dict[str, Any]:
    freedom = uncertainty.freedom
    assert freedom is None or isinstance(freedom, SavedFreedom)
    return {
        "method": uncertainty.method,
        "changes": write_array(uncertainty.changes),
        "variances": write_numbers(uncertainty.variances),
        "blind_variances": write_numbers(uncertainty.blind_variances),
        "df": write_number(uncertainty.df),
        "freedom": freedom
        and {
            "by_coefficient": write_numbers(freedom.by_coefficient),
            "known": write_numbers(freedom.known.ravel()),
        },
    }


def _read_linearised(entry: Any, fitted: Fitted) -> Linearised:
    size, freedom = len(fitted.shapes), None
    if (own := entry["freedom"]) is not None:
        by_coefficient = read_numbers(own["by_coefficient"], "by_coefficient", size, finite=False)
        known = read_numbers(own["known"], "known", finite=False).reshape(-1, 3)
        require((by_coefficient > 0).all() and (known >= 0).all(), "freedom")
        freedom = SavedFreedom(by_coefficient, known)
    found = Linearised(
        fitted,
        read_array(entry["changes"], "changes", None, size),
        read_numbers(entry["variances"], "variances"),
        read_numbers(entry["blind_variances"], "blind_variances"),
        typed(entry["method"], str, "the covariance's method"),
        read_number(entry["df"], "df", finite=False),
        freedom,
    )
    require(found.method in COVARIANCES and found.df >= 0, "the covariance's method or df")
    require(np.isfinite(found.changes).all() and found.n_draws >= 0, "changes")
    require((found.variances >= 0).all() and (found.blind_variances >= 0).all(), "variances")
    require(len(found.variances) or (found.n_draws > 1 and not freedom), "variances")
    return found


def _read_refits(entry: Any, fitted: Fitted, record: BetaDraws) -> SavedRefits:
    curves = _Curves.of(fitted)
    coefs = read_array(entry["coefficients"], "the draws' coefficients", None, len(fitted.shapes))
    count = len(coefs)
    require(count > 1, "the number of draws")
    shares = read_array(entry["ranges"], "ranges", count, len(curves.blocks), 2)
    require(((shares >= 0) & (shares <= 1)).all(), "ranges")
    ranges = np.tile([-np.inf, np.inf], (count, len(fitted.scalings), 1))
    ranges[:, curves.blocks] = curves.low + shares * curves.span
    fits = Fits(fitted.scalings, coefs, ranges)
    link = read_link(fitted, fits, read_array(entry["link"], "link", count, None))
    return SavedRefits(fitted, record, fits, link)


def read_draws(entry: Any, analysis: Analysis, version: int) -> None:
    if analysis.errors is None:
        raise ValueError("it has draws but no standard errors")
    if "linearised" in entry:
        require(not analysis.fitted.outcome.learns_link, "linearised")
        analysis.uncertainty = _read_linearised(entry["linearised"], analysis.fitted)
    else:
        analysis.uncertainty = _read_refits(entry, analysis.fitted, analysis.errors.draws)
    tables = [table for _, table in sorted((analysis.saved_margins or {}).items())]
    require(len(typed(entry["margins"], list, "margins")) == len(tables), "margins")
    for table, drawn in zip(tables, entry["margins"], strict=True):
        rows, _, width = table.values.shape
        values = read_array(drawn, "margins", rows, len(analysis.uncertainty.fits), width)
        values += table.values if version > 2 else 0.0
        table.values = np.concatenate([table.values, values], axis=1)
    if isinstance(analysis.link, NumericLink):
        analysis.scatter = Scatter(
            read_numbers(entry["scatter"]["quantiles"], "quantiles", N_QUANTILES),
            read_number(entry["scatter"]["df_share"], "df_share"),
            version > 2 and typed(entry["scatter"]["is_normal"], bool, "is_normal"),
        )
