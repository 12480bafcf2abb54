"""A trajectory as the straight moves and dwells of G-code, which has no timed move."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from respbench.config.trajectory import Array, Trajectory

MIN_CHORD_S = 0.03  # a serial line and an 8-bit planner must keep up
_MAX_CHORD_S = 2.0  # it queues about twenty, and runs on for those if the computer dies
_SHARE_OF_TRAVEL = 1e-3  # how far a chord may stray from the curve
_FITTING_PASSES = 30


class Chord(NamedTuple):
    length_s: float
    end_mm: float  # from where the trajectory starts
    speed_mm_s: float  # zero for a dwell


def chords_of_cycle(
    trajectory: Trajectory, step_mm: float, max_speed_mm_s: float, acceleration_mm_s2: float
) -> list[Chord]:
    cycle = trajectory.repeated(1)
    tolerance_mm = max(step_mm / 2, _SHARE_OF_TRAVEL * np.ptp(cycle.extremes_mm))
    times_s = _cuts_s(cycle, tolerance_mm)
    ends_mm = (cycle.position_mm(times_s) / step_mm).round() * step_mm
    times_s, ends_mm = _without_idle_cuts(times_s, ends_mm)
    lengths_s = np.diff(times_s)
    speeds = _fitted_speeds(np.diff(ends_mm), lengths_s, max_speed_mm_s, acceleration_mm_s2)
    return [Chord(*map(float, row)) for row in zip(lengths_s, ends_mm[1:], speeds, strict=True)]


def _cuts_s(cycle: Trajectory, tolerance_mm: float) -> Array:
    """A chord of length T across a curve of acceleration a strays from it by a T² / 8."""
    cuts_s = [np.zeros(1)]
    for start_s, stop_s in pairwise(cycle.knots.times_s):
        length_s = stop_s - start_s
        velocities = cycle.velocity_mm_s([start_s, (start_s + stop_s) / 2, stop_s])
        acceleration = np.abs(np.diff(velocities)).max() / (length_s / 2)
        for_shape = np.ceil(length_s * np.sqrt(acceleration / 8 / tolerance_mm))
        count = max(min(for_shape, length_s // MIN_CHORD_S), np.ceil(length_s / _MAX_CHORD_S))
        cuts_s.append(np.linspace(start_s, stop_s, int(count) + 1)[1:])
    return np.concatenate(cuts_s)


def _without_idle_cuts(times_s: Array, ends_mm: Array) -> tuple[Array, Array]:
    """A moment that makes no whole step joins the next chord, since a dwell stops the planner."""
    is_idle = (np.diff(ends_mm) == 0) & (np.diff(times_s) < 1.5 * MIN_CHORD_S)
    kept = np.concatenate([[True], ~is_idle[:-1], [True]])
    return times_s[kept], ends_mm[kept]


def _fitted_speeds(moves_mm: Array, lengths_s: Array, fastest: float, acceleration: float) -> Array:
    """Speeds at which each chord takes its time, although the planner ramps between them.

    Two chords meet at the lower of their speeds, or at rest if the direction changes.
    """
    moving, distances_mm = moves_mm != 0, np.abs(moves_mm)
    goes_on = moves_mm[:-1] * moves_mm[1:] > 0
    speeds = np.where(moving, distances_mm / lengths_s, fastest)
    for _ in range(_FITTING_PASSES):
        corners = np.concatenate([[0], goes_on * np.minimum(speeds[:-1], speeds[1:]), [0]])
        ramps_mm = ((speeds - corners[:-1]) ** 2 + (speeds - corners[1:]) ** 2) / (2 * acceleration)
        speeds = np.minimum((distances_mm + ramps_mm) / lengths_s, fastest)
    return np.where(moving, speeds, 0.0)
