"""The table of outcomes. A new kind is one file, and one line here."""

from ros._common.options import check_choice
from ros._outcomes.binomial import Binomial
from ros._outcomes.capabilities import Capability, UndefinedStatisticError
from ros._outcomes.gamma import Gamma
from ros._outcomes.least_squares import LeastSquares
from ros._outcomes.ordinal import ProportionalOdds
from ros._outcomes.outcome import Outcome
from ros._outcomes.poisson import Poisson

OUTCOMES: dict[str, type[Outcome]] = {
    "gaussian": LeastSquares,
    "binomial": Binomial,
    "poisson": Poisson,
    "ordinal": ProportionalOdds,
    "gamma": Gamma,
}


def outcome_kind(family: object) -> type[Outcome]:
    return OUTCOMES[check_choice("family", family, OUTCOMES)]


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
