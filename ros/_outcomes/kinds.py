"""The table of outcomes. A new kind is one file, and one line here."""

from ros._common.errors import ROSError
from ros._common.options import check_choice
from ros._formula.source import Compound
from ros._outcomes.binomial import Binomial
from ros._outcomes.capabilities import Capability, UndefinedStatisticError
from ros._outcomes.cox import Cox
from ros._outcomes.gamma import Gamma
from ros._outcomes.least_squares import LeastSquares
from ros._outcomes.negative_binomial import NegativeBinomial
from ros._outcomes.ordinal import ProportionalOdds
from ros._outcomes.outcome import Outcome
from ros._outcomes.poisson import Poisson
from ros._outcomes.trials import Trials

OUTCOMES: dict[str, type[Outcome]] = {
    "gaussian": LeastSquares,
    "binomial": Binomial,
    "poisson": Poisson,
    "negative_binomial": NegativeBinomial,
    "ordinal": ProportionalOdds,
    "gamma": Gamma,
    "cox": Cox,
}
#: The outcomes that are written as a call of several columns, by its function.
COMPOUND_OUTCOMES: dict[str, type[Outcome]] = {"cbind": Trials, "Surv": Cox}


def outcome_kind(family: object, outcome: object = None) -> type[Outcome]:
    """An ``outcome`` that is written as a call implies its family."""
    name = check_choice("family", family, OUTCOMES)
    if not isinstance(outcome, Compound):
        return OUTCOMES[name]
    if (kind := COMPOUND_OUTCOMES.get(outcome.function)) is None:
        raise ROSError(f"{outcome} cannot be an outcome. Put one column on the left of '~'.")
    if name not in ("gaussian", kind.name):
        raise ROSError(
            f"The outcome {outcome} needs family={kind.name!r}, not {name!r}. Leave family out."
        )
    return kind


def require_capability(
    outcome: Outcome | type[Outcome], capability: Capability, asked: str = "", remedy: str = ""
) -> None:
    """Refuse what an outcome does not offer. Before the data are read, only its kind is known."""
    if capability in outcome.capabilities:
        return
    *names, last = (
        repr(name) for name, kind in OUTCOMES.items() if capability in kind.capabilities
    )
    others = "family=" + " or ".join(filter(None, [", ".join(names), last]))
    label = outcome.label if isinstance(outcome, Outcome) else ""
    raise UndefinedStatisticError(
        capability.value.format(
            asked=asked, remedy=remedy, label=label, family=outcome.name, others=others
        )
    )
