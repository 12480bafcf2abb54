"""What a chip that counts a comparator's rising edges would report on any recording."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import AfterValidator, Field

from respbench.analysis.arrays import Floats
from respbench.analysis.counter import Comparator
from respbench.analysis.descriptive import known_mean
from respbench.analysis.rates import window_rates
from respbench.config.quantities import parse_quantity, split_quantity
from respbench.config.schema import BREATHING_KINDS, REFERENCE_UNITS, Seconds
from respbench.dataset.facts import NotMeasurableError, RunFacts
from respbench.dataset.runs import Run, Step
from respbench.dataset.traces import Trace
from respbench.reports import plotting
from respbench.reports.definition import Analysis, ChannelNames, Options, StepNames
from respbench.reports.model import (
    Column,
    Figure,
    Headline,
    Method,
    Row,
    Section,
    Table,
    number_or_missing,
)
from respbench.sections.common import bench
from respbench.sections.common.conditions import CHANNEL, RUN, STEP, SUBJECT, is_worn
from respbench.sections.common.headlines import worst_headline
from respbench.sections.common.labels import run_cells
from respbench.sections.studies.counter_rate import INTERVAL, WHOLE_COUNTS

if TYPE_CHECKING:
    import matplotlib.figure

_BLOCK_S = 600.0
_SHOWN_S = 60.0
_HYSTERESIS_IN_SDS = 0.5
_MAX_MISSING = 0.1  # of an interval
_MAX_PANELS = 4
_METHOD = (
    "A comparator goes high above its band and low below it, on the unfiltered samples. Its "
    "rising edges in each interval are scaled to a minute and compared with the reference's "
    "rate. Unless they are given, the threshold is the recording's own median and the band half "
    "its SD, which a chip could not know beforehand."
)


def _is_quantity(text: str) -> str:
    split_quantity(text)  # its unit is checked against the channel's when that is known
    return text


Level = Annotated[str, AfterValidator(_is_quantity)]


class ComparatorOptions(Options):
    channels: ChannelNames = Field(
        default=(), description="Else the breathing sensors, else every channel."
    )
    steps: StepNames = Field(default=(), description="Else every step.")
    threshold: Level | None = Field(default=None, description="The middle of the band.")
    hysteresis: Level | None = Field(default=None, description="The width of the band.")
    intervals_s: tuple[Annotated[Seconds, Field(ge=1)], ...] = Field(
        default=(10.0, 15.0, 30.0, 60.0),
        alias="intervals",
        min_length=1,
        description="To count in.",
    )


@dataclass(frozen=True, eq=False)
class Counts:
    """One step's intervals of one length. NaN where samples are missing or there is no rate."""

    step: str
    interval_s: float
    start_s: Floats
    counted_per_min: Floats
    reference_per_min: Floats


@dataclass(frozen=True, eq=False)
class Counted:
    channel: str
    threshold: float
    hysteresis: float
    reference: str
    edges: int
    reference_cycles: float
    counts: list[Counts]
    unit: str
    drawn: tuple[Floats, Floats]
    drawn_edges_s: Floats


Results = Sequence[tuple[RunFacts, list[Counted]]]


def measure(run: Run, options: ComparatorOptions, method: Method) -> list[Counted]:
    sensors = run.channels_of_kind("effort", "velocity") or run.channels_of_kind(*REFERENCE_UNITS)
    steps = [step for step in run.steps(options.steps) if is_worn(step)]
    if not steps:
        raise NotMeasurableError("none of its steps was done")
    return [
        _count(run, steps, name, options) for name in options.channels or sensors or run.channels
    ]


def _count(run: Run, steps: list[Step], channel: str, options: ComparatorOptions) -> Counted:
    unit = run.channel(channel).scaled_unit
    samples = np.concatenate([step.overview(channel).trace.samples for step in steps])
    known = samples[np.isfinite(samples)] if np.isfinite(samples).any() else np.array([np.nan])
    threshold, width = float(np.median(known)), _HYSTERESIS_IN_SDS * float(known.std())
    if options.threshold:
        threshold = parse_quantity(options.threshold, unit)
    if options.hysteresis:
        width = abs(parse_quantity(options.hysteresis, unit))
    edges_s = [_edges_s(step, channel, Comparator(threshold, width)) for step in steps]
    candidates = [*run.channels_of_kind(*REFERENCE_UNITS), channel]
    reference = next((c for c in candidates if run.channel(c).kind in BREATHING_KINDS), "")
    is_driven = all(step.setting("frequency", "Hz") for step in steps)
    against = "the generator" if is_driven else f"breaths in {reference}" if reference else ""
    reference = "" if is_driven else reference
    counts = [
        _counts(step, channel, reference, edges, interval_s)
        for interval_s in dict.fromkeys(options.intervals_s)
        for step, edges in zip(steps, edges_s, strict=True)
    ]
    cycles = sum(
        len(step.breaths(reference)) if reference else _generator_hz(step) * step.duration_s
        for step in steps
    )
    longest = max(range(len(steps)), key=lambda i: round(steps[i].duration_s))
    shown, shown_edges_s = _block(steps[longest], channel, 0.0, _SHOWN_S), edges_s[longest]
    return Counted(
        *(channel, threshold, width, against, sum(map(len, edges_s)), cycles, counts, unit),
        plotting.thinned(shown.times_s, shown.samples),
        shown_edges_s[shown_edges_s < shown.start_s + _SHOWN_S],
    )


