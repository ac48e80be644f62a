"""What a summary says of its standard errors and intervals."""

import numpy as np
import pandas as pd

from ros._fit.fitted import Fitted
from ros._inference.uncertainty.beta_errors import BetaDraws
from ros._inference.uncertainty.estimands import Uncertainty
from ros._inference.uncertainty.linearised import Linearised
from ros._sample.sampling import FEW_DF

_COVARIANCES = {
    "model-based": "the model-based covariance",
    "HC2": "the HC2 sandwich covariance",
    "CR2": "the CR2 cluster-robust covariance",
    "Lin-Wei": "Lin and Wei's robust covariance",
    "linearised": "the linearised covariance of the survey design",
    "replicate": "the covariance over the replicate weights",
}


def error_notes(
    fitted: Fitted, draws: BetaDraws, uncertainty: Uncertainty | None, frame: pd.DataFrame
) -> list[str]:
    note = _bootstrap_note(fitted, draws) if draws.is_refitted else _draws_note(draws)
    if fitted.searched:
        note += " They do not repeat the search for interactions, so they take its result as given."
    if "selection_frequency" in frame:
        note += " 'selected' is the share of them in which the term is not zero."
    elif "fvalue" in frame:
        note += " F is (coef / std err)², which is not a test."
    if "importance" in frame and (frame["std_err"] > 1).any():
        note += (
            " An error above 1 means that terms nearly stand in for one another in some samples."
        )
    if not isinstance(uncertainty, Linearised):
        return [note]
    return [note, _intervals_note(fitted, uncertainty, draws.is_refitted)]


def _bootstrap_note(fitted: Fitted, draws: BetaDraws) -> str:
    seed = f" (seed {draws.seed})" * (draws.variance_scale is None)
    note = f"Standard errors are from {draws.description}{seed}, each refitting the transformations"
    chosen = any(scaling.options.smooth == "auto" for scaling in fitted.scalings)
    note += " and choosing the amounts of smoothing again." if chosen else "."
    if np.isfinite(draws.df):
        note += f" Intervals have {draws.df:,.0f} degrees of freedom"
        note += ", so few that they and the errors are rough." if draws.df < FEW_DF else "."
    if (failed := int(np.sum(~draws.succeeded))) or draws.n_unconverged:
        note += f" {failed:,} samples failed, and {draws.n_unconverged:,} did not converge."
    if draws.n_separated:
        note += (
            f" There is separation in {draws.n_separated:,} of them, so errors and intervals are "
            "from percentiles, and a huge limit stands for infinity."
        )
    return note


def _draws_note(draws: BetaDraws) -> str:
    design = f" ({draws.description})" * bool(draws.description and draws.method != "model-based")
    return (
        f"Standard errors are from {len(draws.betas):,} draws from {_COVARIANCES[draws.method]}"
        f"{design}, with no refits."
    )


def _intervals_note(fitted: Fitted, uncertainty: Linearised, names_covariance: bool) -> str:
    covariance = _COVARIANCES[uncertainty.method] if names_covariance else "that covariance"
    note = f"The intervals of effects are from {covariance}"
    if uncertainty.freedom:
        note += ", with Bell and McCaffrey's degrees of freedom"
    elif np.isfinite(uncertainty.df):
        note += f", with {uncertainty.df:,.0f} degrees of freedom"
    note += "."
    if any(own.traits.order_restricted or own.options.shape for own in fitted.terms):
        note += " Its draws are projected on each order or shape (a score bootstrap)."
    if any(own.options.smooth for own in fitted.terms):
        note += " It allows for the bias of smoothing, as mgcv's does."
    if uncertainty.df < FEW_DF and uncertainty.method != "model-based":
        verdict = "it is rough" if uncertainty.df else "it gives no intervals"
        note += f" With only {uncertainty.df:,.0f} degrees of freedom {verdict}."
        if uncertainty.method == "HC2" and fitted.outcome.is_discrete:
            note += (
                " If each row is a total of independent events, cov_type='nonrobust' gives the "
                "model's own intervals and tests."
            )
    return note
