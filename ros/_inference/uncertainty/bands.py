"""Pointwise limits of the transformations, from their draws."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ros._common.errors import ROSError
from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._inference.uncertainty.critical_values import percentile_limits
from ros._outcomes.fits import Fits
from ros._scaling.basis import Steps
from ros._scaling.scaling import Scaling
from ros._solver.descent.problem import Problem


class Bands(Protocol):
    def band(self, k: int, alpha: float) -> Floats:
        """Three rows: the points, and the lower and upper limits of the transformation there.

        A product's points are positions in its grid.
        """


def on_grid(scaling: Scaling, shapes: Fits) -> tuple[Floats, Floats]:
    """The points of a band, and the values there of some fits of this one transformation."""
    grid = scaling.grid()
    if scaling.margins:
        values = np.where(shapes.knows(0, grid), shapes.values(0, grid), np.nan)
        return np.arange(float(len(grid))), values
    if isinstance(scaling.basis, Steps):
        return grid, shapes.given.T
    values = shapes.values(0, grid)
    values[np.isnan(grid)] = shapes.given[:, -1]
    return grid, values


def turned_like_fit(fitted: Fitted, problem: Problem, shapes: Floats) -> Floats:
    """A transformation that has no direction of its own is turned to lie the way of the fit's."""
    products = problem.squares(shapes + fitted.shapes) - problem.squares(shapes - fitted.shapes)
    opposed = np.add.reduceat(products, problem.layout.start[:-1], axis=1) < 0
    free = np.array([not (own.traits.signed or own.options.shape) for own in fitted.scalings])
    turned = np.where((opposed & free).repeat(problem.sizes, axis=1), -shapes, shapes)
    turned[:, : problem.sizes[0]] = fitted.coef(0)
    return turned


@dataclass
class DrawnBands:
    fitted: Fitted
    shapes: Floats  # draws by coefficients, NaN where a term is zero
    df: float

    def band(self, k: int, alpha: float) -> Floats:
        scaling, low = self.fitted.scalings[k], sum(own.size for own in self.fitted.scalings[:k])
        shapes = self.shapes[:, low : low + scaling.size]
        known = ~np.isnan(shapes).any(axis=1)
        shapes = shapes[known] if known.any() else self.fitted.coef(k)[None]
        grid, values = on_grid(scaling, Fits.unrestricted([scaling], shapes))
        return np.vstack([grid, percentile_limits(values, alpha, self.df)])


@dataclass
class SavedBands:
    bands: list[Floats]

    def band(self, k: int, alpha: float) -> Floats:
        if alpha != 0.05:
            raise ROSError(
                "A saved model holds only the bands for alpha=0.05. Refit it for others."
            )
        return self.bands[k]
