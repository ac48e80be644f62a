"""The methods that estimate prediction error, behind one interface."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ros._common.errors import ROSError
from ros._common.options import check_choice, check_seed
from ros._common.typing import Floats, Ints
from ros._common.workers import Workers
from ros._fit.counts import FitCounts
from ros._fit.recording import saturated_likelihood
from ros._notices.notice import warn
from ros._notices.validation import search_not_charged
from ros._outcomes.capabilities import Capability
from ros._outcomes.held_out import GridFit, Ranges, Training
from ros._outcomes.kinds import require_capability
from ros._outcomes.outcome import Outcome
from ros._sample.sample import Sample
from ros._solver.descent.problem import Settings
from ros._solver.design.family import Dispersion
from ros._solver.search.freedom import effective_df
from ros._solver.search.path import Grid
from ros._validation.scoring import Scorer, Scores, Validated, score_fitted_rows
from ros._validation.split_cache import SplitCache
from ros._validation.splits import Draws, Splits, classes_of, make_folds
from ros._validation.test_set import TestSet
from ros._validation.validation import validate

CRITERIA = ("gcv", "aic", "bic")
METHODS = ("cv", "632", "test", *CRITERIA)
DEFAULT_632_SAMPLES = 50
SCALES = ("transformed", "response")

# Gives the fits to all the rows, in the order of a grid.
Solutions = Callable[[], Iterable[GridFit]]


@dataclass(frozen=True)
class ValidationOptions:
    """The user's options for estimating prediction error."""

    method: str | None
    folds: Any
    repeats: int
    samples: int | None
    groups: Any
    test: Any
    seed: Any
    n_jobs: int | None
    progress: bool | None
    scale: str = "transformed"
    classes: Ints | None = None  # to stratify random folds by, if not by the model's own

    def checked_method(self) -> str:
        if self.method is None:
            method = "cv" if self.test is None else "test"
        else:
            method = check_choice(
                "method", "632" if self.method in (632, ".632") else self.method, METHODS
            )
        if method == "test" and self.test is None:
            raise ROSError("method='test' needs the held-out rows. Pass them as test=.")
        given = {
            "test": (self.test is not None, ("test",)),
            "samples": (self.samples is not None, ("632",)),
            "repeats": (self.repeats != 1, ("cv",)),
            "folds": (not isinstance(self.folds, int) or self.folds != 10, ("cv",)),
            "groups": (self.groups is not None, ("cv", "632")),
        }
        for option, (used, methods) in given.items():
            if used and method not in methods:
                raise ROSError(
                    f"{option}= has no effect with method={method!r}. Leave it out, or use "
                    f"method={methods[0]!r}."
                )
        return method


def _check_criterion(method: str, in_units: bool, outcome: Outcome) -> None:
    if method == "gcv":
        require_capability(
            outcome, Capability.SUMS_OF_SQUARES, "method='gcv'", "method='aic' or 'cv'"
        )
    if method == "632" and outcome.offers(Capability.SURVIVAL):
        raise ROSError(
            "method='632' averages each row's own error, but in a Cox model that depends on the "
            "other rows at risk. Use method='cv'."
        )
    if in_units:
        outcome.require_units("scale='transformed'")
    if in_units and method in CRITERIA and not outcome.is_straight:
        scaled = outcome.offers(Capability.TRANSFORMATION)
        error = "the error of a transformed outcome only on its transformed scale"
        raise ROSError(
            f"method={method!r} estimates {error if scaled else 'only the deviance'}. Use "
            "method='cv' with scale='response'."
        )


