"""The parameters of a fit: its intercepts, and a basis of each term's centred functions."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._sample.sample import Sample
from ros._solver.descent.problem import Problem
from ros._solver.design.block import Block
from ros._solver.design.conditioning import dense_blocks
from ros._solver.design.smoothness import apart_from, orthonormal, principal

# A direction with less than this share of a part's variance is rounding error.
_NEGLIGIBLE = 1e-7


class TermBasis(NamedTuple):
    """One term's Q parameters. Its M coefficients are ``functions`` times them."""

    functions: Floats  # (M, Q)
    metric: Floats  # (M, M) the mean products in which the solver measures the term
    roughness: Floats  # (Q, Q) the smoothing penalty, for one case

    @property
    def dual(self) -> Floats:
        """The (Q, M) matrix that gives a function's parameters."""
        products = self.functions.T @ self.metric
        return np.asarray(np.linalg.pinv(products @ self.functions, 1e-10, True) @ products)


def _term_basis(problem: Problem, block: Block, k: int, is_chosen: bool) -> TermBasis:
    """``is_chosen`` tells whether the data chose the term's smoothing."""
    span, smoothing = slice(*problem.layout.start[k : k + 2]), problem.smoothing
    [metric] = dense_blocks(problem.data.band[None, span, : problem.layout.width[k]])
    functions = orthonormal(metric, block.excluded, smoothing and smoothing.spans.get(k))
    if not (smoothing and block.smoothness):
        return TermBasis(functions, metric, np.zeros((functions.shape[1],) * 2))
    basis = TermBasis(functions, metric, functions.T @ smoothing.roughness[k] @ functions)
    can_vanish = is_chosen and not block.smoothness.free.size
    return _never_certain(basis, problem, block, k) if can_vanish else basis


def _never_certain(basis: TermBasis, problem: Problem, block: Block, k: int) -> TermBasis:
    """The basis of a term that smoothing can shrink to nothing, whose interval would be 0 to 0.

    A part of one function, such as a line, is left unpenalised, as in an ordinary smoothing spline.
    The prior variance of the other parts is at least the standard error that it has at zero.
    """
    from scipy.linalg import block_diag

    assert block.smoothness and problem.smoothing
    span = slice(*problem.layout.start[k : k + 2])
    products, lines, others = problem.plain.data.gram[span, span], list[Floats](), list[Floats]()
    for part in block.smoothness.parts:
        least = _NEGLIGIBLE * np.sum(part * (products @ part))
        functions, variances = principal(
            products, apart_from(products, part, block.excluded), least
        )
        if len(variances):
            (lines if len(variances) == 1 else others).append(functions / np.sqrt(variances.sum()))
    if others:
        functions, variances = principal(products, np.hstack(others), _NEGLIGIBLE)
        ridges = np.linalg.norm(variances) / (np.sqrt(2) * variances)
        if problem.smoothing.edf[k] - len(lines) < np.sum(1 / (1 + ridges)):
            functions, ridges = functions / np.sqrt(variances), problem.null_curvature * ridges
            if not lines:
                return TermBasis(functions, basis.metric, np.diag(ridges))
            # The edf do not tell how much of the term is its line, so the two priors are added.
            both = block_diag(basis.roughness, np.diag(ridges))
            basis = TermBasis(np.hstack([basis.functions, functions]), basis.metric, both)
    roughness = np.pad(basis.roughness, (len(lines), 0))
    return TermBasis(np.hstack([*lines, basis.functions]), basis.metric, roughness)


class Coordinates:
    """P parameters. A column of ``functions`` is what one adds to the coefficients of a fit."""

    def __init__(self, fitted: Fitted, sample: Sample, problem: Problem) -> None:
        from scipy.linalg import block_diag

        blocks, intercepts = sample.design.blocks, fitted.outcome.intercept_functions()
        self.terms = {
            k: _term_basis(problem, blocks[k], k, fitted.scalings[k].options.smooth == "auto")
            for k in fitted.term_blocks
        }
        bases = list(self.terms.values())
        self.functions: Floats = block_diag(intercepts, *(basis.functions for basis in bases))
        self.n_intercepts = intercepts.shape[1]
        ends = np.cumsum([self.n_intercepts, *(basis.functions.shape[1] for basis in bases)])
        self.spans = dict(zip(self.terms, map(slice, ends, ends[1:]), strict=False))
        self.size, self._intercepts = int(ends[-1]), intercepts
        ridges, none = fitted.settings.penalty(problem.layout).ridge, np.zeros((ends[0],) * 2)
        #: The two penalties as quadratic forms in the parameters, for all the cases.
        self.roughness = fitted.nobs * block_diag(none, *(basis.roughness for basis in bases))
        self.ridge = fitted.nobs * block_diag(
            none,
            *(ridges[k] * b.functions.T @ b.metric @ b.functions for k, b in self.terms.items()),
        )

    def of(self, changes: Floats) -> Floats:
        """The parameters of some changes to the coefficients, which are given as columns."""
        return np.asarray(self._dual @ changes)

    @cached_property
    def _dual(self) -> Floats:
        from scipy.linalg import block_diag

        duals = (basis.dual for basis in self.terms.values())
        return np.asarray(block_diag(np.linalg.pinv(self._intercepts), *duals))
