"""A servo stage on a Galil DMC controller, moved by PVT segments."""

import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated

from pydantic import Field, StringConstraints

from respbench.config.schema import InUnit, Millimetres
from respbench.instruments.connection import retried
from respbench.instruments.galil_port import GalilPort
from respbench.instruments.motion import ControllerConfig, ControllerStage, Leg
from respbench.instruments.pvt import PvtSinusoid
from respbench.instruments.roles import InstrumentError, Sinusoid

QUEUED_CYCLES = 3  # if the computer dies, the stage finishes these and runs dry at rest

_PVT_SLOTS = 255
_FEED_EVERY_S = 0.02
_HOMING_SPEED_MM_S, _CREEP_MM, _MAX_CREEPS = 5.0, 0.1, 50
_SOFT_LIMIT_MARGIN_MM = 0.5
_ARRIVED, _REVERSE_LIMIT, _PVT_RUNNING, _PVT_DONE = 1, 3, 30, 31
_LIMITS = "Check the switches, and travel, lowest_position and step_size in the rig file."
_HANDS_OFF = "Close any other program that commands it."
_STOPS = {
    2: ("it hit the forward limit switch or soft limit", _LIMITS),
    3: ("it hit the reverse limit switch or soft limit", _LIMITS),
    4: ("its motion was interrupted", _HANDS_OFF),
    6: ("its abort input was triggered", "Release the emergency stop."),
    7: ("its motion was aborted", _HANDS_OFF),
    8: (
        "it stalled, and the controller switched its motor off",
        "Check that nothing blocks it, and check its tuning and max_following_error.",
    ),
    32: (
        "it ran out of queued motion, because the computer fell behind",
        "Close other programs, and keep the computer from sleeping.",
    ),
}


class GalilConfig(ControllerConfig):
    axis: Annotated[str, StringConstraints(to_upper=True, pattern="^[A-Ha-h]$")] = Field(
        default="A", description="The controller's axis, A to H."
    )
    max_following_error_mm: Millimetres = Field(
        default=1.0,
        alias="max_following_error",
        gt=0,
        description="A lag of more than this is a stall, and switches the motor off.",
    )
    sample_period_us: Annotated[float, InUnit("us")] | None = Field(
        default=None,
        alias="sample_period",
        gt=0,
        description="The controller's true sample period. Without it, it is measured.",
    )


