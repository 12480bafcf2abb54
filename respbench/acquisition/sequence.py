"""Taking the steps in order, and going back, on or nowhere as the operator says."""

import time
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from respbench.acquisition.actuators import Actuators
from respbench.acquisition.attempt import Attempt, OperatorHistory
from respbench.acquisition.bench import Bench
from respbench.acquisition.dispatcher import Interruption
from respbench.acquisition.interface import Activity, Command, Progress
from respbench.acquisition.position import PositionRecorder
from respbench.acquisition.session import Session
from respbench.protocols.plan import PlannedStep

_ENDS_THE_RUN = ("stop", "withdraw")


class Sequencer:
    def __init__(
        self,
        steps: Sequence[PlannedStep],
        bench: Bench,
        session: Session,
        position: PositionRecorder,
    ) -> None:
        self._to_do = deque(steps)
        self._length_s = sum(step.length_s for step in steps)
        self._done_s = 0.0
        self._bench = bench
        self._session = session
        self._actuators = Actuators(bench, session, position)
        self._memory = OperatorHistory()
        self._attempts: list[Attempt] = []
        self._current: Attempt | None = None
        self._cut_short: Attempt | None = None  # by a pause, and not yet taken again
        self._pace: deque[tuple[float, float]] = deque(maxlen=50)
        session.on_tick = self._on_tick

    def run(self) -> None:
        """Raises Interruption for a stop or a withdrawal, and whatever an instrument raises."""
        prepared = False
        while self._to_do:
            try:
                while self._session.paused:
                    self._session.wait_a_moment(for_person=True)
                if not prepared:
                    self._actuators.prepare()
                    prepared = True
                self._take_next_step()
            except Interruption as interruption:
                if interruption.command.action in _ENDS_THE_RUN:
                    raise
                self._change_course(interruption.command)

    def abandon(self, reason: str) -> None:
        """The run is ending early. What the current step has so far stays in the archive."""
        self._session.dispatcher.withdraw_prompts()
        if self._current:
            self._current.store_answers()
            if self._current.record.outcome != "done":
                self._current.conclude("interrupted", reason)
        self._actuators.finish()

    def _take_next_step(self) -> None:
        self._session.take_commands()
        self._current, self._cut_short = self._new_attempt(), None
        self._on_tick()
        self._current.run()
        self._move_on()

    def _new_attempt(self) -> Attempt:
        number, step, meter = len(self._attempts), self._to_do[0], self._bench.meter
        attempt = Attempt(number, step, self._session, self._actuators, meter, self._memory)
        self._attempts.append(attempt)
        return attempt

    def _move_on(self) -> None:
        self._done_s += self._to_do.popleft().length_s
        self._current = None

    def _change_course(self, command: Command) -> None:
        """Only `continue` ends a pause: hands may be on the rig."""
        self._actuators.halt()
        self._session.dispatcher.withdraw_prompts()
        self._session.listeners.clear()
        attempt, self._current, self._cut_short = self._current or self._cut_short, None, None
        if attempt:
            attempt.store_answers()
        if command.action == "pause":
            self._pause(attempt, command.text)
        elif command.action == "skip":
            self._skip(attempt or self._new_attempt(), command.text)
        elif command.action == "redo" and attempt and attempt.has_content:
            self._redo(attempt, command.text)
        else:
            self._go_back(attempt, command.text)

    def _pause(self, attempt: Attempt | None, reason: str) -> None:
        self._session.pause(reason)
        self._cut_short = attempt
        if attempt:
            attempt.give_up("paused")

    def _skip(self, attempt: Attempt, reason: str) -> None:
        attempt.conclude("skipped", reason)
        self._session.log("skip", f"step {attempt.step.number} ({attempt.step.name}): {reason}")
        self._move_on()

    def _redo(self, attempt: Attempt, reason: str) -> None:
        attempt.conclude("redone", reason)
        self._memory.forget_answers(attempt.step)
        self._session.log("redo", f"step {attempt.step.number} ({attempt.step.name}): {reason}")

    def _go_back(self, attempt: Attempt | None, reason: str) -> None:
        if attempt:
            attempt.give_up("went back a step")
        finished = [a for a in self._attempts if a.record.outcome in ("done", "skipped")]
        if finished:
            step = finished[-1].step
            if attempt and attempt.step.standing_instructions != step.standing_instructions:
                # What the operator was told since may have undone what this step needs.
                step = replace(step, instructions=step.standing_instructions)
            self._to_do.appendleft(step)
            self._done_s -= finished[-1].step.length_s
            self._redo(finished[-1], reason)
        else:
            self._session.log("redo", f"from the start: {reason}")

    def _on_tick(self) -> None:
        self._actuators.watch()
        current, now_s = self._current, self._session.now_s()
        activity: Activity = "paused" if self._session.paused else "preparing"
        step_done_s = 0.0
        if current:
            current.store_answers()
            activity = activity if self._session.paused else current.activity
            if current.began_s is not None:
                step_done_s = min(now_s - current.began_s, current.view.length_s)
        progress = Progress(
            time_s=now_s,
            step=current.view if current else None,
            activity=activity,
            step_done_s=step_done_s,
            run_done_s=self._done_s + step_done_s,
            run_length_s=self._length_s,
            speed=self._speed(now_s),
            position_mm=self._actuators.position_mm,
            load_ohm=self._actuators.load_ohm,
        )
        self._session.dispatcher.tell(lambda interface: interface.progress(progress))

    def _speed(self, now_s: float) -> float:
        """Measured, since a simulation may run flat out; steady at 1 for real time."""
        self._pace.append((time.perf_counter(), now_s))
        wall_s, stream_s = (
            new - old for new, old in zip(self._pace[-1], self._pace[0], strict=True)
        )
        speed = stream_s / wall_s if wall_s > 0 and stream_s > 0 else 1.0
        return 1.0 if 0.8 < speed < 1.25 else speed
