"""One run's windows and breaths, as each sensor and the reference saw them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from respbench.analysis import em_method
from respbench.analysis.alignment import Alignment, gain_from_spread
from respbench.analysis.arrays import Bools, Floats
from respbench.analysis.pairing import pair_breaths
from respbench.analysis.volume_models import (
    ModelChoice,
    ModelName,
    choose_volume_model,
)
from respbench.config.calibration import BeltCalibration
from respbench.config.quantities import conversion, is_convertible
from respbench.config.schema import BREATHING_KINDS
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run
from respbench.reports.model import Method
from respbench.sections.agreement.options import AgreementOptions
from respbench.sections.common import comparison
from respbench.sections.common.comparison import Phase, Recorded
from respbench.sections.common.conditions import load_text, read_condition

QUICK_S = 30.0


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
    time_s: Floats
    volume_ml: Floats
    training: Bools
    amplitudes: Floats  # a column a site; NaN where the sensor missed the breath
    unit: str
    extra_breaths: int  # the sensor's, with no partner in the reference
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
    cautions: Sequence[str]  # each is followed by the runs to which it applies


@dataclass(frozen=True)
class _Scale:
    """From a channel's amplitudes to those that are calibrated against volume."""

    unit: str
    gain: float = 1.0
    offset: float = 0.0


def applies(run: Run) -> bool:
    several = len(run.channels_of_kind(*BREATHING_KINDS)) > 1
    return several and bool(comparison.find_reference(run) and comparison.steps_by_phase(run))


def measure(run: Run, options: AgreementOptions, method: Method) -> AgreementResult:
    reference = comparison.find_reference(run, options.reference)
    if reference is None:
        raise NotMeasurableError("there is no channel of kind flow or volume to compare with")
    channels, sites = _sensors(run, reference, options)
    phases = comparison.read_phases(run, reference, options.steps, options.training_percent)
    if not phases:
        raise NotMeasurableError("none of its steps was done")
    btps = comparison.room_btps_factor(run) if options.btps else 1.0
    cautions = [] if btps else ["Volumes are not at BTPS, for want of the room's conditions"]
    needed = dict.fromkeys((*channels, *sites))
    alignments = {name: comparison.align(phases, name) for name in needed}
    scales = {name: _scale(run, name, phases, cautions) for name in needed}
    sensors = []
    for phase in phases:
        reader = _AgreementReader(phase, options, 1000 * (btps or 1.0), method)
        aligned = {name: comparison.read_aligned(phase, name, alignments[name]) for name in needed}
        sensors += [reader.one_site(name, aligned[name], scales[name]) for name in channels]
        if sites and method == "default":
            sensors.append(reader.two_sites({name: aligned[name] for name in sites}, scales))
    kinds = {name: run.channel(name).kind for name in needed}
    return AgreementResult(reference, sensors, alignments, kinds, cautions)


def _sensors(run: Run, reference: str, options: AgreementOptions) -> tuple[list[str], list[str]]:
    named = dict.fromkeys(options.channels or run.channels_of_kind(*BREATHING_KINDS))
    channels = [name for name in named if name != reference]
    if not channels:
        raise NotMeasurableError(f"there is no breathing channel besides '{reference}'")
    worn = [name for name in channels if run.channel(name).kind in ("effort", "velocity")]
    sites = list(worn if options.together is None else options.together)
    if reference in sites:
        raise NotMeasurableError(f"the reference '{reference}' cannot be one of the two sites")
    for name in (*channels, *sites):
        if (kind := run.channel(name).kind) not in BREATHING_KINDS:
            raise NotMeasurableError(f"'{name}' is of kind {kind}, so it has no breaths")
    return channels, sites if len(sites) == 2 else []


def _scale(run: Run, channel: str, phases: Sequence[Phase], cautions: list[str]) -> _Scale:
    info, bench = run.channel(channel), run.calibration(channel)
    own = _Scale(comparison.amplitude_unit(info.kind, info.scaled_unit))
    if bench is None:
        return own
    if info.kind != "velocity" or not is_convertible(info.scaled_unit, "V"):
        cautions.append(f"{channel} is not a velocity in volts, so its bench calibration is unused")
        return own
    cautions += _calibration_cautions(run, channel, bench, phases)
    volts = conversion(info.scaled_unit, "V")[0]
    return _Scale("cm", bench.r_cm_per_v_s * volts, bench.r_cm_per_v_s * bench.c0_v_s)


def _calibration_cautions(
    run: Run, channel: str, bench: BeltCalibration, phases: Sequence[Phase]
) -> Iterator[str]:
    if bench.simulated and not run.facts.simulated:
        yield f"The bench calibration of {channel} is simulated, but the recording is real"
    if bench.load_ohm is None:
        return
    made = f"The bench calibration of {channel} was made at {load_text(bench.load_ohm)}"
    steps = (step for phase in phases for step in phase.steps)
    for load_ohm in dict.fromkeys(read_condition(run, step, channel).load_ohm for step in steps):
        if load_ohm is None:
            yield f"{made}, but the load in use was not recorded"
        elif not math.isclose(load_ohm, bench.load_ohm, rel_tol=0.01):
            yield f"{made} and used at {load_text(load_ohm)}, so K per cm is wrong"


