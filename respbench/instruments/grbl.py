"""A stepper stage on GRBL 1.1, which is what most home-made stretchers run."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Annotated

from pydantic import Field, StringConstraints

from respbench.config.schema import InUnit, Seconds
from respbench.config.trajectory import Trajectory
from respbench.instruments.chords import MIN_CHORD_S, chords_of_cycle
from respbench.instruments.connection import address_over, retried
from respbench.instruments.grbl_port import GrblPort
from respbench.instruments.motion import ControllerConfig, ControllerStage, Leg
from respbench.instruments.roles import InstrumentError

_AT_REST = ("Idle", "Alarm", "Hold:0", "Sleep", "Check", "Door:0", "Door:1")
_WAIT_S = 0.05


class GrblConfig(ControllerConfig):
    address: Annotated[str, address_over("serial", "tcp")] = Field(
        description="A serial port such as COM3, or HOST:PORT."
    )
    timeout_s: Seconds = Field(
        default=4.0, alias="timeout", gt=0, le=60, description="An Arduino takes 2 s to start."
    )
    step_size_um: Annotated[float, InUnit("um")] = Field(
        default=1.0, alias="step_size", gt=0, description="Leave it out: GRBL's own is used."
    )
    axis: Annotated[str, StringConstraints(to_upper=True, pattern="^[XYZxyz]$")] = Field(
        default="X", description="The controller's axis: X, Y or Z."
    )
    homing: bool = Field(
        default=True, description="No if it has no switch. Zero is then where it stood at reset."
    )

    def cautions(self) -> list[str]:
        by_hand = (
            "The stage has no homing switch, so zero is where it stands when its controller "
            "starts. Put it at zero before each run and each resume, and then reset the controller."
        )
        return [] if self.homing else [by_hand]


class GrblStage(ControllerStage):
    config_type = GrblConfig
    config: GrblConfig
    timing_tolerance = 0.2  # it is told speeds, never times
    poll_interval_s = 0.24  # it should be asked at most five times a second
    shortest_piece_s = MIN_CHORD_S / 2

    def __init__(self, config: GrblConfig) -> None:
        super().__init__(config, "GRBL")
        self._port = GrblPort(self._name, config)
        self._index = "XYZ".index(config.axis)
        self._home_mm, self._direction = 0.0, 1  # in the controller's own coordinates
        self._is_homed = self._is_homing = False

    def open(self) -> str:
        self._brake()  # a run that died may have left lines in its buffer
        self._read_settings()
        version, holds = self._port.told.get("VER", "unknown"), self._setting(1) == 255
        slack = "" if holds else ", motor slack at rest ($1 is not 255)"
        return f"GRBL {version}, {self.config.step_size_um:.4g} µm a step{slack}"

    def close(self) -> None:
        self._feeder.end()
        self._port.close()

    def _read_settings(self) -> None:
        """They are the owner's, and are kept in a memory that wears, so none is changed."""
        self._port.ask("$I")
        self._port.ask("$$")
        config, axis = self.config, self._index
        top_mm = config.lowest_position_mm + config.travel_mm
        for number, least, key in (
            (110 + axis, config.max_speed_mm_s * 60, "max_speed"),
            (120 + axis, config.max_acceleration_mm_s2, "max_acceleration"),
            (130 + axis, top_mm if config.homing else 0.0, "travel"),
        ):
            if self._setting(number) < least * 0.999:
                raise InstrumentError(
                    self._name,
                    f"its ${number} of {self._setting(number):g} is less than the rig file's {key}",
                    f"Lower {key}, or if the stage allows it, send it ${number}={least:g}.",
                )
        if self._setting(13) or not int(self._setting(10)) & 1:
            cause = "it does not report its machine position in mm"
            raise InstrumentError(self._name, cause, "Send it $10=1 and $13=0.")
        self.config = config.model_copy(update={"step_size_um": 1000 / self._setting(100 + axis)})

    def _setting(self, number: int) -> float:
        if (value := self._port.told.get(f"${number}")) is None:
            cause = f"it has no setting ${number}"
            raise InstrumentError(self._name, cause, "Check axis, and that it runs GRBL 1.1.")
        return float(value)

    def _home(self) -> Iterator[Leg]:
        self._is_homed = False
        if self.config.homing:
            self._is_homing = True
            self._send(["$H"])
            yield Leg(None)
            self._is_homing = False
            self._home_mm = retried(self._port.status).positions_mm[self._index]
            self._direction = 1 if int(self._setting(23)) >> self._index & 1 else -1
        elif self._port.latest.state == "Alarm":
            self._port.ask("$X")
        self._is_homed = True
        yield from self._move(self._zero_steps)

    def _move(self, target_steps: int) -> Iterator[Leg]:
        self._send_motion([self._line(self.config.millimetres(target_steps), math.inf)])
        yield Leg(target_steps)

    def _follow(self, trajectory: Trajectory, start_steps: int) -> Trajectory:
        config, acceleration = self.config, self._setting(120 + self._index)
        start_mm, step_mm = config.millimetres(start_steps), config.millimetres(1)
        cycle = [
            self._line(start_mm + end_mm, speed_mm_s) if speed_mm_s else f"G4P{length_s:.3f}"
            for length_s, end_mm, speed_mm_s in chords_of_cycle(
                trajectory, step_mm, config.max_speed_mm_s, acceleration
            )
        ]
        self._send_motion(line for _ in range(trajectory.cycles) for line in cycle)
        return trajectory

    def _line(self, position_mm: float, speed_mm_s: float) -> str:
        """G53 names the machine's own coordinates, whatever work offset it was left with."""
        target_mm = self._home_mm + self._direction * position_mm
        feed_mm_min = max(60 * min(speed_mm_s, self.config.max_speed_mm_s), 0.01)
        return f"G53G1{self.config.axis}{target_mm:.4f}F{feed_mm_min:.2f}"

    def _send_motion(self, moves: Iterable[str]) -> None:
        if not self._is_homed:
            raise InstrumentError(self._name, "it has no reference position", "Home it first.")
        self._port.ask("G21G90G94")
        # A move is answered when it is queued, but a dwell only when all before it are done.
        self._send(line for lines in (moves, ["G4P0.01"]) for line in lines)

    def _send(self, lines: Iterable[str]) -> None:
        def feed() -> None:
            for line in lines:
                while self._feeder.may_go_on() and not self._port.offer(line, _WAIT_S):
                    pass
                if not self._feeder.may_go_on():
                    return

        self._feeder.start(feed, lambda: self._port.signal("!"))

    def _is_running(self, leg: Leg) -> bool:
        is_running = self._port.is_busy
        self._port.raise_trouble()
        if self._port.latest.state.startswith(("Hold", "Door")):
            raise InstrumentError(
                self._name,
                "its motion was interrupted by a feed hold",
                "Leave its buttons alone, and check their wires.",
            )
        return is_running

    def check_at_rest(self) -> None:
        if self._port.trouble or self._port.is_lost:
            self._position_steps()  # a connection that only dropped is made again

    def _position_steps(self) -> int:
        # While it homes, it answers nothing.
        status = self._port.latest if self._is_homing else retried(self._port.status)
        self._port.raise_trouble()  # after a reset, its position means nothing
        position_mm = (status.positions_mm[self._index] - self._home_mm) * self._direction
        return self.config.steps(position_mm)

    def _brake(self) -> None:
        """Hold, and reset once at rest: that empties the queue and keeps the position."""
        is_held = False
        if not (self._is_homing or self._port.needs_reset):
            with suppress(InstrumentError):  # a reset stops it too, though roughly
                self._port.signal("!")
                is_held = self._wait_for_hold()
        self._is_homed &= is_held and self._port.trouble is None
        self._port.reset()
        self._is_homing = False

    def _wait_for_hold(self) -> bool:
        braking_s = self.config.max_speed_mm_s / self.config.max_acceleration_mm_s2
        deadline_s = time.monotonic() + braking_s + self.config.timeout_s
        while self._port.status().state not in _AT_REST:
            if time.monotonic() > deadline_s:
                return False
            time.sleep(_WAIT_S)
        return True

    def _is_at_rest(self) -> bool:
        if self._is_homing or self._feeder.is_feeding or self._port.is_busy:
            return False
        return retried(self._port.status).state in _AT_REST
