"""Helpful errors for calls that do not match a signature."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from ros._common.errors import ROSError, suggestion

_Options = ParamSpec("_Options")
_Result = TypeVar("_Result")
_TRIALS = "For successes out of trials, write the outcome as cbind(successes, failures)."
_ERRORS = "For robust errors use cov_type='robust', and for clustered ones cluster=."
_SAMPLING_WEIGHTS = "For sampling weights use weights=, with cov_type='robust'."
_REPLICATES = "Give replicate weights as replicates=ros.Replicates(columns, method)."
# The options of R, Stata and statsmodels whose nearest name here means something else.
_FROM_ELSEWHERE = {
    **dict.fromkeys(["trials", "n_trials", "size"], _TRIALS),
    **dict.fromkeys(["robust", "vce", "vcov", "cov_kwds"], _ERRORS),
    **dict.fromkeys(["pweight", "pweights"], _SAMPLING_WEIGHTS),
    **dict.fromkeys(["id", "ids", "psu", "groups"], "Name the sampled units with cluster=."),
    **dict.fromkeys(["fweight", "fweights"], "Use freq_weights=."),
    **dict.fromkeys(["alpha", "l1_ratio", "L1_wt"], "Give the penalties as lasso= and ridge=."),
    **dict.fromkeys(["subpop", "domain", "where"], "Name the rows to fit with subset=."),
    **dict.fromkeys(["lonely_psu", "singleunit"], "Use lonely=."),
    **dict.fromkeys(["repweights", "replicate_weights", "fay", "rho"], _REPLICATES),
    "nest": "Clusters are always nested in strata, so leave it out.",
    "var_weights": "Use weights=.",
    "na_action": "Use missing=.",
    "link": "Each family has one link: the logit for classes, and the log for counts and amounts.",
}


def explain_unknown_options(function: Callable[_Options, _Result]) -> Callable[_Options, _Result]:
    """Answer a misspelt option with the nearest one, and keep the signature for completion."""
    parameters = inspect.signature(function).parameters
    options = [name for name, own in parameters.items() if own.kind is own.KEYWORD_ONLY]

    @wraps(function)
    def checked(*arguments: _Options.args, **named: _Options.kwargs) -> _Result:
        for name in named:
            if name not in parameters:
                advice = _FROM_ELSEWHERE.get(name) or suggestion(name, options)
                raise ROSError(f"{function.__name__}() has no option {name!r}. {advice}")
        return function(*arguments, **named)

    return checked
