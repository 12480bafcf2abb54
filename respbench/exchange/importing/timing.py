"""Finding the sample rate in a time column, and telling its rounding from real unevenness."""

import math
from collections.abc import Iterator
from pathlib import Path
from tempfile import SpooledTemporaryFile

import numpy as np
from numpy.typing import NDArray

from respbench.config.errors import InputError
from respbench.exchange.importing.model import Floats, refusal

JITTER = 0.25  # of an interval: within this, every sample is clearly nearest to its own slot
_LOWEST_DECADE = -12
_DECADES = 32
_SPOOL_BYTES = 1 << 22
_FEW_ROWS = 8
_RARE_SHARE = 0.02


class TimeAudit:
    """Takes one block's times, which never go back, and spools them so that memory stays flat."""

    def __init__(self, path: Path, unit_s: float) -> None:
        self.count = 0
        self._path = path
        self._unit_s = unit_s
        self._spool = SpooledTemporaryFile(_SPOOL_BYTES)  # noqa: SIM115
        self._pieces = 0
        self._first = self._last = 0.0
        self._quanta = np.full(_DECADES, np.inf)  # the last digit written, for each power of ten

    def add(self, times: Floats, lines: NDArray[np.int64]) -> None:
        if not len(times):
            return
        self._first = self._first if self.count else float(times[0])
        self._last = float(times[-1])
        self.count += len(times)
        self._pieces += 1
        self._spool.write(np.int64(len(times)).tobytes() + times.tobytes() + lines.tobytes())
        decades = _decades(times)
        for decade in np.unique(decades):
            self._quanta[decade] = min(self._quanta[decade], _quantum(times[decades == decade]))

    def close(self) -> None:
        self._spool.close()

    def rate_hz(self, declared_hz: float | None = None) -> float:
        """The plainest rate that fits as well as any. Refuses times that fit none."""
        for decade in range(1, _DECADES):  # a few round values must not pass for coarse rounding
            self._quanta[decade] = min(self._quanta[decade], 10 * self._quanta[decade - 1])
        origin, interval = self._fit()
        if interval <= 0 or not self._is_even(origin, interval):
            raise self._unevenness(origin, interval)
        noise = 8 * float(np.spacing(max(abs(self._first), abs(self._last))))
        spread = 1.05 * self._spread(interval) + noise
        fitted_hz = 1 / (interval * self._unit_s)
        for rate_hz in dict.fromkeys(
            [declared_hz or fitted_hz] * bool(declared_hz) + plain_rates(fitted_hz)
        ):
            candidate = 1 / (rate_hz * self._unit_s)
            is_near = abs(candidate - interval) * (self.count - 1) <= 2 * spread
            if is_near and self._spread(candidate) <= spread:
                return rate_hz
        return fitted_hz

    def _replay(self) -> Iterator[tuple[Floats, Floats, Floats, NDArray[np.int64]]]:
        """Each piece's row numbers, times, steps from the row before, and lines."""
        self._spool.seek(0)
        start, previous = 0, math.nan
        for _ in range(self._pieces):
            count = int(np.frombuffer(self._spool.read(8), np.int64)[0])
            times = np.frombuffer(self._spool.read(8 * count), np.float64)
            lines = np.frombuffer(self._spool.read(8 * count), np.int64)
            rows = np.arange(start, start + count, dtype=np.float64)
            yield rows, times, np.diff(times, prepend=previous), lines
            start, previous = start + count, times[-1]

    def _fit(self) -> tuple[float, float]:
        """Least squares, on the departures from the chord so that no precision is lost."""
        chord = (self._last - self._first) / (self.count - 1)
        middle = (self.count - 1) / 2
        total = moment = 0.0
        for rows, times, _, _ in self._replay():
            departures = times - self._first - rows * chord
            total += float(departures.sum())
            moment += float((departures * (rows - middle)).sum())
        slope = moment / (self.count * (self.count**2 - 1) / 12)
        return self._first + total / self.count - slope * middle, chord + slope

    def _spread(self, interval: float) -> float:
        low, high = math.inf, -math.inf
        for rows, times, _, _ in self._replay():
            departures = times - self._first - rows * interval
            low, high = min(low, departures.min()), max(high, departures.max())
        return float(high - low)

    def _is_even(self, origin: float, interval: float) -> bool:
        if self.count <= _FEW_ROWS:  # a lost row moves their mean interval too far to show
            steps = np.concatenate([steps for _, _, steps, _ in self._replay()])[1:]
            return bool(steps.max() < 1.5 * steps.min())
        odd = coarse = 0
        for rows, times, steps, _ in self._replay():
            quanta = self._quanta[_decades(times)]
            tolerance = np.maximum(0.6 * quanta + 0.1 * interval, JITTER * interval)
            if (abs(times - origin - rows * interval) > tolerance).any():
                return False
            is_odd = abs(steps - interval) > 2 * JITTER * interval
            if (is_odd & (abs(steps - interval) > 1.01 * quanta)).any():
                return False
            odd += int(is_odd.sum())
            coarse += int((quanta > 2 * JITTER * interval).sum())
        # Coarse rounding makes odd steps all the time. A rare one is a lost or repeated row.
        return odd == 0 or odd > max(3, _RARE_SHARE * coarse)

    def _unevenness(self, origin: float, interval: float) -> InputError:
        line, cause = self._first_odd_step(interval) or self._furthest_drift(origin, interval)
        remedy = (
            "Give --resample to put the samples on an even grid, with gaps where rows are "
            "missing; or, if only the time stamps are uneven, give --rate HZ and no --time."
        )
        return refusal(self._path, f"time is uneven: {cause}", remedy, line)

    def _first_odd_step(self, interval: float) -> tuple[int, str] | None:
        for allow_rounding in (True, False):
            usual = math.nan
            for _, times, steps, lines in self._replay():
                if math.isnan(usual) and len(steps) > 1:
                    usual = float(np.quantile(steps[1:50], 0.5, method="lower"))
                rounding = 1.01 * self._quanta[_decades(times)] if allow_rounding else 0.0
                odd = np.flatnonzero(abs(steps - usual) > np.maximum(usual / 2, rounding))
                if len(odd):
                    step_s, usual_s = (x * self._unit_s for x in (steps[odd[0]], usual or interval))
                    return lines[odd[0]], f"it moves by {step_s:.6g} s, not by {usual_s:.6g} s"
        return None

    def _furthest_drift(self, origin: float, interval: float) -> tuple[int, str]:
        chord = (self._last - self._first) / (self.count - 1)
        furthest, line = -1.0, 0
        for rows, times, _, lines in self._replay():
            drifts = abs(times - self._first - rows * chord)
            if drifts.max() > furthest:
                furthest, line = drifts.max(), lines[drifts.argmax()]
        if interval <= 0:
            return line, "it stands still"
        return line, f"by here it has drifted {furthest * self._unit_s:.3g} s from a steady rate"


