"""A run's sensors set beside its reference: pooled by phase, the right way up and on time."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from respbench.analysis import Breaths
from respbench.analysis.alignment import MAX_LAG_S, Alignment, find_alignment, idealised, resampled
from respbench.analysis.arrays import Bools, Floats
from respbench.analysis.clock_offset import find_clock_offset
from respbench.analysis.pairing import pair_breaths
from respbench.analysis.physiology import btps_factor
from respbench.analysis.rates import WindowRates, window_rates
from respbench.analysis.waveform import TimeSeries, volume_waveform
from respbench.config.errors import BadValueError
from respbench.config.quantities import conversion
from respbench.config.schema import REFERENCE_UNITS
from respbench.dataset.breaths import find_breaths
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run, Step
from respbench.dataset.traces import Trace
from respbench.sections.common.conditions import is_worn

TRAINING_PERCENT = 50.0
_WELL_PAIRED = 0.95
_WELL_CORRELATED = 0.7
_HARMFUL_SLIP_S = 1.0


@dataclass(frozen=True, eq=False)
class Recorded:
    """One channel in one step, on the archive's time axis."""

    trace: Trace
    breaths: Breaths
    _volumes: dict[int, TimeSeries] = field(default_factory=dict)  # by the count of samples

    @property
    def signal(self) -> TimeSeries:
        return TimeSeries(self.trace.samples, self.trace.rate_hz, self.trace.start_s)

    def volume(self, stop_s: float = math.inf) -> TimeSeries:
        """What follows lung volume, made from the samples before `stop_s` alone."""
        trace = self.trace
        count = int(np.clip((stop_s - trace.start_s) * trace.rate_hz, 0, len(trace.samples)))
        if not count:
            return TimeSeries(np.empty(0), trace.rate_hz, trace.start_s)
        if count not in self._volumes:
            self._volumes[count] = volume_waveform(trace.samples[:count], trace.rate_hz, trace.kind)
        wave = self._volumes[count]
        return replace(wave, start_s=wave.start_s + trace.start_s)

    def timing(self, stop_s: float = math.inf) -> TimeSeries:
        """What turns when the lungs do, so that channels of any kinds can be lined up."""
        wave = self.volume(stop_s)
        return idealised(wave, self.breaths) if self.trace.kind == "co2" else wave

    def shifted(self, offset_s: float) -> "Recorded":
        trace = replace(self.trace, start_s=self.trace.start_s + offset_s)
        return Recorded(trace, self.breaths.shifted(offset_s), self._volumes)

    def rates(self, step: Step, window_s: float) -> WindowRates:
        """Windows are counted, and timed, from the step's start."""
        return window_rates(self.breaths.shifted(-step.record.start_s), step.duration_s, window_s)


@dataclass(frozen=True, eq=False)
class Phase:
    """Steps that are pooled. The arrays have one element for each whole breath of the reference."""

    label: str
    steps: Sequence[Step]
    reference: Sequence[Recorded]
    time_s: Floats  # of recording in this phase
    volume_l: Floats  # NaN unless the reference is of kind flow or volume
    training: Bools  # the early breaths, which a fit may see
    training_stops_s: Sequence[float]  # in each step

    def paired(self, sensor: Sequence[Recorded], values: Sequence[Floats] = ()) -> Floats:
        """The sensor's amplitude (or these values) for each breath; NaN where it gave none."""
        found = []
        for i, (reference, recorded) in enumerate(zip(self.reference, sensor, strict=True)):
            known = np.array(values[i] if values else recorded.breaths.amplitude)
            known[~recorded.breaths.whole] = np.nan
            pairs = pair_breaths(reference.breaths, recorded.breaths)
            found.append(pairs.per_reference_breath(known)[reference.breaths.whole])
        return np.concatenate(found)


def steps_by_phase(run: Run, names: Collection[str] = ()) -> dict[str, list[Step]]:
    """A step without a phase goes by its name. Unless it is named, it is left out when it is a
    check, or when other steps have phases. Steps done without the belts are always left out."""
    steps = [step for step in run.steps(names) if is_worn(step)]
    phased = any(step.phase for step in (steps if names else run.steps(timed=False)))
    phases: dict[str, list[Step]] = {}
    for step in steps:
        if step.phase or step.name in names or not (phased or step.events("check")):
            phases.setdefault(step.phase or step.name, []).append(step)
    return phases


