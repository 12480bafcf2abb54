"""One run's forced expirations, visit by visit and channel by channel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pydantic import Field

from respbench.analysis import blow_quality
from respbench.analysis.blow_quality import ATS_ERS_2005, ATS_ERS_2019, Standard, Verdict
from respbench.analysis.spirogram import Blow
from respbench.config.schema import VOLUME_KINDS, Percent
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run, Step
from respbench.reports.definition import ChannelNames, Options, ReferenceName, StepNames
from respbench.reports.model import GradedWarning, Method
from respbench.sections.common.comparison import find_reference
from respbench.sections.common.site_calibration import SiteCalibration, calibrate_sites
from respbench.sections.spirometry import reading
from respbench.sections.spirometry.reading import BlowReading

STANDARDS: dict[Method, Standard] = {"default": ATS_ERS_2019, "published": ATS_ERS_2005}
_SLOWEST_SAMPLING_HZ = 50.0


class SpirometryOptions(Options):
    channels: ChannelNames = Field(default=(), description="The sensors; else all of them.")
    reference: ReferenceName = None
    steps: StepNames = Field(default=(), description="Else those with the cue blow, else all.")
    fit: StepNames = Field(default=(), description="Ordinary breaths that calibrate the sensors.")
    alert_percent: Percent = Field(
        default=75.0, alias="alert_below", ge=0, le=100, description="Of FEV1/FVC."
    )


@dataclass(frozen=True)
class Series:
    """One channel's blows in one visit. A sensor shares the verdicts of its reference."""

    channel: str
    in_litres: bool
    blows: Sequence[Blow | None]
    verdicts: Sequence[Verdict]
    best: Sequence[int]
    signs: frozenset[int]
    zero_flows_l_s: Sequence[float | None]


@dataclass(frozen=True)
class Visit:
    phase: str
    reference: Series | None
    sensors: Sequence[Series]

    @property
    def series(self) -> list[Series]:
        return [self.reference, *self.sensors] if self.reference else list(self.sensors)

    @property
    def judged(self) -> Sequence[Series]:
        """Those whose verdicts are their own."""
        return [self.reference] if self.reference else self.sensors


@dataclass(frozen=True)
class SpirometryResult:
    visits: Sequence[Visit]
    age_years: float | None
    cautions: Sequence[GradedWarning]


def measure(run: Run, options: SpirometryOptions, method: Method) -> SpirometryResult:
    reference = find_reference(run, options.reference)
    named = dict.fromkeys(options.channels or run.channels_of_kind(*VOLUME_KINDS))
    sensors = [name for name in named if name != reference]
    if not (reference or sensors):
        raise NotMeasurableError("no channel is of kind flow, volume, effort or velocity")
    for name in sensors:
        if (kind := run.channel(name).kind) not in VOLUME_KINDS:
            raise NotMeasurableError(f"'{name}' is of kind {kind}, so it shows no blows")
    steps = run.steps(options.steps)
    if not options.steps:
        steps = [step for step in steps if reading.cue_times_s(step, "blow")] or steps
    reader = _BlowReader(run, reference, sensors, method)
    if options.fit:
        reader.calibrate(options.fit, steps)
    phases = dict.fromkeys(step.phase for step in steps)
    visits = [reader.visit(phase, [s for s in steps if s.phase == phase]) for phase in phases]
    visits = [visit for visit in visits if visit.series]
    if not visits:
        raise NotMeasurableError(
            f"no forced expiration was found in {reference or ', '.join(sensors)}. One must rise "
            "sharply and die away and, in a reference, pass 1 L/s and 0.4 L. Check its unit"
        )
    return SpirometryResult(visits, reader.age_years, reader.cautions)


