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


def expected(family, eta):
    if family == "ordinal":
        return -np.diff(expit(eta[:, None] - CUTS), prepend=1, append=0)
    return np.exp(eta) if family == "poisson" else expit(eta)


def adjusted_cover(res, family, eta, data):
    """The share of intervals that cover, averaged over the terms: for means, and for ratios."""
    shares = []
    for name, shape in SHAPES.items():
        rest = eta - SIZE * shape(data[name].to_numpy())
        *means, base = (
            expected(family, rest + SIZE * shape(value)).mean(axis=0)
            for value in [*AT[name], REFERENCE[name]]
        )
        table = res.adjusted_means(name, at=AT[name], reference=REFERENCE[name])
        truths = {"": np.ravel(means), "ratio_": np.ravel(np.divide(means, base))}
        shares.append(
            [
                np.mean((table[f"{k}lower"] <= x) & (x <= table[f"{k}upper"]))
                for k, x in truths.items()
            ]
        )
    return np.mean(shares, axis=0)


def covers(case, seed):
    """The share of intervals that cover: log ratios, new rows' means, adjusted means and ratios."""
    (family, intercept), rng = CASES[case], np.random.default_rng([1, seed])
    data = simulate(ROWS + NEW_ROWS, "normal", SIZE, seed)
    eta = intercept + data["signal"].to_numpy()
    means = expected(family, eta)
    if family == "poisson":
        data["y"] = rng.poisson(means * rng.gamma(2, 0.5, len(eta)))
    else:
        cuts = CUTS if family == "ordinal" else np.zeros(1)
        data["y"] = np.digitize(eta + rng.logistic(size=len(eta)), cuts)
    res = ros.fit(f"y ~ {TERMS}", data[:ROWS], family=family)
    res.bootstrap(SAMPLES, seed=seed)
    truth = np.concatenate(
        [SIZE * (SHAPES[k](np.array(AT[k])) - SHAPES[k](REFERENCE[k])) for k in AT]
    )
    table = res.effects(at=AT, reference=REFERENCE, scale="linear")
    inside = ((table["lower"] <= truth) & (truth <= table["upper"])).groupby(table["term"]).mean()
    limits, means = res.get_prediction(data[ROWS:]).conf_int(), means[ROWS:].ravel()
    adjusted = adjusted_cover(res, family, eta[:ROWS], data[:ROWS])
    return [*inside, np.mean((limits[0] <= means) & (means <= limits[1])), *adjusted]


def main(data_sets=300):
    print(f"Percent of {data_sets:,} simulated data sets of {ROWS} rows: {TERMS},")
    print("and then new rows' means, adjusted means and their ratios")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ros.ROSWarning)  # a fit that separates counts too
        for case in CASES:
            print(f"{case}: {percent(covers(case, i) for i in range(data_sets))}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
