"""The time that all the emulators of one bench share."""

import math
import threading
import time

from respbench.config.errors import InputError, Problem

_HOLD_LAPSES_S = 1.0


class EmulatorClock:
    """Runs at `speed` times real time."""

    def __init__(self, speed: float = 1.0) -> None:
        if not 1 <= speed < math.inf:
            # Real drivers give up on an instrument that is slower than real time.
            cause = f"emulators cannot run at a speed of {speed:g}"
            raise InputError(Problem(cause, "Give 1, which is real time, or more."))
        self.speed = speed
        self._lock = threading.Lock()
        self._now_s = 0.0
        self._real_s = time.perf_counter()
        self._limit_s = math.inf
        self._limit_lapses_s = 0.0

    def now_s(self) -> float:
        with self._lock:
            real_s = time.perf_counter()
            held_until_s = min(real_s, max(self._real_s, self._limit_lapses_s))
            held_s = self._now_s + (held_until_s - self._real_s) * self.speed
            self._now_s = max(self._now_s, min(held_s, self._limit_s))
            self._now_s += (real_s - held_until_s) * self.speed
            self._real_s = real_s
            return self._now_s

    def hold_at(self, limit_s: float) -> None:
        """Let a fast clock wait at `limit_s` for a computer that cannot keep up with it.

        The hold lapses by itself, in case that computer has died. Real time is never held.
        """
        self.now_s()
        if self.speed > 1:
            with self._lock:
                self._limit_s = limit_s
                self._limit_lapses_s = self._real_s + _HOLD_LAPSES_S

    def release(self) -> None:
        self.hold_at(math.inf)
