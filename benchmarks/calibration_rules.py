"""How often the tests reject in awkward designs, with each of their tuned rules and without it.

python -m benchmarks.calibration_rules [data sets per case] [rules] prints the table of rules in
docs/tests.rst. All the data are simulated, and the term z has no effect unless a case says so.
"""

import sys
import warnings
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
from scipy.special import expit

import ros
from ros._inference.tests import (
    broken_lines,
    family_tests,
    free_model,
    methods,
    pooled_draws,
    sign_flips,
    unit_scores,
)

DRAWS = 199


def cell_in_clusters(rng, clusters):
    """One cell of a 2 × 2 lies in a few of 40 clusters."""
    a, b = rng.integers(2, size=(2, 400))
    cluster = np.where(a & b, rng.integers(clusters, size=400), rng.integers(clusters, 40, 400))
    y = rng.normal(size=400) + rng.normal(size=40)[cluster]
    return ros.fit("y ~ a + b + z", {"y": y, "a": a, "b": b, "z": a & b}, cluster=cluster)


def one_treated_row(rng):
    """z marks one of 100 rows, which were drawn from 1,000."""
    data = {"y": rng.normal(size=100), "z": np.arange(100) == 0, "all": np.full(100, 1000)}
    return ros.fit("y ~ z", data, fpc="all")


def small_group(rng):
    """A logistic model of 10% events, in which z marks 12 of 300 rows."""
    data = {"y": rng.random(300) < 0.1, "z": np.arange(300) < 12}
    return ros.fit("y ~ z", data, family="binomial")


def rare_events(rng, effect=0.0):
    """A logistic model of 10% events, with a strong predictor that z follows."""
    x, noise = rng.normal(size=(2, 300))
    z = np.digitize(x + noise, [-1.5, -0.5, 0.5, 1.5])
    y = rng.random(300) < expit(1.5 * x - 3 + effect * (z - 2))
    return ros.fit("y ~ x + nom(z)", {"y": y, "x": x, "z": z}, family="binomial")


def ruled_out_event(rng):
    """z has a curved effect, and one event lies far out where x all but rules it out."""
    x, z = rng.normal(size=(2, 1500))
    y = rng.random(1500) < expit(0.3 * z**2 - x)
    x[0], y[0] = 20, True
    return ros.fit("y ~ x + auto(z)", {"y": y, "x": x, "z": z}, family="binomial")


def eventless_group(rng):
    """A linear model of events. z marks 12 of the 120 rows that have nearly all events."""
    x = np.arange(600) < 120
    data = {"y": rng.random(600) < np.where(x, 0.1, 0.002), "x": x, "z": np.arange(600) < 12}
    return ros.fit("y ~ x + z", data)


def strata_as_a_term(rng):
    """12 strata of two clusters are also a term, and z marks one cluster of each."""
    cluster = np.arange(240) // 10
    y = rng.normal(size=240) + rng.normal(size=24)[cluster]
    data = {"y": y, "h": cluster // 2, "z": cluster % 2}
    return ros.fit("y ~ nom(h) + z", data, cluster=cluster, strata=cluster // 2)


def heavy_weights(rng):
    """Lognormal sampling weights on 100 rows, with ten other predictors."""
    data = pd.DataFrame(rng.normal(size=(100, 12)), columns=[*"abcdefghij", "z", "y"])
    return ros.fit("y ~ .", data, weights=rng.lognormal(size=100), cov_type="robust")


def imitated_curve(rng):
    """An ordered outcome is linear in x, and z imitates the cube of x."""
    x, u, v = rng.normal(size=(3, 300))
    y = np.digitize(x + 0.3 * v, [-1, -0.3, 0.3, 1])
    return ros.fit("ord(y) ~ x + z", {"y": y, "x": x, "z": x**3 + u})


def imitated_jump(rng):
    """The outcome jumps in a continuous ord term, and z marks nearly the same rows."""
    age = rng.uniform(20, 90, 400)
    z = (age >= 65) ^ (rng.random(400) < 0.02)
    return ros.fit(
        "y ~ ord(age) + z", {"y": 4.0 * (age >= 65) + rng.normal(size=400), "age": age, "z": z}
    )


def imitated_smooth(rng):
    """A smoothed term has a wavy effect, which z imitates."""
    x, u, v = rng.uniform(-1, 1, 200), *rng.normal(size=(2, 200))
    data = {"y": np.cos(9 * x) + u, "x": x, "z": np.cos(9 * x) + 0.3 * v}
    return ros.fit("y ~ auto(x) + z", data)


def _plain_leverage(rows):
    return rows.model.cases.weights


def _only_fitted_df(block, products, count, smoothest=broken_lines.smoothest_functions):
    return smoothest(block, products, min(count, 4))


def _no_pooled_draws(scores, linear, family, rng, pooled=methods.pooled_by_prediction):
    return pooled(scores, linear, family, rng)._replace(share=0.0)


# Each is a case, and what to replace to lift the rule.
RULES = {
    **{
        f"cell in {count}": (
            partial(cell_in_clusters, clusters=count),
            pooled_draws,
            "FEW_CLUSTERS",
            0,
        )
        for count in (1, 2, 4)
    },
    "few units": (one_treated_row, unit_scores, "LEAST_DF", 0),
    "pooled draws": (small_group, methods, "pooled_by_prediction", _no_pooled_draws),
    "two thirds": (partial(rare_events, effect=0.5), pooled_draws, "_NO_EVENTS", 1.0),
    "bins": (eventless_group, pooled_draws, "_MOST_BINS", 1),
    "surprise": (ruled_out_event, family_tests, "_MOST_SURPRISE", (np.inf, np.inf)),
    "small strata": (strata_as_a_term, sign_flips, "_SMALL_STRATUM", 0),
    "heavy rows": (
        heavy_weights,
        unit_scores.UnitScores,
        "_mean_weight",
        property(_plain_leverage),
    ),
    "curve": (imitated_curve, free_model, "_MOST_KNOTS", -1),
    "jumps": (imitated_jump, broken_lines, "_CLEAR_JUMP", np.inf),
    "spare functions": (imitated_smooth, broken_lines, "smoothest_functions", _only_fitted_df),
}


def rejected(case, data_sets):
    fits = (case(np.random.default_rng(seed)) for seed in range(data_sets))
    pvalues = [res.test_terms(DRAWS, seed=seed)["pvalue"]["z"] for seed, res in enumerate(fits)]
    return round(100 * float(np.mean(np.array(pvalues) <= 0.05)), 1)


def main():
    data_sets = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    warnings.simplefilter("ignore", ros.ROSWarning)
    print(f"Percent of {data_sets:,} simulated data sets rejected at 5%")
    for name in sys.argv[2:] or RULES:
        case, *lifted = RULES[name]
        with mock.patch.object(*lifted):
            without = rejected(case, data_sets)
        print(f"{name}: {rejected(case, data_sets)} with the rule, {without} without", flush=True)


if __name__ == "__main__":
    main()
