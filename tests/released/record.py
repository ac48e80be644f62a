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
    instances |= {
        f"ros.sklearn.{kind.__name__}": kind().fit(states[["homic"]], states["life"] > 70.5)
        for kind in (ros.sklearn.ROSClassifier, ros.sklearn.ROSClassifierCV)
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


def _with_outcomes(cars):
    """Complete rows, with an outcome for each family and a made-up sampling design."""
    cars = cars.dropna().reset_index(drop=True)
    row = np.arange(len(cars))
    return cars.assign(
        quick=cars["accel"] < 15,
        seconds=cars["accel"].round(),
        grade=np.digitize(cars["accel"], [13.5, 15.5, 17.5]),
        size=1 + row % 3 / 2,
        batch=row % 40,
        region=row % 4,
    )


def _answers(res, new, *names):
    """Estimates and predictions. The default intervals are no promise, and are left out."""
    names = ("ape", "objective", "nobs", "df_model", *names)
    effects = {f"effects {s}": res.effects(scale=s)["effect"] for s in ("linear", "response")}
    found = effects | {
        "params": res.params,
        "edf": res.edf,
        "mean": res.predict(new, "mean"),
        "linear": res.predict(new, "linear"),
    }
    return {name: float(getattr(res, name)) for name in names} | {
        name: values.tolist() for name, values in found.items()
    }


def _resampled(res):
    """The draws come first, so that the effects need no default bootstrap."""
    draws = res.bootstrap(20, seed=2).params
    return {"draws": _table(draws), "pvalues": res.test_terms(199, seed=2)["pvalue"].tolist()}


FAMILIES = {
    "binomial": ("quick", {}),
    "poisson": ("seconds", {"exposure": "size"}),
    "ordinal": ("grade", {}),
}


def families(cars):
    cars, found = _with_outcomes(cars), {}
    for family, (outcome, options) in FAMILIES.items():
        formula = f"{outcome} ~ mono(horse, 1, 1) + weight + origin"
        model = ros.ROS.from_formula(formula, cars, family=family, **options)
        res, plain = model.fit(), ros.fit(formula, cars, family=family, cov_type="nonrobust")
        error, choice = res.prediction_error(folds=4), model.select(lasso=[0.2, 0.02], folds=4)
        found[family] = (
            _resampled(res)
            | _answers(res, cars[::60], "deviance", "null_deviance", "llf", "aic", "bic")
            | {
                "intercepts": res.thresholds.tolist() if family == "ordinal" else res.intercept,
                "residuals": [
                    getattr(res, f"resid_{kind}")[::60].tolist()
                    for kind in ("working", "pearson", "deviance")
                ],
                "means": res.adjusted_means("origin")["mean"].tolist(),
                "likelihood ratio": plain.test_terms(199, seed=2)["pvalue"].tolist(),
                "error": [error.epe, error.se],
                "path": _table(model.fit_path([0.2, 0.02]).params),
                "select": _table(choice.table),
            }
        )
    return found


def smoothing(cars):
    cars = _with_outcomes(cars)
    fits = {
        "chosen": ros.fit("accel ~ spl(horse, smooth='auto') + mono(weight, smooth=3)", cars),
        "factor": ros.fit("accel ~ horse + nom(year, smooth='auto')", cars),
        "events": ros.fit("quick ~ spl(horse, smooth='auto') + weight", cars, family="binomial"),
    }
    return {name: _resampled(res) | _answers(res, cars[::60]) for name, res in fits.items()}


def products(cars):
    cars = _with_outcomes(cars)
    fits = {
        "slopes": ros.fit("accel ~ weight * origin + horse", cars),
        "by": ros.fit("accel ~ mono(horse, 1, 1, by='origin') + weight", cars),
        "counts": ros.fit("seconds ~ weight * horse", cars, family="poisson"),
    }
    return {name: _resampled(res) | _answers(res, cars[::60]) for name, res in fits.items()}


def designs(cars):
    cars, terms = _with_outcomes(cars), "mono(horse, 1, 1) + weight + origin"
    design = {"weights": "size", "cluster": "batch", "strata": "region"}
    fits = {
        "numbers": ros.fit(f"accel ~ {terms}", cars, **design),
        "events": ros.fit(f"quick ~ {terms}", cars, family="binomial", **design),
    }
    return {
        name: _resampled(res) | _answers(res, cars[::60]) | {"cv": res.prediction_error().epe}
        for name, res in fits.items()
    }


def partitions(cars):
    import dask.dataframe as dd

    cars, terms = _with_outcomes(cars), "mono(horse, 1, 1) + weight + origin"
    lazy = dd.from_pandas(cars, npartitions=3)
    fits = {
        "numbers": ros.fit(f"accel ~ {terms}", lazy),
        "events": ros.fit(f"quick ~ {terms}", lazy, family="binomial"),
    }
    return {
        name: _resampled(res) | _answers(res, cars[::60]) | {"cv": res.prediction_error().epe}
        for name, res in fits.items()
    }


RESULTS = {
    work.__name__: work
    for work in (
        *(fits, penalties, prediction_errors, inference, predictions),
        *(families, smoothing, products, designs, partitions),
    )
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
