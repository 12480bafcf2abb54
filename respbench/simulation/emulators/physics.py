"""The simulated world behind a bench of emulators, kept in step with their clock."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from respbench.config.rig import Channel
from respbench.instruments.roles import Line, Packet, Waveform
from respbench.simulation.emulators.carriage import Array, Carriage
from respbench.simulation.emulators.clock import EmulatorClock
from respbench.simulation.world import World

_IDLE_RATE_HZ = 1000.0
_MAX_IDLE_STEP_S = 5.0
_DAQ_HAS_LEFT_S = 0.5


class _Wiring(NamedTuple):
    since_s: float
    load_ohm: float | None
    waveform: Waveform | None


class Physics:
    """The world moves on as the DAQ is read, which is always a little after the event.

    So each change of load or waveform is kept with its time, and takes effect at its own sample.
    """

    def __init__(self, world: World, clock: EmulatorClock) -> None:
        self._world, self._clock = world, clock
        self._lock = threading.RLock()
        self._zero_s = clock.now_s()  # the clock's time at the world's time zero
        self._wirings = deque([_Wiring(0.0, None, None)], maxlen=1000)
        self._reader: object = None
        self._read_at_s = -math.inf

    def mount_on(self, carriage: Carriage, lowest_position_mm: float) -> None:
        self._world.stage_position_mm = lambda times_s: (
            carriage.positions_mm(times_s + self._zero_s) - lowest_position_mm
        )

    def set_load(self, load_ohm: float) -> None:
        with self._lock:
            now_s = self._clock.now_s()
            self._wirings.append(self._wirings[-1]._replace(since_s=now_s, load_ohm=load_ohm))

    def set_waveform(self, waveform: Waveform | None) -> None:
        with self._lock:
            now_s = self._clock.now_s()
            self._wirings.append(self._wirings[-1]._replace(since_s=now_s, waveform=waveform))

    def acquire(
        self, channels: Mapping[str, Channel], rate_hz: float, start_s: float
    ) -> Callable[[int], Array]:
        """The function that gives the next so many samples of a task that starts at `start_s`."""
        rendered = 0

        def render(count: int) -> Array:
            nonlocal rendered
            with self._lock:
                if self._reader is not render:
                    self._world.configure(channels, rate_hz)
                    self._zero_s = start_s + rendered / rate_hz - self._world.time_s
                self._reader, self._read_at_s = render, time.monotonic()
                rendered += count
                return self._render(count, rate_hz)

        render(0)
        return render

    def measure(self, unit: str) -> float:
        with self._lock:
            self._wire(self._wirings[-1])
            return self._world.measure(unit)

    def link_messages(self, name: str) -> list[Packet | Line]:
        with self._lock:
            self._idle()
            return self._world.link_messages(name)

    def read_meter(self, name: str, quantity: str) -> float:
        with self._lock:
            self._idle()
            return self._world.read_meter(name, quantity, self._clock.now_s() - self._zero_s)

    def _idle(self) -> None:
        """With no DAQ to move the world on, the clock does."""
        if time.monotonic() - self._read_at_s <= _DAQ_HAS_LEFT_S:
            return
        if self._reader is not None:
            self._world.configure({}, _IDLE_RATE_HZ)
            self._reader = None
        behind_s = self._clock.now_s() - self._zero_s - self._world.time_s
        self._zero_s += max(0.0, behind_s - _MAX_IDLE_STEP_S)
        self._render(int(min(behind_s, _MAX_IDLE_STEP_S) * _IDLE_RATE_HZ), _IDLE_RATE_HZ)

    def _render(self, count: int, rate_hz: float) -> Array:
        parts, wirings = [self._world.render(0)], self._wirings
        while count > 0:
            now_s = self._zero_s + self._world.time_s
            while len(wirings) > 1 and wirings[1].since_s <= now_s:
                wirings.popleft()
            lasts_s = wirings[1].since_s - now_s if len(wirings) > 1 else math.inf
            self._wire(wirings[0])
            parts.append(self._world.render(math.ceil(min(count, lasts_s * rate_hz))))
            count -= parts[-1].shape[1]
        return np.concatenate(parts, axis=1)

    def _wire(self, wiring: _Wiring) -> None:
        self._world.load_ohm, self._world.waveform = wiring.load_ohm, wiring.waveform
