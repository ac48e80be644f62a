"""Products that are refused before they are built."""

import numpy as np
import pandas as pd
import pytest

import ros
from ros._sample.variables import Resolver


def varying(n):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.uniform(size=n), "dose": rng.normal(size=n)})
    return data.assign(y=np.sin(6 * data["x"]) * data["dose"] + 0.1 * rng.normal(size=n))


@pytest.mark.parametrize("n", [60, 500])
def test_a_measurement_as_by_is_refused_with_a_formula_that_fits(n):
    with pytest.raises(ros.ROSError, match="by='dose'") as refusal:
        ros.fit("y ~ spl(x, by='dose')", varying(n))
    advised = "spl(x) + dose + spl(x):dose"
    assert advised in str(refusal.value)
    assert ros.fit(f"y ~ {advised}", varying(n)).rsquared > 0.9


def test_a_rounded_measurement_is_reported_but_numbered_groups_are_not():
    data = varying(600).assign(dose=np.arange(600) % 30)
    assert ros.fit("y ~ lin(x, by='dose')", data).df_model == 59
    with pytest.warns(ros.UsageWarning, match=r"lin\(x\):dose"):
        ros.fit("y ~ lin(x, by='dose')", data.assign(dose=data["dose"] / 10))
    with pytest.raises(ros.ROSError, match=r"If dose is a measurement.*spl\(x\):dose"):
        ros.fit("y ~ spl(x, by='dose')", varying(1600).assign(dose=np.arange(1600) % 400))


def test_a_product_of_twelve_is_refused_before_its_columns_are_read(monkeypatch):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 13))).add_prefix("x")
    monkeypatch.delattr(Resolver, "_entry")
    with pytest.raises(ros.ROSError, match=r"4,083 interactions.*limit of 3,000"):
        ros.fit("x12 ~ " + "*".join(data.columns[:12]), data)
