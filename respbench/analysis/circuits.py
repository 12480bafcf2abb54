"""A sensor's resistance from the volts of its circuit. NaN where no resistance could give them."""

import numpy as np
from numpy.typing import ArrayLike

from respbench.analysis.arrays import Floats


def divider_resistance_ohm(sensor_v: ArrayLike, excitation_v: float, resistor_ohm: float) -> Floats:
    """From the volts across the sensor, in series with one resistor."""
    share = np.asarray(sensor_v, dtype=np.float64) / excitation_v
    share = np.where((share > 0) & (share < 1), share, np.nan)
    return np.asarray(resistor_ohm * share / (1 - share))


def bridge_resistance_ohm(volts: ArrayLike, excitation_v: float, resistor_ohm: float) -> Floats:
    """In a bridge with three equal resistors, whose output rises with the sensor's resistance."""
    return divider_resistance_ohm(np.add(volts, excitation_v / 2), excitation_v, resistor_ohm)
