"""What a saved model holds of the errors of β, and of the transformations' bands."""

from typing import Any

import numpy as np

from ros._fit.fitted import Fitted
from ros._inference.uncertainty.bands import SavedBands
from ros._inference.uncertainty.beta_errors import BOOTSTRAP, BetaDraws, BetaErrors
from ros._inference.uncertainty.sandwich import COVARIANCES
from ros._saving.values import (
    read_count,
    read_number,
    read_numbers,
    require,
    typed,
    write_number,
    write_numbers,
)


def write_errors(errors: BetaErrors) -> dict[str, Any]:
    draws, blocks = errors.draws, range(len(errors.fitted.scalings))
    return {
        "method": draws.method,
        "description": draws.description,
        "seed": int(draws.seed),
        "clustered": draws.clustered,
        "n_unconverged": int(draws.n_unconverged),
        "n_separated": int(draws.n_separated),
        "df": write_number(draws.df),
        "term_df": None if draws.term_df is None else write_numbers(draws.term_df),
        "variance_scale": None
        if draws.variance_scale is None
        else write_numbers(draws.variance_scale),
        "intercept_errors": write_numbers(draws.intercept_errors),
        "params": [write_numbers(row) for row in draws.betas],
        "bands": [[write_numbers(line) for line in errors.bands.band(k, 0.05)] for k in blocks],
    }


def read_errors(entry: Any, fitted: Fitted, version: int) -> BetaErrors:
    n_terms, rows = len(fitted.labels), typed(entry["params"], list, "params")
    betas = np.array([read_numbers(row, "params", n_terms, finite=False) for row in rows])
    require(
        len(betas) and np.isfinite(betas).all(axis=1).sum() > 1, "the number of bootstrap samples"
    )
    draws = BetaDraws(
        betas,
        typed(entry["description"], str, "description"),
        typed(entry["seed"], int, "seed"),
        typed(entry["clustered"], bool, "clustered"),
        read_count(entry["n_unconverged"], "n_unconverged"),
        read_number(entry.get("df", "inf"), "df", finite=False),
    )
    if version > 1:
        draws.n_separated = read_count(entry["n_separated"], "n_separated")
        draws.intercept_errors = read_numbers(
            entry["intercept_errors"], "intercept_errors", len(fitted.intercepts), finite=False
        )
    if version > 2:
        draws.method = typed(entry["method"], str, "the errors' method")
        require(draws.method in (BOOTSTRAP, *COVARIANCES), "the errors' method")
        if entry["term_df"] is not None:
            draws.term_df = read_numbers(entry["term_df"], "term_df", n_terms, finite=False)
            require((draws.term_df >= 0).all(), "term_df")
        if entry["variance_scale"] is not None:
            draws.variance_scale = read_numbers(
                entry["variance_scale"], "variance_scale", len(betas)
            )
            require((draws.variance_scale >= 0).all(), "variance_scale")
    require(draws.df > 0 or (draws.df == 0 and not draws.is_refitted), "df")
    return BetaErrors(fitted, draws, _read_bands(entry, fitted))


def _read_bands(entry: Any, fitted: Fitted) -> SavedBands:
    bands = [
        np.array(
            [
                read_numbers(line, "bands", len(points), finite=False)
                for line in (points, lower, upper)
            ]
        )
        for points, lower, upper in entry["bands"]
    ]
    require(len(bands) == len(fitted.scalings), "the number of bands")
    for scaling, band in zip(fitted.scalings, bands, strict=True):
        require(not scaling.margins or band.shape[1] == len(scaling.grid()), "bands")
        require(
            scaling.labels is None or np.array_equal(band[0], scaling.grid(), equal_nan=True),
            "bands",
        )
    return SavedBands(bands)
