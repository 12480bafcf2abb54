"""Tell breathing from noise, and say roughly how fast it is. Spectra have one row per frame."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from respbench.analysis.arrays import Bools, Floats, Indices, block_means, runs, short_runs
from respbench.analysis.waveform import TimeSeries

FRAME_S = 40.0  # two breaths at 3/min
HOP_S = 5.0
SLOWEST_HZ, FASTEST_HZ = 2.5 / 60, 130 / 60
SPECTRUM_HZ = 4.5  # what a signal sampled at 10 Hz still has
MAINS_HZ = 50.0  # folds down more strongly than 60 Hz

# Ratios to the power of noise, whose own highest peak in a frame is about 4.
LIKELY_RATIO = 7.0
CERTAIN_RATIO = 12.0
# Uneven breathing makes a low hump, not a peak. The mean of this many bins strays that much less.
HUMP_BINS, HUMP_CREDIT = 9, 2.5

# How much a movement's size counts towards its being the breathing. Below 15/min it may be the
# sway of the body, and above 60/min it is more often a heartbeat or footsteps.
WEIGHT_AT_PER_MIN = {0: 0.0, 15: 1.0, 50: 1.0, 70: 0.2}

SLOWEST_PULSE_HZ = 45 / 60
PULSE_SHARE = 0.22
PULSE_CONTEXT_S = 360.0


@dataclass(frozen=True, eq=False)
class Rhythm:
    """One element per frame. Where no breathing is `present`, the pace is its neighbours'."""

    centre: Floats  # in samples
    pace_hz: Floats
    present: Bools
    clarity: Floats  # how many times the movement stands above the power of noise


