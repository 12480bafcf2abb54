"""Numbering samples by the times that their sensor gave them."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from respbench.instruments.numbering import JITTER_S, Fields
from respbench.instruments.roles import Packet

_WARM_UP_S, _WARM_UP_SAMPLES = 0.5, 5  # held back, to learn the pace from
_REMEMBERED, _RELEARN_EVERY = 2048, 64
_CLOCK_DOUBT = 0.02  # an Arduino's ceramic resonator may be 0.5% out
_MAX_SPEED_UP = 20  # so that stamps which hardly move cannot make a gap of any size


class _Stamped(NamedTuple):
    stamp_s: float
    received_s: float
    fields: Fields


class TimestampNumbering:
    """Each sample takes the next place, unless its stamp shows that some were lost before it.

    The pace is learned from the stamps, since a sensor seldom keeps its nominal rate. A stamp
    that cannot be right, as after a restart, gives way to the time of arrival.
    """

    def __init__(self, nominal_period_s: float, wrap_s: float = math.inf) -> None:
        self._min_period_s = nominal_period_s / _MAX_SPEED_UP
        self._wrap_s = wrap_s
        self._held: list[_Stamped] = []
        self._last: _Stamped | None = None
        self._delay_s = 0.0  # how much later than it need have the last one came
        self._number = 0
        self._intervals_s: deque[float] = deque(maxlen=_REMEMBERED)
        self._period_s = self._longest_s = math.inf
        self._relearn_at = 0

    def add(self, stamp_s: float, received_s: float, fields: Fields) -> list[Packet]:
        sample = _Stamped(stamp_s, received_s, fields)
        if self._last is None:
            self._held.append(sample)
            return self.release(received_s)
        self._intervals_s.append(self._interval_s(self._last, sample))
        return [self._place(self._last, sample)]

    def release(self, now_s: float) -> list[Packet]:
        """The first samples, once there are enough to tell the pace or no more are awaited."""
        held = self._held
        is_enough = len(held) >= _WARM_UP_SAMPLES or now_s == math.inf
        if not (held and is_enough and now_s - held[0].received_s >= _WARM_UP_S):
            return []
        self._held, self._last = [], held[0]
        self._intervals_s.extend(map(self._interval_s, held, held[1:]))
        first = Packet(held[0].received_s, 0, held[0].fields)
        return [first, *map(self._place, held, held[1:])]

    def _interval_s(self, previous: _Stamped, sample: _Stamped) -> float:
        interval_s = sample.stamp_s - previous.stamp_s
        if interval_s < -JITTER_S:
            interval_s += self._wrap_s
        waited_s = sample.received_s - previous.received_s
        longest_s = (waited_s + self._delay_s) * (1 + _CLOCK_DOUBT) + JITTER_S
        return interval_s if -JITTER_S <= interval_s <= longest_s else waited_s

    def _place(self, previous: _Stamped, sample: _Stamped) -> Packet:
        interval_s = self._interval_s(previous, sample)
        if self._number >= self._relearn_at or interval_s > self._longest_s:
            self._learn()
        is_after_loss = interval_s > self._longest_s
        self._number += round(interval_s / self._period_s) if is_after_loss else 1
        late_s = sample.received_s - previous.received_s - interval_s * (1 + _CLOCK_DOUBT)
        self._last, self._delay_s = sample, max(0.0, self._delay_s + late_s)
        return Packet(sample.received_s, self._number, sample.fields)

    def _learn(self) -> None:
        """Jitter and rounding shorten intervals as much as they lengthen them. Loss does not."""
        intervals_s = np.array(self._intervals_s)
        usual_s = max(float(np.median(intervals_s) or intervals_s.mean()), 0.0)
        longest_s = usual_s + max(usual_s / 2, 3 * (usual_s - float(intervals_s.min())))
        self._period_s = max(
            float(intervals_s[intervals_s <= longest_s].mean()), self._min_period_s
        )
        self._longest_s = max(longest_s, 1.5 * self._period_s)
        self._relearn_at = self._number + _RELEARN_EVERY
