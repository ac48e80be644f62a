"""The likelihoods other than least squares. Each is one file, and one line here."""

from ros._families.binomial import Binomial
from ros._families.family import Family
from ros._families.ordinal import ProportionalOdds
from ros._families.poisson import Poisson

GAUSSIAN = "gaussian"
FAMILIES: dict[str, Family] = {
    "binomial": Binomial(),
    "poisson": Poisson(),
    "ordinal": ProportionalOdds(),
}
