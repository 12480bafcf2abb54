"""The steady rate in a run of times, if there is one, and the plain number behind a rate."""

import math
from collections.abc import Iterator

import numpy as np

from respbench.exchange.importing.model import Floats
from respbench.exchange.importing.timing.spool import SpoolSpan

JITTER = 0.25  # of an interval: within this, every sample is clearly nearest to its own slot
_RARE_SHARE = 0.02
_END_ROWS = 64


def written_rate_hz(times: SpoolSpan, unit_s: float, declared_hz: float | None) -> float | None:
    """The rate of stamps that are even but for a little jitter and their last digit."""
    spool, start, stop = times
    odd = 0
    for _, piece, _ in times.windows(1):
        steps = np.diff(piece)
        if steps.min() < 0:
            return None
        usual = float(np.quantile(steps, 0.5, method="lower"))
        odd += int(np.count_nonzero(abs(steps - usual) > usual / 2))
    # Coarse rounding makes odd steps all the time. A rare one is a lost or repeated row.
    if 0 < odd <= max(3, _RARE_SHARE * times.size):
        return None
    ends = (start, min(start + _END_ROWS, stop)), (max(stop - _END_ROWS, start), stop)
    digits = [last_digit(spool.rows(*end)) for end in ends]
    digit = max((digit for digit in digits if math.isfinite(digit)), default=0.0)
    if spool[stop - 1] - spool[start] < 8 * digit and odd:
        return None  # too few ticks to tell the rate by
    return steady_rate_hz(times, unit_s, declared_hz, 0.6 * digit if odd else 0.0)


def steady_rate_hz(
    times: SpoolSpan, unit_s: float, declared_hz: float | None, slack: float
) -> float | None:
    """The plainest rate that fits as well as any. None if times stray further than `slack`."""
    first, last, count = times.spool[times.start], times.spool[times.stop - 1], times.size

    def departures(interval: float) -> Iterator[tuple[Floats, Floats]]:
        for low, piece, _ in times.windows():
            rows = np.arange(len(piece), dtype=np.float64) + (low - times.start)
            yield rows, piece - first - rows * interval

    def spread(interval: float) -> float:
        extremes = [(own.min(), own.max()) for _, own in departures(interval)]
        return float(np.max(extremes) - np.min(extremes))

    # Least squares, on the departures from the chord so that no precision is lost.
    chord = (last - first) / (count - 1)
    moment = sum(float(own @ (rows - (count - 1) / 2)) for rows, own in departures(chord))
    interval = chord + moment / (count * (count**2 - 1) / 12)
    if not 1e-15 < interval * unit_s < 1e15:
        return None
    best = spread(interval)
    if best > 2 * max(slack + 0.1 * interval, JITTER * interval):
        return None
    allowed = 1.05 * best + 8 * float(np.spacing(max(abs(first), abs(last))))
    fitted_hz = 1 / (interval * unit_s)
    for rate_hz in dict.fromkeys(filter(None, [declared_hz, *plain_rates(fitted_hz)])):
        candidate = 1 / (rate_hz * unit_s)
        if abs(candidate - interval) * (count - 1) <= 2 * allowed and spread(candidate) <= allowed:
            return rate_hz
    return fitted_hz


def plain_rates(rate_hz: float, max_digits: int = 12) -> list[float]:
    """Roundings of a rate and of its interval, those with the fewest digits first."""
    return [
        rate
        for digits in range(1, max_digits + 1)
        for rate in (float(f"{rate_hz:.{digits}g}"), rate_of(float(f"{1 / rate_hz:.{digits}g}")))
    ]


def stated_rate_hz(interval_s: float) -> float:
    """The rate meant by an interval that a header rounds: 0.016667 s is 60 Hz."""
    rounding_s = min(last_digit(np.array([interval_s])), 1e-6, interval_s / 100) / 2
    fitting = (hz for hz in plain_rates(1 / interval_s) if abs(1 / hz - interval_s) <= rounding_s)
    return next(fitting, rate_of(interval_s))


def rate_of(interval_s: float) -> float:
    return float(f"{1 / interval_s:.14g}")


def last_digit(times: Floats) -> float:
    """The largest power of ten of which all these are multiples."""
    largest = float(abs(times).max())
    if largest < 1e-200:
        return math.inf
    top = math.floor(math.log10(largest))
    for power in range(top, top - 14, -1):
        scaled = times / 10.0**power
        if (abs(scaled - np.rint(scaled)) <= 1e-15 * abs(scaled)).all():
            return float(10.0**power)
    return float(np.spacing(largest))
