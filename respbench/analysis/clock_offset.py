"""The offset and drift between two loggers' clocks, found from the breathing that both saw."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from respbench.analysis.arrays import Floats, Indices, fill_gaps
from respbench.analysis.waveform import TimeSeries

MIN_SURENESS = 2.5
MIN_OVERLAP_S = 10.0
MIN_DRIFT_LENGTH_S = 240.0
MAX_DRIFT = 0.02

_GRID_HZ = 10.0
_SMOOTHING_S = 0.2
_WEAKEST_CORRELATION = 0.3
_MISMATCH = 0.02  # of the variance: two sensors always differ by this, so less proves nothing
_RIVALS = 8
_SEGMENT_S = 40.0
_MAX_SEGMENTS = 24
_PEAKS_PER_SEGMENT = 3
_SMALLEST_SLIP_S = 0.5  # over the whole recording; a belt's own lag can wander by nearly as much

TOO_SHORT = f"they do not both show movement for {MIN_OVERLAP_S:g} s"
UNLIKE = "the two do not look like the same breathing at any offset"


@dataclass(frozen=True)
class ClockOffset:
    """Time t on the second clock is `offset_s + (1 + drift) * t` on the first.

    `sureness` says by how many standard errors the offset fits better than the next best, which
    is `rival_s`. Unless `doubt` is empty, the offset is only the best of several guesses.
    """

    offset_s: float = math.nan
    drift: float = 0.0
    sign: int = 1  # -1 if one signal falls where the other rises
    correlation: float = math.nan  # of the slopes, once offset, drift and sign are applied
    sureness: float = 0.0
    rival_s: float = math.nan
    doubt: str = TOO_SHORT

    def on_first_clock(self, time_s: float) -> float:
        return self.offset_s + (1 + self.drift) * time_s


def find_clock_offset(first: TimeSeries, second: TimeSeries) -> ClockOffset:
    """Both are volume waveforms, each on its own clock, and may have gaps.

    Every offset is tried at which half of the shorter one overlaps the other. Drift is looked for
    if both last four minutes, and is kept only if it makes the match better.
    """
    x, y = _slopes(first), _slopes(second)
    if x is None or y is None:
        return ClockOffset()
    found = _best_offset(x, y)
    if drift := _drift(x.samples, y.samples):
        stretched = TimeSeries(y.samples, y.rate_hz / (1 + drift), y.start_s * (1 + drift))
        drifting = replace(_best_offset(x, _on_grid(stretched)), drift=drift)
        if drifting.correlation > found.correlation and not drifting.doubt:
            return drifting
    return found


def _on_grid(wave: TimeSeries) -> TimeSeries:
    count = int((len(wave.samples) - 1) / wave.rate_hz * _GRID_HZ) + 1
    times_s = wave.start_s + np.arange(count) / _GRID_HZ
    return TimeSeries(np.interp(times_s, wave.times_s, wave.samples), _GRID_HZ, wave.start_s)


def _slopes(wave: TimeSeries) -> TimeSeries | None:
    """Slopes ignore a wandering baseline. The steepest are compressed, or one knock would rule."""
    known = np.isfinite(wave.samples)
    if known.sum() < max(MIN_OVERLAP_S * wave.rate_hz, 3) or not np.ptp(wave.samples[known]):
        return None
    level = fill_gaps(np.where(known, wave.samples, np.nan))
    smooth = scipy.ndimage.gaussian_filter1d(level, _SMOOTHING_S * wave.rate_hz, mode="nearest")
    slope = np.where(known, np.gradient(smooth), np.nan)
    usual = np.nanpercentile(np.abs(slope), 90) or np.nanmax(np.abs(slope)) or 1.0
    return _on_grid(replace(wave, samples=np.arcsinh(slope / usual)))


def _correlations(x: Floats, y: Floats, min_overlap: float) -> tuple[Floats, Floats]:
    """Pearson's r and the samples in common. At index i, y starts at x[i - len(y) + 1]."""
    count = len(x) + len(y) - 1
    size = scipy.fft.next_fast_len(count, real=True)
    (x0, x1, x2), (y0, y1, y2) = (
        scipy.fft.rfft([np.isfinite(v), np.nan_to_num(v), np.nan_to_num(v) ** 2], size)
        for v in (x, y[::-1])
    )
    products = [x0 * y0, x1 * y0, x0 * y1, x2 * y0, x0 * y2, x1 * y1]
    n, sx, sy, sxx, syy, sxy = scipy.fft.irfft(products, size)[:, :count]
    n = np.maximum(n.round(), 1)
    spreads = np.array([sxx - sx * sx / n, syy - sy * sy / n])
    usable = (n >= min_overlap) & (spreads > 1e-6 * n).all(axis=0)
    r = (sxy - sx * sy / n) / np.sqrt(np.where(usable, spreads.prod(axis=0), np.inf))
    return np.clip(r, -1, 1), n


