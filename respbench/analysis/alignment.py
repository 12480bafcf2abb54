"""A sensor's sign and lag against the reference, and whether it is of the kind declared."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from respbench.analysis.arrays import Floats, fill_gaps
from respbench.analysis.breaths import Breaths
from respbench.analysis.clock_offset import ClockOffset
from respbench.analysis.waveform import INTEGRATED_KINDS, TimeSeries

MAX_LAG_S = 3.0
WEAKEST_CORRELATION = 0.4
_CLEARLY = 0.02  # a better correlation
_GRID_HZ = 20.0
_LAGS = np.arange(-round(MAX_LAG_S * _GRID_HZ), round(MAX_LAG_S * _GRID_HZ) + 1)


@dataclass(frozen=True)
class Alignment:
    sign: int  # -1 if the sensor falls on inspiration
    lag_s: float  # positive if the sensor is late
    correlation: float  # with the reference's volume, once sign and lag are applied
    behaves_like: str  # the declared kind, or the one that fits better
    clock: ClockOffset | None = None  # if only a lag beyond the search, or a drift, makes it fit

    @property
    def follows(self) -> bool:
        return self.correlation >= WEAKEST_CORRELATION and not self.clock


@dataclass(frozen=True)
class _Peak:
    sign: int
    lag_s: float
    correlation: float

    def cost(self, period_s: float) -> float:
        """Unexplained variance, doubled at a quarter of a breath's lag.

        In steady breathing, half a breath's lag looks like reversed wiring and a quarter like the
        other kind, so a long lag must fit clearly better to be believed.
        """
        quarters = 4 * abs(self.lag_s) / period_s
        return (1.005 - self.correlation**2) * (1 + 2 * quarters / (1 + quarters))


def find_alignment(
    spans: Sequence[tuple[TimeSeries, TimeSeries]],
    kind: str,
    period_s: float,
    reference_kind: str = "volume",
) -> Alignment | None:
    """`spans` are volume waveforms of (sensor, reference) on one time axis.

    `period_s` is the usual length of a breath. None if no span has both moving for two breaths.
    Reversing the sensor changes nothing but the sign.
    """
    integrated = kind in INTEGRATED_KINDS
    found = [c for span in spans if (c := _correlate(*span, period_s, integrated)) is not None]
    if not found:
        return None
    declared, other = np.average([c for c, _ in found], axis=0, weights=[n for _, n in found])
    peaks = _peaks(declared)
    if "co2" in (kind, reference_kind):
        # A sampling tube delays CO2 by seconds, so a long lag is likelier than reversed wiring.
        to_beat = max((peak.correlation for peak in peaks if peak.sign > 0), default=0) + _CLEARLY
        peaks = [p for p in peaks if p.sign > 0 or (kind != "co2" and p.correlation > to_beat)]
    if not peaks:
        return None
    best = min(peaks, key=lambda peak: peak.cost(period_s))
    rivals = [peak for peak in _peaks(other) if abs(peak.lag_s) < period_s / 8]
    rival = min(rivals, key=lambda peak: peak.cost(period_s), default=None)
    if (
        rival is None
        or {kind, reference_kind} & {"co2", "acceleration"}
        or abs(best.lag_s) <= period_s / 8
    ):
        return Alignment(best.sign, best.lag_s, best.correlation, kind)
    # A velocity leads its volume by a quarter of a breath; an integrated volume trails it.
    expected_s = rival.lag_s + (period_s if integrated else -period_s) / 4
    if rival.cost(period_s) < best.cost(period_s):
        same_sign = [peak for peak in peaks if peak.sign == rival.sign]
        best = min(same_sign, key=lambda peak: abs(peak.lag_s - expected_s), default=best)
    nearly_as_good = rival.correlation >= max(WEAKEST_CORRELATION, 0.9 * best.correlation)
    if rival.sign == best.sign and nearly_as_good and abs(best.lag_s - expected_s) < period_s / 2:
        kind = "effort" if integrated else "velocity"
    return Alignment(best.sign, best.lag_s, best.correlation, kind)


def resampled(wave: TimeSeries, times_s: Floats) -> Floats:
    """The waveform at other times: NaN in its gaps and beyond its ends."""
    if not len(wave.samples):
        return np.full(len(times_s), np.nan)
    return np.interp(times_s, wave.times_s, wave.samples, left=np.nan, right=np.nan)


def idealised(wave: TimeSeries, breaths: Breaths) -> TimeSeries:
    """Even swings with the breaths' timing, for a signal such as CO2 whose shape is no volume's."""
    if not len(breaths):
        return wave
    turns_s = np.maximum.accumulate(np.c_[breaths.onset_s, breaths.peak_s, breaths.end_s].ravel())
    share = np.interp(wave.times_s, turns_s, np.tile([0, 1, 0], len(breaths)))
    return replace(wave, samples=np.where(np.isnan(wave.samples), np.nan, -np.cos(np.pi * share)))


def gain_from_spread(sensor: TimeSeries, reference: TimeSeries, lag_s: float = 0.0) -> float:
    """The ratio of the reference's SD to the sensor's, which needs no breath to be found."""
    samples = resampled(sensor, reference.times_s + lag_s)
    both = np.isfinite(samples) & np.isfinite(reference.samples)
    if both.sum() < max(3, len(both) / 2) or not np.ptp(samples[both]):
        return math.nan
    return float(reference.samples[both].std() / samples[both].std())


def _correlate(
    sensor: TimeSeries, reference: TimeSeries, period_s: float, integrated: bool
) -> tuple[Floats, int] | None:
    """Correlation by lag in the breathing band, as declared and as the other kind; its weight."""
    count = int(len(reference.samples) / reference.rate_hz * _GRID_HZ)
    times_s = reference.start_s + np.arange(count) / _GRID_HZ
    both = np.array([resampled(wave, times_s) for wave in (sensor, reference)])
    seen = np.isfinite(both).all(axis=0)
    if seen.sum() < 2 * period_s * _GRID_HZ or not np.ptp(both[:, seen], axis=1).all():
        return None
    both[:, ~seen] = np.nan
    both = np.array([fill_gaps(row) for row in both])
    both -= np.linspace(both[:, 0], both[:, -1], count, axis=1)  # padding then adds no step
    size = scipy.fft.next_fast_len(count + len(_LAGS), real=True)
    harmonic = np.fft.rfftfreq(size, 1 / _GRID_HZ) * period_s
    band = harmonic**3 / np.sqrt((0.5**6 + harmonic**6) * (1 + (harmonic / 3) ** 8))
    x, y = scipy.fft.rfft(both, size) * band
    other = (1j * harmonic * x, y) if integrated else (x, 1j * harmonic * y)
    curves = []
    for a, b in ((x, y), other):
        energy = 2 / size * float(np.linalg.norm(a) * np.linalg.norm(b))
        if not energy:
            return None
        curves.append(scipy.fft.irfft(a * b.conj(), size)[_LAGS] / energy)
    return np.array(curves), int(seen.sum())


def _peaks(curve: Floats) -> list[_Peak]:
    """Each turning point of the correlation, placed between samples by a parabola."""
    size = np.abs(curve)
    before, at, after = size[:-2], size[1:-1], size[2:]
    peaks = []
    for i in np.flatnonzero((at > before) & (at >= after)):
        shift = (after[i] - before[i]) / (2 * (2 * at[i] - before[i] - after[i]))
        lag_s = float(_LAGS[i + 1] + shift) / _GRID_HZ
        peaks.append(_Peak(1 if curve[i + 1] > 0 else -1, lag_s, min(float(at[i]), 1.0)))
    return peaks