class Assessment:
    """A context that scores penalty grids. Every grid meets the same splits.

    ``blocks`` are those that a test set needs, if some terms are zero in every model to be scored.
    """

    _in_parts = False  # whether rows are scored a partition at a time

    def __init__(
        self, sample: Sample, options: ValidationOptions, blocks: list[int] | None = None
    ) -> None:
        self._sample, self._exits = sample, ExitStack()
        self._blocks = blocks or list(range(len(sample.scalings)))
        self.method, self.seed = options.checked_method(), check_seed(options.seed)
        self.in_units = check_choice("scale", options.scale, SCALES) == "response"
        _check_criterion(self.method, self.in_units, sample.outcome)
        if self.method in CRITERIA and sample.sampling.clusters is not None:
            raise ROSError(
                f"method={self.method!r} takes the rows as independent, but the model has "
                "clusters. Use method='cv', which keeps them whole."
            )
        self.description = {"test": "a test set", "gcv": "generalised cross-validation"}.get(
            self.method, self.method.upper()
        )
        if (
            self.method in CRITERIA
            and sample.search
            and len(sample.scalings) > len(sample.search.base.scalings)
        ):
            self.description += ", which takes the pairs that were found as given"
            warn(search_not_charged(self.method))
        self._cache = self._split(options)
        self.workers = Workers(self._cache, options.n_jobs, options.progress)

    def _split(self, options: ValidationOptions) -> SplitCache | None:
        sample = self._sample
        splits: Splits | None = None
        if self.method == "cv":
            classes = classes_of(sample) if options.classes is None else options.classes
            splits = make_folds(
                sample, options.folds, options.repeats, options.groups, self.seed, classes
            )
            clustered = ", clusters kept together" if splits.clusters is not None else ""
            self.description = splits.description + clustered
        elif self.method == "632":
            samples = DEFAULT_632_SAMPLES if options.samples is None else options.samples
            splits = Draws(sample, samples, options.groups, self.seed, rescaled=False)
            self.description = f"the .632 estimate from {splits.description}"
        elif self.method == "test":
            self._test = TestSet(sample, options.test, self._blocks)
        return None if splits is None else SplitCache(sample, splits)

    def __enter__(self) -> "Assessment":
        # With nothing to resample there are no threads, so BLAS may keep its own.
        if self._cache is not None:
            self._exits.enter_context(self.workers)
        return self

    def __exit__(self, *error: Any) -> None:
        self._exits.__exit__(*error)

    def score(
        self, grid: Grid, settings: Settings, solutions: Solutions
    ) -> tuple[Validated, dict[str, Floats]]:
        """The errors at each point, and a criterion's further columns.

        ``solutions`` is called as late as can be, so that the fits to all the rows may be made
        while the splits are refitted.
        """
        if self.method in ("cv", "632"):
            return self._resample(grid, settings, solutions), {}
        if self.method in CRITERIA:
            return self._apply_criterion(grid, solutions())
        scorer, fits = self._scorer(grid), solutions()
        training = self._all_rows(any(fit.is_separated for fit in fits))
        scores = self._score_test_set(scorer, training, fits)
        return _unsplit(scorer, scores), {}

    def apparent_error(self, grid: Grid, coef: Floats) -> float:
        """The mean error of the fitted rows, for a ``grid`` of one point."""
        return float(self._score_fitted_rows(grid, [GridFit(0, coef)]).errors.mean[0])

    def _scorer(self, grid: Grid) -> Scorer:
        return Scorer(grid, self.in_units, self._sample.outcome.measures, self._in_parts)

    def _training(self, weights: Floats, mass: Floats, ranges: Ranges, separated: bool) -> Training:
        """What scoring needs of some training rows, to which a fit may be ``separated``."""
        return Training(self._sample, weights, mass, ranges)

    def _all_rows(self, separated: bool) -> Training:
        return self._training(self._sample.masses, self._sample.data.mass, {}, separated)

    def _resample(self, grid: Grid, settings: Settings, solutions: Solutions) -> Validated:
        assert self._cache is not None
        self._cache.prepare(self.workers)
        splits, scorer, apparent = self._cache.splits, self._scorer(grid), None
        if self.method == "632":
            apparent = self.workers.start(
                lambda: self._score_fitted_rows(grid, solutions(), by_row=True).by_row
            )
        return validate(self._sample, self.workers, splits, scorer, settings, apparent)

    def _score_test_set(
        self, scorer: Scorer, training: Training, fits: Iterable[GridFit]
    ) -> Scores:
        return scorer.score(self._test, training, fits)

    def _score_fitted_rows(
        self, grid: Grid, solved: Iterable[GridFit], by_row: bool = False
    ) -> Scores:
        scorer = replace(self._scorer(grid), measures=(), by_row=by_row)
        # Separation does no harm to the fitted rows themselves, so no fit is marked.
        fits = (fit._replace(is_separated=False) for fit in solved)
        # Every partition reads the fits. In memory they are read once, and need not be kept.
        sent = list(fits) if self._in_parts else fits
        return self._sample.total(score_fitted_rows, scorer, self._all_rows(False), sent)

    def _apply_criterion(
        self, grid: Grid, fits: Iterable[GridFit]
    ) -> tuple[Validated, dict[str, Floats]]:
        """Each criterion is put on the scale of an error: the apparent one, with a charge."""
        sample, problem, n = self._sample, self._sample.problem(), self._sample.nobs
        scorer = replace(self._scorer(grid), measures=())
        apparent = _unsplit(scorer, self._score_fitted_rows(grid, fits))
        df = np.array([effective_df(problem.at(f.parameter), f.coef, grid, f.point) for f in fits])
        df += sample.outcome.parameter is not None
        usable = df < n - 1
        share = np.where(usable, df / n, 0.0)
        columns = {"df": df}
        charge = 2.0 if self.method == "aic" else np.log(sample.outcome.cases_in_bic(n))
        family = sample.outcome.family
        if family and family.dispersion is not Dispersion.ESTIMATED:
            epe = apparent.epe + charge * df / n
            perfect = sample.total(saturated_likelihood)
            return replace(apparent, epe=epe), columns | {self.method: n * (epe - 2 * perfect)}
        inflation = 1.0 / (1.0 - share) ** 2 if self.method == "gcv" else np.exp(share * charge)
        epe = np.where(usable, apparent.epe * inflation, np.inf)
        if self.method != "gcv":
            columns[self.method] = n * np.log(np.maximum(epe, np.finfo(float).tiny))
        se = np.where(usable, apparent.se * inflation, np.nan)
        return replace(apparent, epe=epe, se=se), columns


def _unsplit(scorer: Scorer, scores: Scores) -> Validated:
    """The estimates from rows that were scored once, with no refit."""
    validated = scorer.estimate([scores], FitCounts())
    return replace(validated, by_split=validated.by_split[:0])
