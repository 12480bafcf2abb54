"""A strain sensor's loops as the strain study states them: by the stretching branch alone."""

import math
from dataclasses import dataclass, replace

import numpy as np

from respbench.analysis.arrays import Floats
from respbench.analysis.descriptive import fit_line
from respbench.analysis.loops import MIN_POINTS, trace_loop
from respbench.analysis.stimulus import find_turns, survey

_SAME_STRAIN = 1e-3  # of the loop's range


@dataclass(frozen=True, eq=False)
class StrainLoop:
    """One stretch and release. Strain and the change in resistance are fractions."""

    strain: Floats
    change: Floats  # from the resistance at the loop's start, over that resistance
    rest_ohm: float
    gauge_factor: float  # these three describe a straight line through the loading branch
    intercept: float
    r2: float
    nonlinearity: float  # this and the next are shares of the full-scale change
    hysteresis: float

    @property
    def top(self) -> int:
        return int(self.strain.argmax())

    def strain_error(self, other: "StrainLoop") -> float:
        """The largest error when this loop's line reads the strain of another, drift included."""
        change = other.rest_ohm * (1 + other.change) / self.rest_ohm - 1
        return float(np.abs((change - self.intercept) / self.gauge_factor - other.strain).max())


def split_loops(strain: Floats) -> list[slice]:
    """A new loop begins wherever the strain rises again after a fall. Neighbours share an end."""
    extent = survey([strain])
    same = _SAME_STRAIN * extent.travel
    turns, _ = find_turns([strain], replace(extent, noise=same / 5), same)
    starts = turns[:-1:2].tolist()
    return [slice(a, b + 1) for a, b in zip(starts, [*starts[1:], len(strain)], strict=False)]


def fit_loop(strain: Floats, resistance_ohm: Floats) -> StrainLoop | None:
    """None if the loading branch has too few points, or the resistance never changes."""
    known = np.isfinite(resistance_ohm)
    strain, resistance_ohm = strain[known], resistance_ohm[known]
    top = int(strain.argmax()) if len(strain) else 0
    if top + 1 < MIN_POINTS or not np.ptp(resistance_ohm[: top + 1]):
        return None
    change = resistance_ohm / resistance_ohm[0] - 1
    line = fit_line(strain[: top + 1], change[: top + 1])
    read_at = np.unique(((strain - strain.min()) / np.ptp(strain)).round(3))
    loop = trace_loop(strain, change, top, shares=read_at)
    gap = np.abs(loop.unloading - loop.loading).max() if loop and loop.branches == 2 else math.nan
    return StrainLoop(
        strain,
        change,
        rest_ohm=float(resistance_ohm[0]),
        gauge_factor=line.slope,
        intercept=line.intercept,
        r2=line.r2,
        nonlinearity=line.nonlinearity,
        hysteresis=float(gap / np.ptp(change[: top + 1])),
    )