def plain_rates(rate_hz: float) -> list[float]:
    """Roundings of a rate and of its interval, those with the fewest digits first."""
    return [
        rate
        for digits in range(1, 13)
        for rate in (float(f"{rate_hz:.{digits}g}"), rate_of(float(f"{1 / rate_hz:.{digits}g}")))
    ]


def stated_rate_hz(interval_s: float) -> float:
    """The rate meant by an interval that a header rounds: 0.016667 s is 60 Hz."""
    last_digit = _quantum(np.array([interval_s]))
    return next(
        (
            hz
            for hz in plain_rates(1 / interval_s)
            if abs(1 / hz - interval_s) <= min(last_digit, 1e-6) / 2
        ),
        rate_of(interval_s),
    )


def rate_of(interval_s: float) -> float:
    return float(f"{1 / interval_s:.14g}")


def _decades(times: Floats) -> NDArray[np.intp]:
    powers = np.log10(np.maximum(abs(times), 10.0**_LOWEST_DECADE))
    return np.asarray(np.minimum(powers - _LOWEST_DECADE, _DECADES - 1), np.intp)


def _quantum(times: Floats) -> float:
    """The largest power of ten of which all these are multiples."""
    largest = float(abs(times).max())
    if largest == 0:
        return math.inf
    top = math.floor(math.log10(largest))
    for power in range(top, top - 14, -1):
        for part in (times[:8], times):
            scaled = part / 10.0**power
            if (abs(scaled - np.rint(scaled)) > 1e-15 * abs(scaled)).any():
                break
        else:
            return float(10.0**power)
    return float(np.spacing(largest))
