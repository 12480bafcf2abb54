"""A piezoresistive strain sensor: its bridge, its loading loop and its drift."""

import math
from dataclasses import dataclass

import numpy as np

from respbench.analysis.arrays import Floats
from respbench.analysis.descriptive import fit_line

MIN_POINTS = 3
_SAME_STRAIN = 1e-3  # of the loop's range


@dataclass(frozen=True, eq=False)
class Loop:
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

    def strain_error(self, other: "Loop") -> float:
        """The largest error when this loop's line reads the strain of another, drift included."""
        change = other.rest_ohm * (1 + other.change) / self.rest_ohm - 1
        return float(np.abs((change - self.intercept) / self.gauge_factor - other.strain).max())


@dataclass(frozen=True)
class Drift:
    """From the first cycles to the last. Both are fractions of the first cycles' value."""

    cycles_compared: int
    baseline: float
    swing: float


def split_loops(strain: Floats) -> list[slice]:
    """A new loop begins wherever the strain rises again after a fall. Neighbours share an end."""
    if len(strain) < 2:
        return []
    moves = np.diff(strain)
    moved = np.flatnonzero(np.abs(moves) > _SAME_STRAIN * np.ptp(strain))
    is_rise = moves[moved] > 0
    rises = moved[is_rise & np.diff(is_rise, prepend=False)].tolist()
    return [slice(a, b + 1) for a, b in zip(rises, [*rises[1:], len(strain)], strict=False)]


def fit_loop(strain: Floats, resistance_ohm: Floats) -> Loop | None:
    """None if the loading branch has too few points, or the resistance never changes."""
    known = np.isfinite(resistance_ohm)
    strain, resistance_ohm = strain[known], resistance_ohm[known]
    top = int(strain.argmax()) if len(strain) else 0
    if top + 1 < MIN_POINTS or not np.ptp(resistance_ohm[: top + 1]):
        return None
    change = resistance_ohm / resistance_ohm[0] - 1
    x, y = strain[: top + 1], change[: top + 1]
    line, full_scale = fit_line(x, y), float(np.ptp(y))
    gaps = change[top + 1 :] - np.interp(strain[top + 1 :], x, y)
    return Loop(
        strain,
        change,
        rest_ohm=float(resistance_ohm[0]),
        gauge_factor=line.slope,
        intercept=line.intercept,
        r2=line.r2,
        nonlinearity=line.nonlinearity,
        hysteresis=float(np.abs(gaps).max()) / full_scale if len(gaps) > 1 else math.nan,
    )


def cycle_extremes(samples: Floats, samples_per_cycle: float) -> Floats:
    """One row (least, greatest) a cycle; NaN for one with a gap. The phase need not be known."""
    count = int((len(samples) + 1) / samples_per_cycle)
    if not count:
        return np.empty((0, 2))
    starts = np.round(np.arange(count) * samples_per_cycle).astype(np.intp)
    whole = samples[: round(count * samples_per_cycle)]
    return np.column_stack([np.minimum.reduceat(whole, starts), np.maximum.reduceat(whole, starts)])


def measure_drift(extremes_ohm: Floats) -> Drift | None:
    """Compares the medians of the first and last tenth of the cycles, at most ten of each."""
    known = extremes_ohm[np.isfinite(extremes_ohm).all(axis=1)]
    count = min(max(len(known) // 10, 1), 10)
    if len(known) < 2:
        return None
    low, swing = known[:, 0], known[:, 1] - known[:, 0]
    if np.median(swing[:count]) <= 0:
        return None
    changes = [float(np.median(v[-count:]) / np.median(v[:count])) - 1 for v in (low, swing)]
    return Drift(count, *changes)