def find_reference(run: Run, name: str | None = None) -> str | None:
    """The named channel, else the first of kind flow or volume."""
    if name is None:
        return next(iter(run.channels_of_kind(*REFERENCE_UNITS)), None)
    if (kind := run.channel(name).kind) not in REFERENCE_UNITS:
        raise NotMeasurableError(f"the reference '{name}' is of kind {kind}, not flow or volume")
    return name


def litres_per_amplitude(run: Run, reference: str) -> float:
    info = run.channel(reference)
    try:
        return conversion(info.scaled_unit, REFERENCE_UNITS[info.kind])[0]
    except BadValueError as error:
        raise NotMeasurableError(f"the reference '{reference}': {error}") from error


def room_btps_factor(run: Run) -> float | None:
    """None unless the room's temperature, pressure and humidity were all answered."""
    temperature_c = run.answer("room_temperature", "degC")
    pressure_kpa = run.answer("room_pressure", "kPa")
    humidity_percent = run.answer("room_humidity", "%")
    if temperature_c is None or pressure_kpa is None or humidity_percent is None:
        return None
    return btps_factor(temperature_c, pressure_kpa, humidity_percent)


def amplitude_unit(kind: str, unit: str) -> str:
    if kind not in ("velocity", "flow"):
        return unit or "a.u."
    unit = f"({unit})" if "/" in unit and not unit.endswith("/s") else unit
    return unit.removesuffix("/s") if unit.endswith("/s") else f"{unit or 'a.u.'}·s"


def read_channel(step: Step, channel: str, sign: int = 1) -> Recorded:
    def read() -> Recorded:
        trace = step.overview(channel).trace
        if trace.kind == "position":  # a stage that replays breathing is a chest
            trace = replace(trace, kind="effort")
        trace = trace if sign > 0 else replace(trace, samples=-trace.samples)
        return Recorded(trace, step.breaths(channel, sign))

    return step.remembered(("recorded", channel, sign), read)


def read_phases(
    run: Run,
    reference: str,
    names: Collection[str] = (),
    training_percent: float = TRAINING_PERCENT,
) -> list[Phase]:
    in_litres = reference in run.channels_of_kind(*REFERENCE_UNITS)
    litres = litres_per_amplitude(run, reference) if in_litres else math.nan
    return [
        _phase(label, steps, [read_channel(s, reference) for s in steps], litres, training_percent)
        for label, steps in steps_by_phase(run, names).items()
    ]


def align(phases: Sequence[Phase], channel: str) -> Alignment | None:
    """One sign and one lag for the run, from the time that the training breaths take up."""
    if not phases:
        return None
    spans = tuple((*phase.reference, *phase.training_stops_s) for phase in phases)
    return (
        phases[0].steps[0].remembered(("aligned", channel, spans), lambda: _align(phases, channel))
    )


def _align(phases: Sequence[Phase], channel: str) -> Alignment | None:
    spans, lengths_s, kind = [], [np.empty(0)], ""
    for phase in phases:
        for step, reference, stop_s in zip(
            phase.steps, phase.reference, phase.training_stops_s, strict=True
        ):
            sensor = read_channel(step, channel)
            spans.append((sensor.timing(stop_s), reference.timing(stop_s)))
            breaths, kind = reference.breaths, sensor.trace.kind
            early = breaths.whole & (breaths.end_s <= stop_s)
            lengths_s.append((breaths.end_s - breaths.onset_s)[early])
    every_s = np.concatenate(lengths_s)
    if not len(every_s):
        return None
    found = find_alignment(spans, kind, float(np.median(every_s)), reference.trace.kind)
    pairs = (pair for phase in phases for pair in zip(phase.steps, phase.reference, strict=True))
    step, reference = max(pairs, key=lambda pair: len(pair[1].breaths))
    return _by_another_clock(reference, read_channel(step, channel), found) or found


