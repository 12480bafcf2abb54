"""One attempt at one step, from its instructions to its last question."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from respbench.acquisition.actuators import Actuators
from respbench.acquisition.dispatcher import Interruption
from respbench.acquisition.interface import Action, Activity, Command, Prompt, StepView
from respbench.acquisition.session import Session
from respbench.acquisition.step_checks import Capture, judge
from respbench.acquisition.trigger import wait_for_trigger
from respbench.archive.records import REUSED, Answer, Outcome, Setting, StepRecord
from respbench.instruments.roles import Meter
from respbench.protocols.plan import PlannedSetting, PlannedStep
from respbench.protocols.questions import Question
from respbench.protocols.schema import Check
from respbench.protocols.settings import OPERATOR, Value

_AFTER_FAILED_CHECK = Question(choices=("redo", "continue", "stop"))


@dataclass
class OperatorHistory:
    """What the operator has done already, and need not be asked again."""

    settings: dict[str, PlannedSetting] = field(default_factory=dict)
    answers: dict[tuple[object, ...], Answer] = field(default_factory=dict)

    def forget_answers(self, step: PlannedStep) -> None:
        for name in step.source.ask:
            self.answers.pop(step.answer_key(name), None)


def view_of(step: PlannedStep) -> StepView:
    return StepView(step.number, step.name, step.settings_text, step.length_s)


class Attempt:
    def __init__(
        self,
        attempt_id: int,
        step: PlannedStep,
        session: Session,
        actuators: Actuators,
        meter: Meter | None,
        memory: OperatorHistory,
    ) -> None:
        self.step = step
        self.view = view_of(step)
        self.activity: Activity = "preparing"
        self.began_s: float | None = None  # when its timed part began
        self.has_content = False  # something was recorded or answered
        self._session = session
        self._actuators = actuators
        self._meter = meter
        self._memory = memory
        self._unanswered: list[Prompt] = []
        now_s = session.now_s()
        self.record = StepRecord(
            attempt_id, step.number, step.name, now_s, now_s, "interrupted",
            group="/".join(step.groups), phase=step.phase,
        )  # fmt: skip

    def run(self) -> None:
        source = self.step.source
        self._session.stream.step_id = self.record.id
        self._session.keep(self.record)
        self._instruct()
        self._set(self._actuators.make_settings(self.step))
        self._session.dispatcher.tell(
            lambda interface: interface.settings_made(self.view, self.record.settings)
        )
        self._ask("before")
        capture = self._record_span()
        self._measure()
        self._actuators.halt()
        if source.check and capture:
            self._check(source.check, capture)
        # Done before the last questions, so that a crash at a prompt does not cost the recording.
        self.conclude("done")
        self.activity = "waiting"
        while self._unanswered:
            self._session.wait_for_answer(self._unanswered[0])
            self.store_answers()
        self._ask("after")

    def conclude(self, outcome: Outcome, reason: str = "") -> None:
        record = self.record
        if record.outcome == "interrupted" and outcome != "done":
            now_s = self._session.now_s()
            record = replace(
                record, start_s=min(record.start_s, now_s), stop_s=min(record.stop_s, now_s)
            )
        self.record = replace(record, outcome=outcome, reason=reason)
        self._session.keep(self.record)
        if outcome != "done":
            self._mark(outcome, self._session.now_s())

    def give_up(self, reason: str) -> None:
        """It will be taken again, through no fault of its own."""
        self.conclude("redone" if self.has_content else "interrupted", reason)

    def store_answers(self) -> None:
        """Store each answer as soon as it is given, even in mid-recording."""
        for prompt in [p for p in self._unanswered if p.answer is not None]:
            assert prompt.question is not None and prompt.answer is not None
            self._unanswered.remove(prompt)
            answer = self._store(
                prompt.name, prompt.answer, prompt.question.unit, prompt.answered_by
            )
            if prompt.question.once_per:
                self._memory.answers[self.step.answer_key(prompt.name)] = answer

    def _mark(self, what: str, time_s: float) -> None:
        self._session.stream.mark(f"{what} {self.step.number} {self.step.name}", time_s)

    def _store(self, name: str, value: Value, unit: str, source: str) -> Answer:
        answer = Answer(self._session.now_s(), self.record.id, name, value, unit, source)
        self._session.keep(answer)
        self.has_content = True
        return answer

    def _confirm(self, prompt: Prompt) -> Value:
        self.activity, prompt.step_number = "waiting", self.step.number
        return self._session.wait_for_answer(self._session.dispatcher.post(prompt))

    def _instruct(self) -> None:
        for text in self.step.instructions:
            self._confirm(Prompt("instruction", text))
        manual = {name: self.step.settings[name] for name in self.step.made_by(OPERATOR)}
        standing = {name: setting.value for name, setting in self._memory.settings.items()}
        changed = [name for name in manual if standing.get(name) != manual[name].value]
        if changed:
            settings = [(name.replace("_", " "), manual[name]) for name in changed]
            lines = (f"Set {name} to {s}. {s.type.say}".strip() for name, s in settings)
            for name in changed:
                self._memory.settings.pop(name, None)  # unknown, should this be interrupted
            self._confirm(Prompt("setting", " ".join(lines)))
            self._memory.settings |= manual
        self.activity = "preparing"

    def _set(self, read_back: Mapping[str, Value]) -> None:
        # After going back, a later step's manual settings are still in force, and are recorded.
        in_force = {name: s for name, s in self._memory.settings.items() if s.type.lasts}
        left_over = {name: s for name, s in in_force.items() if name not in self.step.settings}
        settings = dict(self.record.settings)
        for name, planned in {**self.step.settings, **left_over}.items():
            if name in read_back or name not in settings:
                value = read_back.get(name, planned.value)
                settings[name] = Setting(value, planned.type.unit, planned.value)
        self.record = replace(self.record, settings=settings)

    def _ask(self, when: str) -> None:
        for name, question in self.step.source.ask.items():
            if question.when != when:
                continue
            if earlier := self._memory.answers.get(self.step.answer_key(name)):
                self._session.keep(replace(earlier, step=self.record.id, source=REUSED))
                continue
            text = question.prompt or name.replace("_", " ")
            prompt = Prompt("question", text, name, question, self.step.number)
            self._unanswered.append(prompt)
            if when == "during":
                self._session.dispatcher.post(prompt)
            else:
                self._confirm(prompt)
            self.store_answers()

    def _record_span(self) -> Capture | None:
        step, session = self.step, self._session
        if motion := step.motion:
            self._set(self._actuators.start_motion(motion))
            session.log("motion", f"{motion.cycles} cycles")
        self.began_s, self.activity = session.now_s(), "settling"
        self.has_content |= step.length_s > 0
        start_s = self.began_s + step.settle_s
        stop_s = start_s + step.duration_s
        if trigger := step.source.trigger:
            session.wait_until(start_s)
            self.activity = "waiting"
            fired_s = wait_for_trigger(session, trigger)
            start_s, stop_s = fired_s - trigger.before_s, fired_s + step.duration_s
        self.record = replace(self.record, start_s=start_s, stop_s=stop_s)
        session.keep(self.record)
        capture = self._capture(start_s, stop_s)
        self._follow_timeline(self.began_s, start_s, stop_s)
        session.wait_for_samples(stop_s)
        self._mark("stop", stop_s)
        self._let_motion_end()
        session.listeners.clear()
        return capture

    def _let_motion_end(self) -> None:
        """The span is recorded, so a pause in the last cycle need not cost it."""
        try:
            self._actuators.wait_for_rest()
        except Interruption as interruption:
            if interruption.command.action != "pause":
                raise
            self._actuators.halt()
            self._session.pause(interruption.command.text)

    def _capture(self, start_s: float, stop_s: float) -> Capture | None:
        check = self.step.source.check
        if check is None:
            return None
        signals = [info for info in self._session.stream.watched if info.name in check.channels]
        capture = Capture(signals, start_s, stop_s - start_s)
        self._session.listeners.append(capture)
        return capture

    def _follow_timeline(self, began_s: float, start_s: float, stop_s: float) -> None:
        cues = sorted(_cues(self.step, began_s, start_s, stop_s), key=lambda cue: cue[0])
        while cues and cues[0][0] < start_s:
            self._give(*cues.pop(0))
        self._session.wait_until(start_s)
        self._mark("start", start_s)
        self.activity = "recording"
        self._ask("during")
        for cue in cues:
            self._give(*cue)

    def _give(self, time_s: float, word: str, text: str, length_s: float, paced: bool) -> None:
        self._session.wait_until(time_s)
        self._session.cue(word, text, length_s, paced=paced)

    def _measure(self) -> None:
        for name, unit in self.step.source.measure.items():
            assert self._meter is not None
            self._store(name, self._meter.measure(unit), unit, "meter")

    def _check(self, check: Check, capture: Capture) -> None:
        findings = list(judge(check, capture.spans))
        for finding in findings:
            verdict = "passed" if finding.passed else "failed"
            self._session.log("check", f"{verdict}: {finding.text}", finding.about)
            if finding.measured:
                name, quantity = finding.measured
                self._store(name, quantity.number, quantity.unit, "check")
        if not all(finding.passed for finding in findings):
            text = "The check failed. Mend it and redo, continue regardless, or stop?"
            choice = self._confirm(Prompt("failed_check", text, "check", _AFTER_FAILED_CHECK))
            if choice != "continue":
                action: Action = "redo" if choice == "redo" else "stop"
                raise Interruption(Command(action, "a check failed"))


def _cues(
    step: PlannedStep, began_s: float, start_s: float, stop_s: float
) -> Iterator[tuple[float, str, str, float, bool]]:
    """The metronome runs from the start of settling; listed cues from the start of the span."""
    if pace := step.settings.get("pace"):
        half_s = 30 / float(pace.value)
        for i in range(int((stop_s - began_s) / half_s - 1e-6) + 1):
            word, text = ("exhale", "Breathe out") if i % 2 else ("inhale", "Breathe in")
            yield began_s + i * half_s, word, text, half_s, True
    for cue in step.source.cues:
        yield start_s, cue.cue, cue.say or cue.cue, cue.length_s, False
        start_s += cue.length_s
