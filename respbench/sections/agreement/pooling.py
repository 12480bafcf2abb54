"""What each method makes of the measurements, and their statistics over subjects."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import SupportsFloat

import numpy as np

from respbench.analysis import em_method
from respbench.analysis.agreement import (
    Agreement,
    Estimate,
    bland_altman,
    error_advantage,
    least_percent_error_answer,
    mean_error,
    percent_error,
    percent_true,
)
from respbench.analysis.arrays import Bools, Floats, Indices
from respbench.analysis.descriptive import known_mean
from respbench.analysis.volume_models import VolumeModel
from respbench.dataset.facts import RunFacts
from respbench.sections.agreement.measurement import SensorInPhase

Sensors = Sequence[tuple[RunFacts, SensorInPhase]]


@dataclass(frozen=True, eq=False)
class Sample:
    """All that the reference offered one sensor in one run and phase, with NaN for no answer."""

    facts: RunFacts
    sensor: SensorInPhase
    measured: Floats
    reference: Floats
    model: VolumeModel | None = None
    guess: float = math.nan  # what someone without a sensor would answer
    excluded: bool = False

    @property
    def answered(self) -> Bools:
        return np.isfinite(self.measured) & (not self.excluded)


class Pool:
    """Samples taken together. The published method treats all pairs as independent, and
    averages its errors over subjects."""

    def __init__(self, samples: Sequence[Sample], *, as_published: bool = False) -> None:
        self.phase, self.channel = samples[0].sensor.phase, samples[0].sensor.channel
        self.samples = samples
        self.as_published = as_published
        counts = [int(sample.answered.sum()) for sample in samples]
        self.measured = np.concatenate([s.measured[s.answered] for s in samples])
        self.reference = np.concatenate([s.reference[s.answered] for s in samples])
        self.guess = np.repeat([sample.guess for sample in samples], counts)
        self.subjects = _each_ones_subject([sample.facts for sample in samples], counts)
        self._runs = np.repeat([sample.facts.number for sample in samples], counts)
        self.offered = sum(len(sample.reference) for sample in samples)

    @property
    def n(self) -> int:
        return len(self.measured)

    @property
    def subject_count(self) -> int:
        return len(np.unique(self.subjects))

    @property
    def coverage_percent(self) -> float:
        return 100 * self.n / self.offered if self.offered else math.nan

    @cached_property
    def coverage(self) -> Estimate:
        answered = [sample.answered for sample in self.samples]
        return percent_over_subjects([sample.facts for sample in self.samples], answered)

    @cached_property
    def agreement(self) -> Agreement:
        subjects = None if self.as_published else self.subjects
        return bland_altman(self.measured, self.reference, subjects)

    @cached_property
    def mae(self) -> Estimate:
        return self._mean_error(np.abs(self.measured - self.reference))

    @cached_property
    def baseline(self) -> Estimate:
        return self._mean_error(np.abs(self.guess - self.reference))

    @cached_property
    def mae_percent(self) -> Estimate:
        return self._mean_error(self._percent(self.measured))

    @cached_property
    def baseline_percent(self) -> Estimate:
        return self._mean_error(self._percent(self.guess))

    @cached_property
    def advantage_percent(self) -> Estimate:
        """The baseline's error less the sensor's, breath by breath."""
        return self._mean(error_advantage, self._percent(self.guess), self._percent(self.measured))

    @cached_property
    def fixed_mae(self) -> float:
        """The least that a sensor could score by giving one answer throughout each run."""
        return self._mean_error(np.abs(self._fixed(np.median) - self.reference)).value

    @cached_property
    def fixed_mae_percent(self) -> float:
        return self._mean_error(self._percent(self._fixed(least_percent_error_answer))).value

    @cached_property
    def follows_depth(self) -> bool:
        """Percent errors favour low answers, so a sensor that merely loses gain beats the
        calibration's mean. It cannot beat the best fixed answer."""
        fixed, own = map(self._percent, (self._fixed(least_percent_error_answer), self.measured))
        return self.advantage_percent.low > 0 and self._mean(error_advantage, fixed, own).low > 0

    def _fixed(self, best: Callable[[Floats], SupportsFloat]) -> Floats:
        answers = np.empty(self.n)
        for run in np.unique(self._runs):
            answers[self._runs == run] = float(best(self.reference[self._runs == run]))
        return answers

    def _percent(self, answers: Floats) -> Floats:
        return np.asarray(100 * np.abs(answers / self.reference - 1))

    def _mean_error(self, errors: Floats) -> Estimate:
        return self._mean(mean_error, errors)

    def _mean(self, estimate: Callable[..., Estimate], *values: Floats) -> Estimate:
        if self.as_published and self.subject_count > 1:
            _, subject = np.unique(self.subjects, return_inverse=True)
            return estimate(*(np.bincount(subject, own) / np.bincount(subject) for own in values))
        return estimate(*values, self.subjects)


