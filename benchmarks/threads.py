"""What a second thread gains, on calls of a second or more."""

from functools import partial

import numpy as np

from benchmarks import simulated
from benchmarks.speed import mixed_model
from benchmarks.timing import once, report

AIM = 1.7
TURNS = 5


def compare(what, run):
    on_one, on_two = partial(run, n_jobs=1), partial(run, n_jobs=2)
    on_two()
    one, two = np.median([(once(on_one)[0], once(on_two)[0]) for _ in range(TURNS)], axis=0)
    report(f"Two threads, {what}", one / two, AIM, f"{one:.3g} s to {two:.3g} s.", at_least=True)


def threads():
    large_model = mixed_model(simulated.mixed(100_000), True)
    small_model = mixed_model(simulated.mixed(10_000), True)
    large, small = large_model.fit(), small_model.fit()
    work = {
        "Mixed, 100,000 rows, 100 bootstrap samples": partial(large.bootstrap, 100),
        "Mixed, 10,000 rows, 1,000 bootstrap samples": small.bootstrap,
        "Mixed, 100,000 rows, selection by .632": partial(large_model.select, method="632"),
    }
    for what, run in work.items():
        compare(what, run)


BENCHMARKS = [threads]
