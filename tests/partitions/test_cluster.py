"""On a cluster of two worker processes, which these tests start on the loopback interface."""

import _thread
import os
import signal
import threading
import time
from pathlib import Path

import dask
import pandas as pd
import pytest
from distributed import Client, LocalCluster, Status

import ros
from tests.support import ALL_LEVELS


@pytest.fixture(scope="module")
def cluster():
    # With no address, the scheduler would still take the dashboard's usual port.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "scheduler_kwargs": scheduler, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as started,
        Client(started, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def client(cluster, in_this_thread):
    # A restarted worker inherits the configuration, and cannot start if that holds a client.
    with dask.config.set(scheduler="distributed"), cluster.as_current():
        yield cluster


@pytest.fixture
def files(table, tmp_path):
    import dask.dataframe as dd

    for i in range(6):
        table.iloc[500 * i : 500 * (i + 1)].to_parquet(tmp_path / f"simulated{i}.parquet")
    return dd.read_parquet(str(tmp_path / "*.parquet"))


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_the_numbers_are_those_in_memory(client, table, files):
    for formula, family in ((ALL_LEVELS, "gaussian"), ("event ~ a + e", "binomial")):
        found, expected = (ros.fit(formula, data, family=family) for data in (files, table))
        pd.testing.assert_series_equal(found.params, expected.params, atol=1e-8)
        pd.testing.assert_series_equal(
            found.predict(files).compute(), expected.predict(), atol=1e-7
        )
    errors = (ros.fit("y ~ a", d).prediction_error(folds="fold").epe for d in (files, table))
    assert next(errors) == pytest.approx(next(errors))


def test_a_bad_value_brings_no_traceback_from_the_worker(client, files):
    with pytest.raises(ros.ROSError, match="'a' is infinite") as caught:
        ros.fit("y ~ a", files.assign(a=files["a"].where(files["a"] < 3, float("inf"))))
    assert not any("values.py" in str(entry.path) for entry in caught.traceback)


def stalling(files, folder, after):
    """One read, the next ``after`` so many, names its process and waits to be released."""

    def stall(rows):
        with open(folder / "reads", "ab") as log:
            log.write(b".")
            log.flush()
            number = log.tell()
        if number == after + 1:
            (folder / "naming").write_text(str(os.getpid()))
            (folder / "naming").rename(folder / "stalled")
            for _ in range(3000):
                if (folder / "released").exists():
                    break
                time.sleep(0.02)
        return rows

    return files.map_partitions(stall, meta=files._meta)


def once_stalled(folder: Path, act):
    def watch():
        wait_until((folder / "stalled").exists)
        act(int((folder / "stalled").read_text()))

    thread = threading.Thread(target=watch)
    thread.start()
    return thread


def test_ctrl_c_stops_a_pass_and_leaves_no_task(client, files, tmp_path, interruptible):
    thread = once_stalled(tmp_path, lambda _: _thread.interrupt_main())
    with pytest.raises(KeyboardInterrupt):
        ros.fit("y ~ a", stalling(files, tmp_path, 0))
    thread.join()
    (tmp_path / "released").touch()
    wait_until(lambda: not client.cluster.scheduler.tasks)


def test_a_worker_that_is_killed_in_mid_pass_changes_nothing(client, table, files, tmp_path):
    own, killed = {nanny.pid for nanny in client.cluster.workers.values()}, []

    def kill(pid):
        assert pid in own
        os.kill(pid, signal.SIGKILL)
        killed.append(pid)

    thread = once_stalled(tmp_path, kill)
    found = ros.fit(ALL_LEVELS, stalling(files, tmp_path, 6 + 3))
    thread.join()
    assert killed
    # Closing a cluster can hang while a worker is being replaced.
    nannies = client.cluster.workers.values()
    wait_until(
        lambda: all(
            nanny.pid not in (None, *killed) and nanny.process.status == Status.running
            for nanny in nannies
        )
    )
    client.wait_for_workers(2, timeout=60)
    pd.testing.assert_series_equal(found.params, ros.fit(ALL_LEVELS, table).params, atol=1e-8)


def test_passes_show_progress(table, split, capsys):
    ros.fit("y ~ a", split(table)).prediction_error(progress=True)
    assert "Cross-products" in capsys.readouterr().err
