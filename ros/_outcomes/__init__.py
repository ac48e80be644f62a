"""The likelihoods other than least squares. Each is one file, and one line here."""

from ros._outcomes.binomial import Binomial
from ros._outcomes.ordinal import ProportionalOdds
from ros._outcomes.poisson import Poisson
from ros._solver.design.family import Family

GAUSSIAN = "gaussian"
FAMILIES: dict[str, Family] = {
    "binomial": Binomial(),
    "poisson": Poisson(),
    "ordinal": ProportionalOdds(),
}
