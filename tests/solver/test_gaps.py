"""A spline with too few values, against dense algebra on SciPy's splines. Simulated data."""

import numpy as np
import pytest
from scipy.linalg import null_space

import ros
from ros._solver.gaps import gap_fillers
from tests.support import bsplines, close, simulate


@pytest.mark.parametrize("n_fitted", [3, 5, 7, 9, 12, 60])
def test_only_undetermined_splines_are_settled_and_on_the_flattest_curve(n_fitted):
    data, shapes = simulate(60), {"a": (1, 2), "b": (3, 4), "c": (2, 1)}
    formula = "y ~ " + " + ".join(f"spl({name}, {d}, {k})" for name, (d, k) in shapes.items())
    design, rng = ros.ROS.from_formula(formula, data)._sample.design, np.random.default_rng(0)
    for _ in range(10):
        fitted = rng.permutation(60) < n_fitted
        band = design.weigh(fitted * 1.0).band
        before = band.copy()
        fillers = {span.start: filler for span, filler in gap_fillers(design, band)}
        np.testing.assert_array_equal(band, before)
        for k, (name, shape) in enumerate(shapes.items(), 1):
            basis = bsplines(data[name], *shape)[fitted]
            free, filler = null_space(basis, 1e-12), fillers.get(design.span(k).start)
            if not free.size:
                # Nearly undetermined splines may go either way.
                assert filler is None or np.linalg.cond(basis) > 1e5
                continue
            slopes = np.diff(np.eye(len(filler)), axis=0)
            close(basis @ filler, basis, 1e-5)
            close((slopes @ free).T @ slopes @ filler, 0, 1e-5)
