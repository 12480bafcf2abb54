"""From uneven stamps to the times at which the rows were most likely sampled.

Every judgement is local, so a long recording is mended a window at a time.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from respbench.exchange.importing.limits import MAX_GAP_S
from respbench.exchange.importing.model import Floats
from respbench.exchange.importing.timing.rates import plain_rates

Flags = NDArray[np.bool_]

_NEIGHBOURS = 21  # bunches, whose median interval is the local one
_CROWDED = 0.25  # of the mean interval nearby
_MAX_WAIT_S = 2.0  # between packets
_MANY = 0.2  # of the rows: with so many in bunches, the stamps are those of arrival
_ALWAYS_BRIDGED_S = 0.1
_MAX_BRIDGED_S = 1.0  # among rows that mostly come faster
_GAP_INTERVALS = 2.5
_SUSTAINED_ROWS = 16


class MendedTimes(NamedTuple):
    """Each array has an entry for each row."""

    times_s: Floats
    follows_gap: Flags
    was_bunched: Flags
    was_out_of_order: Flags
    slack_s: float  # how well the stamps can tell a row's time


def mend(stamps_s: Floats, samples: Callable[[], Floats]) -> MendedTimes | None:
    """None if time stands still. `samples` gives the first rows' values, a signal to a column."""
    ordered, was_out_of_order = _in_order(stamps_s)
    crowded = _crowded(ordered, samples)
    ends = np.flatnonzero(np.append(~crowded, True))  # the last row of each bunch
    if len(ends) < 2 or (len(ends) < 4 and crowded.mean() > 0.5):
        return None
    ends = _rejoined(ends, ordered)
    counts, anchors = np.diff(ends, prepend=-1), ordered[ends]
    waits = np.diff(anchors)
    usual = _local(waits / counts[1:], 50)
    # The first and last bunches are cut short by the recording's ends.
    if max(counts[-1], np.median(counts)) > 1 and waits[-1] <= 1.5 * np.median(waits):
        waits[-1] = counts[-1] * usual[-1]
        anchors[-1] = anchors[-2] + waits[-1]
    is_gap = _gaps(waits, counts[1:], usual)
    spacing = np.append(usual[0], np.where(is_gap, usual, waits / counts[1:]))
    times = np.repeat(anchors, counts) - np.repeat(spacing, counts) * (
        np.repeat(ends, counts) - np.arange(len(ordered))
    )
    # Rows that come fast with no wait before them were sampled fast.
    is_burst = (spacing < 0.7 * np.append(0, usual)) & (ordered[ends - counts + 1] < ordered[ends])
    times = np.where(np.repeat(is_burst, counts), ordered, times)
    was_bunched = np.repeat((counts > 1) & ~is_burst, counts)
    follows_gap = np.zeros(len(times), np.bool_)
    follows_gap[ends[:-1][is_gap] + 1] = True
    slack_s = 0.0
    if was_bunched.mean() > _MANY:
        times = _smoothed(times, follows_gap, 4 * math.ceil(counts.mean()))
        slack_s = min(float(np.median(waits)), _ALWAYS_BRIDGED_S / 2)
    times = np.maximum.accumulate(times)
    return MendedTimes(times, follows_gap, was_bunched, was_out_of_order, slack_s)


