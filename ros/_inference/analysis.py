"""What is known of a fit beyond the fit itself, computed from its rows when first needed."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.options import check_flag
from ros._common.typing import Floats, Ints
from ros._fit.baseline import Baseline
from ros._fit.diagnostics import Diagnostics, diagnose, zero_order
from ros._fit.expected import learn_link
from ros._fit.fitted import Fitted
from ros._fit.row_scores import pearson_dispersion
from ros._inference.averages.columns import find_units
from ros._inference.averages.interactions import Interactions
from ros._inference.averages.margins import Margins, SavedMargins
from ros._inference.averages.support import ColumnUnits, Support, find_support
from ros._inference.size import is_papers_own, needs_refits, quick_to_refit
from ros._inference.tests.proportionality import is_quick_to_test, proportionality_table
from ros._inference.tests.term_tests import TermTests, run_term_tests, why_untestable
from ros._inference.tests.verdicts import DEFAULT_DRAWS
from ros._inference.uncertainty.baseline_errors import VaryingBaseline, refitted_baseline
from ros._inference.uncertainty.beta_errors import BetaErrors
from ros._inference.uncertainty.bootstrap import DEFAULT_SAMPLES, Bootstrap, run_bootstrap
from ros._inference.uncertainty.estimands import Uncertainty
from ros._inference.uncertainty.intervals import Intervals
from ros._inference.uncertainty.linearisation import Linearisation
from ros._inference.uncertainty.new_rows import Scatter, find_overdispersion, find_scatter
from ros._inference.uncertainty.resampled import Resampled
from ros._inference.uncertainty.sandwich import Sandwich
from ros._inference.uncertainty.separation import Separation
from ros._inference.uncertainty.summary_policy import (
    PVALUES,
    STANDARD_ERRORS,
    omission,
    why_not_unasked,
)
from ros._kernels.structures import State
from ros._notices.inference import draws_not_saved
from ros._notices.notice import Notice, warn
from ros._notices.tests import groups_not_in_tests
from ros._outcomes.capabilities import Capability
from ros._outcomes.least_squares import is_two_valued
from ros._outcomes.likelihood import LikelihoodOutcome
from ros._outcomes.links import Identity, Link
from ros._sample.sample import Sample
from ros._solver.search.freedom import term_edf


class Training(NamedTuple):
    """The rows of a fit, and the solver's solution on them."""

    sample: Sample
    state: State


class Inference(NamedTuple):
    """What a summary shows, and why it does not show the rest."""

    errors: BetaErrors | None
    uncertainty: Uncertainty | None
    tests: TermTests | None
    omissions: list[str]


