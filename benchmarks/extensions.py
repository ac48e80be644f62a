"""Our time beside each peer's under the families, and with smoothing."""

import tracemalloc
from functools import partial

import numpy as np
from scipy.special import xlogy

import ros
from benchmarks import simulated, timing
from benchmarks.growth import tenfold
from benchmarks.speed import agree, report, run_adelie, run_r
from benchmarks.timing import in_turns, timed

AUTO = "y ~ " + " + ".join(simulated.MONO + simulated.SPL + simulated.ORD + simulated.NOM)


def fit_family(family, frame, **options):
    return ros.fit(simulated.mixed_formula(), frame, family=family, **options)


def fit_auto(frame, **options):
    factors = dict.fromkeys(simulated.ORD + simulated.NOM, "category")
    return ros.fit(AUTO, frame.astype(factors), default="auto", **options)


def run_glum(frame):
    try:
        from glum import GeneralizedLinearRegressor
    except ImportError:
        return None, None
    terms = [f"bs({x}, df=6)" for x in simulated.MONO + simulated.SPL]
    formula = "y ~ " + " + ".join(terms + [f"C({x})" for x in simulated.ORD + simulated.NOM])
    model = GeneralizedLinearRegressor(family="binomial", alpha=0, drop_first=True, formula=formula)
    seconds, fit = timed(lambda: model.fit(frame), 1)
    risk, y = fit.predict(frame), frame["y"]
    return seconds, -2 * np.mean(xlogy(y, risk) + xlogy(1 - y, 1 - risk))


def beside(work, ours, peer, theirs, target):
    (seconds, fit), (other, deviance) = in_turns(lambda: timed(ours, 3), theirs)
    check = other and f"Mean deviance {fit.ape:.4f} (proved: {fit.global_optimum}), {deviance:.4f}."
    report(work, seconds, peer, other, target, check)
    return other and other / seconds


def logistic():
    frame = simulated.in_classes(simulated.mixed(100_000), 2)
    work, ours = "Logistic, 100,000 rows", partial(fit_family, "binomial", frame)
    beside(work, ours, "glum", partial(run_glum, frame), 3)
    beside(work, ours, "mgcv", partial(run_r, "mgcv_logistic", frame, 1), 3)


def logistic_signals():
    """What the proof of the directions costs, which depends on the strength of the signal."""
    ratios = []
    for signal in simulated.NOISE:
        frame = simulated.in_classes(simulated.steep(100_000, signal), 2)
        work = f"Logistic, 100,000 rows, {signal} signal"
        ours = partial(fit_family, "binomial", frame)
        ratios.append(beside(work, ours, "glum", partial(run_glum, frame), 3))
        (proved, _), (local, _) = in_turns(
            partial(timed, ours, 1), partial(timed, partial(ours, search="local"), 1)
        )
        detail = f"{proved:.3g} s with it, {local:.3g} s without."
        timing.report(f"{work}, the proof's time over the fit's", proved / local - 1, 1, detail)
    if all(ratios):
        print(f"Logistic, all signals: {min(ratios):.2g} to {max(ratios):.2g} times glum's speed")


def logistic_path():
    frame = simulated.in_classes(simulated.mixed(10_000), 2)

    def work():
        return ros.ROS.from_formula(
            simulated.mixed_formula(False), frame, family="binomial"
        ).fit_path()

    lasso = work().table["lasso"]
    (ours, found), (theirs, norms) = in_turns(
        lambda: timed(work, 3), lambda: run_adelie("logistic", len(frame), lasso, 1)
    )
    check = agree(found.params, norms, 2e-2, "coefficients") if theirs else ""
    report("Logistic, 10,000 rows, lasso path", ours, "adelie", theirs, 2, check)


def ordinal():
    frame = simulated.in_classes(simulated.mixed(10_000), 5)
    ours, theirs = partial(fit_family, "ordinal", frame), partial(run_r, "ordinal", frame, 1)
    beside("Five grades, 10,000 rows", ours, "ordinal::clm", theirs, 10)


def negative_binomial():
    def work(n):
        return partial(fit_family, "negative_binomial", simulated.as_counts(simulated.mixed(n)))

    ours = work(10_000)
    theirs = partial(run_r, "MASS", ours.args[1], 1)
    beside("Negative binomial, 10,000 rows", ours, "MASS::glm.nb", theirs, 5)
    tenfold("Negative binomial, rows", work, 10_000)


def cox():
    def work(n):
        formula = simulated.mixed_formula().replace("y", "Surv(y, event)", 1)
        return partial(ros.fit, formula, simulated.as_survival(simulated.mixed(n)))

    ours = work(100_000)
    beside("Cox, 100,000 rows", ours, "coxph", partial(run_r, "survival", ours.args[1], 1), 5)
    tenfold("Cox, rows", work, 10_000)


def auto():
    frame = simulated.mixed(100_000)
    (ours, fit), (theirs, rsquared) = in_turns(
        lambda: timed(lambda: fit_auto(frame), 3), lambda: run_r("mgcv_reml", frame, 1)
    )
    check = theirs and f"r² {fit.rsquared:.4f} and {rsquared:.4f}."
    report("Automatic shapes, 100,000 rows", ours, "mgcv's REML", theirs, 4, check)


def more_rows():
    def classes(n):
        return partial(fit_family, "binomial", simulated.in_classes(simulated.mixed(n), 2))

    tenfold("Logistic, rows", classes, 100_000)
    tenfold("Automatic shapes, rows", lambda n: partial(fit_auto, simulated.mixed(n)), 100_000)
    work = classes(1_000_000)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    size = work.args[1].memory_usage().sum()
    timing.report("Logistic, peak extra memory, in frames", peak / size, 2, f"{peak / 1e6:.0f} MB.")


BENCHMARKS = [
    logistic,
    logistic_signals,
    logistic_path,
    ordinal,
    negative_binomial,
    cox,
    auto,
    more_rows,
]
