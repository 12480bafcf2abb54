"""Pick the troughs and peaks that are breaths, by dropping the weakest until none is doubtful."""

from collections.abc import Callable

import numpy as np
import scipy

from respbench.analysis.arrays import Floats, Indices
from respbench.analysis.swings import Swings

NEIGHBOURS = 7
EDGE_SHARE = 0.1  # a swing that an end of the signal cut short cannot be asked for its full size
RIPPLE_MARGIN = 12.0  # a swing this far above the ripple is a breath whenever it comes
# Shares of the neighbours' depth.
TIMELY_SHARE = 0.1  # no breath is smaller
EARLY_SHARE = 0.35  # is asked of a doubtful swing that splits an interval of the usual length
FIRM_SHARE = 0.5  # breaths this deep set the usual length
ROOM = (1.2, 1.9)  # usual intervals between a swing's neighbours, if it is early and if timely


def find_turns(swings: Swings, floor: Floats) -> Indices:
    """Return trough, peak, trough ... trough. The first and last may be the signal's ends."""
    bends = np.flatnonzero(np.diff(np.diff(swings.swing) > 0, prepend=False, append=True))
    turns = _pruned(bends, swings, lambda peaks: floor[peaks])
    if len(turns) < NEIGHBOURS:
        return turns
    places, sizes = turns[1::2], _sides(turns, swings).min(axis=0)
    # The third deepest: neither two deep breaths nor a notch in every breath can move it.
    depths = scipy.ndimage.rank_filter(sizes, -3, NEIGHBOURS, mode="mirror")
    firm = places[sizes >= FIRM_SHARE * depths]
    if len(firm) < 3:
        return turns
    intervals = scipy.ndimage.median_filter(np.diff(firm), NEIGHBOURS, mode="mirror")

    def needed(peaks: Indices) -> Floats:
        usual, depth = np.interp(peaks, firm[1:], intervals), np.interp(peaks, places, depths)
        gaps = np.r_[usual[0], np.diff(peaks), usual[-1]]
        share = np.interp((gaps[:-1] + gaps[1:]) / usual, ROOM, (EARLY_SHARE, TIMELY_SHARE))
        return np.clip(RIPPLE_MARGIN * swings.ripple[peaks], TIMELY_SHARE * depth, share * depth)

    return _pruned(turns, swings, needed)


def _pruned(turns: Indices, swings: Swings, needed: Callable[[Indices], Floats]) -> Indices:
    """Drop each peak that is too small and weaker than those beside it, with its nearer trough."""
    while len(turns) > 2:
        rise, fall, _ = sides = _sides(turns, swings)
        score = sides.min(axis=0) / (needed(turns[1::2]) + 1e-300)
        beside = np.r_[np.inf, score, np.inf]
        weak = np.flatnonzero((score < 1) & (score < beside[:-2]) & (score <= beside[2:]))
        if not len(weak):
            break
        turns = np.delete(turns, np.r_[2 * weak + 1, 2 * (weak + (fall < rise)[weak])])
    return turns


def _sides(turns: Indices, swings: Swings) -> Floats:
    """Return each peak's rise, fall and height; its size is the least of them.

    Removing a baseline makes false turns in the midst of a hold. A real turn also stands off the
    line between its neighbours with the baseline left in, however that slopes.
    """
    level, legs = swings.smooth[turns], np.abs(np.diff(swings.swing[turns]))
    along = (turns[1:-1] - turns[:-2]) / (turns[2:] - turns[:-2])
    off_line = level[1:-1] - level[:-2] - along * (level[2:] - level[:-2])
    sides = np.array([legs[::2], legs[1::2], off_line[::2]])
    # A trough that hardly stands off counts against the lower of the two peaks that it parts.
    first_is_lower = level[1:-2:2] < level[3::2]
    lower = first_is_lower.astype(np.intp), np.arange(len(first_is_lower)) + ~first_is_lower
    sides[lower] = np.minimum(sides[lower], -off_line[1::2])
    if turns[0] == 0:
        sides[::2, 0] = np.minimum(sides[::2, 0] / EDGE_SHARE, (np.inf, level[1] - level[2]))
    if turns[-1] == len(swings.swing) - 1:
        sides[1:, -1] = np.minimum(sides[1:, -1] / EDGE_SHARE, (np.inf, level[-2] - level[-3]))
    return sides
