"""What a second thread gains, beside what the machine's second core could give at the time."""

import multiprocessing
from contextlib import contextmanager
from functools import partial

import numpy as np

import ros
from benchmarks import simulated
from benchmarks.speed import fit_cars, mixed_model
from benchmarks.timing import once, report, timed

AIM = 1.7
# Two processes gain this much only if each has a whole core.
TWO_WHOLE_CORES = 1.9
SECONDS_ON_ONE_THREAD = 15
FEWEST_TURNS = 9


@contextmanager
def in_two_processes(work):
    """Gives a function that runs ``work`` here and in a twin at once, and returns both times."""
    ours, theirs = multiprocessing.Pipe()

    def serve():
        while theirs.recv():
            theirs.send(once(work)[0])

    def both():
        ours.send(True)
        return once(work)[0], ours.recv()

    twin = multiprocessing.get_context("fork").Process(target=serve, daemon=True)
    twin.start()
    try:
        both()  # each side first copies the pages that it writes
        yield both
    finally:
        ours.send(False)
        twin.join()


def compare(what, run):
    """Two processes share nothing, so where they gain less than 2, the machine is the cause."""
    on_one, on_two = partial(run, n_jobs=1), partial(run, n_jobs=2)
    turns = max(round(SECONDS_ON_ONE_THREAD / timed(on_one, 1)[0]), FEWEST_TURNS)
    with in_two_processes(on_one) as both:
        times = [(once(on_one)[0], once(on_two)[0], *both()) for _ in range(turns)]
    one, two, here, there = np.transpose(times)
    alone = np.median(one)
    machine = alone / here + alone / there
    whole = machine >= TWO_WHOLE_CORES
    detail = f"{alone:.3g} s to {np.median(two):.3g} s. Two processes: {np.median(machine):.3g}."
    if whole.any():
        gain = np.median(one[whole]) / np.median(two[whole])
        detail += f" In the {whole.sum()} of {turns} turns with two whole cores: {gain:.3g}."
    report(f"Two threads, {what}", alone / np.median(two), AIM, detail, at_least=True)


def threads():
    large_model = mixed_model(simulated.mixed(100_000), True)
    small_model = mixed_model(simulated.mixed(10_000), True)
    large, small, cars = large_model.fit(), small_model.fit(), ros.datasets.load_cars()
    brief = ros.fit("accel ~ spl(mpg, 3, 3) + mono(weight) + nom(origin)", cars)

    def over_the_path(model):
        return partial(model.select, lasso=model.fit_path().table["lasso"])

    work = {
        "Mixed, 100,000 rows, 100 bootstrap samples": partial(large.bootstrap, 100),
        "Mixed, 10,000 rows, 1,000 bootstrap samples": small.bootstrap,
        "Cars model 2, 1,000 bootstrap samples": fit_cars(cars).bootstrap,
        "Cars, three terms, 1,000 bootstrap samples": brief.bootstrap,
        "Mixed, 10,000 rows, tests of the terms": small.test_terms,
        "Mixed, 100,000 rows, selection by .632": partial(large_model.select, method="632"),
        "Mixed, 100,000 rows, 10-fold selection over the path": over_the_path(large_model),
        "Mixed, 10,000 rows, 10-fold selection over the path": over_the_path(small_model),
        "Mixed, 10,000 rows, 10-fold selection": small_model.select,
        "Mixed, 10,000 rows, 10-fold prediction error": small.prediction_error,
    }
    for what, run in work.items():
        compare(what, run)


BENCHMARKS = [threads]
