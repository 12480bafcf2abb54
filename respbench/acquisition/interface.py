"""The operator interface, which the terminal, the window and an answers file all implement.

An interface shows things and passes on what the operator says. It holds no protocol logic, and
none of its methods may wait: they are called from the thread that times the steps.
"""

import queue
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from respbench.archive.records import Event, Setting, SignalInfo
from respbench.archive.records import Status as RunStatus
from respbench.config.errors import BadValueError
from respbench.protocols.questions import Question

Activity = Literal["preparing", "waiting", "settling", "recording", "paused", "sealing"]
Action = Literal[
    "pause", "continue", "redo", "back", "skip", "stop", "withdraw",
    "note", "complaint", "adverse_event", "alarm", "all_clear", "warning",
]  # fmt: skip

UNSAFE = "unsafe"  # what a fault event is about when the rig could not be made safe


class Command(NamedTuple):
    action: Action
    text: str = ""  # the reason, or the note
    about: str = ""  # the channel of an alarm or an all-clear


class Controls:
    """Where interfaces send commands. Safe to call from any thread, and from a signal handler."""

    def __init__(self) -> None:
        self._commands: queue.SimpleQueue[Command] = queue.SimpleQueue()

    def send(self, action: Action, text: str = "", about: str = "") -> None:
        self._commands.put(Command(action, text, about))

    def take(self) -> Command | None:
        return None if self._commands.empty() else self._commands.get()


@dataclass(frozen=True)
class StepView:
    number: int
    name: str
    settings_text: str
    length_s: float


@dataclass(frozen=True)
class RunView:
    protocol: str
    rig: str
    subject_id: str
    simulated: bool
    steps: tuple[StepView, ...]


@dataclass(frozen=True)
class Progress:
    time_s: float
    step: StepView | None
    activity: Activity
    step_done_s: float
    run_done_s: float
    run_length_s: float
    speed: float  # seconds of recording in each second on the wall
    position_mm: float | None = None
    load_ohm: float | None = None


@dataclass(frozen=True)
class CueView:
    time_s: float
    word: str
    text: str
    length_s: float
    paced: bool = False  # one half of a metronome's breath


@dataclass(frozen=True)
class LiveSamples:
    info: SignalInfo
    start_s: float
    raw: NDArray[np.float32]

    def scaled(self) -> NDArray[np.float64]:
        return self.raw.astype(np.float64) * self.info.scale + self.info.offset


@dataclass(frozen=True)
class Ended:
    status: RunStatus
    reason: str
    archive: Path | None  # None if nothing was recorded, or it could not be sealed
    unsafe: tuple[str, ...] = ()  # what could not be made safe
    withdrew: bool = False


@dataclass(eq=False)
class Prompt:
    """Something that the operator must answer, or, if there is no `question`, confirm."""

    kind: Literal["question", "screening", "instruction", "setting", "failed_check"]
    text: str
    name: str = ""
    question: Question | None = None
    step_number: int = 0
    answer: float | str | None = None
    answered_by: str = ""
    withdrawn: bool = False  # the run has moved on, and no answer is wanted
    needs_interface: bool = True  # an interface that can no longer answer it sets this again
    is_optional: bool = False  # it is withdrawn if nobody is there, and takes no piped line
    _lock: threading.Lock = field(default_factory=threading.Lock, repr=False)

    @property
    def is_open(self) -> bool:
        return self.answer is None and not self.withdrawn

    def offer(self, typed: str, source: str) -> str | None:
        """Try an answer, from any thread. Returns what is wrong with it, if anything is."""
        try:
            answer = self.question.read(typed) if self.question else ""
        except BadValueError as error:
            return str(error)
        with self._lock:
            if self.is_open:
                self.answered_by, self.answer = source, answer
        return None


class OperatorInterface:
    """Override what is of interest. An interface that raises is dropped, and the run goes on."""

    def begin(self, run: RunView, controls: Controls) -> None:
        """Before the screening, and before any instrument is opened."""

    def ask(self, prompt: Prompt) -> bool:
        """Take the prompt on, to be answered now or later, or leave it to the next interface."""
        return False

    def recording(self, signals: tuple[SignalInfo, ...]) -> None:
        """The stream has started."""

    def settings_made(self, step: StepView, settings: Mapping[str, Setting]) -> None: ...

    def cue(self, cue: CueView) -> None: ...

    def samples(self, samples: LiveSamples) -> None: ...

    def progress(self, progress: Progress) -> None: ...

    def notice(self, event: Event) -> None:
        """An event that the operator should see has been recorded."""

    def end(self, ended: Ended) -> None:
        """The rig has been made safe and the archive sealed, as far as they could be."""
