"""Any mix of options gives a clear refusal, or a fit that does everything. Simulated data."""

import contextlib
import warnings

import numpy as np
import pytest

import ros
from tests.support import close, simulate

OUTCOMES = {
    "gaussian": ["y", "y", "mono(y)", "ord(grade)", "nom(grade)"],
    "binomial": ["event"],
    "poisson": ["count"],
    "ordinal": ["grade"],
    "gamma": ["I(count + 1)"],
}
LEVELS = {
    "b": ["lin", "spl", "mono", "auto"],
    "d": ["lin", "nom", "ord", "mono", "auto"],
    "e": ["nom", "auto"],
}
TERM_OPTIONS = [
    "penalty=0", "sparse=0.01", "soft=0.01", "shape='concave'", "bound=2.5", "smooth='auto'",
    "smooth=2", "by='g'", "direction='increasing'", "missing='category'", "discretize=4",
]  # fmt: skip
MODEL_OPTIONS = [
    {"lasso": 0.03}, {"ridge": 0.1}, {"weights": "w"}, {"freq_weights": "n"}, {"cluster": "psu"},
    {"strata": "stratum"}, {"offset": "shift"}, {"missing": "mode"}, {"default": "auto"},
    {"interactions": 1}, {"cov_type": "nonrobust"},
]  # fmt: skip


def draw_term(rng, name, level):
    """An option that the level cannot take is drawn less often."""
    suits = {"lin": "pen by mis dis", "auto": "pen by mis", "nom": "pen spa bou smo by mis"}
    suits["spl"] = suits["nom"] + " sha"
    stems = tuple(suits.get(level, "").split()) or ("",)
    options = [
        own for own in TERM_OPTIONS if rng.random() < (0.1 if own.startswith(stems) else 0.01)
    ]
    return f"{level}({', '.join([name, *options])})"


def draw(seed):
    rng, data = np.random.default_rng(seed), simulate(160, seed, noise=1.5)
    data = data.assign(
        event=data["grade"] > 1, count=data["grade"] + rng.integers(2, size=160),
        g=rng.choice(["f", "m"], 160), w=rng.uniform(0.5, 2, 160), n=rng.integers(1, 3, 160),
        psu=np.arange(160) // 4, stratum=np.arange(160) // 80, shift=rng.uniform(-0.2, 0.2, 160),
        b=data["b"].mask(rng.random(160) < 0.08),
    )  # fmt: skip
    family = str(rng.choice(list(OUTCOMES)))
    terms = [draw_term(rng, name, rng.choice(levels)) for name, levels in LEVELS.items()]
    terms.append(rng.choice(["a", "a", "a * g", "a * c", "a + a:e"]))
    options = {k: v for own in MODEL_OPTIONS if rng.random() < 0.15 for k, v in own.items()}
    return (
        f"{rng.choice(OUTCOMES[family])} ~ {' + '.join(terms)}",
        data,
        options | {"family": family},
    )


def fit_or_refuse(formula, data, options):
    try:
        return ros.fit(formula, data, **options)
    except ros.ROSError as error:
        # A refusal names what it refuses, and goes on to a remedy.
        named = [f"'{name}'" for name in data] + [*options, "option"]
        assert any(name in str(error) for name in named) and ". " in str(error)
        return None


@pytest.fixture(autouse=True)
def allow_cautions():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ros.ROSWarning)
        yield


@pytest.mark.parametrize("seed", range(30))
def test_a_combination_is_refused_or_works(seed, tmp_path):
    formula, data, options = draw(seed)
    if (res := fit_or_refuse(formula, data, options)) is None:
        return
    linear = res.predict(which="linear")
    assert res.converged and np.isfinite(linear).all()
    close(res.predict(data, "linear")[linear.index], linear)
    res.bootstrap(8)
    with contextlib.suppress(ros.ROSError):  # a penalised fit has no tests
        res.test_terms(19)
    assert all(term in res.summary().as_text() for term in res.params.index)
    assert np.isfinite(res.prediction_error(folds=2).epe)
    assert res.plot_effects().axes and res.plot_partial_residuals(res.params.index[seed % 4]).axes
    res.save(tmp_path / "model.json")
    loaded = ros.load(tmp_path / "model.json")
    assert loaded.summary().as_text() == res.summary().as_text()
    close(loaded.predict(data, "mean"), res.predict(data, "mean"))


def test_most_combinations_are_fitted():
    assert sum(fit_or_refuse(*draw(seed)) is not None for seed in range(30)) >= 20
