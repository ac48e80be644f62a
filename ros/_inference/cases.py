"""What the tests need of a sample's rows. A worker is sent this, and not the user's table."""

from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats
from ros._fit.sample import Sample
from ros._fit.sampling import SamplingDesign, is_two_valued


class Cases(NamedTuple):
    weights: Floats
    counts: Floats
    nobs: int
    sampling: SamplingDesign
    robust: bool
    # Whether the outcome's mean may be curved in a linear predictor that the model has right.
    curved: bool
    mostly_one_value: bool  # of the outcome

    @classmethod
    def of(cls, sample: Sample) -> "Cases":
        outcome, nobs = sample.design.blocks[0], sample.nobs
        commonest = np.bincount(
            np.unique(outcome.points, return_inverse=True)[1], sample.counts
        ).max()
        return cls(
            sample.weights, sample.counts, nobs, sample.sampling, sample.cov_type == "robust",
            len(outcome.linear) > 2 or is_two_valued(outcome), bool(commonest > nobs / 2),
        )  # fmt: skip
