"""Building blocks for signals that come out the same however they are cut into chunks."""

import hashlib
import math

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def random_stream(*labels: object) -> np.random.Generator:
    """A generator of its own for each set of labels, so that no part disturbs another's draws."""
    digest = hashlib.sha256(repr(labels).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16], "little"))


def ease(progress: Array) -> Array:
    """From 0 to 1 as `progress` goes from 0 to 1, starting and ending at rest."""
    part = np.clip(progress, 0.0, 1.0)
    return part * part * (3 - 2 * part)


class Wander:
    """A slow, irregular function of time that stays between -1 and 1."""

    def __init__(self, random: np.random.Generator, period_s: float) -> None:
        self._knot_s = period_s / 50
        self._radians_s = 2 * np.pi / period_s * random.uniform(0.4, 1.6, 3)
        self._phases = random.uniform(0, 2 * np.pi, 3)

    def __call__(self, times_s: Array) -> Array:
        first, last = (math.floor(time_s / self._knot_s) for time_s in (times_s[0], times_s[-1]))
        knots_s = np.arange(first, last + 2) * self._knot_s
        waves = np.sin(knots_s[:, None] * self._radians_s + self._phases)
        return np.asarray(np.interp(times_s, knots_s, waves.sum(axis=1) / 3))


class Glide:
    """A value that eases to each new target."""

    def __init__(self, value: float = 0.0) -> None:
        self._origin = self.target = value
        self._start_s, self._length_s = -1.0, 1.0

    def aim(self, target: float, now_s: float, length_s: float) -> None:
        if target != self.target:
            self._origin = float(self(np.array([now_s]))[0])
            self.target, self._start_s, self._length_s = target, now_s, length_s

    def __call__(self, times_s: Array) -> Array:
        if times_s[0] >= self._start_s + self._length_s:
            return np.full(len(times_s), self.target)
        progress = ease((times_s - self._start_s) / self._length_s)
        return self._origin + (self.target - self._origin) * progress


class Slope:
    """The rate of change of a signal that arrives in chunks."""

    def __init__(self) -> None:
        self._last: float | None = None

    def __call__(self, values: Array, rate_hz: float) -> Array:
        slope = np.empty_like(values)
        slope[0] = 0.0 if self._last is None else values[0] - self._last
        slope[1:] = values[1:] - values[:-1]
        self._last = float(values[-1])
        return slope * rate_hz


class Lag:
    """A first-order low-pass filter of a signal that arrives in chunks. It starts settled."""

    def __init__(self, time_constant_s: float) -> None:
        self._time_constant_s = time_constant_s
        self._last: float | None = None

    def __call__(self, values: Array, rate_hz: float) -> Array:
        kept = math.exp(-1 / (rate_hz * self._time_constant_s))
        output = values * (1 - kept)
        output[0] += kept * (values[0] if self._last is None else self._last)
        # Each pass doubles the span of the recursion, so there is no loop over samples.
        span = 1
        while span < len(output) and kept > 1e-16:
            output[span:] += kept * output[:-span]
            span, kept = 2 * span, kept * kept
        self._last = float(output[-1])
        return output


class Friction:
    """Dahl's model of a lag that follows distance moved, not time, and so holds at rest.

    After a reversal it builds up over `yield_distance`, towards half of the loop's `width`.
    """

    def __init__(self, width: float, yield_distance: float) -> None:
        self._width, self._yield_distance = width, yield_distance
        self._last = 0.0

    def __call__(self, moves: Array) -> Array:
        kept = np.exp(-np.abs(moves) / self._yield_distance)
        lags: Array = (1 - kept) * np.sign(moves) * self._width / 2
        lags[0] += kept[0] * self._last
        span = 1
        while span < len(lags):  # each pass doubles the span of the recursion
            lags[span:] += kept[span:] * lags[:-span]
            kept[span:] = kept[span:] * kept[:-span]
            span *= 2
        self._last = float(lags[-1])
        return lags
