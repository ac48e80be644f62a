"""Choosing the penalties by their estimated prediction error."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.options import check_choice, check_flag, check_grid, check_seed
from ros._common.typing import Array, Floats
from ros._common.workers import Workers
from ros._fit.counts import FitCounts
from ros._fit.fitted import Fitted
from ros._fit.path import SolvedPath
from ros._fit.recording import record_fit
from ros._kernels.structures import State
from ros._notices.notice import Notice
from ros._notices.validation import criterion_unreliable, held_out_separation, selected_fit_differs
from ros._outcomes.capabilities import Capability
from ros._sample.sample import Sample
from ros._sample.sparsity import open_to_sparse, with_options
from ros._solver.descent.problem import Problem, Settings
from ros._solver.search.alternation import Alternation
from ros._solver.search.path import Grid
from ros._validation import grids
from ros._validation.assessment import CRITERIA, Assessment, ValidationOptions
from ros._validation.partitions import assess
from ros._validation.shared_folds import share_folds

# A gain in apparent error that marks another local optimum, not a small change of one.
_MATERIAL_ERROR = 0.01

# Columns by name. Between the grids, pandas would keep every thread waiting.
_Table = dict[str, Array]


class ChosenFit(NamedTuple):
    """A model of the table, solved with the full search."""

    sample: Sample
    fitted: Fitted
    problem: Problem
    state: State


class PenaltyChoice(NamedTuple):
    table: pd.DataFrame
    rows: list[int]  # of the optimal and the selected model, which may be one
    fits: dict[int, ChosenFit]  # by row
    method: str
    notes: list[str]
    cautions: list[Notice]
    counts: FitCounts


def choose_penalties(
    sample: Sample,
    penalty: str,
    given: Mapping[str, Any],
    rule: str,
    rescale: bool | None,
    settings: Settings,
    options: ValidationOptions,
) -> PenaltyChoice:
    """``given`` has the user's values, or None, for each of lasso, ridge and sparse."""
    check_choice("penalty", penalty, ("lasso", "ridge", "enet", "sparse"))
    check_choice("rule", rule, ("1se", "min"))
    lassos, ridges = (_given(penalty, name, given[name]) for name in ("lasso", "ridge"))
    if check_flag("rescale", rescale) is None:
        rescale = penalty == "enet" and sample.outcome.rescales
    rescale = bool(rescale)
    search = _GridSearch(sample, penalty, lassos, ridges, rescale, rule, settings, options)
    if given["sparse"] is not None:
        search.try_amounts(list(dict.fromkeys(check_grid("sparse", given["sparse"]))))
    elif penalty == "sparse":
        search.try_amounts(coarse := grids.coarse_sparse(sample))
        around = search.table["sparse"][_choose(search.table, rule)]
        search.try_amounts(grids.refine(coarse, around.tolist(), 3))
    else:
        search.try_penalties(sample, {})
    table, assessment, counts = search.table, search.assessment, search.counts
    rows = _choose(table, rule)
    thorough = settings._replace(search="exhaustive" if settings.search == "exhaustive" else "auto")
    grid = Grid(table["lasso"], table["ridge"], rescale)
    samples = {
        row: search.sample_with(table["sparse"][row]) if "sparse" in table else sample
        for row in rows
    }
    finals = {row: (samples[row].problem(), grid.settings(row, thorough)) for row in samples}
    with Workers(None, options.n_jobs, False) as workers:
        solutions = workers.here(
            [partial(Alternation(p).solve, s, prove_outcome=True) for p, s in finals.values()]
        )

    fits, missed = {}, 0.0
    for (row, (problem, final)), solution in zip(finals.items(), solutions, strict=True):
        counts.count(solution.converged)
        fitted = record_fit(samples[row], problem, solution, final, rescale)
        fits[row] = ChosenFit(samples[row], fitted, problem, solution.state)
        missed = max(missed, table["ape"][row] - fitted.ape)
        table["ape"][row], table["n_terms"][row] = fitted.ape, len(fitted.active)
    cautions = []
    if problem.transforms_outcome and settings.search == "local" and missed > _MATERIAL_ERROR:
        cautions.append(selected_fit_differs(sample.outcome.label, missed))
    if assessment.method in CRITERIA and table["df"][rows[0]] > sample.nobs / 2:
        cautions.append(criterion_unreliable(assessment.method, table["df"][rows[0]], sample.nobs))
    if "n_separated" in table and (count := table["n_separated"][rows].max()):
        cautions.append(held_out_separation(count, counts.samples))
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
            + " sparse= can be given beside any penalty." * (penalty == "sparse")
        )
    return [0.0]


