"""An ideal gauge of the stage's position, such as an LVDT on an analog input."""

from respbench.simulation.scene import Scene
from respbench.simulation.sensor import Sensor, SensorParameters
from respbench.simulation.signals import Array

_VOLTS_PER_MM = 0.1  # if the channel's unit is no length


class PositionGauge(Sensor[SensorParameters]):
    def render(self, scene: Scene) -> Array:
        if self.reads_in("mm"):
            return self.volts_for(scene.stage_mm, "mm")
        return _VOLTS_PER_MM * scene.stage_mm
