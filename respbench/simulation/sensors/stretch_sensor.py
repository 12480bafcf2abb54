"""Any stretchable sensor, in any unit, with each fault that a datasheet states set by a number."""

import numpy as np
from pydantic import Field, model_validator

from respbench.config.quantities import conversion, parse_quantity, split_quantity
from respbench.config.rig import Channel
from respbench.config.schema import Millimetres, Percent, Seconds
from respbench.simulation.scene import Scene
from respbench.simulation.sensor import Sensor, SensorParameters
from respbench.simulation.signals import Array, Friction, Lag, Slope

_CURVATURE_PER_MM = 1 / 10
_WEAR_TRAVEL_MM = 1000.0
_SHARE_OF_GIRTH = 0.1  # how much of a person's change in circumference it spans


class StretchSensorParameters(SensorParameters):
    rest: str = Field(description="Its value with no stretch, such as 100 pF.")
    sensitivity: str = Field(description="Its slope at rest, such as 2 pF/mm.")
    noise: str | None = Field(default=None, description="White, and RMS in each sample.")
    curvature_percent: Percent = Field(
        default=0.0, alias="curvature", description="How far over the line it is at 10 mm."
    )
    hysteresis_mm: Millimetres = Field(
        default=0.0, alias="hysteresis", ge=0, description="The loop's width, as stretch."
    )
    lag_s: Seconds = Field(default=0.0, alias="lag", ge=0, description="Its time constant.")
    creep_percent: Percent = Field(
        default=0.0, alias="creep", description="What a held step gains in the end."
    )
    creep_time_s: Seconds = Field(
        default=5.0, alias="creep_time", gt=0, description="The creep's time constant."
    )
    wear_percent: Percent = Field(
        default=0.0, alias="wear", lt=100, description="Sensitivity lost in each metre of travel."
    )

    @property
    def unit(self) -> str:
        return split_quantity(self.rest).unit

    def in_unit(self) -> tuple[float, float, float]:
        """The value at rest, the sensitivity per mm and the noise."""
        per_mm = parse_quantity(self.sensitivity, f"{self.unit}/mm")
        noise = parse_quantity(self.noise, self.unit) if self.noise else 0.0
        return split_quantity(self.rest).number, per_mm, noise

    def check_channel(self, channel: Channel) -> None:
        conversion(self.unit, channel.unit or channel.raw_unit)

    @model_validator(mode="after")
    def _units_agree(self) -> "StretchSensorParameters":
        self.in_unit()
        return self


class StretchSensor(Sensor[StretchSensorParameters]):
    parameters_type = StretchSensorParameters

    def prepare(self) -> None:
        given = self.parameters
        self._rest, self._per_mm, self._noise = given.in_unit()
        self._change, self._travel_mm = Slope(), 0.0
        self._friction = Friction(given.hysteresis_mm, 2 * given.hysteresis_mm)
        self._lag, self._creep = Lag(given.lag_s), Lag(given.creep_time_s)

    def render(self, scene: Scene) -> Array:
        given, felt_mm = self.parameters, self._stretch_mm(scene)
        moves_mm = self._change(felt_mm, 1.0)
        travel_mm = self._travel_mm + np.abs(moves_mm).cumsum()
        self._travel_mm = float(travel_mm[-1])
        if given.hysteresis_mm:
            felt_mm = felt_mm - self._friction(moves_mm)
        felt_mm = felt_mm * (1 + given.curvature_percent / 100 * _CURVATURE_PER_MM * felt_mm)
        felt_mm += given.creep_percent / 100 * self._creep(felt_mm, scene.rate_hz)
        if given.lag_s:
            felt_mm = self._lag(felt_mm, scene.rate_hz)
        left = (1 - given.wear_percent / 100) ** (travel_mm / _WEAR_TRAVEL_MM)
        noise = self._noise * self.random.standard_normal(len(felt_mm))
        return self.volts_for(self._rest + self._per_mm * left * felt_mm + noise, given.unit)

    def _stretch_mm(self, scene: Scene) -> Array:
        if scene.on_person:
            return _SHARE_OF_GIRTH * scene.motion.circumference_mm[self.site]
        return scene.stage_mm
