"""One fit to all the rows of a sample."""

from ros._fit.counts import FitCounts
from ros._fit.fitted import Fitted
from ros._fit.recording import record_fit
from ros._kernels.structures import State
from ros._sample.sample import Sample
from ros._solver.descent.problem import Problem, Settings
from ros._solver.search.alternation import Alternation


def fit_sample(sample: Sample, settings: Settings, rescale: bool) -> tuple[Fitted, Problem, State]:
    """Solve and record the fit, with a warning if it did not converge."""
    solver = Alternation(sample.problem())
    solution = solver.solve(settings, prove_outcome=True)
    problem = solver.problem
    FitCounts(fits=1, unconverged=not solution.converged).report(settings.maxiter)
    return record_fit(sample, problem, solution, settings, rescale), problem, solution.state
