"""A piezoresistive strain sensor in one arm of a Wheatstone bridge.

On the bench the stage stretches it directly. On a person it is stuck to the skin.
"""

import numpy as np
from pydantic import Field

from respbench.config.schema import Millimetres, Ohms, Percent, Volts
from respbench.simulation.scene import Scene
from respbench.simulation.sensor import Sensor, SensorParameters
from respbench.simulation.signals import Array, Friction, Slope, Wander

_GIRTH_MM = {"chest": 900.0, "abdomen": 800.0}
_STRAIN_WHEN_STUCK_ON = 0.05
_ADHESION_WANDER = 0.08
_YIELD_STRAIN = 0.06  # over which the film's lag builds up after each reversal
_TRAVEL_OF_A_CYCLE = 0.8  # to 40% strain and back


class StrainBridgeParameters(SensorParameters):
    resistance_ohm: Ohms = Field(
        default=4400.0, alias="resistance", gt=0, description="Unstrained and new."
    )
    gauge_factor: float = Field(default=1.8, gt=0, description="At small strain.")
    curvature: float = Field(default=0.25, ge=0, description="Adds this times strain squared.")
    hysteresis_percent: Percent = Field(
        default=1.6, alias="hysteresis", ge=0, le=6, description="The loop's width, as strain."
    )
    drift_percent: Percent = Field(
        default=1.0, alias="drift", ge=0, description="Of resistance, for each decade of cycles."
    )
    gauge_length_mm: Millimetres = Field(
        default=20.0, alias="gauge_length", gt=0, description="Between the fixture's clamps."
    )
    resistor_ohm: Ohms = Field(
        default=4700.0, alias="bridge_resistor", gt=0, description="Each of the other three arms."
    )
    excitation_v: Volts = Field(
        default=5.0, alias="excitation", gt=0, description="Across the bridge."
    )


class StrainBridge(Sensor[StrainBridgeParameters]):
    parameters_type = StrainBridgeParameters

    def prepare(self) -> None:
        self._change = Slope()
        self._friction = Friction(self.parameters.hysteresis_percent / 100, _YIELD_STRAIN)
        self._travel = 0.0
        self._resistance_ohm = self.parameters.resistance_ohm
        self._adhesion, self._loosening = self.random.uniform(0.7, 0.9), Wander(self.random, 600.0)

    def render(self, scene: Scene) -> Array:
        given, strain = self.parameters, self._strain(scene)
        moves = self._change(strain, 1.0)
        travel = self._travel + np.abs(moves).cumsum()
        felt = strain - self._friction(moves)
        change = given.gauge_factor * felt * (1 + given.curvature * felt)
        change += given.drift_percent / 100 * np.log10(1 + travel / _TRAVEL_OF_A_CYCLE)
        ohm = given.resistance_ohm * (1 + change)
        self._travel, self._resistance_ohm = float(travel[-1]), float(ohm[-1])
        return self.volts_for(given.excitation_v * (ohm / (ohm + given.resistor_ohm) - 0.5), "V")

    def measure(self, unit: str, scene: Scene) -> float | None:
        return {"ohm": self._resistance_ohm, "V": self.parameters.excitation_v}.get(unit)

    def _strain(self, scene: Scene) -> Array:
        if not scene.on_person:
            return scene.stage_mm / self.parameters.gauge_length_mm
        skin = scene.motion.circumference_mm[self.site] / _GIRTH_MM[self.site]
        passed_on = self._adhesion * (1 + _ADHESION_WANDER * self._loosening(scene.times_s))
        return _STRAIN_WHEN_STUCK_ON + passed_on * skin
