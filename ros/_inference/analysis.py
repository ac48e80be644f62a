"""What is known of a fit beyond the fit itself, computed from its rows when first needed."""

from dataclasses import dataclass
from typing import NamedTuple

from ros._common.errors import ROSError
from ros._common.options import check_flag
from ros._common.typing import Floats
from ros._fit.diagnostics import Diagnostics, diagnose, zero_order
from ros._fit.fitted import Fitted
from ros._fit.sample import Sample
from ros._inference.bootstrap import DEFAULT_SAMPLES, Bootstrap, run_bootstrap
from ros._inference.summary_policy import Plan, plan_inference
from ros._inference.term_tests import DEFAULT_DRAWS, TermTests, run_term_tests, why_untestable
from ros._kernels.structures import State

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

    @property
    def sample(self) -> Sample | None:
        return self.training.sample if self.training else None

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
        return why_untestable(self.fitted, self.sample)

    def bootstrap_for(self, se: bool | None) -> Bootstrap | None:
        """The bootstrap that ``summary(se)`` shows."""
        return self.get_bootstrap() if self._plan(se).bootstrap else None

    def inference(self, se: bool | None) -> Inference:
        plan = self._plan(se)
        bootstrap = self.get_bootstrap() if plan.bootstrap else None
        return Inference(bootstrap, self.get_tests() if plan.tests else None, plan.omissions)

    def _plan(self, se: bool | None) -> Plan:
        if check_flag("se", se) is False:
            return Plan(bootstrap=False, tests=False, omissions=[])
        return plan_inference(
            self.fitted,
            self.sample,
            asked=bool(se),
            has_bootstrap=self.bootstrap is not None,
            has_tests=self.tests is not None,
            why_no_tests=CLUSTERED if self.clustered else self.why_no_tests(),
        )
