"""The calls of a formula that take several variables: outcomes, and ``strata()``."""

import ast
from collections.abc import Sequence
from typing import Any, NamedTuple

from ros._common.errors import ROSError
from ros._formula.source import Compound


class _Signature(NamedTuple):
    counts: range  # of the arguments
    keywords: tuple[str, ...]  # R's names for them, in their order
    usage: str


CALLS = {
    "Surv": _Signature(
        range(2, 4), ("time", "time2", "event"), "Surv(time, event) or Surv(start, stop, event)"
    ),
    "cbind": _Signature(range(2, 3), (), "cbind(successes, failures)"),
    "strata": _Signature(range(1, 100), (), "strata(centre) or strata(centre, sex)"),
}


def call_arguments(function: str, call: ast.Call, shown: str) -> list[ast.expr]:
    """The arguments of a call in their order, whether they were given by position or by name."""
    counts, keywords, usage = CALLS[function]
    named = {option.arg: option.value for option in call.keywords}
    arguments = call.args + [named[name] for name in keywords[len(call.args) :] if name in named]
    if len(arguments) not in counts or len(arguments) != len(call.args) + len(named):
        raise ROSError(f"{shown!r} does not have the right arguments. Write {usage}.")
    return arguments


def gather_strata(outcome: Any, predictors: Sequence[Any]) -> tuple[Any, list[Any]]:
    """Move each ``strata()`` from the predictors to the outcome, whose baseline it divides."""
    calls = [term for term in predictors if _is_call(term, "strata")]
    if not calls:
        return outcome, list(predictors)
    if not _is_call(outcome, "Surv"):
        raise ROSError(
            f"{calls[0]} gives each group its own baseline hazard, so it needs an outcome "
            "Surv(time, event). Write nom() for a predictor, or pass strata= for the strata of a "
            "survey."
        )
    strata = {str(part): part for call in calls for part in call.arguments}
    return (
        Compound(outcome.function, outcome.arguments, [*outcome.strata, *strata.values()]),
        [term for term in predictors if not _is_call(term, "strata")],
    )


def _is_call(request: Any, function: str) -> bool:
    return isinstance(request, Compound) and request.function == function
