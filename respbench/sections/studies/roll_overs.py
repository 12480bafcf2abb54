"""Roll-overs in bed and their spacing, and the breathing rate between them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from respbench.analysis.arrays import Floats
from respbench.analysis.movements import MARGIN_S, Movement, find_movements, without_movements
from respbench.analysis.rates import WindowRates, breath_periods_s, window_rates
from respbench.config.schema import Seconds
from respbench.dataset.facts import NotMeasurableError, RunFacts
from respbench.dataset.runs import Run, Step
from respbench.reports import plotting
from respbench.reports.definition import Analysis, ChannelName, Options, StepNames
from respbench.reports.model import (
    Column,
    Figure,
    GradedWarning,
    Headline,
    Method,
    Missing,
    Row,
    Section,
    Table,
    number_or_missing,
)
from respbench.sections.common import bench
from respbench.sections.common.conditions import CHANNEL, RUN, STEP, SUBJECT
from respbench.sections.common.headlines import worst_headline
from respbench.sections.common.labels import run_cells
from respbench.sections.studies.electrostatic.current import (
    PERIOD_COLUMNS,
    period_cells,
    picoamperes_per_unit,
)

if TYPE_CHECKING:
    import matplotlib.figure

_MIN_S = 30.0
_RESPONSE_S = 10.0  # a roll-over this soon after its cue answers it
_SHOWN_S = 40.0
_MIN_USABLE = 0.5
_BLIND = Missing("the electrode saw too little to tell")
_HEAD = (RUN, SUBJECT, CHANNEL, STEP)


class RollOptions(Options):
    channel: ChannelName = Field(description="The electrode.")
    steps: StepNames = Field(default=(), description="Else every step of 30 s or more.")
    factor: float = Field(default=5.0, gt=1, description="A roll-over, in usual breaths' peaks.")
    window_s: Seconds = Field(default=60.0, alias="window", ge=10, description="Of each rate.")


@dataclass(frozen=True, eq=False)
class Night:
    """Times are from the step's start."""

    step: str
    duration_s: float
    rolls: list[Movement]
    cued_s: list[float]
    periods_s: Floats
    windows: WindowRates
    missing: float  # the share of samples
    unit: str
    drawn: tuple[Floats, Floats]
    close_up: tuple[Floats, Floats]

    @property
    def usable(self) -> float:
        """The share of the time that the rate rests on."""
        return float(np.nansum(self.periods_s)) / self.duration_s

    @property
    def sees(self) -> bool:
        return bool(self.rolls) or self.usable > 0

    @property
    def answered(self) -> int:
        return sum(any(_answers(roll, cue_s) for roll in self.rolls) for cue_s in self.cued_s)

    @property
    def uncued(self) -> int:
        return sum(not any(_answers(roll, cue_s) for cue_s in self.cued_s) for roll in self.rolls)

    @property
    def spacings_min(self) -> Floats:
        return np.diff([roll.start_s / 60 for roll in self.rolls])


Results = Sequence[tuple[RunFacts, list[Night]]]
Labelled = Sequence[tuple[Row, Night]]  # each with the cells that say whose it is


def _answers(roll: Movement, cue_s: float) -> bool:
    return roll.start_s <= cue_s + _RESPONSE_S and roll.stop_s >= cue_s


def measure(run: Run, options: RollOptions, method: Method) -> list[Night]:
    to_pa = picoamperes_per_unit(run, options.channel)
    steps = [step for step in run.steps(options.steps) if step.duration_s >= _MIN_S]
    if not steps:
        raise NotMeasurableError(f"no step of {_MIN_S:g} s or more was done")
    return [_night(step, options, to_pa) for step in steps]


def _night(step: Step, options: RollOptions, to_pa: float) -> Night:
    overview = step.overview(options.channel)
    trace, start_s = overview.trace, step.record.start_s
    scale, unit = (1.0, trace.unit) if math.isnan(to_pa) else (to_pa, "pA")
    late_s = trace.start_s - start_s  # a link may begin after the step
    found = find_movements(trace.samples, trace.rate_hz, options.factor)
    still = without_movements(trace.samples, trace.rate_hz, found)
    breaths = step.breaths_in(options.channel, still).shifted(-start_s)
    times_s, shown = trace.times_s - start_s, round(_SHOWN_S * trace.rate_hz)
    return Night(
        step.name,
        step.duration_s,
        [Movement(roll.start_s + late_s, roll.stop_s + late_s, roll.size) for roll in found],
        [e.time_s - start_s for e in step.events("cue") if e.text.casefold() == "roll"],
        breath_periods_s(breaths),
        window_rates(breaths, step.duration_s, options.window_s),
        1 - (1 - overview.missing_fraction) * min(len(still) / trace.rate_hz / step.duration_s, 1),
        unit,
        plotting.thinned(times_s, scale * trace.samples),
        (times_s[:shown].copy(), scale * trace.samples[:shown]),
    )


