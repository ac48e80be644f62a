"""How the files beside this one were made. They never change: later releases must open them.

No one model can use every feature of format 2, so there are several, all of simulated data.
expected.json has what each answered before it was saved.
"""

import json
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import ros
from tests.support import REFERENCE

FOLDER = Path(__file__).parent
DESIGN = {"weights": "w", "cluster": "school", "strata": "region"}
NON_ANSWERS = {"na_values": {"health": ["Refused"], "age": [999], "y": [99]}}
MODELS = {
    "survey": (
        "mono(y, bound=3) ~ mono(health) + spl(age, smooth=3) + I(smokes == 2) + "
        "spl(b, shape='concave') + nom(e)",
        DESIGN | NON_ANSWERS,
    ),
    "penalised": (
        "y ~ lin(a, penalty=0) + lin(c, penalty=2) + nom(e, sparse=0.02) + "
        "ord(d, soft=0.05) + spl(b, bound=2) + f",
        {"lasso": 0.05, "ridge": 0.1, "freq_weights": "f"},
    ),
    "automatic": ("bent ~ a + b + c + e", {"default": "auto", "interactions": "auto"}),
    "products": (
        "ord(grade) ~ a * h + mono(c, 2, 1, by='h') + nom(d) + nom(d):e + e",
        {"cluster": "school"},
    ),
    "unequal": ("fan ~ a + ord(g)", {}),
    "classes": ("nom(kind) ~ a + spl(b)", {}),
    "binomial": ("event ~ a + nom(rare)", {"family": "binomial", "offset": "g"}),
    "poisson": (
        "count ~ auto(b) + a * h",
        {"family": "poisson", "exposure": "w", "na_values": {"w": [2]}},
    ),
    "ordinal": ("grade ~ mono(c) + e", {"family": "ordinal", "cov_type": "nonrobust"}),
}


def table():
    """Columns made from those of all_levels.csv with no random numbers, which NumPy may change."""
    data = pd.read_csv(REFERENCE / "all_levels.csv")
    row, y = np.arange(len(data)), data["y"]
    data = data.assign(
        w=1 + row % 4 / 2,
        school=row // 10,
        region=row // 50,
        health=np.where(row % 25 == 0, 9, data["d"]),
        age=np.where(row % 40 == 1, 999, (45 + 10 * data["a"]).round()),
        smokes=1 + (row % 3 == 0),
        bent=y + 1.5 * data["a"] * data["c"],
        fan=y * np.exp(data["a"]),
        grade=np.digitize(y, [0, 1, 2]),
        kind=np.array(["low", "high", "middle"])[np.digitize(y, [0.5, 1.5])],
        event=np.where(y > 1, "yes", "no"),
        rare=np.where((y > 1) & (row % 20 == 0), "rare", data["h"]),
        count=np.exp(y / 1.5).round(),
    )
    data.loc[(data["d"] == 5) & (data["e"] == "p"), "e"] = "q"  # an empty cell
    labels = {
        "health": dict(enumerate(["Bad", "Poor", "Fair", "Good", "Great"], 1)) | {9: "Refused"},
        "smokes": {1: "No", 2: "Yes"},
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "simulated.dta")
        data.to_stata(
            path, write_index=False, value_labels=labels, variable_labels={"health": "Own health"}
        )
        return ros.read_stata(path)


def answers(res, rows):
    """Tables of what a saved model can say."""
    statistics = ["nobs", "df_model", "ape", "optimality_gap", "cov_type", "family"]
    statistics += ["rsquared_corrected"] if res.family == "gaussian" else ["aic", "null_deviance"]
    return {
        "statistics": pd.DataFrame([{name: getattr(res, name) for name in statistics}]),
        "terms": res.summary_frame().assign(edf=res.edf).reset_index(),
        "predictions": res.predict(rows).to_frame(),
        "intervals": res.get_prediction(rows).summary_frame(),
        "effects": res.effects(),
        "response": res.effects(scale="response", simultaneous=True),
    }


def as_lists(tables):
    return {
        name: {
            str(key): own.tolist() if own.dtype.kind in "if" else list(map(str, own))
            for key, own in frame.items()
        }
        for name, frame in tables.items()
    }


if __name__ == "__main__":
    data, expected = table(), {}
    warnings.simplefilter("ignore", ros.ROSWarning)
    for name, (formula, options) in MODELS.items():
        res = ros.fit(formula, data, **options)
        res.bootstrap(20)
        expected[name] = as_lists(answers(res, data[:6]))
        assert not (FOLDER / f"{name}.json").exists()
        res.save(FOLDER / f"{name}.json", se=True)
    (FOLDER / "expected.json").write_text(json.dumps(expected) + "\n")
