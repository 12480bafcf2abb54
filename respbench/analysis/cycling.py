"""What is kept of each cycle of a long test: a few numbers, and the loops of some of them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from respbench.analysis.arrays import Bools, Floats, Indices
from respbench.analysis.lines import LineSums, line_sums
from respbench.analysis.loops import Loop, likeness, trace_loop, trace_ramp
from respbench.analysis.stimulus import Extent

MAX_LOOPS = 500
_NEAR_REST = 0.01  # of the travel
_MAX_COMPARED = 10
_ALIKE = 0.5
_SHOWN_AT_EACH_END, _SHOWN_BETWEEN, _SHOWN_SAMPLES = 3, 8, 600


class Cycle(NamedTuple):
    """One cycle's samples. The last is the next cycle's first, unless `is_last`."""

    stimulus: Floats
    signal: Floats
    top: int  # the sample at which it leaves its far end; 0 for a ramp, which never returns
    start_s: float
    rate_hz: float  # NaN for readings that were taken one at a time
    extent: Extent  # of the whole recording's stimulus
    is_last: bool


@dataclass(frozen=True, eq=False)
class CycleLog:
    """An element or a row for each cycle, NaN where too much of the cycle is missing."""

    start_s: Floats
    travel: Floats
    speed: Floats  # while loading, in the stimulus's unit a second
    at_rest: Floats  # the signal, as the cycle leaves rest
    least: Floats
    greatest: Floats
    likeness: Floats  # of its loop to the one before; NaN for the first
    sums: Floats  # of LineSums: for the whole cycle, and then for each range
    loops: Mapping[int, Loop]  # of at most MAX_LOOPS cycles, evenly spread
    shown: Mapping[int, tuple[Floats, Floats, Floats]]  # time, stimulus and signal of a few

    def __len__(self) -> int:
        return len(self.travel)

    @property
    def span(self) -> Floats:
        return self.greatest - self.least

    @property
    def is_known(self) -> Bools:
        return np.isfinite(self.travel)

    @property
    def working(self) -> int:
        """How many cycles pass before the loops stop repeating for good. 0 if they never repeat."""
        votes = np.cumsum(np.nan_to_num(np.sign(self.likeness - _ALIKE)))
        count = len(votes) - int(votes[::-1].argmax())
        return count if count == len(votes) or votes.max() > 0 else 0

    def until(self, count: int) -> "CycleLog":
        """Its first cycles alone."""
        cut: dict[str, Any] = {
            name: {i: v for i, v in own.items() if i < count}
            if isinstance(own, Mapping)
            else own[:count]
            for name, own in vars(self).items()
        }
        return CycleLog(**cut)


class Ends(NamedTuple):
    """The cycles that stand for the start of a test, and those that stand for its end."""

    first: Indices
    last: Indices

    def medians(self, values: Floats) -> tuple[float, float]:
        """NaN at an end where most of the cycles are unknown."""
        first, last = (
            float(np.nanmedian(own)) if 2 * np.isfinite(own).sum() >= len(own) else math.nan
            for own in (values[self.first], values[self.last])
        )
        return first, last


def log_cycles(cycles: Iterable[Cycle], count: int, edges: Sequence[float] = ()) -> CycleLog:
    """One pass over `count` cycles. Each range lies between two neighbouring `edges`."""
    numbers = np.full((7, count), np.nan)
    sums = np.zeros((count, max(len(edges), 1), len(LineSums._fields)))
    loops, shown, before, misses_rest = {}, {}, None, np.zeros(count, bool)
    kept, ends = set(spread(count, MAX_LOOPS)), np.arange(_SHOWN_AT_EACH_END)
    to_show = {*ends, *(count - 1 - ends), *spread(count, _SHOWN_BETWEEN)}
    for i, cycle in enumerate(cycles):
        x, y = cycle.stimulus, cycle.signal
        numbers[0, i] = cycle.start_s
        if i in to_show:
            some = np.array(spread(len(x), _SHOWN_SAMPLES))
            shown[i] = some / cycle.rate_hz if cycle.rate_hz > 0 else 1.0 * some, x[some], y[some]
        tolerance, direction = cycle.extent.tolerance, cycle.extent.direction
        loop = trace_loop(x, y, cycle.top, tolerance) if cycle.top else trace_ramp(x, y, direction)
        if loop is None:
            continue
        numbers[1:6, i] = loop.travel, loop.speed * cycle.rate_hz, loop.loading[0], *loop.extremes
        numbers[6, i], before = likeness(loop, before) if before and cycle.top else math.nan, loop
        unseen = abs(x[np.isfinite(x + y).argmax()] - x[0])
        misses_rest[i] = unseen > _NEAR_REST * loop.travel
        own = slice(None if cycle.is_last else -1)
        sums[i] = _sums_by_range(x[own], y[own], edges, tolerance)
        if i in kept:
            loops[i] = loop
    start_s, travel, speed, at_rest, least, greatest, like = numbers
    if np.isfinite(at_rest[~misses_rest]).any():  # else a meter overloads there, in every cycle
        at_rest[misses_rest] = np.nan
    return CycleLog(start_s, travel, speed, at_rest, least, greatest, like, sums, loops, shown)


def _sums_by_range(
    x: Floats, y: Floats, edges: Sequence[float], tolerance: float
) -> list[LineSums]:
    """Of all the pairs, and then of each range. A pair on an edge belongs to both its ranges."""
    inside = ((x >= low - tolerance) & (x <= high + tolerance) for low, high in pairwise(edges))
    return [line_sums(x, y), *(line_sums(x[own], y[own]) for own in inside)]


def spread(count: int, most: int) -> list[int]:
    """At most `most` indices, evenly spread from the first to the last."""
    return list(map(int, np.linspace(0, count - 1, min(count, most)).round()))


def ends_of(cycles: Indices) -> Ends:
    """The first and the last tenth of two or more cycles: at least one, and at most ten."""
    count = min(max(len(cycles) // 10, 1), _MAX_COMPARED)
    return Ends(cycles[:count], cycles[-count:])


def alike(values: Floats, share: float = 0.1) -> list[Indices]:
    """The indices of positive values, in rising groups that are `share` or more apart."""
    order = np.argsort(values)[: np.isfinite(values).sum()]
    breaks = np.flatnonzero(values[order][1:] > (1 + share) * values[order][:-1]) + 1
    return [np.sort(group) for group in np.split(order, breaks) if len(group)]
