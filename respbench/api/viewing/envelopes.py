"""A channel thinned to a screen's width at any zoom, without losing a peak."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from respbench.analysis.arrays import Floats
from respbench.dataset.signals import CorrectedSignal

_FINEST_BIN = 256  # samples; a closer view reads the samples themselves
_BLOCK_SAMPLES = 1 << 19

_Extremes = tuple[NDArray[Any], NDArray[Any]]


class Envelope(NamedTuple):
    """The least and greatest sample of each bin. For single samples, `lows` is `highs`."""

    times_s: Floats
    lows: Floats
    highs: Floats


class Pyramid:
    """The extremes of raw samples in bins of 256, 512, 1024 and so on: 2% of the samples' size.

    Being raw and numbered, they outlast a correction of the channel's gain or time.
    """

    def __init__(self, signal: CorrectedSignal) -> None:
        blocks = signal.raw_blocks(-math.inf, math.inf, _BLOCK_SAMPLES)
        parts = [_binned(block, block, _FINEST_BIN) for block in blocks] or [(np.empty(0),) * 2]
        lows, highs = map(np.concatenate, zip(*parts, strict=True))
        self.levels: dict[int, _Extremes] = {_FINEST_BIN: (lows, highs)}
        while len(lows) > 1:
            lows, highs = self.levels[2 * max(self.levels)] = _binned(lows, highs, 2)


@dataclass(frozen=True, eq=False)
class ViewedChannel:
    """`signal` has its gain, unit and shift corrected, but keeps the spans that are left out."""

    signal: CorrectedSignal
    pyramid: Pyramid

    def envelope(self, start_s: float, stop_s: float, min_bins: int) -> Envelope:
        """Up to twice `min_bins`. Bins are fixed to the samples, so panning does not shimmer."""
        signal, info = self.signal, self.signal.info
        per_bin = max((stop_s - start_s) * info.rate_hz / max(min_bins, 1), 1)
        size = min(1 << int(math.log2(per_bin)), max(self.pyramid.levels))
        first = max(signal.index_at(start_s) // size - 1, 0)
        last = signal.index_at(stop_s) // size + 2
        if size in self.pyramid.levels:
            lows, highs = (extremes[first:last] for extremes in self.pyramid.levels[size])
        else:
            raw = signal.raw(first * size, min(last * size, signal.count))
            lows, highs = _binned(raw, raw, size)
        middles = np.arange(first, first + len(lows)) * size + (size - 1) / 2
        times_s = info.start_s + middles / info.rate_hz
        lows, highs = (each.astype(np.float64) * info.scale + info.offset for each in (lows, highs))
        if size == 1:
            return Envelope(times_s, lows, lows)
        return Envelope(times_s, *((lows, highs) if info.scale > 0 else (highs, lows)))

    def value_at(self, time_s: float) -> float:
        """The nearest sample; NaN in a gap, or beyond the channel's ends."""
        index = round((time_s - self.signal.info.start_s) * self.signal.info.rate_hz)
        return float(self.signal.samples(index, index + 1)[0])


def _binned(lows: NDArray[Any], highs: NDArray[Any], size: int) -> _Extremes:
    """A bin is a gap only if all of it is."""
    starts = np.arange(0, len(lows), size)
    return np.fmin.reduceat(lows, starts), np.fmax.reduceat(highs, starts)
