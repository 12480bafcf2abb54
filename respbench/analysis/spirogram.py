"""The volume-time curve of a forced expiration, and the figures that are read from it."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from respbench.analysis.arrays import Bools, Floats, block_means, fill_gaps, short_runs
from respbench.analysis.periodogram import white_noise_sd
from respbench.analysis.waveform import INTEGRATED_KINDS

WORKING_RATE_HZ = 100.0
MAX_BLOW_S = 15.0
PUBLISHED_CUTOFF_HZ = 0.5
PLATEAU_L = 0.025
_USUAL_FVC_L = 4.0  # scales the plateau for a sensor that has no litres
_MAX_HESITATION_S = 2.0
_MAX_BRIDGED_GAP_S = 0.05
_MAX_SMOOTHING_S = 0.15
_NOISE_SHARE_OF_PEAK = 0.003
_REVERSAL = 0.1  # of the volume so far: a greater fall is an inspiration


@dataclass(frozen=True, eq=False)
class Spirogram:
    """Volume and flow, both positive on expiration: in L and L/s, or in a sensor's own unit."""

    volume: Floats
    flow: Floats
    missing: Bools  # in a gap that was too long to bridge
    rate_hz: float
    start_s: float
    in_litres: bool

    @property
    def times_s(self) -> Floats:
        return self.start_s + np.arange(len(self.volume), dtype=np.float64) / self.rate_hz

    def index(self, time_s: float) -> int:
        return min(max(round((time_s - self.start_s) * self.rate_hz), 0), len(self.volume))

    def between(self, start_s: float, stop_s: float) -> Self:
        first = self.index(start_s)
        part = slice(first, self.index(stop_s) + 1)
        return replace(
            self,
            volume=self.volume[part].copy(),
            flow=self.flow[part].copy(),
            missing=self.missing[part].copy(),
            start_s=self.start_s + first / self.rate_hz,
        )

    def scaled(self, factor: float) -> Self:
        return replace(self, volume=self.volume * factor, flow=self.flow * factor)

    def without_flow(self, offset: float) -> Self:
        drift = offset * (self.times_s - self.start_s)
        return replace(self, volume=self.volume - drift, flow=self.flow - offset)


@dataclass(frozen=True, eq=False)
class Blow:
    """One forced expiration. What cannot be read from it is NaN."""

    curve: Spirogram  # from full inspiration, where its volume is zero, to the next expiration
    time_zero_s: float
    peak_s: float
    end_s: float
    fvc: float
    fev1: float
    pef: float
    fef25_75: float
    bev: float
    plateau_s: float | None  # when the volume had stood still for a second

    @property
    def expiratory_s(self) -> float:
        return min(self.end_s, self.plateau_s or math.inf) - self.time_zero_s

    @property
    def ratio_percent(self) -> float:
        return 100 * self.fev1 / self.fvc

    @property
    def has_gap(self) -> bool:
        return bool(self.curve.between(self.curve.start_s, self.end_s + 0.1).missing.any())

    def volume_at(self, time_s: float) -> float:
        return float(np.interp(time_s, self.curve.times_s, self.curve.volume))

    def time_at(self, volume: float) -> float:
        """When this much had first been breathed out."""
        return _first_reaching(self.curve, volume)


def make_spirogram(samples: Floats, rate_hz: float, kind: str, start_s: float = 0.0) -> Spirogram:
    """From a signal that is positive on inspiration. It is smoothed only as its noise demands."""
    factor = max(1, int(rate_hz / WORKING_RATE_HZ + 1e-3))
    values = -block_means(samples, factor)
    start_s, rate_hz = start_s + (factor - 1) / 2 / rate_hz, rate_hz / factor
    gap = np.isnan(values)
    missing = gap & ~short_runs(gap, _MAX_BRIDGED_GAP_S * rate_hz)
    values = fill_gaps(values)
    if len(values) < 5:
        volume = flow = np.zeros_like(values)
    elif kind in INTEGRATED_KINDS:
        volume = np.r_[0.0, np.cumsum(values[1:] + values[:-1]) / (2 * rate_hz)]
        flow = _quiet_flow(values, rate_hz, derivative=0)
    else:
        volume, flow = values, _quiet_flow(values, rate_hz, derivative=1)
    return Spirogram(volume, flow, missing, rate_hz, start_s, kind in ("flow", "volume"))


def low_passed(curve: Spirogram, cutoff_hz: float = PUBLISHED_CUTOFF_HZ) -> Spirogram:
    """A second-order Butterworth filter, run both ways so that it adds no delay."""
    if len(curve.volume) < 5 or cutoff_hz >= curve.rate_hz / 2:
        return curve
    sections = scipy.signal.butter(2, cutoff_hz, fs=curve.rate_hz, output="sos")
    pad = round(3 * curve.rate_hz / cutoff_hz)
    padded = np.pad(curve.volume, pad, mode="edge")
    volume = scipy.signal.sosfiltfilt(sections, padded, padlen=0)[pad:-pad]
    return replace(curve, volume=volume, flow=np.gradient(volume) * curve.rate_hz)


