"""A sensor's loops: its signal against the stimulus while it is loaded and while it is unloaded."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from respbench.analysis.arrays import Floats
from respbench.analysis.lines import LineSums, line_sums

SHARES = np.linspace(0, 1, 41)  # of the way from rest to the far end
MIN_POINTS = 3
_MAX_MISSING = 0.1
_SMOOTHED_PLACES = 13
_MEDIAN_SDS = 0.6745  # of the absolute value of a normal variable
_NOISE_BY_PLACE = np.r_[2, np.ones(len(SHARES) - 2), 2]  # the ends have half the samples


@dataclass(frozen=True, eq=False)
class Loop:
    """Both branches at the same places, from rest to the far end."""

    stimulus: Floats
    loading: Floats
    unloading: Floats
    speed: float = math.nan  # while loading, in the stimulus's unit for each sample
    branches: int = 2  # that were seen between their ends, and not crossed in one jump

    @property
    def travel(self) -> float:
        return abs(float(self.stimulus[-1] - self.stimulus[0]))

    @property
    def extremes(self) -> tuple[float, float]:
        both = np.concatenate([self.loading, self.unloading])
        return float(both.min()), float(both.max())

    @property
    def span(self) -> float:
        least, greatest = self.extremes
        return greatest - least


def branch(x: Floats, y: Floats, places: Floats) -> Floats:
    """The curve through the pairs at each of the rising `places`, which averages out noise.

    The pairs nearest to each place are averaged in both x and y, so a straight line stays exact.
    """
    nearest = np.searchsorted((places[1:] + places[:-1]) / 2, x)
    counts = np.bincount(nearest)
    xs, ys = (np.bincount(nearest, values)[counts > 0] / counts[counts > 0] for values in (x, y))
    curve = np.interp(places, xs, ys)
    # The outermost means lie inside the range, so the curve is carried on to its ends.
    reach = 2 * (places[-1] - places[0]) / (len(places) - 1)
    for end, inwards in ((0, reach), (-1, -reach)):
        slope = (np.interp(xs[end] + inwards, xs, ys) - ys[end]) / inwards
        if 0 < (beyond := xs[end] - places[end]) / inwards < 0.5:
            curve[end] -= slope * beyond
    return np.asarray(curve)


def trace_loop(
    x: Floats, y: Floats, top: int, tolerance: float = 0.0, shares: Floats = SHARES
) -> Loop | None:
    """One cycle, which leaves its far end at sample `top`. None if too much of it is missing.

    The time for which it is held at either end belongs to neither branch.
    """
    known = np.isfinite(x + y)
    if known.mean() < 1 - _MAX_MISSING or not (known[:top].any() and known[top:].any()):
        return None
    sign = 1 if x[top] > x[0] else -1
    seen = np.where(known, sign * x, np.nan)  # a loop ends where its signal does
    far = float(np.nanmax(seen))
    rests = float(np.nanmin(seen[: top + 1])), float(np.nanmin(seen[top:]))
    arrival = min(int((seen >= far - tolerance).argmax()), top)
    back = top + int((seen[top:] <= rests[1] + tolerance).argmax())
    if not (travel := far - min(rests)) > 0:
        return None
    share, curves = (sign * x - min(rests)) / travel, []
    for part in (slice(arrival + 1), slice(top, back + 1)):
        if not (used := known[part]).any():
            return None
        curves.append(branch(share[part][used], y[part][used], shares))
    # Where one branch stops short of the other's rest, it runs on parallel to the other.
    if (short_by := (max(rests) - min(rests)) / travel) > shares[1] / 4:
        short, whole = curves if rests[0] > rests[1] else curves[::-1]
        edge = min(int(np.searchsorted(shares, short_by + shares[1] / 2)), len(shares) - 1)
        short[:edge] = whole[:edge] + short[edge] - whole[edge]
    curves = [own.clip(y[known].min(), y[known].max()) for own in curves]
    speed = abs(float(x[arrival] - x[0])) / max(arrival, 1)
    traced = [count + 1 >= MIN_POINTS for count in (arrival, back - top)]
    if traced[0] != traced[1]:  # a jump has no curve, and must not straighten the other branch
        curves = [curves[traced[1]]] * 2
    return Loop(sign * (min(rests) + travel * shares), curves[0], curves[1], speed, sum(traced))


def trace_ramp(x: Floats, y: Floats, direction: int = 1) -> Loop | None:
    """Pairs in any order, as a loop whose branches coincide. None if the stimulus is constant."""
    known = np.isfinite(x + y)
    x, y = direction * x[known], y[known]
    if not (len(x) and np.ptp(x)):
        return None
    places = x.min() + np.ptp(x) * SHARES
    curve, is_traced = branch(x, y, places).clip(y.min(), y.max()), len(np.unique(x)) >= MIN_POINTS
    return Loop(direction * places, curve, curve, float(np.ptp(x)) / len(x), int(is_traced))


def likeness(loop: Loop, other: Loop) -> float:
    """The correlation of their signals around the cycle, apart from drift. Noise gives about 0."""
    both = np.array([np.r_[own.loading, own.unloading[::-1]] for own in (loop, other)])
    along = np.linspace(-1, 1, both.shape[1])
    both -= both[:, :1].copy()
    both -= both.mean(axis=1, keepdims=True) + np.outer(both @ along / (along @ along), along)
    sizes = math.prod(np.linalg.norm(both, axis=1))
    return float(both[0] @ both[1] / sizes) if sizes else 0.0


def hysteresis(loops: Sequence[Loop]) -> Floats:
    """Each loop's widest gap between its branches, over its span. NaN if it has no span.

    The widest of many noisy gaps is too wide. So a loop's gap is read where the other loops are
    widest, which its own noise cannot choose. If it is wider elsewhere by more than noise would
    make it, that counts instead, less what noise adds.
    """
    spans = np.array([loop.span or math.nan for loop in loops])
    gaps = np.nan_to_num([loop.unloading - loop.loading for loop in loops] / spans[:, None])
    own, rows = np.abs(gaps), np.arange(len(gaps))
    smooth = scipy.signal.savgol_filter(gaps, _SMOOTHED_PLACES, 2, axis=1)
    others = smooth.sum(axis=0) - smooth
    widest = np.abs(others).argmax(axis=1)
    there = np.minimum(smooth[rows, widest] * np.sign(others[rows, widest]), own.max(axis=1))
    apart = gaps - ((gaps.sum(axis=0) - gaps) / (len(gaps) - 1) if len(gaps) > 1 else smooth)
    bends = apart[:, 4:] - 2 * apart[:, 2:-2] + apart[:, :-4]
    noise = np.median(np.abs(bends), axis=1) / _MEDIAN_SDS / math.sqrt(6)
    # The more places that noise could make the widest, the more it adds (Blom's order statistic).
    rivals = (own >= (own.max(axis=1) - 3 * noise)[:, None]).sum(axis=1)
    added = np.outer(
        noise * scipy.special.ndtri((rivals - 0.375) / (rivals + 0.25)), _NOISE_BY_PLACE
    )
    found = np.maximum(np.maximum(there, (own - added).max(axis=1)), 0)
    return np.where(np.isnan(spans), np.nan, found)


def mean_loop(loops: Sequence[Loop], weights: Floats) -> Loop:
    """At each place, the weighted mean of the loops that reach it."""
    ends = np.array([loop.stimulus[[0, -1]] for loop in loops])
    sign = 1 if ends[0, 1] > ends[0, 0] else -1
    ends *= sign
    # Loops differ a little in how far they go, which must not leave one alone at either end.
    slack = 0.05 * (ends[:, 1] - ends[:, 0])
    low = np.median(ends[ends[:, 0] <= ends[:, 0].min() + slack, 0])
    high = np.median(ends[ends[:, 1] >= ends[:, 1].max() - slack, 1])
    places = low + (high - low) * SHARES
    reached = (places >= (ends[:, 0] - slack)[:, None]) & (places <= (ends[:, 1] + slack)[:, None])
    kept, counted = reached.any(axis=0), reached * weights[:, None]
    curves = np.array(
        [
            [_carried(places, sign * loop.stimulus, own) for own in (loop.loading, loop.unloading)]
            for loop in loops
        ]
    )
    loading, unloading = (curves * counted[:, None]).sum(axis=0)[:, kept] / counted.sum(axis=0)[
        kept
    ]
    return Loop(sign * places[kept], loading, unloading)


def _carried(places: Floats, x: Floats, y: Floats) -> Floats:
    """The curve at the places, carried on straight beyond its ends."""
    before, beyond = (places - x[0]).clip(max=0), (places - x[-1]).clip(min=0)
    first, last = ((y[a] - y[b]) / (x[a] - x[b]) for a, b in ((0, 4), (-1, -5)))
    return np.asarray(np.interp(places, x, y) + first * before + last * beyond)


def share_near_rest(loop: Loop) -> float:
    """The midway curve's slope in the first quarter, over its slope in all.

    NaN where lag or a wide loop leaves that curve with under half of the span.
    """
    midway, near = (loop.loading + loop.unloading) / 2, slice(len(SHARES) // 4 + 1)
    whole = line_sums(loop.stimulus, midway).slope
    if not abs(whole) * loop.travel > loop.span / 2:
        return math.nan
    return abs(line_sums(loop.stimulus[near], midway[near]).slope / whole)


def nonlinearity(loop: Loop, line: LineSums) -> float:
    """The farthest that the curve midway between the branches is from the line, over the span."""
    distances = (loop.loading + loop.unloading) / 2 - line.at(loop.stimulus)
    return float(np.abs(distances).max()) / loop.span if loop.span else math.nan
