"""What a saved model holds of a family, and of separation."""

import ast
from typing import Any

import numpy as np
import pandas as pd

from ros._inference.analysis import Analysis
from ros._inference.effects.effects import estimate_effects
from ros._inference.effects.requests import separates
from ros._inference.effects.short_effects import usual_requests
from ros._inference.tests.proportionality import COLUMNS, GLOBAL
from ros._inference.uncertainty.beta_errors import BetaErrors
from ros._inference.uncertainty.estimands import Uncertainty
from ros._inference.uncertainty.separation import Separation, limit_key
from ros._outcomes.capabilities import Capability
from ros._outcomes.kinds import COMPOUND_OUTCOMES
from ros._saving.survival import read_survival, write_survival
from ros._saving.values import (
    read_label,
    read_number,
    read_numbers,
    read_texts,
    require,
    typed,
    write_label,
    write_number,
    write_numbers,
)
from ros._tables.na_values import DesignColumn

# Each of a term's infinite effects takes several fits, so they are saved only if it has so few.
_MOST = 20


def write_family(
    analysis: Analysis, errors: BetaErrors | None, uncertainty: Uncertainty | None
) -> dict[str, Any] | None:
    fitted, separation = analysis.fitted, analysis.get_separation()
    if not fitted.outcome.offers(Capability.LIKELIHOOD):
        return None
    if separation and errors:
        _find_usual_limits(analysis, errors, uncertainty)
    is_survival = fitted.outcome.offers(Capability.SURVIVAL)
    tests = analysis.proportionality_if_quick() if errors else analysis.proportionality
    return {
        "name": fitted.outcome.name,
        "call": fitted.outcome.call,
        "offsets": fitted.offsets,
        "na_values": {
            option: [write_label(value) for value in column.na_values]
            for option, column in fitted.offsets.items()
            if isinstance(column, DesignColumn)
        },
        "null_deviance": fitted.null_deviance,
        "llf": write_number(fitted.llf),
        "perfect_loss": fitted.perfect_loss,
        "dispersion": write_number(analysis.get_dispersion())
        if analysis.knows_dispersion
        else None,
        "overdispersion": analysis.get_overdispersion()
        if fitted.outcome.offers(Capability.NEW_ROW_INTERVALS)
        else 0.0,
        **({"survival": write_survival(analysis)} if is_survival else {}),
        **({} if tests is None else {"proportionality": write_numbers(tests.to_numpy().ravel())}),
        "separation": separation
        and {
            "terms": fitted.separated,
            "directions": [write_numbers(row) for row in separation.directions],
            "limits": {key: write_numbers(ends) for key, ends in separation.known.items()},
        },
    }


def read_family(entry: Any, analysis: Analysis, version: int) -> None:
    fitted = analysis.fitted
    fitted.offsets = typed(entry["offsets"], dict, "offsets")
    require(entry["na_values"].keys() <= fitted.offsets.keys(), "offsets")
    for option, column in fitted.offsets.items():
        require(option in ("offset", "exposure") and isinstance(column, str | None), "offsets")
        if column is not None:
            values = typed(entry["na_values"][option], list, "na_values")
            fitted.offsets[option] = DesignColumn.of(column, [read_label(own) for own in values])
    fitted.null_deviance, analysis.overdispersion = (
        read_number(entry[key], key) for key in ("null_deviance", "overdispersion")
    )
    # With no residual degrees of freedom, an estimated dispersion and its likelihood are NaN.
    fitted.llf = read_number(entry["llf"], "llf", finite=version < 3)
    if version > 2 and entry["dispersion"] is not None:
        analysis.dispersion = read_number(entry["dispersion"], "dispersion", finite=False)
    if version > 2:
        fitted.perfect_loss = read_number(entry["perfect_loss"], "perfect_loss")
        if (call := entry["call"]) is not None:
            kind = COMPOUND_OUTCOMES.get(typed(call, str, "the outcome's call"))
            require(kind and kind.name == fitted.outcome.name, "the outcome's call")
            fitted.outcome = COMPOUND_OUTCOMES[call](fitted.outcome.scaling)
    if fitted.outcome.parameter is not None:
        require((parameter := read_number(entry["dispersion"], "dispersion")) >= 0, "dispersion")
        fitted.outcome = fitted.outcome.with_parameter(parameter)
    if fitted.outcome.offers(Capability.SURVIVAL):
        read_survival(entry["survival"], analysis)
    if "proportionality" in entry:
        names = [*fitted.labels, GLOBAL]
        numbers = read_numbers(
            entry["proportionality"], "proportionality", 3 * len(names), finite=False
        )
        table = pd.DataFrame(numbers.reshape(-1, 3), names, list(COLUMNS))
        require(np.isfinite(table["df"]).all(), "proportionality")
        analysis.proportionality = table.astype({"df": np.int64})
    if (own := entry["separation"]) is None:
        return
    fitted.separated = read_texts(own["terms"], "the separated terms")
    require(fitted.separated and set(fitted.separated) <= set(fitted.labels), "separation")
    rows = typed(own["directions"], list, "directions")
    directions = np.array([read_numbers(row, "directions", len(fitted.shapes)) for row in rows])
    require(len(rows), "directions")
    known = {
        key if version > 2 else _migrated_key(key): read_numbers(ends, "limits", finite=False)
        for key, ends in typed(own["limits"], dict, "limits").items()
    }
    require(all(len(ends) in (1, fitted.outcome.scaling.size) for ends in known.values()), "limits")
    analysis.separation = Separation(fitted, directions, known)
    if analysis.errors:
        analysis.errors.separation = analysis.separation


def _migrated_key(key: str) -> str:
    """Format 2 named a limit by its kind and the repr of a list, or of two numbers."""

    def value(node: ast.expr | None) -> Any:
        match node:
            case ast.List(elts=items):
                return [value(item) for item in items]
            case ast.Dict(keys=keys, values=values):
                return dict(zip(map(value, keys), map(value, values), strict=True))
            case ast.Call(args=[number]):
                return value(number)
            case ast.Name(id="nan"):
                return np.nan
        assert node is not None
        return ast.literal_eval(node)

    kind, _, rest = key.partition(" ")
    try:
        name = value(
            ast.parse(f"[{rest.replace(' ', ',')}]" if kind == "beta" else rest, mode="eval").body
        )
    except SyntaxError:
        raise ValueError("limits is not valid") from None
    return limit_key([kind, *name])


def _find_usual_limits(
    analysis: Analysis, errors: BetaErrors, uncertainty: Uncertainty | None
) -> None:
    """Those of the coefficients, the summary and the default effects, which need the rows."""
    if analysis.sample is None:
        return
    errors.conf_int(0.05)
    for scale in ["linear"] + ["response"] * (not analysis.fitted.outcome.why_no_units):
        margins = analysis.margins(scale, uncertainty)
        for k in analysis.fitted.term_blocks:
            for request in usual_requests(analysis, k, _MOST):
                if separates(analysis, request.scaling.label):
                    estimate_effects(analysis, margins, analysis.intervals(uncertainty), request)
