"""Normal draws that are the same on every machine, and have little Monte Carlo error."""

import numpy as np

from ros._common.typing import Floats, Ints


def standard_draws(root: Floats, count: int, order: Ints | None = None, seed: int = 0) -> Floats:
    """Rows ξ of standard normal numbers, such that ``root`` ξ depends only on ``root root′``.

    Rounding error decides the axes that ``eigh`` gives, and must not decide the draws. Their mean
    and covariance are exact, which leaves little Monte Carlo error. ``order`` numbers root's rows.
    """
    rng = np.random.default_rng(seed)
    numbers = rng.normal(size=(len(root), count))[slice(None) if order is None else order]
    scales = np.linalg.norm(root, axis=1, keepdims=True)
    mixed = (root / np.where(scales > 0, scales, np.inf)).T @ numbers
    left, sizes, right = np.linalg.svd(mixed - mixed.mean(axis=1, keepdims=True), False)
    if len(sizes) < root.shape[1] or 2 * len(sizes) > count:
        # So few draws cannot have all the covariances, and are only made independent.
        left, _, right = np.linalg.svd(root / np.where(scales > 0, scales, np.inf), False)
        return np.asarray(numbers.T @ left @ right)
    return np.asarray(np.sqrt(count - 1) * (left @ right).T)


def normal_draws(root: Floats, count: int) -> Floats:
    """Rows whose covariance is ``root root′``."""
    return np.asarray(standard_draws(root, count) @ root.T)
