"""What passes between the run's process and the window's, besides the interfaces' own records."""

import pickle
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Literal

from respbench.acquisition.interface import LiveSamples, Progress
from respbench.archive.records import SignalInfo

HEARTBEAT_S = 0.25
_MAX_SAMPLES = 1_000_000
_MIN_BLOCK_COST = 200  # so that tiny blocks are bounded in number too

Tone = Literal["good", "bad", "plain"]


@dataclass(frozen=True)
class Signals:
    signals: tuple[SignalInfo, ...]


@dataclass(frozen=True)
class Depth:
    """The current step's `depth` setting, if it has one."""

    word: str


@dataclass(frozen=True)
class Form:
    """What to put to the operator. With no `hint` there is no answer, only a confirmation."""

    id: int
    text: str
    hint: str = ""
    unit: str = ""
    choices: tuple[str, ...] = ()
    optional: bool = False
    wrong: str = ""  # why the last answer was refused


@dataclass(frozen=True)
class NoForm:
    pass


@dataclass(frozen=True)
class NoTerminal:
    """The window is the operator's only way to the run."""


@dataclass(frozen=True)
class Outcome:
    """The last message. After it, the window lives for `linger_s` even if the run's does not."""

    headline: str
    tone: Tone
    lines: tuple[str, ...]
    report: str  # the path of the page, if there is one
    linger_s: float


@dataclass(frozen=True)
class Heartbeat:
    pass


@dataclass(frozen=True)
class Reply:
    form_id: int
    typed: str


class Backlog:
    """Messages waiting for a slower reader. Putting never waits.

    Only the newest samples and the newest progress are kept; nothing else is ever dropped.
    """

    def __init__(self) -> None:
        self._filled = threading.Condition()
        self._kept: list[object] = []
        self._blocks: deque[LiveSamples] = deque()
        self._cost = 0
        self._progress: list[Progress] = []

    def put(self, message: object) -> None:
        with self._filled:
            if isinstance(message, LiveSamples):
                self._blocks.append(message)
                self._cost += _cost(message)
                while self._cost > _MAX_SAMPLES and len(self._blocks) > 1:
                    self._cost -= _cost(self._blocks.popleft())
            elif isinstance(message, Progress):
                self._progress = [message]
            else:
                self._kept.append(message)
            self._filled.notify()

    def take(self, *, wait: bool = False) -> list[object]:
        with self._filled:
            if wait:
                self._filled.wait_for(lambda: self._kept or self._blocks or self._progress)
            messages = [*self._kept, *self._blocks, *self._progress]
            self._kept, self._blocks, self._cost, self._progress = [], deque(), 0, []
        return messages


def _cost(block: LiveSamples) -> int:
    return max(len(block.raw), _MIN_BLOCK_COST)


def write(pipe: IO[bytes], messages: list[object]) -> None:
    pipe.write(pickle.dumps(messages))
    pipe.flush()


def read(pipe: IO[bytes]) -> Iterator[object]:
    """Until the other end has gone. Both ends are this program, joined by private pipes."""
    with suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
        while True:
            yield from pickle.load(pipe)
