"""What a stimulus did: how far it went, where it turned, and where it was held.

A stimulus is whatever is done to a sensor, such as a position or a force. It may come in blocks,
so that a test of any length takes the same memory.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from respbench.analysis.arrays import Floats, Indices, fill_gaps, runs
from respbench.analysis.lines import line_sums, pool_sums

SMALLEST_CYCLE = 0.05  # of the stimulus's range
_SMALLEST_STEP = 0.01
_WHOLE = 0.05  # of its travel: how far apart the two ends of a first or last cycle may lie
_SEARCH_SAMPLES = 2048
_NOISE_SAMPLES, _SAMPLES_TO_SEE_NOISE = 4096, 50
_LOWER_QUARTILE_SDS = 0.3186  # of the absolute value of a normal variable
_MAX_PAUSE_S = 1.0


@dataclass(frozen=True)
class Extent:
    """A stimulus's range, and its noise. All are NaN if it has no samples."""

    low: float
    high: float
    noise: float  # as an SD
    is_noise: bool  # most of what it does is to jitter from one sample to the next
    unloaded: float = math.nan  # its value before anything was done, if that is known

    @property
    def travel(self) -> float:
        return self.high - self.low

    @property
    def direction(self) -> int:
        """-1 if loading takes it down, as in a tester's log of compression."""
        if abs(self.low) < 0.1 * self.high:
            return 1
        is_from_above = self.unloaded >= self.high - _WHOLE * self.travel
        return -1 if is_from_above or abs(self.high) < -0.1 * self.low else 1

    @property
    def tolerance(self) -> float:
        """Readings this close are at the same level."""
        return min(5 * self.noise, 0.02 * self.travel) + 1e-6 * self.travel

    def least_move(self, share: float) -> float:
        """That share of the range, or more if noise could go as far."""
        return min(max(share * self.travel, 10 * self.noise), self.travel / 2)


