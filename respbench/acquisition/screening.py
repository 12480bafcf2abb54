"""Consent, screening and cautions, which come before anything is opened or stored."""

import time
from collections.abc import Iterable

from respbench.acquisition.dispatcher import Dispatcher, Interruption
from respbench.acquisition.interface import Command, Prompt
from respbench.archive.records import NO_STEP, Answer
from respbench.config.errors import InputError, Problem
from respbench.protocols.schema import Protocol


def screen(protocol: Protocol, dispatcher: Dispatcher) -> list[Answer]:
    """The answers of a person who may take part. Anyone else's are never kept."""
    answers = []
    for name, question in protocol.screening.items():
        prompt = dispatcher.post(Prompt("screening", question.prompt or name, name, question))
        _wait_for(prompt, dispatcher)
        assert prompt.answer is not None
        if question.require and not question.require.met_by(prompt.answer):
            cause = f"this person cannot take part: the rule for '{name}' is not met"
            raise InputError(Problem(cause, "Nothing was recorded or stored.", place="screening"))
        answers.append(Answer(0.0, NO_STEP, name, prompt.answer, question.unit, prompt.answered_by))
    return answers


def confirm(cautions: Iterable[str], dispatcher: Dispatcher, *, is_optional: bool) -> None:
    """A warning alone would be read only once the stage was moving."""
    for text in cautions:
        _wait_for(dispatcher.post(Prompt("setting", text, is_optional=is_optional)), dispatcher)


def _wait_for(prompt: Prompt, dispatcher: Dispatcher) -> None:
    """Notes and pauses are passed on to the run; there is no step yet to redo or skip."""
    notes: list[Command] = []
    while prompt.is_open:
        command = dispatcher.controls.take()
        if command is None:
            dispatcher.place_prompts()
            time.sleep(0.02)
        elif command.action in ("stop", "withdraw"):
            raise Interruption(command)
        elif command.action in (
            "note",
            "complaint",
            "adverse_event",
            "warning",
            "pause",
            "continue",
        ):
            notes.append(command)
    for note in notes:
        dispatcher.controls.send(*note)
