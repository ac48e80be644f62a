"""Notices about a fit: its convergence, whether it is identified, and separation."""

from ros._common.errors import ConvergenceWarning
from ros._notices.notice import notice


@notice(ConvergenceWarning)
def not_converged(count: int, fits: int, maxiter: int) -> str:
    which = f"{count:,} of {fits:,} fits" if fits > 1 else "The fit"
    return (
        f"{which} did not converge in maxiter={maxiter:,} sweeps, so the result may be inexact. "
        "Fit with a larger maxiter, or add a ridge penalty."
    )
