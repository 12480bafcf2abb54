"""A sinusoid as the position-velocity-time segments that a Galil controller interpolates."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

_MIN_SEGMENTS = 16
_MAX_SAMPLES = 2040  # the limit is 2048; the rest is room for rounding


class Segment(NamedTuple):
    step_counts: int
    end_velocity_counts_s: int
    samples: int


@dataclass(frozen=True)
class PvtSinusoid:
    """Steps and lengths are differences of rounded running totals, so no error builds up."""

    displacement_counts: int
    period_s: float
    cycles: int
    sample_period_s: float

    @property
    def segments_per_cycle(self) -> int:
        """An even number, so that one segment ends at the very top."""
        needed = self.period_s / self.sample_period_s / _MAX_SAMPLES
        return max(_MIN_SEGMENTS, 2 * math.ceil(needed / 2))

    @property
    def shortest_period_s(self) -> float:
        return 4 * _MIN_SEGMENTS * self.sample_period_s

    @property
    def actual_period_s(self) -> float:
        return self._samples_at(self.cycles) * self.sample_period_s / self.cycles

    def cycle(self, number: int) -> list[Segment]:
        """The segments of one cycle, which starts and ends at rest at the lowest position."""
        count, half_counts = self.segments_per_cycle, self.displacement_counts / 2
        knots = [self._samples_at(number + knot / count) for knot in range(count + 1)]
        length = knots[-1] - knots[0]
        phases = [2 * math.pi * (knot - knots[0]) / length for knot in knots]
        positions = [round(half_counts * (1 - math.cos(phase))) for phase in phases]
        peak_counts_s = half_counts * 2 * math.pi / (length * self.sample_period_s)
        return [
            Segment(
                positions[end] - positions[start],
                round(peak_counts_s * math.sin(phases[end])),
                knots[end] - knots[start],
            )
            for start, end in itertools.pairwise(range(count + 1))
        ]

    def _samples_at(self, cycles: float) -> int:
        return 2 * round(cycles * self.period_s / self.sample_period_s / 2)
