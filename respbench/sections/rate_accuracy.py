"""The rate found in the signal, against the rate at which the stage was told to move."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from respbench.analysis.periodogram import Periodogram, highest_peak_hz, periodogram
from respbench.config.errors import BadValueError
from respbench.config.schema import PerMinute, Schema
from respbench.dataset.facts import NotMeasurableError, RunFacts
from respbench.dataset.runs import Run, Step
from respbench.protocols.plan import Plan
from respbench.reports import plotting
from respbench.reports.definition import Analysis, ChannelName, Options, StepNames
from respbench.reports.model import (
    Column,
    Figure,
    GradedWarning,
    Headline,
    Limit,
    Method,
    Missing,
    Row,
    Section,
    Table,
)
from respbench.sections.common import bench
from respbench.sections.common.conditions import (
    CHANNEL,
    DISPLACEMENT,
    RUN,
    STEP,
    Condition,
    read_condition,
)

if TYPE_CHECKING:
    import matplotlib.figure

_MAX_PANELS = 9
_HARMONICS_SHOWN = 5.5
_FLOOR_DB = -60
_NO_RATE_REMEDY = (
    "Check that the sensor is taut and connected, and that each step lasts several cycles."
)
_SENTENCES = {
    "default": "the periodogram's fundamental, refined by a least-squares fit of a periodic wave",
    "published": "the highest bin of the periodogram",
}
_METHODS = {
    "default": "The rate is the periodogram's fundamental peak, refined off the FFT grid by a "
    "least-squares fit of a periodic wave. The programmed rate plays no part in finding it. "
    "Error is detected minus programmed, so it includes any difference between the two clocks.",
    "published": "As published, the rate is the highest bin of the unfiltered periodogram. It is "
    "exact when a step holds a whole number of cycles, and otherwise off by up to half a bin; "
    "it may also be a harmonic. Error is detected minus programmed.",
}


class RateLimits(Schema):
    max_abs_error_per_min: PerMinute | None = Field(
        default=None, alias="max_abs_error", gt=0, description="For every step."
    )


class RateOptions(Options):
    channel: ChannelName = Field(description="The sensor.")
    steps: StepNames = Field(default=(), description="Else every step in which the stage moves.")
    limits: RateLimits = Field(default=RateLimits(), description="What makes a pass.")

    def unmet_needs(self, plan: Plan) -> Iterator[BadValueError]:
        if not any("breathing_rate" in step.settings for step in plan.named(self.steps)):
            remedy = "Set displacement and breathing_rate in its steps."
            yield BadValueError("there is no programmed rate to compare with", remedy)


@dataclass(frozen=True)
class Detection:
    step: str
    condition: Condition
    duration_s: float
    programmed_per_min: float
    detected_per_min: float | Missing
    spectrum: Periodogram | None

    @property
    def error_per_min(self) -> float | Missing:
        found = self.detected_per_min
        return found if isinstance(found, Missing) else found - self.programmed_per_min


Results = Sequence[tuple[RunFacts, list[Detection]]]


def measure(run: Run, options: RateOptions, method: Method) -> list[Detection]:
    bench.require_breathing_kind(run, options.channel)
    detections = []
    for step in bench.moving_steps(run, options.steps):
        condition = read_condition(run, step, options.channel)
        if programmed := condition.rate_per_min:
            detected = _detect(step, options.channel, method)
            spectrum = _spectrum(step, options.channel, programmed)
            detections.append(
                Detection(step.name, condition, step.duration_s, programmed, detected, spectrum)
            )
    if not detections:
        raise NotMeasurableError("none of its steps that set a breathing_rate was done")
    return detections


def _detect(step: Step, channel: str, method: Method) -> float | Missing:
    if method == "default":
        return bench.rhythm_per_min(bench.unbroken_trace(step, channel))
    trace = step.trace(channel)
    peak_hz = highest_peak_hz(trace.samples, trace.rate_hz)
    return Missing("the signal is flat") if peak_hz is None else 60 * peak_hz


def _spectrum(step: Step, channel: str, programmed_per_min: float) -> Periodogram | None:
    trace = bench.unbroken_trace(step, channel)
    if len(trace.samples) < 8 or np.ptp(trace.samples) == 0:
        return None
    whole = periodogram(trace.samples, trace.rate_hz)
    shown = whole.frequency_hz <= _HARMONICS_SHOWN * programmed_per_min / 60
    return Periodogram(*plotting.thinned(whole.frequency_hz[shown], whole.density[shown]))


def summarise(results: Results, options: RateOptions, method: Method) -> Section:
    channel, bound = options.channel, options.limits.max_abs_error_per_min
    limits, warnings, figures = [], [], []
    for i, (facts, detections) in enumerate(results):
        who = f"{bench.run_prefix(facts, len(results))}{channel}"
        if bound is not None:
            largest = bench.largest_error([found.error_per_min for found in detections])
            limits.append(Limit(f"{who}: largest rate error", largest, bound, "/min"))
        if lost := [d.condition.motion for d in detections if isinstance(d.error_per_min, Missing)]:
            finding = f"{who}: no rate was found at {'; '.join(lost)}."
            warnings.append(GradedWarning(finding, _NO_RATE_REMEDY, "grave"))
        drawn = [found for found in detections if found.spectrum]
        if drawn and i < bench.MAX_RUNS_DRAWN:
            figures.append(_figure(drawn, f"{channel}{bench.run_suffix(facts, len(results))}", who))
    tables = [_accuracy(results, channel), _summary(results, channel)]
    errors = [found.error_per_min for _, detections in results for found in detections]
    return Section(
        f"Rate accuracy: {channel}",
        _METHODS[method],
        tables,
        figures,
        limits,
        warnings,
        headlines=[Headline(f"{channel}: largest rate error", bench.largest_error(errors), "/min")],
        methods_sentence=f"On the mechanical chest, the rate was taken as {_SENTENCES[method]}, "
        "and compared with the programmed rate.",
    )


def _accuracy(results: Results, channel: str) -> Table:
    columns = [
        RUN,
        CHANNEL,
        STEP,
        DISPLACEMENT,
        Column("duration_s", "Length", "s", meaning="The length of the step's analysed span."),
        Column(
            "programmed_per_min",
            "Programmed",
            "/min",
            ".6g",
            "The rate at which the stage was told to move.",
        ),
        Column(
            "detected_per_min", "Detected", "/min", ".4f", "The rate found in the sensor's signal."
        ),
        Column("error_per_min", "Error", "/min", "+.4f", "Detected minus programmed."),
    ]
    rows: list[Row] = [
        {
            "run": facts.number,
            "channel": channel,
            "step": found.step,
            **found.condition.motion_cells(),
            "duration_s": found.duration_s,
            "programmed_per_min": found.programmed_per_min,
            "detected_per_min": found.detected_per_min,
            "error_per_min": found.error_per_min,
        }
        for facts, detections in results
        for found in detections
    ]
    return Table(
        "rate_accuracy", "Rate accuracy", columns, rows, role="detail" if results[1:] else "key"
    )


def _summary(results: Results, channel: str) -> Table:
    rows: list[Row] = []
    for facts, detections in results:
        errors = [found.error_per_min for found in detections]
        cells = bench.error_cells("per_min", errors, bench.largest_error(errors))
        rows.append({"run": facts.number, "channel": channel, **cells})
    columns = [RUN, CHANNEL, *bench.error_columns("per_min", "/min", 4)]
    return Table("rate_summary", "Rate error over all rows", columns, rows)


def _figure(detections: Sequence[Detection], name: str, who: str) -> Figure:
    picks = np.linspace(0, len(detections) - 1, min(len(detections), _MAX_PANELS))
    shown = [detections[round(pick)] for pick in picks]
    columns = 2 if len(shown) == 4 else 4 if len(shown) in (7, 8) else 3
    some = f" of {len(shown)} of the {len(detections)} steps" if shown != detections else ""
    return Figure(
        f"periodograms_{name}",
        f"Periodograms{some} ({who}; Hann window). The dashed line is the detected rate; the "
        "peaks at its multiples are harmonics.",
        partial(_draw, shown, columns),
        (7.0, 0.6 + 1.4 * math.ceil(len(shown) / columns)),
        key=True,
    )


def _draw(shown: Sequence[Detection], columns: int, figure: "matplotlib.figure.Figure") -> None:
    grid = plotting.panels(figure, len(shown), columns, sharey=True)
    for axes, found in zip(grid, shown, strict=True):
        assert found.spectrum is not None
        relative = np.maximum(found.spectrum.density / found.spectrum.density.max(), 1e-12)
        plotting.plot_trace(axes, 60 * found.spectrum.frequency_hz, 10 * np.log10(relative))
        if not isinstance(found.detected_per_min, Missing):
            axes.axvline(found.detected_per_min, color=plotting.VERMILION, linestyle="--", lw=0.8)
        axes.set(title=found.condition.motion, ylim=(_FLOOR_DB, 5))
    figure.supxlabel("Rate (/min)")
    figure.supylabel("Power (dB re peak)")


ANALYSIS = Analysis(RateOptions, measure, summarise)
