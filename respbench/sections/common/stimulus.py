"""What was done to a sensor, beside its signal, read in blocks from the steps of a run."""

import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pydantic import Field

from respbench.analysis.arrays import Floats, Indices, block_means
from respbench.analysis.lines import line_sums, pool_sums
from respbench.analysis.readings import wild_readings
from respbench.analysis.stimulus import Extent, find_holds, survey
from respbench.archive.records import SignalInfo
from respbench.config.quantities import conversion, is_convertible
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run, Step
from respbench.dataset.signals import CorrectedSignal
from respbench.protocols.settings import BUILT_IN, SHAPE_SETTINGS
from respbench.reports.definition import ChannelName, Options, StepNames
from respbench.sections.common.bridge import in_ohms_if_bridge

BLOCK_SAMPLES = 1 << 17
_STILL = 0.005  # of the farthest that the stimulus goes in any step of the run
_STILL_MM = 0.002
_LEAST_REST = 0.01  # of the span
_SUDDEN, _ANSWER_SAMPLES = 0.2, 8  # a change in the stimulus, of its range; how soon it shows
_RESAMPLED = re.compile(r"the (\d+) rows were interpolated onto (\d+) even samples")
_NOT_SENSORS = ("position", "force", "marker")
_OF_THE_MOTION = {n for n, own in {**BUILT_IN, **SHAPE_SETTINGS}.items() if own.made_by == "stage"}

Reader = Callable[[int, int], Floats]  # from one sample up to another
Conditions = Mapping[str, tuple[float | str, str]]  # a setting's value and unit, by its name


class ChannelOptions(Options):
    channel: ChannelName | None = Field(default=None, description="Else the first sensor.")
    against: ChannelName | None = Field(
        default=None, description="The stimulus; else the position, else the commanded motion."
    )


class SensorOptions(ChannelOptions):
    steps: StepNames = Field(default=(), description="Steps or groups; else all.")


@dataclass(frozen=True)
class Stimulus:
    channel: str  # empty if it is made from the steps' settings
    kind: str
    unit: str  # mm or N wherever the channel's own can be converted
    origin: str  # of a position: analog, stage or commanded; empty if the archive does not say
    unloaded: float | None = None  # its value before anything was done, where that is known

    @property
    def suffix(self) -> str:
        """Of the names of columns that hold its unit."""
        return {"mm": "mm", "N": "n"}.get(self.unit, "unit")

    @property
    def name(self) -> str:
        return self.kind.capitalize() if self.kind in _NOT_SENSORS else self.channel

    @property
    def description(self) -> str:
        if not self.channel:
            return "the motion that the steps commanded"
        how = {"stage": ", as read from the stage", "commanded": ", as commanded"}
        return f"the channel '{self.channel}'{how.get(self.origin, '')}"


@dataclass(frozen=True)
class SensorSetup:
    channel: str
    kind: str
    unit: str
    stimulus: Stimulus


@dataclass(frozen=True, eq=False)
class Paired:
    """A signal, and the stimulus at each of its samples. A gap or a wild reading is NaN."""

    raw_stimulus: Reader
    raw_signal: Reader
    count: int
    rate_hz: float  # NaN for readings that were taken one at a time
    start_s: float
    conditions: Conditions
    unloaded: float | None = None

    def stimulus(self, first: int, stop: int) -> Floats:
        return _without(self.wild_stimulus, self.raw_stimulus(first, stop), first)

    def signal(self, first: int, stop: int) -> Floats:
        return _without(self.wild_signal, self.raw_signal(first, stop), first)

    @cached_property
    def wild_stimulus(self) -> Indices:
        return self._wild(self.raw_stimulus)

    @cached_property
    def wild_signal(self) -> Indices:
        """A leap at a sudden move may be the sensor's true answer."""
        spans = self._wild(self.raw_signal)
        near = (self.stimulus(max(a - _ANSWER_SAMPLES, 0), b) for a, b in spans.tolist())
        is_answer = [np.ptp(np.nan_to_num(np.diff(x))) > _SUDDEN * self.extent.travel for x in near]
        return spans[~np.array(is_answer, np.bool_)]

    def _wild(self, read: Reader) -> Indices:
        blocks = enumerate(self.blocks(read) if self.rate_hz > 0 else ())
        found = (i * BLOCK_SAMPLES + wild_readings(block) for i, block in blocks)
        return np.concatenate([np.empty((0, 2), np.intp), *found])

    def blocks(self, read: Reader, first: int = 0, stop: int | None = None) -> Iterator[Floats]:
        stop = self.count if stop is None else stop
        for start in range(first, stop, BLOCK_SAMPLES):
            yield read(start, min(start + BLOCK_SAMPLES, stop))

    def thinned(self, read: Reader, most: int) -> tuple[Floats, int]:
        """At most `most` block means, and the number of samples in each."""
        factor = max(math.ceil(self.count / most), 1)
        size = factor * math.ceil(BLOCK_SAMPLES / factor)
        pieces = (read(at, min(at + size, self.count)) for at in range(0, self.count, size))
        return np.concatenate([[], *(block_means(own, factor) for own in pieces)]), factor

    @cached_property
    def extent(self) -> Extent:
        found = survey(self.blocks(self.stimulus))
        if self.unloaded is not None:
            found = replace(found, unloaded=self.unloaded)
        return found if self.rate_hz > 0 else replace(found, noise=0.0, is_noise=False)

    @cached_property
    def mean_signal(self) -> float:
        sums = pool_sums([line_sums(block, block) for block in self.blocks(self.signal)])
        return sums.mean_y if sums.n else math.nan

    @cached_property
    def holds(self) -> Indices:
        means, factor = self.thinned(self.stimulus, 4 * BLOCK_SAMPLES)
        if len(means) < 3:
            return np.empty((0, 2), np.intp)
        return factor * find_holds(means, self.rate_hz / factor, survey([means]))