def _generator_hz(step: Step) -> float:
    return step.setting("frequency", "Hz") or math.nan


def _block(step: Step, channel: str, from_s: float, length_s: float) -> Trace:
    return step.trace(channel, -from_s, min(from_s + length_s - step.duration_s, 0.0))


def _edges_s(step: Step, channel: str, comparator: Comparator) -> Floats:
    blocks = (_block(step, channel, s, _BLOCK_S) for s in np.arange(0, step.duration_s, _BLOCK_S))
    return np.concatenate(
        [b.start_s + comparator.rising_edges(b.samples) / b.rate_hz for b in blocks]
    )


def _counts(step: Step, channel: str, reference: str, edges_s: Floats, interval_s: float) -> Counts:
    start_s, trace = step.record.start_s, step.overview(channel).trace
    bounds_s = start_s + interval_s * np.arange(int(step.duration_s / interval_s + 1e-9) + 1)
    counted = np.diff(np.searchsorted(edges_s, bounds_s)) * 60 / interval_s
    seen = np.diff(np.searchsorted(trace.times_s[np.isfinite(trace.samples)], bounds_s))
    counted[seen < (1 - _MAX_MISSING) * interval_s * trace.rate_hz - 1] = np.nan
    truth = np.full(len(counted), 60 * _generator_hz(step))
    if reference:
        breaths = step.breaths(reference).shifted(-start_s)
        truth = window_rates(breaths, step.duration_s, interval_s).rate_per_min
    return Counts(step.name, interval_s, bounds_s[:-1], counted, truth)


def summarise(results: Results, options: ComparatorOptions, method: Method) -> Section:
    every = [(facts, counted) for facts, found in results for counted in found]
    shown = every[:_MAX_PANELS]
    figure = Figure(
        "comparator",
        "The first minute of the longest step, with the comparator's band shaded and a mark at "
        "each edge that it counts.",
        partial(_draw, [(f"{bench.run_prefix(f, len(results))}{c.channel}", c) for f, c in shown]),
        (7.0, 0.7 + 1.6 * len(shown)),
        key=True,
    )
    errors = _errors(every)
    return Section(
        "Software comparator",
        _METHOD,
        [_totals(every), errors, _intervals(every)],
        [figure],
        headlines=[_headline(errors, min(options.intervals_s))],
        methods_sentence="A comparator with hysteresis was modelled in software on the unfiltered "
        "samples, and its rising edges in each interval were scaled to a rate per minute.",
    )


def _headline(errors: Table, interval_s: float) -> Headline:
    """Of the shortest interval: a long one may hold whole cycles, and so have no error."""
    rows = [row for row in errors.rows if row["interval_s"] == interval_s]
    label = f"Mean error of a {interval_s:g} s count"
    return worst_headline(label, errors, "mae_per_min", rows=rows)


def _totals(every: list[tuple[RunFacts, Counted]]) -> Table:
    columns = [
        *(RUN, SUBJECT, CHANNEL),
        Column(
            "threshold",
            "Threshold",
            unit_column="unit",
            meaning="The middle of the comparator's band.",
        ),
        Column("hysteresis", "Hysteresis", unit_column="unit", meaning="The width of the band."),
        Column("unit", "Unit", meaning="The channel's unit."),
        Column("edges", "Edges counted", meaning="How often the signal rose through the band."),
        Column(
            "reference_cycles",
            "Reference cycles",
            digits=".0f",
            meaning="How many breaths or generator cycles there were.",
        ),
        Column("reference", "Reference", meaning="What the count is compared with."),
    ]
    rows: list[Row] = [
        {
            **run_cells(facts),
            "channel": counted.channel,
            "threshold": number_or_missing(counted.threshold, "there are no samples"),
            "hysteresis": number_or_missing(counted.hysteresis, "there are no samples"),
            "unit": counted.unit,
            "edges": counted.edges,
            "reference_cycles": number_or_missing(counted.reference_cycles, _no_rate(counted)),
            "reference": counted.reference,
        }
        for facts, counted in every
    ]
    return Table("comparator_edges", "Edges in all", columns, rows, role="key")


