"""Answers given in a file, for a run with nobody at the terminal."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from respbench.acquisition.interface import Controls, OperatorInterface, Prompt, RunView
from respbench.config.document import Document, Location
from respbench.config.errors import BadValueError, suggest
from respbench.protocols.plan import Plan
from respbench.protocols.questions import Question

_SOURCE = "answers file"
_SCREENING = 0  # the step number of questions that come before the first step


class _Asking(NamedTuple):
    """One time that a question is put, and the steps that use its answer."""

    name: str
    question: Question
    step_names: tuple[str, ...]
    step_numbers: list[int]


class AnswersFile(OperatorInterface):
    """Each key is a question, or a step or group with questions under it. One value answers every
    time; a list gives one value for each time that the question is put, in order.
    """

    def __init__(self, document: Document, plan: Plan, resumed_steps: Collection[int] = ()) -> None:
        self._to_come = set(resumed_steps or range(len(plan.steps) + 1))
        self._document = document
        self._askings = list(_askings(plan))
        self._answers: dict[tuple[int, str], str] = {}
        self._controls: Controls | None = None
        entries = self._document.data().items()
        for key, given in sorted(entries, key=lambda entry: isinstance(entry[1], dict)):
            if isinstance(given, dict):
                self._read_step(key, given)
            else:
                self._read_question((key,), given, self._askings)
        self._document.raise_problems()

    def unanswered(self) -> list[str]:
        """The questions that will fall to somebody else."""
        left = (
            asking.name
            for asking in self._askings
            for number in self._to_come.intersection(asking.step_numbers)
            if (number, asking.name) not in self._answers
        )
        return list(dict.fromkeys(left))

    def begin(self, run: RunView, controls: Controls) -> None:
        self._controls = None if run.simulated else controls

    def ask(self, prompt: Prompt) -> bool:
        if prompt.kind == "setting" and self._controls:
            self._controls.send("alarm", f"Nobody confirmed this: {prompt.text}")
        typed = self._answers.get((prompt.step_number, prompt.name)) if prompt.question else ""
        if typed is None or prompt.kind == "failed_check":
            return False
        return prompt.offer(typed, _SOURCE) is None

    def _read_step(self, step_name: str, questions: dict[str, object]) -> None:
        inside = [asking for asking in self._askings if step_name in asking.step_names]
        if not inside:
            names = dict.fromkeys(name for asking in self._askings for name in asking.step_names)
            cause = f"no step called '{step_name}' asks anything"
            self._document.report((step_name,), cause, suggest(step_name, names))
            return
        for name, given in questions.items():
            self._read_question((step_name, name), given, inside)

    def _read_question(self, where: Location, given: object, among: Sequence[_Asking]) -> None:
        name = str(where[-1])
        askings = [asking for asking in among if asking.name.casefold() == name.casefold()]
        if not askings:
            names = dict.fromkeys(asking.name for asking in among)
            self._document.report(where, f"nothing asks for '{name}'", suggest(name, names))
        elif isinstance(given, list) and len(given) != len(askings):
            cause = f"there are {len(given)} answers, but '{name}' is asked {len(askings)} times"
            self._document.report(
                where, cause, "Give one for each time, or a single value for all."
            )
        else:
            for i, asking in enumerate(askings):
                place, value = (
                    ((*where, i), given[i]) if isinstance(given, list) else (where, given)
                )
                typed = _checked(self._document, place, value, asking.question)
                self._answers |= {(number, asking.name): typed for number in asking.step_numbers}


def _checked(document: Document, where: Location, value: object, question: Question) -> str:
    if isinstance(value, dict | list):
        document.report(where, "one value is needed here", f"Give {question.hint()}.")
        return ""
    typed = "" if value is None else str(value)
    try:
        question.read(typed)
    except BadValueError as error:
        document.report(where, error.cause, error.remedy)
    return typed


def _askings(plan: Plan) -> Iterator[_Asking]:
    for name, rule in plan.protocol.screening.items():
        yield _Asking(name, rule, ("screening",), [_SCREENING])
    users: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for step in plan.steps:
        for name, question in step.source.ask.items():
            numbers = users[step.answer_key(name)]
            numbers.append(step.number)
            if len(numbers) == 1:
                yield _Asking(name, question, (*step.groups, step.name), numbers)
