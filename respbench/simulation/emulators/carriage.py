"""The moving part of an emulated stage: where it was, is and will be."""

import bisect
import math
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from respbench.simulation.emulators.clock import EmulatorClock

Array = NDArray[np.float64]
Path = Callable[[Array], Array]  # seconds since it began, to millimetres

_REMEMBERED_S = 120.0  # longer than a DAQ's buffer, whose samples are worked out when read


class _Piece(NamedTuple):
    start_s: float
    duration_s: float
    path: Path


class Carriage:
    """Positions are in mm above the home sensor."""

    def __init__(self, clock: EmulatorClock, position_mm: float) -> None:
        self._clock = clock
        self._lock = threading.RLock()
        self._pieces = [_Piece(0.0, 0.0, lambda t: np.full_like(t, position_mm))]

    @property
    def rests_from_s(self) -> float:
        last = self._pieces[-1]
        return last.start_s + last.duration_s

    @property
    def is_moving(self) -> bool:
        return self._clock.now_s() < self.rests_from_s

    @property
    def position_mm(self) -> float:
        return float(self.positions_mm(np.array([self._clock.now_s()]))[0])

    @property
    def destination_mm(self) -> float:
        last = self._pieces[-1]
        return float(last.path(np.array([last.duration_s]))[0])

    def positions_mm(self, times_s: Array) -> Array:
        with self._lock:
            first = max(0, self._count_begun(float(np.min(times_s, initial=math.inf))) - 1)
            pieces = self._pieces[first:]
        owners = np.searchsorted([piece.start_s for piece in pieces[1:]], times_s, side="right")
        positions_mm = np.empty(np.shape(times_s))
        for owner in np.unique(owners):
            start_s, duration_s, path = pieces[owner]
            owned = owners == owner
            positions_mm[owned] = path(np.clip(times_s[owned] - start_s, 0, duration_s))
        return positions_mm

    def follow(self, path: Path, duration_s: float) -> None:
        """Take `path` as soon as everything that was asked before is done."""
        with self._lock:
            now_s = self._clock.now_s()
            self._pieces.append(_Piece(max(now_s, self.rests_from_s), duration_s, path))
            del self._pieces[: max(0, self._count_begun(now_s - _REMEMBERED_S) - 1)]

    def move_to(self, target_mm: float, speed_mm_s: float, acceleration_mm_s2: float) -> None:
        """Speed up, cruise and slow down."""
        start_mm = self.destination_mm
        distance_mm = abs(target_mm - start_mm)
        if distance_mm == 0:
            return
        peak_mm_s = min(speed_mm_s, math.sqrt(distance_mm * acceleration_mm_s2))
        ramp_s, slows_at_s = peak_mm_s / acceleration_mm_s2, distance_mm / peak_mm_s

        def ramped(t: Array) -> Array:
            rising_s = np.clip(t, 0, ramp_s)
            return rising_s**2 / (2 * ramp_s) + np.maximum(t - ramp_s, 0)

        velocity_mm_s = math.copysign(peak_mm_s, target_mm - start_mm)
        self.follow(
            lambda t: start_mm + velocity_mm_s * (ramped(t) - ramped(t - slows_at_s)),
            slows_at_s + ramp_s,
        )

    def halt(self, deceleration_mm_s2: float = math.inf) -> None:
        """Give up what was asked, and come to rest: by default, dead."""
        with self._lock:
            now_s, instant_s = self._clock.now_s(), 1e-4
            before_mm, here_mm = self.positions_mm(np.array([now_s - instant_s, now_s]))
            velocity_mm_s = (here_mm - before_mm) / instant_s if now_s < self.rests_from_s else 0.0
            braking_s = float(abs(velocity_mm_s) / deceleration_mm_s2)
            slowing_mm_s2 = velocity_mm_s / braking_s if braking_s else 0.0

            def path(t: Array) -> Array:
                return np.asarray(here_mm + velocity_mm_s * t - slowing_mm_s2 * t**2 / 2)

            self.divert(now_s, path, braking_s)

    def divert(self, from_s: float, path: Path, duration_s: float) -> None:
        """Take `path` in place of whatever was to follow."""
        with self._lock:
            oldest = max(0, self._count_begun(from_s - _REMEMBERED_S) - 1)
            kept = self._pieces[oldest : self._count_begun(from_s)]
            self._pieces = [*kept, _Piece(from_s, duration_s, path)]

    def follow_cubic(
        self, end_mm: float, length_s: float, first_mm_s: float, last_mm_s: float
    ) -> None:
        """One segment of position, velocity and time."""
        start_mm = self.destination_mm
        rise_mm, first_mm, last_mm = end_mm - start_mm, first_mm_s * length_s, last_mm_s * length_s
        cubic = [first_mm + last_mm - 2 * rise_mm, 3 * rise_mm - 2 * first_mm - last_mm, first_mm]
        self.follow(lambda t: np.asarray(np.polyval([*cubic, start_mm], t / length_s)), length_s)

    def _count_begun(self, time_s: float) -> int:
        return bisect.bisect_right(self._pieces, time_s, key=lambda piece: piece.start_s)