def _no_rate(counted: Counted) -> str:
    if counted.reference:
        return "no whole interval has a reference rate"
    return "no channel is of a breathing kind, and no generator was set"


def _errors(every: list[tuple[RunFacts, Counted]]) -> Table:
    columns = [
        *(
            RUN,
            SUBJECT,
            CHANNEL,
            INTERVAL,
            Column("n", "Intervals", meaning="How many whole intervals fit in the steps."),
        ),
        Column(
            "counted_per_min",
            "Mean counted",
            "/min",
            ".2f",
            "The mean of the intervals' counts, scaled to a minute.",
        ),
        Column(
            "coverage_percent",
            "Compared",
            "%",
            ".0f",
            "The share of the intervals that could be compared.",
        ),
        *(c for c in bench.error_columns("per_min", "/min", 2)[1:] if "_sd_" not in c.name),
    ]
    rows = [{**run_cells(facts), **row} for facts, counted in every for row in _error_rows(counted)]
    note = (
        "An interval is compared if it has a reference rate and nine tenths of its samples. "
        f"{WHOLE_COUNTS}"
    )
    return Table("comparator_rates", "Error by counting interval", columns, rows, note, "key")


def _error_rows(counted: Counted) -> Iterator[Row]:
    for interval_s in dict.fromkeys(counts.interval_s for counts in counted.counts):
        own = [counts for counts in counted.counts if counts.interval_s == interval_s]
        rates = np.concatenate([counts.counted_per_min for counts in own])
        errors = rates - np.concatenate([counts.reference_per_min for counts in own])
        errors = errors[np.isfinite(errors)]
        sizes = (
            (errors.mean(), abs(errors).mean(), abs(errors).max()) if len(errors) else [None] * 3
        )
        names, none = ("bias", "mae", "max_abs_error"), "no step holds a whole interval of samples"
        yield {
            "channel": counted.channel,
            "interval_s": interval_s,
            "n": len(rates),
            "counted_per_min": number_or_missing(known_mean(rates), none),
            "coverage_percent": number_or_missing(
                100 * len(errors) / len(rates) if len(rates) else None, none
            ),
            **{
                f"{name}_per_min": number_or_missing(size, _no_rate(counted))
                for name, size in zip(names, sizes, strict=True)
            },
        }


def _intervals(every: list[tuple[RunFacts, Counted]]) -> Table:
    columns = [
        *(
            RUN,
            SUBJECT,
            CHANNEL,
            STEP,
            INTERVAL,
            Column(
                "start_s", "Start", "s", meaning="When the interval begins, on the archive's axis."
            ),
        ),
        Column(
            "counted_per_min",
            "Counted",
            "/min",
            meaning="The interval's edges, scaled to a minute.",
        ),
        Column(
            "reference_per_min",
            "Reference",
            "/min",
            meaning="The reference's rate in that interval.",
        ),
    ]
    rows: list[Row] = [
        {
            **run_cells(facts),
            "channel": counted.channel,
            "step": counts.step,
            "interval_s": counts.interval_s,
            "start_s": float(start_s),
            "counted_per_min": number_or_missing(rate, "samples are missing"),
            "reference_per_min": number_or_missing(truth, "there is no reference rate"),
        }
        for facts, counted in every
        for counts in counted.counts
        for start_s, rate, truth in zip(
            counts.start_s, counts.counted_per_min, counts.reference_per_min, strict=True
        )
    ]
    return Table("comparator_counts", "Each interval", columns, rows, role="data")


def _draw(shown: list[tuple[str, Counted]], figure: "matplotlib.figure.Figure") -> None:
    for axes, (title, counted) in zip(plotting.panels(figure, len(shown)), shown, strict=True):
        low, high = (counted.threshold + side * counted.hysteresis / 2 for side in (-1, 1))
        plotting.plot_trace(axes, *counted.drawn, color=plotting.BLUE)
        if math.isfinite(low):
            axes.axhspan(low, high, color=plotting.ORANGE, alpha=0.35, linewidth=0)
        edges_s = counted.drawn_edges_s
        plotting.scatter(axes, edges_s, np.full(len(edges_s), high), color=plotting.BLACK, ms=3.5)
        axes.set(title=title, ylabel=plotting.axis_label("Signal", counted.unit))
    figure.supxlabel("Time (s)")


ANALYSIS = Analysis(ComparatorOptions, measure, summarise)
