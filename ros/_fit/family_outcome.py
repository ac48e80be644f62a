"""The outcome under a family, which is checked and counted but not transformed."""

from dataclasses import replace

import numpy as np

from ros._common.errors import ROSError, in_formula, listing
from ros._common.options import MAX_ORDINAL_CLASSES, check_choice
from ros._common.typing import Floats
from ros._formula.terms import Interaction, Linear, Nominal, Ordinal, Term
from ros._notices.notice import warn
from ros._outcomes import FAMILIES, GAUSSIAN
from ros._sample.variables import as_term_or_source
from ros._scaling.scaling import Scaling
from ros._solver.design.block import Block
from ros._solver.design.cones import FIXED
from ros._solver.design.family import Family, Response

_LEVELS: dict[str, type[Term]] = {"binomial": Nominal, "poisson": Linear, "ordinal": Ordinal}


def check_family(family: object) -> Family | None:
    return FAMILIES.get(check_choice("family", family, (GAUSSIAN, *FAMILIES)))


def outcome_term(request: object, family: Family, missing: str) -> object:
    """The term that reads the outcome as ``family`` needs it."""
    missing = "raise" if missing == "raise" else "drop"
    if isinstance(request, Interaction):
        raise ROSError(
            f"The outcome {request.label!r} is an interaction, which family={family.name!r} cannot "
            "take. Make one column of it, or leave family out."
        )
    if not isinstance(request := as_term_or_source(request), Term):
        return _LEVELS[family.name](request, missing=missing, discretize=None)
    missing, discretize = request._options(missing, None)
    order = getattr(request, "order", None) if family.has_classes else None
    plain = isinstance(request, Linear) or (order and not getattr(request, "direction", None))
    if not plain or discretize is not None or request._own_options.given() or request.by:
        listed = f", or give its order with ord({in_formula(request.column)}, order=[...])"
        raise ROSError(
            f"The outcome {request.label!r} cannot be transformed under family={family.name!r}, "
            f"whose link takes that place. Write it by its name alone{listed * family.has_classes}."
        )
    if missing not in ("drop", "raise"):
        raise ROSError(
            f"The outcome {request.label!r} cannot take missing={missing!r} under "
            f"family={family.name!r}. Leave that out, and its incomplete rows are dropped."
        )
    if order:
        return replace(request, missing=missing)
    return _LEVELS[family.name](request.column, missing=missing, discretize=None)


def as_response(block: Block, scaling: Scaling, family: Family, offset: Floats | None) -> Block:
    if family.has_classes:
        _check_classes(scaling, family)
        if family.name == "binomial":
            _check_proportions(scaling)
    else:
        _check_counts(scaling, block.points)
    response = Response(family, block.points, offset, family.n_intercepts(scaling.size))
    return replace(block, cone=FIXED, response=response)


def _check_classes(outcome: Scaling, family: Family) -> None:
    if outcome.size > (2 if family.name == "binomial" else MAX_ORDINAL_CLASSES):
        name, values = in_formula(outcome.source), listing(outcome.to_values(outcome.grid()))
        found = f"{outcome.label!r} has {outcome.size:,} values ({values})"
        raise ROSError(
            f"{found}, but family='binomial' needs two. Recode it, set non-answers to missing with "
            "na_values=, or use family='ordinal' for grades. For counts of successes, give a row "
            "to each outcome, with freq_weights=."
            if family.name == "binomial"
            else f"{found}, above the limit of {MAX_ORDINAL_CLASSES} for family='ordinal'. Group "
            f"them, or fit mono({name}) by least squares."
        )


def _check_proportions(outcome: Scaling) -> None:
    values = outcome.basis.grid()
    if outcome.labels is None and outcome.kind == "number" and ((values > 0) & (values < 1)).any():
        warn(
            f"The values of {outcome.label!r} ({listing(values)}) were taken as classes, not as "
            "proportions. For counts of successes, give a row to each outcome, with freq_weights=."
        )


def _check_counts(outcome: Scaling, counts: Floats) -> None:
    if outcome.kind not in ("number", "bool"):
        raise ROSError(
            f"{outcome.label!r} holds {outcome.kind}s, but family='poisson' needs counts. Convert "
            "it to numbers."
        )
    if negative := np.count_nonzero(counts < 0):
        raise ROSError(
            f"{outcome.label!r} is negative in {negative:,} rows "
            f"({listing(np.unique(counts[counts < 0]))}), but family='poisson' needs counts. If "
            "those are codes for no answer, pass them as na_values=."
        )
    if (np.abs(counts - np.round(counts)) > 1e-8 * (1 + counts)).any():
        warn(
            f"{outcome.label!r} has fractions, so it is not a count. The rate ratios and robust "
            "tests still hold, but llf, aic and bic do not. If it is a rate, fit the count with "
            "exposure=."
        )
