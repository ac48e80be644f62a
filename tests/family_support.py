"""Simulated outcomes for each family, and statsmodels' fits to them."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.miscmodels.ordinal_model import OrderedModel

import ros
from tests.support import simulate, standardize

OUTCOMES = {"binomial": "event", "poisson": "count", "ordinal": "grade"}


def outcomes(n=200, seed=0):
    """``simulate``, with an event, a count over some time, and a grade that follow its effects."""
    frame, rng = simulate(n, seed, noise=0.0), np.random.default_rng([seed, 1])
    eta, time = standardize(frame["y"]), rng.uniform(0.5, 2.0, n)
    return frame.assign(
        event=(eta + rng.logistic(size=n) > 0.3).astype(int),
        count=rng.poisson(time * np.exp(eta / 2)),
        time=time,
        grade=np.digitize(eta + rng.logistic(size=n), [-1.2, 0, 1.2]),
    )


def model(family, terms, data, **options):
    exposure = {"exposure": "time"} if family == "poisson" else {}
    formula = f"{OUTCOMES[family]} ~ {terms}"
    return ros.ROS.from_formula(formula, data, family=family, **exposure | options)


def peer(family, terms, data):
    formula = f"{OUTCOMES[family]} ~ {terms}"
    if family == "ordinal":
        ordered = OrderedModel.from_formula(formula, data, distr="logit")
        return ordered.fit(method="newton", disp=False)
    if family == "poisson":
        return smf.glm(formula, data, family=sm.families.Poisson(), exposure=data["time"]).fit()
    return smf.glm(formula, data, family=sm.families.Binomial()).fit()


def with_an_outlier(family, n=1500):
    """Simulated. The first row has a huge x, and the outcome that x makes least likely."""
    rng = np.random.default_rng(0)
    x, z, u = rng.normal(size=(3, n))
    latent = -x + 0.3 * z + rng.logistic(size=n)
    y = {
        "binomial": 1 * (latent > 0),
        "ordinal": np.digitize(latent, [-1, 1]),
        "poisson": rng.poisson(np.exp(-0.7 * x + 0.15 * z)),
    }[family]
    x[0], y[0] = 20, 1
    return pd.DataFrame({"y": y, "x": x, "z": z, "u": u})
