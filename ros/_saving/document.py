"""A whole saved model, in format version 3. docs/saving.rst describes every field."""

from typing import Any

import numpy as np

from ros._fit.diagnostics import Collinearity, Diagnostics
from ros._fit.fitted import Fitted
from ros._inference.analysis import Analysis
from ros._outcomes.capabilities import Capability
from ros._outcomes.kinds import OUTCOMES
from ros._sample.sampling import COV_TYPES
from ros._saving.effects import read_effects, write_effects
from ros._saving.errors import read_errors, write_errors
from ros._saving.family import read_family, write_family
from ros._saving.notices import read_notice, write_notice
from ros._saving.tests import read_tests, write_tests
from ros._saving.values import (
    read_count,
    read_number,
    read_numbers,
    read_texts,
    require,
    typed,
    write_number,
    write_numbers,
)
from ros._saving.variables import read_variable, write_variable
from ros._solver.descent.problem import Settings
from ros._version import __version__

FORMAT = "ros-model"
FORMAT_VERSION = 3

_SETTINGS = {"lasso": float, "ridge": float, "search": str, "tol": float, "maxiter": int}
_STATISTICS = {
    "rescaled": bool, "objective": float, "ape": float, "converged": bool,
    "nobs": int, "n_dropped": int, "weight_kinds": list, "unidentified": list,
}  # fmt: skip
_COLLINEARITY = ("smev", "dld", "mean_vif")


def _write_fields(record: object, fields: dict[str, type]) -> dict[str, Any]:
    return {name: kind(getattr(record, name)) for name, kind in fields.items()}


def _read_fields(entry: Any, fields: dict[str, type]) -> dict[str, Any]:
    readers: dict[type, Any] = {float: read_number, list: read_texts, int: read_count}
    return {
        name: readers[kind](entry[name], name)
        if kind in readers
        else typed(entry[name], kind, name)
        for name, kind in fields.items()
    }


def write_document(analysis: Analysis, se: bool | None) -> dict[str, Any]:
    fitted = analysis.fitted
    # The variables come first, so that a refusal does not wait for the bootstrap.
    variables = [
        write_variable(scaling, fitted.coef(k), fitted.betas[k])
        for k, scaling in enumerate(fitted.scalings)
    ]
    diagnostics, (errors, uncertainty, tests, _) = (
        analysis.get_diagnostics(),
        analysis.inference(se),
    )
    return {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "written_by": f"ros {__version__}",
        "variables": variables,
        "settings": _write_fields(fitted.settings, _SETTINGS),
        "statistics": {
            **_write_fields(fitted, _STATISTICS),
            "cautions": [write_notice(caution) for caution in fitted.cautions],
            "rsquared": write_number(fitted.rsquared),
            "n_outside": fitted.n_outside,
            "proved": fitted.proved,
            "gap": write_number(fitted.gap),
        },
        "diagnostics": {
            "before": _write_collinearity(diagnostics.before),
            "after": _write_collinearity(diagnostics.after),
            "zero_order": write_numbers(diagnostics.zero_order),
            "part": write_numbers(diagnostics.part),
        },
        "errors": errors and write_errors(errors),
        "tests": tests and write_tests(tests),
        "cov_type": analysis.cov_type,
        "sampling": analysis.sampling,
        "effective_nobs": write_number(fitted.effective_nobs),
        "edf": None if analysis.is_format_1 else write_numbers(analysis.get_edf()),
        "searched": fitted.searched,
        "two_valued": analysis.outcome_is_two_valued(),
        "family": write_family(analysis, errors, uncertainty),
        "effects": write_effects(analysis, uncertainty),
    }


def _write_collinearity(found: Collinearity) -> dict[str, Any]:
    statistics = {name: write_number(getattr(found, name)) for name in _COLLINEARITY}
    return {"tolerance": write_numbers(found.tolerance), **statistics}


def read_document(document: Any) -> Analysis:
    variables = [read_variable(entry) for entry in typed(document["variables"], list, "variables")]
    require(len(variables) > 0 and not variables[0][0].margins, "the number of variables")
    family = None if document["version"] == 1 else document["family"]
    scalings, coefs, betas = zip(*variables, strict=True)
    name = "gaussian" if family is None else typed(family["name"], str, "the family")
    require(name in OUTCOMES, "the family")
    outcome = OUTCOMES[name](scalings[0])
    require(outcome.offers(Capability.LIKELIHOOD) == (family is not None), "the family")
    require(outcome.is_valid(coefs[0]), "the outcome's level or intercepts")
    fitted = Fitted(
        outcome, list(scalings), np.concatenate(coefs), np.array(betas),
        Settings(**_read_fields(document["settings"], _SETTINGS)),
        **_read_fields(document["statistics"], _STATISTICS), gap=_read_gap(document),
        rsquared=read_number(document["statistics"]["rsquared"], "rsquared", finite=not family),
    )  # fmt: skip
    cautions = typed(document["statistics"]["cautions"], list, "cautions")
    fitted.cautions = [read_notice(entry, document["version"]) for entry in cautions]
    require(len(fitted.positions) == len(variables), "a repeated variable")
    require(set(fitted.unidentified) <= fitted.positions.keys(), "unidentified")
    require(fitted.nobs > 0, "nobs")
    if document["version"] > 2:
        fitted.n_outside = read_count(document["statistics"]["n_outside"], "n_outside")
    n_terms, entry = len(variables) - 1, document["diagnostics"]
    diagnostics = Diagnostics(
        _read_collinearity(entry["before"], n_terms),
        _read_collinearity(entry["after"], n_terms),
        read_numbers(entry["zero_order"], "zero_order", n_terms, finite=False),
        read_numbers(entry["part"], "part", n_terms, finite=False),
    )
    entry = document["errors" if document["version"] > 2 else "bootstrap"]
    errors = None if entry is None else read_errors(entry, fitted, document["version"])
    tests = None if document["tests"] is None else read_tests(document["tests"], n_terms)
    analysis = Analysis(fitted, None, diagnostics, errors, tests)
    if document["version"] == 1:
        return analysis
    analysis.cov_type = typed(document["cov_type"], str, "cov_type")
    require(analysis.cov_type in COV_TYPES, "cov_type")
    analysis.sampling = typed(document["sampling"], str, "sampling")
    fitted.effective_nobs = read_number(document["effective_nobs"], "effective_nobs", finite=False)
    require(fitted.effective_nobs > 0, "effective_nobs")
    fitted.searched = typed(document["searched"], bool, "searched")
    if document["effects"] is not None:
        analysis.edf = read_numbers(document["edf"], "edf", n_terms)
        if any(scaling.margins or scaling.options.smooth for scaling in scalings):
            fitted.edf = np.append(0.0, analysis.edf)
    analysis.two_valued = typed(document["two_valued"], bool, "two_valued")
    if family is not None:
        read_family(family, analysis, document["version"])
        require(document["effects"] is not None, "effects")
    if document["effects"] is not None:
        read_effects(document["effects"], analysis, document["version"])
    return analysis


def _read_gap(document: Any) -> float:
    entry = document["statistics"]
    proved = typed(entry["proved"], bool, "proved")
    if document["version"] == 1:
        return 0.0 if proved else np.nan
    gap = read_number(entry["gap"], "gap", finite=False)
    require(not gap < 0 and proved == (gap == 0), "gap")
    return gap


def _read_collinearity(entry: Any, n_terms: int) -> Collinearity:
    statistics = {name: read_number(entry[name], name, finite=False) for name in _COLLINEARITY}
    return Collinearity(
        read_numbers(entry["tolerance"], "tolerance", n_terms, finite=False), **statistics
    )
