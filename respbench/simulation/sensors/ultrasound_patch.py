"""An ultrasound emitter and receiver that face each other across a gap which breathing widens."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from respbench.config.schema import InUnit, Millimetres, Volts
from respbench.simulation.scene import Scene, SceneStep
from respbench.simulation.sensor import Sensor, SensorParameters
from respbench.simulation.signals import Array, Lag, Wander

_LENGTH_M = 0.05
_GIRTH_M = 0.9
_BEAM_WIDTH_RAD = 0.75  # the SD of a Gaussian main lobe
_FILM_GAIN_PER_K = 0.004
_ATTENUATION_PER_K = 0.003
_ATTENUATION_PER_HUMIDITY_PERCENT = 0.0008
_USUAL_C, _USUAL_HUMIDITY_PERCENT = 24.0, 30.0
_ENVELOPE_S = 0.01
_DRIVE_WANDER = 0.002


class PatchParameters(SensorParameters):
    contact_v: Volts = Field(default=2.8, alias="contact", gt=0, description="Output at no gap.")
    attenuation_per_mm: Annotated[float, InUnit("/mm")] = Field(
        default=0.18, alias="attenuation", gt=0, description="At 24 degC and 30% humidity."
    )
    worn_gap_mm: Millimetres = Field(
        default=2.5, alias="worn_gap", ge=0, description="On a person, between breaths."
    )


class UltrasoundPatch(Sensor[PatchParameters]):
    parameters_type = PatchParameters

    def prepare(self) -> None:
        self._envelope, self._drive = Lag(_ENVELOPE_S), Wander(self.random, 90.0)
        self._worn_gap_mm = self.parameters.worn_gap_mm * self.random.uniform(0.85, 1.15)

    def render(self, scene: Scene) -> Array:
        if scene.on_person:
            stretch_mm = scene.motion.circumference_mm[self.site] * _LENGTH_M / _GIRTH_M
            gap_mm = np.maximum(self._worn_gap_mm + stretch_mm, 0.0)
        else:
            gap_mm = scene.stage_mm
        contact_v, per_mm = self._in_conditions(scene.step)
        drive = 1 + _DRIVE_WANDER * self._drive(scene.times_s)
        return self._envelope(contact_v * drive * np.exp(-per_mm * gap_mm), scene.rate_hz)

    def _in_conditions(self, step: SceneStep) -> tuple[float, float]:
        """Bending and turning take the receiver off the beam's axis; warm, damp air absorbs."""
        bend_rad = step.number("curvature", "/m", 0.0) * _LENGTH_M
        off_axis_rad = math.hypot(bend_rad, math.radians(step.number("rotation", "deg", 0.0)))
        warmer_k = step.number("temperature", "degC", _USUAL_C) - _USUAL_C
        damper = step.number("humidity", "%", _USUAL_HUMIDITY_PERCENT) - _USUAL_HUMIDITY_PERCENT
        gain = math.exp(-((off_axis_rad / _BEAM_WIDTH_RAD) ** 2) / 2 + _FILM_GAIN_PER_K * warmer_k)
        loss = 1 + _ATTENUATION_PER_K * warmer_k + _ATTENUATION_PER_HUMIDITY_PERCENT * damper
        return self.parameters.contact_v * gain, self.parameters.attenuation_per_mm * loss
