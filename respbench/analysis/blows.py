"""Find the forced expirations in a recording, which way they point, and the flow's zero."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from respbench.analysis.arrays import Bools, block_means
from respbench.analysis.periodogram import white_noise_sd
from respbench.analysis.spirogram import Blow, Spirogram, inspiration_after, measure_blow

MIN_PEAK_L_S = 1.0
MIN_VOLUME_L = 0.4
_MIN_SHARE = 0.4  # of the greatest blow's peak flow, and of its volume
_PEAKS_APART_S = 2.0
_MIN_OVER_NOISE = 8.0
_SHARP_RISE_S, _SLOWEST_RISE_S = 0.1, 0.35
_MAX_IN_QUICK_SUCCESSION, _QUICK_SUCCESSION_S = 8, 8.0  # beyond this it is only breathing
_CUE_WINDOW_S = (-2.0, 5.0)

_BLOCK_S = 0.25
_MIN_IN_A_BLOCK = 10
_STILL_S, _STILL_IN_A_TAIL_S = 1.5, 5.0
_GREATEST_OFFSET_L_S = 0.2
_STILL_RANGE_L_S = 0.004


@dataclass(frozen=True)
class Search:
    """`sign` is -1 if the blows point the way that inspiration should."""

    peaks_s: tuple[float, ...]
    sign: int


def find_blows(curve: Spirogram, cues_s: Sequence[float] = ()) -> Search:
    """A blow is known by its shape: flow peaks at once and then dies away.

    Its size cannot tell the direction, since an obstructed person breathes in faster than out.
    After a cue the strongest expiration counts whatever its shape, so that a poor one is seen.
    """
    breaths = {sign: _expirations(curve.scaled(sign)) for sign in (1, -1)}
    forced = {sign: _forced(found, curve.in_litres) for sign, found in breaths.items()}
    sign = max(forced, key=lambda sign: max(map(_vigour, forced[sign]), default=0.0))
    if not cues_s:
        return Search(tuple(blow.peak_s for blow in forced[sign]), sign)
    early_s, late_s = _CUE_WINDOW_S
    near = ([b for b in breaths[sign] if early_s <= b.peak_s - cue_s <= late_s] for cue_s in cues_s)
    peaks_s = {max(found, key=lambda blow: blow.pef).peak_s for found in near if found}
    return Search(tuple(sorted(peaks_s)), sign)


def measure_blows(
    curve: Spirogram, peaks_s: Sequence[float], *, published: bool = False
) -> list[Blow | None]:
    """Each ends before the next begins, as some spirometers record no inspiration."""
    blows: list[Blow | None] = []
    before_s = math.inf
    for peak_s in reversed(peaks_s):
        blows.append(blow := measure_blow(curve, peak_s, before_s, published=published))
        before_s = min(blow.time_zero_s, peak_s) - 0.25 if blow else before_s
    return blows[::-1]


def steepest_s(curve: Spirogram, near_s: float, reach_s: float = 1.0) -> float | None:
    """When another channel saw the peak of a blow, if it rose above that channel's noise."""
    part = curve.between(near_s - reach_s, near_s + reach_s)
    if len(part.flow) < 5 or part.flow.max() <= _MIN_OVER_NOISE * _flow_noise(curve):
        return None
    return float(part.times_s[part.flow.argmax()])


