"""A Galil DMC-40x0 controller with one servo axis, limit switches and PVT motion."""

import bisect
import math
import re

from respbench.simulation.emulators.carriage import Carriage
from respbench.simulation.emulators.clock import EmulatorClock
from respbench.simulation.emulators.server import DialogueServer, Peer

_PVT_SLOTS = 255
_PACKET_BYTES = 512 - 54  # less the headers of Ethernet, IP and TCP
_ERRORS = {
    0: "",
    1: "Unrecognized command",
    6: "Number out of range",
    7: "Command not valid while running",
    20: "Begin not valid with motor off",
    21: "Begin not valid while running",
    22: "Begin not possible due to Limit Switch",
    32: "Segment buffer full",
}
_ARRIVED, _FORWARD_LIMIT, _REVERSE_LIMIT, _STOPPED, _FOLLOWING_ERROR = 1, 2, 3, 4, 8
_RUNNING, _PVT_RUNNING, _PVT_DONE, _PVT_STARVED = 0, 30, 31, 32
_RESOLUTIONS = {"SP": 2, "AC": 1024, "DC": 1024, "FL": 1, "BL": 1, "ER": 1, "OE": 1}


class _RefusedError(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code


class GalilEmulator(DialogueServer):
    """`TM 1000` gives `sample_period_s`, by default the 976 µs that real controllers give."""

    def __init__(
        self,
        clock: EmulatorClock,
        *,
        step_size_um: float,
        length_mm: float,
        position_mm: float = 0.0,
        axis: str = "A",
        sample_period_s: float = 1 / 1024,
    ) -> None:
        self.carriage = Carriage(clock, position_mm)
        self.sample_period_s = sample_period_s
        self._clock, self._axis, self._length_mm = clock, axis, length_mm
        self._count_mm = step_size_um / 1000
        self._origin_mm = position_mm
        self._settings = {"SP": 25000, "AC": 256000, "DC": 256000, "FL": 2**31 - 1, "BL": -(2**31)}
        self._motor_on = False
        self._error = 0
        self._target_mm = position_mm
        self._code_while_moving, self._code_at_rest = _RUNNING, _ARRIVED
        self._waiting: list[tuple[int, int, int]] = []
        self._segment_ends_s: list[float] = []
        self._end_velocity_mm_s = 0.0
        super().__init__()

    @property
    def is_moving(self) -> bool:
        return self.carriage.is_moving

    def stall(self) -> None:
        with self.lock:
            self._halt(_FOLLOWING_ERROR)
            self._motor_on = False

    def trip_limit(self) -> None:
        with self.lock:
            self._halt(_FORWARD_LIMIT)

    def _receive(self, peer: Peer, wait_s: float = 0.05) -> bytes:
        """What does not fit one packet is lost."""
        return super()._receive(peer, wait_s)[:_PACKET_BYTES]

    def _split(self, received: bytes) -> tuple[list[bytes], bytes]:
        *commands, rest = re.split(rb"[\r;]", received)
        return commands, rest

    def _answer(self, request: bytes) -> bytes:
        try:
            data = self._execute(request.decode("ascii", "replace").strip("\n "))
        except (_RefusedError, ValueError, KeyError) as error:
            self._error = error.code if isinstance(error, _RefusedError) else 1
            return b"?"
        return b":" if data is None else f"{data}\r\n:".encode()

    def _refuse(self, request: bytes) -> bytes:
        self._error = 7
        return b"?"

    def _execute(self, command: str) -> str | None:
        if len(command) > 80:
            raise _RefusedError(1)
        if command == "\x12\x16":
            return "DMC4010 Rev 1.3 (emulated)"
        if command == "TC1":
            code, self._error = self._error, 0
            return f"{code} {_ERRORS[code]}".strip()
        if command.startswith("MG"):
            return "".join(f" {self._operand(name.strip()):.4f}" for name in command[2:].split(","))
        if command in ("", "EO 0", "CW 1"):
            return None
        match = re.fullmatch(rf"([A-Z]{{2}}){self._axis}(?:=(.+))?", command)
        if match is None:
            raise _RefusedError(1)
        self._command_axis(match[1], [int(n) for n in match[2].split(",")] if match[2] else [])
        return None

    def _command_axis(self, name: str, numbers: list[int]) -> None:
        match name, numbers:
            case "SH", []:
                self._require_rest(7)
                self._motor_on = True
            case "ST", []:
                if self.is_moving:
                    self._halt(_STOPPED, self._settings["DC"] * self._count_mm)
            case "BG", []:
                self._begin_move()
            case "BT", []:
                self._begin_pvt()
            case "PV", [step, velocity, samples]:
                self._queue(step, velocity, samples)
            case "DP", [counts]:
                self._require_rest(7)
                self._origin_mm = self.carriage.position_mm - counts * self._count_mm
            case "PA" | "PR", [counts]:
                self._require_rest(7)
                base_mm = self._origin_mm if name == "PA" else self.carriage.position_mm
                self._target_mm = base_mm + counts * self._count_mm
            case _, [value]:
                self._settings[name] = value - value % _RESOLUTIONS[name]
                if name in ("SP", "AC", "DC") and self._settings[name] <= 0:
                    raise _RefusedError(6)
            case _:
                raise _RefusedError(1)

    def _operand(self, name: str) -> float:
        moving, position_mm = self.is_moving, self.carriage.position_mm
        operands = {
            "TIME": math.floor(self._clock.now_s() / self.sample_period_s),
            "_TM": 1000,
            f"_BG{self._axis}": moving,
            f"_SC{self._axis}": self._code_while_moving if moving else self._code_at_rest,
            f"_TP{self._axis}": round((position_mm - self._origin_mm) / self._count_mm),
            f"_PV{self._axis}": self._free_slots(),
            f"_LR{self._axis}": position_mm >= 0,
        }
        return float(operands.get(name, name))

    def _require_rest(self, code: int) -> None:
        if self.is_moving:
            raise _RefusedError(code)

    def _require_ready(self) -> None:
        self._require_rest(21)
        if not self._motor_on:
            raise _RefusedError(20)

    def _halt(self, code: int, deceleration_mm_s2: float = math.inf) -> None:
        self.carriage.halt(deceleration_mm_s2)
        self._code_while_moving = self._code_at_rest = code
        self._segment_ends_s.clear()

    def _bounded(self, target_mm: float) -> tuple[float, int]:
        """Where a motion towards `target_mm` ends, and why. A switch is overrun a little."""
        lowest_mm = max(-0.15, self._origin_mm + self._settings["BL"] * self._count_mm)
        highest_mm = min(self._length_mm, self._origin_mm + self._settings["FL"] * self._count_mm)
        if target_mm < lowest_mm:
            return lowest_mm, _REVERSE_LIMIT
        if target_mm > highest_mm:
            return highest_mm, _FORWARD_LIMIT
        return target_mm, _ARRIVED

    def _begin_move(self) -> None:
        self._require_ready()
        if self._target_mm < self.carriage.position_mm < 0:
            raise _RefusedError(22)
        end_mm, self._code_at_rest = self._bounded(self._target_mm)
        self._code_while_moving = _RUNNING
        speed_mm_s, acceleration_mm_s2 = (self._settings[n] * self._count_mm for n in ("SP", "AC"))
        self.carriage.move_to(end_mm, speed_mm_s, acceleration_mm_s2)

    def _free_slots(self) -> int:
        del self._segment_ends_s[: bisect.bisect_right(self._segment_ends_s, self._clock.now_s())]
        return _PVT_SLOTS - len(self._waiting) - len(self._segment_ends_s)

    def _queue(self, step: int, velocity: int, samples: int) -> None:
        if samples == -1:
            self._waiting.clear()
            return
        if samples % 2 or not 0 <= samples <= 2048 or abs(step) > 44e6 or abs(velocity) > 22e6:
            raise _RefusedError(6)
        if self._free_slots() == 0:
            raise _RefusedError(32)
        if self.is_moving and self._code_at_rest == _PVT_STARVED:
            self._run_segment(step, velocity, samples)
        else:
            self._waiting.append((step, velocity, samples))

    def _begin_pvt(self) -> None:
        self._require_ready()
        self._code_while_moving, self._code_at_rest = _PVT_RUNNING, _PVT_STARVED
        self._end_velocity_mm_s = 0.0
        while self._waiting and self._code_at_rest == _PVT_STARVED:
            self._run_segment(*self._waiting.pop(0))

    def _run_segment(self, step: int, velocity: int, samples: int) -> None:
        if samples == 0:
            self._code_at_rest = _PVT_DONE
            return
        start_mm, rise_mm = self.carriage.destination_mm, step * self._count_mm
        if (code := self._bounded(start_mm + rise_mm)[1]) != _ARRIVED:
            self._code_at_rest = code
            return
        first_mm_s, self._end_velocity_mm_s = self._end_velocity_mm_s, velocity * self._count_mm
        length_s = samples * self.sample_period_s
        self.carriage.follow_cubic(
            start_mm + rise_mm, length_s, first_mm_s, self._end_velocity_mm_s
        )
        self._segment_ends_s.append(self.carriage.rests_from_s)
