"""Which statistics a fit has, and those that only a likelihood gives."""

from ros._common.errors import ROSError
from ros._fit.fitted import Fitted
from ros._solver.design.family import Family


class UndefinedStatisticError(ROSError, AttributeError):
    """Also an AttributeError, so that ``hasattr`` and statsmodels' ``summary_col`` pass over it."""


def require_least_squares(fitted: Fitted, name: str, remedy: str) -> Fitted:
    if fitted.family:
        raise UndefinedStatisticError(
            f"{name} belongs to least squares, and has no meaning under "
            f"family={fitted.family.name!r}. Use {remedy}."
        )
    return fitted


def require_family(fitted: Fitted, name: str, remedy: str) -> Family:
    if fitted.family is None:
        raise UndefinedStatisticError(
            f"{name} belongs to a fit with family='binomial', 'poisson' or 'ordinal', and this "
            f"one is by least squares, with a standardised outcome. Use {remedy}."
        )
    return fitted.family