@dataclass
class Analysis:
    """A saved model has no ``training``, and only what had been computed when it was saved."""

    fitted: Fitted
    training: Training | None
    diagnostics: Diagnostics | None = None
    errors: BetaErrors | None = None  # of β
    tests: TermTests | None = None
    link: Link | None = None
    scatter: Scatter | None = None
    supports: dict[int, Support] = field(default_factory=dict)
    column_units: dict[str, ColumnUnits | None] = field(default_factory=dict)
    saved_margins: dict[int, SavedMargins] | None = None
    saved_settings: dict[str, Floats] = field(default_factory=dict)
    cov_type: str = "nonrobust"
    sampling: str = ""  # the clusters and strata, in words
    uncertainty: Uncertainty | None = None  # of effects and predictions
    resampled: Resampled | None = None  # the user's bootstrap, or the default one
    separation: Separation | None = None
    overdispersion: float | None = None  # the α of a new row's variance
    dispersion: float | None = None  # Pearson's
    edf: Floats | None = None  # by term
    two_valued: bool = False  # the outcome
    drawn_from: int = 0  # the rows of the fit, if ``training`` has only a sample of them
    baseline: Baseline | None = None  # of a Cox model
    proportionality: pd.DataFrame | None = None  # its tests

    def __post_init__(self) -> None:
        if sample := self.sample:
            self.cov_type, self.sampling = sample.cov_type, sample.sampling.describe()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_linearisation"}

    def outcome_is_two_valued(self) -> bool:
        return is_two_valued(self.sample.design.outcome) if self.sample else self.two_valued

    def get_separation(self) -> Separation | None:
        if self.separation is None and self.fitted.separated:
            self.separation = Separation.find(self.fitted, *self.rows("Separation"))
        return self.separation

    def intercepts(self) -> Floats:
        separation = self.get_separation()
        return separation.intercepts() if separation else self.fitted.intercepts.copy()

    def named_intercepts(self) -> pd.Series:
        assert isinstance(self.fitted.outcome, LikelihoodOutcome)
        return self.fitted.outcome.named_intercepts(self.intercepts())

    def get_edf(self) -> Floats:
        fitted = self.fitted
        if self.edf is None and fitted.edf is None and fitted.has_lasso_or_ridge:
            sample, state = self.rows("Under a penalty, edf")
            self.edf = term_edf(sample.problem(), state.coef, fitted.settings, fitted.rescaled)[1:]
        elif self.edf is None:
            self.edf = (fitted.df if fitted.edf is None else fitted.edf)[1:].astype(np.float64)
        return self.edf

    def criterion(self, name: str) -> float:
        price = 2.0 if name == "aic" else np.log(self.fitted.outcome.cases_in_bic(self.fitted.nobs))
        parameters = self.get_edf().sum() + len(self.fitted.intercepts)
        parameters += self.fitted.outcome.parameter is not None
        return float(price * parameters - 2 * self.fitted.llf)

    def get_baseline(self) -> Baseline:
        if self.baseline is None:
            self.baseline = Baseline.of(self.fitted, self.rows("The baseline hazard").sample)
        return self.baseline

    def varying_baseline(self, sets: Ints, *, jointly: bool) -> VaryingBaseline:
        """How the baseline at some risk sets varies; see ``BaselineErrors.at``."""
        sample = self.rows("An interval for survival").sample
        if isinstance(uncertainty := self.get_uncertainty(), Resampled):
            return refitted_baseline(uncertainty, sample, sets, self.get_baseline().at(sets))
        return self._linearisation.baseline_errors.at(sets, jointly=jointly)

    def get_proportionality(self) -> pd.DataFrame:
        if self.proportionality is None:
            sample, state = self.rows("Testing proportionality")
            self.proportionality = proportionality_table(self.fitted, sample, state.coef)
        return self.proportionality

    def proportionality_if_quick(self) -> pd.DataFrame | None:
        """The tests that a summary draws on: at hand, or quick."""
        offered = self.fitted.outcome.offers(Capability.PROPORTIONALITY)
        if offered and self.sample and is_quick_to_test(self.fitted, self.sample):
            return self.get_proportionality()
        return self.proportionality

    def get_overdispersion(self) -> float:
        if self.overdispersion is None:
            sample = self.excerpt or self.rows("A count").sample
            self.overdispersion = find_overdispersion(self.fitted, sample)
        return self.overdispersion

    @property
    def knows_dispersion(self) -> bool:
        """Format 2 did not hold it, so a model that was first saved there has none."""
        known = self.sample is not None or self.dispersion is not None
        return known and self.fitted.outcome.offers(Capability.DISPERSION)

    def get_dispersion(self) -> float:
        if (parameter := self.fitted.outcome.parameter) is not None:
            return parameter
        if self.dispersion is None:
            self.dispersion = pearson_dispersion(self.fitted, self.rows("The dispersion").sample)
        return self.dispersion

    @property
    def response_rule(self) -> str:
        """The rule of ``predict``. A model saved in format 1 keeps its own rule for classes."""
        return "nearest" if self.is_format_1 else self.fitted.outcome.response_rule

    @property
    def sample(self) -> Sample | None:
        return self.training.sample if self.training else None

    @property
    def excerpt(self) -> Sample | None:
        """The rows that effects are averaged over: all, unless they are in partitions."""
        return self.sample

    def rows(self, need: str) -> Training:
        if self.training is None:
            raise ROSError(
                f"{need} needs the training rows, which a saved model does not hold. Refit the "
                "model, or keep it with pickle. predict() and transform() work on new data."
            )
        return self.training

    def get_diagnostics(self) -> Diagnostics:
        if self.diagnostics is None:
            self.diagnostics = diagnose(self.fitted, self.rows("Diagnosing a fit").sample)
        return self.diagnostics

    def get_zero_order(self) -> Floats:
        """Without the other diagnostics, which take far longer for many terms."""
        if self.diagnostics is None:
            return zero_order(self.fitted, self.rows("Diagnosing a fit").sample)
        return self.diagnostics.zero_order

    @cached_property
    def _linearisation(self) -> Linearisation:
        (sample, state), separation = self.rows("A standard error"), self.get_separation()
        runaway = separation.directions if separation else np.empty((0, len(state.coef)))
        return Linearisation(Sandwich(self.fitted, sample, state.coef, runaway))

    def get_errors(self) -> BetaErrors:
        if self.errors is None:
            sample = self.rows("A standard error").sample
            if needs_refits(self.fitted, sample) or is_papers_own(sample):
                self.errors = self._errors_of(self.get_resampled())
            else:
                self.errors = self._linearisation.beta_errors(self.get_separation())
        return self.errors

    def get_uncertainty(self) -> Uncertainty | None:
        """None if the model was saved without it."""
        if self.uncertainty is None and self.sample:
            refits = needs_refits(self.fitted, self.sample)
            self.uncertainty = self.get_resampled() if refits else self._linearisation.uncertainty
        return self.uncertainty

    def get_resampled(self) -> Resampled:
        if self.resampled is None:
            self.rows("The bootstrap")
            self.resampled = self._resample(DEFAULT_SAMPLES, None, "local", 0, None, None)
        return self.resampled

    def _errors_of(self, resampled: Resampled) -> BetaErrors:
        return BetaErrors(self.fitted, resampled.record, resampled, self.get_separation())

    def bootstrap(self, *options: Any) -> Bootstrap:
        """The user's own, which all errors and intervals then use. See ``_resample``."""
        self.rows("The bootstrap")
        self.uncertainty = self.resampled = self._resample(*options)
        self.errors = self._errors_of(self.resampled)
        return Bootstrap(self.errors)

    def _resample(
        self,
        samples: int,
        groups: Any,
        search: str,
        seed: Any,
        n_jobs: int | None,
        progress: bool | None,
    ) -> Resampled:
        """Rows in partitions are drawn in groups."""
        assert self.training is not None
        sample, state = self.training
        return run_bootstrap(
            self.fitted, sample, state, samples, groups, search, seed, n_jobs, progress
        )

    def get_tests(self) -> TermTests:
        if self.tests is None:
            sample = self.rows("Testing terms").sample
            self.tests = run_term_tests(self.fitted, sample, DEFAULT_DRAWS, 0, None, None)
        return self.tests

    @property
    def is_format_1(self) -> bool:
        """Such a file has nothing for effects or probabilities, and keeps its rule for classes."""
        return self.training is None and not self.supports and bool(self.fitted.terms)

    def _require_format_2(self) -> None:
        if self.is_format_1:
            raise ROSError(
                "This model was saved in format 1, which holds too little for effects, means and "
                "probabilities. Refit it, and save it again."
            )

    def get_link(self, scale: str = "response", remedy: str = "scale='linear'") -> Link:
        """The estimate's. ``remedy`` is offered if the outcome has no units to answer in."""
        if scale != "response":
            return Identity(self.fitted.estimate)
        if self.link is None:
            outcome = self.fitted.outcome
            outcome.require_units(remedy)
            if not outcome.learns_link:
                self.link = outcome.link(self.fitted.estimate)
            else:
                self._require_format_2()
                sample = self.excerpt or self.rows("The outcome's link").sample
                self.link = learn_link(self.fitted, sample)
        return self.link

    def get_support(self, k: int) -> Support:
        if k not in self.supports:
            self._require_format_2()
            self.supports[k] = find_support(self.rows("An effect").sample, k)
        return self.supports[k]

    def get_column_units(self, name: str) -> ColumnUnits | None:
        """None if the column cannot be set, as in a model that was saved without its units."""
        if name not in self.column_units and self.sample:
            self.column_units[name] = find_units(self.interactions, self.sample, name)
        return self.column_units.get(name)

    def get_scatter(self) -> Scatter:
        if self.scatter is None:
            sample, state = self.rows("An interval for a new row")
            self.scatter = find_scatter(self.fitted, self.excerpt or sample, sample, state.coef)
        return self.scatter

    def uncertainty_for_intervals(self) -> Uncertainty | None:
        """None, with a warning, if the model was saved without it."""
        if self.get_uncertainty() is None:
            warn(draws_not_saved())
        return self.uncertainty

    def intervals(self, uncertainty: Uncertainty | None) -> Intervals:
        return Intervals(uncertainty, self.get_separation())

    def margins(
        self, scale: str, uncertainty: Uncertainty | None, *, levels: bool = False
    ) -> Margins:
        """``levels`` of the outcome need the rows, even where its differences do not."""
        estimate, draws = self.get_link(scale), None
        if uncertainty:
            draws = uncertainty.link if scale == "response" else Identity(uncertainty.fits)
        if levels:
            return Margins(
                estimate, draws, self.excerpt, None, self.interactions, whole=self.sample
            )
        return self.margins_of(estimate, draws, ratios=scale == "ratio")

    def margins_of(self, estimate: Link, draws: Link | None, *, ratios: bool = False) -> Margins:
        rows = None if isinstance(estimate, Identity) else self.excerpt
        saved = self.saved_margins, self.interactions, self.saved_settings
        return Margins(estimate, draws, rows, *saved, ratios=ratios, whole=self.sample)

    @cached_property
    def interactions(self) -> Interactions:
        return Interactions(self.fitted, self.get_support, self.get_column_units)

    @property
    def clustered(self) -> bool:
        return self.errors is not None and self.errors.draws.clustered

    def why_no_tests(self) -> Notice | None:
        return why_untestable(self.fitted, self.sample)

    def _is_quick_to_refit(self, sample: Sample) -> bool:
        return quick_to_refit(sample)

    def _shows_errors(self, se: bool | None) -> bool:
        """Whether ``summary(se)`` works out the errors that are not yet at hand."""
        if se or self.sample is None or why_not_unasked(self.fitted, self.sample):
            return bool(se)
        slow = needs_refits(self.fitted, self.sample) and not self._is_quick_to_refit(self.sample)
        return bool(self.resampled or not slow)

    def errors_for(self, se: bool | None) -> BetaErrors | None:
        """Those that ``summary(se)`` shows: at hand, asked for, or quick."""
        if check_flag("se", se) is False:
            return None
        return self.get_errors() if self._shows_errors(se) else self.errors

    def uncertainty_for(self, se: bool | None) -> Uncertainty | None:
        if check_flag("se", se) is False:
            return None
        return self.get_uncertainty() if self._shows_errors(se) else self.uncertainty

    def _tests_for(self, se: bool | None) -> TermTests | None:
        if self.tests or self.sample is None:
            return self.tests
        sample = self.sample
        # The tests of a transformed outcome refit it, or on Dask take a pass for each term.
        refits = sample.design.is_plain and sample.cov_type != "robust"
        is_dear = self.fitted.outcome.learns_link and (refits or not sample.has_whole_clusters)
        slow = is_dear and not quick_to_refit(sample)
        if not se and (slow or why_not_unasked(self.fitted, self.sample)):
            return None
        return self.get_tests()

    def inference(self, se: bool | None) -> Inference:
        if check_flag("se", se) is False:
            return Inference(None, None, None, [])
        errors = self.errors_for(se)
        why_no_tests = groups_not_in_tests() if self.clustered else self.why_no_tests()
        tests = None if why_no_tests else self._tests_for(se)
        lacking = [STANDARD_ERRORS] * (not errors) + [PVALUES] * (not (tests or why_no_tests))
        omissions = [why_no_tests.text] if why_no_tests else []
        if lacking:
            omissions.append(omission(lacking, why_not_unasked(self.fitted, self.sample)))
        return Inference(errors, self.uncertainty_for(se), tests, omissions)