def grid_rate_hz(mended: MendedTimes) -> float:
    """A plain rate that is as fast as the rows come, wherever they keep that up."""
    steps = np.diff(mended.times_s)[~mended.follows_gap[1:]]
    middle = float(np.quantile(steps[steps > 0], 0.5, method="lower"))
    ordinary = steps[abs(steps - middle) < middle / 2]
    interval = float(ordinary.mean())
    tolerance = min(float(ordinary.std()) / interval + 1e-9, 0.005)
    elapsed = np.append(0.0, np.cumsum(steps))
    paces = np.sort(elapsed[_SUSTAINED_ROWS:] - elapsed[:-_SUSTAINED_ROWS]) / _SUSTAINED_ROWS
    if len(paces) and 0 < (fastest := float(paces[len(paces) // 200])) < 0.8 * interval:
        interval, tolerance = fastest, 0.005
    least_hz = (len(steps) - 0.5) / float(elapsed[-1])  # as many samples as rows
    for rate_hz in plain_rates(1 / interval, 12 if tolerance < 1e-4 else 3):
        if abs(rate_hz * interval - 1) <= tolerance and rate_hz >= least_hz:
            return rate_hz
    rate_hz = max(1 / interval, least_hz)
    digit = 10.0 ** (math.floor(math.log10(rate_hz)) - 2)
    return float(f"{math.ceil(rate_hz / digit) * digit:.3g}")


def _local(values: Floats, percent: float, size: int = _NEIGHBOURS) -> Floats:
    from scipy.ndimage import rank_filter

    padded = np.pad(values, size // 2, mode="reflect")
    ranked = rank_filter(padded, int((size - 1) * percent / 100), size)
    return np.asarray(ranked[size // 2 : size // 2 + len(values)])


def _in_order(stamps: Floats) -> tuple[Floats, Flags]:
    """Rows keep their order in the file, so a stamp that breaks it gives way to its neighbours."""
    times, steps = stamps.copy(), np.diff(stamps)
    if len(times) >= 8 and steps.max() > 0:
        usual = float(np.median(steps[steps > 0]))
        far = max(min(float(times[-3] - times[2]), MAX_GAP_S), 100 * usual)
        for row, inner in ((1, 2), (0, 1), (-2, -3), (-1, -2)):
            if not 0 <= (times[inner] - times[row]) * (inner - row) <= far:
                times[row] = times[inner]
        if (np.diff(times) < 0).any():
            sound = np.flatnonzero(abs(times - _median_of_five(times)) <= 3 * usual)
            times = np.interp(np.arange(len(times)), sound, times[sound])
            was_changed = (times != stamps) | (np.diff(times, prepend=times[0]) < 0)
            return np.maximum.accumulate(_median_of_five(times)), was_changed
    times = np.maximum.accumulate(times)
    return times, times != stamps


def _median_of_five(times: Floats) -> Floats:
    """It leaves rising times as they are."""
    return _local(np.pad(times, 2, mode="edge"), 50, 5)[2:-2]


def _crowded(times: Floats, samples: Callable[[], Floats]) -> Flags:
    """Which steps are too short to be intervals between samples."""
    steps = np.diff(times)
    low = np.searchsorted(times, times[:-1] - 2 * _MAX_WAIT_S)
    high = np.searchsorted(times, times[:-1] + 2 * _MAX_WAIT_S, "right") - 1

    def nearby(values: Floats | Flags) -> Floats:
        sums = np.append(0.0, np.cumsum(values))
        return np.asarray(sums[high] - sums[low])

    is_wait = steps <= _MAX_WAIT_S
    is_short = steps * nearby(is_wait) < _CROWDED * nearby(steps * is_wait)
    is_short &= nearby(~is_short) >= 3  # one long step among many short ones is a gap
    if (is_short & (steps > 0)).mean() > _MANY and _moves_while_waiting(samples(), is_short):
        return np.asarray(steps == 0)
    return np.asarray(is_short | (steps == 0))


def _rejoined(ends: NDArray[np.intp], times: Floats) -> NDArray[np.intp]:
    """A backlog can arrive in two parts, the second with too short a wait for its rows."""
    counts, waits = np.diff(ends), np.diff(times[ends])
    usual = _local(waits / counts, 50)
    spare = waits - counts * usual
    repays = (counts[1:] > 3) & (spare[1:] < -2 * usual[1:]) & (spare[:-1] > -spare[1:] / 2)
    return np.delete(ends, np.flatnonzero(repays) + 1)


def _moves_while_waiting(samples: Floats, is_short: Flags) -> bool:
    """Signals that jump between bunches were not sampled there, so the stamps are true."""
    changes, is_short = np.diff(samples, axis=0), is_short[: len(samples) - 1]
    votes = []
    for column in changes.T:
        within, between = (abs(column[np.isfinite(column) & own]) for own in (is_short, ~is_short))
        is_signal = (column < 0).any() and within.any()  # not a counter, nor a packet's own fact
        if is_signal and len(between):
            votes.append(np.median(between) > 3 * within.mean())
    return 2 * sum(votes) > len(votes)


def _gaps(waits: Floats, counts: NDArray[np.intp], usual: Floats) -> Flags:
    """Which bunches follow a hole that is long for these parts, and that later rows do not fill."""
    holes = waits - (counts - 1) * usual
    middle, long = np.maximum(_local(holes, 50), usual), _local(holes, 90)
    limit = _GAP_INTERVALS * middle + 10 * np.maximum(long - middle, 0)
    limit = np.minimum(limit, np.maximum(_MAX_BRIDGED_S, _GAP_INTERVALS * _local(holes, 75)))
    limit = np.maximum(limit, _GAP_INTERVALS * usual)
    lags = np.append(0.0, np.cumsum(holes - usual))
    later = np.pad(lags[1:], (0, 3), mode="edge")
    lasting = np.min([later[i : i + len(holes)] for i in range(4)], axis=0) - lags[:-1] + usual
    return np.asarray(lasting > np.maximum(limit, _ALWAYS_BRIDGED_S) * (1 + 1e-6))


def _smoothed(times: Floats, follows_gap: Flags, reach: int) -> Floats:
    """A moving average that narrows towards each gap and each end."""
    rows = np.arange(len(times))
    edges = np.concatenate([[0], np.flatnonzero(follows_gap), [len(times)]])
    run = np.cumsum(follows_gap)
    half = np.minimum(np.minimum(rows - edges[run], edges[run + 1] - 1 - rows), reach)
    line = np.linspace(times[0], times[-1], len(times))  # keeps the sums small, and so exact
    sums = np.append(0.0, np.cumsum(times - line))
    return np.asarray(line + (sums[rows + half + 1] - sums[rows - half]) / (2 * half + 1))
