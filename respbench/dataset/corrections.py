"""What an archive says once the corrections file beside it is applied."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from respbench.archive.records import (
    NO_STEP,
    REUSED,
    Answer,
    Outcome,
    RunInfo,
    Setting,
    SignalInfo,
    StepRecord,
)
from respbench.config.computed import COMPUTED, ComputedChannel, check_computed, measured_inputs
from respbench.config.devices import parse_load_ohm
from respbench.config.document import Document, load_document, parse_document
from respbench.config.errors import BadValueError, suggest
from respbench.config.quantities import format_quantity, parse_quantity, split_quantity
from respbench.config.schema import validate
from respbench.config.specimen import SPECIMEN, Specimen
from respbench.config.text import without_home
from respbench.dataset.breath_edits import BreathEdit
from respbench.dataset.computed import describe_computed
from respbench.dataset.corrections_file import Correction, CorrectionsFile, corrections_files
from respbench.dataset.signals import ExcludedSpan
from respbench.protocols.expand import read_plan
from respbench.protocols.plan import Plan

if TYPE_CHECKING:
    from respbench.archive.reader import Archive

EVERY_CHANNEL = ""
WHOLE_RUN_LEFT_OUT = "the whole run is left out"


@dataclass
class Corrected:
    channels: dict[str, SignalInfo]  # the measured ones
    steps: list[StepRecord]
    answers: list[Answer]
    duration_s: float
    computed: dict[str, ComputedChannel]
    specimen: Specimen | None
    left_out: str
    subject: str = ""  # only if it is corrected
    excluded: dict[str, list[ExcludedSpan]] = field(default_factory=lambda: defaultdict(list))
    breath_edits: dict[str, list[BreathEdit]] = field(default_factory=lambda: defaultdict(list))
    gains: dict[str, float] = field(default_factory=dict)  # by which channels were multiplied
    changes: list[tuple[str, str]] = field(default_factory=list)  # what was done, and why
    impersonal_changes: list[str] = field(default_factory=list)  # with nothing that was typed

    @property
    def applied(self) -> list[str]:
        return [f"{change} ({reason})" if reason else change for change, reason in self.changes]

    def note(self, change: str, reason: str = "", impersonal: str = "") -> None:
        self.changes.append((without_home(change), without_home(reason)))
        self.impersonal_changes.append(impersonal or change)

    def all_channels(self) -> dict[str, SignalInfo]:
        """The measured channels, and each computed one whose inputs were recorded."""
        known = dict(self.channels)
        # One that a correction replaces may be made from one that the correction adds after it.
        while ready := {
            name: describe_computed(name, channel, known)
            for name, channel in self.computed.items()
            if name not in known and all(each in known for each in channel.inputs)
        }:
            known |= ready
        return known


def are_axes(name: str, known: Mapping[str, SignalInfo]) -> bool:
    """Whether it names an accelerometer's axes together, as `x+y+z`."""
    axes = name.split("+")
    return len(axes) <= 3 and all(a in known and known[a].kind == "acceleration" for a in axes)


def archived_plan(info: RunInfo) -> Plan | None:
    """The plan that a run followed. An imported recording has none."""
    if "planned_steps" not in info.provenance:
        return None
    return read_plan(parse_document(info.provenance["protocol"], "protocol"), info.subject_id)


def apply_corrections(archive: "Archive", documents: Iterable[Document] | None = None) -> Corrected:
    """`documents` stand in for its corrections files, to try a change before it is saved."""
    if documents is None:
        documents = map(load_document, corrections_files(archive.path))
    texts = archive.info.provenance
    computed = json.loads(texts.get(COMPUTED, "{}"))
    state = Corrected(
        {name: signal.info for name, signal in archive.signals.items()},
        list(archive.steps) or [_whole_recording(archive)],
        list(archive.answers),
        archive.duration_s,
        {name: ComputedChannel.model_validate(entry) for name, entry in computed.items()},
        Specimen.model_validate_json(texts[SPECIMEN]) if SPECIMEN in texts else None,
        "withdrew" if any(event.kind == "withdrawal" for event in archive.events) else "",
    )
    for document in documents:
        if file := validate(CorrectionsFile, document):
            _apply_file(file, document, state, archive.info)
        document.raise_problems()
    return state


def _whole_recording(archive: "Archive") -> StepRecord:
    """An imported recording without steps is one step. A run that never began one has none."""
    outcome: Outcome = "interrupted" if "planned_steps" in archive.info.provenance else "done"
    return StepRecord(0, 1, "recording", 0.0, archive.duration_s, outcome)


