"""What footsteps add to a spectrum: a line at the step rate, and one at half of it."""

import math
from dataclasses import dataclass

import numpy as np

from respbench.analysis.periodogram import Periodogram

STEP_BAND_HZ = (1.2, 4.0)
BREATHING_BAND_HZ = (0.07, 1.1)
LINE_HALF_WIDTH_HZ = 0.08
_MIN_OVER_FLANKS = 10.0  # these two are in power
_MIN_SHARE_OF_ALL = 1e-3


@dataclass(frozen=True)
class SpectralLine:
    amplitude: float  # of a sine with the band's power
    stands_out: bool


def strongest_hz(spectrum: Periodogram, band_hz: tuple[float, float]) -> float:
    """The highest point within the band; NaN if the signal is flat or too slowly sampled."""
    hz = spectrum.frequency_hz
    inside = (hz >= band_hz[0]) & (hz <= band_hz[1])
    if not (inside.any() and spectrum.density[inside].max() > 0):
        return math.nan
    return float(hz[inside][spectrum.density[inside].argmax()])


def step_rate_hz(acceleration: Periodogram) -> float:
    """NaN if the wearer was not walking."""
    found_hz = strongest_hz(acceleration, STEP_BAND_HZ)
    line = measure_line(acceleration, found_hz)
    return found_hz if line and line.stands_out else math.nan


def measure_line(spectrum: Periodogram, centre_hz: float) -> SpectralLine | None:
    """It stands out if it is well above the bands beside it, and not tiny. None if out of reach."""
    if not centre_hz + 3 * LINE_HALF_WIDTH_HZ <= spectrum.frequency_hz[-1]:
        return None
    band = np.round((spectrum.frequency_hz - centre_hz) / (2 * LINE_HALF_WIDTH_HZ))
    below, at, above = (float(spectrum.density[band == i].sum()) for i in (-1, 0, 1))
    amplitude = math.sqrt(2 * at * float(spectrum.frequency_hz[1]))
    least = max(_MIN_OVER_FLANKS * max(below, above), _MIN_SHARE_OF_ALL * spectrum.density.sum())
    return SpectralLine(amplitude, bool(at > least))
