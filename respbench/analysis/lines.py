"""Least-squares lines from sums that can be pooled, so that the samples need not be kept."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from respbench.analysis.arrays import Floats


class LineSums(NamedTuple):
    """The squares and the product are about the means, which keeps a large offset harmless."""

    n: float = 0.0
    mean_x: float = 0.0
    mean_y: float = 0.0
    xx: float = 0.0
    xy: float = 0.0
    yy: float = 0.0

    @property
    def slope(self) -> float:
        return self.xy / self.xx if self.xx > 0 else math.nan

    @property
    def r2(self) -> float:
        return min(self.slope * self.xy / self.yy, 1.0) if self.yy > 0 else math.nan

    @property
    def residual_sd(self) -> float:
        if self.n < 3:
            return math.nan
        return math.sqrt(max(self.yy - self.slope * self.xy, 0.0) / (self.n - 2))

    @property
    def slope_se(self) -> float:
        """If the residuals are independent of each other."""
        return self.residual_sd / math.sqrt(self.xx) if self.xx > 0 else math.nan

    def at(self, x: ArrayLike) -> Floats:
        return self.mean_y + self.slope * (np.asarray(x, np.float64) - self.mean_x)


def line_sums(x: Floats, y: Floats) -> LineSums:
    """Of the pairs in which both are known."""
    if not (known := np.isfinite(x + y)).all():
        x, y = x[known], y[known]
    if not len(x):
        return LineSums()
    # From the first pair, so that a constant has exactly no spread.
    dx, dy = x - x[0], y - y[0]
    shift_x, shift_y = float(dx.sum()) / len(x), float(dy.sum()) / len(x)
    dx -= shift_x
    dy -= shift_y
    # einsum rather than a dot product, whose threads would spin on every core.
    xx, xy, yy = (float(np.einsum("i,i", a, b)) for a, b in ((dx, dx), (dx, dy), (dy, dy)))
    return LineSums(len(x), float(x[0]) + shift_x, float(y[0]) + shift_y, xx, xy, yy)


def pool_sums(parts: ArrayLike) -> LineSums:
    """The sums of all the pairs, from a row of sums for each part of them."""
    n, mean_x, mean_y, xx, xy, yy = _filled(parts).T
    if not len(n):
        return LineSums()
    x, y = (mean[0] + np.average(mean - mean[0], weights=n) for mean in (mean_x, mean_y))
    dx, dy = mean_x - x, mean_y - y
    squares = (xx + n * dx * dx).sum(), (xy + n * dx * dy).sum(), (yy + n * dy * dy).sum()
    return LineSums(*map(float, (n.sum(), x, y, *squares)))


def jackknife_slope_se(parts: ArrayLike) -> float:
    """The pooled slope's standard error, from how it moves as each part is left out in turn.

    The parts must be independent of each other, but the samples within a part need not be.
    """
    n, mean_x, mean_y, xx, xy, _ = (rows := _filled(parts)).T
    if len(n) < 2:
        return math.nan
    whole = pool_sums(rows)
    dx, dy, weight = mean_x - whole.mean_x, mean_y - whole.mean_y, n * whole.n / (whole.n - n)
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = (whole.xy - xy - weight * dx * dy) / (whole.xx - xx - weight * dx * dx)
        return math.sqrt((len(n) - 1) * slopes.var())


def _filled(parts: ArrayLike) -> Floats:
    rows = np.asarray(parts, np.float64).reshape(-1, len(LineSums._fields))
    return rows[rows[:, 0] > 0]
