"""A trajectory as the position-velocity-time segments that Zaber and Galil interpolate."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from respbench.config.trajectory import Trajectory

MAX_SEGMENT_S = 1.9  # a Galil takes 2048 samples of about 1 ms


class Segment(NamedTuple):
    ticks: int
    end_steps: int  # from where the trajectory starts
    end_velocity_steps_s: float


def in_ticks(trajectory: Trajectory, step_mm: float, tick_s: float) -> Trajectory:
    """The trajectory with its height in whole steps, and its whole length in whole ticks."""
    height_mm = max(map(abs, trajectory.extremes_mm))
    return trajectory.scaled(
        length=round(height_mm / step_mm) * step_mm / height_mm,
        time=round(trajectory.duration_s / tick_s) * tick_s / trajectory.duration_s,
    )


def segments_by_cycle(
    trajectory: Trajectory, step_mm: float, tick_s: float
) -> Iterator[list[Segment]]:
    """Each cycle's ends are rounded running totals, so that no error builds up."""
    cycle = trajectory.repeated(1)
    ends = (round(n * cycle.period_s / tick_s) for n in range(trajectory.cycles + 1))
    by_length: dict[int, list[Segment]] = {}
    for length in (end - start for start, end in pairwise(ends)):
        if length not in by_length:
            fitted = cycle.scaled(time=length * tick_s / cycle.period_s)
            by_length[length] = _segments(fitted, step_mm, tick_s)
        yield by_length[length]


def _segments(cycle: Trajectory, step_mm: float, tick_s: float) -> list[Segment]:
    exact = cycle.knots.times_s / tick_s
    accelerations = np.abs(np.diff(cycle.knots.velocities_mm_s)) / np.diff(exact)
    before, after = accelerations[:-1], accelerations[1:]
    # A knot moves into the steadier piece. Else a hold would start with a trace of the ramp's
    # speed, and its cubic would bulge.
    inner = np.select(
        [before > 4 * after, after > 4 * before],
        [np.ceil(exact[1:-1]), np.floor(exact[1:-1])],
        exact[1:-1].round(),
    )
    knots = np.unique([0, *inner, round(exact[-1])])
    most = int(MAX_SEGMENT_S / tick_s)
    ticks = np.concatenate(
        [np.linspace(a, b, math.ceil((b - a) / most) + 1)[1:].round() for a, b in pairwise(knots)]
    )
    steps = (cycle.position_mm(ticks * tick_s) / step_mm).round()
    velocities = (cycle.velocity_mm_s(ticks * tick_s) / step_mm).round(3)
    lengths = np.diff(ticks, prepend=0)
    return [
        Segment(int(length), int(end), float(velocity))
        for length, end, velocity in zip(lengths, steps, velocities, strict=True)
    ]
