"""Held-out error on real tables, beside mgcv, the Explainable Boosting Machine and LightGBM.

python -m benchmarks.accuracy [method ...] runs those methods, or all. Each method's results are
kept in .accuracy/, since the peers take most of an hour; ours are always run again.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.linalg  # noqa: F401  (its own BLAS must be loaded before threads are limited)
from threadpoolctl import threadpool_limits

from benchmarks.accuracy_tables import HELD_BACK, TUNING, error, load, splits
from benchmarks.timing import report

KEPT = Path(".accuracy")


def timed(fit):
    """CPU seconds, which other work on the machine changes least."""
    start = time.process_time()
    model = fit()
    return time.process_time() - start, model


def with_ros(train, test, binary, interactions=None):
    import ros

    options = {"family": "binomial" if binary else "gaussian", "interactions": interactions}
    seconds, res = timed(lambda: ros.fit("y ~ .", train, default="auto", **options))
    return seconds, res.predict(test, unseen="mean")


def with_mgcv(train, test, binary):
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("train.csv", "test.csv")]
        for file, rows in zip(files, (train, test), strict=True):
            rows.map(lambda x: f"_{x}" if isinstance(x, str) else x).to_csv(file, index=False)
        command = ["Rscript", Path(__file__).with_suffix(".R"), *files]
        output = subprocess.check_output([*command, "binomial" if binary else "gaussian"])
    seconds, *predicted = map(float, output.split())
    return seconds, predicted


def with_estimator(kinds, train, test, binary, **options):
    both = pd.concat([train, test]).drop(columns="y")
    both = both.astype({name: "category" for name in both if both[name].dtype.kind not in "if"})
    seconds, model = timed(lambda: kinds[binary](**options).fit(both[: len(train)], train["y"]))
    new = both[len(train) :]
    return seconds, model.predict_proba(new)[:, 1] if binary else model.predict(new)


def with_ebm(*task):
    from interpret.glassbox import ExplainableBoostingClassifier, ExplainableBoostingRegressor

    kinds = ExplainableBoostingRegressor, ExplainableBoostingClassifier
    return with_estimator(kinds, *task, outer_bags=2, n_jobs=1)


def with_lightgbm(*task):
    from lightgbm import LGBMClassifier, LGBMRegressor

    options = {"n_estimators": 300, "num_leaves": 8, "learning_rate": 0.03}
    return with_estimator((LGBMRegressor, LGBMClassifier), *task, **options, n_jobs=1, verbose=-1)


METHODS = {
    "auto": with_ros,
    "pairs": partial(with_ros, interactions="auto"),
    "mgcv": with_mgcv,
    "LightGBM": with_lightgbm,
    "EBM": with_ebm,
}
# On ames one fit of EBM takes many minutes.
SKIPPED = {("EBM", "ames")}


def run(method):
    file = KEPT / f"{method}.json"
    found = {} if method in ("auto", "pairs") or not file.exists() else json.loads(file.read_text())
    for task in TUNING + HELD_BACK:
        if task.name in found or (method, task.name) in SKIPPED:
            continue
        frame, binary, seconds = load(task), task.scale == "binary", 0.0
        predicted = pd.Series(np.nan, frame.index)
        for train, test in splits(frame):
            own, predicted[test.index] = METHODS[method](train, test, binary)
            seconds += own
        found[task.name] = {"error": error(frame["y"], predicted, binary), "seconds": seconds}
        file.write_text(json.dumps(found))


def summarize():
    found = {
        file.stem: pd.read_json(file, orient="index", precise_float=True)
        for file in KEPT.glob("*.json")
    }
    errors, seconds = (
        pd.DataFrame({method: found[method][what] for method in METHODS if method in found})
        for what in ("error", "seconds")
    )
    print(errors.to_string(float_format="{:.4g}".format))
    aims = [
        ("auto", "mgcv", 0.98, 1.2),
        ("pairs", "EBM", 0.96, 1.25),
        ("pairs", "LightGBM", 1, np.inf),
    ]
    for ours, peer, mean, worst in (aim for aim in aims if {*aim[:2]} <= found.keys()):
        ratios = (errors[ours] / errors[peer]).dropna()
        back = ratios[ratios.index.isin([task.name for task in HELD_BACK])]
        detail = (
            f"{len(ratios)} tables; {np.exp(np.log(back).mean()):.3f} on the {len(back)} held back."
        )
        report(f"{ours} over {peer}, geometric mean", np.exp(np.log(ratios).mean()), mean, detail)
        lost = ratios[ratios > 1.02].sort_values(ascending=False).round(2).to_dict()
        report(f"{ours} over {peer}, worst", ratios.max(), worst, f"Lost by over 2%: {lost}")
    if {"pairs", "EBM"} <= found.keys():
        ours, theirs = seconds[["pairs", "EBM"]].dropna().sum()
        report(
            "EBM's time over ours",
            theirs / ours,
            30,
            f"{theirs:.0f} s, {ours:.1f} s.",
            at_least=True,
        )


if __name__ == "__main__":
    KEPT.mkdir(exist_ok=True)
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for method in sys.argv[1:] or METHODS:
            if method != "mgcv" or shutil.which("Rscript"):
                run(method)
    summarize()
