"""How often the tests reject, and the intervals cover, on simulated data.

python -m benchmarks.calibration [data sets per case] prints the tables of docs/inference.rst.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special

import ros

ROWS, DRAWS, SAMPLES = 200, 199, 200
INTERVALS = ("corrected", "normal", "percentile")
TESTED = {"a": "lin", "b": "nom", "c": "ord", "d": "spl", "e": "mono"}
TERMS = " + ".join(f"{level}({name})" for name, level in TESTED.items())
DESIGN_ROWS = 300
# Each design is the outcome's term, and the model's options.
DESIGNS = {
    "unequal": ("y", {"cov_type": "robust"}),
    "binary": ("event", {}),
    "floor": ("ord(grade)", {}),
    "weights": ("y", {"weights": "w", "cov_type": "robust"}),
    "clusters": ("y", {"cluster": "cluster"}),
}
# Each case is the outcome's term, the level of the strong predictor u, and the errors.
CASES = {
    "linear": ("y", "mono", "normal"),
    "ordinal": ("ord(grade)", "mono", "normal"),
    "nominal": ("nom(grade)", "mono", "normal"),
    "skewed, mono": ("mono(skewed)", "mono", "normal"),
    "linear, skewed errors": ("y", "mono", "skewed"),
    "linear, continuous ord": ("y", "ord", "normal"),
    "ordinal, curved noise": ("ord(grade)", "lin", "curved"),
    "ordinal, all noise": ("ord(grade)", "mono", "only"),
    "skewed, mono, all noise": ("mono(skewed)", "mono", "only"),
}


def tested_terms(a, b, c, d, e):
    """The five tested columns, from standard normal ones; and their effects, of variance 1."""
    b, c = (6 * special.ndtr(b)).astype(int), (5 * special.ndtr(c)).astype(int)
    # Bounded predictors give the knots, and so the coefficients, a limit in large samples.
    d, e = 2 * special.ndtr(d) - 1, 2 * special.ndtr(e) - 1
    shapes = (
        a,
        np.array([1, -1, 0, 2, -2, 0])[b] / 1.29,
        (np.sqrt(c) - 1.23) / 0.7,
        (d**2 - 1 / 3) / 0.3,
        np.tanh(2 * e) / 0.72,
    )
    return dict(zip(TESTED, (a, b, c, d, e), strict=True)), shapes


def simulate(n, effect, errors, seed):
    """Seven predictors correlated at 0.5: two strong, and five that each have ``effect``."""
    rng = np.random.default_rng(seed)
    u, v, *latent = np.sqrt(0.5) * (rng.normal(size=n) + rng.normal(size=(7, n)))
    u, v = 2 * special.ndtr(u) - 1, (5 * special.ndtr(v)).astype(int)
    columns, shapes = tested_terms(*latent)
    a, b, c, d, e = columns.values()
    noise = rng.exponential(size=n) - 1 if errors == "skewed" else rng.normal(size=n)
    y = noise + (errors != "only") * (np.tanh(2 * u) + 0.5 * (v > 2) + effect * sum(shapes))
    if errors == "curved":
        # One strong linear predictor, whose cube the five noise terms imitate.
        u = rng.normal(size=n)
        y, (a, b, c, d, e) = u + 0.3 * noise, u**3 + rng.normal(size=(5, n))
        b, c = np.digitize([b, c], [-3, -1, 1, 3])
    columns = {"u": u, "v": v, "a": a, "b": b, "c": c, "d": d, "e": e, "y": y}
    return pd.DataFrame(columns).assign(
        grade=np.digitize(y, [-1, 0, 0.8, 1.8]), skewed=np.exp(y / 2)
    )


def fit(case, effect, seed, n=ROWS, cov_type=None):
    outcome, level, errors = CASES[case]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ros.ROSWarning)  # a degenerate fit to noise counts too
        return ros.fit(
            f"{outcome} ~ {level}(u) + ord(v) + {TERMS}",
            simulate(n, effect, errors, seed),
            cov_type=cov_type,
        )


def rejects(case, effect, cov_type, seed):
    return (
        fit(case, effect, seed, cov_type=cov_type).test_terms(DRAWS, seed=seed)["pvalue"][
            list(TESTED)
        ]
        <= 0.05
    )


def covers(case, effect, truth, seed):
    bootstrap = fit(case, effect, seed).bootstrap(SAMPLES, seed=seed)
    intervals = (bootstrap.conf_int(method=method) for method in INTERVALS)
    return [((each[0] <= truth) & (truth <= each[1]))[list(TESTED)] for each in intervals]


def simulate_design(design, effect, seed, n=DESIGN_ROWS):
    """One strong predictor, and five that each have ``effect``, in one of the ``DESIGNS``."""
    rng, cluster = np.random.default_rng(seed), np.arange(n) // 10
    u, noise, latent = rng.normal(size=n), rng.normal(size=n), rng.normal(size=(5, n))
    if design in ("binary", "floor"):
        latent = 0.7 * u + np.sqrt(0.51) * latent
    if design == "clusters":
        latent = latent[:, cluster]
        noise = np.sqrt(0.1) * rng.normal(size=n)[cluster] + np.sqrt(0.9) * noise
    columns, shapes = tested_terms(*latent)
    if design == "unequal":
        # Each term has its own outcome, whose error is twice as large in the term's top tenth.
        noise = noise * (1 + (latent > special.ndtri(0.9)))
    y = u + effect * sum(shapes) + noise
    outcomes = {"y": y, "event": y > special.ndtri(0.9) * np.sqrt(2)}
    outcomes["grade"] = np.digitize(y, special.ndtri([0.7, 0.85, 0.93, 0.98]) * np.sqrt(2))
    if design == "unequal":
        outcomes = {f"y_{name}": own for name, own in zip(TESTED, y, strict=True)}
    weights = rng.lognormal(size=n)
    return pd.DataFrame({"u": u, **columns, **outcomes, "w": weights, "cluster": cluster})


def fit_design(design, effect, seed, n=DESIGN_ROWS, **options):
    """Pairs of a fit and the terms that are judged in it."""
    (outcome, own), data = DESIGNS[design], simulate_design(design, effect, seed, n)
    by_outcome = {f"y_{name}": [name] for name in TESTED} if design == "unequal" else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ros.ROSWarning)
        return [
            (ros.fit(f"{name} ~ u + {TERMS}", data, **own | options), terms)
            for name, terms in (by_outcome or {outcome: list(TESTED)}).items()
        ]


def rejects_in_design(design, seed):
    fits = fit_design(design, 0.0, seed)
    return pd.concat(res.test_terms(DRAWS, seed=seed)["pvalue"][own] for res, own in fits) <= 0.05


def covers_in_design(design, effect, truth, seed):
    fits = fit_design(design, effect, seed)
    limits = pd.concat(res.bootstrap(SAMPLES, seed=seed).conf_int().loc[own] for res, own in fits)
    return (limits[0] <= truth) & (truth <= limits[1])


def true_params(design, effect):
    """Those of a fit to very many rows. A categorical outcome's are not 0 without an effect."""
    fits = fit_design(design, effect, 10**6, 1_000_000)
    return pd.concat(res.params[own] for res, own in fits)


