"""The vectorised kernels against dense algebra on SciPy's splines, with simulated data."""

import os
import subprocess
import sys
from itertools import product
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pytest

import ros
from ros._kernels.products import inner_products
from ros._kernels.structures import Rows
from ros._solver.design.evaluation import sum_functions
from tests.support import bsplines, close, dummies


def random_case(seed, n):
    """A design, and its basis built independently, with every shape that the kernel tells apart."""
    rng = np.random.default_rng(seed)
    data, terms = {"y": rng.integers(3, size=n)}, []
    bases = [dummies(data["y"])]
    for j in range(rng.integers(1, 24)):
        if rng.random() < (seed % 5) / 4:
            data[f"x{j}"] = x = rng.integers(rng.choice([2, 7, 40]), size=n)
            terms.append(f"nom(x{j})")
            bases.append(dummies(x))
            continue
        degree, knots = rng.integers(1, 6), int(rng.choice([0, 1, 3, 9]))
        seen = rng.random(n) > rng.choice([0, 0.1])
        data[f"x{j}"] = x = np.where(seen, rng.normal(size=n), np.nan)
        terms.append(f"spl(x{j}, {degree}, {knots})")
        basis = np.zeros((n, degree + knots + 1))
        basis[seen] = bsplines(x[seen], degree, knots)
        bases.append(basis if seen.all() else np.column_stack([basis, ~seen]))
    formula = "nom(y) ~ " + " + ".join(terms)
    model = ros.ROS.from_formula(formula, pd.DataFrame(data), missing="category")
    return model._sample.design, np.hstack(bases), rng


@pytest.mark.parametrize("seed", range(20))
def test_cross_products_equal_the_dense_ones(seed):
    n = [90, 1000, 2001, 4300][seed % 4]
    design, basis, rng = random_case(seed, n)
    design.use_gram = True
    for weights in (np.ones(n), rng.poisson(1, n) * rng.random(n), np.arange(n) // (n - 3) * 1.0):
        expected = basis.T * weights @ basis / weights.sum()
        for resampling in (False, True):
            found = design.weigh(weights, resampling=resampling).gram
            close(found, expected, 1e-14)
            # An empty category is recognised by an exact zero.
            assert np.array_equal(found == 0, expected == 0)


@pytest.mark.parametrize("seed", range(10))
def test_sums_of_functions_equal_the_dense_ones(seed):
    design, basis, rng = random_case(seed, 150)
    rows, owners = rng.integers(150, size=37), np.diff(design.layout.start)
    for n_fits, share in product([1, 6, 7, 8, 9, 33, 70, 128], [0, 0.5, 1]):
        used, coefs = rng.random(len(owners)) < share, rng.normal(size=(design.size, n_fits))
        found = sum_functions(design.layout, design.expand(rows), np.flatnonzero(used), coefs)
        close(found, basis[rows] * np.repeat(used, owners) @ coefs, 1e-13)


@numba.njit
def sum_by_category(rows, weights, residual, out):
    inner_products(rows, 0, 1, 0, weights, residual, out)


def test_a_factors_inner_products_equal_bincount():
    rng = np.random.default_rng(0)
    for size, n in product(range(1, 10), [*range(1, 18), 203]):
        codes = rng.integers(size, size=(1, n), dtype=np.uint32)
        (weights, residual), found = rng.normal(size=(2, n)), np.full(size, np.nan)
        sum_by_category(Rows(codes, np.empty((0, n))), weights, residual, found)
        close(found, np.bincount(codes[0], weights * residual, size), 1e-13)


@pytest.mark.parametrize("wide", [False, True])
def test_either_width_of_vector_gets_the_same_on_any_processor(tmp_path, wide):
    plain = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    code = "from tests.kernels.test_cross_products import *\n"
    code += f"ros._kernels.simd._has_avx512 = lambda context: {wide}\n"
    code += "test_a_factors_inner_products_equal_bincount()\n"
    code += "for seed in range(4): test_sums_of_functions_equal_the_dense_ones(seed)\n"
    code += "for seed in range(8): test_cross_products_equal_the_dense_ones(seed)"
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parents[2],
        env=os.environ | plain,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
