"""The mechanical chest: a band round a fixed back and a front plate that the stage pushes."""

from collections.abc import Callable

import numpy as np

from respbench.simulation.scene import (
    GRAVITY_M_S2,
    SITES,
    Answer,
    Body,
    Reading,
    SceneCue,
    SceneMotion,
    SceneStep,
)
from respbench.simulation.signals import Array

# Fitted to the published tape readings. The band lifts off the shell in the first millimetre or
# two, and after that lengthens in proportion to the plate's travel.
_CIRCUMFERENCE_PER_TRAVEL = 1.18
_LIFT_OFF_MM = 0.7
_LIFT_OFF_TRAVEL_MM = 1.2
_LITRES_PER_MM = 0.05  # the plate as a piston of 500 cm²
_TAPE_ERROR_MM = 0.1
_FLOW_SPAN_S = 1e-4


def circumference_mm(position_mm: Array) -> Array:
    """The chest's circumference above its value at the stage's lowest position."""
    lifted = -np.expm1(-np.maximum(position_mm, 0.0) / _LIFT_OFF_TRAVEL_MM)
    return _CIRCUMFERENCE_PER_TRAVEL * position_mm + _LIFT_OFF_MM * lifted


class MechanicalChest(Body):
    def __init__(self, position_mm: Callable[[Array], Array], random: np.random.Generator) -> None:
        self._position_mm = position_mm
        self._random = random
        self._step = SceneStep()
        self._reached_mm: tuple[float, ...] = ()

    def watch(self, positions_mm: Array) -> None:
        """Keep the ends of this step's motion, for the tape measure."""
        seen = (*self._reached_mm, float(positions_mm.min()), float(positions_mm.max()))
        self._reached_mm = (min(seen), max(seen))

    def motion(self, times_s: Array) -> SceneMotion:
        position_mm = self._position_mm(times_s)
        speed_mm_s = (self._position_mm(times_s + _FLOW_SPAN_S) - position_mm) / _FLOW_SPAN_S
        return SceneMotion(
            circumference_mm=dict.fromkeys(SITES, circumference_mm(position_mm)),
            displacement_mm=dict.fromkeys(SITES, position_mm),
            volume_l=position_mm * _LITRES_PER_MM,
            flow_l_s=speed_mm_s * _LITRES_PER_MM,
        )

    def acceleration_m_s2(self, times_s: Array) -> Array:
        return np.outer([0.0, 0.0, GRAVITY_M_S2], np.ones(len(times_s)))

    def begin_step(self, step: SceneStep) -> None:
        self._step, self._reached_mm = step, ()

    def cue(self, cue: SceneCue) -> None:
        """A machine takes no cues."""

    def answer(self, name: str, unit: str, now_s: float) -> Answer:
        if name != "circumference":
            return None
        low_mm, high_mm = self._reached_mm or (0.0, 0.0)
        # The setting stands in for the motion when the operator is asked before it is complete.
        high_mm = low_mm + self._step.number("displacement", "mm", high_mm - low_mm)
        ends_mm = circumference_mm(np.array([low_mm, high_mm]))
        error_mm = self._random.uniform(-_TAPE_ERROR_MM, _TAPE_ERROR_MM)
        return Reading(float(ends_mm[1] - ends_mm[0] + error_mm), "mm", 0.5)
