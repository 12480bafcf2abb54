"""GRBL 1.1 with one stepper axis: its serial buffer, its planner and its real-time commands."""

import math
import re
import threading
from collections import deque
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from respbench.simulation.emulators.carriage import Array, Carriage
from respbench.simulation.emulators.clock import EmulatorClock
from respbench.simulation.emulators.server import ByteServer, Peer

_GREETING = b"\r\nGrbl 1.1h ['$' for help]\r\n"
_OK = b"ok\r\n"
_BUFFER_BYTES, _PLANNED_MOVES = 128, 15
_BUSY_WAIT_S, _IDLE_WAIT_S = 0.002, 0.05
_SEEK_MM_S = 500 / 60
_WORD = re.compile(r"([A-Z])(-?\d*\.?\d+)")


class _Move(NamedTuple):
    target_mm: float
    speed_mm_s: float
    ends_s: float = math.inf


class GrblEmulator(ByteServer):
    """`settings` are its $ settings by number. With `boot_s`, a connection resets it, as USB does.

    The carriage's zero is where homing leaves it. `requests` holds the latest that it heard.
    """

    def __init__(
        self,
        clock: EmulatorClock,
        *,
        settings: dict[int, float],
        position_mm: float = 0.0,
        axis: str = "X",
        boot_s: float = 0.0,
    ) -> None:
        self.carriage = Carriage(clock, position_mm)
        self.requests: deque[bytes] = deque(maxlen=10_000)
        self.lost_bytes = 0  # to a full buffer
        self._clock, self._axis, self._boot_s = clock, axis, boot_s
        self._index = "XYZ".index(axis)
        usual = {100: 250.0, 110: 500.0, 120: 10.0, 130: 200.0}
        self.settings = {1: 25.0, 10: 1.0, 13: 0.0, 22: 0.0, 23: 0.0, 27: 1.0} | {
            number + i: value for number, value in usual.items() for i in range(3)
        }
        self.settings |= settings
        self._received = bytearray()
        self._moves: list[_Move] = []
        self._answer_at_s: float | None = None  # of a dwell, or of homing
        self._peer: Peer | None = None
        self._talking = threading.Lock()  # one answer ends before the next begins
        self._woken = threading.Event()
        self._power_up()
        super().__init__()
        threading.Thread(target=self._work, daemon=True).start()

    @property
    def is_moving(self) -> bool:
        return self.carriage.is_moving

    def trip_limit(self) -> None:
        with self.lock:
            self._halt("Critical")
            self._say(b"ALARM:1\r\n[MSG:Reset to continue]\r\n")

    def lose_power(self) -> None:
        with self.lock:
            self._power_up()
            self._say(_GREETING)

    def press_hold(self) -> None:
        with self.lock:
            self._obey(b"!")

    def _power_up(self) -> None:
        self._halt("Alarm" if self.settings[22] else "Idle")
        self._feed_mm_s = 0.0
        self._direction = -1 if self.settings[22] and not self._homes_to_negative else 1
        self._machine_zero_mm = self.carriage.position_mm

    @property
    def _homes_to_negative(self) -> bool:
        return bool(int(self.settings[23]) >> self._index & 1)

    def _own(self, number: int) -> float:
        return self.settings[number + self._index]

    def _halt(self, mode: str) -> None:
        self.carriage.halt()
        self._mode, self._answer_at_s = mode, None
        self._received.clear()
        self._moves.clear()

    def _serve(self, peer: Peer) -> None:
        self._peer = peer
        try:
            if self._boot_s:
                with self.lock:
                    self._power_up()
                self._closed.wait(self._boot_s)
                self._receive(peer, 0.0)  # the bootloader swallows it
                self._say(_GREETING)
            while not self._closed.is_set() and self._peer is peer:
                for part in re.findall(rb"[?!\x18]|[^?!\x18]+", self._receive(peer)):
                    self._hear(peer, part)
        finally:
            with self.lock:
                self._peer = None if self._peer is peer else self._peer

    def _hear(self, peer: Peer, part: bytes) -> None:
        if part in (b"?", b"!", b"\x18"):
            self.requests.append(part)
            with self._talking:
                self._transmit(peer, part, lambda: self._obey(part), lambda: b"")
            return
        with self.lock:
            room = _BUFFER_BYTES - len(self._received)
            self._received += part[:room].replace(b"\r", b"\n")
            self.lost_bytes += len(part[room:])
        self._woken.set()

    def _say(self, data: bytes) -> None:
        with self.lock, suppress(OSError):
            if self._peer:
                self._peer.sendall(data)

    def _obey(self, byte: bytes) -> bytes:
        if byte == b"\x18":
            is_lost = self.is_moving
            alarm = b"ALARM:%d\r\n" % (6 if self._mode == "Home" else 3) if is_lost else b""
            self._halt("Alarm" if is_lost or self._mode in ("Alarm", "Critical") else "Idle")
            return alarm + _GREETING
        if byte == b"!" and self._mode == "Idle":
            self.carriage.halt(self._own(120))
            self._mode = "Hold"
        return self._status() if byte == b"?" and self._mode not in ("Home", "Critical") else b""

    def _status(self) -> bytes:
        state = {"Idle": "Run" if self.is_moving else "Idle", "Hold": f"Hold:{self.is_moving:d}"}
        machine_mm = (self.carriage.position_mm - self._machine_zero_mm) * self._direction
        positions_mm = [0.0, 0.0, 0.0]
        positions_mm[self._index] = round(machine_mm * self._own(100)) / self._own(100)
        name, axes = "MPos" if self.settings[10] % 2 else "WPos", map("{:.3f}".format, positions_mm)
        return f"<{state.get(self._mode, self._mode)}|{name}:{','.join(axes)}|FS:0,0>\r\n".encode()

    def _work(self) -> None:
        """Buffered lines run on, whether or not the computer is still there."""
        while not self._closed.is_set():
            self._woken.wait(_BUSY_WAIT_S if self._received or self._answer_at_s else _IDLE_WAIT_S)
            self._woken.clear()
            with self._talking:
                line = self._next_line()
                if line is not None:
                    self._answer(line)
                    self._woken.set()

    def _next_line(self) -> bytes | None:
        with self.lock:
            now_s = self._clock.now_s()
            self._moves = [move for move in self._moves if move.ends_s > now_s]
            if self._mode in ("Hold", "Critical") or (self._answer_at_s or 0) > now_s:
                return None
            if self._answer_at_s is not None:
                self._answer_at_s, self._mode = None, "Idle"
                self._say(_OK)
            line, is_whole, rest = bytes(self._received).partition(b"\n")
            if not is_whole or len(self._moves) >= _PLANNED_MOVES:
                return None
            self._received[:] = rest
            return line

    def _answer(self, line: bytes) -> None:
        self.requests.append(line)
        text = line.decode("ascii", "replace").replace(" ", "")
        try:
            if peer := self._peer:
                self._transmit(peer, line, lambda: self._execute(text), lambda: b"error:20\r\n")
            else:
                with self.lock:
                    self._execute(text)
        except OSError:
            self._peer = None

    def _execute(self, line: str) -> bytes:
        if line in ("$$", "$I", "$H", "$X") and self.is_moving:
            return b"error:8\r\n"
        if line == "$$":
            return (
                "".join(f"${n}={value:g}\r\n" for n, value in self.settings.items()).encode() + _OK
            )
        if line == "$I":
            return b"[VER:1.1h.20190825:emulated]\r\n[OPT:V,15,128]\r\n" + _OK
        if line == "$H":
            return self._home()
        if line == "$X":
            self._mode = "Idle"
            return b"[MSG:Caution: Unlocked]\r\n" + _OK
        if _WORD.sub("", line):
            return b"error:1\r\n"
        return b"error:9\r\n" if line and self._mode == "Alarm" else self._run_gcode(line)

    def _home(self) -> bytes:
        if not self.settings[22]:
            return b"error:5\r\n"
        pull_off_mm = self.settings[27]
        for target_mm in (-pull_off_mm, 0.0):
            self.carriage.move_to(target_mm, _SEEK_MM_S, self._own(120))
        home_mm = pull_off_mm - self._own(130) if self._homes_to_negative else -pull_off_mm
        self._machine_zero_mm = -home_mm * self._direction
        self._mode, self._answer_at_s = "Home", self.carriage.rests_from_s
        return b""

    def _run_gcode(self, line: str) -> bytes:
        words = [(letter, float(number)) for letter, number in _WORD.findall(line)]
        values = dict(words)
        if "F" in values:
            self._feed_mm_s = max(values["F"], 1.0) / 60
        if ("G", 4) in words:
            self._answer_at_s = max(self._clock.now_s(), self.carriage.rests_from_s) + values["P"]
            return b""
        if self._axis in values:
            if not self._feed_mm_s:
                return b"error:22\r\n"
            machine_mm = round(values[self._axis] * self._own(100)) / self._own(100)
            target_mm = self._machine_zero_mm + machine_mm * self._direction
            if abs(target_mm - self.carriage.destination_mm) > 1e-6:
                self._moves.append(_Move(target_mm, min(self._feed_mm_s, self._own(110) / 60)))
                self._plan()
        return _OK

    def _plan(self) -> None:
        """As fast as the feeds allow, coming to rest at each reversal and at the queue's end."""
        now_s, acceleration, instant_s = self._clock.now_s(), self._own(120), 1e-7
        moves = [move for move in self._moves if move.ends_s > now_s]
        here_mm, next_mm = self.carriage.positions_mm(np.array([now_s, now_s + instant_s]))
        points_mm = [float(here_mm), *(move.target_mm for move in moves)]
        ways_mm = [end - start for start, end in pairwise(points_mm)]
        corners = [abs(float(next_mm - here_mm)) / instant_s, *[0.0] * len(moves)]
        for i in reversed(range(1, len(moves))):
            if ways_mm[i - 1] * ways_mm[i] > 0:
                can_stop = math.sqrt(corners[i + 1] ** 2 + 2 * acceleration * abs(ways_mm[i]))
                corners[i] = min(moves[i - 1].speed_mm_s, moves[i].speed_mm_s, can_stop)
        phases, elapsed_s = [], 0.0  # each with its start, position, velocity and acceleration
        for i, (move, way_mm) in enumerate(zip(moves, ways_mm, strict=True)):
            first, gain = corners[i], 2 * acceleration * abs(way_mm)
            last = corners[i + 1] = min(corners[i + 1], math.sqrt(first**2 + gain))
            top = max(min(move.speed_mm_s, math.sqrt((first**2 + last**2 + gain) / 2)), first, 1e-9)
            cruise_mm = max(abs(way_mm) - (2 * top**2 - first**2 - last**2) / (2 * acceleration), 0)
            position_mm, sign = points_mm[i], math.copysign(1, way_mm)
            for length_s, speed, change in (
                ((top - first) / acceleration, first, acceleration),
                (cruise_mm / top, top, 0.0),
                (max(top - last, 0) / acceleration, top, -acceleration),
            ):
                phases.append((elapsed_s, position_mm, sign * speed, sign * change))
                position_mm += sign * (speed + change * length_s / 2) * length_s
                elapsed_s += length_s
            moves[i] = move._replace(ends_s=now_s + elapsed_s)
        table = np.array([*phases, (elapsed_s, points_mm[-1], 0, 0)]).T

        def path(t: Array) -> Array:
            start_s, start_mm, velocity, change = table[
                :, np.searchsorted(table[0], t, "right") - 1
            ]
            return np.asarray(start_mm + (velocity + change * (t - start_s) / 2) * (t - start_s))

        self._moves = moves
        self.carriage.divert(now_s, path, elapsed_s)
