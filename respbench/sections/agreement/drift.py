"""A sensor's gain against time."""

from dataclasses import dataclass

import numpy as np

from respbench.analysis.agreement import Estimate, slope_estimate
from respbench.analysis.arrays import Floats
from respbench.sections.agreement.measurement import SensorInPhase

DRIFT_PERCENT = 15.0
MIN_BREATHS = 10


@dataclass(frozen=True, eq=False)
class Gain:
    """Amplitude over volume for each paired breath, and its fitted change from first to last."""

    time_s: Floats
    per_litre: Floats
    change_percent: Estimate

    @property
    def drifts(self) -> bool:
        return self.change_percent.excludes_zero and abs(self.change_percent.value) > DRIFT_PERCENT


def gain_of(sensor: SensorInPhase) -> Gain:
    per_litre = 1000 * sensor.amplitudes[:, 0] / sensor.volume_ml
    paired = per_litre > 0
    time_s, per_litre = sensor.time_s[paired], per_litre[paired]
    if len(time_s) < MIN_BREATHS:
        return Gain(time_s, per_litre, Estimate())
    slope = slope_estimate(time_s / np.ptp(time_s), np.log(per_litre), np.zeros(len(time_s)))
    return Gain(time_s, per_litre, Estimate(*(100 * np.expm1(slope)).tolist()))
