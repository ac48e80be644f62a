"""How often 95% intervals cover the truth, on simulated data.

python -m benchmarks.calibration_intervals [data sets per case] [parts] prints the tables of
docs/calibration.rst. The parts are free, ordered, smoothed, cells, widths, betas and rules.
"""

import sys
import warnings
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cache
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import special, stats

import ros
from benchmarks.calibration import sparse_factor_covered
from ros._inference.uncertainty.estimands import Spread

GRID = [-0.9, -0.6, -0.3, 0.3, 0.6, 0.9]
# Each column's effect is taken at these values, against 0.
AT = {"a": [1], "b": [1, 2, 3], "c": [1, 2, 3, 4], "d": GRID, "e": GRID, "cell": [1]}
SHAPES = {
    "a": lambda a: a,
    "b": lambda b: np.array([0.0, -1.5, 1.0, 0.5])[b],
    "c": lambda c: np.sqrt(c) / 0.7,
    "d": lambda d: d**2 / 0.3,
    "e": lambda e: np.tanh(2 * e) / 0.72,
    "cell": lambda cell: cell,
}
STEPS = {"c": lambda c: 2.0 * (c > 2), "e": lambda e: 6 * np.maximum(e - 1 / 3, 0) ** 2}
FREE, ORDERED, CUTS = "a + nom(b) + spl(d)", "ord(c) + mono(e)", [-1.0, 0.0, 1.0]


@dataclass(frozen=True, eq=False)
class Case:
    terms: str = FREE
    size: float = 0.25  # of each term's effect, whose shape has a variance of about 1
    rows: int = 200
    family: str = "gaussian"
    intercept: float = 0.0
    errors: str = "normal"
    clusters: int = 0  # within which the errors correlate at 0.3
    shared: float = 0.5  # the share of each predictor's variance that lies between clusters
    cell: int = 0  # so many of the first rows
    joined: bool = False  # whether those rows are made one cluster
    shapes: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    samples: int = 0  # of a bootstrap, if one is asked for

    @property
    def columns(self):
        words = self.terms.replace("(", " ").replace(")", " ").replace(",", " ").split()
        return [name for name in AT if name in words]

    def effect(self, name, values):
        return self.size * (SHAPES | self.shapes)[name](np.asarray(values))