def sparse_factor_covered(rows_each, beta, seed):
    """One factor of 30 categories, whose true coefficient is ``beta``."""
    rng, effects = np.random.default_rng(seed), np.linspace(-1, 1, 30)
    x = rng.integers(30, size=30 * rows_each)
    y = beta * effects[x] / effects.std() + np.sqrt(1 - beta**2) * rng.normal(size=len(x))
    bootstrap = ros.fit("y ~ nom(x)", {"x": x, "y": y}).bootstrap(SAMPLES, seed=seed)
    lower, upper = bootstrap.conf_int().loc["x"]
    return lower <= beta <= upper


def percent(data_sets, trial, *arguments):
    found = Parallel(-1)(delayed(trial)(*arguments, seed) for seed in range(data_sets))
    return (100 * np.mean(found, axis=0)).round(1).tolist()


def main():
    data_sets = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    print(
        f"Percent of {data_sets:,} simulated data sets of {ROWS} rows: {', '.join(TESTED.values())}"
    )
    for case in CASES:
        print(
            f"Rejected at 5%, no effect; {case}: {percent(data_sets, rejects, case, 0.0)}",
            flush=True,
        )
    for case in ("linear", "ordinal"):
        print(
            f"Rejected at 5%, effect 0.25; {case}: {percent(data_sets, rejects, case, 0.25)}",
            flush=True,
        )
        for effect in (0.5, 0.25, 0.0):
            truth = fit(case, effect, data_sets, 2_000_000).params
            if effect == 0:
                truth[list(TESTED)] = 0.0
            for method, covered in zip(
                INTERVALS, percent(data_sets, covers, case, effect, truth), strict=True
            ):
                print(f"Covered at 95%, {method}, effect {effect}; {case}: {covered}", flush=True)
    for beta in (0.0, 0.45):
        covered = [percent(data_sets, sparse_factor_covered, rows, beta) for rows in (3, 5, 10, 20)]
        print(f"Covered at 95%, 3, 5, 10 and 20 rows a category, β = {beta}: {covered}", flush=True)


if __name__ == "__main__":
    main()
