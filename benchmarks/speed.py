"""Our time beside each peer's, from the data frame to the result, on one thread."""

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import statsmodels.formula.api as smf

import ros
from benchmarks import simulated
from benchmarks.timing import in_turns, timed

CARS_CURVES = "spl(mpg,3,3) + mono(engine,3,3) + mono(horse,3,3) + mono(weight,3,3)"
CARS_FACTORS = " + C(cylinder) + C(year) + C(origin)"


def report(work, ours, peer, theirs, target, check=""):
    if theirs is None:
        print(f"{work}: ros {ours:.3g} s; {peer} skipped (not installed)")
        return
    ratio = theirs / ours
    verdict = f"ratio {ratio:.3g}, target {target:g}: {'met' if ratio >= target else 'MISSED'}"
    print(f"{work}: ros {ours:.3g} s; {peer} {theirs:.3g} s; {verdict}. {check}")


def agree(ours, theirs, tolerance, what):
    gap = np.abs(np.asarray(ours) - np.asarray(theirs)).max()
    if not gap <= tolerance:
        raise AssertionError(f"The peer's {what} are up to {gap:.2g} from ours: not the same fit.")
    return f"The {what} agree within {gap:.1g}."


def run_adelie(work, size, lasso, repeats):
    python = os.environ.get("ADELIE_PYTHON", "")
    if (
        not Path(python).is_file()
        or subprocess.run([python, "-c", "import adelie"], capture_output=True).returncode
    ):
        return None, None
    task = json.dumps({"work": work, "size": size, "lasso": list(lasso), "repeats": repeats})
    command = [python, "-m", "benchmarks.peer_adelie"]
    done = subprocess.run(command, input=task, stdout=subprocess.PIPE, text=True, check=True)
    answer = json.loads(done.stdout.splitlines()[-1])
    return answer["seconds"], np.array(answer["found"])


def run_r(package, frame, repeats):
    if not shutil.which("Rscript"):
        return None, None
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(table := Path(folder, "mixed.csv"), index=False)
        command = ["Rscript", Path(__file__).with_name("peers.R"), package, table, str(repeats)]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    if done.returncode == 3:
        return None, None
    done.check_returncode()
    return tuple(map(float, done.stdout.split()[-2:]))


def run_pygam(frame):
    try:
        import pygam
    except ImportError:
        return None, None

    def work():
        x = frame.iloc[:, 1:].to_numpy(float)
        # Its monotone constraints need repeated fits, so it is timed without them.
        terms = [pygam.s(j, n_splines=7, lam=1e-6) for j in range(10)]
        terms += [pygam.f(j, lam=1e-6) for j in range(10, 20)]
        return pygam.LinearGAM(sum(terms[1:], terms[0])).fit(x, frame["y"].to_numpy())

    seconds, fit = timed(work, 3)
    return seconds, fit.statistics_["pseudo_r2"]["explained_deviance"]


def one_fit():
    frame = simulated.mixed(100_000)
    (ours, fit), mgcv = in_turns(
        lambda: timed(lambda: ros.fit(simulated.mixed_formula(), frame)),
        lambda: run_r("mgcv", frame, 3),
    )
    peers = {
        "mgcv": mgcv,
        "pyGAM": run_pygam(frame),
        "acepack": run_r("acepack", frame, 3),
    }
    for peer, (theirs, rsquared) in peers.items():
        check = (
            f"r² {fit.rsquared:.4f} (proved: {fit.global_optimum}) and {rsquared:.4f}."
            if theirs
            else ""
        )
        report("Mixed, 100,000 rows, one fit", ours, peer, theirs, 4, check)


def mixed_model(frame, monotone):
    return ros.ROS.from_formula(simulated.mixed_formula(monotone), frame)


def path():
    frame = simulated.mixed(100_000)
    lasso = mixed_model(frame, False).fit_path().table["lasso"]
    (ours, found), (theirs, norms) = in_turns(
        lambda: timed(lambda: mixed_model(frame, False).fit_path()),
        lambda: run_adelie("path", len(frame), lasso, 5),
    )
    check = agree(found.params, norms, 5e-3, "coefficients") if theirs else ""
    report("Mixed, 100,000 rows, lasso path", ours, "adelie", theirs, 4, check)
    monotone, _ = timed(lambda: mixed_model(frame, True).fit_path())
    print(f"  with monotone terms: ros {monotone:.3g} s")


def selection():
    frame = simulated.mixed(10_000)
    lasso = mixed_model(frame, False).fit_path().table["lasso"]
    (ours, found), (theirs, errors) = in_turns(
        lambda: timed(lambda: mixed_model(frame, False).select(lasso=lasso)),
        lambda: run_adelie("cv", len(frame), lasso, 1),
    )
    check = agree(found.table["epe"], errors, 1e-2, "errors (on other folds)") if theirs else ""
    report("Mixed, 10,000 rows, 10-fold selection", ours, "adelie", theirs, 10, check)
    monotone, _ = timed(lambda: mixed_model(frame, True).select(lasso=lasso), 9)
    print(f"  with monotone terms: ros {monotone:.3g} s")


def wide():
    frame = simulated.wide(5_000)
    lasso = wide_grid(frame)
    (ours, found), (theirs, norms) = in_turns(
        lambda: timed(lambda: fit_wide(frame, lasso)), lambda: run_adelie("wide", 5_000, lasso, 5)
    )
    check = agree(found.params, norms, 5e-3, "coefficients") if theirs else ""
    report("200 rows, 5,000 factors, lasso path", ours, "adelie", theirs, 1.5, check)


def wide_grid(frame):
    """Down to 5% of the largest penalty, which is twice the greatest correlation ratio."""
    y = (frame["y"] - frame["y"].mean()).to_numpy() / frame["y"].std(ddof=0)
    codes = frame.iloc[:, 1:].to_numpy().T
    between = sum(((codes == c) @ y) ** 2 / (codes == c).sum(axis=1) for c in range(5))
    return 2 * np.sqrt(between.max() / len(y)) * np.geomspace(1, 0.05, simulated.PATH_POINTS)


def fit_wide(frame, lasso):
    return ros.ROS.from_formula("y ~ .", frame, default="nom").fit_path(lasso)


def fit_cars(frame):
    formula = "accel ~ " + CARS_CURVES + CARS_FACTORS
    return ros.fit(formula, frame, discretize="multiply", missing="mode")


def cars():
    frame = ros.datasets.load_cars()
    splines = " + ".join(f"bs({x}, df=6)" for x in ("mpg", "engine", "horse", "weight"))
    filled = frame.fillna(frame.mode().iloc[0])
    theirs, _ = timed(lambda: smf.ols("accel ~ " + splines + CARS_FACTORS, filled).fit(), 101)
    ours, fit = timed(lambda: fit_cars(frame), 101)
    report("Cars model 2, one fit", ours, "statsmodels ols", theirs, 1)
    report(
        "Cars model 2, 1,000 bootstrap samples",
        timed(fit.bootstrap)[0],
        "150 ols fits",
        150 * theirs,
        1,
    )


BENCHMARKS = [one_fit, path, selection, wide, cars]