def _without(spans: Indices, samples: Floats, first: int) -> Floats:
    for start, stop in spans[(spans[:, 1] > first) & (spans[:, 0] < first + len(samples))] - first:
        samples[max(start, 0) : stop] = np.nan
    return samples


def choose_setup(run: Run, options: ChannelOptions) -> SensorSetup:
    stimulus = _choose_stimulus(run, options)
    others = [name for name in run.channels if name != stimulus.channel]
    sensors = [name for name in others if run.channel(name).kind not in _NOT_SENSORS]
    sensors.sort(key=lambda name: run.channel(name).kind == "other")  # such as a divider's volts
    channel = options.channel or next(iter(sensors or others), None)
    if channel is None:
        raise NotMeasurableError(f"there is no channel beside the stimulus, '{stimulus.channel}'")
    if channel == stimulus.channel:
        raise NotMeasurableError(f"'{channel}' is both 'channel' and 'against'. Change one")
    if not (steps := run.steps()):
        raise NotMeasurableError("no step was done")
    info = sensor_signal(run, steps[0], channel).info
    return SensorSetup(channel, info.kind, info.scaled_unit or "a.u.", stimulus)


def sensor_signal(run: Run, step: Step, channel: str) -> CorrectedSignal:
    return step.signal(in_ohms_if_bridge(run, step, channel))


def _choose_stimulus(run: Run, options: ChannelOptions) -> Stimulus:
    is_set = any({"position", "displacement"} & step.record.settings.keys() for step in run.steps())
    found = [*run.channels_of_kind("position"), *([] if is_set else run.channels_of_kind("force"))]
    name = options.against or next((name for name in found if name != options.channel), None)
    if name is None:
        return Stimulus("", "position", "mm", "commanded")
    info = run.channel(name)
    unit = next((own for own in ("mm", "N") if is_convertible(info.scaled_unit, own)), None)
    origin = info.properties.get("origin", "")
    stimulus = Stimulus(name, info.kind, unit or info.scaled_unit or "a.u.", origin)
    if info.kind != "position":
        return replace(stimulus, unloaded=0.0)
    if is_set or not run.steps():
        return stimulus
    # A tester's scale has its zero anywhere, but its log begins unloaded.
    opening = _read_stimulus(run.steps()[0], stimulus, info, 0, 3)
    known = opening[np.isfinite(opening)]
    return replace(stimulus, unloaded=float(np.median(known)) if len(known) else None)


def pair(run: Run, step: Step, setup: SensorSetup) -> Paired:
    """Made once for each step, so that the analyses share what they learn of it."""

    def make() -> Paired:
        signal = sensor_signal(run, step, setup.channel)
        first, stop = signal.index_at(step.start_s), signal.index_at(step.stop_s)
        conditions = {
            name: (setting.requested, setting.unit)
            for name, setting in step.record.settings.items()
            if name not in _OF_THE_MOTION
        }
        return Paired(
            lambda a, b: _read_stimulus(step, setup.stimulus, signal.info, first + a, first + b),
            lambda a, b: signal.samples(first + a, first + b),
            stop - first,
            signal.info.rate_hz,
            signal.time_at(first),
            conditions,
            setup.stimulus.unloaded,
        )

    return step.remembered(("paired", setup), make)


