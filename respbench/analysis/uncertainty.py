"""Uncertainty budgets, after the Guide to the Expression of Uncertainty in Measurement (GUM)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from respbench.analysis.arrays import Floats
from respbench.analysis.lines import jackknife_slope_se, line_sums

COVERAGE = 0.95
MIN_INDEPENDENT_CYCLES = 3


class Component(NamedTuple):
    """One source's standard uncertainty, in the result's unit. NaN if nobody stated it."""

    source: str
    standard: float
    degrees: float = math.inf  # of freedom: finite if it was found from scatter (type A)
    basis: str = ""  # what was stated, or else how to state it


@dataclass(frozen=True)
class Budget:
    """Components that are independent of each other (GUM 5.1.2)."""

    components: Sequence[Component]

    @property
    def stated(self) -> list[Component]:
        return [own for own in self.components if not math.isnan(own.standard)]

    @property
    def not_stated(self) -> list[Component]:
        return [own for own in self.components if math.isnan(own.standard)]

    @property
    def combined(self) -> float:
        return math.hypot(*(own.standard for own in self.stated)) if self.stated else math.nan

    @property
    def degrees(self) -> float:
        """Effective, by Welch and Satterthwaite (GUM G.4.1)."""
        if not self.combined > 0:
            return math.inf
        total = sum((own.standard / self.combined) ** 4 / own.degrees for own in self.stated)
        return 1 / total if total else math.inf

    @property
    def coverage_factor(self) -> float:
        return float(scipy.special.stdtrit(min(self.degrees, 1e9), (1 + COVERAGE) / 2))

    @property
    def expanded(self) -> float:
        return self.coverage_factor * self.combined


def joined(source: str, components: Iterable[Component], basis: str = "") -> Component:
    """Several as one. It is unknown if any of them is."""
    budget = Budget(list(components))
    return Component(
        source, math.nan if budget.not_stated else budget.combined, budget.degrees, basis
    )


def within(limits: ArrayLike) -> float:
    """The standard uncertainty of a sum of errors, each anywhere within ± its limit (GUM 4.3.7)."""
    return float(np.linalg.norm(limits)) / math.sqrt(3)


def scatter_of_cycles(sums: Floats) -> Component:
    """Of a slope, from a row of LineSums for each cycle.

    Neighbouring samples share their errors, so the usual standard error is far too small. Whole
    cycles are nearly independent.
    """
    count = int((sums[:, 0] > 0).sum())
    basis = f"the scatter between {count} cycles"
    return Component("fit", jackknife_slope_se(sums), count - 1, basis)


def scatter_of_residuals(x: Floats, y: Floats) -> Component:
    """Of a slope, from independent readings (GUM H.3.2)."""
    line = line_sums(x, y)
    if line.n < 3:
        return Component("fit", math.nan, basis="two readings have no scatter: take more")
    return Component("fit", line.slope_se, line.n - 2, f"the residuals of {line.n:.0f} readings")