def _apply_file(file: CorrectionsFile, document: Document, state: Corrected, info: RunInfo) -> None:
    replaced = state.computed.keys() & file.computed.keys()
    kept = {name: c for name, c in state.all_channels().items() if name not in replaced}
    check_computed(document, file.computed, {name: c.scaled_unit for name, c in kept.items()})
    document.raise_problems()
    state.computed |= file.computed
    try:
        for name in sorted(file.computed.keys() - state.all_channels().keys()):
            raise BadValueError(f"'{name}' is made from itself", "Make it from measured channels.")
    except BadValueError as error:  # one of the archive's own is made from one that was replaced
        document.report((COMPUTED,), error.cause, error.remedy)
        document.raise_problems()
    for name, channel in file.computed.items():
        state.note(f"{name} is the {channel.formula} of {', '.join(channel.inputs)}")
    if file.subject:
        state.subject = file.subject
        state.note(f"the subject is {file.subject}", impersonal="the subject's ID was corrected")
    if file.specimen:
        state.specimen = file.specimen
        state.note(f"the specimen is {file.specimen.name}", impersonal="the specimen was corrected")
    for i, correction in enumerate(file.corrections):
        retyped = correction.answer or correction.setting
        impersonal = f"{retyped} was corrected" if retyped else ""
        try:
            state.note(_apply(correction, state, info), correction.reason, impersonal)
        except BadValueError as error:
            document.report(("corrections", i), error.cause, error.remedy)


def _apply(correction: Correction, state: Corrected, info: RunInfo) -> str:
    if correction.keep:
        return _keep(correction.step or "", state)
    if correction.from_s is not None and correction.to_s is not None:
        span = ExcludedSpan(correction.from_s, correction.to_s, correction.reason)
        return _exclude_span(span, correction.channel or EVERY_CHANNEL, state)
    if correction.channel:
        return _correct_channel(correction, correction.channel, state)
    steps = _find_steps(correction.step, state) if correction.step else []
    numbers = ", ".join(str(step.number) for step in steps)
    if correction.answer:
        if len(steps) == 1:
            _add_if_never_answered(correction.answer, steps[0], state, info)
        change = _correct_answer(correction.answer, correction.value or "", steps, state)
        return f"step {numbers}: {change}" if steps else change
    if not steps:
        state.left_out = state.left_out or without_home(correction.reason)
        return WHOLE_RUN_LEFT_OUT
    for step in steps:
        if name := correction.setting:
            setting = _corrected_setting(name, correction.value or "", step.settings.get(name))
            corrected = replace(step, settings={**step.settings, name: setting})
        else:
            corrected = replace(step, outcome="skipped", reason=correction.reason)
        state.steps[state.steps.index(step)] = corrected
    change = f"{correction.setting} is {correction.value}" if correction.setting else "left out"
    return f"step {numbers}: {change}"


def _find_steps(number_or_name: str, state: Corrected) -> list[StepRecord]:
    done = [step for step in state.steps if step.outcome == "done"]
    found = [step for step in done if number_or_name in (str(step.number), step.name)]
    if not found:
        raise BadValueError(
            f"this archive has no finished step '{number_or_name}'",
            "`respbench show` lists its steps with their numbers.",
        )
    return found


def _keep(number_or_name: str, state: Corrected) -> str:
    """The step's last attempt that recorded anything counts as done, and no other does."""
    attempts = [s for s in state.steps if number_or_name in (str(s.number), s.name)]
    unfinished = [s for s in attempts if s.outcome != "done" and s.stop_s > s.start_s]
    if not unfinished or len({step.number for step in attempts}) > 1:
        raise BadValueError(
            f"'{number_or_name}' is not one step with a recording that is left out",
            "Give the step's number; `respbench show` lists them.",
        )
    kept = unfinished[-1]
    for step in attempts:
        state.steps[state.steps.index(step)] = replace(
            step, outcome="done" if step is kept else "redone"
        )
    return (
        f"step {kept.number}: {kept.stop_s - kept.start_s:.0f} s that were {kept.outcome} are used"
    )


def _add_if_never_answered(name: str, step: StepRecord, state: Corrected, info: RunInfo) -> None:
    """The run may have ended while the question was still open."""
    if not any((answer.step, answer.name) == (step.id, name) for answer in state.answers):
        plan = archived_plan(info)
        if plan and (question := plan.steps[step.number - 1].source.ask.get(name)):
            state.answers.append(Answer(step.stop_s, step.id, name, "", question.unit))


def _require_channel(name: str, state: Corrected) -> None:
    known = state.all_channels()
    if name not in known and not are_axes(name, known):
        raise BadValueError(f"there is no channel '{name}'", suggest(name, known))


