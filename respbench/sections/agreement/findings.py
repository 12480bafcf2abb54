"""The statistics of a cohort by one method, from which its tables, limits and warnings are made."""

from collections.abc import Sequence
from functools import cached_property

from respbench.analysis import em_method
from respbench.dataset.facts import RunFacts
from respbench.sections.agreement import pooling
from respbench.sections.agreement.counting import Tally, tallies
from respbench.sections.agreement.drift import Gain, gain_of
from respbench.sections.agreement.measurement import AgreementResult, SensorInPhase
from respbench.sections.agreement.pooling import Pool, Sensors

Results = Sequence[tuple[RunFacts, AgreementResult]]


class Findings:
    def __init__(self, sensors: Sensors, *, published: bool = False, exclude: bool = True) -> None:
        """The published method leaves out subjects with a large error, unless told not to."""
        self.sensors = sensors
        self.published = published
        rates = pooling.rate_samples(sensors, as_published=published)
        volumes = (pooling.published_volume_samples if published else pooling.volume_samples)(
            sensors
        )
        if published and exclude:
            rates = pooling.excluding_above(rates, em_method.WORST_RATE_MAE_PER_MIN)
            volumes = pooling.excluding_above(volumes, em_method.WORST_VOLUME_MAE_ML)
        self.rate_samples, self.volume_samples = rates, volumes
        self.rates = pooling.pools(rates, as_published=published)
        self.volumes = pooling.pools(volumes, as_published=published)

    @cached_property
    def tallies(self) -> Sequence[Tally]:
        return tallies(self.sensors)

    @cached_property
    def gains(self) -> list[tuple[RunFacts, SensorInPhase, Gain]]:
        return [(f, s, gain_of(s)) for f, s in self.sensors if s.is_one_site and s.has_volume]

    @property
    def channels(self) -> list[str]:
        return list(dict.fromkeys(sensor.channel for _, sensor in self.sensors))

    def over_all_phases(self, channel: str) -> tuple[Pool, Pool | None, Tally]:
        """Its rates, its volumes and its breaths."""
        rates, volumes = (
            [sample for sample in samples if sample.sensor.channel == channel]
            for samples in (self.rate_samples, self.volume_samples)
        )
        return (
            Pool(rates, as_published=self.published),
            Pool(volumes, as_published=self.published) if volumes else None,
            Tally([(facts, sensor) for facts, sensor in self.sensors if sensor.channel == channel]),
        )


def sensors_of(results: Results) -> Sensors:
    """Every run's phases in the first run's order, though each may have done them in its own."""
    sensors = [(facts, sensor) for facts, measured in results for sensor in measured.sensors]
    phases = list(dict.fromkeys(sensor.phase for _, sensor in sensors))
    return sorted(sensors, key=lambda pair: (pair[0].number, phases.index(pair[1].phase)))
