"""The tests of a model's terms, in a saved file."""

from typing import Any

import numpy as np

from ros._inference.tests.term_tests import TermTests
from ros._saving.values import read_count, read_numbers, read_texts, require, typed, write_numbers


def write_tests(tests: TermTests) -> dict[str, Any]:
    return {
        "methods": list(tests.methods),
        "smoothed": list(tests.smoothed),
        "samples": int(tests.samples),
        "seed": int(tests.seed),
        "pvalues": write_numbers(tests.pvalues),
        "draws": tests.draws,
        "statistics": write_numbers(tests.statistics),
        "df": write_numbers(tests.df),
        "unequal": tests.unequal,
    }


def read_tests(entry: Any, n_terms: int) -> TermTests:
    # Releases before format 3 saved no statistics.
    statistics, df = (
        read_numbers(entry[name], name, n_terms, finite=False)
        if name in entry
        else np.full(n_terms, np.nan)
        for name in ("statistics", "df")
    )
    tests = TermTests(
        pvalues=read_numbers(entry["pvalues"], "pvalues", n_terms, finite=False),
        methods=read_texts(entry["methods"], "methods"),
        draws=[read_count(count, "draws") for count in typed(entry["draws"], list, "draws")],
        smoothed=read_texts(entry["smoothed"], "smoothed"),
        samples=read_count(entry["samples"], "samples"),
        seed=typed(entry["seed"], int, "seed"),
        statistics=statistics,
        df=df,
        unequal=read_texts(entry.get("unequal", []), "unequal"),
    )
    require(len(tests.methods) == len(tests.draws) == n_terms, "the length of methods or draws")
    require(tests.samples > 0, "the number of draws")
    return tests
