"""What the stage drivers share: steps against millimetres, limits, and motions of several legs."""

import time
from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from respbench.config.devices import StageConfig
from respbench.config.schema import InUnit, Millimetres
from respbench.config.trajectory import Sine, Trajectory, excesses
from respbench.instruments.connection import SAFETY_ATTEMPTS, ConnectedConfig
from respbench.instruments.feeder import Feeder
from respbench.instruments.roles import InstrumentError, Sinusoid, Stage

ARRIVAL_TOLERANCE_MM = 0.02
_POLL_S = 0.01
_SETTLING_S = 0.5  # a servo is still closing in when its controller calls the motion done


class ControllerConfig(StageConfig, ConnectedConfig):
    baud_rate: int = Field(default=115200, gt=0, description="For a serial port, which is 8N1.")
    step_size_um: Annotated[float, InUnit("um")] = Field(
        alias="step_size", gt=0, description="The travel of one microstep or encoder count."
    )
    lowest_position_mm: Millimetres = Field(
        default=0.0,
        alias="lowest_position",
        ge=0,
        description="How far above the home position every breath starts. Travel counts from here.",
    )

    def steps(self, length_mm: float) -> int:
        return round(length_mm * 1000 / self.step_size_um)

    def millimetres(self, steps: float) -> float:
        return steps * self.step_size_um / 1000


class Leg(NamedTuple):
    """One motion of the controller's. A leg that seeks the reference has no target."""

    target_steps: int | None


class ControllerStage(Stage):
    """A motion is a generator, which starts each leg and yields it; `is_moving` drives it on."""

    config: ControllerConfig
    shortest_piece_s: ClassVar[float] = 0.004  # of a trajectory, from one knot to the next

    def __init__(self, config: ControllerConfig, make: str) -> None:
        super().__init__(config)
        self._name = f"stage ({make} at {config.address})"
        self._feeder = Feeder()
        self._legs: Iterator[Leg] = iter(())
        self._leg: Leg | None = None

    @abstractmethod
    def _home(self) -> Iterator[Leg]: ...

    @abstractmethod
    def _move(self, target_steps: int) -> Iterator[Leg]: ...

    @abstractmethod
    def _follow(self, trajectory: Trajectory, start_steps: int) -> Trajectory:
        """Start it, and return it as commanded."""

    @abstractmethod
    def _is_running(self, leg: Leg) -> bool:
        """Raises if the controller reports that `leg` went wrong."""

    @abstractmethod
    def _position_steps(self) -> int: ...

    @abstractmethod
    def _brake(self) -> None: ...

    @abstractmethod
    def _is_at_rest(self) -> bool: ...

    def start_home(self) -> None:
        self._begin(self._home())

    def start_move(self, position_mm: float) -> None:
        if not 0 <= position_mm <= self.config.travel_mm:
            raise self._outside("travel", position_mm, self.config.travel_mm, "mm")
        self._begin(self._move(self._zero_steps + self.config.steps(position_mm)))

    def start_sinusoid(self, displacement_mm: float, period_s: float, cycles: int) -> Sinusoid:
        made = self.start_trajectory(Sine(displacement_mm, period_s, cycles))
        return Sinusoid(made.extremes_mm[1], made.period_s)

    @classmethod
    def objection(cls, config: Any, trajectory: Trajectory) -> str:
        if trajectory.cycles < 1 or config.steps(trajectory.extremes_mm[1]) < 2:
            return "less than one cycle, or than two steps of the stage, is no motion"
        if np.diff(trajectory.knots.times_s).min() < cls.shortest_piece_s:
            return f"a cycle of {trajectory.period_s:.3g} s is too quick for its controller"
        return ""

    def start_trajectory(self, trajectory: Trajectory) -> Trajectory:
        if cause := self.objection(self.config, trajectory):
            raise InstrumentError(self._name, cause, "Ask for a larger or a slower motion.")
        start_steps = self._position_steps()
        above_mm = self.config.millimetres(start_steps - self._zero_steps) - self._tolerance_mm
        for excess in excesses(trajectory, max(0.0, above_mm), self.config):
            raise self._outside(*excess)
        self._begin(iter([Leg(start_steps + self.config.steps(trajectory.end_mm))]))
        return self._follow(trajectory, start_steps)

    def is_moving(self) -> bool:
        if self._leg is None:
            return not self._is_at_rest()
        is_feeding = self._feeder.is_feeding
        try:
            is_running = self._is_running(self._leg) or is_feeding
        finally:
            if self._feeder.failure:  # it has braked the stage, so it comes first
                raise self._feeder.failure
        if not is_running:
            self._check_arrival(self._leg)
            self._leg = next(self._legs, None)
        return self._leg is not None

    def position_mm(self) -> float:
        return self.config.millimetres(self._position_steps() - self._zero_steps)

    def stop(self) -> None:
        self._legs, self._leg = iter(()), None
        self._feeder.end()
        for _ in range(SAFETY_ATTEMPTS):
            try:
                return self._stop_once()
            except InstrumentError as error:
                failure = error
        raise InstrumentError(
            self._name,
            f"it could not be stopped and MAY STILL BE MOVING: {failure.cause}",
            f"Switch off its power. {failure.remedy}",
        ) from failure

    def _stop_once(self) -> None:
        try:
            self._brake()
        except InstrumentError:
            if self._is_at_rest():
                return
            raise
        braking_s = self.config.max_speed_mm_s / self.config.max_acceleration_mm_s2
        deadline_s = time.monotonic() + braking_s + self.config.timeout_s
        while not self._is_at_rest():
            if time.monotonic() > deadline_s:
                raise InstrumentError(
                    self._name, "it runs on after the command to stop", "Check its deceleration."
                )
            time.sleep(_POLL_S)

    def _begin(self, legs: Iterator[Leg]) -> None:
        if not self._is_at_rest():
            raise InstrumentError(
                self._name,
                "it is already moving",
                "Wait until it is at rest, and close any other program that commands it.",
            )
        self._feeder.end()
        self._legs = legs
        self._leg = next(legs)

    @property
    def _zero_steps(self) -> int:
        return self.config.steps(self.config.lowest_position_mm)

    @property
    def _tolerance_mm(self) -> float:
        return max(ARRIVAL_TOLERANCE_MM, self.config.millimetres(2))

    def _check_arrival(self, leg: Leg) -> None:
        if leg.target_steps is None:
            return
        deadline_s = time.monotonic() + _SETTLING_S
        while True:
            off_mm = abs(self.config.millimetres(self._position_steps() - leg.target_steps))
            if off_mm <= self._tolerance_mm:
                return
            if time.monotonic() > deadline_s:
                raise InstrumentError(
                    self._name,
                    f"it came to rest {off_mm:.3f} mm from where it was sent",
                    "Check that nothing blocks it and that nothing else commands it.",
                )
            time.sleep(_POLL_S)

    def _outside(self, key: str, value: float, limit: float, unit: str) -> InstrumentError:
        return InstrumentError(
            self._name,
            f"{value:g} {unit} is outside the rig's {key} of {limit:g} {unit}",
            f"Ask for less, or raise {key} if the stage allows it.",
        )
