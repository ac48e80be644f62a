import _thread
import os
import sys
import threading
from functools import partial

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info

import ros
from ros._common import workers
from ros._common.cancellation import Cancelled, check_cancelled
from ros._inference.uncertainty import bootstrap
from ros._solver.design.design import Design
from tests.support import ALL_LEVELS


def resample(model, **options):
    res = model.fit()
    parts = [
        res.bootstrap(40, **options).params,
        res.test_terms(39, **options)["pvalue"],
        res.prediction_error("632", samples=9, **options).by_split,
        model.select(**options).table,
    ]
    return np.concatenate([np.ravel(part) for part in parts])


@pytest.fixture
def model(frame):
    return ros.ROS.from_formula("ord(grade)" + ALL_LEVELS[1:], frame)


def test_results_depend_on_the_seed_and_not_on_the_threads(model):
    expected = resample(model, seed=1)
    np.testing.assert_array_equal(resample(model, seed=1, n_jobs=3), expected)
    assert not np.array_equal(resample(model, seed=2)[:200], expected[:200])


def test_a_dask_cluster_gets_the_design_once_and_gives_the_same_numbers(model, monkeypatch):
    expected, sent, pickle_design = resample(model), [], Design.__reduce__
    monkeypatch.setattr(Design, "__reduce__", lambda self: sent.append(1) or pickle_design(self))
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **local) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        np.testing.assert_array_equal(resample(model), expected)
        assert len(sent) == 4  # one for each call
        assert all(
            client.run(lambda: "ros._inference.uncertainty.bootstrap" in sys.modules).values()
        )


@pytest.mark.parametrize(
    "config", [{"backend": "threading"}, {"backend": "loky", "inner_max_num_threads": 2}]
)
def test_blas_has_one_thread_inside_and_gets_its_own_back(config):
    def blas_threads(*_):
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    workers._thread_pools.cache_clear()
    before = blas_threads()
    with joblib.parallel_config(**config), workers.Workers(None, 2, False) as pool:
        assert {n for found in pool.map(blas_threads, range(4), "") for n in found} == {1}
    assert blas_threads() == before


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_the_bootstrap(model, monkeypatch, interruptible, n_jobs):
    done, refit = [], bootstrap.refit

    def interrupted(shared, samples):
        done.extend(samples)
        if 300 in samples:
            _thread.interrupt_main()
        return refit(shared, samples)

    monkeypatch.setattr(bootstrap, "refit", interrupted)
    with pytest.raises(KeyboardInterrupt):
        model.fit().bootstrap(100_000, n_jobs=n_jobs)
    assert len(done) < 20_000


def where(*_):
    return os.getpid(), threading.get_ident()


@pytest.mark.parametrize(
    ("config", "n_jobs", "same_process", "same_thread"),
    [
        ({}, None, True, True),
        ({}, 2, True, False),
        ({"n_jobs": 2}, None, True, False),
        ({"n_jobs": 2}, 1, True, True),
        ({"n_jobs": 2, "prefer": "processes"}, None, False, False),
        ({"prefer": "processes"}, 2, False, False),
        ({"backend": "loky", "n_jobs": 2}, None, False, False),
    ],
)
def test_joblibs_settings_are_obeyed(config, n_jobs, same_process, same_thread):
    with joblib.parallel_config(**config), workers.Workers(None, n_jobs, False) as pool:
        places = set(pool.map(where, range(6), ""))
    assert {process == os.getpid() for process, _ in places} == {same_process}
    assert {place == where() for place in places} == {same_thread}


def test_results_keep_their_order_when_the_first_ends_last():
    last_is_done = threading.Event()
    works = [partial(last_is_done.wait, 30), *(partial(abs, -i) for i in range(2, 9))]
    with workers.Workers(None, 2, False) as pool:
        assert pool.here([*works, last_is_done.set]) == [True, *range(2, 9), None]


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_started_work_is_done_once_and_its_error_reaches_the_caller(n_jobs):
    done = []
    with workers.Workers(None, n_jobs, False) as pool:
        result = pool.start(lambda: done.append(1) or len(done))
        assert [result(), result()] == [1, 1]
        with pytest.raises(ZeroDivisionError):
            pool.start(partial(divmod, 1, 0))()
    check_cancelled()  # the caller's own later fits go on


def test_a_running_task_is_told_to_stop():
    started, told = threading.Event(), threading.Event()

    def task(_, i):
        if i == 0:
            started.wait(30)
            raise KeyError
        started.set()
        try:
            for _ in range(3000):
                told.wait(0.01)
                check_cancelled()
        except Cancelled:
            told.set()

    with pytest.raises(KeyError), workers.Workers(None, 2, False) as pool:
        list(pool.map(task, range(2), ""))
    assert told.wait(30)


def test_the_bar_is_silent_in_logs_and_when_work_is_quick(model, capsys, monkeypatch):
    res = model.fit()

    def shown(**options):
        capsys.readouterr()
        res.bootstrap(3, **options)
        return "Bootstrap" in capsys.readouterr().err

    assert shown(progress=True)
    monkeypatch.setattr(workers, "_BAR_DELAY", 0)
    assert not shown()
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert shown() and not shown(progress=False)
    monkeypatch.setattr(workers, "_BAR_DELAY", 3600)
    assert not shown()