@dataclass
class _GridSearch:
    """The models tried so far. ``lassos`` or ``ridges`` that are None are searched."""

    sample: Sample
    penalty: str
    lassos: list[float] | None
    ridges: list[float] | None
    rescale: bool
    rule: str
    settings: Settings
    options: ValidationOptions

    def __post_init__(self) -> None:
        self._tables: list[_Table] = []
        self.counts, self.unseen = FitCounts(), 0

    @property
    def table(self) -> _Table:
        return _joined(self._tables)

    def sample_with(self, amount: float) -> Sample:
        scalings, sparse = self.sample.scalings, float(amount) or None
        changed = {
            k: scalings[k].options._replace(sparse=sparse) for k in open_to_sparse(self.sample)
        }
        sample = with_options(self.sample, changed)
        if search := sample.search:
            sample = replace(
                sample, search=search._replace(base=with_options(search.base, changed))
            )
        return sample

    def try_amounts(self, amounts: Iterable[float]) -> None:
        """Each amount of sparse gets the whole search of the others, on the same splits."""
        options = replace(self.options, seed=check_seed(self.options.seed))
        self.options = share_folds(options, [self.sample])
        for amount in amounts:
            self.try_penalties(self.sample_with(amount), {"sparse": amount})

    def try_penalties(self, sample: Sample, constants: dict[str, float]) -> None:
        lassos, ridges, with_lasso = self.lassos, self.ridges, self.penalty == "enet"
        with assess(sample, self.options) as self.assessment:
            coarse = grids.cross(
                grids.coarse_lassos(sample, self.settings) if lassos is None else lassos,
                grids.default_ridges(sample, with_lasso, grids.COARSE_POINTS)
                if ridges is None
                else ridges,
                self.rescale,
            )
            table = self._score(sample, coarse, constants)
            self._tables.append(table)
            if lassos is None or ridges is None:
                chosen = _choose(table, self.rule)
                around = table["lasso"][chosen], table["ridge"][chosen]
                fine = _finer(coarse, *around, lassos is None, ridges is None)
                if len(fine.lasso):
                    self._tables.append(self._score(sample, fine, constants))

    def _score(self, sample: Sample, grid: Grid, constants: dict[str, float]) -> _Table:
        solved = self.assessment.workers.start(partial(SolvedPath, sample, grid, self.settings))
        validated, criteria = self.assessment.score(grid, self.settings, solved)
        extra: _Table = criteria | validated.measures
        if sample.outcome.offers(Capability.LIKELIHOOD) and self.assessment.method not in CRITERIA:
            extra["n_separated"] = validated.separated
        self.counts.add(replace(solved().fit_counts, separated=0))
        self.counts.add(validated.fit_counts)
        # Every grid meets the same samples, which are counted once.
        self.counts.samples, self.counts.failed = (
            validated.fit_counts.samples,
            validated.fit_counts.failed,
        )
        self.unseen = validated.unseen
        columns = solved().columns() | {"epe": validated.epe, "se": validated.se} | extra
        columns |= {name: np.full(len(validated.epe), value) for name, value in constants.items()}
        names = ["lasso", "ridge", *constants, "epe", "se", "ape", "n_terms", *extra]
        return {name: columns[name] for name in names}


def _sparse(table: _Table) -> Floats:
    return table.get("sparse", np.zeros(len(table["lasso"])))


def _joined(tables: list[_Table]) -> _Table:
    """A single grid keeps the order in which it was given."""
    table = {name: np.concatenate([part[name] for part in tables]) for name in tables[0]}
    if len(tables) == 1:
        return table
    order = np.lexsort((-table["lasso"], table["ridge"], -_sparse(table)))
    return {name: column[order] for name, column in table.items()}


def _choose(table: _Table, rule: str) -> list[int]:
    """The rows of the optimal and the selected model."""
    epe = table["epe"]
    if not np.isfinite(epe).any():
        raise ROSError(
            "Every model on the grid has as many degrees of freedom as there are rows, so the "
            "criterion is undefined. Give larger penalties, or use method='cv'."
        )
    simplest_first = np.lexsort(
        (-table["ridge"], -_sparse(table), -table["lasso"], table["n_terms"])
    )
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
    measure = "the mean deviance, " if search.sample.outcome.offers(Capability.LIKELIHOOD) else ""
    notes = [
        f"EPE is {measure}by {assessment.description}{seed}, for {len(table['epe']):,} models. The "
        "least of many estimates is optimistic; only new data give a fair one.",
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
