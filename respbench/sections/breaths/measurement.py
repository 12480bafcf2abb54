"""One run's breaths, channel by channel and step by step."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from pydantic import Field

from respbench.analysis import Breaths
from respbench.analysis.arrays import Floats
from respbench.analysis.rates import WindowRates
from respbench.analysis.volume_models import fit_volume_model
from respbench.config.schema import BREATHING_KINDS, REFERENCE_UNITS, Seconds
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run, Step
from respbench.reports import plotting
from respbench.reports.definition import ChannelNames, Options, StepNames
from respbench.reports.model import Method
from respbench.sections.common import comparison
from respbench.sections.common.comparison import Phase, Recorded

MAX_CHANNELS_DRAWN = 4


class BreathsOptions(Options):
    channels: ChannelNames = Field(default=(), description="Else every breathing channel.")
    steps: StepNames = Field(default=(), description="Steps or groups; else those with a phase.")
    window_s: Seconds = Field(default=30.0, alias="window", ge=5, description="Of each rate.")


@dataclass(frozen=True, eq=False)
class ChannelInStep:
    phase: str
    step: int
    channel: str
    start_s: float
    duration_s: float
    unit: str  # of an amplitude
    breaths: Breaths
    windows: WindowRates  # timed from the step's start
    litres_per_amplitude: float  # NaN without a reference
    is_reference: bool = False

    @property
    def unusable_s(self) -> float:
        return sum(span.stop_s - span.start_s for span in self.breaths.unusable)


@dataclass(frozen=True, eq=False)
class Drawn:
    found: ChannelInStep
    time_s: Floats
    waveform: Floats


@dataclass(frozen=True)
class BreathsResult:
    found: Sequence[ChannelInStep]
    drawn: Sequence[Drawn]  # of the step with most unusable time, else the first
    turned_over: Sequence[str]


def applies(run: Run) -> bool:
    return bool(run.channels_of_kind(*BREATHING_KINDS) and comparison.steps_by_phase(run))


def measure(run: Run, options: BreathsOptions, method: Method) -> BreathsResult:
    channels = list(dict.fromkeys(options.channels or run.channels_of_kind(*BREATHING_KINDS)))
    steps = comparison.steps_by_phase(run, options.steps)
    if not channels and (axes := run.channels_of_kind("acceleration")):
        raise NotMeasurableError(
            "an accelerometer is searched for breaths only if it is named. Give this analysis "
            f"'channels: [{'+'.join(axes[:3])}]'"
        )
    if not (channels and steps):
        raise NotMeasurableError("no step with a breathing channel was done")
    reference = comparison.find_reference(run) or next(iter(run.channels_of_kind("co2")), None)
    phases = comparison.read_phases(run, reference, options.steps) if reference else []
    seen: list[tuple[ChannelInStep, Recorded]] = []
    turned_over = []
    for channel in channels:
        sign, litres = _against_reference(run, channel, phases if channel != reference else [])
        turned_over += [channel] if sign < 0 else []
        for label, pooled in steps.items():
            for step in pooled:
                recorded = comparison.read_channel(step, channel, sign)
                gain = litres.get(label, math.nan)
                if _is_reference(run, channel):
                    recorded, gain = _in_litres(run, channel, recorded), 1.0
                found = _found(label, step, channel, recorded, gain, options)
                seen.append((replace(found, is_reference=channel == reference), recorded))
    seen.sort(key=lambda pair: pair[0].step)
    worst = max(seen, key=lambda pair: pair[0].unusable_s)[0].step
    shown = [pair for pair in seen if pair[0].step == worst][:MAX_CHANNELS_DRAWN]
    return BreathsResult(
        [found for found, _ in seen], [_drawn(*pair) for pair in shown], turned_over
    )


def _against_reference(
    run: Run, channel: str, phases: Sequence[Phase]
) -> tuple[int, Mapping[str, float]]:
    """The channel's sign, and in each phase its litres for a unit of amplitude."""
    if run.channel(channel).kind == "co2":  # it has one way up, and says nothing of volume
        return 1, {}
    alignment = comparison.align(phases, channel)
    if alignment is None or not alignment.follows:
        return 1, {}
    litres = {}
    for phase in () if _is_reference(run, channel) else phases:
        amplitudes = phase.paired(comparison.read_aligned(phase, channel, alignment))
        early = amplitudes[phase.training], phase.volume_l[phase.training]
        if model := fit_volume_model("proportional", *early):
            litres[phase.label] = model.gains[0]
    return alignment.sign, litres


def _is_reference(run: Run, channel: str) -> bool:
    return run.channel(channel).kind in REFERENCE_UNITS


def _in_litres(run: Run, channel: str, recorded: Recorded) -> Recorded:
    trace, breaths = recorded.trace, recorded.breaths
    litres = comparison.litres_per_amplitude(run, channel)
    return Recorded(
        replace(trace, samples=trace.samples * litres, unit=REFERENCE_UNITS[trace.kind]),
        replace(breaths, amplitude=breaths.amplitude * litres, exhaled=breaths.exhaled * litres),
    )


def _found(
    label: str, step: Step, channel: str, seen: Recorded, litres: float, options: BreathsOptions
) -> ChannelInStep:
    unit = comparison.amplitude_unit(seen.trace.kind, seen.trace.unit)
    windows = seen.rates(step, options.window_s)
    span = step.record.start_s, step.duration_s
    return ChannelInStep(label, step.number, channel, *span, unit, seen.breaths, windows, litres)


def _drawn(found: ChannelInStep, recorded: Recorded) -> Drawn:
    wave = recorded.volume()
    return Drawn(found, *plotting.thinned(wave.times_s, wave.samples))