def _between_samples(curve: Floats, peak: int) -> float:
    """The top of the parabola through a peak and its neighbours."""
    before, at, after = curve[peak - 1 : peak + 2]
    bend = 2 * at - before - after
    return float(peak + np.clip((after - before) / (2 * bend), -0.5, 0.5)) if bend else float(peak)


def _unexplained(r: Floats | float) -> Floats:
    """The logarithm of the share of variance that a correlation leaves."""
    return np.asarray(np.log(1 + _MISMATCH - np.square(r)))


def _best_offset(first: TimeSeries, second: TimeSeries) -> ClockOffset:
    x, y = first.samples, second.samples
    shorter = min(np.isfinite(x).sum(), np.isfinite(y).sum())
    r, n = _correlations(x, y, max(shorter / 2, MIN_OVERLAP_S * _GRID_HZ))
    peaks = scipy.signal.find_peaks(np.abs(r))[0]
    if not len(peaks):
        return ClockOffset()
    peaks = peaks[np.argsort(n[peaks] * _unexplained(r[peaks]))]
    best, sign = peaks[0], int(np.sign(r[peaks[0]]))
    # Wiring is believed as declared, so a reversed match is no rival to an upright one.
    rivals = [peak for peak in peaks[1:] if sign < 0 or r[peak] > 0][:_RIVALS]
    leads = [_lead(x, y, best - len(y) + 1, rival - len(y) + 1) for rival in rivals]

    def offset_s(peak: int) -> float:
        return first.start_s - second.start_s + (_between_samples(r, peak) - len(y) + 1) / _GRID_HZ

    sureness = min([*leads, _lead(x, y, best - len(y) + 1, None)])
    rival_s = offset_s(rivals[int(np.argmin(leads))]) if rivals else math.nan
    doubt = ""
    if abs(r[best]) < _WEAKEST_CORRELATION or (sureness < MIN_SURENESS and not rivals):
        doubt = UNLIKE
    elif sureness < MIN_SURENESS:
        doubt = (
            f"offsets of {offset_s(best):.1f} s and {rival_s:.1f} s fit about equally well, as "
            "they do when the breathing is steady or is not the same"
        )
    return ClockOffset(offset_s(best), 0.0, sign, float(abs(r[best])), sureness, rival_s, doubt)


def _moved(values: Floats, by: int, length: int) -> Floats:
    """The values from index `by` of a new array, which is NaN elsewhere."""
    index = np.arange(length) - by
    return np.where((index >= 0) & (index < len(values)), values.take(index, mode="clip"), np.nan)


