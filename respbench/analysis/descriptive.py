"""Means, spreads and straight lines that describe values, with no claim about a population."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from respbench.analysis.arrays import Floats
from respbench.analysis.lines import line_sums

Values = Floats | Sequence[float | None]


class LineFit(NamedTuple):
    slope: float
    intercept: float
    r2: float
    nonlinearity: float  # the largest distance from the line, as a share of y's range


def known_mean(values: Values) -> float:
    """Of those that are given and finite. NaN if there are none."""
    known = _known(values)
    return float(known.mean()) if len(known) else math.nan


def known_sd(values: Values) -> float:
    """The sample SD of those that are given and finite. NaN without two."""
    known = _known(values)
    return float(known.std(ddof=1)) if len(known) > 1 else math.nan


def fit_line(x: Floats, y: Floats) -> LineFit:
    """By least squares. Both must vary."""
    line = line_sums(x, y)
    farthest = float(np.abs(y - line.at(x)).max() / np.ptp(y))
    return LineFit(line.slope, float(line.at(0)), line.r2, farthest)


def _known(values: Values) -> Floats:
    numbers = np.asarray(values, dtype=np.float64)
    return numbers[np.isfinite(numbers)]
