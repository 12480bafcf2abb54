"""An event marker: a button that the operator presses at each cue."""

import numpy as np
from pydantic import Field

from respbench.config.schema import Seconds, Volts
from respbench.simulation.scene import Scene
from respbench.simulation.sensor import Sensor, SensorParameters
from respbench.simulation.signals import Array


class MarkerParameters(SensorParameters):
    level_v: Volts = Field(default=3.3, alias="level", description="While it is pressed.")
    width_s: Seconds = Field(default=0.1, alias="width", gt=0, description="Of each press.")


class MarkerButton(Sensor[MarkerParameters]):
    parameters_type = MarkerParameters

    def render(self, scene: Scene) -> Array:
        volts = np.zeros(len(scene.times_s))
        level_v = min(self.parameters.level_v, 0.9 * self.channel.range_v)
        width_s = max(self.parameters.width_s, 1 / scene.rate_hz)
        for cue in scene.cues:
            # Cues fall on samples; the nudge keeps rounding from moving an edge by one.
            edges_s = np.array([0.0, width_s]) + cue.time_s - 1e-3 / scene.rate_hz
            first, last = scene.times_s.searchsorted(edges_s)
            volts[first:last] = level_v
        return volts
