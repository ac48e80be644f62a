"""Choosing the penalties by their estimated prediction error."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.options import check_choice, check_flag, check_grid
from ros._common.typing import Array, Floats
from ros._fit.counts import FitCounts
from ros._fit.fitted import Fitted
from ros._fit.path import SolvedPath
from ros._fit.recording import record_fit
from ros._fit.sample import Sample
from ros._kernels.structures import State
from ros._solver.path import Grid
from ros._solver.problem import Problem, Settings
from ros._solver.search import solve
from ros._validation import grids
from ros._validation.assessment import CRITERIA, Assessment, ValidationOptions

# A gain in apparent error that marks another local optimum, not a small change of one.
_MATERIAL_ERROR = 0.01

# Columns by name. Between the grids, pandas would keep every thread waiting.
_Table = dict[str, Array]


class ChosenFit(NamedTuple):
    """A model of the table, solved with the full search."""

    fitted: Fitted
    problem: Problem
    state: State


class PenaltyChoice(NamedTuple):
    table: pd.DataFrame
    rows: list[int]  # of the optimal and the selected model, which may be one
    fits: dict[int, ChosenFit]  # by row
    method: str
    notes: list[str]
    cautions: list[str]
    counts: FitCounts


def choose_penalties(
    sample: Sample,
    penalty: str,
    lasso: Any,
    ridge: Any,
    rule: str,
    rescale: bool | None,
    settings: Settings,
    options: ValidationOptions,
) -> PenaltyChoice:
    check_choice("penalty", penalty, ("lasso", "ridge", "enet"))
    check_choice("rule", rule, ("1se", "min"))
    lassos, ridges = _given(penalty, "lasso", lasso), _given(penalty, "ridge", ridge)
    rescale = penalty == "enet" if check_flag("rescale", rescale) is None else bool(rescale)
    with Assessment(sample, options) as assessment:
        search = _GridSearch(sample, assessment, settings)
        coarse = grids.cross(
            grids.coarse_lassos(sample, settings) if lassos is None else lassos,
            grids.default_ridges(sample, penalty == "enet", grids.COARSE_POINTS)
            if ridges is None
            else ridges,
            rescale,
        )
        table = search.add(coarse)
        if lassos is None or ridges is None:
            chosen = _choose(table, rule)
            around = table["lasso"][chosen], table["ridge"][chosen]
            fine = _finer(coarse, *around, lassos is None, ridges is None)
            table = search.add(fine) if len(fine.lasso) else table
        rows, counts = _choose(table, rule), search.counts
        thorough = "exhaustive" if settings.search == "exhaustive" else "auto"
        grid = Grid(table["lasso"], table["ridge"], rescale)
        finals = {
            row: (sample.problem(), grid.settings(row, settings._replace(search=thorough)))
            for row in rows
        }
        solutions = assessment.workers.here([partial(solve, *final) for final in finals.values()])

    fits, missed = {}, 0.0
    for (row, (problem, own)), solution in zip(finals.items(), solutions, strict=True):
        counts.count(solution.converged)
        fitted = record_fit(sample, problem, solution, own, rescale)
        fits[row] = ChosenFit(fitted, problem, solution.state)
        missed = max(missed, table["ape"][row] - fitted.ape)
        table["ape"][row], table["n_terms"][row] = fitted.ape, np.count_nonzero(fitted.betas[1:])
    cautions = []
    if problem.transforms_outcome and settings.search == "local" and missed > _MATERIAL_ERROR:
        cautions.append(
            f"The models returned transform {sample.scalings[0].label!r} otherwise than those that "
            f"were scored, and fit better by {missed:.3f}, so the EPE does not describe them. "
            "Select again with search='auto'."
        )
    if assessment.method in CRITERIA and table["df"][rows[0]] > sample.nobs / 2:
        cautions.append(
            f"{assessment.method.upper()} is least for a model with {table['df'][rows[0]]:.0f} "
            f"degrees of freedom in {sample.nobs:,} rows, where it is unreliable. Use method='cv'."
        )
    notes = _notes(assessment, table, rule, search)
    return PenaltyChoice(
        pd.DataFrame(table), rows, fits, assessment.description, notes, cautions, counts
    )


def _given(penalty: str, name: str, values: Any) -> list[float] | None:
    """The values of one penalty, or None if they are to be searched."""
    grid = None if values is None else list(dict.fromkeys(check_grid(name, values)))
    if penalty in (name, "enet"):
        return grid
    if grid is not None and any(grid):
        raise ROSError(
            f"{name}= has no effect with penalty={penalty!r}. Use penalty='enet' for both."
        )
    return [0.0]


class _GridSearch:
    """The models tried so far."""

    def __init__(self, sample: Sample, assessment: Assessment, settings: Settings) -> None:
        self._sample, self._assessment, self._settings = sample, assessment, settings
        self._tables: list[_Table] = []
        self.counts, self.unseen = FitCounts(), 0

    def add(self, grid: Grid) -> _Table:
        """Score a further grid, and return the table of all."""
        assessment, settings = self._assessment, self._settings
        solved = assessment.workers.start(partial(SolvedPath, self._sample, grid, settings))
        found, extra = assessment.score(grid, settings, solved)
        self.counts.add(solved().fit_counts)
        self.counts.add(found.fit_counts)
        # Every grid meets the same samples, which are counted once.
        self.counts.samples, self.counts.failed, self.unseen = (
            found.fit_counts.samples,
            found.fit_counts.failed,
            found.unseen,
        )
        columns = solved().columns() | {"epe": found.epe, "se": found.se} | extra
        names = ["lasso", "ridge", "epe", "se", "ape", "n_terms", *extra]
        self._tables.append(columns)
        table = {name: np.concatenate([own[name] for own in self._tables]) for name in names}
        if len(self._tables) == 1:
            return table
        order = np.lexsort((-table["lasso"], table["ridge"]))
        return {name: column[order] for name, column in table.items()}


def _choose(table: _Table, rule: str) -> list[int]:
    """The rows of the optimal and the selected model."""
    epe = table["epe"]
    if not np.isfinite(epe).any():
        raise ROSError(
            "Every model on the grid has as many degrees of freedom as there are rows, so the "
            "criterion is undefined. Give larger penalties, or use method='cv'."
        )
    simplest_first = np.lexsort((-table["ridge"], -table["lasso"], table["n_terms"]))
    optimal = int(simplest_first[np.argmin(epe[simplest_first])])
    margin = np.nan_to_num(table["se"][optimal]) if rule == "1se" else 0.0
    return [optimal, int(simplest_first[np.argmax(epe[simplest_first] <= epe[optimal] + margin)])]


def _finer(
    coarse: Grid, at_lassos: Floats, at_ridges: Floats, free_lasso: bool, free_ridge: bool
) -> Grid:
    """The pairs to add around two: those of the optimal model, and of the selected one."""
    lassos, ridges = np.unique(coarse.lasso), np.unique(at_ridges)
    if free_lasso:
        lassos = np.union1d(lassos, grids.refine(coarse.lasso, at_lassos.tolist(), 5))
    if free_ridge:
        # With several lasso penalties, each new ridge penalty costs a whole path.
        steps, around = (2, at_ridges[:1]) if len(lassos) > 1 else (8, at_ridges)
        ridges = np.union1d(ridges, grids.refine(coarse.ridge, around.tolist(), steps))
    lasso, ridge = np.tile(lassos, len(ridges)), np.repeat(ridges, len(lassos))
    new = ~(np.isin(lasso, coarse.lasso) & np.isin(ridge, coarse.ridge))
    return Grid(lasso[new], ridge[new], coarse.rescale)


def _notes(assessment: Assessment, table: _Table, rule: str, search: _GridSearch) -> list[str]:
    seed = f" (seed {assessment.seed})" if assessment.method in ("cv", "632") else ""
    notes = [
        f"EPE is by {assessment.description}{seed}, for {len(table['epe']):,} models. The least of "
        "many estimates is optimistic; only new data give a fair one.",
        "The selected model is the optimal one." if rule == "min" else
        "The selected model has the fewest terms, and then the largest penalties, within one "
        "standard error of the optimal one.",
    ]  # fmt: skip
    if search.unseen:
        notes.append(
            "Held-out cases with a level that was not fitted, scored as the mean: "
            f"{search.unseen:,}."
        )
    if search.counts.failed or search.counts.unconverged:
        notes.append(
            f"{search.counts.failed:,} resamples failed, and {search.counts.unconverged:,} "
            "fits did not converge."
        )
    return notes
