"""Bootstrap samples are drawn and refitted in batches, which must change nothing."""

import numpy as np
import pytest
from scipy import stats

import ros
from ros._inference.uncertainty import refits
from ros._solver.descent import workspace
from ros._validation.splits import Draws
from tests.support import ALL_LEVELS, close, simulate


@pytest.mark.parametrize("options", [{}, {"groups": "e"}, {"freq_weights": "d"}])
def test_a_sample_is_the_same_in_any_batch(frame, options):
    model = ros.ROS.from_formula("y ~ a", frame, freq_weights=options.get("freq_weights"))
    draws = Draws(model._sample, 9, options.get("groups"), 5)
    alone = [draws.fitted(i) for i in range(9)]
    np.testing.assert_array_equal(draws.fitted_each(range(9)), alone)
    np.testing.assert_array_equal(draws.fitted_each(range(3, 7)), alone[3:7])


def test_draws_are_multinomial():
    n, samples = 7, 20_000
    draws = Draws(ros.ROS.from_formula("y ~ a", simulate(n))._sample, samples, None, 0)
    counts = draws.fitted_each(range(samples))
    assert (counts.sum(axis=1) == n).all()
    close(counts.mean(axis=0), 1, 0.03)
    close(np.cov(counts.T), stats.multinomial(n, np.full(n, 1 / n)).cov(), 0.04)
    close(np.corrcoef(counts[1:].T, counts[:-1].T)[:n, n:], 0, 0.03)


@pytest.mark.parametrize("options", [{}, {"lasso": 0.4, "ridge": 0.3}, {"lasso": 1.1}])
def test_each_batched_sample_is_a_refit_to_the_rows_drawn(frame, options):
    formula = "y ~ a + spl(b, 2, [0.0]) + ord(d, direction='increasing') + e"
    model = ros.ROS.from_formula(formula, frame)
    params = model.fit(**options).bootstrap(12, seed=3).params
    for i, counts in enumerate(Draws(model._sample, 12, None, 3).fitted_each(range(12))):
        drawn = frame.loc[frame.index.repeat(counts.astype(int))]
        close(params.iloc[i], ros.fit(formula, drawn, **options).params, 1e-6)


def everything(res):
    bootstrap = res.bootstrap(40)
    bands = [bootstrap.bands(name) for name in res.quantifications]
    return np.concatenate([np.ravel(part) for part in [bootstrap.params, *bands]])


@pytest.mark.parametrize("options", [{}, {"lasso": 0.4}, {"lasso": 1.1, "ridge": 0.2}])
@pytest.mark.parametrize("outcome", ["y", "mono(y)", "nom(grade)", "spl(gappy)"])
def test_batches_give_what_single_refits_give(outcome, options, monkeypatch):
    data = simulate(80).assign(thin=np.repeat(range(7), [19, 1, 1, 1, 24, 22, 12]))
    data["gappy"] = data["y"].where(data.index % 9 > 0)
    outcome = outcome.replace("gappy", "gappy, missing='category'")
    res = ros.fit(f"{outcome}{ALL_LEVELS[1:]} + spl(thin, 3, 3)", data, **options)
    with monkeypatch.context() as patch:
        patch.setattr(refits, "Alternation", None)
        batched = everything(res)
    monkeypatch.setattr(refits, "_LARGEST_BATCH", 1)
    close(batched, everything(res), 1e-9)


def test_slow_descents_are_finished_by_newton_steps(frame, monkeypatch):
    model = ros.ROS.from_formula(ALL_LEVELS, frame)

    def results():
        path = model.fit_path(search="local")
        assert path.table["converged"].all()
        return np.append(everything(model.fit()), path.params)

    expected = results()
    # Every compiled call now returns after two sweeps.
    monkeypatch.setattr(workspace, "_LONGEST_CALL", 1)
    monkeypatch.setattr(workspace, "_SHORTEST_RUN", 2)
    close(results(), expected, 1e-6)


def test_unconverged_samples_are_counted(frame):
    with pytest.warns(ros.ConvergenceWarning):
        res = ros.fit(ALL_LEVELS, frame, maxiter=2)
    with pytest.warns(ros.ConvergenceWarning, match="30 of 30 fits"):
        assert res.bootstrap(30).n_unconverged == 30


def test_only_the_first_samples_keep_their_transformations(frame, monkeypatch):
    res = ros.fit(ALL_LEVELS, frame)
    expected = res.bootstrap(40).bands("b")
    monkeypatch.setattr("ros._inference.uncertainty.bootstrap._MAX_KEPT_COEFFICIENTS", 1)
    close(res.bootstrap(100).bands("b"), expected, 1e-9)