ROBUST, CLUSTERED = {"cov_type": "robust"}, {"cluster": "cluster"}
IN_CLUSTERS = Case(rows=300, clusters=30, options=CLUSTERED)
LOGIT = Case(rows=300, family="binomial")
FEW_EVENTS = replace(LOGIT, intercept=-2.6)
COUNTS = Case(family="poisson", intercept=0.5)
NEGATIVE_BINOMIAL = replace(COUNTS, errors="overdispersed", family="negative_binomial")
CASES = {
    "free": {
        "least squares": Case(),
        "unequal variances": Case(errors="unequal", options=ROBUST),
        "sampling weights": Case(options=ROBUST | {"weights": "w"}),
        "30 clusters": IN_CLUSTERS,
        "30 clusters, cluster-level terms": replace(IN_CLUSTERS, shared=1.0),
        "30 clusters, weights": replace(IN_CLUSTERS, options=CLUSTERED | {"weights": "w"}),
        "30 clusters in 15 strata": replace(IN_CLUSTERS, options=CLUSTERED | {"strata": "stratum"}),
        "30 clusters, events": replace(IN_CLUSTERS, family="binomial"),
        "10% events": FEW_EVENTS,
        "10% events, HC2": replace(FEW_EVENTS, options=ROBUST),
        "overdispersed counts": replace(COUNTS, errors="overdispersed"),
        "bootstrap, 30 rows": Case(rows=30, samples=100),
        "negative binomial": NEGATIVE_BINOMIAL,
        "four grades": Case(family="ordinal"),
    },
    "ordered": {
        "flat": Case(ORDERED, 0.0),
        "gentle": Case(ORDERED, 0.1),
        "stepped": Case(ORDERED, shapes=STEPS),
        "strong": Case(ORDERED, 0.5),
        "strong, within the spline's reach": Case(ORDERED, 0.5, shapes={"e": lambda e: e / 0.58}),
        "stepped, 30 clusters": replace(IN_CLUSTERS, terms=ORDERED, shapes=STEPS),
        "stepped, negative binomial": replace(NEGATIVE_BINOMIAL, terms=ORDERED, shapes=STEPS),
        "stepped, events": replace(LOGIT, terms=ORDERED, shapes=STEPS, size=0.4),
    },
    "smoothed": {
        "auto, weak": Case("auto(a) + nom(b, smooth='auto') + auto(d)", 0.1),
        "auto, strong": Case("auto(a) + nom(b, smooth='auto') + auto(d)", 0.4),
        "a curve of two errors": Case("auto(d)", 0.14),
        "treatment beside subjects": Case(
            "cell + nom(cluster, smooth='auto')", 0.0, 120, clusters=30, cell=60
        ),
    },
    "cells": {
        "one row": Case("a + nom(cell)", rows=60, cell=1, options=ROBUST),
        "two rows": Case("a + nom(cell)", rows=60, cell=2, options=ROBUST),
        "one count of eight": replace(COUNTS, terms="a + nom(cell)", rows=8, cell=1, intercept=2.0),
        "one large cluster": replace(IN_CLUSTERS, terms="a + nom(cell)", cell=100, joined=True),
        "two clusters": replace(IN_CLUSTERS, terms="a + nom(cell)", cell=20),
        "two clusters, auto": replace(IN_CLUSTERS, terms="a + auto(cell)", cell=20),
        "two clusters, strata": replace(
            IN_CLUSTERS, terms="a + nom(cell)", cell=20, options=CLUSTERED | {"strata": "stratum"}
        ),
    },
    "widths": {
        "free, for the ordered": Case("nom(c) + spl(e)", 0.0),
    },
    "betas": {
        "30 clusters": replace(IN_CLUSTERS, terms=f"{FREE} + {ORDERED}"),
        "events": replace(LOGIT, terms=f"{FREE} + {ORDERED}", size=0.4),
    },
}


def without_percentiles(se, df, draws):
    return Spread(se, df)


# Each rule has a case that needs it, and the name that is replaced to switch it off.
RULES = {
    "a floor under a vanished term's prior": (
        CASES["smoothed"]["auto, weak"], "coordinates._never_certain", lambda basis, *_: basis,
    ),
    "no interval on a cluster that is fitted exactly": (
        CASES["cells"]["one large cluster"], "linearised._MOST_UNKNOWN", 1e9,
    ),
    "widening by percentiles": (
        CASES["ordered"]["gentle"], "linearised.Spread", without_percentiles,
    ),
    "the bootstrap's inflation": (
        CASES["free"]["bootstrap, 30 rows"], "beta_errors.BetaDraws.inflation", lambda *_: 1.0,
    ),
    "Welch's degrees of freedom": (
        CASES["cells"]["two clusters, strata"], "estimands.Estimand.fewest_df",
        lambda estimand, most: np.full(len(estimand.estimates), most),
    ),
}  # fmt: skip


