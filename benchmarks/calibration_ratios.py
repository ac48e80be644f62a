"""How often a family's intervals cover.

python -m benchmarks.calibration_ratios [data sets per case] prints the table of docs/families.rst.
"""

import sys
import warnings

import numpy as np
from scipy.special import expit

import ros
from benchmarks.calibration_effects import AT, CUTS, REFERENCE, SHAPES, TERMS, percent, simulate

ROWS, SAMPLES, SIZE, NEW_ROWS = 300, 100, 0.3, 20
# Each case is the family and the intercept.
CASES = {
    "binomial": ("binomial", 0.0),
    "binomial, 12% events": ("binomial", -2.3),
    "overdispersed counts": ("poisson", 0.5),
    "four grades": ("ordinal", 0.0),
}


def covers(case, seed):
    """The share of intervals that cover: each term's log ratios, and new rows' means."""
    (family, intercept), rng = CASES[case], np.random.default_rng([1, seed])
    data = simulate(ROWS + NEW_ROWS, "normal", SIZE, seed)
    eta = intercept + data["signal"].to_numpy()
    if family == "poisson":
        means = np.exp(eta)
        data["y"] = rng.poisson(means * rng.gamma(2, 0.5, len(eta)))
    else:
        cuts = CUTS if family == "ordinal" else np.zeros(1)
        means = -np.diff(expit(eta[:, None] - cuts), prepend=1, append=0)
        means = means if family == "ordinal" else means[:, 1]
        data["y"] = np.digitize(eta + rng.logistic(size=len(eta)), cuts)
    res = ros.fit(f"y ~ {TERMS}", data[:ROWS], family=family)
    res.bootstrap(SAMPLES, seed=seed)
    truth = np.concatenate(
        [SIZE * (SHAPES[k](np.array(AT[k])) - SHAPES[k](REFERENCE[k])) for k in AT]
    )
    table = res.effects(at=AT, reference=REFERENCE, scale="linear")
    inside = ((table["lower"] <= truth) & (truth <= table["upper"])).groupby(table["term"]).mean()
    limits, means = res.get_prediction(data[ROWS:]).conf_int(), means[ROWS:].ravel()
    return [*inside, np.mean((limits[0] <= means) & (means <= limits[1]))]


def main(data_sets=300):
    print(f"Percent of {data_sets:,} simulated data sets of {ROWS} rows: {TERMS}, and new means")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ros.ROSWarning)  # a fit that separates counts too
        for case in CASES:
            print(f"{case}: {percent(covers(case, i) for i in range(data_sets))}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