def _each_ones_subject(runs: Sequence[RunFacts], counts: Sequence[int]) -> Indices:
    """Two visits of one person are one subject."""
    return np.repeat(np.unique([facts.label for facts in runs], return_inverse=True)[1], counts)


def percent_over_subjects(runs: Sequence[RunFacts], flags: Sequence[Bools]) -> Estimate:
    return percent_true(np.concatenate(flags), _each_ones_subject(runs, list(map(len, flags))))


def pools(samples: Iterable[Sample], *, as_published: bool = False) -> list[Pool]:
    """One for each phase and channel."""
    groups = defaultdict(list)
    for sample in samples:
        groups[sample.sensor.phase, sample.sensor.channel].append(sample)
    return [Pool(group, as_published=as_published) for group in groups.values()]


def rate_samples(sensors: Sensors, *, as_published: bool = False) -> list[Sample]:
    samples = []
    for facts, sensor in sensors:
        if rates := sensor.published_rates if as_published else sensor.rates:
            offered = np.isfinite(rates.reference)
            reference = rates.reference[offered]
            share = sensor.training.sum() / max(len(sensor.training), 1)
            early = reference[: max(1, round(share * len(reference)))]
            # With one window the guess would be the very rate that it is judged on.
            guess = known_mean(early) if len(reference) > 1 else math.nan
            samples.append(Sample(facts, sensor, rates.sensor[offered], reference, guess=guess))
    return samples


def on_answered_windows(published: Sequence[Sample]) -> list[Sample]:
    """The published rates in just the windows that the default answered, like for like."""
    samples = []
    for sample in published:
        rates = sample.sensor.rates
        answered = np.isfinite(rates.sensor[np.isfinite(rates.reference)])
        samples.append(replace(sample, measured=np.where(answered, sample.measured, np.nan)))
    return samples


def volume_samples(sensors: Sensors) -> list[Sample]:
    judged = [(facts, sensor) for facts, sensor in sensors if sensor.has_volume]
    return [later_breaths(f, s, s.choice.model if s.choice else None) for f, s in judged]


def later_breaths(facts: RunFacts, sensor: SensorInPhase, model: VolumeModel | None) -> Sample:
    return _volume_sample(facts, sensor, model, sensor.training, ~sensor.training)


def published_volume_samples(sensors: Sensors) -> list[Sample]:
    """K is the mean ratio, and is judged on the very breaths that gave it."""
    samples = []
    for facts, sensor in sensors:
        if sensor.is_one_site and sensor.has_volume:
            k = em_method.mean_ratio(sensor.amplitudes[:, 0], sensor.volume_ml)
            n = int(np.isfinite(sensor.amplitudes).sum())
            model = VolumeModel("proportional", (k,), (1.0,), n=n) if math.isfinite(k) else None
            every = np.ones(len(sensor.volume_ml), dtype=bool)
            samples.append(_volume_sample(facts, sensor, model, every, every))
    return samples


def excluding_above(samples: Sequence[Sample], worst_mae: float) -> list[Sample]:
    """The published exclusion: a subject whose mean error in a phase is too large leaves it."""
    errors: dict[tuple[str, str, str], list[float]] = defaultdict(list)
    keys = [(s.facts.label, s.sensor.phase, s.sensor.channel) for s in samples]
    for key, sample in zip(keys, samples, strict=True):
        errors[key] += np.abs(sample.measured - sample.reference)[sample.answered].tolist()
    return [
        replace(sample, excluded=bool(errors[key] and np.mean(errors[key]) > worst_mae))
        for key, sample in zip(keys, samples, strict=True)
    ]


def mean_percent_error(measured: Floats, reference: Floats) -> float:
    return percent_error(measured, reference).value


def _volume_sample(
    facts: RunFacts, sensor: SensorInPhase, model: VolumeModel | None, fit: Bools, test: Bools
) -> Sample:
    reference = sensor.volume_ml[test]
    if model is None:
        return Sample(facts, sensor, np.full(len(reference), np.nan), reference)
    guess = float(sensor.volume_ml[fit & np.isfinite(sensor.amplitudes).all(axis=1)].mean())
    return Sample(facts, sensor, model.predict(sensor.amplitudes[test]), reference, model, guess)
