"""Symmetric matrices in band storage: ``band[j, d]`` is the entry of ``j`` and ``j + d``."""

from ros._common.typing import Floats
from ros._kernels.jit import short_loops, subroutine

# A pivot this small, relative to its diagonal, marks a dependent basis function.
_DEPENDENT = 1e-12


@subroutine
def factorize(band: Floats, size: int, width: int, diagonal: Floats) -> None:
    """LDL' of a positive semidefinite matrix, in place. ``diagonal`` is scratch."""
    short_loops()
    for j in range(size):
        diagonal[j] = band[j, 0]
    for j in range(size):
        inverse = 1.0 / band[j, 0] if band[j, 0] > _DEPENDENT * diagonal[j] else 0.0
        reach = min(width, size - j)
        for d in range(1, reach):
            ratio = band[j, d] * inverse
            for e in range(d, reach):
                band[j + d, e - d] -= ratio * band[j, e]
            band[j, d] = ratio
        band[j, 0] = inverse


@subroutine
def substitute(factor: Floats, size: int, width: int, rhs: Floats) -> None:
    """Solve in place with a factorised matrix. Dependent unknowns get zero."""
    short_loops()
    for j in range(size):
        for d in range(1, min(width, size - j)):
            rhs[j + d] -= factor[j, d] * rhs[j]
    for j in range(size - 1, -1, -1):
        total = rhs[j] * factor[j, 0]
        for d in range(1, min(width, size - j)):
            total -= factor[j, d] * rhs[j + d]
        rhs[j] = total


@subroutine
def add_band_product(band: Floats, width: int, coef: Floats, scale: float, out: Floats) -> None:
    """Add ``scale`` times the block's cross-products times ``coef`` to ``out``."""
    short_loops()
    size = len(coef)
    for j in range(size):
        out[j] += scale * band[j, 0] * coef[j]
        for d in range(1, min(width, size - j)):
            out[j] += scale * band[j, d] * coef[j + d]
            out[j + d] += scale * band[j, d] * coef[j]


@subroutine
def squared_norm(band: Floats, width: int, coef: Floats) -> float:
    """The mean square of the function with these coefficients."""
    short_loops()
    size = len(coef)
    total = 0.0
    for j in range(size):
        product = band[j, 0] * coef[j]
        for d in range(1, min(width, size - j)):
            product += 2.0 * band[j, d] * coef[j + d]
        total += product * coef[j]
    return max(total, 0.0)
