"""A breath counter's power for each transmit interval, from the volts across its shunts."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from respbench.analysis.counter import burst_areas
from respbench.analysis.descriptive import known_mean
from respbench.config.schema import InUnit, Volts
from respbench.dataset.facts import NotMeasurableError, RunFacts
from respbench.dataset.runs import Run, Step
from respbench.reports import plotting
from respbench.reports.definition import Analysis, ChannelName, Options
from respbench.reports.model import (
    Column,
    Figure,
    GradedWarning,
    Headline,
    Method,
    Row,
    Section,
    Table,
    number_or_missing,
)
from respbench.sections.common import bench
from respbench.sections.common.conditions import RUN
from respbench.sections.common.headlines import worst_headline
from respbench.sections.studies.counter_rate import INTERVAL, transmit_interval_s

if TYPE_CHECKING:
    import matplotlib.figure

# Padasdao, Yee and Boric-Lubecke's CC430 at 3.0 V.
PUBLISHED_COUNTING_UW, PUBLISHED_BURST_UJ = 61.4, 198.0
_CLOCK_TOLERANCE = 0.02
_NO_COUNTING = "no step has both a shunt and a shunt_voltage"
_NO_BURST = "no whole transmission was seen unclipped"


class CounterPowerOptions(Options):
    channel: ChannelName = Field(description="The volts across the shunt.")
    supply_v: Volts = Field(alias="supply", gt=0, description="Ahead of the shunt.")
    adc_power_uw: Annotated[float, InUnit("uW")] | None = Field(
        default=None, alias="adc_power", gt=0, description="A design with an ADC, to compare with."
    )


@dataclass(frozen=True)
class AtInterval:
    interval_s: float
    counting_uw: float
    bursts_uj: list[float]
    due: float
    steps: int  # each can hold one more or less than is due

    @property
    def burst_uj(self) -> float:
        return known_mean(self.bursts_uj)

    @property
    def transmit_uw(self) -> float:
        return self.burst_uj / self.interval_s

    @property
    def total_uw(self) -> float:
        return self.counting_uw + self.transmit_uw


Results = Sequence[tuple[RunFacts, list[AtInterval]]]


def measure(run: Run, options: CounterPowerOptions, method: Method) -> list[AtInterval]:
    currents_a = [
        abs(volts) / shunt_ohm
        for step in run.steps(timed=False)
        if (volts := step.answer("shunt_voltage", "V")) is not None
        and (shunt_ohm := step.setting("shunt", "ohm"))
    ]
    counting_uw = 1e6 * options.supply_v * known_mean(currents_a)
    by_interval = defaultdict(list)
    for step in run.steps():
        if (interval_s := transmit_interval_s(step)) and step.setting("shunt", "ohm"):
            by_interval[interval_s].append(step)
    if not by_interval:
        raise NotMeasurableError("no step that sets a shunt and a transmit_interval was done")
    return [
        AtInterval(
            interval_s,
            counting_uw,
            [energy for step in steps for energy in _bursts_uj(step, options)],
            sum(step.duration_s for step in steps) / interval_s,
            len(steps),
        )
        for interval_s, steps in sorted(by_interval.items())
    ]


def _bursts_uj(step: Step, options: CounterPowerOptions) -> list[float]:
    trace, shunt_ohm = bench.in_volts(step.trace(options.channel)), step.setting("shunt", "ohm")
    if trace.unit != "V":
        raise NotMeasurableError(f"'{options.channel}' is not in volts")
    if not shunt_ohm or step.overview(options.channel).clipped_fraction:
        return []
    areas_v_s = burst_areas(trace.samples, trace.rate_hz)
    return [float(1e6 * options.supply_v * area / shunt_ohm) for area in areas_v_s]


def summarise(results: Results, options: CounterPowerOptions, method: Method) -> Section:
    figures = [
        Figure(
            f"counter_power{bench.run_suffix(facts, len(results))}",
            f"Mean power drawn from the supply at each transmit interval ({facts.label}).",
            partial(_draw, found),
            (7.0, 2.6),
            key=True,
        )
        for facts, found in results[: bench.MAX_RUNS_DRAWN]
        if any(math.isfinite(at.total_uw) for at in found)
    ]
    table = _table(results, options)
    return Section(
        "Breath counter: power",
        f"Power is the supply's {options.supply_v:g} V times the current in the shunt, so it "
        "includes the shunt's own loss. Counting is the multimeter's reading. A transmission's "
        "energy is the integral of its burst above the resting level, spread over the interval.",
        [table],
        figures,
        warnings=[
            warning
            for facts, found in results
            for warning in _warnings(bench.run_prefix(facts, len(results)), found, options.channel)
        ],
        headlines=list(_headlines(results, table)),
        methods_sentence=f"The counter's power was its {options.supply_v:g} V supply times "
        "the current in a series shunt, with each transmission's energy spread over its interval.",
    )


def _headlines(results: Results, table: Table) -> Iterator[Headline]:
    intervals_s = [at.interval_s for _, found in results for at in found]
    for interval_s in dict.fromkeys((min(intervals_s), max(intervals_s))):
        rows = [row for row in table.rows if row["interval_s"] == interval_s]
        label = f"Power, sending every {interval_s:g} s"
        yield worst_headline(label, table, "total_uw", rows=rows)


def _table(results: Results, options: CounterPowerOptions) -> Table:
    columns = [
        *(
            RUN,
            INTERVAL,
            Column(
                "n", "Transmissions", meaning="How many whole, unclipped transmissions were seen."
            ),
        ),
        Column(
            "transmission_uj",
            "Energy of one",
            "µJ",
            ".1f",
            "The mean energy of a transmission, above the resting level.",
        ),
        Column("counting_uw", "Counting", "µW", ".1f", "The power drawn between transmissions."),
        Column(
            "transmit_uw", "Transmitting", "µW", ".1f", "A transmission's energy over the interval."
        ),
        Column("total_uw", "Total", "µW", ".1f", "Counting and transmitting together."),
        Column(
            "published_total_uw",
            "Published total",
            "µW",
            ".1f",
            "The total that the published chip would draw.",
        ),
        Column(
            "share_of_adc_percent",
            "Share of the ADC's",
            "%",
            ".1f",
            "The total, as a share of the power of a design with an ADC.",
        ),
    ]
    rows = [_row(facts, at, options) for facts, found in results for at in found]
    note = (
        f"The published total is a CC430's {PUBLISHED_COUNTING_UW:g} µW of counting and "
        f"{PUBLISHED_BURST_UJ:g} µJ a transmission. The ADC's power is the protocol's figure, and "
        "was not measured."
    )
    return Table("counter_power", "Power by transmit interval", columns, rows, note, "key")


def _row(facts: RunFacts, at: AtInterval, options: CounterPowerOptions) -> Row:
    lacking = _NO_COUNTING if at.bursts_uj else _NO_BURST
    adc_uw = options.adc_power_uw
    return {
        "run": facts.number,
        "interval_s": at.interval_s,
        "n": len(at.bursts_uj),
        "transmission_uj": number_or_missing(at.burst_uj, _NO_BURST),
        "counting_uw": number_or_missing(at.counting_uw, _NO_COUNTING),
        "transmit_uw": number_or_missing(at.transmit_uw, _NO_BURST),
        "total_uw": number_or_missing(at.total_uw, lacking),
        "published_total_uw": PUBLISHED_COUNTING_UW + PUBLISHED_BURST_UJ / at.interval_s,
        "share_of_adc_percent": number_or_missing(
            adc_uw and 100 * at.total_uw / adc_uw, lacking if adc_uw else "no adc_power is given"
        ),
    }


def _warnings(who: str, found: list[AtInterval], channel: str) -> Iterator[GradedWarning]:
    if math.isnan(found[0].counting_uw):
        remedy = "Add a step that sets `shunt` and reads `shunt_voltage` with the radio off."
        yield GradedWarning(f"{who}The counting power is unknown: {_NO_COUNTING}.", remedy, "grave")
    for at in found:
        count = len(at.bursts_uj)
        if not count or abs(count - at.due) > at.steps + _CLOCK_TOLERANCE * at.due:
            yield GradedWarning(
                f"{who}{channel} shows {count} unclipped transmissions at the {at.interval_s:g} s "
                f"interval, where about {at.due:.0f} were due, so that row's power is in doubt.",
                "Check the chip's interval and the channel's range.",
            )


def _draw(found: list[AtInterval], figure: "matplotlib.figure.Figure") -> None:
    (axes,) = plotting.panels(figure, 1)
    whole = [at for at in found if math.isfinite(at.total_uw)]
    names, counting = [f"{at.interval_s:g}" for at in whole], [at.counting_uw for at in whole]
    axes.bar(names, counting, 0.6, color=plotting.BLUE, label="Counting")
    sending = [at.transmit_uw for at in whole]
    tops = axes.bar(names, sending, 0.6, counting, color=plotting.ORANGE, label="Transmitting")
    axes.bar_label(tops, [f"{at.total_uw:.1f}" for at in whole], padding=2)
    axes.set(xlabel="Transmit interval (s)", ylabel="Power (µW)")
    axes.set_ylim(0, 1.15 * max(at.total_uw for at in whole) or None)
    figure.legend(loc="outside right center")


ANALYSIS = Analysis(CounterPowerOptions, measure, summarise)