class _BlowReader:
    def __init__(
        self, run: Run, reference: str | None, sensors: Sequence[str], method: Method
    ) -> None:
        self._run = run
        self._reference = reference
        self._sensors = sensors
        self._standard = STANDARDS[method]
        self._published = method == "published"
        self._calibration: SiteCalibration | None = None
        self.age_years = run.answer("age", "year")
        self.cautions = [
            GradedWarning(
                f"{name} is sampled at {rate_hz:.3g} Hz, too slowly for peak flow and time zero",
                "Record blows at 100 Hz or more.",
            )
            for name in filter(None, (reference, *sensors))
            if (rate_hz := run.channel(name).rate_hz) < _SLOWEST_SAMPLING_HZ
        ]

    def calibrate(self, fit: Sequence[str], judged: Sequence[Step]) -> None:
        """A calibration that fails costs the litres, but not the rest."""
        try:
            if self._reference is None:
                raise NotMeasurableError("there is no flow or volume channel")
            found = calibrate_sites(self._run, self._reference, self._sensors, fit, judged)
            if found.models[found.name] is None:
                raise NotMeasurableError("too few breaths were seen, or they were too alike")
            self._calibration = found
        except NotMeasurableError as error:
            self.cautions.append(
                GradedWarning(
                    f"The sensors could not be calibrated: {error}",
                    "Record shallow, usual and deep breaths in the steps under 'fit'.",
                )
            )

    def visit(self, phase: str, steps: Sequence[Step]) -> Visit:
        if self._reference is None:
            own = (self._led(name, steps, self._published)[0] for name in self._sensors)
            return Visit(phase, None, [_trimmed(series) for series in own if series.blows])
        # The study filtered its sensor, not its spirometer: a lone channel stands for the sensor.
        reference, led = self._led(self._reference, steps, self._published and not self._sensors)
        if not reference.blows:
            return Visit(phase, None, [])
        sensors = [self._followed(name, steps, led, reference) for name in self._sensors]
        return Visit(phase, _trimmed(reference), list(map(_trimmed, self._and_calibrated(sensors))))

    def _led(
        self, channel: str, steps: Sequence[Step], published: bool
    ) -> tuple[Series, list[list[Blow]]]:
        seen = [reading.lead(self._run, step, channel, published=published) for step in steps]
        seen = [replace(each, blows=[blow for blow in each.blows if blow]) for each in seen]
        by_step = [[blow for blow in each.blows if blow] for each in seen]
        blows = [blow for some in by_step for blow in some]
        cued = sum(len(reading.cue_times_s(step, "blow")) for step in steps)
        if len(blows) < cued:
            self.cautions.append(
                GradedWarning(
                    f"{channel} shows no blow after some of the cues to blow",
                    "Look at its trace after each cue, and check the mouthpiece.",
                )
            )
        if reading.is_in_litres(self._run, channel):
            verdicts = blow_quality.judge_blows(blows, self._standard, self.age_years)
        else:
            verdicts = [blow_quality.judge_uncalibrated(blow) for blow in blows]
        best = blow_quality.best_three(blows, verdicts)
        return self._series(channel, seen, verdicts, best), by_step

    def _followed(
        self, channel: str, steps: Sequence[Step], led: Sequence[Sequence[Blow]], reference: Series
    ) -> Series:
        seen = [
            reading.follow(self._run, step, channel, blows, published=self._published)
            for step, blows in zip(steps, led, strict=True)
            if blows
        ]
        return self._series(channel, seen, reference.verdicts, reference.best)

    def _series(
        self,
        channel: str,
        seen: Sequence[BlowReading],
        verdicts: Sequence[Verdict],
        best: Sequence[int],
    ) -> Series:
        return Series(
            channel,
            reading.is_in_litres(self._run, channel),
            [blow for each in seen for blow in each.blows],
            verdicts,
            best,
            frozenset(each.sign for each in seen if any(each.blows)),
            [each.zero_flow_l_s for each in seen for _ in each.blows],
        )

    def _and_calibrated(self, sensors: Sequence[Series]) -> Sequence[Series]:
        found = self._calibration
        if found is None or (model := found.models[found.name]) is None:
            return sensors
        blows = [
            reading.calibrated(model, sites, published=self._published)
            for sites in zip(*(series.blows for series in sensors), strict=True)
        ]
        name = found.name if len(sensors) == 2 else f"{found.name} calibrated"
        in_litres = replace(sensors[0], channel=name, in_litres=True, signs=frozenset())
        return [*sensors, replace(in_litres, blows=blows)]


def _trimmed(series: Series) -> Series:
    """Keep only as much of each curve as the figures show."""
    blows = [
        blow and replace(blow, curve=blow.curve.between(blow.curve.start_s, blow.end_s + 0.1))
        for blow in series.blows
    ]
    return replace(series, blows=blows)
