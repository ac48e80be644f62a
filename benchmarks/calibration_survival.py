"""How often a Cox model's tests reject, and its intervals cover, on simulated data.

python -m benchmarks.calibration_survival [data sets per case] prints the table of
docs/survival.rst.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import ros

ROWS, DRAWS, TIME = 300, 199, 0.5
FORMULA = "Surv(start, stop, event) ~ u + a + nom(b) + ord(c) + mono(e) + strata(centre)"
TESTED = ["a", "b", "c", "e"]
CASES = {"independent": {}, "weights": {"weights": "w"}, "30 clusters": {"cluster": "cluster"}}
ROW = pd.DataFrame({"u": [0.0], "a": [1.0], "b": [1], "c": [2], "e": [0.5], "centre": [0]})


def log_hazard(data, effect):
    shapes = data["a"] + (data["b"] == 1) + np.minimum(data["c"], 2) / 2 + data["e"]
    return 0.5 * data["u"] + 0.5 * data["centre"] + effect * shapes


def simulate(case, effect, seed):
    """Exponential times, of which a cluster's are correlated, with late entry and censoring."""
    from scipy.special import log_ndtr

    rng, cluster = np.random.default_rng(seed), np.arange(ROWS) // 10
    latent = rng.normal(size=(6, ROWS))
    if "cluster" in case:
        latent = np.sqrt(0.3) * rng.normal(size=(6, ROWS))[:, cluster] + np.sqrt(0.7) * latent
    u, (a, b, c, e) = latent[0], 0.5 * latent[0] + np.sqrt(0.75) * latent[1:5]
    data = pd.DataFrame(
        {"u": u, "a": a, "b": np.digitize(b, [-0.4, 0.4]), "c": np.digitize(c, [-0.7, 0, 0.7])}
    ).assign(e=np.tanh(e), centre=cluster % 2, cluster=cluster, w=rng.uniform(0.3, 3, ROWS))
    start = rng.uniform(0, 0.3, ROWS) * (rng.random(ROWS) < 0.3)
    lasts, end = -log_ndtr(latent[5]) / np.exp(log_hazard(data, effect)), rng.uniform(0, 2, ROWS)
    return data.assign(start=start, stop=start + np.minimum(lasts, end), event=lasts <= end)


def rejects(case, seed):
    res = ros.fit(FORMULA, simulate(case, 0.0, seed), **CASES[case])
    pvalues = res.test_terms(DRAWS, seed=seed)["pvalue"][TESTED]
    return np.append(pvalues, res.test_proportionality()["pvalue"][["a", "c", "GLOBAL"]]) <= 0.05


def covers(case, seed, effect=0.3):
    data = simulate(case, effect, seed)
    res = ros.fit(FORMULA, data, **CASES[case])

    def survival(rows):
        return np.exp(-TIME * np.exp(log_hazard(rows, effect)))

    ratios = res.effects(["a", "c"], at={"c": [3]}, scale="linear")[["lower", "upper"]]
    limits = [
        *ratios.to_numpy(),
        res.get_prediction(ROW, times=TIME).conf_int().to_numpy()[0],
        res.get_prediction(ROW, which="median").conf_int().fillna(np.inf).to_numpy()[0],
        res.adjusted_means("b", times=TIME)[["lower", "upper"]].to_numpy()[1],
    ]
    weights = data["w"] if case == "weights" else None
    truths = [
        effect, effect, survival(ROW)[0], np.log(2) / np.exp(log_hazard(ROW, effect)[0]),
        np.average(survival(data.assign(b=1)), weights=weights),
    ]  # fmt: skip
    return [low <= truth <= high for (low, high), truth in zip(limits, truths, strict=True)]


def main(data_sets=1000):
    print(f"Percent of {data_sets:,} simulated data sets of {ROWS} rows")
    print("Rejected: lin, nom, ord, mono; proportionality of lin, of ord, of all")
    print("Covered: lin, ord, a row's survival, its median, standardised survival")
    warnings.simplefilter("ignore", ros.ROSWarning)
    for case in CASES:
        for title, trial in (("Rejected at 5%", rejects), ("Covered at 95%", covers)):
            found = 100 * np.mean([trial(case, seed) for seed in range(data_sets)], axis=0)
            print(f"{title}; {case}: {found.round(1).tolist()}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
