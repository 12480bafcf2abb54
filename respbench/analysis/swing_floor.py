"""Say how large a swing must be to be looked at, and where noise is larger than that."""

import numpy as np
import scipy

from respbench.analysis.arrays import Bools, Floats, Indices, fill_gaps, runs
from respbench.analysis.bandpass import cycle_grid
from respbench.analysis.rhythm import Rhythm
from respbench.analysis.swings import Swings

NEARBY_S = 51  # a shorter run of shallow swings is judged by the deeper breaths around it
HOLD_S = 181  # and so, more mildly, is a run of up to this long
DEPTH_BREATHS = 11
QUIET_HZ = 0.2  # depth is judged at no slower pace, lest one long breath fill the view
RIPPLE_MARGIN = 6.0
# The floor, as shares of the usual depth.
CLEAN_SHARE, RIPPLED_SHARE = 0.06, 0.125
HOLD_SHARE = 0.3
GAS_SHARE = 0.4  # even a shallow breath brings up most of the usual CO2
NOISY_S = 10
UNEVEN_S = 120  # the longest that breathing is taken to go on without showing in a spectrum


def swing_floor(
    swings: Swings, rate_hz: float, rhythm: Rhythm, *, is_gas: bool
) -> tuple[Floats, Bools]:
    """Return the smallest swing that counts at each sample, and which samples are too noisy.

    The floor is a share of the usual depth, which is carried across holds so that their ripple
    does not become the standard.
    """
    second = max(1, round(rate_hz))
    seconds = np.arange(0, len(swings.swing), second)
    pace = np.maximum(rhythm.pace_hz, QUIET_HZ) / rate_hz
    spread, depth, deep = _depths(swings.swing, rhythm.centre, pace, seconds)
    ripple = swings.ripple[seconds]
    absent = np.interp(seconds, rhythm.centre, rhythm.present) < 0.5
    for start, stop in runs(absent):
        absent[start:stop] = not _breathes_on(start, stop, spread, ripple)
    # Where rests are long the median is that of a rest, so the deeper places have a say too.
    held = _carried(np.maximum(depth, 0.4 * deep), absent, NEARBY_S)
    held_long = _carried(depth, absent, HOLD_S)
    floor = np.minimum(RIPPLE_MARGIN * ripple, RIPPLED_SHARE * held)
    floor = np.maximum(floor, CLEAN_SHARE * held_long)
    floor[absent] = HOLD_SHARE * held_long[absent]
    if is_gas:
        floor = GAS_SHARE * scipy.ndimage.maximum_filter1d(held, NEARBY_S)

    noisy = np.zeros_like(absent)
    for start, stop in runs(absent):
        size = np.median(spread[start:stop] / (held_long[start:stop] + 1e-300))
        if stop - start >= NOISY_S and size > HOLD_SHARE / 2:
            margin = round(NOISY_S / max(1, size))  # a frame shows faint noise only once it is full
            noisy[max(0, start - margin) : stop + margin] = True
    count = len(swings.swing)
    return np.repeat(floor, second)[:count], np.repeat(noisy, second)[:count]


def _carried(depth: Floats, absent: Bools, over_s: int) -> Floats:
    """Carry a depth across the absent seconds, and across any dip of up to `over_s`."""
    nearby = scipy.ndimage.maximum_filter1d(np.where(absent, 0, depth), 2 * NEARBY_S)
    depth = np.where(absent, fill_gaps(np.where(absent, np.nan, nearby)), depth)
    # Beyond its ends the signal is taken to breathe on, so that a hold there is bridged too.
    beyond = np.percentile(depth, 75)
    return np.asarray(scipy.ndimage.grey_closing(depth, over_s, mode="constant", cval=beyond))


def _breathes_on(start: int, stop: int, spread: Floats, ripple: Floats) -> bool:
    """Breathing may be too uneven for a while to show in a spectrum.

    Unlike a hold it keeps its depth, and unlike a fault it brings no more ripple.
    """
    depth, hiss = np.median(spread[start:stop]), np.median(ripple[start:stop])
    sides = ((spread[:start][::-1], ripple[:start][::-1]), (spread[stop:], ripple[stop:]))
    return stop - start < UNEVEN_S and any(
        depth > np.median(depths[:NEARBY_S]) / 2 and hiss < 2 * np.median(ripples[:UNEVEN_S])
        for depths, ripples in sides
        if len(depths)
    )


def _depths(swing: Floats, knots: Floats, pace: Floats, places: Indices) -> list[Floats]:
    """Return the range within one breath of each place, its median nearby, and a high one."""
    points = 4
    grid = cycle_grid(knots, pace, len(swing), points)
    starts = grid.astype(np.intp)
    highs = scipy.ndimage.maximum_filter1d(np.maximum.reduceat(swing, starts), points + 1)
    lows = scipy.ndimage.minimum_filter1d(np.minimum.reduceat(swing, starts), points + 1)
    ranges, span = highs - lows, DEPTH_BREATHS * points + 1
    usual = scipy.ndimage.median_filter(ranges, span)
    deep = scipy.ndimage.percentile_filter(ranges, 90, 3 * span)
    return [np.interp(places, grid, each) for each in (ranges, usual, deep)]