def zero_flow_l_s(curve: Spirogram, blows: Sequence[Blow] = ()) -> float | None:
    """What a flow sensor reads when no air moves, or None if the recording does not show it.

    The slow end of a blow looks still too, so there the flow must be constant for far longer.
    """
    size = max(1, round(_BLOCK_S * curve.rate_hz))
    steps = np.where(curve.missing[1:], np.nan, np.diff(curve.volume) * curve.rate_hz)
    flows = block_means(steps, size)
    if size < _MIN_IN_A_BLOCK or np.isfinite(flows).sum() < _STILL_S / _BLOCK_S:
        return None
    # Of a block's mean. Each step is the mean of two samples, which hides three fifths of it.
    noise = 2.5 * white_noise_sd(steps[np.isfinite(steps)]) / math.sqrt(size)
    in_tail: Bools = np.zeros(len(flows), dtype=bool)
    for blow in blows:
        first = curve.index(blow.curve.start_s)
        stop = first + inspiration_after(blow.curve.volume, blow.curve.index(blow.peak_s))
        in_tail[curve.index(blow.time_zero_s) // size : stop // size + 1] = True
    searches = ((np.where(in_tail, np.nan, flows), _STILL_S, 3), (flows, _STILL_IN_A_TAIL_S, 0))
    for searched, length_s, slack in searches:
        half = round(length_s / _BLOCK_S / 2)
        if len(searched) < 2 * half:
            continue
        windows = sliding_window_view(searched, 2 * half)
        level, error = windows.mean(axis=1), noise / math.sqrt(2 * half)
        change = np.abs(windows[:, :half].mean(axis=1) - windows[:, half:].mean(axis=1))
        still = np.ptp(windows, axis=1) <= _STILL_RANGE_L_S + 5 * noise
        still &= change <= 0.05 * np.abs(level) + 0.001 + 2 * slack * error
        still &= np.abs(level) <= _GREATEST_OFFSET_L_S
        if still.any():
            offset = float(np.median(level[still]))
            return (
                offset if abs(offset) > 3 * error / math.sqrt(1 + still.sum() / 2 / half) else 0.0
            )
    return None


def _expirations(curve: Spirogram) -> list[Blow]:
    if len(curve.flow) < 5:
        return []
    least = max(0.2 * float(curve.flow.max()), _MIN_OVER_NOISE * _flow_noise(curve), 1e-300)
    least = max(least, MIN_PEAK_L_S) if curve.in_litres else least
    apart = max(1, round(_PEAKS_APART_S * curve.rate_hz))
    peaks, _ = scipy.signal.find_peaks(curve.flow, least, distance=apart, prominence=least / 2)
    peaks_s = (curve.start_s + peaks / curve.rate_hz).tolist()
    found = (measure_blow(curve, *pair) for pair in itertools.pairwise([*peaks_s, math.inf]))
    blows = [b for b in found if b and (b.fvc >= MIN_VOLUME_L or not curve.in_litres)]
    # Measured again, each up to the next one's start. A late cough is no blow of its own.
    kept: list[Blow] = []
    for blow in measure_blows(curve, [blow.peak_s for blow in blows]):
        within = blow and kept and kept[-1].end_s > blow.time_zero_s - 0.3
        if blow and not (within and blow.fvc < _MIN_SHARE * kept[-1].fvc):
            kept.append(blow)
    return kept


def _forced(expirations: Sequence[Blow], in_litres: bool) -> list[Blow]:
    """Those of the right shape that are not just some breaths among many like them."""
    shaped = [blow for blow in expirations if _has_the_shape(blow)]
    if not shaped:
        return []
    best = max(shaped, key=_vigour)
    deep = [
        blow
        for blow in expirations
        if blow.fvc >= _MIN_SHARE * best.fvc and blow.pef >= _MIN_SHARE * best.pef
    ]
    forced = [blow for blow in deep if blow in shaped]
    others = [blow for blow in expirations if blow not in forced]
    if len(deep) > _MAX_IN_QUICK_SUCCESSION:
        spacing_s = np.median(np.diff([blow.peak_s for blow in deep]))
        if spacing_s < _QUICK_SUCCESSION_S or not (in_litres or others):
            return []
    is_sharp = in_litres and _rise_s(best) <= _SHARP_RISE_S and best.pef >= 2 * MIN_PEAK_L_S
    if is_sharp or not others:
        return forced
    usual_pef, usual_fvc = np.median([(blow.pef, blow.fvc) for blow in others], axis=0)
    return forced if best.pef >= 2 * usual_pef and best.fvc >= 1.5 * usual_fvc else []


def _rise_s(blow: Blow) -> float:
    """From time zero until the flow is within a tenth of its peak."""
    curve = blow.curve
    return float(curve.times_s[(curve.flow >= 0.9 * blow.pef).argmax()]) - blow.time_zero_s


def _has_the_shape(blow: Blow) -> bool:
    """The peak comes early and quickly, and three quarters on the flow is well below it."""
    curve, rise_s = blow.curve, _rise_s(blow)
    late_flow = float(np.interp(blow.time_at(0.75 * blow.fvc), curve.times_s, curve.flow))
    return (
        blow.volume_at(blow.time_zero_s + rise_s) <= 0.35 * blow.fvc
        and rise_s <= _SLOWEST_RISE_S
        and late_flow <= 0.65 * blow.pef
        and blow.time_at(0.95 * blow.fvc) - blow.time_zero_s >= 0.4
    )


def _vigour(blow: Blow) -> float:
    """Grows with the volume, and with how far the peak stands above the mean flow."""
    return blow.pef * (blow.time_at(0.95 * blow.fvc) - blow.time_zero_s)


def _flow_noise(curve: Spirogram) -> float:
    """The flow's scatter about its trend over a third of a second."""
    size = 2 * max(1, round(curve.rate_hz / 6)) + 1
    rough = curve.flow - scipy.ndimage.uniform_filter1d(curve.flow, size, mode="nearest")
    return float(1.4826 * np.median(np.abs(rough)))
