"""Category means under a lasso within the term, which merges categories exactly.

Each minimises half the mean squared error plus the prices, over the first ``ordered`` categories.
"""

import math

from ros._common.typing import Floats
from ros._kernels.jit import short_loops, subroutine

_MOST_STEPS = 200


@subroutine
def merge_categories(inner: Floats, mass: Floats, ordered: int, price: float, out: Floats) -> None:
    """Each category pays ``price`` for its distance from a common value, which is free."""
    short_loops()
    low, high, common = math.inf, -math.inf, 0.0
    for j in range(ordered):
        if mass[j] > 0.0:
            low, high = min(low, inner[j] / mass[j]), max(high, inner[j] / mass[j])
    # The common value is where the categories' pulls, each at most the price, are in balance.
    for _ in range(_MOST_STEPS):
        pull = merged = 0.0
        for j in range(ordered):
            category_pull = inner[j] - mass[j] * common
            pull += min(max(category_pull, -price), price)
            merged += mass[j] * (abs(category_pull) <= price)
        low, high = (max(low, common), high) if pull > 0.0 else (low, min(high, common))
        following = common + pull / merged if merged > 0.0 else math.inf
        if abs(pull) <= 1e-15 * price or following == common or not high - low > 1e-16 * abs(low):
            break
        common = following if low < following < high else (low + high) / 2
    for j in range(ordered):
        category_pull = inner[j] - mass[j] * common
        # A pull that equals the price but for rounding error is no reason to stand apart.
        apart = abs(category_pull) > price * (1.0 + 1e-12)
        out[j] = (inner[j] - math.copysign(price, category_pull)) / mass[j] if apart else common


@subroutine
def fuse_neighbours(
    inner: Floats, mass: Floats, ordered: int, up: float, down: float, out: Floats, room: Floats
) -> None:
    """A rise between neighbours costs ``up``, and a fall ``down``, either of which may be infinite.

    This is Johnson's (2013) dynamic programme. The least cost so far, as a function of the newest
    category's value, has a piecewise linear derivative, whose bends are kept in a deque.
    """
    short_loops()
    at, slopes, levels, highest = room[0], room[1], room[2], room[3]
    last, squares = -1, 0.0
    for j in range(ordered):
        out[j], highest[j] = -math.inf, math.inf
        if mass[j] > 0.0:
            last, squares = j, squares + inner[j] * inner[j] / mass[j]
    # No larger price than this could still be worth paying.
    ban = 2.0 * math.sqrt(squares) + min(up, down)
    up, down = min(up, ban), min(down, ban)
    front = back = ordered
    floor = ceiling = value = 0.0
    for j in range(last + 1):
        if not mass[j] > 0.0:
            continue
        if j == last:
            up = down = 0.0
        slope, level = mass[j], floor - inner[j]
        while front < back and slope * at[front] + level < -down:
            slope, level, front = slope + slopes[front], level + levels[front], front + 1
        out[j] = value = (-down - level) / max(slope, mass[j])
        lower_slope, lower_level = slope, level
        slope, level = mass[j], ceiling - inner[j]
        while front < back and slope * at[back - 1] + level > up:
            back -= 1
            slope, level = slope - slopes[back], level - levels[back]
        highest[j] = max((up - level) / max(slope, mass[j]), value)
        front -= 1
        at[front], slopes[front], levels[front] = value, lower_slope, lower_level + down
        at[back], slopes[back], levels[back] = highest[j], -slope, up - level
        back, floor, ceiling = back + 1, -down, up
    for j in range(ordered - 1, -1, -1):
        out[j] = value = min(max(value, out[j]), highest[j])
