"""An ideal sensor of circumference or its rate of change, for a channel that names no model."""

from respbench.config.rig import COUNT, DAQ
from respbench.simulation.scene import Scene
from respbench.simulation.sensor import Sensor, SensorParameters
from respbench.simulation.signals import Array, Slope

# What fills the input's range: more than the deepest breath, and than all but a forced blow.
_FULL_SCALE = {"mm": 150.0, "mm/s": 250.0}
_LINK_COUNTS = (0, 4096)
_AT_REST = {"ohm": 1e3, "F": 1e-10, "H": 1e-3, "A": 1e-3}  # on a meter


class GenericSensor(Sensor[SensorParameters]):
    def prepare(self) -> None:
        self._slope = Slope()
        self._unit = "mm/s" if self.channel.kind == "velocity" else "mm"
        self._calibrated = self.reads_in(self._unit)
        self._sign = -1.0 if self.channel.conversion()[0] < 0 else 1.0

    def render(self, scene: Scene) -> Array:
        values = scene.motion.circumference_mm[self.site]
        if self.channel.kind == "velocity":
            values = self._slope(values, scene.rate_hz)
        if self._calibrated:
            return self.volts_for(values, self._unit)
        rest_v, swing_v = self._span_v()
        return rest_v + values * (self._sign * swing_v / _FULL_SCALE[self._unit])

    def _span_v(self) -> tuple[float, float]:
        """The output at rest, and the room that is left beside it."""
        if self.channel.source == DAQ:
            return self.zero, max(self.channel.range_v - abs(self.zero), 0.0)
        if self.channel.raw_unit != COUNT:
            rest = self.zero or _AT_REST.get(self.channel.raw_unit, 1.0)
            return rest, abs(rest)
        low_v, high_v = (
            count * self.volts_per_count for count in self.channel.raw_limits() or _LINK_COUNTS
        )
        return (0.0 if self.channel.zero else (low_v + high_v) / 2), (high_v - low_v) / 2
