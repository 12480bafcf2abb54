"""The shapes of motion that a step can ask for. Each is one function and one line of SHAPES."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from respbench.config.devices import StageConfig
from respbench.config.trajectory import Sine, Trajectory, joined, standstill, stroke
from respbench.protocols.waveforms import ReplayWaveform

# Controllers round times to about 2 ms. With these two, that keeps within the stage's limit.
_MIN_RAMP_S = 0.04
_SHARE_OF_MAX_ACCELERATION = 0.85
_USUAL_SPEED_MM_S, _USUAL_ACCELERATION_MM_S2 = 50.0, 500.0  # for a plan that is read with no rig


@dataclass(frozen=True)
class MotionRequest:
    """A step's settings. Speed and acceleration are the stage's own unless the step sets them."""

    displacement_mm: float
    rate_per_min: float
    speed_mm_s: float
    acceleration_mm_s2: float
    hold_s: float
    stairs: int
    waveform: ReplayWaveform | None

    def stroke(self, distance_mm: float) -> Trajectory:
        return stroke(distance_mm, self.speed_mm_s, self.acceleration_mm_s2, _MIN_RAMP_S)


def _sine(asked: MotionRequest) -> Trajectory:
    return Sine(asked.displacement_mm, 60 / asked.rate_per_min)


def _triangle(asked: MotionRequest) -> Trajectory:
    return joined(asked.stroke(asked.displacement_mm), asked.stroke(-asked.displacement_mm))


def _steps(asked: MotionRequest) -> Trajectory:
    """The lowest hold is split between the cycle's ends, so each stroke lies between two."""
    stair_mm, hold = asked.displacement_mm / asked.stairs, standstill(asked.hold_s)
    up, down = ([asked.stroke(way * stair_mm), hold] * asked.stairs for way in (1, -1))
    half_hold = standstill(asked.hold_s / 2)
    return joined(half_hold, *up, *down[:-1], half_hold)


def _replay(asked: MotionRequest) -> Trajectory:
    assert asked.waveform is not None
    return asked.waveform.trajectory.scaled(length=asked.displacement_mm)


class Shape(NamedTuple):
    cycle: Callable[[MotionRequest], Trajectory]
    needs: tuple[str, ...]  # settings, besides displacement
    takes: tuple[str, ...] = ()
    remedy: str = "Lower the speed, the acceleration or the displacement."  # if it is too fast


SHAPES: Mapping[str, Shape] = {
    "sine": Shape(_sine, ("breathing_rate",), remedy="Lower the rate or the displacement."),
    "triangle": Shape(_triangle, ("speed",), ("acceleration",)),
    "steps": Shape(_steps, ("hold",), ("stairs", "speed", "acceleration")),
    "replay": Shape(
        _replay, ("replay",), remedy="Lower the displacement or the waveform's bandwidth."
    ),
}
_SETTINGS = {
    "motion",
    "displacement",
    *(name for shape in SHAPES.values() for name in (*shape.needs, *shape.takes)),
}


def shape_name(values: Mapping[str, Any]) -> str:
    return str(values.get("motion", "replay" if "replay" in values else "sine"))


def shape_faults(name: str, given: Collection[str]) -> Iterator[tuple[str, str]]:
    """Causes and remedies, if the settings that are given do not make a motion of this shape."""
    shape, asked = SHAPES[name], _SETTINGS.intersection(given)
    needs = ("displacement", *shape.needs)
    if unused := sorted(asked - {"motion", *needs, *shape.takes}):
        fitting = [n for n, other in SHAPES.items() if unused[0] in (*other.needs, *other.takes)]
        remedy = f"Remove it, or set motion to {' or '.join(fitting)}."
        yield f"the motion '{name}' takes no {unused[0]}", remedy
    elif asked and (missing := [setting for setting in needs if setting not in asked]):
        what = "a motion" if name == "sine" else f"the motion '{name}'"
        yield f"{what} needs both {' and '.join(needs)}", f"Set {' and '.join(missing)}."


def one_cycle(
    values: Mapping[str, Any], stage: StageConfig | None, waveforms: Mapping[str, ReplayWaveform]
) -> Trajectory | None:
    """What a step's stage settings ask for. None if they ask for no motion, or lack something."""
    shape, waveform = SHAPES[shape_name(values)], waveforms.get(values.get("replay", ""))
    if not values.get("displacement") or any(name not in values for name in shape.needs):
        return None
    if "replay" in values and waveform is None:
        return None
    fastest = stage.max_speed_mm_s if stage else _USUAL_SPEED_MM_S
    hardest = stage.max_acceleration_mm_s2 if stage else _USUAL_ACCELERATION_MM_S2
    asked = MotionRequest(
        displacement_mm=values["displacement"],
        rate_per_min=values.get("breathing_rate", 0.0),
        speed_mm_s=values.get("speed", fastest),
        acceleration_mm_s2=values.get("acceleration", _SHARE_OF_MAX_ACCELERATION * hardest),
        hold_s=values.get("hold", 0.0),
        stairs=int(values.get("stairs", 1)),
        waveform=waveform,
    )
    return shape.cycle(asked)