def _by_another_clock(
    reference: Recorded, sensor: Recorded, found: Alignment | None
) -> Alignment | None:
    """If the match is poor, and a lag beyond the search or a drift would plainly mend it."""
    if found and found.sign > 0 and _matches_well(reference.breaths, sensor.breaths, found.lag_s):
        return None
    clock = find_clock_offset(reference.timing(), sensor.timing())
    start_s = sensor.trace.start_s
    lag_s = start_s - clock.on_first_clock(start_s)
    slip_s = abs(clock.drift) * len(sensor.trace.samples) / sensor.trace.rate_hz
    if clock.doubt or (abs(lag_s) <= MAX_LAG_S and slip_s < _HARMFUL_SLIP_S):
        return None
    return Alignment(clock.sign, lag_s, clock.correlation, sensor.trace.kind, clock)


def _matches_well(reference: Breaths, sensor: Breaths, lag_s: float) -> bool:
    pairs = pair_breaths(reference, sensor, lag_s)
    sizes = np.array([reference.amplitude[pairs.reference], sensor.amplitude[pairs.sensor]])
    if len(pairs) < max(_WELL_PAIRED * len(reference), 3) or not np.ptp(sizes, axis=1).all():
        return False
    return bool(np.corrcoef(sizes)[0, 1] > _WELL_CORRELATED)


def applied_lag_s(alignment: Alignment | None) -> float:
    """A lag beyond the search is left in, as only the user can tell a clock from a slow sensor."""
    return alignment.lag_s if alignment and alignment.follows else 0.0


def read_aligned(phase: Phase, channel: str, alignment: Alignment | None) -> list[Recorded]:
    """The channel in each step, rising on inspiration and on the reference's time."""
    sign = alignment.sign if alignment else 1
    lag_s = applied_lag_s(alignment)
    return [read_channel(step, channel, sign).shifted(-lag_s) for step in phase.steps]


def summed(step: Step, sites: Sequence[Recorded]) -> Recorded:
    """Several sites as one signal. Unless they are in the same unit, each is scaled by its SD."""
    first = sites[0].trace
    same_kind = all(site.trace.kind == first.kind for site in sites)
    waves = [site.signal if same_kind else site.volume() for site in sites]
    parts = [resampled(wave, waves[0].times_s) for wave in waves]
    if not (same_kind and all(site.trace.unit == first.unit for site in sites)):
        parts = [p / (np.nanstd(p) or 1.0) if np.isfinite(p).any() else p for p in parts]
    total = np.sum(parts, axis=0)
    seen = np.flatnonzero(np.isfinite(total))
    begin, end = (seen[0], seen[-1] + 1) if len(seen) else (0, 0)  # the sites' lags differ
    start_s = waves[0].start_s + begin / waves[0].rate_hz
    kind = first.kind if same_kind else "effort"
    return _detected(step, Trace(total[begin:end], waves[0].rate_hz, start_s, first.unit, kind))


def site_amplitudes(breaths: Breaths, sites: Sequence[Recorded]) -> Floats:
    """Each site's rise over each breath, a column a site. One site may be still, or may fall."""
    waves = [site.volume() for site in sites]
    return np.column_stack(
        [resampled(wave, breaths.peak_s) - resampled(wave, breaths.onset_s) for wave in waves]
    )


def _detected(step: Step, trace: Trace) -> Recorded:
    return Recorded(trace, find_breaths(trace, step.record.start_s, step.record.stop_s))


def _phase(
    label: str,
    steps: Sequence[Step],
    reference: Sequence[Recorded],
    litres: float,
    training_percent: float,
) -> Phase:
    whole = [recorded.breaths.select(recorded.breaths.whole) for recorded in reference]
    count = sum(map(len, whole))
    left = training_count = math.ceil(count * training_percent / 100)
    times_s, stops_s, elapsed_s = [], [], 0.0
    for step, breaths in zip(steps, whole, strict=True):
        times_s.append(breaths.peak_s - step.record.start_s + elapsed_s)
        taken = min(left, len(breaths))
        stops_s.append(float(breaths.end_s[taken - 1]) if taken else -math.inf)
        left, elapsed_s = left - taken, elapsed_s + step.duration_s
    volume_l = np.concatenate([breaths.amplitude for breaths in whole]) * litres
    training = np.arange(count) < training_count
    return Phase(label, steps, reference, np.concatenate(times_s), volume_l, training, stops_s)
