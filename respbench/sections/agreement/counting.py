"""Breaths and pauses, counted over the runs of a cohort."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from respbench.analysis.agreement import Estimate
from respbench.analysis.descriptive import known_mean
from respbench.analysis.matching import found_by_a_metronome
from respbench.sections.agreement.pooling import Sensors, percent_over_subjects


class Tally:
    """One channel's, in the phases given."""

    def __init__(self, sensors: Sensors) -> None:
        self.sensors = sensors
        self.phase, self.channel = sensors[0][1].phase, sensors[0][1].channel
        self._runs = [facts for facts, sensor in sensors for _ in sensor.steps]
        self._steps = steps = [step.matching for _, sensor in sensors for step in sensor.steps]
        self.reference_breaths = sum(len(step.reference_s) for step in steps)
        self.matched = sum(int(step.found.sum()) for step in steps)
        self.missed = self.reference_breaths - self.matched
        self.extra = sum(len(step.extra_s) for step in steps)
        self.invented = sum(len(step.invented_s) for step in steps)
        self.pauses = sum(step.pauses for step in steps)
        self.missed_pauses = sum(step.missed_pauses for step in steps)
        self.false_pauses = sum(step.false_pauses for step in steps)

    @cached_property
    def sensitivity(self) -> Estimate:
        return percent_over_subjects(self._runs, [step.found for step in self._steps])

    @cached_property
    def precision(self) -> Estimate:
        return percent_over_subjects(self._runs, [step.sensor_is_right for step in self._steps])

    @cached_property
    def baseline_percent(self) -> float:
        """A metronome beats about once for each breath, so this is its precision as well."""
        found = [found_by_a_metronome(step.reference_s) for step in self._steps]
        return 100 * known_mean(np.concatenate(found).astype(np.float64))

    @property
    def peak_error_s(self) -> float:
        return known_mean(np.concatenate([abs(s.partner_s - s.reference_s) for s in self._steps]))

    @property
    def watched_percent(self) -> float:
        """The share of the time in which the reference showed either breaths or a pause."""
        steps = [step for _, sensor in self.sensors for step in sensor.watched]
        total_s = sum(step.judged.stop_s - step.judged.start_s for step in steps)
        return 100 * (1 - sum(step.unknown_s for step in steps) / total_s) if total_s else math.nan


def tallies(sensors: Sensors) -> Sequence[Tally]:
    """One for each phase and channel."""
    groups = defaultdict(list)
    for facts, sensor in sensors:
        groups[sensor.phase, sensor.channel].append((facts, sensor))
    return [Tally(group) for group in groups.values()]
