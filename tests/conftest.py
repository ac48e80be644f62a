import signal

import matplotlib
import pytest

import ros
from ros._solver.design.design import Design
from tests.support import simulate

matplotlib.use("agg")


@pytest.fixture
def frame():
    return simulate()


@pytest.fixture
def cars():
    return ros.datasets.load_cars()


@pytest.fixture(params=["cross-products", "rows"])
def data_path(request, monkeypatch):
    """Runs a test on each of the solver's two ways to the data."""
    monkeypatch.setattr(Design, "_gram_is_cheaper", lambda _: request.param == "cross-products")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture
def interruptible():
    """A process that was started in the background ignores Ctrl-C."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)
