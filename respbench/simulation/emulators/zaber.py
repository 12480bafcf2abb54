"""A one-axis Zaber stage that speaks Zaber ASCII."""

import bisect
import math
import re
from collections.abc import Callable

import numpy as np

from respbench.simulation.emulators.carriage import Carriage
from respbench.simulation.emulators.clock import EmulatorClock
from respbench.simulation.emulators.server import DialogueServer

_COMMAND = re.compile(
    r"/(?P<body>(?:(?P<device>\d+)(?: +(?P<axis>\d+)(?: +(?P<id>\d+))?)?)? *(?P<words>[^:]*))"
    r"(?::(?P<checksum>[0-9A-Fa-f]{2}))?"
)
_GRAVEST_FIRST = (
    "FH", "FV", "FO", "FD", "FQ", "FS", "FB", "FE", "WL", "WV", "WT", "WS", "WR", "NC", "NI", "ND",
)  # fmt: skip
_LASTING = {"WR", "WV", "WT"}  # states, which `warnings clear` leaves
_PVT_POINTS = 32
_ENDLESS_CYCLES = 1e9
_SETTING_PER_STEP_S = 1.6384


class _RejectedError(Exception):
    """Its text is the reply's data."""


class ZaberEmulator(DialogueServer):
    """Wakes with no reference, as a real one does. `chatter` adds alerts and information lines."""

    def __init__(
        self,
        clock: EmulatorClock,
        *,
        step_size_um: float,
        length_mm: float,
        position_mm: float = 0.0,
        device: int = 1,
        axis: int = 1,
        top_speed_mm_s: float = 100.0,
    ) -> None:
        self.carriage = Carriage(clock, position_mm)
        self.chatter = False
        self.knows_move_sin = self.knows_pvt = True
        self._step_mm = step_size_um / 1000
        self._device, self._axis = device, axis
        self._flags = {"WR"}
        self._is_homing = False
        self.settings: dict[str, float] = {
            "deviceid": 50000,
            "system.serial": 0,
            "system.axiscount": axis,
            "version": 7.38,
            "comm.packet.size.max": 80,
            "limit.min": 0,
            "limit.max": round(length_mm / self._step_mm),
            "maxspeed": math.ceil(top_speed_mm_s / self._step_mm * _SETTING_PER_STEP_S),
            "accel": math.ceil(1000 / self._step_mm * _SETTING_PER_STEP_S / 10_000),
        }
        self._highest = {"maxspeed": self.settings["maxspeed"], "accel": 2**31 - 1}
        self._clock = clock
        self._is_live = self._is_corked = False
        self._corked: list[tuple[int, int, float]] = []
        self._point_ends_s: list[float] = []
        self._end_velocity_mm_s = 0.0
        super().__init__()

    @property
    def is_moving(self) -> bool:
        return self.carriage.is_moving

    def stall(self) -> None:
        self.halt_with("FS")

    def trip_limit(self) -> None:
        self.halt_with("WL")

    def warn(self, *flags: str) -> None:
        """Raise flags that do not stop it."""
        with self.lock:
            self._flags |= set(flags)

    def halt_with(self, flag: str | None) -> None:
        """Stop dead, and raise a warning flag or none."""
        with self.lock:
            self._settle()
            self._is_homing = False
            self._end_pvt()
            self.carriage.halt()
            self._flags |= {flag} if flag else set()

    def _answer(self, request: bytes) -> bytes:
        return self._respond(request, self._execute)

    def _refuse(self, request: bytes) -> bytes:
        def refuse(words: list[str]) -> str:
            raise _RejectedError("AGAIN")

        return self._respond(request, refuse)

    def _respond(self, request: bytes, execute: Callable[[list[str]], str]) -> bytes:
        command = _COMMAND.fullmatch(request.decode("ascii", "replace"))
        if command is None or int(command["device"] or 0) not in (0, self._device):
            return b""
        if command["checksum"] and _checksum(command["body"]) != command["checksum"].upper():
            return b""
        axis = int(command["axis"] or 0)
        self._settle()
        try:
            if axis not in (0, self._axis):
                raise _RejectedError("BADAXIS")
            verdict, data = "OK", execute(command["words"].split())
        except _RejectedError as rejection:
            verdict, data = "RJ", str(rejection)
        except (ValueError, OverflowError):
            verdict, data = "RJ", "BADDATA"
        busy = self.is_moving or self._is_homing
        flag = next((flag for flag in _GRAVEST_FIRST if flag in self._flags), "--")
        sender = f"{self._device:02d} {axis}" + (
            f" {int(command['id']):02d}" if command["id"] else ""
        )
        body = f"{sender} {verdict} {'BUSY' if busy else 'IDLE'} {flag} {data}"
        reply = f"@{body}:{_checksum(body)}\r\n" if command["checksum"] else f"@{body}\r\n"
        if self.chatter:
            reply = f"!{self._device:02d} {self._axis} IDLE --\r\n{reply}#{sender} emulated\r\n"
        return reply.encode()

    def _settle(self) -> None:
        if self._is_homing and not self.is_moving:
            self._is_homing = False
            self._flags.discard("WR")
        if self._end_velocity_mm_s and not self.is_moving:  # its queue ran dry at speed
            self._end_velocity_mm_s = 0.0
            self._flags.add("ND")

    def _execute(self, words: list[str]) -> str:
        match words:
            case []:
                pass
            case ["get", "pos"]:
                return str(self._steps(self.carriage.position_mm))
            case ["get", setting] if setting in self.settings:
                return str(self.settings[setting])
            case ["set", "maxspeed" | "accel" as setting, value]:
                if not 0 < int(value) <= self._highest[setting]:
                    raise _RejectedError("BADDATA")
                self.settings[setting] = int(value)
            case ["pvt", "1", *rest] if self.knows_pvt:
                self._pvt(rest)
            case ["warnings", *clear] if clear in ([], ["clear"]):
                listed = " ".join([f"{len(self._flags):02d}", *sorted(self._flags)])
                self._flags &= _LASTING if clear else self._flags
                return listed
            case ["stop"]:
                self._preempt()
            case ["home"]:
                self._travel_to(0)
                self._is_homing = True
            case ["move", "abs", steps]:
                self._check_reachable(int(steps))
                self._travel_to(int(steps))
            case ["move", "sin", half, period_ms, *count] if self.knows_move_sin:
                cycles = float(count[0]) if count else _ENDLESS_CYCLES
                self._oscillate(int(half), float(period_ms), cycles)
            case _:
                raise _RejectedError("BADCOMMAND")
        return "0"

    def _pvt(self, words: list[str]) -> None:
        match words:
            case ["setup", "disable"]:
                self._end_pvt()
            case ["setup", "live", axis] if int(axis) == self._axis and not self._is_live:
                self._check_reachable(0)
                self._is_live = True
            case ["fifo", "cork"] if self._is_live:
                self._is_corked = True
            case ["fifo", "uncork"] if self._is_live:
                self._is_corked = False
            case ["point", "abs", "p", steps, "v", speed, "t", length_ms] if self._is_live:
                self._check_reachable(int(steps))
                del self._point_ends_s[: bisect.bisect(self._point_ends_s, self._clock.now_s())]
                if len(self._corked) + len(self._point_ends_s) >= _PVT_POINTS:
                    raise _RejectedError("AGAIN")
                self._corked.append((int(steps), int(speed), float(length_ms) / 1000))
            case _:
                raise _RejectedError("BADDATA")
        while self._corked and not self._is_corked:
            end_steps, setting, length_s = self._corked.pop(0)
            speeds_mm_s = self._end_velocity_mm_s, self._per_second(setting)
            self.carriage.follow_cubic(end_steps * self._step_mm, length_s, *speeds_mm_s)
            self._end_velocity_mm_s = speeds_mm_s[1]
            self._point_ends_s.append(self.carriage.rests_from_s)

    def _end_pvt(self) -> None:
        self._is_live = self._is_corked = False
        self._corked, self._point_ends_s, self._end_velocity_mm_s = [], [], 0.0

    def _per_second(self, setting: float) -> float:
        return setting / _SETTING_PER_STEP_S * self._step_mm

    @property
    def _acceleration_mm_s2(self) -> float:
        return self._per_second(self.settings["accel"]) * 10_000

    def _preempt(self) -> None:
        self._flags = self._flags | {"NI"} if self.is_moving else self._flags - {"NI"}
        self._is_homing = False
        self._end_pvt()
        self.carriage.halt(self._acceleration_mm_s2)

    def _travel_to(self, steps: int) -> None:
        self._preempt()
        speed_mm_s = self._per_second(self.settings["maxspeed"])
        self.carriage.move_to(steps * self._step_mm, speed_mm_s, self._acceleration_mm_s2)

    def _oscillate(self, half_steps: int, period_ms: float, cycles: float) -> None:
        in_tenths = math.isclose(period_ms * 10, round(period_ms * 10))
        if not (period_ms > 0 and in_tenths and cycles > 0 and cycles % 0.5 == 0):
            raise _RejectedError("BADDATA")
        self._check_reachable(self._steps(self.carriage.position_mm) + 2 * half_steps)
        self._preempt()
        start_mm, half_mm = self.carriage.destination_mm, half_steps * self._step_mm
        period_s = period_ms / 1000
        self.carriage.follow(
            lambda t: start_mm + half_mm * (1 - np.cos(2 * np.pi * t / period_s)), cycles * period_s
        )

    def _check_reachable(self, steps: int) -> None:
        if "WR" in self._flags or not 0 <= steps <= self.settings["limit.max"]:
            raise _RejectedError("BADDATA")

    def _steps(self, position_mm: float) -> int:
        return round(position_mm / self._step_mm)


def _checksum(body: str) -> str:
    return f"{(sum(map(ord, body)) ^ 0xFF) + 1 & 0xFF:02X}"
