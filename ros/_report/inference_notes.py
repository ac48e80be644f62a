"""What a summary says of its standard errors."""

import numpy as np
import pandas as pd

from ros._fit.fitted import Fitted
from ros._inference.uncertainty.bootstrap import Replicates
from ros._sample.sampling import FEW_DF


def bootstrap_note(fitted: Fitted, replicates: Replicates, frame: pd.DataFrame) -> str:
    note = (
        f"Standard errors are from {replicates.description} (seed {replicates.seed}), each "
        "refitting the transformations"
    )
    chosen = any(scaling.options.smooth == "auto" for scaling in fitted.scalings)
    note += " and choosing the amounts of smoothing again." if chosen else "."
    if fitted.searched:
        note += " They do not repeat the search for interactions, so they take its result as given."
    if np.isfinite(replicates.df):
        note += f" Intervals have {replicates.df:,.0f} degrees of freedom"
        note += ", so few that they and the errors are rough." if replicates.df < FEW_DF else "."
    if "selection_frequency" in frame:
        note += " 'selected' is the share of them in which the term is not zero."
    elif "fvalue" in frame:
        note += " F is (coef / std err)², which is not a test."
    if "importance" in frame and (frame["std_err"] > 1).any():
        note += (
            " An error above 1 means that terms nearly stand in for one another in some samples."
        )
    failed = int(np.isnan(replicates.betas).any(axis=1).sum())
    if failed or replicates.n_unconverged:
        note += f" {failed:,} samples failed, and {replicates.n_unconverged:,} did not converge."
    if replicates.n_separated:
        note += (
            f" There is separation in {replicates.n_separated:,} of them; the rows that such a "
            "sample lacks and contradicts were put back, as a fifth of a case."
        )
    return note
