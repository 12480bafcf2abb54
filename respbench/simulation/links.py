"""Serial and wireless sources: a clock of their own, uneven delays and lost packets."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from respbench.instruments.roles import Line, Packet
from respbench.simulation.scene import Scene
from respbench.simulation.sensor import AnySensor, LineSource, Model
from respbench.simulation.signals import Array
from respbench.simulation.surroundings import LinkSettings

SceneAt = Callable[[Array, float], Scene]  # given the times and their rate
_TEXT_DEVICE_RATE_HZ = 200.0
_LEADS_RATE_HZ = 1000.0
_MAX_CATCH_UP_S = 5.0
_NOISE_COUNTS = 0.5


class Radio(ABC):
    """Samples the scene on the device's clock, and holds messages until they arrive."""

    models: Sequence[Model]

    def __init__(
        self, settings: LinkSettings, rate_hz: float, start_s: float, random: np.random.Generator
    ) -> None:
        self._settings = settings
        self._rate_hz = rate_hz * (1 + settings.drift_ppm * 1e-6)
        self._start_s = start_s
        self._random = random
        self._sampled = 0
        self._last_arrival_s = start_s
        self._in_flight: deque[Packet | Line] = deque()

    def advance(self, until_s: float, scene_at: SceneAt) -> None:
        total = math.ceil((until_s - self._start_s) * self._rate_hz)
        if total > self._sampled:
            times_s = self._start_s + np.arange(self._sampled, total) / self._rate_hz
            self._sampled = total
            self._in_flight.extend(self._send(scene_at(times_s, self._rate_hz)))

    def receive(self, now_s: float) -> list[Packet | Line]:
        arrived = []
        while self._in_flight and self._in_flight[0].received_s <= now_s:
            arrived.append(self._in_flight.popleft())
        return arrived

    @abstractmethod
    def _send(self, scene: Scene) -> Sequence[Packet | Line]: ...

    def _arrival_s(self, sent_s: float) -> float:
        """A late message holds up those behind it."""
        delay_s = self._settings.latency_s + self._random.exponential(self._settings.jitter_s)
        self._last_arrival_s = max(self._last_arrival_s, sent_s + delay_s)
        return self._last_arrival_s


class PacketRadio(Radio):
    def __init__(
        self,
        settings: LinkSettings,
        rate_hz: float,
        sensors: Sequence[AnySensor],
        start_s: float,
        random: np.random.Generator,
    ) -> None:
        super().__init__(settings, rate_hz, start_s, random)
        self.models = self._sensors = sensors
        self._noise = random.spawn(len(sensors))
        self._unsent = np.empty((len(sensors), 0))

    def _send(self, scene: Scene) -> list[Packet]:
        fresh = np.empty((len(self._sensors), len(scene.times_s)))
        for row, sensor, noise in zip(fresh, self._sensors, self._noise, strict=True):
            row[:] = self._counts(sensor, scene, noise)
        counts = np.concatenate((self._unsent, fresh), axis=1)
        size, first = self._settings.samples_per_packet, self._sampled - counts.shape[1]
        whole = counts.shape[1] // size * size
        self._unsent = counts[:, whole:]
        inputs = [sensor.channel.input for sensor in self._sensors]
        packets = []
        for start in range(0, whole, size):
            if 100 * self._random.random() >= self._settings.loss_percent:
                sent_s = self._start_s + (first + start + size - 1) / self._rate_hz
                fields = dict(zip(inputs, counts[:, start : start + size], strict=True))
                packets.append(Packet(self._arrival_s(sent_s), first + start, fields))
        return packets

    def _counts(self, sensor: AnySensor, scene: Scene, noise: np.random.Generator) -> Array:
        volts: Array = sensor.render(scene) * sensor.parameters.gain
        counts = volts / sensor.volts_per_count + sensor.zero
        counts = np.rint(counts + _NOISE_COUNTS * noise.standard_normal(len(counts)))
        bits = self._settings.bits
        return counts if bits is None else counts.clip(0, 2**bits - 1)


class TextRadio(Radio):
    def __init__(
        self,
        settings: LinkSettings,
        source: LineSource[Any],
        start_s: float,
        random: np.random.Generator,
    ) -> None:
        super().__init__(settings, _TEXT_DEVICE_RATE_HZ, start_s, random)
        self._source = source
        self.models = [source]

    def _send(self, scene: Scene) -> list[Line]:
        lines = self._source.lines(scene)
        return [Line(self._arrival_s(line.received_s), line.text) for line in lines]


class MeterLeads:
    """The sensors on a polled meter, which are followed finely between its readings."""

    def __init__(self, sensors: Sequence[AnySensor], start_s: float) -> None:
        self._sensors = sensors
        self._next_s = start_s
        self._latest: dict[str, float] = {}

    def read(self, time_s: float, scene_at: SceneAt) -> dict[str, float]:
        """Each sensor's value by its input, in the unit that the meter reads."""
        if time_s >= self._next_s:
            first_s = max(self._next_s, time_s - _MAX_CATCH_UP_S)
            count = math.floor((time_s - first_s) * _LEADS_RATE_HZ) + 1
            scene = scene_at(first_s + np.arange(count) / _LEADS_RATE_HZ, _LEADS_RATE_HZ)
            self._next_s = first_s + count / _LEADS_RATE_HZ
            for sensor in self._sensors:
                value = sensor.render(scene)[-1] * sensor.parameters.gain
                self._latest[sensor.channel.input] = float(value)
        return self._latest
