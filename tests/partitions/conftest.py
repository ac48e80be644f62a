import warnings
from itertools import pairwise

import dask
import numpy as np
import pandas as pd
import pytest

from tests.support import simulate

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # of the oldest Dask, without dask-expr
    import dask.dataframe as dd


@pytest.fixture(autouse=True)
def in_this_thread():
    with dask.config.set({"scheduler": "synchronous", "dataframe.convert-string": False}):
        yield


@pytest.fixture(scope="session")
def table():
    """Simulated, with a column for every option."""
    frame, rng = simulate(3000), np.random.default_rng(1)
    return frame.assign(
        event=frame["y"] + rng.normal(size=3000) > 2.5,
        count=rng.poisson(np.exp(frame["y"] / 3)),
        time=rng.uniform(0.5, 2, 3000),
        w=rng.lognormal(0, 0.5, 3000),
        cases=rng.integers(0, 4, 3000),
        school=rng.integers(40, size=3000),
        fold=rng.integers(2, size=3000),
        noise=rng.normal(size=3000),
        gappy=frame["a"].where(rng.random(3000) > 0.1) + rng.normal(size=3000),
        f=rng.choice(["u", "v", "w"], 3000),
    )


def _itself(frame):
    return frame


@pytest.fixture(scope="session")
def join():
    """These tables as the partitions of one, whatever their types."""

    def joined(parts):
        return dd.from_map(_itself, list(parts), meta=parts[0].iloc[:0], enforce_metadata=False)

    return joined


@pytest.fixture(scope="session")
def split(join):
    """Two uneven partitions or, if ``awkward``, also an empty one and a single row."""

    def uneven(frame: pd.DataFrame, awkward=False):
        third = len(frame) // 3
        cuts = [0, *[1, third] * awkward, third, len(frame)]
        return join([frame.iloc[low:high] for low, high in pairwise(cuts)])

    return uneven
