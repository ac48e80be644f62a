"""How often the tests reject, and the intervals cover, on simulated data.

python -m benchmarks.calibration [data sets per case] [parts] prints the tables of
docs/inference.rst. The parts are designs, levels, intervals, families and smoothed; by default all.
"""

import sys
import warnings
from itertools import product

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
    "strata": ("y", {"cluster": "cluster", "strata": "stratum"}),
}
# Each is the family, its intercepts, the rows, and the model's options.
FAMILY_DESIGNS = {
    "half events": ("binomial", [0.0], 300, {}),
    "10% events": ("binomial", [-2.55], 300, {}),
    "3% events": ("binomial", [-3.95], 1000, {}),
    "events, weights": ("binomial", [-1.0], 300, {"weights": "w"}),
    "events, clusters": ("binomial", [-1.0], 600, {"cluster": "cluster", "strata": "stratum"}),
    "counts": ("poisson", [0.5], 300, {"exposure": "time"}),
    "rare counts": ("poisson", [-2.0], 300, {}),
    "overdispersed counts": ("poisson", [0.5], 300, {"exposure": "time"}),
    "overdispersed, own α": ("negative_binomial", [0.5], 300, {"exposure": "time"}),
    "five grades": ("ordinal", [1.7, 0.5, -0.5, -1.7], 300, {}),
    "70% at the floor": ("ordinal", [-1.0, -2.1, -3.0, -4.3], 300, {}),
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
    res = fit(case, effect, seed, cov_type=cov_type)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ros.ROSWarning)  # a cubed predictor has outliers
        return res.test_terms(DRAWS, seed=seed)["pvalue"][list(TESTED)] <= 0.05


def covers(case, effect, truth, seed):
    bootstrap = fit(case, effect, seed).bootstrap(SAMPLES, seed=seed)
    limits = (bootstrap.conf_int(method=method) for method in INTERVALS)
    return [((each[0] <= truth) & (truth <= each[1]))[list(TESTED)] for each in limits]


