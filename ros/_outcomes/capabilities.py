"""What a kind of outcome may offer, and what a user is told who asks it of one that does not."""

from enum import Enum

from ros._common.errors import ROSError


class UndefinedStatisticError(ROSError, AttributeError):
    """Also an AttributeError, so that ``hasattr`` and statsmodels' ``summary_col`` pass over it."""


class Capability(Enum):
    """Each value is its refusal.

    That may use what was ``asked``, a ``remedy``, the outcome's ``label``, its ``family``, and the
    ``others`` that have the capability.
    """

    TRANSFORMATION = "Under family={family!r} the outcome {label!r} has no {asked}. {remedy}."
    SUMS_OF_SQUARES = (
        "{asked} belongs to least squares, and has no meaning under family={family!r}. Use "
        "{remedy}."
    )
    LIKELIHOOD = (
        "{asked} belongs to a fit with {others}, and this one is by least squares, with a "
        "standardised outcome. Use {remedy}."
    )
    INTERCEPT = "This {family} fit has no intercept. Use {remedy}."
    THRESHOLDS = "Only an ordinal fit has thresholds. Use {remedy}."
    DISPERSION = "Only a fit with {others} has a dispersion, and this has family={family!r}."
    RATIOS = (
        "scale='ratio' gives odds or rate ratios, which a least squares fit does not have. Use "
        "'response' or 'linear', or fit with family=."
    )
    PROBABILITIES = (
        "The outcome {label!r} is fitted as a number, so it has no classes. Fit it with ord() or "
        "nom() on a few values, or use which='mean'."
    )
    NEW_ROW_INTERVALS = (
        "A new row's {label!r} is a class, which has no interval. Use its probabilities, in "
        "predicted_mean."
    )
    SURVIVAL = "{asked} is for a survival model, and this has family={family!r}. {remedy}."
    PROPORTIONALITY = (
        "Only a fit with {others} assumes proportional odds or hazards, and this has "
        "family={family!r}."
    )
    OFFSET = (
        "offset needs a family. For least squares, subtract it from the outcome instead, as in "
        "'I(y - baseline) ~ x'."
    )
    EXPOSURE = (
        "exposure is the time or size over which a count or an amount built up, so it needs "
        "{others}. Give that, or leave exposure out."
    )
