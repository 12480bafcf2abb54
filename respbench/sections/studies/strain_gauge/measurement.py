"""One run's loops, from steps that stand still, and its cycles, from steps that move."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from respbench.analysis.arrays import Floats
from respbench.analysis.strain import Loop, cycle_extremes, fit_loop, split_loops
from respbench.config.quantities import conversion, is_convertible
from respbench.config.schema import Millimetres
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run, Step
from respbench.reports.definition import ChannelName, Options, StepNames
from respbench.reports.model import Method
from respbench.sections.common.bridge import OHM, channel_property, excitation_v, in_ohms_if_bridge


class StrainGaugeOptions(Options):
    channel: ChannelName | None = Field(default=None, description="Else the first effort channel.")
    steps: StepNames = Field(default=(), description="Steps or groups; else all.")
    gauge_length_mm: Millimetres | None = Field(
        default=None, alias="gauge_length", gt=0, description="Else the channel's property."
    )


@dataclass(frozen=True, eq=False)
class StrainGaugeResult:
    channel: str
    gauge_length_mm: float
    excitation_v: float | None
    meter_ohm: float | None
    loops: Sequence[Loop]
    extremes_ohm: Floats  # least and greatest, a row a cycle
    cycled_strain: float  # NaN without cycles


def measure(run: Run, options: StrainGaugeOptions, method: Method) -> StrainGaugeResult:
    channel = options.channel or next(iter(run.channels_of_kind("effort")), None)
    if channel is None:
        raise NotMeasurableError("there is no channel of kind effort. Name one as 'channel'")
    length_mm = options.gauge_length_mm or channel_property(run, channel, "gauge_length", "mm")
    if length_mm is None:
        raise NotMeasurableError(f"'{channel}' needs the property 'gauge_length', such as 20 mm")
    steps = run.steps(options.steps)
    moving = [step for step in steps if step.setting("breathing_rate", "/min")]
    still = [s for s in steps if s not in moving and s.setting("position", "mm") is not None]
    strain = np.array([step.setting("position", "mm") for step in still], np.float64) / length_mm
    ohm = np.array([_mean_ohm(run, step, channel) for step in still])
    loops = [loop for part in split_loops(strain) if (loop := fit_loop(strain[part], ohm[part]))]
    strokes_mm = {step.setting("displacement", "mm", requested=True) for step in moving}
    if len(strokes_mm) > 1:
        raise NotMeasurableError("drift needs cycles of one displacement. Choose them by 'steps'")
    extremes = np.concatenate([np.empty((0, 2)), *(_cycles(run, s, channel) for s in moving)])
    if not (loops or np.isfinite(extremes).any()):
        raise NotMeasurableError(
            f"'{channel}' gave no resistance at three rising positions, and none in cycles"
        )
    cycled = (strokes_mm.pop() or math.nan) / length_mm if strokes_mm else math.nan
    supply_v, meter_ohm = excitation_v(run, channel), run.answer("resistance", "ohm")
    return StrainGaugeResult(channel, length_mm, supply_v, meter_ohm, loops, extremes, cycled)


def _resistance_ohm(run: Run, step: Step, channel: str) -> Floats:
    trace = step.overview(in_ohms_if_bridge(run, step, channel)).trace
    if trace.unit == OHM:
        return trace.samples
    if not is_convertible(trace.unit, "ohm"):
        raise NotMeasurableError(
            f"'{channel}' is not in ohms, so it needs the properties 'bridge_resistor' and "
            "'excitation'"
        )
    return trace.samples * conversion(trace.unit, "ohm")[0]


def _mean_ohm(run: Run, step: Step, channel: str) -> float:
    """A clipped reading is left out, as it would bend the line."""
    ohm = _resistance_ohm(run, step, channel)
    is_known = np.isfinite(ohm).any() and step.overview(channel).clipped_fraction < 0.01
    return float(np.nanmean(ohm)) if is_known else math.nan


def _cycles(run: Run, step: Step, channel: str) -> Floats:
    period_s = 60 / (step.setting("breathing_rate", "/min") or math.nan)
    rate_hz = step.overview(channel).trace.rate_hz
    return cycle_extremes(_resistance_ohm(run, step, channel), period_s * rate_hz)
