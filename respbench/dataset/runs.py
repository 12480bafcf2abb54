"""The corrected view of a run: its archives joined, and its corrections applied."""

import math
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import accumulate
from typing import Any, TypeVar

from respbench.analysis import Breaths
from respbench.analysis.arrays import Floats
from respbench.analysis.breaths import UnusableSpan
from respbench.archive.records import Answer, Event, SignalInfo, StepRecord
from respbench.config.calibration import BeltCalibration, read_calibration
from respbench.config.document import parse_document
from respbench.config.errors import BadValueError
from respbench.config.quantities import convert
from respbench.dataset.breath_edits import BreathEdit, joined
from respbench.dataset.breaths import find_breaths, slow_depth
from respbench.dataset.facts import NotMeasurableError, RunFacts
from respbench.dataset.parts import KINDS_WITH_BREATHS, Part
from respbench.dataset.signals import CorrectedSignal
from respbench.dataset.traces import Overview, Trace, read_overview, read_trace

Result = TypeVar("Result")
_BETWEEN_PARTS_S = 1.0  # a gap, so that no breath is seen across the join


@dataclass(frozen=True, eq=False)
class Step:
    """The analysed span of a step that was done. Times are on its own archive's axis."""

    record: StepRecord
    part: Part  # the archive that it is in, for `Run.offset_s`
    _run: "Run"
    _remembered: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def number(self) -> int:
        """Its place in the plan, from 1."""
        return self.record.number

    @property
    def name(self) -> str:
        """As the protocol or the recipe gives it."""
        return self.record.name

    @property
    def phase(self) -> str:
        """The label under which steps are pooled; empty if it has none."""
        return self.record.phase

    @property
    def archive_name(self) -> str:
        """The name of the file that it is in."""
        return self.part.archive.path.name

    @property
    def start_s(self) -> float:
        """When its analysed span starts, after any settling."""
        return self.record.start_s

    @property
    def stop_s(self) -> float:
        """When its analysed span ends."""
        return self.record.stop_s

    @property
    def duration_s(self) -> float:
        """The length of its analysed span."""
        return self.record.stop_s - self.record.start_s

    def __repr__(self) -> str:
        return f"<Step {self.number} {self.name!r}, {self.start_s:g} to {self.stop_s:g} s>"

    def is_named(self, names: str | Collection[str]) -> bool:
        """Whether it, or a group around it, has one of these names."""
        names = [names] if isinstance(names, str) else names
        return any(name in names for name in (self.name, *self.record.group.split("/")))

    def setting(self, name: str, unit: str, *, requested: bool = False) -> float | None:
        """A numeric setting as read back, or as the protocol asked for it."""
        setting = self.record.settings.get(name)
        if setting is None:
            return None
        return _number(name, setting.requested if requested else setting.value, setting.unit, unit)

    def setting_text(self, name: str) -> str | None:
        """A setting that is a word; None if it is a number, or was not made."""
        setting = self.record.settings.get(name)
        return setting.value if setting and isinstance(setting.value, str) else None

    def answer(self, name: str, unit: str) -> float | None:
        """A number that the operator, the meter or a check gave for this step."""
        answer = _last(name, (a for a in self.part.corrected.answers if a.step == self.record.id))
        return _number(name, answer.value, answer.unit, unit) if answer else None

    def events(self, kind: str) -> list[Event]:
        """Its events of one kind, those in its settling time included."""
        events = self.part.events
        return [event for event in events if event.step == self.record.id and event.kind == kind]

    def channel(self, name: str) -> SignalInfo:
        """With the properties that it had in this step."""
        return self.signal(name).info

    def signal(self, channel: str) -> CorrectedSignal:
        """The channel in the whole of this step's archive, to be read piece by piece."""
        self._run.channel(channel)  # refuses one that cannot be pooled over the parts
        return self.part.signal(channel)

    def trace(self, channel: str, before_s: float = 0.0, after_s: float = 0.0) -> Trace:
        """The span at its full rate. For long spans, `overview` takes far less memory."""
        return read_trace(self.signal(channel), self.start_s - before_s, self.stop_s + after_s)

    def remembered(self, key: Hashable, make: Callable[[], Result]) -> Result:
        """Made once for each key, and shared by all the analyses of the run."""
        if key not in self._remembered:
            self._remembered[key] = make()
        result: Result = self._remembered[key]
        return result

    def overview(self, channel: str) -> Overview:
        """The span thinned for breathing, with statistics of all its samples."""
        return self.remembered(
            ("overview", channel),
            lambda: read_overview(self.signal(channel), self.start_s, self.stop_s),
        )

    def breaths(self, channel: str, sign: int = 1) -> Breaths:
        """The breaths in the overview. A `sign` of -1 is for a channel that is upside down."""

        def find() -> Breaths:
            samples = self.overview(channel).trace.samples
            return self._breaths(channel, samples if sign > 0 else -samples, sign)

        return self.remembered(("breaths", channel, sign), find)

    def breaths_in(self, channel: str, samples: Floats) -> Breaths:
        """By the same rules and with the same edits, in a changed copy of the overview's trace."""
        return self._breaths(channel, samples, noted_sign=None)

    def _breaths(self, channel: str, samples: Floats, noted_sign: int | None) -> Breaths:
        trace = self.overview(channel).trace
        if trace.kind not in KINDS_WITH_BREATHS:
            raise NotMeasurableError(f"'{channel}' is of kind {trace.kind}, so it has no breaths")
        edits = self.part.breath_edits(channel, self.start_s, self.stop_s)
        failed: list[BreathEdit] = []
        kind = "effort" if trace.kind == "position" else trace.kind
        trace = replace(trace, samples=samples, kind=kind)
        excluded = self.part.excluded(channel)
        span, depth = (self.start_s, self.stop_s), partial(self._depth_elsewhere, channel)
        breaths = find_breaths(trace, *span, excluded, edits, failed.append, depth)
        if noted_sign is not None:
            for edit in edits:
                cause = "a peak already, or no signal" if edit.adds else "no breath"
                self.part.note_edit(channel, edit, cause if edit in failed else "", noted_sign)
        return breaths

    def _depth_elsewhere(self, channel: str) -> float:
        """Zero for a step with settings: a stage or a metronome may ask for fast, small breaths."""
        others = [] if self.record.settings else [s for s in self._run.steps() if s is not self]
        depths = [
            step.remembered(("depth", channel), partial(step._slow_depth, channel))
            for step in others
        ]
        return min(filter(None, depths), default=0.0)

    def _slow_depth(self, channel: str) -> float:
        trace = self.overview(channel).trace
        is_position = trace.kind == "position"
        return 0.0 if is_position else slow_depth(find_breaths(trace, self.start_s, self.stop_s))


