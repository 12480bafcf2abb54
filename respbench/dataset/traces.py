"""A span of one channel, at its full rate or thinned for breathing."""

import math
from dataclasses import dataclass

import numpy as np

from respbench.analysis.arrays import Floats
from respbench.dataset.signals import CorrectedSignal

OVERVIEW_RATE_HZ = 50.0
_BLOCKS_PER_READ = 1 << 19


@dataclass(frozen=True)
class Trace:
    """Samples in engineering units. A gap is NaN."""

    samples: Floats  # a NumPy array
    rate_hz: float  # samples a second
    start_s: float  # of the first sample, on the archive's time axis
    unit: str  # of the samples
    kind: str  # what they follow, such as effort or flow

    @property
    def times_s(self) -> Floats:
        """The time of each sample."""
        return self.start_s + np.arange(len(self.samples)) / self.rate_hz


@dataclass(frozen=True)
class Overview:
    """Block means at 50 to 100 Hz, with statistics of the full-rate samples (NaN if none)."""

    trace: Trace  # the block means
    mean: float  # in the trace's unit
    mean_square: float  # in the square of that unit
    minimum: float  # the lowest sample
    maximum: float  # the highest sample
    clipped_fraction: float  # at the input's limits, where those are known
    missing_fraction: float  # in gaps, or in spans that a correction leaves out


def read_trace(signal: CorrectedSignal, start_s: float, stop_s: float) -> Trace:
    info, start = signal.info, signal.index_at(start_s)
    samples = signal.samples(start, max(signal.index_at(stop_s), start))
    return Trace(samples, info.rate_hz, signal.time_at(start), info.scaled_unit, info.kind)


def read_overview(signal: CorrectedSignal, start_s: float, stop_s: float) -> Overview:
    """One streaming pass, so that a span of any length takes little memory."""
    info = signal.info
    factor = max(1, int(info.rate_hz / OVERVIEW_RATE_HZ + 1e-3))
    means = [np.empty(0)]
    total = present = clipped = 0
    raw_sum = raw_squares = 0.0
    low, high = math.inf, -math.inf
    for raw in signal.raw_blocks(start_s, stop_s, factor * max(1, _BLOCKS_PER_READ // factor)):
        block = raw.astype(np.float64)
        total += len(block)
        whole = len(block) // factor * factor
        means.append(np.einsum("ij->i", block[:whole].reshape(-1, factor)) / factor)
        if not math.isfinite(block_sum := float(block.sum())):
            raw = block = block[np.isfinite(block)]
            block_sum = float(block.sum())
        if len(block):
            present += len(block)
            raw_sum += block_sum
            raw_squares += float(np.einsum("i,i", block, block))
            low, high = min(low, float(raw.min())), max(high, float(raw.max()))
            if info.clipped(np.array([low, high])).any():
                clipped += int(np.count_nonzero(info.clipped(raw)))
    first_s = signal.time_at(signal.index_at(start_s) + (factor - 1) / 2)
    samples = np.concatenate(means) * info.scale + info.offset
    trace = Trace(samples, info.rate_hz / factor, first_s, info.scaled_unit, info.kind)
    # A computed channel has no range of its own, and is wrong wherever an input was clipped.
    in_inputs = max((_clipped_fraction(each, start_s, stop_s) for each in signal.inputs), default=0)
    if not present:
        return Overview(trace, math.nan, math.nan, math.nan, math.nan, in_inputs, 1.0)
    scaled_mean = raw_sum / present * info.scale
    mean_square = raw_squares / present * info.scale**2 + info.offset * (
        2 * scaled_mean + info.offset
    )
    low, high = sorted(end * info.scale + info.offset for end in (low, high))
    mean = scaled_mean + info.offset
    clipped_fraction = max(clipped / present, in_inputs)
    return Overview(trace, mean, mean_square, low, high, clipped_fraction, 1 - present / total)


def _clipped_fraction(signal: CorrectedSignal, start_s: float, stop_s: float) -> float:
    may_clip = signal.inputs or math.isfinite(signal.info.range_max)
    return read_overview(signal, start_s, stop_s).clipped_fraction if may_clip else 0.0
