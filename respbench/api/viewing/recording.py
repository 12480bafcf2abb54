"""One archive as the viewer shows it, on its own time axis. Nothing here waits for an analysis."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from respbench.api.viewing import proposals
from respbench.api.viewing.editor import CorrectionsEditor, FileEntry
from respbench.api.viewing.envelopes import Pyramid, ViewedChannel
from respbench.api.viewing.proposals import Proposal, with_seconds
from respbench.archive.reader import DamagedArchiveError
from respbench.archive.records import NO_STEP, Answer, StepRecord
from respbench.config.errors import BadValueError, InputError, Problem
from respbench.config.quantities import format_quantity, parse_quantity
from respbench.dataset.finding import RunFiles, find_runs
from respbench.dataset.parts import Part
from respbench.dataset.runs import Run
from respbench.dataset.signals import CorrectedSignal

_EVENTS_NOT_SHOWN = ("line",)  # a link may send thousands
_TIME_KEYS = ("from", "to", "add_breath", "remove_breath")
_SAME_PEAK_S = 0.02
_ROUNDING_S = 0.5  # reports give whole seconds


@dataclass(frozen=True)
class Annotation:
    """Something to say about a span of time, or about a moment."""

    start_s: float
    stop_s: float
    text: str
    kind: str = ""
    channel: str = ""
    proposal: Proposal | None = None  # how a step or an answer can be corrected
    entry: FileEntry | None = None  # if it stands for a correction


def run_files(path: Path, *, verify: bool) -> RunFiles:
    found = find_runs([path], verify=verify)
    if found.unusable:
        raise InputError(*found.unusable)
    return found.runs[0]


def part_at(run: Run, path: Path) -> Part:
    return next(part for part in run.parts if part.archive.path == path)


class ViewedArchive:
    """Its checksum is not verified: `review` does that. Close it."""

    def __init__(self, path: Path, editor: CorrectionsEditor | None = None) -> None:
        self.path = path
        self.editor = editor or CorrectionsEditor(path)
        self.channels: Mapping[str, ViewedChannel] = {}
        self._pyramids: dict[str, Pyramid] = {}
        self._unlisted: list[str] = []
        self._contents = self.editor.contents()
        self._run = self._read()

    def close(self) -> None:
        self._run.close()

    def refresh(self) -> bool:
        """Read the corrections again if they changed. A faulty file is refused once."""
        contents, self._contents = self._contents, self.editor.contents()
        if contents == self._contents:
            return False
        self._read_again()
        return True

    def include(self, names: Iterable[str]) -> None:
        """Show these too, such as an accelerometer's `x+y+z`."""
        if new := [name for name in names if name not in self.channels]:
            self._unlisted += new
            self._read_again()

    @property
    def span_s(self) -> tuple[float, float]:
        signals = [channel.signal for channel in self.channels.values()]
        start_s = min([0.0, *(signal.info.start_s for signal in signals)])
        return start_s, max([signal.stop_s for signal in signals if signal.count] or [1.0])

    @property
    def sample_count(self) -> int:
        return sum(channel.signal.count for channel in self.channels.values())

    @property
    def title(self) -> str:
        facts, parts, info = self._run.facts, self._run.parts, self._part.archive.info
        part = f"part {parts.index(self._part) + 1} of {len(parts)}" if parts[1:] else ""
        words = (facts.subject, facts.specimen, info.protocol_name, part, self.path.name)
        return " · ".join(filter(None, words))

    @property
    def is_simulated(self) -> bool:
        return self._run.facts.simulated

    def steps(self) -> list[Annotation]:
        """Every attempt. Its `kind` is `done` if it is analysed."""
        return sorted(map(_step, self._part.corrected.steps), key=lambda step: step.start_s)

    def steps_and_answers(self) -> list[Annotation]:
        """The answers given outside any step, and then each step followed by its own."""
        answers = self._part.kept_answers()
        listed = [_answer(answer, None) for answer in answers if answer.step == NO_STEP]
        for step in self._part.corrected.steps:
            listed += [
                _step(step),
                *(_answer(a, step.number) for a in answers if a.step == step.id),
            ]
        return listed

    def events(self) -> list[Annotation]:
        return [
            Annotation(e.time_s, e.time_s, f"{e.kind.replace('_', ' ')}: {e.text}", e.kind, e.about)
            for e in sorted(self._part.events, key=lambda event: event.time_s)
            if e.kind not in _EVENTS_NOT_SHOWN
        ]

    def left_out(self, channel: str) -> list[Annotation]:
        """What is recorded of this channel but set aside: spans, steps, or all of it."""
        if reason := self._run.facts.left_out:
            return [Annotation(*self.span_s, f"the run is left out: {reason}")]
        spans = [
            Annotation(span.start_s, span.stop_s, f"left out: {span.reason}")
            for span in self._part.excluded(channel)
        ]
        steps = [step for step in self.steps() if step.kind != "done"]
        return sorted(spans + steps, key=lambda span: span.start_s)

    def edited_breaths_s(self, channel: str, *, added: bool) -> list[float]:
        return sorted(e.time_s for e in self._part.breath_edits(channel) if e.adds == added)

    def add_correction(self, keys: Mapping[str, str]) -> None:
        if "add_breath" in keys:
            self._require_room(keys["channel"], self.typed_time_s(keys["add_breath"]))
        if "remove_breath" in keys:
            self._require_breath(keys["channel"], self.typed_time_s(keys["remove_breath"]))
        times = {key: with_seconds(keys[key]) for key in (*_TIME_KEYS, "shift") if key in keys}
        self.editor.add({**keys, **times})

    def typed_time_s(self, text: str) -> float:
        try:
            time_s = parse_quantity(with_seconds(text), "s")
        except BadValueError as error:
            raise InputError(Problem(error.cause, error.remedy)) from error
        self.require_recorded(time_s)
        return time_s

    def require_recorded(self, time_s: float) -> None:
        start_s, stop_s = self.span_s
        if not start_s - _ROUNDING_S <= time_s <= stop_s + _ROUNDING_S:
            remedy = f"Give seconds from the archive's start, up to {stop_s:.0f}."
            raise InputError(
                Problem(f"{time_s:g} s is outside the recording", remedy, self.path.name)
            )

    def _require_room(self, channel: str, time_s: float) -> None:
        """A breath that is added anywhere else would change nothing."""
        if any(span.start_s <= time_s < span.stop_s for span in self.left_out(channel)):
            raise InputError(Problem("This span is left out", "Undo that correction first."))
        if not any(s.kind == "done" and s.start_s <= time_s < s.stop_s for s in self.steps()):
            raise InputError(Problem("This is between steps", "Breaths are counted only in steps."))

    def _require_breath(self, channel: str, peak_s: float) -> None:
        """Its dot stays until the breaths are found again, and twice would take a neighbour."""
        edits = self._part.breath_edits(channel)
        same = [edit for edit in edits if abs(edit.time_s - peak_s) < _SAME_PEAK_S]
        if same and not same[-1].adds:
            raise InputError(Problem("This breath is removed already", "Esc drops this."))

    def _read_again(self) -> None:
        old, self._run = self._run, self._read()
        old.close()

    def _read(self) -> Run:
        files = run_files(self.path, verify=False)
        if files.facts.left_out == "withdrew":
            cause = f"{files.facts.label} withdrew, so this run's samples are not shown"
            raise InputError(Problem(cause, "`respbench show` lists its events.", str(self.path)))
        run = files.open(even_if_left_out=True)
        try:
            whole = part_at(run.unedited() or run, self.path)
            if not (names := dict.fromkeys([*whole.channels, *self._unlisted])):
                remedy = "`respbench show` lists its steps and answers."
                raise InputError(Problem("no channel was recorded", remedy, str(self.path)))
            self.channels = {name: self._channel(whole, name) for name in names}
            self._part = part_at(run, self.path)
            self.corrections = list(self._listed_corrections())
        except BaseException:
            run.close()
            raise
        return run

    def _channel(self, part: Part, name: str) -> ViewedChannel:
        signal = part.signal(name)
        key = repr((name, part.corrected.computed, _inputs(signal)) if signal.inputs else name)
        if key not in self._pyramids:
            try:
                self._pyramids[key] = Pyramid(signal)
            except OSError as error:
                raise DamagedArchiveError(self.path, f"'{name}' cannot be read") from error
        return ViewedChannel(signal, self._pyramids[key])

    def _listed_corrections(self) -> Iterator[Annotation]:
        """Only entries have reasons, so these pair off with the changes that have one."""
        changes = [change for change in self._part.corrected.changes if change[1]]
        for entry, (change, reason) in zip(self.editor.entries(), changes, strict=False):
            keys, text = entry.keys, f"{change} ({reason})"
            times_s = [parse_quantity(keys[key], "s") for key in _TIME_KEYS if keys.get(key)]
            start_s, stop_s = (times_s[0], times_s[-1]) if times_s else self.span_s
            yield Annotation(start_s, stop_s, text, "correction", entry=entry)


def _inputs(signal: CorrectedSignal) -> list[object]:
    """All that a computed channel's raw samples depend on, besides its formula."""
    return [(each.info, _inputs(each)) for each in signal.inputs]


def _step(step: StepRecord) -> Annotation:
    text = f"{step.number} {step.name}"
    if step.outcome != "done":
        why = f"{step.outcome}: {step.reason}" if step.reason else step.outcome
        return Annotation(step.start_s, step.stop_s, f"{text} ({why})", step.outcome)
    settings = (f"{key} {format_quantity(s.value, s.unit)}" for key, s in step.settings.items())
    drop = proposals.drop_step(step.number, step.name)
    return Annotation(step.start_s, step.stop_s, ", ".join([text, *settings]), "done", "", drop)


def _answer(answer: Answer, step_number: int | None) -> Annotation:
    value = format_quantity(answer.value, answer.unit)
    text = f"{answer.name} = {value}{' (corrected)' if answer.source == 'correction' else ''}"
    fix = proposals.fix_answer(answer.name, step_number, value)
    return Annotation(answer.time_s, answer.time_s, text, "answer", "", fix)
