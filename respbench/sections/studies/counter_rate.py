"""The rates that a breath counter sent as text, against the generator that drove it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

from pydantic import Field

from respbench.dataset.facts import NotMeasurableError, RunFacts
from respbench.dataset.runs import Run, Step
from respbench.reports import plotting
from respbench.reports.definition import Analysis, Options, StepNames
from respbench.reports.model import (
    Column,
    Figure,
    GradedWarning,
    Method,
    Missing,
    Row,
    Section,
    Table,
)
from respbench.sections.common import bench
from respbench.sections.common.conditions import RUN, STEP
from respbench.sections.common.headlines import worst_headline

if TYPE_CHECKING:
    import matplotlib.figure

INTERVAL = Column(
    "interval_s",
    "Interval",
    "s",
    meaning="The time over which breaths are counted for each report.",
)
WHOLE_COUNTS = (
    "An error near zero may only mean that a whole number of cycles fits the interval: at other "
    "rates it can reach 60 / interval."
)
_NUMBER = re.compile(r"(?<![\w.])\d{1,9}(?:\.\d{1,9})?(?![\d.])", re.ASCII)
_LATENESS = 0.25  # of an interval
_METHOD = (
    "Each line holds a count scaled to a minute, so it can only be a multiple of 60 / interval. "
    "Error is each report minus the generator's rate. A report whose interval began before the "
    "step is not used."
)


class CounterRateOptions(Options):
    link: str = Field(default="", description="Where the lines came from; else any link.")
    steps: StepNames = Field(default=(), description="Else every step with the radio on.")
    field: int = Field(default=1, ge=1, description="Which number on a line is the rate.")


@dataclass(frozen=True)
class Reports:
    step: str
    interval_s: float
    generator_per_min: float
    rates_per_min: list[float]
    unreadable: int
    lost: int


Results = Sequence[tuple[RunFacts, list[Reports]]]


def transmit_interval_s(step: Step) -> float | None:
    """None in a step in which the chip does not transmit."""
    interval_s = step.setting("transmit_interval", "s")
    is_off = (step.setting_text("radio") or "").casefold() == "off"
    return interval_s if interval_s and interval_s > 0 and not is_off else None


def measure(run: Run, options: CounterRateOptions, method: Method) -> list[Reports]:
    found = []
    for step in run.steps(options.steps):
        interval_s, frequency_hz = transmit_interval_s(step), step.setting("frequency", "Hz")
        if interval_s and frequency_hz:
            found.append(_reports(step, interval_s, 60 * frequency_hz, options))
    if not found:
        raise NotMeasurableError("no step that sets a frequency and a transmit_interval was done")
    return found


def _reports(step: Step, interval_s: float, per_min: float, options: CounterRateOptions) -> Reports:
    first_s, last_s = step.record.start_s + interval_s, step.record.stop_s
    lines = [
        event
        for event in step.events("line")
        if options.link in ("", event.about) and first_s <= event.time_s <= last_s
    ]
    numbers = [_NUMBER.findall(line.text) for line in lines if "\ufffd" not in line.text]
    rates = [float(found[options.field - 1]) for found in numbers if len(found) >= options.field]
    # The chip's timer has its own phase, so only a silence longer than an interval shows a loss.
    silences_s = [b - a for a, b in pairwise([first_s, *(line.time_s for line in lines), last_s])]
    lost = sum(int(max(silence_s / interval_s - _LATENESS, 0)) for silence_s in silences_s)
    return Reports(step.name, interval_s, per_min, rates, len(lines) - len(rates), lost)


def summarise(results: Results, options: CounterRateOptions, method: Method) -> Section:
    columns = [
        *(RUN, STEP, INTERVAL),
        Column(
            "generator_per_min",
            "Generator",
            "/min",
            ".3f",
            "The rate that the generator was set to.",
        ),
        Column(
            "received_per_min",
            "Mean received",
            "/min",
            ".2f",
            "The mean of the rates that the counter sent.",
        ),
        Column("n", "Reports", meaning="How many reports were read."),
        Column("lost", "Lost", meaning="The fewest reports that the silences can have held."),
        Column("unreadable", "Unreadable", meaning="How many lines held no rate."),
        *(c for c in bench.error_columns("per_min", "/min", 2)[1:] if "_sd_" not in c.name),
    ]
    rows = [_row(facts, reports, columns) for facts, found in results for reports in found]
    warnings = [
        GradedWarning(
            f"{bench.run_prefix(facts, len(results))}{r.step}, {r.interval_s:g} s interval: "
            f"{len(r.rates_per_min)} reports were read, at least {r.lost} lost and {r.unreadable} "
            "unreadable.",
            "Check the link's baud rate and the receiver's distance, and the option `field`.",
            "caution" if r.rates_per_min else "grave",
        )
        for facts, found in results
        for r in found
        if r.lost or r.unreadable or not r.rates_per_min
    ]
    every = [reports for _, found in results for reports in found if reports.rates_per_min]
    figure = Figure(
        "counter_rates",
        "Left: each value that was received, with the line of identity. Right: each value's "
        "error; the dashed curves are one count in an interval.",
        partial(_draw, every),
        key=True,
    )
    table = Table("counter_rates", "Rates received", columns, rows, WHOLE_COUNTS, "key")
    return Section(
        "Breath counter: rates",
        _METHOD,
        [table],
        [figure] if every else [],
        warnings=warnings,
        headlines=[worst_headline("Error of a reported rate", table, "max_abs_error_per_min")],
        methods_sentence="Each rate that the counter transmitted was compared with that of the "
        "signal generator that drove it.",
    )


def _row(facts: RunFacts, reports: Reports, columns: list[Column]) -> Row:
    rates, none = reports.rates_per_min, Missing("no report was read")
    errors = [rate - reports.generator_per_min for rate in rates]
    cells = {
        "run": facts.number,
        "step": reports.step,
        "interval_s": reports.interval_s,
        "generator_per_min": reports.generator_per_min,
        "received_per_min": sum(rates) / len(rates) if rates else none,
        "lost": reports.lost,
        "unreadable": reports.unreadable,
        **bench.error_cells("per_min", errors, bench.largest_error(errors) if rates else none),
    }
    return {column.name: cells[column.name] for column in columns}


def _draw(every: list[Reports], figure: "matplotlib.figure.Figure") -> None:
    left, right = plotting.panels(figure, 2, 2)
    intervals_s = sorted({reports.interval_s for reports in every})
    for i, interval_s in enumerate(intervals_s):
        own = [reports for reports in every if reports.interval_s == interval_s]
        pairs = sorted({(r.generator_per_min, rate) for r in own for rate in r.rates_per_min})
        style = {**plotting.series(i), "markerfacecolor": "none", "label": f"{interval_s:g} s"}
        plotting.scatter(left, [true for true, _ in pairs], [rate for _, rate in pairs], **style)
        plotting.scatter(right, [interval_s] * len(pairs), [b - a for a, b in pairs], **style)
    left.axline((0, 0), slope=1, color=plotting.GREY, linewidth=0.8, zorder=1)
    left.set(xlabel="Generator (/min)", ylabel="Received (/min)")
    left.legend(title="Interval", loc="upper left")
    along_s = [0.9 * intervals_s[0] + n / 40 * intervals_s[-1] for n in range(41)]
    for sign in (1, -1):
        right.plot(along_s, [sign * 60 / s for s in along_s], "--", color=plotting.GREY, lw=0.8)
    plotting.level(right, 0)
    right.set(xlabel="Interval (s)", ylabel="Error (/min)")


ANALYSIS = Analysis(CounterRateOptions, measure, summarise)
