"""A run as an analysis sees it: its archives joined, and its corrections applied."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from respbench.analysis import Breaths
from respbench.archive.records import NO_STEP, Answer, Event, SignalInfo, StepRecord
from respbench.config.calibration import BeltCalibration, read_calibration
from respbench.config.document import parse_document
from respbench.config.errors import BadValueError, suggest
from respbench.config.quantities import convert
from respbench.config.schema import BREATHING_KINDS
from respbench.dataset.breaths import find_breaths
from respbench.dataset.facts import NotMeasurableError, RunFacts
from respbench.dataset.traces import Overview, Trace, read_overview, read_trace

if TYPE_CHECKING:  # `check` reads the analyses' options, and should not wait for h5py
    from respbench.archive.reader import Archive

__all__ = ["Run", "Step"]

Result = TypeVar("Result")


@dataclass(frozen=True)
class Part:
    """One archive of a run, with what it says after corrections."""

    archive: "Archive"
    channels: Mapping[str, SignalInfo]
    steps: Sequence[StepRecord]
    answers: Sequence[Answer]


@dataclass(frozen=True, eq=False)
class Step:
    """The analysed span of a step that was done. Times are on its own archive's axis."""

    record: StepRecord
    _part: Part
    _remembered: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def number(self) -> int:
        return self.record.number

    @property
    def name(self) -> str:
        return self.record.name

    @property
    def phase(self) -> str:
        return self.record.phase

    @property
    def duration_s(self) -> float:
        return self.record.stop_s - self.record.start_s

    def is_named(self, names: Collection[str]) -> bool:
        """Whether it, or a group around it, has one of these names."""
        return any(name in names for name in (self.name, *self.record.group.split("/")))

    def setting(self, name: str, unit: str, *, requested: bool = False) -> float | None:
        """A numeric setting as read back, or as the protocol asked for it."""
        setting = self.record.settings.get(name)
        if setting is None:
            return None
        return _number(name, setting.requested if requested else setting.value, setting.unit, unit)

    def setting_text(self, name: str) -> str | None:
        setting = self.record.settings.get(name)
        return setting.value if setting and isinstance(setting.value, str) else None

    def answer(self, name: str, unit: str) -> float | None:
        """A number that the operator, the meter or a check gave for this step."""
        answer = _last(name, (a for a in self._part.answers if a.step == self.record.id))
        return _number(name, answer.value, answer.unit, unit) if answer else None

    def events(self, kind: str) -> list[Event]:
        """Its events of one kind, those in its settling time included."""
        events = self._part.archive.events
        return [event for event in events if event.step == self.record.id and event.kind == kind]

    def trace(self, channel: str, before_s: float = 0.0, after_s: float = 0.0) -> Trace:
        """The span at its full rate. For long spans, `overview` takes far less memory."""
        info = _channel(self._part.channels, channel)
        span = self.record.start_s - before_s, self.record.stop_s + after_s
        return read_trace(self._part.archive.signals[channel], info, *span)

    def remembered(self, key: Hashable, make: Callable[[], Result]) -> Result:
        """Made once for each key, and shared by all the analyses of the run."""
        if key not in self._remembered:
            self._remembered[key] = make()
        result: Result = self._remembered[key]
        return result

    def overview(self, channel: str) -> Overview:
        info = _channel(self._part.channels, channel)
        signal, span = (
            self._part.archive.signals[channel],
            (self.record.start_s, self.record.stop_s),
        )
        return self.remembered(("overview", channel), lambda: read_overview(signal, info, *span))

    def breaths(self, channel: str) -> Breaths:
        """The breaths in the overview, on the archive's time axis."""
        trace = self.overview(channel).trace
        if trace.kind not in BREATHING_KINDS:
            raise NotMeasurableError(f"'{channel}' is of kind {trace.kind}, so it has no breaths")
        span = self.record.start_s, self.record.stop_s
        return self.remembered(("breaths", channel), lambda: find_breaths(trace, *span))


class Run:
    def __init__(self, facts: RunFacts, parts: Sequence[Part]) -> None:
        self.facts = facts
        self.channels: Mapping[str, SignalInfo] = parts[0].channels
        self._parts = parts
        done = {
            record.number: Step(record, part)
            for part in parts
            for record in part.steps
            if record.outcome in ("done", "skipped")
        }
        self._steps = [done[n] for n in sorted(done) if done[n].record.outcome == "done"]

    def steps(self, names: Collection[str] = (), *, timed: bool = True) -> list[Step]:
        """The steps that were done, in the plan's order; all of them if no names are given.

        With `timed=False`, steps that only asked questions are included.
        """
        named = [step for step in self._steps if not names or step.is_named(names)]
        return [step for step in named if step.duration_s > 0 or not timed]

    def channel(self, name: str) -> SignalInfo:
        return _channel(self.channels, name)

    def channels_of_kind(self, *kinds: str) -> list[str]:
        return [name for name, info in self.channels.items() if info.kind in kinds]

    def answer(self, name: str, unit: str) -> float | None:
        """The last number of this name anywhere in the run, the screening included."""
        answer = _last(name, self._answers())
        return _number(name, answer.value, answer.unit, unit) if answer else None

    def answer_text(self, name: str) -> str | None:
        answer = _last(name, self._answers())
        return answer.value if answer and isinstance(answer.value, str) else None

    def events(self) -> list[tuple[Event, StepRecord | None]]:
        """Every event, with the step (done or not) in which it fell."""
        by_id = [{record.id: record for record in part.archive.steps} for part in self._parts]
        return [
            (event, records.get(event.step))
            for part, records in zip(self._parts, by_id, strict=True)
            for event in part.archive.events
        ]

    def calibration(self, channel: str) -> BeltCalibration | None:
        """The bench calibration that the rig named for this channel."""
        key = f"calibration:{channel}"
        text = self._parts[0].archive.info.provenance.get(key)
        return read_calibration(parse_document(text, key)) if text else None

    def _answers(self) -> Iterable[Answer]:
        for part in self._parts:
            kept = {NO_STEP, *(record.id for record in part.steps if record.outcome == "done")}
            yield from (answer for answer in part.answers if answer.step in kept)


def _channel(channels: Mapping[str, SignalInfo], name: str) -> SignalInfo:
    if name not in channels:
        raise NotMeasurableError(f"there is no channel '{name}'. {suggest(name, channels)}")
    return channels[name]


def _last(name: str, answers: Iterable[Answer]) -> Answer | None:
    return {answer.name: answer for answer in answers}.get(name)


def _number(name: str, value: float | str, from_unit: str, to_unit: str) -> float | None:
    try:
        return None if isinstance(value, str) else convert(value, from_unit, to_unit)
    except BadValueError as error:
        raise NotMeasurableError(f"{name}: {error}") from error
