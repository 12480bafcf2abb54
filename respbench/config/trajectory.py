"""A finite motion of the stage: what a plan makes, `check` limits and every stage follows."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from respbench.config.devices import StageConfig

Array = NDArray[np.float64]

_SINE_PIECES = 16  # their cubics stay within 0.003% of the travel
_SLACK = 1 + 1e-6  # so that a motion exactly at a limit is not refused for its rounding
_UNDERSHOOT_MM = 0.005  # a cubic may dip this far below a knot at the lowest position


class Knots(NamedTuple):
    """Points of a path. Between two, it is the cubic that has both their positions and speeds."""

    times_s: Array
    positions_mm: Array
    velocities_mm_s: Array


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One cycle's knots, and how often it is made. It starts and ends at rest.

    Times count from its start, and positions from where the stage stands then. A cycle that is
    repeated ends where it began.
    """

    knots: Knots
    cycles: int = 1

    @property
    def period_s(self) -> float:
        return float(self.knots.times_s[-1])

    @property
    def duration_s(self) -> float:
        return self.cycles * self.period_s

    @property
    def end_mm(self) -> float:
        return float(self.knots.positions_mm[-1])

    def position_mm(self, times_s: ArrayLike) -> Array:
        """Before the start and after the end, the stage is at rest."""
        (c0, c1, c2, c3), t = self._pieces_at(times_s)
        return np.asarray(c0 + t * (c1 + t * (c2 + t * c3)))

    def velocity_mm_s(self, times_s: ArrayLike) -> Array:
        (_, c1, c2, c3), t = self._pieces_at(times_s)
        return np.asarray(c1 + t * (2 * c2 + t * 3 * c3))

    @cached_property
    def extremes_mm(self) -> tuple[float, float]:
        """The lowest and the highest position."""
        _, c1, c2, c3 = self._cubics
        # The roots of the velocity, in the form that also holds where it is linear.
        q = -(c2 + np.copysign(np.sqrt(np.maximum(c2**2 - 3 * c1 * c3, 0)), c2))
        reached_mm = self.position_mm(self._knots_and((q, 3 * c3), (c1, q)))
        return float(reached_mm.min()), float(reached_mm.max())

    @cached_property
    def peak_speed_mm_s(self) -> float:
        _, _, c2, c3 = self._cubics
        return float(np.abs(self.velocity_mm_s(self._knots_and((-c2, 3 * c3)))).max())

    @cached_property
    def peak_acceleration_mm_s2(self) -> float:
        _, _, c2, c3 = self._cubics
        at_ends = 2 * c2, 2 * c2 + 6 * c3 * np.diff(self.knots.times_s)
        return float(np.abs(at_ends).max())

    def repeated(self, cycles: int) -> "Trajectory":
        return Trajectory(self.knots, cycles)

    def scaled(self, length: float = 1.0, time: float = 1.0) -> "Trajectory":
        times_s, positions_mm, velocities_mm_s = self.knots
        knots = Knots(times_s * time, positions_mm * length, velocities_mm_s * length / time)
        return Trajectory(knots, self.cycles)

    @cached_property
    def _cubics(self) -> Array:
        """Each piece's coefficients of the time since its first knot, the constant first."""
        times_s, positions_mm, velocities = self.knots
        length_s, first, last = np.diff(times_s), velocities[:-1], velocities[1:]
        mean = np.diff(positions_mm) / length_s
        square, cube = (3 * mean - 2 * first - last) / length_s, first + last - 2 * mean
        return np.array([positions_mm[:-1], first, square, cube / length_s**2])

    def _pieces_at(self, times_s: ArrayLike) -> tuple[Array, Array]:
        """The cubic in force at each time, and how long it has been."""
        elapsed_s = np.clip(times_s, 0.0, self.duration_s)
        cycles_done = np.minimum(elapsed_s // self.period_s, self.cycles - 1)
        within_s = elapsed_s - cycles_done * self.period_s
        piece = np.searchsorted(self.knots.times_s[1:-1], within_s, side="right")
        return self._cubics[:, piece], within_s - self.knots.times_s[piece]

    def _knots_and(self, *fractions: tuple[Array, Array]) -> Array:
        """The knots' times, and a time within each piece for each numerator and denominator."""
        times_s, found = self.knots.times_s, [self.knots.times_s]
        for over, under in fractions:
            into_s = np.divide(over, under, out=np.zeros_like(over), where=np.abs(under) > 1e-12)
            found.append(times_s[:-1] + into_s.clip(0, np.diff(times_s)))
        return np.concatenate(found)


class Sine(Trajectory):
    """A rise of `displacement_mm` and back. Some stages make it by a command of their own."""

    def __init__(self, displacement_mm: float, period_s: float, cycles: int = 1) -> None:
        turns = np.linspace(0, 1, _SINE_PIECES + 1)
        rise_mm = displacement_mm / 2 * (1 - np.cos(math.tau * turns))
        velocities = math.pi * displacement_mm / period_s * np.sin(math.tau * turns).round(15)
        super().__init__(Knots(turns * period_s, rise_mm, velocities), cycles)

    @property
    def displacement_mm(self) -> float:
        return float(self.knots.positions_mm[_SINE_PIECES // 2])

    def position_mm(self, times_s: ArrayLike) -> Array:
        return np.asarray(self.displacement_mm / 2 * (1 - np.cos(self._angle(times_s))))

    def velocity_mm_s(self, times_s: ArrayLike) -> Array:
        peak_mm_s = math.pi * self.displacement_mm / self.period_s
        return np.asarray(peak_mm_s * np.sin(self._angle(times_s)))

    @property
    def extremes_mm(self) -> tuple[float, float]:
        return min(0.0, self.displacement_mm), max(0.0, self.displacement_mm)

    @property
    def peak_speed_mm_s(self) -> float:
        return abs(math.pi * self.displacement_mm / self.period_s)

    @property
    def peak_acceleration_mm_s2(self) -> float:
        return self.peak_speed_mm_s * math.tau / self.period_s

    def repeated(self, cycles: int) -> "Sine":
        return Sine(self.displacement_mm, self.period_s, cycles)

    def scaled(self, length: float = 1.0, time: float = 1.0) -> "Sine":
        return Sine(self.displacement_mm * length, self.period_s * time, self.cycles)

    def _angle(self, times_s: ArrayLike) -> Array:
        return np.asarray(math.tau / self.period_s * np.clip(times_s, 0.0, self.duration_s))


def standstill(length_s: float) -> Trajectory:
    return Trajectory(Knots(np.array([0.0, length_s]), np.zeros(2), np.zeros(2)))


def stroke(
    distance_mm: float, speed_mm_s: float, acceleration_mm_s2: float, min_ramp_s: float = 0.0
) -> Trajectory:
    """Speed up evenly, cruise and slow down. A short stroke does not reach its speed."""
    length_mm = abs(distance_mm)
    peak_mm_s = min(speed_mm_s, math.sqrt(length_mm * acceleration_mm_s2))
    ramp_s = max(peak_mm_s / acceleration_mm_s2, min_ramp_s)
    braking_s = length_mm / peak_mm_s
    if braking_s - ramp_s <= max(min_ramp_s, 1e-6):  # a cruise that is too short to be worth it
        ramp_s = braking_s = max(ramp_s, braking_s)
    velocity = distance_mm / braking_s
    ramp_mm = velocity * ramp_s / 2
    cruise = [(braking_s, distance_mm - ramp_mm, velocity)] if braking_s > ramp_s else []
    rows = [(0, 0, 0), (ramp_s, ramp_mm, velocity), *cruise, (braking_s + ramp_s, distance_mm, 0)]
    return Trajectory(Knots(*np.array(rows, np.float64).T))


def joined(*parts: Trajectory) -> Trajectory:
    """One cycle of each, in turn. Those that take no time are passed over."""
    columns = [np.zeros((3, 1))]
    for part in parts:
        if part.period_s > 0:
            columns.append(np.array(part.knots)[:, 1:] + columns[-1][:, -1:])
    times_s, positions_mm, velocities_mm_s = np.concatenate(columns, axis=1)
    return Trajectory(Knots(times_s, positions_mm.round(9), velocities_mm_s))


class Excess(NamedTuple):
    key: str  # of the rig file's stage
    needed: float
    limit: float
    unit: str


def excesses(trajectory: Trajectory, start_mm: float, stage: StageConfig) -> list[Excess]:
    """The stage's limits that a motion from `start_mm` would pass."""
    lowest_mm, highest_mm = (start_mm + extreme_mm for extreme_mm in trajectory.extremes_mm)
    acceleration_mm_s2 = trajectory.peak_acceleration_mm_s2
    farthest_mm = lowest_mm if lowest_mm < -_UNDERSHOOT_MM else max(highest_mm, 0.0)
    demands = [
        Excess("travel", farthest_mm, stage.travel_mm, "mm"),
        Excess("max_speed", trajectory.peak_speed_mm_s, stage.max_speed_mm_s, "mm/s"),
        Excess("max_acceleration", acceleration_mm_s2, stage.max_acceleration_mm_s2, "mm/s²"),
        Excess("longest_motion", trajectory.duration_s, stage.longest_motion_s, "s"),
    ]
    return [demand for demand in demands if not 0 <= demand.needed <= demand.limit * _SLACK]
