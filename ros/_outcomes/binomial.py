"""Logistic regression: logit P(y is its last value) = intercept + eta."""

import numpy as np

from ros._common.errors import ROSError
from ros._common.typing import Array, Floats
from ros._formula.terms import Nominal
from ros._notices.notice import warn
from ros._notices.outcomes import proportions_as_classes
from ros._outcomes.capabilities import Capability
from ros._outcomes.likelihood import ClassOutcome
from ros._outcomes.logits import LogitFamily, log_logistic, logistic
from ros._outcomes.naming import class_names, class_texts, class_title, value_text
from ros._solver.design.family import Derivatives, InterceptPart


class BinomialFamily(LogitFamily):
    def derivatives(self, y: Array, eta: Floats, intercepts: Floats) -> Derivatives:
        sign = 2.0 * y - 1.0
        value, slope, curvature = log_logistic(sign * (eta + intercepts[0]))
        return Derivatives(-2.0 * value, (InterceptPart(None, sign * slope, curvature),))

    def expected(self, eta: Floats, intercepts: Floats) -> Floats:
        return logistic((eta[..., None] + intercepts) * np.array([-1.0, 1.0]))


class Binomial(ClassOutcome):
    """The expected value is the probability of the event, which is the second class."""

    name, family, level = "binomial", BinomialFamily(), Nominal
    capabilities = ClassOutcome.capabilities | {Capability.INTERCEPT}
    measures, response_rule = ("auc", "accuracy"), "mean"

    def check(self, y: Array) -> None:
        if self.scaling.size > 2:
            raise ROSError(
                f"{self._too_many_classes()}, but family='binomial' needs two. Recode it, set "
                "non-answers to missing with na_values=, or use family='ordinal' for grades. For "
                "counts of successes, write cbind(successes, failures)."
            )
        values, is_number = self.scaling.basis.grid(), self.scaling.kind == "number"
        if self.scaling.labels is None and is_number and ((values > 0) & (values < 1)).any():
            warn(proportions_as_classes(self.label, values))

    def is_valid(self, coef: Floats) -> bool:
        return self.scaling.level in ("nom", "ord") and self.scaling.size == 2

    def ratio_of(self, title: str) -> str:
        return class_title(self.scaling, title, 1)

    def notes(self) -> list[str]:
        names = class_names(self.scaling).tolist()
        other, event = (
            text if text == (code := value_text(name)) else f"{text} ({code})"
            for text, name in zip(class_texts(self.scaling), names, strict=True)
        )
        return [f"The event is {self.label} = {event}, against {other}. coef is in log odds."]