class _AgreementReader:
    def __init__(
        self, phase: Phase, options: AgreementOptions, ml_per_l: float, method: Method
    ) -> None:
        self._phase = phase
        self._options = options
        self._volume_ml = phase.volume_l * ml_per_l
        self._wants_published = options.compare_published or method == "published"

    def one_site(self, name: str, sensor: Sequence[Recorded], scale: _Scale) -> SensorInPhase:
        own = self._phase.paired(sensor)
        quick = self._quick_gain(sensor[0])
        return self._result(
            name,
            sensor,
            (own * scale.gain + scale.offset)[:, None],
            scale.unit,
            tuple(dict.fromkeys(self._options.models)),
            quick_k=quick / scale.gain,
            quick_ml=quick * own,
        )

    def two_sites(
        self, sites: Mapping[str, Sequence[Recorded]], scales: Mapping[str, _Scale]
    ) -> SensorInPhase:
        by_step = list(zip(*sites.values(), strict=True))
        both = [comparison.summed(*pair) for pair in zip(self._phase.steps, by_step, strict=True)]
        rises = [
            comparison.site_amplitudes(recorded.breaths, pair)
            for recorded, pair in zip(both, by_step, strict=True)
        ]
        gains, offsets = np.array([(scales[name].gain, scales[name].offset) for name in sites]).T
        amplitudes = self._phase.paired(both, rises) * gains + offsets
        unit = " and ".join(dict.fromkeys(scales[name].unit for name in sites))
        models: list[ModelName] = ["two_site"]
        if "power_law" in self._options.models:
            models.append("two_site_power_law")
        return self._result("+".join(sites), both, amplitudes, unit, models, math.nan, np.empty(0))

    def _result(
        self,
        name: str,
        sensor: Sequence[Recorded],
        amplitudes: Floats,
        unit: str,
        models: Sequence[ModelName],
        quick_k: float,
        quick_ml: Floats,
    ) -> SensorInPhase:
        phase, window_s = self._phase, self._options.window_s
        early = amplitudes[phase.training], self._volume_ml[phase.training]
        published = self._wants_published and amplitudes.shape[1] == 1
        return SensorInPhase(
            phase=phase.label,
            channel=name,
            rates=Rates(self._rates(sensor, window_s), self._rates(phase.reference, window_s)),
            published_rates=self._published_rates(sensor) if published else None,
            time_s=phase.time_s,
            volume_ml=self._volume_ml,
            training=phase.training,
            amplitudes=amplitudes,
            unit=unit,
            extra_breaths=sum(map(_extra_breaths, phase.reference, sensor)),
            choice=choose_volume_model(models, *early),
            quick_k=quick_k,
            quick_ml=quick_ml,
        )

    def _rates(self, channel: Sequence[Recorded], window_s: float) -> Floats:
        pairs = zip(self._phase.steps, channel, strict=True)
        return np.concatenate([seen.rates(step, window_s).rate_per_min for step, seen in pairs])

    def _published_rates(self, sensor: Sequence[Recorded]) -> Rates:
        found, expected = [], []
        for step, reference, seen in zip(
            self._phase.steps, self._phase.reference, sensor, strict=True
        ):
            windows = reference.rates(step, em_method.WINDOW_S)
            found.append(em_method.fft_rates(seen.signal, step.record.start_s + windows.start_s))
            expected.append(windows.rate_per_min)
        return Rates(np.concatenate(found), np.concatenate(expected))

    def _quick_gain(self, sensor: Recorded) -> float:
        """Millilitres for each of the sensor's own units, from the phase's first 30 s."""
        step, reference = self._phase.steps[0], self._phase.reference[0]
        whole = reference.breaths.whole
        if step.duration_s < QUICK_S or not whole.any():
            return math.nan
        stop_s = step.record.start_s + QUICK_S
        ml_per_amplitude = self._volume_ml[0] / reference.breaths.amplitude[whole][0]
        return float(
            gain_from_spread(sensor.volume(stop_s), reference.volume(stop_s)) * ml_per_amplitude
        )


def _extra_breaths(reference: Recorded, sensor: Recorded) -> int:
    """Counted only within the reference's own whole breaths, where it would have seen them."""
    unpaired = np.ones(len(sensor.breaths), dtype=bool)
    unpaired[pair_breaths(reference.breaths, sensor.breaths).sensor] = False
    whole, peaks_s = reference.breaths.select(reference.breaths.whole), sensor.breaths.peak_s
    inside = np.searchsorted(whole.onset_s, peaks_s) > np.searchsorted(whole.end_s, peaks_s)
    return int(np.count_nonzero(unpaired & inside))