def survey(blocks: Iterable[Floats]) -> Extent:
    low, high, jitter, sums, noises = math.inf, -math.inf, 0.0, [], []
    for block in blocks:
        known = block[np.isfinite(block)]
        if not len(known):
            continue
        low, high = min(low, float(known.min())), max(high, float(known.max()))
        sums.append(line_sums(known, known))
        if len(bends := np.abs(np.diff(known, 2)) / math.sqrt(6)):
            jitter += float(np.einsum("i,i", bends, bends))
            # A low quantile, since the corners of a coarsely sampled motion are bends too.
            some = bends[:: 1 + len(bends) // _NOISE_SAMPLES]
            noises.append(np.quantile(some, 0.25) / _LOWER_QUARTILE_SDS)
    if not sums:
        return Extent(math.nan, math.nan, math.nan, True)
    whole = pool_sums(sums)
    if whole.n < _SAMPLES_TO_SEE_NOISE or not noises:
        return Extent(low, high, 0.0, is_noise=False)
    return Extent(low, high, float(np.median(noises)), is_noise=jitter > 0.4 * whole.xx)


def find_cycles(blocks: Iterable[Floats], extent: Extent, share: float = SMALLEST_CYCLE) -> Indices:
    """A row for each whole cycle: the samples at which it leaves rest, leaves its far end, and
    next leaves rest. Turns that are smaller than `share` of the range are passed over.
    """
    at, levels = _without_wobbles(*find_turns(blocks, extent, extent.least_move(share)))
    first = np.arange(0, len(at) - 2, 2)
    start, top, stop = (levels[first + i] for i in range(3))
    # Only at the ends of the recording can a cycle have been cut short.
    is_whole = np.ones(len(first), np.bool_)
    is_whole[:1] &= (start - stop <= _WHOLE * (top - stop))[:1]
    if len(at) % 2:
        is_whole[-1:] &= (stop - start <= _WHOLE * (top - start))[-1:]
    return np.column_stack([at[first[is_whole] + i] for i in range(3)])


def find_turns(blocks: Iterable[Floats], extent: Extent, least: float) -> tuple[Indices, Floats]:
    """Rests and far ends by turns, from a rest. Each is the last sample at that level."""
    found: list[tuple[int, float]] = []
    sign, best, at, passed = 1, math.inf, 0, 0
    for block in blocks:
        done = 0
        while done < len(block):
            window = sign * extent.direction * block[done : done + _SEARCH_SAMPLES]
            lowest = np.fmin(np.fmin.accumulate(window), best)
            has_turned = window - lowest > least
            count = int(has_turned.argmax()) if has_turned.any() else len(window)
            if len(near := np.flatnonzero((window - lowest)[:count] <= extent.tolerance)):
                best, at = float(lowest[count - 1]), passed + done + int(near[-1])
            done += count
            if count < len(window):
                found.append((at, sign * best))
                sign, best = -sign, math.inf
        passed += len(block)
    indices, levels = zip(*found, (at, sign * best), strict=True)
    return np.array(indices, np.intp), np.array(levels)


def _without_wobbles(at: Indices, levels: Floats) -> tuple[Indices, Floats]:
    """A small reversal on the way through a far larger stroke is friction, and not a cycle."""
    while len(levels) > 3:
        sizes = np.abs(np.diff(levels))
        own, beside = sizes[1:-1], np.sort([sizes[:-2], sizes[2:]], axis=0)
        wobbles = 1 + np.flatnonzero((beside[0] > 1.2 * own) & (beside[1] > 4 * own))
        if not len(wobbles):
            break
        both = np.r_[wobbles, wobbles + 1]
        at, levels = np.delete(at, both), np.delete(levels, both)
    return at, levels


def find_holds(stimulus: Floats, rate_hz: float, extent: Extent) -> Indices:
    """A row (start, stop) for each stretch in which it stands still, with a move between each.

    It is moving wherever it goes at more than a tenth of its top speed, and by more than noise.
    """
    filled, least = fill_gaps(stimulus), extent.least_move(_SMALLEST_STEP)
    width, changes = 1, np.abs(np.diff(filled))
    # Changes are taken over enough samples to stand out from noise, or to hold a whole move.
    while 4 * width < len(filled) and changes.max() < 10 * least:
        wider = np.abs(filled[2 * width :] - filled[: -2 * width])
        if least < wider.max() < 1.1 * changes.max():
            break
        width, changes = 2 * width, wider
    moving = np.zeros(len(filled), np.bool_)  # from each sample to the next
    for start, stop in runs(changes > 0.7 * least):
        moving[start : stop + width - 1] = True
    holds = runs(~moving)
    holds[:, 1] = np.minimum(holds[:, 1] + 1, len(filled))
    lengths = holds[:, 1] - holds[:, 0]
    # A move seems to pause where it sticks, or where it is read only now and then.
    pause = min(_MAX_PAUSE_S * rate_hz, lengths.max(initial=0) / 20)
    holds = holds[lengths >= max(pause, 3)]
    is_hold = np.ones(len(holds), np.bool_)
    is_hold[1:-1] = (holds[1:-1, 1] - holds[1:-1, 0]) > (holds[2:, 0] - holds[:-2, 1]) / 3
    holds = holds[is_hold]
    # A force that relaxes a little interrupts no hold.
    moves = holds.ravel()[1:-1].reshape(-1, 2)
    moves = moves[np.array([np.ptp(filled[a - 1 : b + 1]) > 2 * least for a, b in moves], bool)]
    return np.concatenate([holds[:1, 0], moves.ravel(), holds[-1:, 1]]).reshape(-1, 2)


def crossings(rising: Floats, levels: Sequence[float]) -> Floats:
    """Where a noisy rise passes each level, in samples. NaN for one that it never reaches.

    They are read from the nearest curve that never falls, which needs no smoothing to be chosen.
    """
    steady = scipy.optimize.isotonic_regression(fill_gaps(rising)).x
    after = np.searchsorted(steady, levels).clip(1, len(steady) - 1)
    low, high = steady[after - 1], steady[after]
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(low >= levels, 0.0, (levels - low) / (high - low))
    return np.where(high >= levels, after - 1 + share, np.nan)
