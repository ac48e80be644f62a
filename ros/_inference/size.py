"""The one rule of size, which says where inference may refit the model many times."""

import numpy as np

from ros._sample.sample import Sample
from ros._solver.design.cones import is_monotone

MOST_ROWS, MOST_COEFFICIENTS, MOST_ORDERED_TERMS = 5_000, 100, 8


def quick_to_refit(sample: Sample) -> bool:
    """Whether the model is plain least squares, and small enough for a thousand refits."""
    design = sample.design
    return (
        design.is_plain
        and design.n_rows <= MOST_ROWS
        and design.size <= MOST_COEFFICIENTS
        and int(np.sum(is_monotone(design.cones)[1:])) <= MOST_ORDERED_TERMS
    )
