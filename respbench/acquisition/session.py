"""A run in progress: the one place that waits, and so the one that notices faults and commands."""

from collections.abc import Callable
from operator import methodcaller

from respbench.acquisition.dispatcher import Dispatcher, Interruption
from respbench.acquisition.interface import Command, CueView, LiveSamples, Prompt
from respbench.acquisition.stream import BLOCK_S, Stream
from respbench.archive.journal import Record
from respbench.archive.journal_writer import JournalWriter
from respbench.archive.records import Event

_NOTES = ("note", "complaint", "adverse_event", "alarm", "all_clear", "warning")
_NOT_SHOWN = ("cue", "motion")
_SLACK_S = 1e-7


class Session:
    def __init__(self, stream: Stream, journal: JournalWriter, dispatcher: Dispatcher) -> None:
        self.stream = stream
        self.dispatcher = dispatcher
        self.paused = False
        self.on_tick: Callable[[], None] = lambda: None
        self.listeners: list[Callable[[LiveSamples], None]] = []
        self._journal = journal
        self._kinds_logged: set[str] = set()

    def now_s(self) -> float:
        return self.stream.now_s()

    def keep(self, record: Record) -> None:
        """Store something that must survive a kill from this moment on."""
        self._journal.append(record)
        self._journal.sync()

    def log(self, kind: str, text: str, about: str = "", time_s: float | None = None) -> None:
        when_s = self.now_s() if time_s is None else time_s
        event = Event(when_s, self.stream.step_id, kind, text, about)
        self._kinds_logged.add(kind)
        if kind in _NOT_SHOWN:
            self._journal.append(event)
        else:
            self.keep(event)
            self.dispatcher.tell(lambda interface: interface.notice(event))

    def has_logged(self, kind: str) -> bool:
        return kind in self._kinds_logged

    def cue(self, word: str, text: str, length_s: float, *, paced: bool = False) -> None:
        cue = CueView(self.now_s(), word, text, length_s, paced)
        self.log("cue", word, "pace" if paced else "", cue.time_s)
        self.stream.mark(f"cue {word}", cue.time_s)
        self.dispatcher.tell(lambda interface: interface.cue(cue))

    def wait_until(self, time_s: float) -> None:
        while self.now_s() < time_s - _SLACK_S:
            self._tick(time_s)

    def wait_for_samples(self, time_s: float) -> None:
        """Until the samples up to `time_s` have been stored and heard by the listeners."""
        while self.stream.recorded_s < time_s - _SLACK_S:
            self._tick(time_s)
        self._pass_on_samples()

    def wait_a_moment(self, *, for_person: bool = False) -> None:
        self._tick(self.now_s() + BLOCK_S, for_person)

    def wait_for_answer(self, prompt: Prompt) -> float | str:
        while prompt.answer is None or self.paused:
            self.wait_a_moment(for_person=True)
        return prompt.answer

    def take_commands(self, *, is_idle: bool = False) -> None:
        """While nothing is moving or being timed, a pause only holds the run where it is."""
        while command := self.dispatcher.controls.take():
            if command.action == "pause" and is_idle:
                self.pause(command.text)
            else:
                self._obey(command)

    def pause(self, reason: str) -> None:
        if not self.paused:
            self.paused = True
            self.log("pause", reason or "paused")

    def log_last_notes(self) -> None:
        """A note typed while the run was ending is kept too, and so is a withdrawal."""
        while command := self.dispatcher.controls.take():
            if command.action in _NOTES or command.action == "withdraw":
                kind = "withdrawal" if command.action == "withdraw" else command.action
                self.log(kind, command.text, command.about)

    def _tick(self, until_s: float, for_person: bool = False) -> None:
        self.take_commands(is_idle=for_person)
        self.stream.advance(until_s, waiting_for_person=for_person)
        if self._journal.is_backed_up:
            self._journal.sync(0.2)  # holds back a simulation that runs faster than the disk
        self._journal.check()
        self._pass_on_samples()
        self.take_commands(is_idle=for_person)  # a stop explains an interface that has gone
        self.dispatcher.place_prompts()
        while self.dispatcher.failures:
            self.log("warning", self.dispatcher.failures.pop(0))
        self.on_tick()

    def _pass_on_samples(self) -> None:
        for warning in self.stream.take_warnings():
            self.dispatcher.tell(methodcaller("notice", warning))
        for samples in self.stream.take_latest():
            for listener in self.listeners:
                listener(samples)
            self.dispatcher.tell(methodcaller("samples", samples))

    def _obey(self, command: Command) -> None:
        if command.action in _NOTES:
            self.log(command.action, command.text, command.about)
        elif command.action == "continue":
            self.paused = False
        else:
            self.stream.catch_up()
            raise Interruption(command)
