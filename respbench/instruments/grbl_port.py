"""The dialogue with GRBL: lines that it queues, bytes that it obeys at once, and what it says."""

import re
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from respbench.instruments.connection import ConnectedConfig, ConnectionFaultError, unreachable
from respbench.instruments.roles import InstrumentError
from respbench.instruments.sources import DuplexSource, connect_duplex

_BUFFER_BYTES = 127
_STATUS = re.compile(r"<(?P<state>[\w:]+)\|[MW]Pos:(?P<axes>-?\d+\.\d+(?:,-?\d+\.\d+)*)(?:\|.*)?>")
_HOMING = "Check the switch. The stock firmware homes Z first: build it for one axis."
_LIMITS = "Check the switches, and travel and lowest_position in the rig file."
_ALARMS = {
    1: ("it hit a limit switch", _LIMITS),
    2: ("it was sent past its soft limit", "Check $130 to $132 against the rig file's travel."),
    **dict.fromkeys((6, 7, 8, 9), ("it could not home", _HOMING)),
}
_REFUSALS = {
    5: "Its homing is off: send $22=1, or write 'homing: no' in the rig file.",
    9: "It is locked after an alarm: check its switches, and start the run again.",
}
_NEEDS_RESET = (1, 2)  # after these alarms it hears nothing else


class GrblStatus(NamedTuple):
    state: str
    positions_mm: tuple[float, ...]


class GrblPort:
    """A thread hears all that GRBL says. A timeout leaves the port open, as opening resets it."""

    def __init__(self, instrument: str, config: ConnectedConfig) -> None:
        self.trouble: InstrumentError | None = None  # an alarm, a refusal or a reset, unasked
        self.needs_reset = False
        self.latest = GrblStatus("", ())
        self.told: dict[str, str] = {}  # its settings by their $ names, and its version
        self._instrument, self._config = instrument, config
        self._changed = threading.Condition()
        self._source: DuplexSource | None = None
        self._listener: threading.Thread | None = None
        self._lost: OSError | None = None
        self._unanswered: deque[str] = deque()
        self._statuses = self._greetings = 0

    @property
    def is_busy(self) -> bool:
        return bool(self._unanswered)

    @property
    def is_lost(self) -> bool:
        return self._lost is not None

    def status(self) -> GrblStatus:
        """A board that is still starting up misses the question, so its greeting repeats it."""
        with self._changed:
            statuses = self._statuses
            for _ in range(2):
                if self.needs_reset:
                    self.raise_trouble()
                self._signal_and_wait(
                    "?", lambda: (self._statuses, self._greetings, self.needs_reset)
                )
                if self._statuses != statuses:
                    return self.latest
        raise ConnectionFaultError(self._instrument, "it keeps restarting", "Check its supply.")

    def signal(self, text: str) -> None:
        with self._changed:
            try:
                self._connect().write(text.encode("ascii"))
            except OSError as error:
                self._lost = error
                raise unreachable(self._instrument, error) from error

    def offer(self, line: str, wait_s: float) -> bool:
        """Send the line, if GRBL's buffer has room for it soon enough."""

        def has_room() -> bool:
            return sum(len(sent) + 1 for sent in (*self._unanswered, line)) <= _BUFFER_BYTES

        with self._changed:
            self._changed.wait_for(lambda: has_room() or self.trouble or self._lost, wait_s)
            self.raise_trouble()
            if is_sent := has_room():
                self.signal(f"{line}\n")  # CR LF would earn two answers
                self._unanswered.append(line)
            return is_sent

    def ask(self, line: str) -> None:
        with self._changed:
            self.offer(line, 0.0)
            self._wait(lambda: not self._unanswered or self.trouble is not None)
            self.raise_trouble()

    def reset(self) -> None:
        """Empty its queue. At rest, it keeps its position."""
        with self._changed:
            self._signal_and_wait("\x18", lambda: self._greetings)
            self.trouble = None

    def raise_trouble(self) -> None:
        if self.trouble:
            raise self.trouble
        if self._lost:
            raise unreachable(self._instrument, self._lost)

    def close(self) -> None:
        with self._changed:
            source, listener, self._source = self._source, self._listener, None
        if source and listener:
            listener.join()
            source.close()

    def _connect(self) -> DuplexSource:
        if self._source and self._lost:
            self._source.close()  # its listener has ended, or soon will
            self._source = None
        if self._source is None:
            config = self._config
            address = config.locate(self._instrument)
            try:
                self._source = source = connect_duplex(address, config.baud_rate, config.timeout_s)
            except OSError as error:
                raise unreachable(self._instrument, error) from error
            if self._lost and self._unanswered:  # their answers will never come
                self.trouble = self.trouble or unreachable(self._instrument, self._lost)
            self._lost = None
            self._listener = threading.Thread(target=self._listen, args=(source,), daemon=True)
            self._listener.start()
        return self._source

    def _signal_and_wait(self, text: str, heard: Callable[[], object]) -> None:
        before = heard()
        self.signal(text)
        self._wait(lambda: heard() != before)

    def _wait(self, is_done: Callable[[], bool]) -> None:
        deadline_s = time.monotonic() + self._config.timeout_s
        while not is_done():
            if self._lost:
                raise unreachable(self._instrument, self._lost)
            if not self._changed.wait(deadline_s - time.monotonic()) and not is_done():
                raise ConnectionFaultError(
                    self._instrument,
                    f"no answer came within {self._config.timeout_s:g} s",
                    "Check its power and cable. A wrong address or baud_rate, or a GRBL older "
                    "than 1.1, looks the same.",
                )

    def _listen(self, source: DuplexSource) -> None:
        rest, lost = b"", None
        while self._source is source and lost is None:
            try:
                *lines, rest = (rest[-256:] + source.read()).split(b"\n")
            except (OSError, TypeError, ValueError) as error:  # a closed port raises any of these
                lines, lost = [], OSError(error)
            with self._changed:
                if self._source is source and (lines or lost):
                    self._lost = self._lost or lost
                    for line in lines:
                        self._hear(line.decode("ascii", "replace").strip())
                    self._changed.notify_all()

    def _hear(self, line: str) -> None:
        if status := _STATUS.fullmatch(line):
            self.latest = GrblStatus(status["state"], tuple(map(float, status["axes"].split(","))))
            self._statuses += 1
        elif self._unanswered and (answer := re.fullmatch(r"ok|error:(\d+)", line)):
            sent = self._unanswered.popleft()
            if answer[1]:
                remedy = _REFUSALS.get(int(answer[1]), "See the error codes in GRBL's manual.")
                self._fail(f"it refused '{sent}' ({line})", remedy)
        elif alarm := re.fullmatch(r"ALARM:(\d+)", line):
            self.needs_reset |= int(alarm[1]) in _NEEDS_RESET
            unknown = "it raised an alarm", "See the alarm codes in GRBL's manual."
            cause, remedy = _ALARMS.get(int(alarm[1]), unknown)
            self._fail(f"{cause} ({line})", remedy)
        elif re.search(r"Grbl\w* \d", line):
            self._greetings += 1
            self._unanswered.clear()
            self.needs_reset = False
            self._fail("it was reset, and has lost its position", "Check its supply and its cable.")
        elif fact := re.match(r"(\$\d+)=(-?\d+\.?\d*)|\[(VER):([\w.]+)", line):
            self.told[fact[1] or fact[3]] = fact[2] or fact[4]

    def _fail(self, cause: str, remedy: str) -> None:
        self.trouble = self.trouble or InstrumentError(self._instrument, cause, remedy)
