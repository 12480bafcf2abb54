"""The strain gauge section of a report."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from respbench.analysis.strain import StrainLoop
from respbench.dataset.facts import RunFacts
from respbench.reports import plotting
from respbench.reports.long_rows import LongRows
from respbench.reports.model import (
    Cell,
    Column,
    Figure,
    GradedWarning,
    Headline,
    Method,
    Section,
    Table,
    graded,
    number_or_missing,
)
from respbench.sections.common.bench import MAX_RUNS_DRAWN, run_prefix, run_suffix
from respbench.sections.common.conditions import CHANNEL, RUN
from respbench.sections.studies.strain_gauge.measurement import (
    StrainGaugeOptions,
    StrainGaugeResult,
)

if TYPE_CHECKING:
    import matplotlib.figure

Results = Sequence[tuple[RunFacts, StrainGaugeResult]]
_METER_TOLERANCE = 0.03
_MAX_LOOPS_DRAWN = 6
_STRAIN = Column("strain_percent", "Strain up to", "%", ".1f", meaning="The greatest strain.")


def summarise(results: Results, options: StrainGaugeOptions, method: Method) -> Section:
    tables = [
        _loops_table(results),
        _drift_table(results),
        _bridge_table(results),
        *_data_tables(results),
    ]
    figures = []
    for facts, found in results[:MAX_RUNS_DRAWN]:
        suffix, prefix = run_suffix(facts, len(results)), run_prefix(facts, len(results))
        figures += [_loops_figure(found, suffix, prefix)] if found.loops else []
        figures += [_drift_figure(found, suffix, prefix)] if len(found.extremes_ohm) else []
    return Section(
        "Strain sensor on the bench",
        "Bridge volts are turned into ohms by the exact bridge equation. In each loop the gauge "
        "factor is the slope of ΔR/R₀ against strain while stretching, read with the stage at "
        "rest. Drift compares the first cycles with the last.",
        [table for table in tables if len(table.rows)],
        figures,
        warnings=[
            graded(warning, facts.label if len(results) > 1 else "")
            for facts, found in results
            for warning in _warnings(found)
        ],
        headlines=_headlines(results[0][1]) if len(results) == 1 else [],
        methods_sentence="The gauge factor was the least-squares slope of the relative change in "
        "resistance against strain, read at rest at each of several rising positions.",
    )


def _headlines(found: StrainGaugeResult) -> list[Headline]:
    cells = {**(_loop_cells(found.loops[-1], found.loops[0]) if found.loops else {}), **found.drift}
    shown = {
        "gauge_factor": ("Gauge factor, last loop", ""),
        "hysteresis_percent": ("Hysteresis, last loop", "%"),
        "swing_drift_percent": ("Change in swing", "%"),
    }
    return [
        Headline(label, value, unit)
        for name, (label, unit) in shown.items()
        if isinstance(value := cells.get(name), float)
    ]


def _who(facts: RunFacts, found: StrainGaugeResult) -> dict[str, Cell]:
    return {"run": facts.number, "channel": found.channel}


def _loops_table(results: Results) -> Table:
    rows = [
        _who(facts, found) | {"loop": i + 1} | _loop_cells(loop, found.loops[0])
        for facts, found in results
        for i, loop in enumerate(found.loops)
    ]
    columns = [
        *(RUN, CHANNEL, Column("loop", "Loop", meaning="Its number, from 1."), _STRAIN),
        Column("rest_ohm", "R₀", "Ω", ".1f", meaning="The resistance at the loop's start."),
        Column(
            "gauge_factor",
            "Gauge factor",
            digits=".3f",
            meaning="The slope of ΔR/R₀ on strain while stretching.",
        ),
        Column(
            "r2", "R²", digits=".4f", meaning="The share of the variance that the line explains."
        ),
        Column(
            "nonlinearity_percent",
            "Nonlinearity",
            "% FS",
            ".2f",
            meaning="The farthest stretching reading from the line.",
        ),
        Column(
            "hysteresis_percent",
            "Hysteresis",
            "% FS",
            ".2f",
            meaning="The widest gap between stretching and releasing.",
        ),
        Column(
            "error_percent_strain",
            "Error by the first loop's line",
            "% strain",
            ".2f",
            meaning="The largest error in strain, read by the first loop's line.",
        ),
    ]
    note = (
        "FS is the full-scale change in resistance. Nonlinearity is the greatest distance from "
        "the line, and hysteresis the greatest between stretching and releasing. The last column "
        "is the greatest error in a loop that the line was not fitted to."
    )
    return Table(
        "strain_gauge", "Gauge factor, linearity and hysteresis", columns, rows, note, "key"
    )


def _loop_cells(loop: StrainLoop, first: StrainLoop) -> dict[str, Cell]:
    error = math.nan if loop is first else 100 * first.strain_error(loop)
    return {
        "strain_percent": 100 * float(loop.strain.max()),
        "rest_ohm": loop.rest_ohm,
        "gauge_factor": loop.gauge_factor,
        "r2": loop.r2,
        "nonlinearity_percent": 100 * loop.nonlinearity,
        "hysteresis_percent": number_or_missing(
            100 * loop.hysteresis, "it was not released in steps"
        ),
        "error_percent_strain": number_or_missing(error, "the line was fitted to this loop"),
    }


def _drift_table(results: Results) -> Table:
    rows = [_who(facts, found) | dict(found.drift) for facts, found in results if found.drift]
    columns = [
        *(
            RUN,
            CHANNEL,
            Column("cycles", "Cycles", meaning="The whole cycles that were recorded."),
            _STRAIN,
        ),
        Column(
            "cycles_compared",
            "Cycles compared at each end",
            meaning="Their medians stand for the start and the end.",
        ),
        Column(
            "baseline_drift_percent",
            "Change in least resistance",
            "%",
            "+.2f",
            meaning="Of the first cycles' least resistance.",
        ),
        Column(
            "swing_drift_percent",
            "Change in swing",
            "%",
            "+.2f",
            meaning="Of the first cycles' swing.",
        ),
    ]
    return Table("strain_drift", "Drift over cycles", columns, rows, role="key")


def _bridge_table(results: Results) -> Table:
    rows = [
        _who(facts, found)
        | {"gauge_length_mm": found.gauge_length_mm}
        | {"excitation_v": number_or_missing(found.excitation_v, "the channel is in ohms")}
        | {"bridge_ohm": number_or_missing(_unstrained_ohm(found), "no loop starts unstrained")}
        | {"meter_ohm": number_or_missing(found.meter_ohm, "no step measured 'resistance'")}
        for facts, found in results
    ]
    columns = [
        *(
            RUN,
            CHANNEL,
            Column(
                "gauge_length_mm",
                "Gauge length",
                "mm",
                meaning="The unstrained length between the clamps.",
            ),
        ),
        Column("excitation_v", "Excitation", "V", ".3f", meaning="The bridge's supply."),
        Column(
            "bridge_ohm",
            "Unstrained, by the bridge",
            "Ω",
            ".1f",
            meaning="The first loop's first reading.",
        ),
        Column("meter_ohm", "By the multimeter", "Ω", ".1f", meaning="The answer 'resistance'."),
    ]
    return Table("strain_bridge", "The bridge against the multimeter", columns, rows)


def _data_tables(results: Results) -> list[Table]:
    points, cycles = LongRows(), LongRows()
    for facts, found in results:
        for i, loop in enumerate(found.loops):
            arrays = {"strain_percent": 100 * loop.strain}
            arrays["resistance_ohm"] = loop.rest_ohm * (1 + loop.change)
            points.add(_who(facts, found) | {"loop": i + 1}, arrays)
        least, greatest = found.extremes_ohm.T
        counted = {"cycle": np.arange(len(least)) + 1, "min_ohm": least, "max_ohm": greatest}
        cycles.add(_who(facts, found), counted, dict.fromkeys(counted, "samples are missing"))
    point = [
        Column("loop", "Loop", meaning="Its number, from 1."),
        Column("strain_percent", "Strain", "%", meaning="The position over the gauge length."),
    ]
    point.append(Column("resistance_ohm", "Resistance", "Ω", meaning="The step's mean."))
    cycle = [
        Column("cycle", "Cycle", meaning="Its number, from 1."),
        Column("min_ohm", "Least", "Ω", meaning="The cycle's least resistance."),
    ]
    cycle.append(Column("max_ohm", "Greatest", "Ω", meaning="The cycle's greatest resistance."))
    return [
        Table("strain_points", "Every reading", [RUN, CHANNEL, *point], points, role="data"),
        Table("strain_cycles", "Every cycle", [RUN, CHANNEL, *cycle], cycles, role="data"),
    ]


def _unstrained_ohm(found: StrainGaugeResult) -> float | None:
    first = found.loops[0] if found.loops else None
    return first.rest_ohm if first and abs(first.strain[0]) < 1e-3 else None


def _warnings(found: StrainGaugeResult) -> Iterator[GradedWarning]:
    yield from found.warnings
    bridge_ohm, meter_ohm = _unstrained_ohm(found), found.meter_ohm
    if bridge_ohm and meter_ohm and abs(bridge_ohm / meter_ohm - 1) > _METER_TOLERANCE:
        yield GradedWarning(
            f"{found.channel} reads {bridge_ohm:.0f} Ω through the bridge and {meter_ohm:.0f} Ω on "
            "the multimeter, so its gauge factor is in doubt.",
            "Check bridge_resistor, the excitation and any amplifier's gain.",
            "grave",
        )
    if any(loop.gauge_factor < 0 for loop in found.loops):
        yield GradedWarning(
            f"{found.channel} falls as it is stretched.",
            "If the bridge's leads are swapped, its ohms are wrong: give it 'invert: yes'.",
        )


def _loops_figure(found: StrainGaugeResult, suffix: str, prefix: str) -> Figure:
    loops, first = found.loops[:_MAX_LOOPS_DRAWN], found.loops[0]

    def draw(figure: "matplotlib.figure.Figure") -> None:
        whole, apart = figure.subplots(1, 2)
        for i, loop in enumerate(loops):
            rest = loop.change - loop.gauge_factor * loop.strain - loop.intercept
            for axes, change in ((whole, loop.change), (apart, rest)):
                x, y, style = 100 * loop.strain, 100 * change, plotting.series(i) | {"lw": 0.7}
                label = f"loop {i + 1}" if axes is whole else None
                axes.plot(x[loop.top :], y[loop.top :], ls="--", mfc="white", **style)
                axes.plot(x[: loop.top + 1], y[: loop.top + 1], label=label, **style)
        plotting.level(apart, 0)
        whole.set(xlabel="Strain (%)", ylabel="ΔR/R₀ (%)")
        apart.set(xlabel="Strain (%)", ylabel="ΔR/R₀ less the loop's line (%)")
        whole.legend()

    caption = (
        f"Resistance against strain ({prefix}{found.channel}, R₀ = {first.rest_ohm:.0f} Ω). "
        "Filled: stretching. Open: releasing. Right: what each loop's straight line leaves."
    )
    return Figure(f"strain_loops{suffix}", caption, draw, (7.0, 2.9), key=True)


def _drift_figure(found: StrainGaugeResult, suffix: str, prefix: str) -> Figure:
    least, greatest = found.extremes_ohm.T

    def draw(figure: "matplotlib.figure.Figure") -> None:
        shown = {"Least resistance (Ω)": least, "Swing (Ω)": greatest - least}
        for axes, (label, ohm) in zip(figure.subplots(1, 2), shown.items(), strict=True):
            plotting.scatter(axes, np.arange(len(ohm)) + 1, ohm, markersize=2)
            axes.set(xlabel="Cycle", ylabel=label)

    caption = f"Each cycle's least resistance and its swing ({prefix}{found.channel})."
    return Figure(f"strain_drift{suffix}", caption, draw, (7.0, 2.5))
