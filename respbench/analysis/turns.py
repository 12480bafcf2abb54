"""Pick the troughs and peaks that are large enough to be breaths."""

import numpy as np
import scipy

from respbench.analysis.arrays import Bools, Floats, Indices, block_means, fill_gaps, runs
from respbench.analysis.bandpass import breath_grid
from respbench.analysis.rhythm import FRAME_S, Rhythm
from respbench.analysis.waveform import TimeSeries

HOLD_S = round(FRAME_S) + 11  # any longer hold shows as frames without a rhythm
NEIGHBOURS = 7
RIPPLE_MARGIN = 6.0
QUIET_SHARE = 0.35
NOISY_S = 20
NOISY_MARGIN_S = 5
EDGE_SHARE = 0.2
FIRM = 2.0  # times the least swing: a breath this deep counts wherever it falls


def min_swing(
    volume: TimeSeries, swing: Floats, rhythm: Rhythm, share: float
) -> tuple[Floats, Bools]:
    """Return the smallest swing that counts at each sample, and where noise is as large as that.

    It is `share` of the usual depth, which is carried across holds. Where there is no ripple to
    mistake for them, a run of shallow breaths between deep ones is judged by its own depth.
    """
    seconds = np.arange(0, len(swing), volume.rate_hz, dtype=np.float64)
    spread, depth = _depths(swing, rhythm, seconds)
    absent = np.interp(seconds, rhythm.centre, rhythm.present) < 0.5
    nearby = scipy.ndimage.maximum_filter1d(np.where(absent, 0, depth), 2 * HOLD_S)
    carried = np.where(absent, fill_gaps(np.where(absent, np.nan, nearby)), depth)
    # Beyond its ends the signal is taken to breathe on, so that a hold there is bridged too.
    held = share * scipy.ndimage.grey_closing(carried, HOLD_S, mode="constant", cval=carried.max())
    clear_of_ripple = np.maximum(RIPPLE_MARGIN * _ripple(volume, seconds), QUIET_SHARE * held)
    least = np.where(absent, held, np.minimum(held, np.maximum(share * depth, clear_of_ripple)))

    noisy = np.zeros_like(absent)
    for start, stop in runs(absent):
        loud = np.mean(spread[start:stop] > 0.7 * held[start:stop]) > 0.6
        if loud and stop - start >= NOISY_S:
            noisy[max(0, start - NOISY_MARGIN_S) : stop + NOISY_MARGIN_S] = True
    index = np.arange(len(swing), dtype=np.float64)
    lengths = np.diff(np.ceil(seconds), append=len(swing)).astype(np.intp)
    return np.interp(index, seconds, least), np.repeat(noisy, lengths)


def find_turns(swing: Floats, smooth: Floats, least: Floats) -> Indices:
    """Return trough, peak, trough ... trough, each at least `least` from the one before.

    `swing` is `smooth` without its baseline. The first and last troughs may be the signal's ends.
    """
    turns = _without_ringing(_zigzag(swing, least), smooth, least)
    return _without_intruders(turns, swing, smooth, least)


def _depths(swing: Floats, rhythm: Rhythm, places: Floats) -> tuple[Floats, Floats]:
    """Return the range within one breath of each place, and its median over the neighbours."""
    points = 4
    grid = breath_grid(rhythm.centre, rhythm.breaths_per_sample, len(swing), points)
    starts = grid.astype(np.intp)
    highs = scipy.ndimage.maximum_filter1d(np.maximum.reduceat(swing, starts), points + 1)
    lows = scipy.ndimage.minimum_filter1d(np.minimum.reduceat(swing, starts), points + 1)
    usual = scipy.ndimage.median_filter(highs - lows, NEIGHBOURS * points + 1, mode="reflect")
    return np.interp(places, grid, highs - lows), np.interp(places, grid, usual)


