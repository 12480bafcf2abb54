"""A recorded waveform that the stage replays, as the plan holds it and the archive stores it."""

import json
from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np

from respbench.config.trajectory import Knots, Trajectory

WAVEFORM = "waveform:"  # with its name, the key in the archive's provenance
FADE_S = 2.0


@dataclass(frozen=True)
class ReplayWaveform:
    """The chest's position in any unit, already smoothed, with no gaps."""

    origin: str  # the file, the channel and the span that it came from
    rate_hz: float
    samples: tuple[float, ...]

    def as_text(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_text(cls, text: str) -> "ReplayWaveform":
        fields = json.loads(text)
        return cls(fields["origin"], fields["rate_hz"], tuple(fields["samples"]))

    @cached_property
    def trajectory(self) -> Trajectory:
        """From 0 to 1 mm. It fades in from rest and out again, so its times stay the file's."""
        samples = np.array(self.samples)
        times_s = np.arange(len(samples)) / self.rate_hz
        velocities = np.gradient(samples, times_s)
        rise = samples - Trajectory(Knots(times_s, samples, velocities)).extremes_mm[0]
        part = np.minimum(np.minimum(times_s, times_s[::-1]) / FADE_S, 1.0)
        weight = part * part * (3 - 2 * part)
        fading_per_s = 6 * part * (1 - part) / FADE_S * np.sign(times_s[::-1] - times_s)
        faded = Trajectory(Knots(times_s, rise * weight, velocities * weight + rise * fading_per_s))
        return faded.scaled(length=1 / faded.extremes_mm[1])