def measure_blow(
    curve: Spirogram, peak_s: float, before_s: float = math.inf, *, published: bool = False
) -> Blow | None:
    """The expiration whose flow peaks at `peak_s` and which is over by `before_s`.

    Time zero is where the tangent at peak flow meets the volume at full inspiration. FEV1
    includes the volume that left before time zero, unless `published`.
    """
    peak = min(curve.index(peak_s), len(curve.flow) - 1)
    if peak < 0 or curve.flow[peak] <= 0:
        return None
    pef = float(curve.flow[peak])
    first = _full_inspiration(curve, peak)
    start_s = curve.start_s + first / curve.rate_hz
    part = curve.between(start_s, min(before_s, peak_s + 2 * MAX_BLOW_S))
    part = replace(part, volume=part.volume - curve.volume[first])
    times_s, volume, peak = part.times_s, part.volume, peak - first
    if peak >= len(volume):
        return None
    zero_s = float(times_s[peak] - volume[peak] / pef)
    stop = min(inspiration_after(volume, peak), part.index(zero_s + MAX_BLOW_S) + 1)
    end = int(volume[: max(stop, peak + 1)].argmax())
    fvc = float(volume[end])
    if fvc <= 0:
        return None
    exhaled = np.where(np.arange(len(volume)) > end, fvc, volume)
    bev, fev1 = np.interp([zero_s, zero_s + 1], times_s, exhaled, right=math.nan).tolist()
    middle_s = _first_reaching(part, 0.75 * fvc) - _first_reaching(part, 0.25 * fvc)
    fev1 -= bev if published else 0.0
    peak_s, end_s = float(times_s[peak]), float(times_s[end])
    plateau_s = _plateau_end_s(part, peak, end)
    return Blow(part, zero_s, peak_s, end_s, fvc, fev1, pef, fvc / 2 / middle_s, bev, plateau_s)


def inspiration_after(volume: Floats, peak: int) -> int:
    """The first sample after `peak` that is clearly into an inspiration; else the length."""
    later = volume[peak:]
    most = np.maximum.accumulate(later)
    fallen = np.flatnonzero(most - later > _REVERSAL * np.maximum(most, 0.0) + 1e-12)
    return peak + int(fallen[0]) if len(fallen) else len(volume)


def _plateau_end_s(curve: Spirogram, peak: int, end: int) -> float | None:
    """The end of the first second in which the volume stays put, near its greatest."""
    size, fvc = round(curve.rate_hz) + 1, curve.volume[end]
    volume = curve.volume[peak : min(end + size, inspiration_after(curve.volume, peak))]
    if len(volume) < size:
        return None
    least = PLATEAU_L if curve.in_litres else PLATEAU_L * fvc / _USUAL_FVC_L
    seconds = sliding_window_view(volume, size)
    flat = (np.ptp(seconds, axis=1) < least) & (seconds[:, -1] > fvc - 4 * least)
    return float(curve.times_s[peak + flat.argmax() + size - 1]) if flat.any() else None


def _full_inspiration(curve: Spirogram, peak: int) -> int:
    """The least volume shortly before the blast; the latest, if it was held."""
    first = max(0, peak - round(MAX_BLOW_S * curve.rate_hz))
    slow = np.flatnonzero(curve.flow[first:peak] < 0.1 * curve.flow[peak])
    onset = first + (int(slow[-1]) if len(slow) else 0)
    earliest = max(0, onset - round(_MAX_HESITATION_S * curve.rate_hz))
    return peak - int(curve.volume[earliest : peak + 1][::-1].argmin())


def _first_reaching(curve: Spirogram, volume: float) -> float:
    after = max(int((curve.volume >= volume).argmax()), 1)
    low, high = curve.volume[after - 1 : after + 1]
    share = (volume - low) / (high - low) if high > low else 0.0
    return float(curve.start_s + (after - 1 + share) / curve.rate_hz)


def _quiet_flow(values: Floats, rate_hz: float, derivative: int) -> Floats:
    """Noise would add to the peak, so use the shortest polynomial filter that tames it."""
    noise = white_noise_sd(values)
    longest = max(5, min(int(_MAX_SMOOTHING_S * rate_hz), len(values)))
    shape = {"deriv": derivative, "delta": 1 / rate_hz}
    # Five points of fourth order pass a flow unchanged, and differentiate a volume.
    for length, order in [(5, 4), *((n, 3) for n in range(5, longest + 1, 2))]:
        flow: Floats = scipy.signal.savgol_filter(values, length, order, mode="nearest", **shape)
        gain = np.linalg.norm(scipy.signal.savgol_coeffs(length, order, **shape))
        if noise * gain <= _NOISE_SHARE_OF_PEAK * np.abs(flow).max():
            break
    return flow
