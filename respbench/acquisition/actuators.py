"""Making a step's settings on the instruments, and watching the stage."""

import math
import time
from collections.abc import Mapping
from typing import Any

from respbench.acquisition.bench import Bench
from respbench.acquisition.position import PositionRecorder
from respbench.acquisition.session import Session
from respbench.config.trajectory import Trajectory
from respbench.instruments.roles import InstrumentError, Stage, Waveform
from respbench.protocols.plan import PlannedStep
from respbench.protocols.settings import Value

_HOMING_S = 300.0
_MOVE_S = 60.0
_GRACE_S = 3.0
_EARLY_TICK = 0.8  # ticks come about as often as polls are due, and jitter
_IN_PLACE_MM = 0.02


class Actuators:
    def __init__(self, bench: Bench, session: Session, position: PositionRecorder) -> None:
        self.position_mm: float | None = None
        self.load_ohm: float | None = None
        self._bench = bench
        self._session = session
        self._generating = False
        self._moving = False
        self._earliest_end_s = self._latest_end_s = 0.0
        self._polled_at = self._polled_s = 0.0
        self._position = position
        self._is_homed = False

    def prepare(self) -> None:
        """Start from a known state, whatever an earlier program left."""
        bench = self._bench
        if bench.stage:
            bench.stage.stop()
        if bench.generator:
            bench.generator.switch_off()
        if bench.load:
            self.load_ohm = bench.load.select(bench.load.config.safe_ohm)
        if bench.stage:
            self._session.take_commands()  # nothing may start to move after a stop
            bench.stage.start_home()
            self._expect_motion(0.0, _HOMING_S)
            self.wait_for_rest()
            self._is_homed = True
            self._read_position(bench.stage)

    def make_settings(self, step: PlannedStep) -> dict[str, Value]:
        """With the stage at rest, make all but the motion, and return the values as read back.

        What the step does not set is put as `prepare` left it, whichever step came before.
        """
        made: dict[str, Value] = {}
        if load := self._bench.load:
            asked_ohm = float(step.made_by("load").get("load", load.config.safe_ohm))
            if asked_ohm != self.load_ohm:
                self.load_ohm = load.select(asked_ohm)
            if step.made_by("load"):
                made["load"] = self.load_ohm
        if stage := self._bench.stage:
            on_stage = step.made_by("stage")
            position_mm = self._move_to(stage, float(on_stage.get("position", 0.0)))
            made |= {"position": position_mm} if "position" in on_stage else {}
        return made | self._generate(step.made_by("generator"))

    def start_motion(self, motion: Trajectory) -> dict[str, Value]:
        stage = self._bench.stage
        assert stage is not None
        self._session.take_commands()
        asked_s = self._session.now_s()
        made = stage.start_trajectory(motion)
        self._position.follow(made, self._stage_time_s())
        margin_s = made.duration_s * stage.timing_tolerance + _GRACE_S
        self._expect_motion(asked_s + made.duration_s - margin_s, made.duration_s + margin_s)
        return {"displacement": made.extremes_mm[1], "breathing_rate": 60 / made.period_s}

    def wait_for_rest(self) -> None:
        self._poll_stage()
        while self._moving:
            self._session.wait_a_moment()  # which calls `watch`

    def watch(self) -> None:
        """Record the position, and notice a stall in mid-step, without flooding its link."""
        stage, stream = self._bench.stage, self._session.stream
        if stage is None:
            return
        is_due = time.monotonic() - self._polled_at >= _EARLY_TICK * stage.poll_interval_s
        if is_due or stream.now_s() - self._polled_s >= _GRACE_S:
            self._poll_stage()
        if not self._moving:
            stage.check_at_rest()  # or a slack motor would be recorded as holding its place
        if not (self._moving and self._is_homed):
            self._position.rest_until(self._stage_time_s())
        self._position.store_until(stream.recorded_s)
        if stream.ahead_s:
            self.position_mm = self._position.latest_mm  # a simulated stage reads the future

    def halt(self) -> None:
        if self._bench.stage and self._moving:
            self._bench.stage.stop()
            self._moving = False
            self._read_position(self._bench.stage)
        self._generate({})

    def finish(self) -> None:
        """Bring the position up to the end of the recording. A motion that was cut off is a gap."""
        end_s = self._session.stream.recorded_s
        if self._moving:
            self._position.add_reading(end_s, math.nan)
        self._position.rest_until(end_s)
        self._position.store_until(end_s)

    def _move_to(self, stage: Stage, position_mm: float) -> float:
        if abs(stage.position_mm() - position_mm) > _IN_PLACE_MM:
            self._session.take_commands()
            self._position.rest_until(self._stage_time_s())
            stage.start_move(position_mm)
            self._expect_motion(0.0, _MOVE_S + stage.config.travel_mm / stage.config.max_speed_mm_s)
            self.wait_for_rest()
        self.position_mm = stage.position_mm()
        return self.position_mm

    def _stage_time_s(self) -> float:
        return self._session.now_s() + self._session.stream.ahead_s

    def _read_position(self, stage: Stage) -> None:
        asked_s = self._stage_time_s()
        commanded_mm = self._position.commanded_mm(asked_s)
        if self._moving and commanded_mm is not None and not stage.config.read_position:
            self.position_mm, time_s = commanded_mm, asked_s
        else:
            self.position_mm, time_s = stage.position_mm(), (asked_s + self._stage_time_s()) / 2
        if self._is_homed:
            self._position.add_reading(time_s, self.position_mm)

    def _generate(self, asked: Mapping[str, Any]) -> dict[str, Value]:
        generator = self._bench.generator
        if generator is None or not (asked or self._generating):
            return {}
        self._generating = bool(asked)
        if not asked:
            generator.switch_off()
            return {}
        defaults = {"waveform": "sine", "frequency": 1.0, "amplitude": 0.0, "offset": 0.0}
        made = generator.output(
            Waveform(*(asked.get(key, usual) for key, usual in defaults.items()))
        )
        return dict(zip(defaults, made, strict=True))

    def _expect_motion(self, earliest_end_s: float, within_s: float) -> None:
        self._moving = True
        self._earliest_end_s, self._latest_end_s = earliest_end_s, self._session.now_s() + within_s

    def _poll_stage(self) -> None:
        stage = self._bench.stage
        if stage is None or not self._moving:
            return
        self._polled_at, self._polled_s = time.monotonic(), self._session.now_s()
        self._moving = stage.is_moving()
        self._read_position(stage)
        remedy = "Check that nothing blocks it and that no other program commands it."
        if self._moving and self._polled_s > self._latest_end_s:
            raise InstrumentError("stage", "it is still moving after its time is up", remedy)
        if not self._moving and self._stage_time_s() < self._earliest_end_s:
            raise InstrumentError("stage", "it stopped before its motion was complete", remedy)
