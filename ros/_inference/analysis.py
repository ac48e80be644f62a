"""What is known of a fit beyond the fit itself, computed from its rows when first needed."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.options import check_flag
from ros._fit.diagnostics import Diagnostics, diagnose, importance
from ros._fit.fitted import Fitted
from ros._fit.sample import Sample
from ros._inference.bootstrap import DEFAULT_SAMPLES, Bootstrap, run_bootstrap
from ros._inference.term_tests import DEFAULT_DRAWS, TermTests, run_term_tests, why_untestable
from ros._kernels.structures import State

# summary() resamples unasked only up to this size.
MOST_TERMS = 100
MOST_ROWS_TIMES_PARAMETERS = 2_000_000

CLUSTERED = (
    "The p-values assume independent rows, so they do not hold for the clusters that the "
    "bootstrap was given. Use conf_int()."
)


class Training(NamedTuple):
    """The rows of a fit, and the solver's solution on them."""

    sample: Sample
    state: State


class Inference(NamedTuple):
    """What a summary shows, and why it does not show the rest."""

    bootstrap: Bootstrap | None
    tests: TermTests | None
    omissions: list[str]


@dataclass
class Analysis:
    """A saved model has no ``training``, and only what had been computed when it was saved."""

    fitted: Fitted
    training: Training | None
    diagnostics: Diagnostics | None = None
    bootstrap: Bootstrap | None = None
    tests: TermTests | None = None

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

    def get_bootstrap(self) -> Bootstrap:
        if self.bootstrap is None:
            sample, state = self.rows("The bootstrap")
            self.bootstrap = run_bootstrap(
                self.fitted, sample, state, DEFAULT_SAMPLES, None, "local", 0, None, None
            )
        return self.bootstrap

    def get_tests(self) -> TermTests:
        if self.tests is None:
            sample = self.rows("Testing terms").sample
            self.tests = run_term_tests(self.fitted, sample, DEFAULT_DRAWS, 0, None, None)
        return self.tests

    @property
    def clustered(self) -> bool:
        return self.bootstrap is not None and self.bootstrap._replicates.clustered

    def why_no_tests(self) -> str | None:
        return why_untestable(self.fitted, self.training.sample if self.training else None)

    def bootstrap_for(self, se: bool | None) -> Bootstrap | None:
        """``se=None`` gives the bootstrap at hand, or runs one if the problem is small."""
        if check_flag("se", se) is None and self._why_not_unasked():
            return self.bootstrap
        return self.get_bootstrap() if se is None or se else None

    def inference(self, se: bool | None) -> Inference:
        if check_flag("se", se) is False:
            return Inference(None, None, [])
        bootstrap, obstacle = self.bootstrap_for(se), self._why_not_unasked()
        lacking, omissions, tests = [] if bootstrap else ["standard errors"], [], None
        if reason := CLUSTERED if self.clustered else self.why_no_tests():
            omissions.append(reason)
        elif self.tests or (self.training and (se or not obstacle)):
            tests = self.get_tests()
        else:
            lacking.append("p-values")
        if lacking:
            omissions.append(f"The {' and '.join(lacking)} are left out: {obstacle}")
        return Inference(bootstrap, tests, omissions)

    def _why_not_unasked(self) -> str | None:
        if self.training is None:
            return "the model was saved without them."
        design, n_terms = self.training.sample.design, len(self.fitted.labels)
        if len(self.fitted.unidentified) == n_terms:
            return "the fit is not identified."
        if n_terms > MOST_TERMS or design.n_rows * design.size > MOST_ROWS_TIMES_PARAMETERS:
            return (
                f"they take a while past {MOST_TERMS} terms or {MOST_ROWS_TIMES_PARAMETERS:,} rows "
                "times parameters. Call summary(se=True), or bootstrap() first."
            )
        return None

    def frame(self, inference: Inference, alpha: float) -> pd.DataFrame:
        fitted, diagnostics = self.fitted, self.get_diagnostics()
        columns = {
            "level": [scaling.describe() for scaling in fitted.scalings[1:]],
            "df": fitted.df[1:],
            "coef": fitted.betas[1:],
        }
        if bootstrap := inference.bootstrap:
            interval = bootstrap.conf_int(alpha).to_numpy()
            columns |= {
                "std_err": bootstrap.bse.to_numpy(),
                "ci_lower": interval[:, 0],
                "ci_upper": interval[:, 1],
            }
            if fitted.settings.lasso > 0:
                columns["selection_frequency"] = bootstrap.selection_frequency.to_numpy()
            else:
                columns["fvalue"] = fvalues(fitted, bootstrap).to_numpy()
        if inference.tests:
            columns["pvalue"] = inference.tests.pvalues
        columns |= {
            "importance": importance(fitted, diagnostics),
            "tolerance": diagnostics.after.tolerance,
        }
        return pd.DataFrame(columns, fitted.labels, copy=True)


def fvalues(fitted: Fitted, bootstrap: Bootstrap) -> pd.Series:
    bse = bootstrap.bse.to_numpy()
    return fitted.by_term((fitted.betas[1:] / np.where(bse > 0, bse, np.nan)) ** 2, "fvalues")
