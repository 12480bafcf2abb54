"""A servo stage on a Galil DMC controller, moved by PVT segments."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Annotated

from pydantic import Field, StringConstraints

from respbench.config.schema import InUnit, Millimetres
from respbench.config.trajectory import Trajectory
from respbench.instruments.connection import retried
from respbench.instruments.galil_port import GalilPort
from respbench.instruments.motion import ControllerConfig, ControllerStage, Leg
from respbench.instruments.pvt import Segment, in_ticks, segments_by_cycle
from respbench.instruments.roles import InstrumentError

QUEUED_BATCHES = 3  # if the computer dies, the stage finishes these and stops

_PVT_SLOTS = 255
_MAX_BATCH = (_PVT_SLOTS - 1) // QUEUED_BATCHES
_MIN_BATCH_SAMPLES = 1000  # so that quick cycles do not leave the queue nearly dry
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
    length_mm: Millimetres = Field(
        default=500.0,
        alias="length",
        gt=0,
        description="The whole stage's length or more: how far it searches for its home.",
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

    def open(self) -> str:
        [revision] = retried(lambda: self._port.send("\x12\x16"))
        self._position_steps()  # proves that the axis exists
        given_us = self.config.sample_period_us
        self._sample_period_s = given_us / 1e6 if given_us else self._port.measure_sample_period_s()
        how = "given" if given_us else "measured"
        return f"Galil {revision}, {self._sample_period_s * 1e6:.2f} µs a sample ({how})"

    def close(self) -> None:
        self._feeder.end()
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
            search_steps = config.steps(max(config.length_mm, 2 * top_mm))
            self._go(speed_mm_s, (_REVERSE_LIMIT, _ARRIVED), PR=-search_steps)
            yield Leg(None)
            if not self._is_on_reverse_limit():
                remedy = "Check the switch, and length and step_size in the rig file."
                raise InstrumentError(self._name, "it found no reverse limit switch", remedy)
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

    def _follow(self, trajectory: Trajectory, start_steps: int) -> Trajectory:
        self._require_homed()
        step_mm, tick_s = self.config.millimetres(1), 2 * self._sample_period_s
        made = in_ticks(trajectory, step_mm, tick_s)
        batches = _batches(self._axis, segments_by_cycle(made, step_mm, tick_s))
        self._good_ends = (_PVT_DONE,)
        retried(lambda: self._port.send(f"PV{self._axis}=0,0,-1"))
        sizes: deque[int] = deque(maxlen=QUEUED_BATCHES - 1)

        def queue(batch: list[str]) -> None:
            """Never retried: a batch queued twice, or in part, would leave it out of place."""
            self._port.send(*batch)
            sizes.append(len(batch))

        def feed() -> None:
            for batch in batches:
                if not self._wait_for_room(_PVT_SLOTS - sum(sizes)):
                    return
                queue(batch)

        for first in islice(batches, QUEUED_BATCHES):
            queue(first)
        self._port.send(f"BT{self._axis}")
        self._feeder.start(feed, self._brake)
        return made

    def _wait_for_room(self, slots: int) -> bool:
        while self._feeder.may_go_on(_FEED_EVERY_S):
            stop_code, free_slots = self._read("_SC", "_PV")
            if stop_code != _PVT_RUNNING or free_slots >= slots:
                return stop_code == _PVT_RUNNING
        return False

    def _is_running(self, leg: Leg) -> bool:
        moving, stop_code = self._read("_BG", "_SC")
        if moving or stop_code == _PVT_RUNNING:
            return True
        if stop_code not in self._good_ends:
            cause, remedy = _STOPS.get(stop_code, ("it stopped early", "See SC in Galil's manual."))
            raise InstrumentError(self._name, f"{cause} (stop code {stop_code})", remedy)
        return False

    def _position_steps(self) -> int:
        return self._read("_TP")[0]

    def _brake(self) -> None:
        self._port.send(f"ST{self._axis}")

    def _is_at_rest(self) -> bool:
        moving, stop_code = self._read("_BG", "_SC")
        return not moving and stop_code != _PVT_RUNNING

    def _go(self, speed_mm_s: float, good_ends: tuple[int, ...], **target: int) -> None:
        # The controller keeps speeds in steps of 2 and accelerations in steps of 1024.
        speed = max(2, self.config.steps(speed_mm_s) // 2 * 2)
        ramp = max(1024, self.config.steps(self.config.max_acceleration_mm_s2) // 1024 * 1024)
        self._set(SP=speed, AC=ramp, DC=ramp, **target)
        self._good_ends = good_ends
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


def _batches(axis: str, cycles: Iterable[list[Segment]]) -> Iterator[list[str]]:
    """Whole cycles where they fit, so that a queue that runs dry leaves the stage at rest.

    A longer cycle is cut at a moment of rest, if it has one.
    """
    batch: list[str] = []
    samples = last_steps = 0
    is_due = False
    for cycle in cycles:
        for i, (ticks, end_steps, velocity) in enumerate(cycle):
            if is_due:
                yield batch
                batch, samples = [], 0
            batch.append(f"PV{axis}={end_steps - last_steps},{round(velocity)},{2 * ticks}")
            samples, last_steps = samples + 2 * ticks, end_steps
            if i == len(cycle) - 1:
                is_due = samples >= _MIN_BATCH_SAMPLES or len(batch) + len(cycle) > _MAX_BATCH
            else:
                must_cut = len(batch) + len(cycle) - i - 1 > _MAX_BATCH
                is_worth_it = not velocity and len(batch) >= _MAX_BATCH // 2
                is_due = must_cut and (is_worth_it or len(batch) == _MAX_BATCH)
    yield [*batch, f"PV{axis}=0,0,0"]
