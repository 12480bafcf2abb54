"""Time and size the breaths between given turns, on the least filtered signal that will do."""

from typing import NamedTuple

import numpy as np
import scipy

from respbench.analysis.arrays import Bools, Floats, Indices

APNOEA_S = 10.0
TOP_SHARES = (0.02, 0.09)  # how much of a breath counts as its top, when clean and when noisy
CLEAN_TOPS = (0.04, 0.07)  # a top within the first of these shares is clean; beyond the last, noisy
LEVEL_SHARE = 0.015
HELD_SHARE = 0.75  # of the usual interval: a longer top is a held breath
PLATEAU_LEAN = 0.75  # how far along a broad top inspiration ends
EDGE_CLEARANCE = 0.2  # of an inspiration: a generator may stick for that long on its way
FILTER_EDGE_S = 0.5


class Shapes(NamedTuple):
    """One element per breath; places are in samples."""

    onset: Floats
    peak: Floats
    end: Floats
    rise: Floats
    fall: Floats
    whole: Bools


def leftover_drift(smooth: Floats, turns: Indices) -> Floats:
    """Return the integral of a flow's remaining offset, taken from the way its troughs wander."""
    troughs = _extremes(smooth, turns)[::2]
    if len(troughs) > 3:
        troughs = troughs[1:-1]
    troughs = troughs[(troughs > 0) & (troughs < len(smooth) - 1)]
    if len(troughs) < 2:
        return np.zeros_like(smooth)
    apart = min(4, (len(troughs) + 1) // 3)
    early, late = troughs[:-apart], troughs[apart:]
    offset = (smooth[late] - smooth[early]) / (late - early)
    offset = scipy.ndimage.median_filter(offset, min(9, len(offset) | 1), mode="reflect")
    return np.cumsum(np.interp(np.arange(len(smooth)), (early + late) / 2, offset))


def measure_shapes(
    volume: Floats, smooth: Floats, turns: Indices, rate_hz: float, *, is_gas: bool
) -> Shapes:
    """Measure the breaths whose troughs and peaks lie near `turns`."""
    # Smoothed only where that moves it no further than it ever backtracks, a clean breath of any
    # shape keeps its corners and its full size, and a noisy one loses its noise.
    noise = _backtracking(volume, _extremes(volume, turns))
    shape = smooth - volume
    shape *= np.clip(2 - np.abs(shape) / noise, 0, 1)
    shape += volume
    turns = _extremes(shape, turns)
    troughs, peaks = turns[::2], turns[1::2]
    rise, fall = shape[peaks] - shape[troughs[:-1]], shape[peaks] - shape[troughs[1:]]
    climb = _Climb(shape, turns)

    size = np.minimum(rise, fall)
    top = np.clip(noise[peaks], TOP_SHARES[0] * size, TOP_SHARES[1] * size)
    clean = np.interp(top / (size + 1e-300), CLEAN_TOPS, (1, 0))
    arrival, middle, plateau = climb.top(peaks, top, clean)
    filling, full = (climb.before(peaks, share * rise) for share in (0.4, 0.1))
    full_for = climb.after(peaks, 0.1 * size) - full
    # A dead level top is a clipped signal or a stuck generator, and hides where the turn was.
    probes = (full[:, None] + full_for[:, None] * [0.25, 0.5, 0.75]).astype(np.intp)
    hidden = np.ptp(volume[probes], axis=1) < LEVEL_SHARE * size
    peak = np.where(hidden, full + full_for / 2, middle + (PLATEAU_LEAN - 0.5) * plateau)
    # Inspiration is over once the lungs are full, however long they then stay so.
    held = full_for > min(HELD_SHARE * np.median(np.diff(troughs)), APNOEA_S * rate_hz)
    peak = np.where(held, np.minimum(peak, 2 * full - filling), peak)

    onset = np.maximum(np.maximum(troughs[:-1] - 0.5, 0), climb.leaving(troughs[:-1], rise))
    settled = np.minimum(troughs[1:], climb.settling(troughs[1:], fall))
    end = np.r_[onset[1:], troughs[-1]]
    end = np.where(end - settled > APNOEA_S * rate_hz, settled, end)
    if is_gas:  # fresh air reads the same until expiration starts, however long that takes
        peak = np.maximum(climb.leaving(peaks, fall), arrival)
        onset = np.where(peak - onset > APNOEA_S * rate_hz, peak - np.median(peak - onset), onset)
        onset[0] *= rise[0] > fall[0] / 2  # else the signal began in this inspiration
    inspiring = np.maximum(peak - onset, np.median(peak - onset))
    clearance = np.maximum(EDGE_CLEARANCE * inspiring, FILTER_EDGE_S * rate_hz)
    whole = (onset > clearance) & (settled < len(shape) - 1 - clearance)
    return Shapes(onset, peak, end, rise, fall, whole)


class _Climb:
    """The signal with every expiration turned over, so that levels can be found by bisection."""

    def __init__(self, shape: Floats, turns: Indices) -> None:
        self._level = _unfolded(shape, turns)
        self._first_reached = np.maximum.accumulate(self._level)
        self._last_left = np.empty_like(shape)
        np.minimum.accumulate(self._level[::-1], out=self._last_left[::-1])

    def top(self, peaks: Indices, depth: Floats, clean: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each top's start and middle, and how much wider it is than a parabola's."""
        arrival, departure = self.before(peaks, depth), self.after(peaks, depth)
        # Each side, if it were a parabola, would take as long again to fall four times as far.
        begin = 2 * arrival - self.before(peaks, 4 * depth)
        finish = 2 * departure - self.after(peaks, 4 * depth)
        plateau = np.clip(finish - begin, 0, np.maximum(departure - arrival, 0))
        # That finds the true top of a lopsided breath, but it also magnifies noise.
        middle = (arrival + departure) / 2
        middle += clean * (np.clip((begin + finish) / 2, arrival, departure) - middle)
        return arrival, middle, plateau

    def leaving(self, troughs: Indices, rise: Floats) -> Floats:
        """Return where each rise starts: a parabola covers 5% in half the time of 20%.

        A long rest may wander by more than 5%, so the pace of the steep part sets a limit.
        """
        low, mid, high = (self.after(troughs, share * rise) for share in (0.05, 0.2, 0.5))
        return np.maximum(2 * low - mid, mid - 3 * (high - mid))

    def settling(self, troughs: Indices, fall: Floats) -> Floats:
        """Return where each fall ends, likewise."""
        low, mid, high = (self.before(troughs, share * fall) for share in (0.05, 0.2, 0.5))
        return np.minimum(2 * low - mid, mid + 3 * (mid - high))

    def before(self, turns: Indices, distance: Floats) -> Floats:
        return _crossing(self._first_reached, self._level[turns] - distance)

    def after(self, turns: Indices, distance: Floats) -> Floats:
        return _crossing(self._last_left, self._level[turns] + distance)


def _backtracking(volume: Floats, turns: Indices) -> Floats:
    """Return, for each sample, the furthest that nearby half-breaths ever go the wrong way."""
    onward = _unfolded(volume, turns)
    onward -= np.maximum.accumulate(onward)
    nearby = scipy.ndimage.maximum_filter1d(-np.minimum.reduceat(onward, turns[:-1]), 5)
    return np.repeat(nearby + 1e-12, np.diff(np.r_[0, turns[1:-1], len(volume)]))


def _extremes(samples: Floats, turns: Indices) -> Indices:
    """Move each peak to the highest point between its troughs, then the troughs likewise."""
    moved = turns.copy()
    moved[1::2] = _best(np.maximum, samples[: turns[-1]], turns[:-1:2] + 1)
    moved[::2] = _best(np.minimum, samples, np.r_[0, moved[1::2]])
    return moved


def _best(better: np.ufunc, samples: Floats, starts: Indices) -> Indices:
    bests = np.repeat(better.reduceat(samples, starts), np.diff(starts, append=len(samples)))
    places: Indices = starts[0] + np.flatnonzero(samples[starts[0] :] == bests)
    return places[np.searchsorted(places, starts)]


def _unfolded(samples: Floats, turns: Indices) -> Floats:
    direction = np.r_[0, 1 - 2 * (np.arange(len(turns) - 1) % 2), 0.0]
    moves = np.repeat(direction, np.diff(turns + 1, prepend=0, append=len(samples)))
    moves[1:] *= np.diff(samples)
    return np.cumsum(moves, out=moves)


def _crossing(climb: Floats, level: Floats) -> Floats:
    after = np.clip(np.searchsorted(climb, level), 1, len(climb) - 1)
    step = np.maximum(climb[after] - climb[after - 1], 1e-300)
    place: Floats = after - np.clip(climb[after] - level, 0, step) / step
    return place