def is_still(run: Run, step: Step, setup: SensorSetup) -> bool:
    """Also where nothing says what the stimulus did."""
    extent = pair(run, step, setup).extent
    if extent.is_noise or not extent.travel:
        return True
    return "displacement" not in step.record.settings and is_slight(run, setup, extent.travel)


def is_slight(run: Run, setup: SensorSetup, travel: float) -> bool:
    """Whether a change in the stimulus is no more than the flicker of a reading."""

    def farthest() -> float:
        extents = [pair(run, own, setup).extent for own in run.steps()]
        return float(np.nanmax([e.high for e in extents]) - np.nanmin([e.low for e in extents]))

    if not travel > (_STILL_MM if setup.stimulus.unit == "mm" else 0):
        return True
    return travel < _STILL * run.steps()[0].remembered(("farthest", setup), farthest)


def clipped_share(step: Step, channel: str) -> float:
    """Of the samples of the channel, or of the worst of those that it is computed from."""

    def share(signal: CorrectedSignal) -> float:
        if signal.inputs or math.isnan(signal.info.range_max):
            return max(map(share, signal.inputs), default=0.0)
        blocks = signal.raw_blocks(step.start_s, step.stop_s, BLOCK_SAMPLES)
        clipped = sum(int(signal.info.clipped(raw).sum()) for raw in blocks)
        return clipped / (step.duration_s * signal.info.rate_hz)

    return step.remembered(("clipped", channel), lambda: share(step.signal(channel)))


def rows_per_sample(run: Run, step: Step, channel: str) -> float | None:
    """For a channel that was resampled from a file with uneven times, as the import's notes say."""

    def sources(signal: CorrectedSignal) -> list[str]:
        return [signal.info.source, *(name for own in signal.inputs for name in sources(own))]

    names = sources(sensor_signal(run, step, channel))
    for file in json.loads(run.provenance("source") or "[]"):
        found = _RESAMPLED.search(" ".join(file["notes"]))
        if found and any(name.startswith(file["file"]) for name in names):
            return int(found[1]) / int(found[2])
    return None


def is_whole_value(run: Run, setup: SensorSetup, at_rest: float, span: float) -> bool:
    """False for a reading that was zeroed at rest: a ratio to it would only magnify its error.

    A resistance may be far smaller at rest than its span, if a circuit or a meter bears it out.
    """
    if at_rest > _LEAST_REST * span or not (at_rest > 0 and is_convertible(setup.unit, "ohm")):
        return at_rest > _LEAST_REST * span
    source = sensor_signal(run, run.steps()[0], setup.channel).info.source
    metered = run.answer("resistance", setup.unit) or 0.0
    return source.startswith(("bridge of", "divider of")) or metered / 2 < at_rest < 2 * metered


def no_motion(setup: SensorSetup, what: str) -> NotMeasurableError:
    remedy = (
        "Choose other 'steps', or another channel as 'against'"
        if setup.stimulus.channel
        else "Give a channel the kind position or force, or name one as 'against'"
    )
    return NotMeasurableError(f"there are no {what} in {setup.stimulus.description}. {remedy}")


def _read_stimulus(
    step: Step, stimulus: Stimulus, clock: SignalInfo, first: int, stop: int
) -> Floats:
    if stimulus.channel:
        signal = step.signal(stimulus.channel)
        scale = conversion(unit, stimulus.unit)[0] if (unit := signal.info.scaled_unit) else 1.0
        return scale * signal.samples_on(clock, first, stop)
    rest_mm, stroke_mm = step.setting("position", "mm"), step.setting("displacement", "mm")
    if not stroke_mm:
        return np.full(stop - first, math.nan if rest_mm is None else rest_mm)
    motions, per_min = step.events("motion"), step.setting("breathing_rate", "/min") or math.nan
    began_s = motions[0].time_s if motions else step.start_s
    moved_s = clock.start_s + np.arange(first, stop) / clock.rate_hz - began_s
    share: Floats = (1 - np.cos(math.tau * per_min / 60 * moved_s)) / 2
    return (rest_mm or 0.0) + stroke_mm * share
