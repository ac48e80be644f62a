"""What the tests need of a sample's rows. A worker is sent this, and not the user's table."""

from functools import singledispatch
from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats
from ros._outcomes.least_squares import is_two_valued
from ros._sample.sample import Sample
from ros._sample.sampling import SamplingDesign


@singledispatch
def minority(sample: Sample) -> int:
    """The cases that do not have the outcome's commonest value."""
    codes = np.unique(sample.design.outcome.points, return_inverse=True)[1]
    return sample.nobs - int(np.bincount(codes, sample.counts).max())


class Cases(NamedTuple):
    weights: Floats
    counts: Floats
    nobs: int
    sampling: SamplingDesign
    robust: bool
    # Whether the outcome's mean may be curved in a linear predictor that the model has right.
    curved: bool
    mostly_one_value: bool  # of the outcome
    dispersion: float  # the fit's, by which a likelihood ratio is divided
    curvature: Floats | float = 1.0  # of a family's log-likelihood, under a null model
    in_groups: bool = False  # of rows in partitions, which then cannot be permuted

    @property
    def working_weights(self) -> Floats:
        """Of one case in each row."""
        return self.weights * self.curvature

    @classmethod
    def of(cls, sample: Sample, dispersion: float = 1.0) -> "Cases":
        outcome, nobs = sample.design.outcome, sample.nobs
        return cls(
            sample.weights, sample.counts, nobs, sample.sampling, sample.cov_type == "robust",
            len(outcome.linear) > 2 or is_two_valued(outcome), minority(sample) < nobs / 2,
            dispersion,
        )  # fmt: skip