def summarise(results: Results, options: RollOptions, method: Method) -> Section:
    channel = options.channel
    nights = [
        ({**run_cells(facts), "channel": channel, "step": night.step}, night)
        for facts, found in results
        for night in found
    ]
    named = [(f"{f.label}, {night.step}", night) for f, found in results for night in found]
    figures = [
        Figure(
            f"night_{channel}{f'_{i + 1}' if i else ''}",
            f"The whole recording with roll-overs shaded, the rate in each window, and the first "
            f"{_SHOWN_S:g} s enlarged ({who}). Inspiration is upwards.",
            partial(_draw, night),
            (7.0, 5.4),
            key=True,
        )
        for i, (who, night) in enumerate(named[: bench.MAX_RUNS_DRAWN])
    ]
    breathing = _breathing(nights)
    return Section(
        f"Roll-overs and breathing: {channel}",
        f"A roll-over is where the signal passes {options.factor:g} times the usual breath's peak, "
        f"with {MARGIN_S:g} s on each side. Any large movement near the electrode counts as one. "
        "Breaths are sought only outside these spans, and no period is taken across one.",
        [_summary(nights), breathing, _rolls(nights), _rates(nights)],
        figures,
        warnings=[text for who, night in named for text in _warnings(f"{who}: {channel}", night)],
        headlines=[
            _count(channel, [night for _, night in nights]),
            worst_headline(f"{channel}: time with a rate", breathing, "coverage_percent", min),
        ],
        methods_sentence=f"A roll-over was a span in which the signal passed {options.factor:g} "
        "times the usual breath's peak, and breaths were sought only outside such spans.",
    )


def _count(channel: str, nights: Sequence[Night]) -> Headline:
    if cued := sum(len(night.cued_s) for night in nights):
        found = sum(night.answered for night in nights)
        return Headline(f"{channel}: roll-overs found, of {cued} cued", found)
    count = sum(len(night.rolls) for night in nights)
    return Headline(f"{channel}: roll-overs", count if all(n.sees for n in nights) else _BLIND)


def _warnings(who: str, night: Night) -> Iterator[GradedWarning]:
    if night.answered < len(night.cued_s):
        yield GradedWarning(
            f"{who} shows only {night.answered} of the {len(night.cued_s)} cued roll-overs.",
            "Look at the trace at each cue, to see whether the subject moved.",
        )
    if night.usable < _MIN_USABLE:
        yield GradedWarning(
            f"{who} shows breathing in only {100 * night.usable:.0f}% of the time.",
            "Move the electrode nearer the chest, and check its link for lost samples.",
        )


def _summary(nights: Labelled) -> Table:
    columns = [
        *(
            *_HEAD,
            Column("duration_min", "Length", "min", ".1f", "The length of the step."),
            Column("roll_overs", "Roll-overs", meaning="How many large movements were found."),
        ),
        Column(
            "median_spacing_min",
            "Median spacing",
            "min",
            ".1f",
            "The median time from one to the next.",
        ),
        Column("longest_still_min", "Longest still", "min", ".1f", "The longest time without one."),
        *(
            Column("cued", "Cued", meaning="How many times the subject was told to roll."),
            Column(
                "cued_found",
                "Of those, found",
                meaning="How many of those cues a roll-over followed.",
            ),
        ),
        Column("uncued", "Found, not cued", meaning="How many roll-overs followed no cue."),
    ]
    rows = [{**head, **_summary_cells(night)} for head, night in nights]
    return Table("roll_over_summary", "Roll-overs", columns, rows, role="key")