def _lead(x: Floats, y: Floats, best: int, rival: int | None) -> float:
    """By how many standard errors one shift correlates better than another, or than none.

    Both are judged on the same samples of the shorter signal, so neither gains by overlapping more.
    """
    fixed, moving, way = (x, y, 1) if len(x) <= len(y) else (y, x, -1)
    shifts = [best] if rival is None else [best, rival]
    rows = np.array([fixed, *(_moved(moving, way * shift, len(fixed)) for shift in shifts)])
    rows = rows[:, np.isfinite(rows).all(axis=0)]
    if rows.shape[1] < MIN_OVERLAP_S * _GRID_HZ / 2 or not np.ptp(rows, axis=1).all():
        return math.inf if rival is not None else 0.0
    rows = (rows - rows.mean(axis=1, keepdims=True)) / rows.std(axis=1, keepdims=True)
    r = rows[1:] @ rows[0] / rows.shape[1]
    signed = np.sign(r)[:, None] * rows[1:]
    contrast = signed[0] - signed[1:].sum(axis=0)
    residual = rows[0] - r[0] * rows[1]
    variance = (contrast.var() + _MISMATCH) * (residual.var() + _MISMATCH)
    lead = max(float(np.mean(rows[0] * contrast)), 0.0)
    return lead * math.sqrt(_independent_samples(residual, contrast) / variance)


def _independent_samples(a: Floats, b: Floats) -> float:
    """How many independent samples a correlation between these rests on (Bartlett's formula)."""
    power = np.abs(scipy.fft.rfft([a, b], scipy.fft.next_fast_len(2 * len(a), real=True))) ** 2
    shared = float(power[0] @ power[1]) * power.shape[1]
    return len(a) * min(float(power.sum(axis=1).prod()) / shared, 1.0) if shared else 0.0


def _drift(x: Floats, y: Floats) -> float:
    """The slope of the line through the offsets of short segments; zero unless it is clear."""
    if min(len(x), len(y)) < MIN_DRIFT_LENGTH_S * _GRID_HZ:
        return 0.0
    if len(y) > len(x):
        return 1 / (1 + _drift(y, x)) - 1
    length = round(_SEGMENT_S * _GRID_HZ)
    starts = np.linspace(0, len(y) - length, min(len(y) // length, _MAX_SEGMENTS)).astype(np.intp)
    curves = np.array([_correlations(x, y[s : s + length], length / 2)[0] for s in starts])
    lines = [(*_best_line(sign * curves, starts), sign) for sign in (1, -1)]
    _, places, sign = max(lines, key=lambda line: line[0])
    reach = round(0.5 * _GRID_HZ)
    found = []
    for start, curve, place in zip(starts, sign * curves, places, strict=True):
        if reach < place < len(curve) - reach - 1:
            peak = place - reach + int(curve[place - reach : place + reach + 1].argmax())
            if curve[peak] > _WEAKEST_CORRELATION:
                found.append((start, _between_samples(curve, peak) - start))
    if len(found) < 4:
        return 0.0
    at, shift = np.array(found).T
    drift, _, low, high = scipy.stats.theilslopes(shift, at)
    is_clear = low * high > 0 and abs(drift) * len(y) > _SMALLEST_SLIP_S * _GRID_HZ
    return float(drift) if is_clear else 0.0


def _best_line(curves: Floats, starts: Indices) -> tuple[float, Indices]:
    """Of the lines through two segments' peaks: the best's score, and its place in each curve."""
    points = []
    for start, curve in zip(starts, curves, strict=True):
        peaks = scipy.signal.find_peaks(curve)[0]
        points += [(start, peak) for peak in peaks[np.argsort(-curve[peaks])[:_PEAKS_PER_SEGMENT]]]
    at, place = np.array(points, dtype=np.float64).reshape(-1, 2).T
    i, j = np.nonzero(at[:, None] < at)
    slope = (place[j] - place[i]) / (at[j] - at[i])
    near = np.abs(slope - 1) <= MAX_DRIFT
    if not near.any():
        return -math.inf, np.zeros_like(starts)
    i, slope = i[near, None], slope[near, None]
    places = (place[i] + slope * (starts - at[i])).round().astype(np.intp)
    heights = curves[np.arange(len(starts)), places.clip(0, curves.shape[1] - 1)]
    scores = -_unexplained(heights.clip(0)).sum(axis=1)
    return float(scores.max()), places[scores.argmax()]
