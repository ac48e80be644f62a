"""Meulman and van der Kooij's Tables 3 and 4."""

import numpy as np
import pytest

import ros
from tests.support import CARS_MODELS, CARS_OPTIONS, close

RSQUARED = {1: 0.641, 2: 0.757, 3: 0.796, 4: 0.833}
EPE = {1: (0.403, 0.037), 2: (0.309, 0.028), 3: (0.261, 0.036), 4: (0.216, 0.027)}
# From a separate implementation, run to convergence: coefficients, then SMEV, DLD and mean VIF.
CONVERGED = {
    1: ([-0.0088, -0.1752, -1.1903, 0.9134, 0.2149, 0.0979, 0.0237], [0.0513, 7.152, 5.787]),
    2: ([0.2294, -0.6996, -1.2140, 1.2469, 0.2040, 0.1039, 0.0729], [0.0560, 4.546, 4.383]),
    4: ([0.2427, -0.6673, -0.9935, 0.9825, 0.2162, 0.1444, 0.0385], [0.0982, 4.426, 3.546]),
}


@pytest.mark.parametrize("model", CARS_MODELS)
def test_fit(model, cars, data_path):
    res = ros.fit(CARS_MODELS[model], cars, **CARS_OPTIONS)
    assert round(res.rsquared, 3) == RSQUARED[model]
    assert (res.nobs, res.global_optimum) == (405, True)
    if model in CONVERGED:
        close(res.params, CONVERGED[model][0], 1e-3)
        close([res.smev, res.dld, res.mean_vif], CONVERGED[model][1], 1e-3)


@pytest.mark.parametrize("model", CARS_MODELS)
def test_prediction_error_is_within_the_papers_standard_error(model, cars):
    res = ros.fit(CARS_MODELS[model], cars, **CARS_OPTIONS)
    close(np.mean([res.prediction_error(seed=seed).epe for seed in range(5)]), *EPE[model])


def test_standard_errors_are_near_table_4s(cars):
    res = ros.fit(CARS_MODELS[1], cars, **CARS_OPTIONS)
    np.testing.assert_allclose(
        res.bse, [0.095, 0.216, 0.094, 0.167, 0.088, 0.029, 0.033], rtol=0.12
    )
    assert res.fvalues["year"] > 10 and res.pvalues["year"] > 0.5