def simulate(case, seed):
    """Five predictors that correlate at 0.5. Clusters do not change a row's distribution."""
    rng, n = np.random.default_rng(seed), case.rows
    cluster = np.arange(n) * (case.clusters or n) // n
    cluster[: case.cell * case.joined] = 0
    between, within = rng.normal(size=(2, 7, n))
    shares = np.append(0.3, np.full(6, case.shared))[:, None]
    noise, common, *own = np.sqrt(shares) * between[:, cluster] + np.sqrt(1 - shares) * within
    a, *others = np.sqrt(0.5) * (common + np.array(own))
    b, c, d, e = special.ndtr(others)
    data = {"a": a, "b": (4 * b).astype(int), "c": (5 * c).astype(int), "d": 2 * d - 1}
    data |= {"e": 2 * e - 1, "cell": 1 * (np.arange(n) < case.cell)}
    eta = case.intercept + sum(case.effect(name, data[name]) for name in case.columns)
    quantile = special.ndtr(noise)
    if case.family == "gaussian":
        y = eta + noise * (np.exp(a / 2) if case.errors == "unequal" else 1)
    elif case.errors == "overdispersed":
        y = stats.nbinom.ppf(quantile, 2, 2 / (2 + np.exp(eta)))
    elif case.family == "poisson":
        y = stats.poisson.ppf(quantile, np.exp(eta))
    else:
        y = np.digitize(eta + special.logit(quantile), CUTS if case.family == "ordinal" else [0])
    design = {"w": rng.lognormal(size=n), "cluster": cluster, "stratum": cluster % 15}
    return pd.DataFrame(data | design | {"y": y})


def fit(case, seed):
    res = ros.fit(f"y ~ {case.terms}", simulate(case, seed), family=case.family, **case.options)
    if case.samples:
        res.bootstrap(case.samples, seed=seed)
    return res


def effects(case, seed):
    """A row for each contrast, with its term, its limits and its truth."""
    at, scale = {name: AT[name] for name in case.columns}, "linear"
    if case.family == "gaussian":
        scale = "response"
    table = fit(case, seed).effects(list(at), at=at, reference=dict.fromkeys(at, 0), scale=scale)
    truth = [case.effect(name, values) - case.effect(name, 0) for name, values in at.items()]
    return table[["term", "lower", "upper"]].assign(truth=np.concatenate(truth))


@cache
def true_betas(case):
    return fit(replace(case, rows=400_000, clusters=0, options={}, samples=0), 10**6).params


def betas(case, seed):
    table = fit(case, seed).conf_int().set_axis(["lower", "upper"], axis=1)
    return table.assign(term=table.index, truth=true_betas(case)).reset_index(drop=True)


def trials(case, data_sets, trial=effects):
    table = pd.concat(trial(case, seed) for seed in range(data_sets))
    covers = 100.0 * table["truth"].between(table["lower"], table["upper"])
    width = table["upper"] - table["lower"]
    return table.assign(covers=covers.where(width.notna()), width=width)


def describe(table):
    by_term = table.groupby("term", sort=False)["covers"].mean().round(1).to_dict()
    worst, withheld = table["covers"].groupby(level=0).mean().min(), table["covers"].isna().mean()
    width = table["width"].groupby(level=0).median().mean()
    return f"{by_term}, worst contrast {worst:.1f}, withheld {withheld:.0%}, width {width:.3f}"


def without_rules(data_sets):
    for name, (case, target, stand_in) in RULES.items():
        with patch(f"ros._inference.uncertainty.{target}", stand_in):
            yield f"without {name}", describe(trials(case, data_sets))
    # The inflation matters most to the β of a factor that has few rows in each category.
    _, target, stand_in = RULES["the bootstrap's inflation"]
    lifted = patch(f"ros._inference.uncertainty.{target}", stand_in)
    for word, context in ("with", nullcontext()), ("without", lifted):
        with context:
            covered = [sparse_factor_covered(3, 0.45, seed) for seed in range(data_sets // 2)]
        yield f"β of 30 categories, {word} the inflation", f"{100 * np.mean(covered):.1f}"


def with_rules(part, data_sets):
    for name, case in CASES[part].items():
        yield name, describe(trials(case, data_sets, betas if part == "betas" else effects))


def main(data_sets="400", *parts):
    warnings.simplefilter("ignore", ros.ROSWarning)  # a degenerate fit counts too
    for part in parts or [*CASES, "rules"]:
        count = int(data_sets)
        for name, figures in without_rules(count) if part == "rules" else with_rules(part, count):
            print(f"{part}; {name}: {figures}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