def _summary_cells(night: Night) -> Row:
    spacings, no_cues = night.spacings_min, Missing("no roll-over was cued")
    ends_s = [0.0, *(end for r in night.rolls for end in (r.start_s, r.stop_s)), night.duration_s]
    return {
        "duration_min": night.duration_s / 60,
        "roll_overs": len(night.rolls) if night.sees else _BLIND,
        "median_spacing_min": number_or_missing(
            float(np.median(spacings)) if len(spacings) else None, "it needs two roll-overs"
        ),
        "longest_still_min": (
            float(np.diff(ends_s)[::2].max()) / 60 if night.usable >= _MIN_USABLE else _BLIND
        ),
        "cued": len(night.cued_s),
        "cued_found": night.answered if night.cued_s else no_cues,
        "uncued": night.uncued if night.cued_s else no_cues,
    }


def _breathing(nights: Labelled) -> Table:
    columns = [
        *(*_HEAD, *PERIOD_COLUMNS),
        Column(
            "coverage_percent",
            "Time measured",
            "%",
            ".1f",
            "The share of the time that lies between two timed breaths.",
        ),
        Column(
            "missing_percent",
            "Samples lost",
            "%",
            ".2f",
            "The share of the samples that never arrived.",
        ),
    ]
    rows = [
        {**head, **period_cells(night.periods_s)}
        | {"coverage_percent": 100 * night.usable, "missing_percent": 100 * night.missing}
        for head, night in nights
    ]
    note = "No reference was recorded, so the accuracy of this rate is not known."
    return Table("sleep_breathing", "Breathing between roll-overs", columns, rows, note, "key")


def _rolls(nights: Labelled) -> Table:
    columns = [
        *(
            *_HEAD,
            Column("start_s", "From", "s", ".1f", "When it began."),
            Column("stop_s", "To", "s", ".1f", "When it ended."),
        ),
        Column(
            "peak_ratio",
            "Peak over a breath's",
            digits=".0f",
            meaning="Its largest excursion, in usual breaths' peaks.",
        ),
        Column(
            "spacing_min",
            "Since the last",
            "min",
            ".1f",
            "The time from the start of the one before.",
        ),
    ]
    rows = [
        {**head, "start_s": roll.start_s, "stop_s": roll.stop_s, "peak_ratio": roll.size}
        | {"spacing_min": number_or_missing(spacing, "it is the first")}
        for head, night in nights
        for roll, spacing in zip(night.rolls, [math.nan, *night.spacings_min], strict=False)
    ]
    note = "Times are from the step's start. A peak that fills the input's range reads low."
    return Table("roll_overs", "Each roll-over", columns, rows, note)


def _rates(nights: Labelled) -> Table:
    columns = [
        *_HEAD,
        Column("start_s", "From", "s", meaning="When the window begins, from the step's start."),
        Column("rate_per_min", "Rate", "/min", meaning="The breathing rate in the window."),
    ]
    rows = [
        {**head, "start_s": float(start_s)}
        | {"rate_per_min": number_or_missing(rate, "too little of the window is usable")}
        for head, night in nights
        for start_s, rate in zip(night.windows.start_s, night.windows.rate_per_min, strict=True)
    ]
    return Table("sleep_rates", "Rate in each window", columns, rows, role="data")


def _draw(night: Night, figure: "matplotlib.figure.Figure") -> None:
    whole, rate, close = plotting.panels(figure, 3)
    label, windows = plotting.axis_label("Signal", night.unit), night.windows
    plotting.plot_trace(whole, night.drawn[0] / 60, night.drawn[1], color=plotting.BLUE)
    middles_min = (windows.start_s + windows.stop_s) / 120
    rate.plot(middles_min, windows.rate_per_min, "o-", markersize=2.5, linewidth=0.7)
    for axes in (whole, rate):
        starts, stops = [r.start_s / 60 for r in night.rolls], [r.stop_s / 60 for r in night.rolls]
        plotting.shade_spans(axes, starts, stops, alpha=0.5)
        axes.set(xlim=(0, night.duration_s / 60), xlabel="Time (min)")
    whole.set_ylabel(label)
    rate.set(ylabel="Rate (/min)", ylim=(0, 1.2 * np.nanmax([10, *windows.rate_per_min])))
    plotting.plot_trace(close, *night.close_up, color=plotting.BLUE)
    close.set(xlabel="Time (s)", ylabel=label)


ANALYSIS = Analysis(RollOptions, measure, summarise)