def _ripple(volume: TimeSeries, places: Floats) -> Floats:
    """Return the usual RMS of whatever changes within a second: heartbeat, steps and noise."""
    second = max(1, round(volume.rate_hz))
    fast = volume.samples - scipy.ndimage.uniform_filter1d(volume.samples, max(3, second | 1))
    usual = np.sqrt(scipy.ndimage.median_filter(block_means(fast**2, second), 7))
    ripple: Floats = np.interp(places, second * (0.5 + np.arange(len(usual))), usual)
    return ripple


def _zigzag(swing: Floats, least: Floats) -> Indices:
    rising = np.diff(swing) > 0
    places = np.r_[0, 1 + np.flatnonzero(rising[1:] != rising[:-1]), len(swing) - 1]
    level, need = swing[places].tolist(), least[places].tolist()
    turns: list[int] = []
    best, direction, last = 0, -1, len(level) - 1
    for index in range(1, last + 1):
        retreat = direction * (level[best] - level[index])
        # A swing that an end of the signal cut short cannot be asked for its full size.
        if index == 1 or (index == last and direction > 0):
            retreat /= EDGE_SHARE
        if retreat < 0:
            best = index
        elif retreat > need[index] or retreat > need[best]:
            turns.append(best)
            best, direction = index, -direction
    if direction < 0:
        turns.append(best)
    found: Indices = places[turns]
    return found


def _without_ringing(turns: Indices, smooth: Floats, least: Floats) -> Indices:
    """Drop turns that only the removal of the baseline made, as it does in the midst of a hold.

    A real turn stands off the line between its neighbours, however the baseline slopes.
    """
    while len(turns) > 2:
        need = least[turns[1:-1]] + 1e-300
        need[[0, -1]] *= EDGE_SHARE
        weak = _weakest(_heights(turns, smooth) / need)
        if not len(weak):
            break
        turns = _dropped(turns, weak, smooth[turns])
    return turns


def _without_intruders(turns: Indices, swing: Floats, smooth: Floats, least: Floats) -> Indices:
    """Drop a shallow peak that splits an interval of the usual length: a notch, rebound or beat.

    The pace is that of the firm peaks, as a spectrum may mistake a harmonic for the rate.
    """
    usual = None
    while len(turns) > 6:
        level, peaks = swing[turns], turns[1::2]
        lesser_side = level[1::2] - np.maximum(level[:-1:2], level[2::2])
        size = np.minimum(lesser_side, _heights(turns, smooth)[::2]) / least[peaks]
        if usual is None:
            firm = peaks[size > FIRM]
            if len(firm) < 3:
                break
            usual = scipy.ndimage.median_filter(np.diff(firm), NEIGHBOURS, mode="mirror")
        room = (peaks[2:] - peaks[:-2]) / np.interp(peaks[1:-1], firm[1:], usual)
        weak = _weakest(size[1:-1] / np.minimum((2 / room) ** 2, FIRM))
        if not len(weak):
            break
        turns = _dropped(turns, 2 * weak + 1, level)
    return turns


def _heights(turns: Indices, smooth: Floats) -> Floats:
    """Return how far each inner turn stands off the line between its neighbours."""
    level = smooth[turns]
    along = (turns[1:-1] - turns[:-2]) / (turns[2:] - turns[:-2])
    height: Floats = level[1:-1] - level[:-2] - along * (level[2:] - level[:-2])
    height[1::2] *= -1
    return height


def _weakest(score: Floats) -> Indices:
    """Return, counting from 1, the scores under 1 that are lower than those beside them."""
    padded = np.r_[np.inf, score, np.inf]
    return 1 + np.flatnonzero((score < 1) & (score < padded[:-2]) & (score <= padded[2:]))


def _dropped(turns: Indices, weak: Indices, level: Floats) -> Indices:
    """Remove each weak turn together with the lesser of its neighbours."""
    weak = weak[np.diff(weak, prepend=-3) > 2]  # no two may claim the same neighbour
    sign = np.where(weak % 2, 1, -1)
    lesser = np.where(sign * level[weak - 1] > sign * level[weak + 1], weak - 1, weak + 1)
    return np.delete(turns, np.r_[weak, lesser])