def _require_recorded(start_s: float, stop_s: float, state: Corrected) -> None:
    if stop_s < 0 or start_s > state.duration_s:
        remedy = f"Give seconds from the archive's start, up to {state.duration_s:.0f} s."
        raise BadValueError(f"{start_s:g} s is outside the recording", remedy)


def _exclude_span(span: ExcludedSpan, name: str, state: Corrected) -> str:
    if name != EVERY_CHANNEL:
        _require_channel(name, state)
    _require_recorded(span.start_s, span.stop_s, state)
    state.excluded[name].append(span)
    return f"{name or 'every channel'}: {span.start_s:g} to {span.stop_s:g} s is left out"


def _shift(name: str, by_s: float, state: Corrected) -> str:
    """What was marked on this channel earlier stays with its samples."""
    start_s = state.channels[name].start_s + by_s
    if max(abs(by_s), start_s) >= state.duration_s:
        remedy = f"Check its unit; the recording lasts {state.duration_s:.0f} s."
        raise BadValueError(f"a shift of {by_s:g} s moves {name} out of the recording", remedy)
    state.channels[name] = replace(state.channels[name], start_s=start_s)
    for each in {*state.excluded, *state.breath_edits}:
        # A computed channel keeps the clock of its first input.
        if each != name and measured_inputs(each.split("+"), state.computed)[0] != name:
            continue
        state.excluded[each] = [
            replace(s, start_s=s.start_s + by_s, stop_s=s.stop_s + by_s)
            for s in state.excluded[each]
        ]
        state.breath_edits[each] = [
            replace(edit, time_s=edit.time_s + by_s) for edit in state.breath_edits[each]
        ]
    return f"{name}: moved {abs(by_s):g} s {'later' if by_s >= 0 else 'earlier'}"


def _correct_channel(correction: Correction, name: str, state: Corrected) -> str:
    _require_channel(name, state)
    for time_s, adds in ((correction.add_breath_s, True), (correction.remove_breath_s, False)):
        if time_s is not None:
            _require_recorded(time_s, time_s, state)
            state.breath_edits[name].append(BreathEdit(time_s, adds))
            return f"{name}: a breath at {time_s:g} s is {'added' if adds else 'removed'}"
    if name not in state.channels:
        remedy = "Correct the channels that it is made from, or give it anew under 'computed'."
        raise BadValueError(f"'{name}' is computed, not measured", remedy)
    if correction.shift_s is not None:
        return _shift(name, correction.shift_s, state)
    info, gain = state.channels[name], correction.gain or 1.0
    kind = correction.kind or info.kind
    state.gains[name] = state.gains.get(name, 1.0) * gain
    state.channels[name] = replace(
        info, scale=info.scale * gain, offset=info.offset * gain, kind=kind
    )
    changes = [f"multiplied by {gain:g}"] if correction.gain else []
    return f"{name}: {' and '.join(changes + ([f'read as {kind}'] if correction.kind else []))}"


def _correct_answer(name: str, text: str, steps: list[StepRecord], state: Corrected) -> str:
    kept = {NO_STEP, *(step.id for step in state.steps if step.outcome == "done")}
    ids = {step.id for step in steps} or kept
    here = [answer for answer in state.answers if answer.step in ids]
    found = [answer for answer in here if answer.name == name]
    if not found:
        names = dict.fromkeys(answer.name for answer in here)
        raise BadValueError(f"there is no answer '{name}' here", suggest(name, names))
    if len(found) > 1:
        raise BadValueError(
            f"'{name}' was answered {len(found)} times here",
            "Give the step's number; `respbench show` lists them.",
        )
    old = found[0]
    is_text = isinstance(old.value, str) and not old.unit and (old.value or not _is_number(text))
    value = text if is_text else parse_quantity(text, old.unit)
    # An answer asked once and reused in later steps is the same mistake in each of them.
    for i, answer in enumerate(state.answers):
        is_copy = answer.source == REUSED and (answer.name, answer.time_s) == (name, old.time_s)
        if answer is old or is_copy:
            state.answers[i] = replace(answer, value=value, source="correction")
    before = format_quantity(old.value, old.unit) or "empty"
    return f"{name} is {format_quantity(value, old.unit)}, not {before}"


def _corrected_setting(name: str, text: str, old: Setting | None) -> Setting:
    value: float | str
    if name == "load":
        value, unit = parse_load_ohm(text), "ohm"
    elif old and not isinstance(old.value, str):
        value, unit = parse_quantity(text, old.unit), old.unit
    else:
        value, unit = split_quantity(text) if _is_number(text) and not old else (text, "")
    return Setting(value, unit, value)


def _is_number(text: str) -> bool:
    return text.strip().lstrip("+-.")[:1].isdigit()
