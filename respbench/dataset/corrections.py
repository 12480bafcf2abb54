"""Corrections: a file beside a sealed archive that changes what reports make of it."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated

from pydantic import Field, model_validator

from respbench.archive.reader import Archive
from respbench.archive.records import (
    NO_STEP,
    REUSED,
    Answer,
    RunInfo,
    Setting,
    SignalInfo,
    StepRecord,
)
from respbench.config.devices import parse_load_ohm
from respbench.config.document import load_document, parse_document
from respbench.config.errors import BadValueError, suggest
from respbench.config.quantities import format_quantity, parse_quantity, split_quantity
from respbench.config.schema import AnyCase, Kind, Schema, validate
from respbench.protocols.expand import read_plan
from respbench.protocols.plan import Plan

_ENDS = ("yaml", "yml")


class Correction(Schema):
    reason: str = Field(min_length=1, description="Why; it is printed in the report.")
    step: str | None = Field(default=None, description="A step's number, or its name.")
    answer: str | None = Field(default=None, description="The answer to replace.")
    setting: str | None = Field(default=None, description="The setting to replace.")
    value: str | None = Field(default=None, description="The right value, with its unit.")
    channel: str | None = Field(default=None, description="The channel to correct.")
    gain: float | None = Field(default=None, description="Multiplies it; -1 reverses it.")
    kind: Annotated[Kind, AnyCase] | None = Field(default=None, description="Its right kind.")
    exclude: bool = Field(default=False, description="Leave out the step, or the whole run.")
    keep: bool = Field(default=False, description="Analyse a step that was cut short or skipped.")

    @model_validator(mode="after")
    def _does_one_thing(self) -> "Correction":
        given = {key for key, value in self if value not in (None, False)} - {"reason"}
        shapes = (
            {"answer", "value"}, {"answer", "value", "step"}, {"setting", "value", "step"},
            {"exclude"}, {"exclude", "step"}, {"keep", "step"},
            {"channel", "gain"}, {"channel", "kind"}, {"channel", "gain", "kind"},
        )  # fmt: skip
        if given not in shapes:
            raise BadValueError(
                "this is not one whole correction",
                "Give answer and value; or step, setting and value; or channel and a gain other "
                "than zero, or a kind; or exclude: yes; or step and keep: yes.",
            )
        return self


class CorrectionsFile(Schema):
    corrections: tuple[Correction, ...] = Field(description="The corrections, applied in order.")


@dataclass
class Corrected:
    channels: dict[str, SignalInfo]
    steps: list[StepRecord]
    answers: list[Answer]
    applied: list[str] = field(default_factory=list)
    left_out: str = ""


def corrections_files(archive: Path) -> list[Path]:
    names = (f"{stem}.corrections.{end}" for stem in (archive.stem, archive.name) for end in _ENDS)
    return [path for name in dict.fromkeys(names) if (path := archive.with_name(name)).is_file()]


def stray_corrections(folder: Path) -> list[Path]:
    """Files that look like corrections but belong to no archive, as after one was renamed."""
    used = {path for archive in folder.glob("*.h5") for path in corrections_files(archive)}
    return sorted(set(folder.glob("*[cC]orrections.y*ml*")) - used)


def archived_plan(info: RunInfo) -> Plan | None:
    """The plan that a run followed. An imported recording has none."""
    if "planned_steps" not in info.provenance:
        return None
    return read_plan(parse_document(info.provenance["protocol"], "protocol"), info.subject_id)


def apply_corrections(archive: Archive) -> Corrected:
    """What the archive says once its corrections file, if it has one, is applied."""
    channels = {name: signal.info for name, signal in archive.signals.items()}
    state = Corrected(channels, list(archive.steps), list(archive.answers))
    for path in corrections_files(archive.path):
        document = load_document(path)
        file = validate(CorrectionsFile, document)
        for i, correction in enumerate(file.corrections if file else ()):
            try:
                state.applied.append(
                    f"{_apply(correction, state, archive.info)} ({correction.reason})"
                )
            except BadValueError as error:
                document.report(("corrections", i), error.cause, error.remedy)
        document.raise_problems()
    return state


def _apply(correction: Correction, state: Corrected, info: RunInfo) -> str:
    if correction.keep:
        return _keep(correction.step or "", state)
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
        state.left_out = correction.reason
        return "the whole run is left out"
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


def _correct_channel(correction: Correction, name: str, state: Corrected) -> str:
    if name not in state.channels:
        raise BadValueError(f"there is no channel '{name}'", suggest(name, state.channels))
    info, gain = state.channels[name], correction.gain or 1.0
    kind = correction.kind or info.kind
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
