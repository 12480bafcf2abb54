"""The rate of a steady rhythm, such as a stage's, to a small fraction of an FFT bin."""

from dataclasses import dataclass

import numpy as np
import scipy

from respbench.analysis.arrays import Floats, fill_gaps, runs

MIN_CYCLES = 1.8
FASTEST_HZ = 2.5
_PADDING = 8
_HARMONICS = 8
_MIN_FUNDAMENTAL_SHARE = 0.1  # of the highest peak's power
_MIN_PEAK_OVER_NOISE = 30.0
_MIN_PERIODIC_SHARE = 0.5
_MAX_BRIDGED_GAP_S = 0.2


@dataclass(frozen=True, eq=False)
class Periodogram:
    frequency_hz: Floats
    density: Floats  # in the signal's unit squared, per hertz


def periodogram(samples: Floats, rate_hz: float) -> Periodogram:
    """Hann-windowed and finely interpolated, after a straight line is removed."""
    window = np.hanning(len(samples) + 2)[1:-1]
    length = 1 << int(np.ceil(np.log2(_PADDING * len(samples))))
    power = np.abs(np.fft.rfft(without_trend(samples) * window, length)) ** 2
    frequency_hz = np.arange(len(power), dtype=np.float64) * rate_hz / length
    return Periodogram(frequency_hz, 2 * power / (rate_hz * np.sum(window**2)))


def highest_peak_hz(samples: Floats, rate_hz: float) -> float | None:
    """The highest bin of the plain periodogram, be it the rhythm, a harmonic, hum or noise."""
    filled = fill_gaps(samples)
    if len(filled) < 4 or np.ptp(filled) == 0:
        return None
    return float(np.abs(np.fft.rfft(filled - filled.mean())).argmax() * rate_hz / len(filled))


def steady_rate_hz(samples: Floats, rate_hz: float, *, is_velocity: bool) -> float | None:
    """The fundamental of a signal without gaps, or None if it has no steady rhythm."""
    if len(samples) < 4 * _HARMONICS or np.ptp(samples) == 0:
        return None
    bin_hz = rate_hz / len(samples)
    coarse_hz = _fundamental_peak_hz(samples, rate_hz)
    if coarse_hz is None:
        return None
    # Integrating turns bursts into steps, whose harmonics fall off quickly enough to be fitted.
    wave = without_trend(np.cumsum(samples - samples.mean()) if is_velocity else samples, degree=2)
    harmonics = int(np.clip(0.4 * rate_hz / coarse_hz, 1, _HARMONICS))
    best = scipy.optimize.minimize_scalar(
        lambda hz: _unexplained_share(wave, hz / rate_hz, harmonics),
        bounds=(coarse_hz - 0.4 * bin_hz, coarse_hz + 0.4 * bin_hz),
        method="bounded",
        options={"xatol": 1e-5 * bin_hz},
    )
    return float(best.x) if best.fun < 1 - _MIN_PERIODIC_SHARE else None


def longest_unbroken(samples: Floats, rate_hz: float, *, is_velocity: bool) -> tuple[int, Floats]:
    """The first index and the samples of the longest stretch without a gap.

    Short gaps are bridged, but not in a velocity, where one may hide a whole burst.
    """
    missing = np.isnan(samples)
    if not (is_velocity or missing.all()):
        for start, stop in runs(missing):
            missing[start:stop] = stop - start > _MAX_BRIDGED_GAP_S * rate_hz
    start, stop = max(runs(~missing), key=lambda run: run[1] - run[0], default=(0, 0))
    return int(start), fill_gaps(samples)[start:stop]


def without_trend(samples: Floats, degree: int = 1) -> Floats:
    trend = np.vander(np.linspace(-1, 1, len(samples)), degree + 1)
    return np.asarray(samples - trend @ np.linalg.lstsq(trend, samples)[0], np.float64)


def white_noise_sd(samples: Floats) -> float:
    """From the median second difference, which neither slow waves nor sparse spikes raise."""
    return float(white_noise_sds(samples))


def white_noise_sds(rows: Floats) -> Floats:
    return np.asarray(1.4826 * np.median(np.abs(np.diff(rows, 2)), axis=-1) / np.sqrt(6))


def _fundamental_peak_hz(samples: Floats, rate_hz: float) -> float | None:
    """The lowest strong peak of which the highest is a whole multiple."""
    spectrum, bin_hz = periodogram(samples, rate_hz), rate_hz / len(samples)
    hz, density = spectrum.frequency_hz[1:-1], spectrum.density[1:-1]
    is_peak = (density > spectrum.density[:-2]) & (density >= spectrum.density[2:])
    is_peak &= (hz >= (MIN_CYCLES - 0.3) * bin_hz) & (hz <= FASTEST_HZ)
    hz, density = hz[is_peak], density[is_peak]
    noise_density = 2 * white_noise_sd(samples) ** 2 / rate_hz
    if not len(hz) or density.max() < _MIN_PEAK_OVER_NOISE * noise_density:
        return None
    highest_hz = hz[density.argmax()]
    multiple = np.maximum(np.round(highest_hz / hz), 1)
    divides = np.abs(highest_hz / multiple - hz) < 0.3 * bin_hz
    return float(hz[divides & (density >= _MIN_FUNDAMENTAL_SHARE * density.max())][0])


def _unexplained_share(wave: Floats, cycles_per_sample: float, harmonics: int) -> float:
    turn = np.exp(2j * np.pi * cycles_per_sample * np.arange(len(wave)))
    waves = np.cumprod(np.broadcast_to(turn, (harmonics, len(wave))), axis=0)
    basis = np.vstack([waves.real, waves.imag, np.vander(np.linspace(-1, 1, len(wave)), 3).T])
    weights = np.linalg.lstsq(basis @ basis.T, basis @ wave)[0]
    return float(np.sum((wave - weights @ basis) ** 2) / np.sum(wave**2))
