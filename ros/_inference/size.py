"""The one rule of size, which says where inference may refit the model many times."""

import numpy as np

from ros._fit.fitted import Fitted
from ros._sample.sample import Sample
from ros._solver.design.cones import is_monotone
from ros._solver.design.design import Design

MOST_ROWS, MOST_COEFFICIENTS, MOST_ORDERED_TERMS = 5_000, 100, 8
_MOST_IN_SANDWICH = 1_200


def quick_to_refit(sample: Sample, n_units: int = 0) -> bool:
    """Whether the model is plain least squares, and small enough for a thousand refits.

    ``n_units`` are the groups of rows that are resampled, if the rows themselves are not.
    """
    design = sample.design
    return (
        design.is_plain
        and (n_units or design.n_rows) <= MOST_ROWS
        and design.size <= MOST_COEFFICIENTS
        and int(np.sum(is_monotone(design.cones)[1:])) <= MOST_ORDERED_TERMS
    )


def ordered_blocks(design: Design) -> list[int]:
    """The terms that have an order, a shape or a bound."""
    restricted = is_monotone(design.cones)
    if design.cones.within:
        restricted |= design.cones.within.applies
    return [k for k in np.flatnonzero(restricted).tolist() if k]


def needs_refits(fitted: Fitted, sample: Sample) -> bool:
    """Whether only a bootstrap gives the model its errors.

    So it is with a transformed outcome, under a lasso or a price within a term, and where a dense
    covariance matrix would be too large.
    """
    lasso = fitted.settings.lasso and fitted.has_lasso_or_ridge
    # A model that is fitted on its cross-products anyway would take still longer to refit.
    too_large = sample.design.size > _MOST_IN_SANDWICH and not sample.design.needs_gram
    return bool(fitted.outcome.learns_link or lasso or fitted.shrunken or too_large)


def is_papers_own(sample: Sample) -> bool:
    """Whether the model is of the paper's kind and size, so that ``bse`` is its bootstrap's."""
    return quick_to_refit(sample) and sample.sampling.independent and sample.has_whole_clusters