def find_rhythm(wave: TimeSeries, hum_power: Floats, *, is_velocity: bool) -> Rhythm | None:
    """Look in each frame for movement that noise cannot explain; None if there is none at all.

    `wave` follows lung volume. `is_velocity` says that it is the integral of what was measured.
    """
    volume, rate_hz = wave.samples, wave.rate_hz
    length = min(len(volume), round(FRAME_S * rate_hz))
    count = 1 + int(np.ceil((len(volume) - length) / (HOP_S * rate_hz)))
    starts = np.linspace(0, len(volume) - length, count).astype(np.intp)
    slope = _levelled(np.diff(volume, prepend=volume[0]), rate_hz)
    hz, power = _spectra(slope, starts, length, rate_hz)
    band = hz <= FASTEST_HZ
    to_volume = ((2 * np.sin(np.pi * hz / rate_hz)) ** -2).astype(np.float32)
    measured = power if is_velocity else power * to_volume
    noise = _noise(hz, measured, band, is_velocity=is_velocity)
    hz, power = hz[band], power[:, band] * to_volume[band]
    # Averaging down folds a little mains hum into the band.
    hum = scipy.ndimage.uniform_filter1d(hum_power, length)[starts + length // 2]
    noise += np.outer(np.abs(hum), (hz / MAINS_HZ) ** 2) + 1e-16
    ratio = measured[:, band] / noise * (hz > SLOWEST_HZ)

    pace_hz, size = _strongest(hz, power * np.minimum(ratio / LIKELY_RATIO, 1) ** 2)
    humps = scipy.ndimage.uniform_filter1d(ratio, HUMP_BINS, axis=1, mode="constant")
    clarity = np.maximum(ratio, HUMP_CREDIT * humps).max(axis=1)
    clarity[_is_pulse(pace_hz, size, clarity > LIKELY_RATIO)] = 0
    present = _sustained(clarity, len(volume) / rate_hz)
    clear = present & (clarity > LIKELY_RATIO)
    if not clear.any():
        return None
    centre = starts.astype(np.float64) + length / 2
    steady_hz = scipy.ndimage.median_filter(pace_hz[clear], 9, mode="mirror")
    return Rhythm(centre, np.interp(centre, centre[clear], steady_hz), present, clarity)


def _levelled(slope: Floats, rate_hz: float) -> Floats:
    """Turn down brief loud stretches, so that one cough does not fill a frame's spectrum."""
    second = max(1, round(rate_hz))
    index, means = np.arange(len(slope), dtype=np.float64), block_means(slope, second)
    starts = second * np.arange(len(means))
    # Turning a drift up and down would give it a rhythm.
    drift = np.interp(index, starts + second / 2, scipy.ndimage.median_filter(means, 41))
    slope = slope - drift
    loudness = np.sqrt(np.convolve(block_means(slope**2, second), [3, 7, 7, 3], "same"))
    usual = scipy.ndimage.percentile_filter(loudness, 60, round(FRAME_S) + 1, mode="reflect")
    gain = np.clip(usual / (loudness + 1e-300), 0.1, 1)
    levelled: Floats = drift + slope * np.interp(index, starts, gain)
    return levelled


def _spectra(slope: Floats, starts: Indices, length: int, rate_hz: float) -> tuple[Floats, Floats]:
    """Return frequencies and each frame's power, scaled so that a sine gives its mean square."""
    hz = scipy.fft.rfftfreq(length, 1 / rate_hz)[1:]
    hz = hz[hz <= SPECTRUM_HZ]
    window = scipy.signal.windows.tukey(length, 1 if len(starts) > 4 else 0.5)
    taper = (window * np.sqrt(2) / window.sum()).astype(np.float32)
    frames = sliding_window_view((slope - slope.mean()).astype(np.float32), length)[starts]
    frames -= np.einsum("fk,k->f", frames, taper / taper.sum())[:, None]
    frames *= taper
    spectra = scipy.fft.rfft(frames)[:, 1 : len(hz) + 1]
    return hz, spectra.real**2 + spectra.imag**2 + 1e-30


def _noise(hz: Floats, power: Floats, band: Bools, *, is_velocity: bool) -> Floats:
    """Fit white plus pink or brown noise, in logs so that peaks count little."""
    logs = np.log(power, dtype=np.float32)
    knees_hz = np.geomspace(0.01, 100, 13)[:, None]
    shapes = np.log1p(np.vstack([knees_hz / hz, (knees_hz / hz) ** 2]))
    shapes -= shapes.mean(axis=1, keepdims=True)
    # einsum rather than a matrix product, whose threads would spin on every core.
    misfit = (shapes**2).sum(axis=1) - 2 * np.einsum("fk,sk->fs", logs, shapes.astype(logs.dtype))
    # The mean log of a noise spectrum lies Euler's constant below the log of its mean.
    level = np.exp(logs.mean(axis=1, keepdims=True) + np.euler_gamma)
    # An amplifier's low-pass drags the fit down, but leaves the lowest frequencies evenly filled.
    filled = np.sort(power[:, band])[:, [band.sum() // 2]] / np.float32(np.log(2))
    colour = np.exp(shapes[:, band], dtype=np.float32)[misfit.argmin(axis=1)]
    noise: Floats = np.maximum(level * colour, filled)
    if is_velocity:  # its harmonics look like a colour of their own, and lift the fit
        noise = np.clip(_below(power[:, band]), 0.6 * level, noise)
    return noise


def _strongest(hz: Floats, power: Floats) -> tuple[Floats, Floats]:
    """Return the frequency and the size of the movement that is likeliest to be breathing."""
    total = np.cumsum(np.pad(power, ((0, 0), (1, 0))), axis=1)
    near = total[:, np.searchsorted(hz, hz * 1.25)] - total[:, np.searchsorted(hz, hz / 1.25)]
    weight = np.interp(60 * hz, list(WEIGHT_AT_PER_MIN), list(WEIGHT_AT_PER_MIN.values()))
    best = (np.sqrt(near * power) * weight**2).argmax(axis=1)
    return np.maximum(hz[best], SLOWEST_HZ), np.sqrt(near[np.arange(len(best)), best])


def _below(power: Floats) -> Floats:
    """Bound noise by the power under half of each frequency, as it never grows with frequency."""
    frames = 17
    bins = np.maximum(1, (0.55 * np.arange(1, power.shape[1] + 1)).astype(np.intp))
    pooled = scipy.ndimage.uniform_filter1d(power[:, : bins[-1]], frames, axis=0)
    # A mean of few independent values can be low by chance.
    looks = bins * (1 + (min(len(power), frames) - 1) / 4)
    return np.asarray(np.cumsum(pooled, axis=1)[:, bins - 1] * (1 + 50 / looks**2) / bins)


def _is_pulse(pace_hz: Floats, size: Floats, clear: Bools) -> Bools:
    """Pick out what is both as fast as a heart and far shallower than nearby breathing."""
    fast = pace_hz > SLOWEST_PULSE_HZ
    context = round(PULSE_CONTEXT_S / HOP_S)
    breathing = scipy.ndimage.maximum_filter1d(np.where(clear & ~fast, size, 0), context)
    pulse: Bools = fast & (size < PULSE_SHARE * breathing)
    return pulse


def _sustained(clarity: Floats, duration_s: float) -> Bools:
    """Accept a run of frames for an outstanding peak, or for a modest one that persists."""
    evidence = np.log(np.maximum(clarity / LIKELY_RATIO, 0.5))
    # Few frequencies pin the noise down badly, and many frames give it many chances.
    certain = np.log(CERTAIN_RATIO / LIKELY_RATIO) * max(1, 30 / duration_s)
    needed = certain + 1.24 * np.log(len(clarity))
    likely = (scipy.ndimage.median_filter(evidence, 5, mode="mirror") > 0) | (evidence > certain)
    likely |= short_runs(~likely, 2)
    present: Bools = np.zeros_like(likely)
    for start, stop in runs(likely):
        present[start:stop] = evidence[start:stop].sum() > needed
    return present
