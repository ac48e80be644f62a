"""What a saved Cox model holds of its events, its strata and its baseline hazard."""

from typing import Any

import numpy as np

from ros._fit.baseline import Baseline
from ros._inference.analysis import Analysis
from ros._outcomes.cox import Cox
from ros._outcomes.naming import value_text
from ros._outcomes.survival_times import EventCoding, Strata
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


def write_survival(analysis: Analysis) -> dict[str, Any]:
    outcome, baseline = analysis.fitted.outcome, analysis.get_baseline()
    assert isinstance(outcome, Cox)
    return {
        "event": [outcome.event_name, *map(value_text, outcome.coding)],
        "n_events": outcome.n_events,
        "variables": [
            write_variable(scaling, np.zeros(scaling.size), 0.0)
            for scaling in outcome.strata.variables
        ],
        "cells": write_numbers(outcome.strata.cells.ravel()),
        "ends": write_numbers(baseline.ends),
        "strata": baseline.strata.tolist(),
        "times": write_numbers(baseline.times),
        "log_hazards": write_numbers(baseline.log_hazards),
        "concordance": write_number(baseline.concordance),
    }


def read_survival(entry: Any, analysis: Analysis) -> None:
    outcome, event = analysis.fitted.outcome, read_texts(entry["event"], "the event")
    assert isinstance(outcome, Cox)
    require(len(event) == 3, "the event")
    outcome.event_name, outcome.coding = event[0], EventCoding(*event[1:])
    outcome.n_events = read_count(entry["n_events"], "n_events")
    variables = [read_variable(part)[0] for part in typed(entry["variables"], list, "strata")]
    count = len(typed(entry["ends"], list, "ends"))
    require(outcome.n_events and (count == 1 or (count and variables)), "the strata")
    cells = read_numbers(entry["cells"], "cells", count * len(variables))
    outcome.strata = Strata(variables, cells.reshape(count, len(variables)))
    strata = np.array([read_count(s, "strata") for s in typed(entry["strata"], list, "strata")])
    times, log_hazards = (
        read_numbers(entry[key], key, len(strata)) for key in ("times", "log_hazards")
    )
    rises = (np.diff(times) > 0) & (np.diff(log_hazards) >= 0) & (np.diff(strata) == 0)
    require(len(strata) and strata.max() < count, "the baseline")
    require((rises | (np.diff(strata) > 0)).all(), "the baseline")
    analysis.baseline = Baseline(
        times, strata, log_hazards, read_numbers(entry["ends"], "ends", count),
        read_number(entry["concordance"], "concordance", finite=False),
    )  # fmt: skip
