"""Recording the stage's position on the run's time axis, from readings a few times a second."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from respbench.archive.journal import STAGE_SOURCE, Block
from respbench.archive.records import SignalInfo
from respbench.config.devices import StageConfig
from respbench.config.trajectory import Array, Trajectory
from respbench.protocols.position import POSITION, position_properties

MAX_RATE_HZ = 1000.0
_SLOW = 0.2  # below this share of the peak speed, a reading says little about timing
_MAX_SLIP = 0.5  # of the time between two readings, so that the trace never runs backwards


class _Reading(NamedTuple):
    """It splits a position into an offset and the trajectory's, were that begun at `begun_s`."""

    time_s: float
    begun_s: float
    offset_mm: float


def describe_position(name: str, stage: StageConfig, run_rate_hz: float) -> SignalInfo:
    """At the run's sample rate, or at a whole fraction of a fast one."""
    rate_hz = run_rate_hz / math.ceil(run_rate_hz / MAX_RATE_HZ - 0.01)
    properties = position_properties("stage" if stage.read_position else "commanded", stage)
    return SignalInfo(
        name, POSITION, rate_hz, "mm", "mm", source=STAGE_SOURCE, properties=properties
    )


class PositionRecorder:
    """The trace passes through every reading, and has the commanded shape between two.

    Straight lines would cut the corners of any motion that is fast for the readings. Before the
    first reading, which follows homing, the position is unknown and is stored as a gap.
    """

    def __init__(self, rate_hz: float, store: Callable[[Block], None]) -> None:
        self.latest_mm: float | None = None  # the last that was stored
        self._rate_hz = rate_hz
        self._store = store
        self._last = _Reading(0.0, 0.0, math.nan)
        self._trajectory: Trajectory | None = None
        self._start_s = self._start_mm = 0.0
        self._unstored: Array = np.empty(0)
        self._stored = 0

    def follow(self, trajectory: Trajectory, time_s: float) -> None:
        """It starts now, from rest. A move that is not announced is joined by straight lines."""
        self.rest_until(time_s)
        self._trajectory, self._start_s, self._start_mm = trajectory, time_s, self._last.offset_mm
        self._last = self._last._replace(begun_s=time_s)

    def commanded_mm(self, time_s: float) -> float | None:
        if self._trajectory is None:
            return None
        return self._start_mm + float(self._trajectory.position_mm(time_s - self._start_s))

    def add_reading(self, time_s: float, position_mm: float) -> None:
        time_s = max(time_s, self._last.time_s)
        begun_s = self._fit_start_s(time_s, position_mm)
        self._extend(
            _Reading(time_s, begun_s, position_mm - float(self._shape_mm(time_s - begun_s)))
        )

    def rest_until(self, time_s: float) -> None:
        """The stage has stood still since the last reading."""
        last = self._last
        position_mm = last.offset_mm + float(self._shape_mm(last.time_s - last.begun_s))
        self._trajectory, self._last = None, last._replace(offset_mm=position_mm)
        self._extend(self._last._replace(time_s=max(time_s, last.time_s)))

    def store_until(self, time_s: float) -> None:
        """Never further than the other channels, so that all end together."""
        count = min(self._count_before(time_s) - self._stored, len(self._unstored))
        if count > 0:
            samples, self._unstored = self._unstored[:count], self._unstored[count:]
            first, self._stored = self._stored, self._stored + count
            self.latest_mm = float(samples[-1])
            stop_s = self._stored / self._rate_hz
            self._store(Block(STAGE_SOURCE, first, stop_s, samples[None].astype(np.float32)))

    def _fit_start_s(self, time_s: float, position_mm: float) -> float:
        """One damped Newton step towards the moment at which the trajectory is at the reading."""
        last, trajectory = self._last, self._trajectory
        if trajectory is None:
            return last.begun_s
        along_s = time_s - last.begun_s
        ahead_mm = position_mm - self._start_mm - float(trajectory.position_mm(along_s))
        velocity = float(trajectory.velocity_mm_s(along_s))
        change_s = -ahead_mm * velocity / (velocity**2 + (_SLOW * trajectory.peak_speed_mm_s) ** 2)
        most_s = _MAX_SLIP * (time_s - last.time_s)
        return last.begun_s + min(max(change_s, -most_s), most_s)

    def _extend(self, reading: _Reading) -> None:
        last, made = self._last, self._stored + len(self._unstored)
        times_s = np.arange(made, self._count_before(reading.time_s)) / self._rate_hz
        share = ((times_s - last.time_s) / (reading.time_s - last.time_s or 1.0)).clip(0, 1)
        begun_s = last.begun_s + share * (reading.begun_s - last.begun_s)
        offsets_mm = last.offset_mm + share * (reading.offset_mm - last.offset_mm)
        samples = self._shape_mm(times_s - begun_s) + offsets_mm
        self._unstored, self._last = np.concatenate([self._unstored, samples]), reading

    def _shape_mm(self, along_s: Array | float) -> Array:
        if self._trajectory is None:
            return np.zeros_like(along_s)
        return self._trajectory.position_mm(along_s)

    def _count_before(self, time_s: float) -> int:
        return math.ceil(time_s * self._rate_hz - 1e-6)
