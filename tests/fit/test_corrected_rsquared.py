import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import ros
from tests.support import close

pytestmark = pytest.mark.filterwarnings("ignore::ros.ROSWarning")


def simulated(seed, signal=0.0, n=120):
    rng = np.random.default_rng(seed)
    x, noise = rng.integers(6, size=(n, 6)), rng.normal(size=n)
    y = signal * (x - 2.5).sum(axis=1) / np.sqrt(17.5) + noise
    grade = np.digitize(y / np.hypot(signal, 1), [-1.2, -0.6, 0, 0.6, 1.2])
    return pd.DataFrame(x, columns=list("abcdef")).assign(y=y, grade=grade)


def formula(outcome, level):
    return f"{outcome} ~ " + " + ".join(f"{level}({name})" for name in "abcdef")


def test_it_is_the_adjusted_rsquared_of_a_linear_model(frame):
    expected = smf.ols("y ~ a + C(d)", frame).fit().rsquared_adj
    close(ros.fit("y ~ a + nom(d)", frame).rsquared_corrected, expected)


@pytest.mark.parametrize("level", ["ord", "nom"])
@pytest.mark.parametrize("outcome", ["ord(grade)", "nom(grade)", "spl(y)"])
def test_pure_noise_scores_about_zero(outcome, level):
    fits = [ros.fit(formula(outcome, level), simulated(s), search="local") for s in range(40)]
    assert np.mean([res.rsquared_adj for res in fits]) > 0.04
    assert abs(np.mean([res.rsquared_corrected for res in fits])) < 0.03


def test_a_real_fit_is_not_charged_too_much():
    fits = [ros.fit(formula("mono(y)", "nom"), simulated(seed, 1.0)) for seed in range(40)]
    close(np.mean([res.rsquared_corrected for res in fits]), 0.5, 0.03)


def test_a_fit_that_uses_up_the_rows_has_none():
    assert np.isnan(ros.fit(formula("nom(grade)", "nom"), simulated(0, n=38)).rsquared_corrected)