class Run:
    """One recording, whole and corrected. Close it, or use it in a `with`."""

    def __init__(self, facts: RunFacts, parts: Sequence[Part], *, barred: bool = False) -> None:
        """A run that is `barred` has facts and events, but gives no steps, answers or samples."""
        self.facts = facts  # who and what was recorded, and whether it may be used
        self.parts = parts
        self.warnings: list[str] = []  # what `load` noticed about its files
        # By name, the measured and the computed channels that all its parts have.
        self.channels: Mapping[str, SignalInfo] = {
            name: _shared([part.channels[name] for part in parts])
            for name in parts[0].channels
            if all(name in part.channels for part in parts)
        }
        self._barred = barred
        done = {
            record.number: Step(record, part, self)
            for part in parts
            for record in part.corrected.steps
            if record.outcome in ("done", "skipped") and not barred
        }
        self._steps = [done[n] for n in sorted(done) if done[n].record.outcome == "done"]

    def __repr__(self) -> str:
        state = f"left out: {self.facts.left_out}" if self.facts.left_out else self.facts.status
        name, channels = self.parts[0].archive.path.name, ", ".join(self.channels)
        return f"<Run {name} ({state}), {len(self._steps)} steps of {channels}>"

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Close its archives."""
        for part in self.parts:
            part.archive.close()
        for step in self._steps:  # a step and its run hold each other, so neither is freed soon
            step._remembered.clear()

    @property
    def corrections(self) -> list[str]:
        """What the corrections files changed, and why."""
        return [text for part in self.parts for text in part.corrected.applied]

    def unedited(self) -> "Run | None":
        """The same run with no span left out and no breath edited; None if it has neither."""
        states = [part.corrected for part in self.parts]
        if not any(any(s.excluded.values()) or any(s.breath_edits.values()) for s in states):
            return None
        parts: list[Part] = []
        for part, state in zip(self.parts, states, strict=True):
            plain = replace(state, excluded={}, breath_edits={})
            parts.append(Part(part.archive, plain, parts[0] if parts else None))
        return Run(self.facts, parts, barred=self._barred)

    def offset_s(self, part: Part) -> float:
        """Where a part starts on the axis of `trace` and `breaths`, which lay them end to end."""
        lengths_s = (math.ceil(each.archive.duration_s) + _BETWEEN_PARTS_S for each in self.parts)
        return list(accumulate(lengths_s, initial=0.0))[self.parts.index(part)]

    def trace(self, channel: str, start_s: float = -math.inf, stop_s: float = math.inf) -> Trace:
        """All of a channel at its first part's full rate, or the span asked for."""
        info = self.channel(channel)
        self._refuse_if_barred()
        signals = {self.offset_s(part): part.signal(channel) for part in self.parts}
        end_s = max(offset_s + signal.stop_s for offset_s, signal in signals.items())
        count = round((end_s - info.start_s) * info.rate_hz)
        start, stop = (info.index_at(time_s, count) for time_s in (start_s, max(start_s, stop_s)))
        samples = signals.pop(0.0).samples(start, stop)
        for offset_s, signal in signals.items():
            first = min(max(info.index_at(offset_s, count), start), stop)
            clock = replace(info, start_s=info.start_s - offset_s)
            samples[first - start :] = signal.samples_on(clock, first, stop)
        first_s = info.start_s + start / info.rate_hz
        return Trace(samples, info.rate_hz, first_s, info.scaled_unit, info.kind)

    def breaths(self, channel: str) -> Breaths:
        """The breaths of all the steps, as reports have them. Between steps none are looked for."""
        self.channel(channel)
        self._refuse_if_barred()
        found, reached_s = [], None
        for step in sorted(self.steps(), key=lambda s: self.offset_s(s.part) + s.start_s):
            offset_s = self.offset_s(step.part)
            breaths, start_s = step.breaths(channel).shifted(offset_s), step.start_s + offset_s
            spans = breaths.unusable
            if reached_s is not None:  # an imported recording's steps may overlap
                breaths = breaths.select(breaths.peak_s >= reached_s)
                between = UnusableSpan(reached_s, max(start_s, reached_s + 1e-6), "between steps")
                spans = (between, *(span for span in spans if span.start_s >= reached_s))
            found.append(replace(breaths, unusable=spans))
            reached_s = max(step.stop_s + offset_s, reached_s or 0.0)
        if not found:
            raise NotMeasurableError("no step was done, and breaths are found in steps")
        return joined(found)

    def steps(self, names: str | Collection[str] = (), *, timed: bool = True) -> list[Step]:
        """The steps that were done, in the plan's order; all of them if no names are given.

        With `timed=False`, steps that only asked questions are included.
        """
        named = [step for step in self._steps if not names or step.is_named(names)]
        return [step for step in named if step.duration_s > 0 or not timed]

    def channel(self, name: str) -> SignalInfo:
        """With the properties that all the parts share. `Step.channel` has a step's own."""
        infos = [part.signal(name).info for part in self.parts]
        if len(ways := {f"{info.kind} in {info.scaled_unit or 'no unit'}" for info in infos}) > 1:
            raise NotMeasurableError(
                f"'{name}' was recorded as {' and as '.join(sorted(ways))} in the parts of this "
                "run. Correct each part so that they agree"
            )
        return _shared(infos)

    def channels_of_kind(self, *kinds: str) -> list[str]:
        """The names of the channels that are of any of these kinds."""
        return [name for name, info in self.channels.items() if info.kind in kinds]

    def answer(self, name: str, unit: str) -> float | None:
        """The last number of this name anywhere in the run, the screening included."""
        answer = _last(name, self._answers())
        return _number(name, answer.value, answer.unit, unit) if answer else None

    def answer_text(self, name: str) -> str | None:
        """The last answer of this name, if it is a word or a text."""
        answer = _last(name, self._answers())
        return answer.value if answer and isinstance(answer.value, str) else None

    def events(self) -> list[tuple[Event, StepRecord | None]]:
        """Every event, with the step (done or not) in which it fell."""
        by_id = [{record.id: record for record in part.archive.steps} for part in self.parts]
        return [
            (event, records.get(event.step))
            for part, records in zip(self.parts, by_id, strict=True)
            for event in part.events
        ]

    def provenance(self, key: str) -> str:
        """One of the first archive's texts, such as `rig` or `protocol`; empty if it has none."""
        return self.parts[0].archive.info.provenance.get(key, "")

    def calibration(self, channel: str) -> BeltCalibration | None:
        """The bench calibration that the rig named for this channel."""
        key = f"calibration:{channel}"
        text, *others = {part.archive.info.provenance.get(key) for part in self.parts}
        if others:
            raise NotMeasurableError(
                f"the parts of this run name different calibrations of '{channel}'"
            )
        return read_calibration(parse_document(text, key)) if text else None

    def _answers(self) -> Iterable[Answer]:
        return (a for part in self.parts for a in part.kept_answers() if not self._barred)

    def _refuse_if_barred(self) -> None:
        if self._barred:
            raise NotMeasurableError(
                f"{self.facts.label} is left out ({self.facts.left_out}), so its samples are not "
                "given. `open_archive` reads what was recorded."
            )


def _shared(infos: Sequence[SignalInfo]) -> SignalInfo:
    first = infos[0]
    same = {
        k: v for k, v in first.properties.items() if all(i.properties.get(k) == v for i in infos)
    }
    return first if len(infos) == 1 else replace(first, properties=same)


def _last(name: str, answers: Iterable[Answer]) -> Answer | None:
    return {answer.name: answer for answer in answers}.get(name)


def _number(name: str, value: float | str, from_unit: str, to_unit: str) -> float | None:
    try:
        return None if isinstance(value, str) else convert(value, from_unit, to_unit)
    except BadValueError as error:
        raise NotMeasurableError(f"{name}: {error}") from error
