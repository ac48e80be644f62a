"""How time and memory grow with the problem, and what start-up costs."""

import os
import statistics
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd

import ros
from benchmarks import simulated
from benchmarks.speed import fit_wide, wide_grid
from benchmarks.timing import in_turns, report, timed

FIT = 'ros.fit("accel ~ spl(mpg, 3, 3) + mono(weight) + nom(origin)", ros.datasets.load_cars())'


def tenfold(what, prepare, size, limit=12):
    """``prepare(size)`` makes the data and returns the work."""
    sides = (partial(timed, prepare(n), 1) for n in (size, 10 * size))
    (small, _), (large, _) = in_turns(*sides)
    report(
        f"{what}, {size:,} to {10 * size:,}, times the time",
        large / small,
        limit,
        f"{small:.3g} s to {large:.3g} s.",
    )


def rows():
    def prepare(n):
        frame = simulated.mixed(n)
        return lambda: ros.fit(simulated.mixed_formula(), frame)

    tenfold("Mixed, rows", prepare, 100_000)
    frame = simulated.mixed(1_000_000)
    tracemalloc.start()
    ros.fit(simulated.mixed_formula(), frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    report(
        "Peak extra memory at 1,000,000 rows, in frames",
        peak / frame.memory_usage().sum(),
        2,
        f"{peak / 1e6:.0f} MB.",
    )


def terms():
    def prepare(n_terms):
        frame = simulated.wide(n_terms)
        lasso = wide_grid(frame)
        return lambda: fit_wide(frame, lasso)

    tenfold("Lasso path on 200 rows, terms", prepare, 5_000)


def many_categories():
    def preparing(formula):
        def prepare(n):
            rng = np.random.default_rng(0)
            x, z, noise = rng.normal(size=(3, n))
            g = rng.integers(10_000, size=n)
            y = np.tanh(x) + z / 2 + rng.normal(0, 0.5, 10_000)[g] + noise
            frame = pd.DataFrame({"y": y, "x": x, "z": z, "g": g})
            return lambda: ros.fit(formula, frame)

        return prepare

    n_log_n = 10 * np.log(1e6) / np.log(1e5)
    for formula in ("y ~ ord(x) + z", "ord(y) ~ spl(x) + z", "y ~ nom(g) + spl(x) + z"):
        tenfold(f"{formula}, rows", preparing(formula), 100_000, n_log_n)


def start_up():
    def seconds(code, cache, before=""):
        timer = f"import time\n{before}\nstart = time.perf_counter()\n{code}\n"
        timer += "print(time.perf_counter() - start)"
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        done = subprocess.run(
            [sys.executable, "-c", timer], env=environment, capture_output=True, check=True
        )
        return float(done.stdout)

    with tempfile.TemporaryDirectory() as folder:
        caches = [os.path.join(folder, name) for name in "abc"]
        first = statistics.median(seconds(FIT, cache, "import ros") for cache in caches)
        report("The first fit after installing, seconds", first, 15)
        summary = statistics.median(
            seconds("res.summary()", cache, f"import ros; res = {FIT}") for cache in caches
        )
        report("The first fit and summary, seconds", first + summary, 17)
        (ours, _), (floor, _) = in_turns(
            lambda: (seconds(f"import ros; {FIT}", caches[0]), None),
            lambda: (seconds("import pandas, formulaic, numba", caches[0]), None),
        )
    report(
        "Later, seconds beyond the dependencies' import",
        ours - floor,
        1,
        f"{ours:.3g} s and {floor:.3g} s.",
    )


BENCHMARKS = [rows, terms, many_categories, start_up]
