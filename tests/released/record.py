"""What a release offers and computes, through its public interface alone.

To pin a release, run this file with that release installed. It writes ``<version>.json`` beside
itself, which is never changed afterwards.
"""

import dataclasses
import inspect
import json
from pathlib import Path

import numpy as np

import ros
import ros.sklearn


def public_objects():
    """Each public name, and each public member that the package defines, with its object."""
    states = ros.datasets.load_states()
    transformation = ros.fit("life ~ homic", states).transformations["life"]
    found = {"Transformation": type(transformation)}
    for module in (ros, ros.datasets, ros.sklearn):
        found |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    for path, kind in list(found.items()):
        for base in kind.__mro__[::-1] if inspect.isclass(kind) else ():
            if base.__module__.partition(".")[0] != "ros":
                continue
            fields = dataclasses.fields(base) if dataclasses.is_dataclass(base) else ()
            for name in [*vars(base), *(field.name for field in fields)]:
                # scikit-learn adds set_fit_request and the like to each estimator's own class.
                if (name[0] != "_" or name in PROTOCOLS) and not name.endswith("_request"):
                    found[f"{path}.{name}"] = getattr(kind, name, None)
    instances = {"Transformation": transformation} | {
        f"ros.sklearn.{kind.__name__}": kind().fit(states[["homic"]], states["life"])
        for kind in (ros.sklearn.ROSRegressor, ros.sklearn.ROSRegressorCV)
    }
    for path, instance in instances.items():
        for name in sorted(vars(instance)):
            if name[0] != "_":
                found.setdefault(f"{path}.{name}", None)
    return found


PROTOCOLS = ("__call__", "__getitem__", "__iter__", "__len__", "_repr_html_")
# These are returned, never constructed by users, so their constructors are no promise.
RETURNED = (
    "Bootstrap", "Comparison", "PathResults", "Prediction", "PredictionError", "ROSResults",
    "Selection", "Transformation",
)  # fmt: skip


def is_called(thing):
    if inspect.isclass(thing):
        return thing.__name__ not in RETURNED and not issubclass(thing, Exception)
    return inspect.isroutine(thing)


def parameters(thing):
    """Each parameter's name, kind, and default as text (None if it is required)."""
    return [
        [own.name, own.kind.name, None if own.default is own.empty else repr(own.default)]
        for own in inspect.signature(thing).parameters.values()
        if own.name != "self"
    ]


def interface():
    described = {}
    for path, thing in public_objects().items():
        entry = {"parameters": parameters(thing)} if is_called(thing) else {}
        if inspect.isclass(thing):
            entry["bases"] = [b.__name__ for b in thing.__mro__[1:] if b.__name__ in BASES]
        described[path] = entry
    return described


BASES = ("BaseEstimator", "DataFrame", "ROSWarning", "Term", "UserWarning", "ValueError")
CURVES = "accel ~ spl(mpg, 2, 2) + mono(horse) + mono(weight) + nom(origin) + ord(cylinder)"


def _table(frame):
    return {str(name): column.tolist() for name, column in frame.select_dtypes("number").items()}


def _fit(res):
    names = ("rsquared", "rsquared_adj", "ape", "objective", "nobs", "df_model", "smev", "dld")
    table = _table(res.summary_frame(se=False))
    return {name: float(getattr(res, name)) for name in names} | table


def fits(cars):
    res = ros.fit(CURVES, cars)
    values = {name: res.quantifications[name].tolist() for name in ("origin", "cylinder")}
    values["weight"] = np.asarray(res.transformations["weight"]([2000, 3000, 4000])).tolist()
    return {
        "curves": _fit(res) | values | _table(res.correlations) | _table(res.diagnostics),
        "outcome": _fit(ros.fit("mono(mpg) ~ mono(weight) + year + origin", cars)),
        "options": _fit(
            ros.fit(CURVES, cars, weights="year", missing="mode", discretize="multiply")
        ),
    }


def penalties(cars):
    model = ros.ROS.from_formula(CURVES, cars)
    path, choice = model.fit_path([0.8, 0.3, 0.05]), model.select(lasso=[0.8, 0.3, 0.05, 0.01])
    return {
        "enet": _fit(model.fit(0.1, 0.5)),
        "path": _table(path.table) | _table(path.params),
        "default path": _table(model.fit_path().table.iloc[10::30]),
        "select": _table(choice.table) | {"chosen": [choice.optimal.lasso, choice.selected.lasso]},
    }


def prediction_errors(cars):
    from sklearn.model_selection import KFold

    formula = "accel ~ mono(horse) + weight + origin"
    res, counted = ros.fit(formula, cars), ros.fit(formula, cars, freq_weights="cylinder")
    errors = {
        "cv": res.prediction_error(),
        "repeats": res.prediction_error(folds=4, repeats=3, seed=5),
        "groups": res.prediction_error(folds=4, repeats=2, groups="year"),
        "cases": counted.prediction_error(folds=4, repeats=2),
        "splitter": res.prediction_error(folds=KFold(4, shuffle=True, random_state=0)),
        "632": res.prediction_error("632", samples=20, seed=1),
        "gcv": res.prediction_error("gcv"),
        "test": ros.fit(formula, cars[::2]).prediction_error(test=cars[1::2]),
    }
    found = {name: [e.epe, e.se, e.nobs, *e.by_split] for name, e in errors.items()}
    return found | _table(ros.compare([res, ros.fit("accel ~ horse + weight", cars)]))


def inference(cars):
    res = ros.fit("accel ~ spl(mpg, 2, 1) + mono(weight) + year + origin", cars)
    bootstrap = res.bootstrap(100, seed=3)
    tests = res.test_terms(199, seed=3)
    bands = bootstrap.bands("origin")
    return _table(res.summary_frame()) | _table(bands) | {"draws": tests["draws"].tolist()}


def predictions(cars):
    new = cars.dropna()[::60]
    new = new.assign(weight=[1000, *new["weight"][1:]])  # beyond the fitted range
    res, curved = ros.fit(CURVES, cars), ros.fit("mono(mpg) ~ mono(weight) + year", cars)
    estimator = ros.sklearn.ROSRegressor({"weight": "mono"}, ridge=0.1)
    estimator.fit(cars[["weight", "origin"]], cars["accel"])
    return _table(res.transform(new)) | {
        "response": res.predict(new).tolist(),
        "linear": res.predict(new, "linear").tolist(),
        "resid": res.resid[::60].tolist(),
        "inverted": curved.predict(new).tolist(),
        "sklearn": estimator.predict(new[["weight", "origin"]]).tolist(),
    }


RESULTS = {
    work.__name__: work for work in (fits, penalties, prediction_errors, inference, predictions)
}

if __name__ == "__main__":
    results = {name: work(ros.datasets.load_cars()) for name, work in RESULTS.items()}
    sections = {"interface": interface(), "results": results}
    text = ",\n".join(
        f'"{title}": {{\n'
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(own)}" for name, own in section.items())
        + "\n}"
        for title, section in sections.items()
    )
    with Path(__file__).with_name(f"{ros.__version__}.json").open("x", encoding="utf-8") as file:
        file.write(f"{{\n{text}\n}}\n")
