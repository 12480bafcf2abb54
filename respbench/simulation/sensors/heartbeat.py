"""The plainest source of text: a device that prints a rising count at a steady interval."""

import math

from pydantic import Field

from respbench.config.schema import Seconds
from respbench.instruments.roles import Line
from respbench.simulation.scene import Scene
from respbench.simulation.sensor import LineSource, ModelParameters


class HeartbeatParameters(ModelParameters):
    interval_s: Seconds = Field(default=1.0, alias="interval", ge=0.01, description="Per line.")


class HeartbeatSensor(LineSource[HeartbeatParameters]):
    parameters_type = HeartbeatParameters

    def prepare(self) -> None:
        self._sent: int | None = None

    def lines(self, scene: Scene) -> list[Line]:
        interval_s = self.parameters.interval_s
        first = math.floor(scene.times_s[0] / interval_s) if self._sent is None else self._sent
        self._sent = math.floor(scene.times_s[-1] / interval_s)
        return [Line(count * interval_s, str(count)) for count in range(first + 1, self._sent + 1)]
