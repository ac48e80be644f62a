"""The methods that estimate prediction error, behind one interface."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial, singledispatch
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
from ros._outcomes.kinds import require_capability
from ros._outcomes.outcome import Outcome
from ros._sample.sample import Sample
from ros._solver.descent.problem import Settings
from ros._solver.design.family import Dispersion
from ros._solver.search.freedom import effective_df
from ros._solver.search.path import Grid
from ros._validation.averaging import ErrorSums
from ros._validation.deviance import DevianceScorer, hit_rates
from ros._validation.response_error import ResponseScorer
from ros._validation.scoring import HeldOut
from ros._validation.split_cache import SplitCache
from ros._validation.splits import Draws, Splits, classes_of, make_folds
from ros._validation.test_set import TestSet
from ros._validation.validation import Validated, gather, validate

CRITERIA = ("gcv", "aic", "bic")
METHODS = ("cv", "632", "test", *CRITERIA)
DEFAULT_632_SAMPLES = 50
SCALES = ("transformed", "response")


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
    if in_units:
        outcome.require_units("scale='transformed'")
    if in_units and method in CRITERIA and not outcome.is_straight:
        raise ROSError(
            f"method={method!r} estimates only the {outcome.loss_name}, and for this outcome that "
            "cannot be carried to its units. Use method='cv' with scale='response'."
        )


class Assessment:
    """A context that scores penalty grids. Every grid meets the same splits.

    ``blocks`` are those that a test set needs, if some terms are zero in every model to be scored.
    """

    def __init__(
        self, sample: Sample, options: ValidationOptions, blocks: list[int] | None = None
    ) -> None:
        self._sample, self._exits = sample, ExitStack()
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
        self._cache = self._split(options, blocks)
        self.workers = Workers(self._cache, options.n_jobs, options.progress)

    def _split(self, options: ValidationOptions, blocks: list[int] | None) -> SplitCache | None:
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
            self._test = TestSet(sample, options.test, blocks or range(len(sample.scalings)))
        return None if splits is None else SplitCache(sample, splits)

    def __enter__(self) -> "Assessment":
        # With nothing to resample there are no threads, so BLAS may keep its own.
        if self._cache is not None:
            self._exits.enter_context(self.workers)
        return self

    def __exit__(self, *error: Any) -> None:
        self._exits.__exit__(*error)

    def score(
        self,
        grid: Grid,
        settings: Settings,
        solutions: Callable[[], Iterable[Floats]],
        is_separated: Callable[[int], bool],
    ) -> tuple[Validated, dict[str, Floats]]:
        """The errors at each point, and a criterion's further columns.

        ``solutions`` gives the coefficients on all the rows, in the grid's order. It is called as
        late as can be, so that they may be found while the splits are refitted.
        """
        sample = self._sample
        if self._cache is not None:
            self._cache.prepare(self.workers)
            apparent = None
            if self.method == "632":
                apparent = self.workers.start(partial(self._apparent_errors, grid, solutions))
            return validate(
                sample, self.workers, self._cache.splits, grid, settings, apparent, self.in_units
            ), {}
        coefs = solutions()
        if self.method == "test":
            return self._score_test_set(grid, coefs, is_separated), {}
        return self._apply_criterion(grid, coefs)

    def _score_test_set(
        self, grid: Grid, coefs: Iterable[Floats], is_separated: Callable[[int], bool]
    ) -> Validated:
        sample, test = self._sample, self._test
        scorer: TestSet | ResponseScorer | DevianceScorer = test
        if test.response and (response := sample.design.response):
            scorer = DevianceScorer(
                sample.outcome, test, test.response, test.weights * test.counts, response,
                sample.weights * sample.counts, self.in_units, is_separated,
            )  # fmt: skip
        elif self.in_units:
            scorer = test.in_units()
        batches = scorer.errors(grid, enumerate(coefs))
        sums = ErrorSums.of_batches(batches, test.weights, test.counts)
        found = _unsplit(sums.mean, sums.se, sums, int(test.counts @ test.unseen))
        if isinstance(scorer, DevianceScorer):
            found.separated[:] = [is_separated(point) for point in range(len(grid.lasso))]
            found.rates = hit_rates(sample.outcome, scorer.hits)
        return found

    def _own_errors(
        self, grid: Grid, coefs: Iterable[Floats]
    ) -> Iterable[tuple[list[int], Floats]]:
        sample, rows = self._sample, np.arange(self._sample.design.n_rows)
        response, weights = sample.design.response, sample.weights * sample.counts
        if self.in_units and not response:
            return ResponseScorer.of_rows(sample, sample.shares, rows, {}).errors(
                grid, enumerate(coefs)
            )
        scorer = HeldOut(sample.design, sample.data, rows, sample.design.expand(slice(None)))
        if not response:
            return scorer.errors(grid, enumerate(coefs))
        # Separation does no harm to the fitted rows themselves.
        return DevianceScorer(
            sample.outcome,
            scorer,
            response,
            weights,
            response,
            weights,
            self.in_units,
            lambda _: False,
        ).errors(grid, enumerate(coefs))

    def _own_sums(self, grid: Grid, coefs: Iterable[Floats]) -> ErrorSums:
        sample = self._sample
        return ErrorSums.of_batches(self._own_errors(grid, coefs), sample.weights, sample.counts)

    def apparent_error(self, grid: Grid, coef: Floats) -> float:
        """Of the one point of ``grid``."""
        return float(self._own_sums(grid, [coef]).mean[0])

    def _apparent_errors(self, grid: Grid, solutions: Callable[[], Iterable[Floats]]) -> Floats:
        batches = self._own_errors(grid, solutions())
        return gather(batches, len(grid.lasso), self._sample.design.n_rows)

    def _apply_criterion(
        self, grid: Grid, coefs: Iterable[Floats]
    ) -> tuple[Validated, dict[str, Floats]]:
        """Each criterion is put on the scale of an error: the apparent one, with a charge."""
        sample, problem, n = self._sample, self._sample.problem(), self._sample.nobs
        sums = self._own_sums(grid, coefs)
        df = np.array([effective_df(problem, coef, grid, i) for i, coef in enumerate(coefs)])
        usable = df < n - 1
        share = np.where(usable, df / n, 0.0)
        columns, charge = {"df": df}, 2.0 if self.method == "aic" else np.log(n)
        family = sample.outcome.family
        if family and family.dispersion is not Dispersion.ESTIMATED:
            epe = sums.mean + charge * df / n
            perfect = sample.total(saturated_likelihood)
            return _unsplit(epe, sums.se, sums, 0), columns | {self.method: n * (epe - 2 * perfect)}
        inflation = 1.0 / (1.0 - share) ** 2 if self.method == "gcv" else np.exp(share * charge)
        epe = np.where(usable, sums.mean * inflation, np.inf)
        if self.method != "gcv":
            columns[self.method] = n * np.log(np.maximum(epe, np.finfo(float).tiny))
        return _unsplit(epe, np.where(usable, sums.se * inflation, np.nan), sums, 0), columns


@singledispatch
def assess(
    sample: Sample, options: ValidationOptions, blocks: list[int] | None = None
) -> Assessment:
    """Rows in partitions have their own."""
    return Assessment(sample, options, blocks)


def _unsplit(epe: Floats, se: Floats, sums: ErrorSums, unseen: int) -> Validated:
    by_split, separated = np.empty((0, len(epe))), np.zeros(len(epe), np.intp)
    return Validated(epe, se, by_split, int(sums.units), unseen, FitCounts(), separated)
