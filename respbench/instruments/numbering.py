"""Numbering a sensor's packets from a counter that wraps, so that lost ones leave gaps."""

from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from respbench.instruments.roles import Packet

Fields = Mapping[str, NDArray[np.float64]]

JITTER_S = 0.25  # lateness that needs no explaining
_BACKLOG_S = 0.5  # how long to look out for packets that were delayed and not lost
_RATE_DOUBT = 0.05  # how far the sensor's clock may be from the pace seen so far
_MIN_SPAN_FOR_PACE_S = 1.0
_BURST_S = 0.02  # of the packets that arrive this close together, the last is the promptest


class _Arrival(NamedTuple):
    counter: int
    received_s: float
    fields: Fields


class PacketNumbering:
    """The counter tells how many packets were lost, but for whole wraps; arrival times tell those.

    Only a silence can hide a loss: a sensor that falls steadily behind has a slow clock. A late
    packet may follow a dropout or only a delay. After a delay the backlog arrives in a burst
    and the lateness falls again, so packets are held back until it has stopped falling.
    With no counter, use a modulus of 1: only dropouts longer than the jitter can then be seen.
    """

    def __init__(self, modulus: int, samples_per_packet: int, rate_hz: float) -> None:
        self._modulus = modulus
        self._samples = samples_per_packet
        self._nominal_period_s = self._period_s = samples_per_packet / rate_hz
        self._last: _Arrival | None = None
        self._number = 0
        self._recent: deque[tuple[int, float]] = deque(maxlen=1024)  # numbers and arrival times
        self._burst_began_s = 0.0
        self._zero_s = 0.0  # when packet zero would have arrived with the least recent delay
        self._held: list[_Arrival] = []
        self._held_number = 0
        self._min_late_s, self._min_late_at = 0.0, 0
        self._falling_from_s = self._release_at_s = 0.0

    @property
    def _tolerance_s(self) -> float:
        return max(JITTER_S, self._modulus * self._period_s / 2)

    def add(self, counter: float, received_s: float, fields: Fields) -> list[Packet]:
        arrival = _Arrival(int(counter) % self._modulus, received_s, fields)
        if self._last is None:
            return [self._accept(arrival, 0)]
        previous = self._held[-1] if self._held else self._last
        step = (arrival.counter - previous.counter) % self._modulus
        if step == 0 and self._is_repeat(arrival, previous):
            return []
        number = (self._held_number if self._held else self._number) + (step or self._modulus)
        waited_s = received_s - previous.received_s
        if not self._held:
            if number == self._number + 1 and waited_s < self._period_s + JITTER_S / 2:
                return [self._accept(arrival, number)]
            self._learn_pace()
        late_s = received_s - self._zero_s - number * self._period_s
        if self._held or late_s > self._tolerance_s:
            self._hold(arrival, number, late_s)
            return self.release(received_s)
        if number > self._number + 1 and late_s < -(JITTER_S + _RATE_DOUBT * waited_s):
            # It cannot have arrived before it was sampled: the sensor restarted its count.
            number = max(self._number + 1, number + round(late_s / self._period_s))
        return [self._accept(arrival, number)]

    def release(self, now_s: float) -> list[Packet]:
        """The packets held back whose place is known by now."""
        packets: list[Packet] = []
        while self._held and now_s >= self._release_at_s:
            held, self._held, split = self._held, [], self._min_late_at + 1
            wraps = round(self._min_late_s / (self._modulus * self._period_s))
            lost = wraps * self._modulus if self._min_late_s > self._tolerance_s else 0
            for arrival in held[:split]:
                assert self._last is not None
                step = (arrival.counter - self._last.counter) % self._modulus or self._modulus
                packets.append(self._accept(arrival, self._number + step + lost))
                lost = 0
            # What came after the promptest packet may follow a dropout of its own.
            for arrival in held[split:]:
                packets += self.add(*arrival)
        return packets

    def _learn_pace(self) -> None:
        """From the promptest of the early arrivals to the promptest of the late ones."""
        numbers, times_s = np.array(self._recent).T
        span_s = times_s[-1] - times_s[0]
        if span_s >= _MIN_SPAN_FOR_PACE_S:
            lateness_s = times_s - numbers * span_s / (numbers[-1] - numbers[0])
            third = max(1, len(numbers) // 3)
            early, late = lateness_s[:third].argmin(), lateness_s[-third:].argmin() - third
            count, took_s = numbers[late] - numbers[early], times_s[late] - times_s[early]
            is_off = took_s > 0 and abs(took_s - count * self._nominal_period_s) > JITTER_S / 2
            self._period_s = float(took_s / count) if is_off else self._nominal_period_s
        latest = times_s >= times_s[-1] - JITTER_S
        self._zero_s = float((times_s - numbers * self._period_s)[latest].min())

    def _is_repeat(self, arrival: _Arrival, previous: _Arrival) -> bool:
        soon = arrival.received_s - previous.received_s < self._modulus * self._period_s / 2
        return self._modulus > 1 and soon

    def _hold(self, arrival: _Arrival, number: int, late_s: float) -> None:
        if not self._held or late_s < self._falling_from_s - JITTER_S / 2:
            self._falling_from_s, self._release_at_s = late_s, arrival.received_s + _BACKLOG_S
        if not self._held or late_s < self._min_late_s:
            self._min_late_s, self._min_late_at = late_s, len(self._held)
        self._held.append(arrival)
        self._held_number = number

    def _accept(self, arrival: _Arrival, number: int) -> Packet:
        if len(self._recent) > 1 and arrival.received_s < self._burst_began_s + _BURST_S:
            self._recent.pop()
        else:
            self._burst_began_s = arrival.received_s
        self._recent.append((number, arrival.received_s))
        self._last, self._number = arrival, number
        return Packet(arrival.received_s, number * self._samples, arrival.fields)