def simulate_design(design, effect, seed, n=DESIGN_ROWS):
    """One strong predictor, and five that each have ``effect``, in one of the ``DESIGNS``."""
    rng, cluster = np.random.default_rng(seed), np.arange(n) // 10
    u, noise, latent = rng.normal(size=n), rng.normal(size=n), rng.normal(size=(5, n))
    if design in ("binary", "floor"):
        latent = 0.7 * u + np.sqrt(0.51) * latent
    if design == "clusters":
        latent = latent[:, cluster]
    if design == "strata":
        latent = np.sqrt(0.3) * latent[:, cluster] + np.sqrt(0.7) * rng.normal(size=(5, n))
        noise = np.sqrt(0.2) * rng.normal(size=n)[cluster // 2] + np.sqrt(0.8) * noise
    if design in ("clusters", "strata"):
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
    sampling = {"w": rng.lognormal(size=n), "cluster": cluster, "stratum": cluster // 2}
    return pd.DataFrame({"u": u, **columns, **outcomes, **sampling})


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


def simulate_family(design, effect, seed):
    """One strong predictor, and five that correlate with it at 0.7 and each have ``effect``."""
    (family, intercepts, n, options), rng = FAMILY_DESIGNS[design], np.random.default_rng(seed)
    u, latent, cluster = rng.normal(size=n), rng.normal(size=(5, n)), np.arange(n) // 10
    is_count = family in ("poisson", "negative_binomial")
    eta, time = u / 2 if is_count else u, rng.uniform(0.5, 1.5, n)
    if "cluster" in options:
        latent = np.sqrt(0.3) * latent[:, cluster] + np.sqrt(0.7) * rng.normal(size=(5, n))
        eta = eta + 0.7 * rng.normal(size=n)[cluster]
    columns, shapes = tested_terms(*(0.7 * u + np.sqrt(0.51) * latent))
    eta = eta + effect * sum(shapes)
    if is_count:
        mean = np.exp(eta + intercepts[0]) * (time if "exposure" in options else 1)
        y = rng.poisson(mean * (rng.exponential(size=n) if "overdispersed" in design else 1))
    else:
        y = np.sum(eta + rng.logistic(size=n) + np.array(intercepts)[:, None] > 0, axis=0)
    sampling = {"w": rng.lognormal(size=n), "cluster": cluster, "stratum": cluster // 4}
    return pd.DataFrame({"u": u, **columns, "y": y, "time": time, **sampling})


def rejects_in_family(design, effect, cov_type, seed):
    (family, *_, options), data = FAMILY_DESIGNS[design], simulate_family(design, effect, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ros.ROSWarning)  # fits that separate count too
        res = ros.fit(f"y ~ u + {TERMS}", data, family=family, cov_type=cov_type, **options)
        return res.test_terms(DRAWS, seed=seed)["pvalue"][list(TESTED)] <= 0.05


def rejects_smoothed(case, effect, seed):
    """Every term is ``auto``, in one of the ``CASES`` or the ``FAMILY_DESIGNS``."""
    if case in CASES:
        outcome, data, options = CASES[case][0], simulate(ROWS, effect, CASES[case][2], seed), {}
    else:
        (family, *_, own), data = FAMILY_DESIGNS[case], simulate_family(case, effect, seed)
        outcome, options = "y", {"family": family, **own}
    terms = " + ".join(name for name in ("u", "v", *TESTED) if name in data)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ros.ROSWarning)
        res = ros.fit(
            f"{outcome} ~ {terms}", data.astype({"b": "category"}), default="auto", **options
        )
        return res.test_terms(DRAWS, seed=seed)["pvalue"][list(TESTED)] <= 0.05


def error_of_noise(seed):
    """The cross-validated error of a model that chooses its own shapes and pairs."""
    res = ros.fit(
        f"y ~ u + v + {' + '.join(TESTED)}", simulate(ROWS, 0.0, "only", seed), default="auto",
        interactions="auto",
    )  # fmt: skip
    return res.prediction_error(folds=5, seed=seed).epe


def covers_in_design(design, effect, truth, seed):
    """The five terms' β, and then the lin term's effect (on the last class, if there are any)."""
    fits = fit_design(design, effect, seed)
    limits = pd.concat(res.bootstrap(SAMPLES, seed=seed).conf_int().loc[own] for res, own in fits)
    lower, upper = np.vstack([limits, fits[0][0].effects("a")[["lower", "upper"]].iloc[-1]]).T
    return (lower <= truth) & (truth <= upper)


def true_values(design, effect):
    """What ``covers_in_design`` estimates, from a fit to 1,000,000 rows."""
    fits = fit_design(design, effect, 10**6, 1_000_000)
    fits[0][0].bootstrap(2)  # only the estimate is wanted
    slope = fits[0][0].effects("a")["effect"].iloc[-1]
    return np.append(pd.concat(res.params[own] for res, own in fits), slope)


def rejects_a_line(outcome, cov_type, seed):
    """The test of linearity, for terms of four levels whose effects are straight lines."""
    data = simulate(ROWS, 0.0, "normal", seed)
    y = data["y"] + 0.15 * (data["b"] + data["c"]) + 0.4 * (data["d"] + data["e"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ros.ROSWarning)
        formula = f"{outcome} ~ mono(u) + ord(v) + {TERMS}"
        res = ros.fit(formula, data.assign(y=y, skewed=np.exp(y / 2)), cov_type=cov_type)
    return res.test_terms(DRAWS, null="linear", seed=seed)["pvalue"][list("bcde")] <= 0.05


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


def designs(data_sets):
    for design in DESIGNS:
        yield f"Rejected at 5%, no effect; {design}", percent(data_sets, rejects_in_design, design)
    for design in DESIGNS:
        covered = percent(data_sets, covers_in_design, design, 0.25, true_values(design, 0.25))
        yield f"Covered at 95%, effect 0.25, the lin term's effect last; {design}", covered


def levels(data_sets):
    for case in CASES:
        yield f"Rejected at 5%, no effect; {case}", percent(data_sets, rejects, case, 0.0, None)
    for case, cov_type in product(("linear", "ordinal"), ("nonrobust", "robust")):
        rejected = percent(data_sets, rejects, case, 0.25, cov_type)
        yield f"Rejected at 5%, effect 0.25; {case}, {cov_type}", rejected
    for outcome, cov_type in (("y", "robust"), ("mono(skewed)", None)):
        rejected = percent(data_sets, rejects_a_line, outcome, cov_type)
        yield f"A true line rejected at 5%, but for lin; {outcome}", rejected


def intervals(data_sets):
    for case, effect in product(("linear", "ordinal"), (0.5, 0.25, 0.0)):
        truth = fit(case, effect, data_sets, 2_000_000).params
        if effect == 0:
            truth[list(TESTED)] = 0.0
        covered = percent(data_sets, covers, case, effect, truth)
        for method, own in zip(INTERVALS, covered, strict=True):
            yield f"Covered at 95%, {method}, effect {effect}; {case}", own
    for beta in (0.0, 0.45):
        covered = [percent(data_sets, sparse_factor_covered, rows, beta) for rows in (3, 5, 10, 20)]
        yield f"Covered at 95%, 3, 5, 10 and 20 rows a category, β = {beta}", covered


def families(data_sets):
    trials = [(design, 0.0, "robust") for design in FAMILY_DESIGNS]
    by_ratio = "half events", "counts", "overdispersed, own α", "five grades"
    trials += product(by_ratio, [0.0], ["nonrobust"])
    for design, effect, cov_type in trials:
        rejected = percent(data_sets, rejects_in_family, design, effect, cov_type)
        yield f"Rejected at 5%, effect {effect}; {design}, {cov_type}", rejected


def smoothed(data_sets):
    data_sets //= 2
    for case in ("linear", "nominal", "10% events", "overdispersed counts"):
        rejected = percent(data_sets, rejects_smoothed, case, 0.0)
        yield f"Rejected at 5% of {data_sets}, no effect, auto terms; {case}", rejected
    rejected = percent(data_sets, rejects_smoothed, "linear", 0.25)
    yield "Rejected at 5%, effect 0.25, auto terms; linear", rejected
    yield "Cross-validated error of pure noise, times 100", percent(data_sets, error_of_noise)


def main():
    data_sets = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    print(f"Percent of {data_sets:,} simulated data sets: {', '.join(TESTED.values())}")
    parts = {part.__name__: part for part in (designs, levels, intervals, families, smoothed)}
    for name in sys.argv[2:] or parts:
        for title, percents in parts[name](data_sets):
            print(f"{title}: {percents}", flush=True)


if __name__ == "__main__":
    main()
