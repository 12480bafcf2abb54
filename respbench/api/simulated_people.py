"""The simulation's side of the operator interface."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from respbench.acquisition.interface import CueView, OperatorInterface, Prompt, StepView
from respbench.archive.records import Setting
from respbench.config.quantities import Quantity
from respbench.protocols.questions import Bounds, Question, ScreeningQuestion

if TYPE_CHECKING:
    from respbench.simulation.world import World


class SimulatedScene(OperatorInterface):
    """The simulated subject and fixtures follow the settings and cues, whoever is operating."""

    def __init__(self, world: "World") -> None:
        self._world = world

    def settings_made(self, step: StepView, settings: Mapping[str, Setting]) -> None:
        self._world.begin_step(
            step.name,
            {
                name: s.requested if isinstance(s.requested, str) else Quantity(s.requested, s.unit)
                for name, s in settings.items()
            },
        )

    def cue(self, cue: CueView) -> None:
        self._world.cue(cue.word)


class SimulatedOperator(OperatorInterface):
    """Reads what the simulation knows. Any other answer is made up, and the archive says so."""

    def __init__(self, world: "World") -> None:
        self._world = world

    def ask(self, prompt: Prompt) -> bool:
        question = prompt.question
        if question is None or prompt.kind == "failed_check":
            return prompt.offer("continue", "simulated operator") is None
        reading = self._world.answer(prompt.name, question.unit)
        if reading is not None and prompt.offer(reading, "simulated operator") is None:
            return True
        return prompt.offer(_made_up(question), "simulated operator, made up") is None


def _made_up(question: Question) -> str:
    rule = question.require if isinstance(question, ScreeningQuestion) else None
    if question.choices:
        return (rule.among if rule else question.choices)[0]
    if question.optional and rule is None:
        return ""
    if question.text:
        return "simulated"
    bounds: list[Bounds] = [question, rule] if rule else [question]
    low = max((b.min for b in bounds if b.min is not None), default=None)
    high = min((b.max for b in bounds if b.max is not None), default=None)
    ends = [end for end in (low, high) if end is not None] or [0.0]
    middle = sum(ends) / len(ends)
    return str(round(middle) if question.whole else middle)
