"""One run's windows and breaths, as each sensor and the reference saw them."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from respbench.analysis import em_method
from respbench.analysis.alignment import Alignment, gain_from_spread
from respbench.analysis.arrays import Bools, Floats
from respbench.analysis.breath_pattern import BreathPattern, breath_pattern
from respbench.analysis.volume_models import ModelChoice, ModelName, choose_volume_model
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run
from respbench.reports.model import GradedWarning, Method
from respbench.sections.agreement import channels, detection
from respbench.sections.agreement.channels import AmplitudeScale
from respbench.sections.agreement.detection import (
    ComparedStep,
    Excerpt,
    ReferenceInStep,
    StepComparison,
)
from respbench.sections.agreement.options import AgreementOptions
from respbench.sections.agreement.two_sites import summed_as_edited
from respbench.sections.common import comparison
from respbench.sections.common.comparison import Phase, Recorded

QUICK_S = 30.0
_MIN_SPANNED = 0.4  # under a half, which one peak across an edge can cost in slow breathing
_NO_BTPS = GradedWarning(
    "Volumes are not at BTPS, for want of the room's conditions",
    "Give the answers room_temperature, room_pressure and room_humidity in a corrections file.",
)
_MAX_OVERLAP_S = 1.0
_OVERLAP = GradedWarning(
    "Steps overlap, so pooled figures count some breaths twice and look surer than they are",
    "Name steps that do not overlap under 'steps'.",
)


@dataclass(frozen=True, eq=False)
class Rates:
    """Per minute, one element a window; NaN where there is no answer."""

    sensor: Floats
    reference: Floats


@dataclass(frozen=True, eq=False)
class SensorInPhase:
    """The arrays have one element, or row, for each whole breath of the reference."""

    phase: str
    channel: str
    rates: Rates
    published_rates: Rates | None
    pattern: BreathPattern
    reference_pattern: BreathPattern
    steps: Sequence[StepComparison]
    watched: Sequence[ReferenceInStep]
    clock_is_out: bool
    has_volume: bool  # the reference is in litres, and the sensor's swing may follow them
    time_s: Floats
    volume_ml: Floats
    training: Bools
    amplitudes: Floats  # a column a site; NaN where the sensor missed the breath
    unit: str
    choice: ModelChoice | None
    quick_k: float
    quick_ml: Floats

    @property
    def is_one_site(self) -> bool:
        return bool(self.amplitudes.shape[1] == 1)


@dataclass(frozen=True)
class AgreementResult:
    reference: str
    sensors: Sequence[SensorInPhase]
    alignments: Mapping[str, Alignment | None]
    kinds: Mapping[str, str]
    cautions: Sequence[GradedWarning]  # each is followed by the runs to which it applies
    excerpts: Mapping[str, Sequence[Excerpt]]  # each sensor's typical and worst


def applies(run: Run) -> bool:
    reference = channels.usual_reference(run)
    others = set(channels.usual_sensors(run)) - {reference}
    return bool(reference and others and comparison.steps_by_phase(run))


def compare_breaths(run: Run, options: AgreementOptions | None = None) -> list[StepComparison]:
    """Each sensor's matched, missed and extra breaths and its worst stretches, step by step.

    They are those that a report with these options counts. The list is empty if the run has no
    reference, or nothing to compare with it.
    """
    try:
        result = measure(run, options or AgreementOptions(analysis="agreement"), "default")
    except NotMeasurableError:
        return []
    return [step for sensor in result.sensors for step in sensor.steps]


def measure(run: Run, options: AgreementOptions, method: Method) -> AgreementResult:
    reference = channels.reference_of(run, options)
    sensors, sites = channels.sensors_and_sites(run, reference, options)
    phases = comparison.read_phases(run, reference, options.steps, options.training_percent)
    if not phases:
        raise NotMeasurableError("none of its steps was done")
    btps = comparison.room_btps_factor(run) if options.btps else 1.0
    cautions = [] if btps else [_NO_BTPS]
    cautions += [_OVERLAP] if _steps_overlap(phases) else []
    needed = dict.fromkeys((*sensors, *sites))
    alignments = {name: comparison.align(phases, name) for name in needed}
    scales = {name: channels.amplitude_scale(run, name, phases, cautions) for name in needed}
    reader = _AgreementReader(run, reference, phases, alignments, options, method)
    found = []
    for phase in phases:
        volume_ml = phase.volume_l * 1000 * (btps or 1.0)
        found += [reader.one_site(phase, volume_ml, name, scales[name]) for name in sensors]
        if sites and method == "default":
            found.append(reader.two_sites(phase, volume_ml, {name: scales[name] for name in sites}))
    kinds = {name: reader.kind(name) for name in (reference, *needed)}
    excerpts = {name: detection.typical_and_worst(own) for name, own in reader.compared.items()}
    return AgreementResult(reference, found, alignments, kinds, cautions, excerpts)


def _steps_overlap(phases: Sequence[Phase]) -> bool:
    steps = (step for phase in phases for step in phase.steps)
    return any(
        a.part is b.part and min(a.stop_s, b.stop_s) - max(a.start_s, b.start_s) > _MAX_OVERLAP_S
        for a, b in combinations(steps, 2)
    )


class _AgreementReader:
    def __init__(
        self,
        run: Run,
        reference: str,
        phases: Sequence[Phase],
        alignments: Mapping[str, Alignment | None],
        options: AgreementOptions,
        method: Method,
    ) -> None:
        self.compared: dict[str, list[ComparedStep]] = defaultdict(list)
        self._reference = reference
        self._phases = phases
        self._alignments = alignments
        self._options = options
        self._wants_published = options.compare_published or method == "published"
        usual = detection.usual_amplitude([seen for phase in phases for seen in phase.reference])
        self._watched = {
            step: detection.watch_reference(run, phase.label, step, seen, usual)
            for phase in phases
            for step, seen in zip(phase.steps, phase.reference, strict=True)
        }

    def kind(self, name: str) -> str:
        return comparison.read_channel(self._phases[0].steps[0], name).trace.kind

    def one_site(
        self, phase: Phase, volume_ml: Floats, name: str, scale: AmplitudeScale
    ) -> SensorInPhase:
        sensor = comparison.read_aligned(phase, name, self._alignments[name])
        own = phase.paired(sensor)
        amplitudes = (own * scale.gain + scale.offset)[:, None]
        models = tuple(dict.fromkeys(self._options.models))
        found = self._result(phase, volume_ml, [name], sensor, amplitudes, scale.unit, models)
        quick = _quick_gain(phase, volume_ml, sensor[0]) if found.has_volume else math.nan
        return replace(found, quick_k=quick / scale.gain, quick_ml=quick * own)

    def two_sites(
        self, phase: Phase, volume_ml: Floats, scales: Mapping[str, AmplitudeScale]
    ) -> SensorInPhase:
        sites = [comparison.read_aligned(phase, name, self._alignments[name]) for name in scales]
        by_step = list(zip(*sites, strict=True))
        both = [
            summed_as_edited(step, dict(zip(scales, pair, strict=True)), self._alignments)
            for step, pair in zip(phase.steps, by_step, strict=True)
        ]
        rises = [
            comparison.site_amplitudes(recorded.breaths, pair)
            for recorded, pair in zip(both, by_step, strict=True)
        ]
        gains, offsets = np.array([(scale.gain, scale.offset) for scale in scales.values()]).T
        amplitudes = phase.paired(both, rises) * gains + offsets
        unit = " and ".join(dict.fromkeys(scale.unit for scale in scales.values()))
        models: list[ModelName] = ["two_site"]
        if "power_law" in self._options.models:
            models.append("two_site_power_law")
        return self._result(phase, volume_ml, list(scales), both, amplitudes, unit, models)

    def _result(
        self,
        phase: Phase,
        volume_ml: Floats,
        names: Sequence[str],
        sensor: Sequence[Recorded],
        amplitudes: Floats,
        unit: str,
        models: Sequence[ModelName],
    ) -> SensorInPhase:
        window_s, early = self._options.window_s, phase.training
        has_volume = channels.can_give_volume(self.kind(self._reference), map(self.kind, names))
        choice = None
        if has_volume:
            choice = choose_volume_model(models, amplitudes[early], volume_ml[early])
        answers_ml = choice.model.predict(amplitudes) if choice else np.nan
        published = self._wants_published and len(names) == 1
        return SensorInPhase(
            phase=phase.label,
            channel="+".join(names),
            rates=_rates(phase, sensor, window_s),
            published_rates=_published_rates(phase, sensor) if published else None,
            pattern=breath_pattern([seen.breaths for seen in sensor]),
            reference_pattern=breath_pattern([seen.breaths for seen in phase.reference]),
            steps=self._compare(phase, names, sensor, answers_ml / volume_ml - 1),
            watched=[self._watched[step] for step in phase.steps],
            clock_is_out=any(own and own.clock for own in map(self._alignments.get, names)),
            has_volume=has_volume,
            time_s=phase.time_s,
            volume_ml=volume_ml,
            training=early,
            amplitudes=amplitudes,
            unit=unit,
            choice=choice,
            quick_k=math.nan,
            quick_ml=np.empty(0),
        )

    def _compare(
        self, phase: Phase, names: Sequence[str], sensor: Sequence[Recorded], errors: Floats
    ) -> list[StepComparison]:
        name = "+".join(names)
        alignments = [self._alignments[site] for site in names]
        sign = alignments[0].sign if alignments[0] and len(names) == 1 else 1
        turned = sign, float(np.mean(list(map(comparison.applied_lag_s, alignments))))
        # A phase may be one hold, so the size of a breath comes from the earlier phases too.
        usual = detection.usual_amplitude([*sensor, *(each.sensor for each in self.compared[name])])
        cuts = np.cumsum([seen.breaths.whole.sum() for seen in phase.reference])[:-1]
        found = []
        for step, reference, seen, own in zip(
            phase.steps, phase.reference, sensor, np.split(errors, cuts), strict=True
        ):
            spans = [(s.start_s, s.stop_s) for site in names for s in step.signal(site).excluded]
            left_out_s = np.array(spans).reshape(-1, 2) - turned[1]
            watched = detection.without_spans(self._watched[step], left_out_s)
            both = name, self._reference
            found.append(detection.compare_step(both, step, watched, seen, usual, turned, own))
            self.compared[name].append(ComparedStep(found[-1], watched, reference, seen))
        return found


def _rates(phase: Phase, sensor: Sequence[Recorded], window_s: float) -> Rates:
    """A sensor that was silent for most of a window has not answered it, however right the few
    intervals that it did show."""
    found, expected = [], []
    for step, reference, seen in zip(phase.steps, phase.reference, sensor, strict=True):
        own, true = seen.rates(step, window_s), reference.rates(step, window_s)
        edges_s = step.start_s + np.array([true.start_s, true.stop_s])
        silent = _spanned_s(seen, edges_s) < _MIN_SPANNED * _spanned_s(reference, edges_s)
        found.append(np.where(silent, np.nan, own.rate_per_min))
        expected.append(true.rate_per_min)
    return Rates(np.concatenate(found), np.concatenate(expected))


def _spanned_s(seen: Recorded, edges_s: Floats) -> Floats:
    """The time from each window's first peak to its last."""
    first, beyond = np.searchsorted(seen.breaths.peak_s, edges_s)
    peaks_s = np.r_[seen.breaths.peak_s, 0.0]
    return np.where(beyond > first, peaks_s[beyond - 1] - peaks_s[first], 0.0)


def _published_rates(phase: Phase, sensor: Sequence[Recorded]) -> Rates:
    found, expected = [], []
    for step, reference, seen in zip(phase.steps, phase.reference, sensor, strict=True):
        windows = reference.rates(step, em_method.WINDOW_S)
        found.append(em_method.fft_rates(seen.signal, step.record.start_s + windows.start_s))
        expected.append(windows.rate_per_min)
    return Rates(np.concatenate(found), np.concatenate(expected))


def _quick_gain(phase: Phase, volume_ml: Floats, sensor: Recorded) -> float:
    """Millilitres for each of the sensor's own units, from the phase's first 30 s."""
    step, reference = phase.steps[0], phase.reference[0]
    whole = reference.breaths.whole
    if step.duration_s < QUICK_S or not whole.any():
        return math.nan
    stop_s = step.record.start_s + QUICK_S
    ml_per_amplitude = volume_ml[0] / reference.breaths.amplitude[whole][0]
    return float(
        gain_from_spread(sensor.volume(stop_s), reference.volume(stop_s)) * ml_per_amplitude
    )
