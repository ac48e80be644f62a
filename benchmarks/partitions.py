"""A least squares fit to simulated Parquet files that are larger than the workers' memory.

    python -m benchmarks.partitions [--rows 50000000] [--workers 2] [--memory 1GB]

The files are written to a temporary folder, and deleted afterwards.
"""

import argparse
import shutil
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import dask
import dask.dataframe as dd
import psutil
from dask.utils import format_bytes
from distributed import Client, LocalCluster

import ros
from benchmarks.simulated import mixed, mixed_formula

ROWS_IN_FILE = 250_000
BYTES_IN_ROW = 110


def write(folder, number):
    mixed(ROWS_IN_FILE, seed=number).to_parquet(Path(folder) / f"{number:05}.parquet")


def touch(partition):
    """Unlike ``len``, Dask cannot answer this from the files' footers."""
    return partition.iloc[:1, :1]


def read_twice(frame):
    for _ in range(2):
        frame.map_partitions(touch).compute()


def measure(work, processes):
    """Seconds of the clock and of the CPU, and the most memory that any one worker held."""

    def cpu():
        return sum(sum(own.cpu_times()[:2]) for own in [psutil.Process(), *processes])

    peak, done = [0], threading.Event()

    def watch():
        while not done.wait(0.05):
            peak[0] = max(peak[0], *(own.memory_info().rss for own in processes))

    watcher = threading.Thread(target=watch)
    watcher.start()
    start = time.perf_counter(), cpu()
    try:
        work()
    finally:
        done.set()
        watcher.join()
    return time.perf_counter() - start[0], cpu() - start[1], peak[0]


def run(client, files, summary):
    frame = dd.read_parquet(files)
    processes = [psutil.Process(pid) for pid in client.run(lambda: psutil.Process().pid).values()]
    fits = []
    works = {
        "read twice": lambda: read_twice(frame),
        "fit": lambda: fits.append(ros.fit(mixed_formula(), frame)),
    }
    if summary:
        works |= {
            "summary": lambda: fits[0].summary(),
            "10-fold error": lambda: fits[0].prediction_error(),
        }
    return {name: measure(work, processes) for name, work in works.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=50_000_000)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--memory", default="1GB", help="of each worker")
    parser.add_argument("--more", action="store_true", help="also a summary and cross-validation")
    options = parser.parse_args()
    count = max(options.rows // ROWS_IN_FILE, 10)
    if shutil.disk_usage(tempfile.gettempdir()).free < 2 * count * ROWS_IN_FILE * BYTES_IN_ROW:
        parser.error("There is too little room for the files. Set TMPDIR, or ask for fewer rows.")
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        writing = [dask.delayed(write)(folder, number) for number in range(count)]
        dask.compute(writing, scheduler="threads", num_workers=options.workers)
        files = sorted(map(str, Path(folder).iterdir()))
        size = format_bytes(sum(Path(name).stat().st_size for name in files))
        print(f"Simulated: {size} of Parquet, for {options.workers} workers of {options.memory}")
        cluster = LocalCluster(
            n_workers=options.workers, threads_per_worker=1, memory_limit=options.memory,
            host="127.0.0.1",
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        )  # fmt: skip
        client = stack.enter_context(Client(stack.enter_context(cluster)))
        run(client, files[: 2 * options.workers], False)  # loads the kernels
        print(f"{'rows':>12}  {'':14}{'seconds':>9}{'CPU':>9}{'worker peak':>14}")
        fits = []
        for some in (files[: count // 10], files):
            found = run(client, some, options.more)
            for name, (wall, cpu, peak) in found.items():
                rows = len(some) * ROWS_IN_FILE
                print(f"{rows:12,}  {name:14}{wall:9.1f}{cpu:9.1f}{format_bytes(peak):>14}")
            fits.append(found["fit"])
        for title, over, under in (
            ("Fit / read twice", fits[1], found["read twice"]),
            (f"Fit of {count / (count // 10):g} times the rows", fits[1], fits[0]),
        ):
            print(
                f"{title}: {over[0] / under[0]:.2f} by the clock, {over[1] / under[1]:.2f} in CPU"
            )


if __name__ == "__main__":
    main()
