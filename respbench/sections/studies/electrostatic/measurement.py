"""The electrode's current in each step, beside the velocity that an accelerometer gives."""

import math
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from respbench.analysis import Breaths, detect_breaths
from respbench.analysis.alignment import gain_from_spread, resampled
from respbench.analysis.arrays import Floats
from respbench.analysis.bandpass import band_passed
from respbench.analysis.pairing import pair_breaths
from respbench.analysis.rates import breath_periods_s
from respbench.analysis.waveform import TimeSeries, volume_waveform
from respbench.config.quantities import convert, is_convertible
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run, Step
from respbench.dataset.traces import Trace
from respbench.reports.definition import ChannelName, Options, StepNames
from respbench.reports.model import Method
from respbench.sections.studies.electrostatic.current import picoamperes_per_unit

BAND_HZ = (0.1, 1.0)
_MIN_S = 10.0
_SHOWN_S = 40.0


class ElectrodeOptions(Options):
    channel: ChannelName = Field(description="The electrode.")
    accelerometer: ChannelName | None = Field(
        default=None, description="On the surface that the electrode faces, with its axis outwards."
    )
    steps: StepNames = Field(default=(), description="Else every step of 10 s or more.")


@dataclass(frozen=True, eq=False)
class Comparison:
    correlation: float
    pa_per_mm_s: float
    reference_periods_s: Floats  # one element for each of the accelerometer's breaths
    periods_s: Floats  # likewise; NaN where the electrode missed it
    found: int  # of those breaths
    drawn: TimeSeries


@dataclass(frozen=True, eq=False)
class InStep:
    step: str
    distance_mm: float
    rms_pa: float
    periods_s: Floats
    drawn: TimeSeries  # in pA, or in the channel's own unit if `rms_pa` is NaN
    comparison: Comparison | None


def measure(run: Run, options: ElectrodeOptions, method: Method) -> list[InStep]:
    to_pa = picoamperes_per_unit(run, options.channel)
    steps = [step for step in run.steps(options.steps) if step.duration_s >= _MIN_S]
    if not steps:
        raise NotMeasurableError(f"no step of {_MIN_S:g} s or more was done")
    return [_in_step(step, options, to_pa) for step in steps]


def _in_step(step: Step, options: ElectrodeOptions, to_pa: float) -> InStep:
    trace, breaths = step.overview(options.channel).trace, step.breaths(options.channel)
    wave = _in_band(TimeSeries(trace.samples, trace.rate_hz, trace.start_s), options.channel)
    known = wave.samples[np.isfinite(wave.samples)]
    comparison = None
    if options.accelerometer:
        velocity = _velocity_mm_s(step.overview(options.accelerometer).trace, options.accelerometer)
        comparison = _compare(wave, breaths, velocity, to_pa)
    return InStep(
        step.name,
        step.setting("distance", "mm") or math.nan,
        float(known.std()) * to_pa if len(known) else math.nan,
        breath_periods_s(breaths),
        _start_of(wave, 1.0 if math.isnan(to_pa) else to_pa),
        comparison,
    )


def _in_band(wave: TimeSeries, channel: str) -> TimeSeries:
    if wave.rate_hz <= 2 * BAND_HZ[1]:
        raise NotMeasurableError(f"'{channel}' is sampled too slowly to follow breaths")
    return replace(wave, samples=band_passed(wave.samples, wave.rate_hz, BAND_HZ))


def _start_of(wave: TimeSeries, scale: float = 1.0) -> TimeSeries:
    return replace(wave, samples=scale * wave.samples[: round(_SHOWN_S * wave.rate_hz)])


def _velocity_mm_s(trace: Trace, channel: str) -> TimeSeries:
    if not is_convertible(trace.unit, "mm/s^2"):
        raise NotMeasurableError(f"'{channel}' needs a unit of acceleration, and a scale")
    acceleration = trace.samples * convert(1.0, trace.unit, "mm/s^2")
    integral = volume_waveform(acceleration, trace.rate_hz, kind="velocity")
    return _in_band(replace(integral, start_s=integral.start_s + trace.start_s), channel)


def _compare(wave: TimeSeries, breaths: Breaths, velocity: TimeSeries, to_pa: float) -> Comparison:
    both = np.array([resampled(wave, velocity.times_s), velocity.samples])
    both = both[:, np.isfinite(both).all(axis=0)]
    varies = both.shape[1] > 2 and np.ptp(both, axis=1).all()
    reference = detect_breaths(velocity.samples, velocity.rate_hz, kind="velocity")
    reference = reference.shifted(velocity.start_s)
    pairs = pair_breaths(reference, breaths)
    periods_s = pairs.per_reference_breath(breath_periods_s(breaths))
    return Comparison(
        float(np.corrcoef(both)[0, 1]) if varies else math.nan,
        to_pa / gain_from_spread(wave, velocity) if varies else math.nan,
        breath_periods_s(reference),
        periods_s,
        len(pairs),
        _start_of(velocity),
    )
