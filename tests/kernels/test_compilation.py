"""The cache of compiled kernels, and running with none. Each case needs a new process."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ros
from tests.support import close

CALL = """
import numpy as np
from ros._kernels.probe import probe
print(probe(np.ones((1, 1)), np.full(1, 3.0)), sum(probe.stats.cache_hits.values()))
"""
PROBE = """
from ros._kernels.banded import squared_norm
from ros._kernels.jit import kernel

@kernel
def probe(band, coef):
    return squared_norm(band, 1, coef)
"""


def run(code, folder, **variables):
    environment = os.environ | {"PYTHONPATH": str(folder), **variables}
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", code]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return [float(word) for word in done.stdout.split()]


@pytest.fixture
def installed(tmp_path):
    """A copy of the package with one more kernel, whose subroutine is in another file."""
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(ros.__file__).parent, tmp_path / "ros", ignore=ignored)
    (tmp_path / "ros/_kernels/probe.py").write_text(PROBE)
    return tmp_path


def probed(folder):
    """The kernel's result, and whether it came from the cache."""
    return run(CALL, folder, NUMBA_CACHE_DIR=str(folder / "cache"))


def test_an_upgrade_of_a_subroutine_is_compiled_again(installed):
    assert [probed(installed), probed(installed)] == [[9, 0], [9, 1]]
    banded = installed / "ros/_kernels/banded.py"
    banded.write_text(banded.read_text().replace("max(total, 0.0)", "2 * total"))
    assert probed(installed) == [18, 0]
    assert len(list(installed.glob("cache/**/*.nbi"))) == 1  # the old files are gone


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_file_cut_short_is_compiled_again(installed, suffix):
    probed(installed)
    [file] = installed.glob(f"cache/**/*.{suffix}")
    file.write_bytes(file.read_bytes()[:-40])
    assert [probed(installed), probed(installed)] == [[9, 0], [9, 1]]


ANALYSIS = """
import numpy as np
import ros
from ros._solver.design.design import Design
from tests.support import ALL_LEVELS, simulate

def analyse():
    model = ros.ROS.from_formula(ALL_LEVELS, simulate(40))
    res, errors = model.fit(), model.select(lasso=np.linspace(0.3, 0.1, 7), folds=3).table["epe"]
    return [*res.params, *res.bootstrap(8).bse, *errors]
"""


@pytest.mark.parametrize("by_gram", [True, False])
def test_the_kernels_run_as_plain_python(by_gram):
    code = f"{ANALYSIS}\nDesign._gram_is_cheaper = lambda _: {by_gram}\nprint(*analyse())"
    compiled = {}
    exec(ANALYSIS, compiled)
    close(run(code, Path(__file__).parents[2], NUMBA_DISABLE_JIT="1"), compiled["analyse"](), 1e-6)