class GalilStage(ControllerStage):
    config_type = GalilConfig
    config: GalilConfig

    def __init__(self, config: GalilConfig) -> None:
        super().__init__(config, "Galil")
        self._port = GalilPort(self._name, config)
        self._axis = config.axis
        self._sample_period_s = 0.0
        self._is_homed = False
        self._good_ends: tuple[int, ...] = ()
        self._feeder: threading.Thread | None = None
        self._stop_feeding = threading.Event()
        self._feeder_failure: InstrumentError | None = None

    def open(self) -> str:
        [revision] = retried(lambda: self._port.send("\x12\x16"))
        self._position_steps()  # proves that the axis exists
        given_us = self.config.sample_period_us
        self._sample_period_s = given_us / 1e6 if given_us else self._port.measure_sample_period_s()
        how = "given" if given_us else "measured"
        return f"Galil {revision}, {self._sample_period_s * 1e6:.2f} µs a sample ({how})"

    def close(self) -> None:
        self._end_feeding()
        self._port.close()

    def _home(self) -> Iterator[Leg]:
        """Run onto the reverse limit switch and creep off it. No move here is endless."""
        config = self.config
        top_mm = config.lowest_position_mm + config.travel_mm
        speed_mm_s = min(_HOMING_SPEED_MM_S, config.max_speed_mm_s)
        self._is_homed = False
        retried(lambda: self._port.send(f"SH{self._axis}"))
        self._set(OE=1, ER=config.steps(config.max_following_error_mm), FL=2**31 - 1, BL=-(2**31))
        if not self._is_on_reverse_limit():
            self._go(speed_mm_s, (_REVERSE_LIMIT, _ARRIVED), PR=-config.steps(2 * top_mm))
            yield Leg(None)
            if not self._is_on_reverse_limit():
                raise InstrumentError(self._name, "it found no reverse limit switch", _LIMITS)
        for _ in range(_MAX_CREEPS):
            self._go(speed_mm_s, (_ARRIVED,), PR=max(1, config.steps(_CREEP_MM)))
            yield Leg(None)
            if not self._is_on_reverse_limit():
                break
        else:
            raise InstrumentError(self._name, "its reverse limit switch never clears", _LIMITS)
        margin_steps = config.steps(_SOFT_LIMIT_MARGIN_MM)
        self._set(DP=0, BL=self._zero_steps - margin_steps, FL=config.steps(top_mm) + margin_steps)
        self._is_homed = True
        yield from self._move(self._zero_steps)

    def _move(self, target_steps: int) -> Iterator[Leg]:
        self._require_homed()
        self._go(self.config.max_speed_mm_s, (_ARRIVED,), PA=target_steps)
        yield Leg(target_steps)

    def _start_cycles(self, displacement_mm: float, period_s: float, cycles: int) -> Sinusoid:
        self._require_homed()
        counts = self.config.steps(displacement_mm)
        motion = PvtSinusoid(counts, period_s, cycles, self._sample_period_s)
        too_long = QUEUED_CYCLES * motion.segments_per_cycle >= _PVT_SLOTS
        if too_long or period_s < motion.shortest_period_s:
            cause = f"it cannot make a period of {period_s:g} s"
            raise InstrumentError(self._name, cause, "Use a rate between 0.5 and 600 /min.")
        self._end_feeding()
        self._feeder_failure, self._good_ends = None, (_PVT_DONE,)
        retried(lambda: self._port.send(f"PV{self._axis}=0,0,-1"))
        for number in range(min(cycles, QUEUED_CYCLES)):
            self._queue_cycle(motion, number)
        self._port.send(f"BT{self._axis}")
        self._stop_feeding.clear()
        self._feeder = threading.Thread(target=self._feed, args=(motion,), daemon=True)
        self._feeder.start()
        return Sinusoid(self.config.millimetres(counts), motion.actual_period_s)

    def _queue_cycle(self, motion: PvtSinusoid, number: int) -> None:
        """Never retried: a cycle queued twice, or in part, would leave the stage out of place."""
        rows = [*motion.cycle(number), *([(0, 0, 0)] if number == motion.cycles - 1 else [])]
        self._port.send(*(f"PV{self._axis}={','.join(map(str, row))}" for row in rows))

    def _feed(self, motion: PvtSinusoid) -> None:
        """Tops the queue up on its own thread, whatever the run is busy with."""
        room_needed = _PVT_SLOTS - (QUEUED_CYCLES - 1) * motion.segments_per_cycle
        number = QUEUED_CYCLES
        try:
            while number < motion.cycles and not self._stop_feeding.wait(_FEED_EVERY_S):
                stop_code, free_slots = self._read("_SC", "_PV")
                if stop_code != _PVT_RUNNING:
                    return
                if free_slots >= room_needed:
                    self._queue_cycle(motion, number)
                    number += 1
        except InstrumentError as error:
            self._feeder_failure = error
            with suppress(InstrumentError):
                self._port.send(f"ST{self._axis}")

    def _end_feeding(self) -> None:
        self._stop_feeding.set()
        if self._feeder is not None:
            self._feeder.join()  # bounded, as its every exchange has a deadline
            self._feeder = None

    def _is_running(self, leg: Leg) -> bool:
        moving, stop_code = self._read("_BG", "_SC")
        if self._feeder_failure:
            raise self._feeder_failure
        if moving or stop_code == _PVT_RUNNING:
            return True
        if stop_code not in self._good_ends:
            cause, remedy = _STOPS.get(stop_code, ("it stopped early", "See SC in Galil's manual."))
            raise InstrumentError(self._name, f"{cause} (stop code {stop_code})", remedy)
        return False

    def _position_steps(self) -> int:
        return self._read("_TP")[0]

    def _brake(self) -> None:
        self._stop_feeding.set()
        self._port.send(f"ST{self._axis}")
        self._end_feeding()

    def _is_at_rest(self) -> bool:
        moving, stop_code = self._read("_BG", "_SC")
        return not moving and stop_code != _PVT_RUNNING

    def _go(self, speed_mm_s: float, good_ends: tuple[int, ...], **target: int) -> None:
        # The controller keeps speeds in steps of 2 and accelerations in steps of 1024.
        speed = max(2, self.config.steps(speed_mm_s) // 2 * 2)
        ramp = max(1024, self.config.steps(self.config.max_acceleration_mm_s2) // 1024 * 1024)
        self._set(SP=speed, AC=ramp, DC=ramp, **target)
        self._feeder_failure, self._good_ends = None, good_ends
        self._port.send(f"BG{self._axis}")

    def _set(self, **settings: int) -> None:
        commands = [f"{name}{self._axis}={value}" for name, value in settings.items()]
        retried(lambda: self._port.send(*commands))

    def _read(self, *operands: str) -> list[int]:
        return [round(n) for n in self._port.numbers(*(name + self._axis for name in operands))]

    def _is_on_reverse_limit(self) -> bool:
        return self._read("_LR") == [0]

    def _require_homed(self) -> None:
        if not self._is_homed:
            raise InstrumentError(self._name, "it has no reference position", "Home it first.")
