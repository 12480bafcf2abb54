"""The sensitivity section of a report."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from respbench.analysis.arrays import Floats
from respbench.reports import plotting
from respbench.reports.model import Column, Headline, Method, Section, Table
from respbench.sections.common import sensor_results as common
from respbench.sections.common.budget import (
    COVERAGE_FACTOR,
    NOT_STATED,
    budget_table,
    interval_name,
)
from respbench.sections.common.specimens import side_by_side
from respbench.sections.sensitivity.measurement import (
    SLOPE,
    UNCERTAINTY,
    Sensitivity,
    SensitivityOptions,
)

if TYPE_CHECKING:
    import matplotlib.figure
    from matplotlib.axes import Axes

Results = common.SensorResults[Sensitivity]
_MAX_CONDITIONS_DRAWN = 3

SENSITIVITY = Column(
    SLOPE, "Sensitivity", "/{u}", ".4g", "The least-squares slope on the stimulus.", "unit"
)
EXPANDED = Column(
    UNCERTAINTY, "Uncertainty", "/{u}", ".2g", "The slope's, expanded to 95% coverage.", "unit"
)
_GAUGE_FACTOR = Column(
    "gauge_factor", "Gauge factor", "", ".3g", "The relative change in signal, over the strain."
)
_R2 = Column("r2", "R²", "", ".4f", "The share of the signal's variance that the line explains.")
_CYCLES = Column("cycles", "Cycles", meaning="The whole cycles that were used; 0 for a ramp.")
_MOTION = (
    Column("travel_{s}", "Travel", "{u}", ".3g", "How far the stimulus goes in a cycle."),
    Column("speed_{s}_per_s", "Speed", "{u}/s", ".3g", "Its mean speed while loading."),
)
_LOOP = (
    Column(
        "hysteresis_percent",
        "Hysteresis",
        "%",
        ".2f",
        "The widest gap between loading and unloading, over the span; the median cycle's.",
    ),
    Column(
        "nonlinearity_percent",
        "Non-linearity",
        "%",
        ".2f",
        "The farthest that the curve midway between the branches is from the line, over the span.",
    ),
    Column(
        "repeatability_percent",
        "Repeatability",
        "%",
        ".2f",
        "The SD of the cycles' spans, over their mean.",
    ),
)
MERITS = (SENSITIVITY, _GAUGE_FACTOR, *_LOOP)


def summarise(results: Results, options: SensitivityOptions, method: Method) -> Section:
    by_batch, batch_figures, batch_headlines = side_by_side("sensitivity", results, MERITS)
    caption = (
        "The signal against the stimulus ({who}). Grey: single cycles as recorded. Colour: the "
        "mean loop. Right: what the straight line leaves of it."
    )
    figures = [*batch_figures, *common.sensor_figures("loops", results, caption, _draw)]
    if compared := [own for own in results if own[1].condition_rows]:
        caption = "Sensitivity and hysteresis under each condition ({who})."
        size_in = (7.0, 0.3 + 2.0 * max(len(_conditions(result)) for _, result in compared))
        figures += common.sensor_figures(
            "sensitivity_by", compared, caption, _draw_conditions, size_in, key=False
        )
    headlines = common.sensor_headlines(results, MERITS[:4])
    return Section(
        "Sensitivity",
        "The sensitivity is the least-squares slope of the signal on the stimulus, over all "
        "samples of the whole cycles. A cycle's span is the range of its signal. "
        + common.stimulus_sentence(results),
        [table for table in (*_tables(results), *by_batch) if len(table.rows)],
        figures,
        warnings=common.sensor_warnings(results),
        headlines=batch_headlines
        or [
            *(with_uncertainty(own, results[0][1]) for own in headlines[:1]),
            *headlines[1:],
        ],
        methods_sentence="Sensitivity was the least-squares slope of the signal on the stimulus "
        "over whole cycles, with its uncertainty evaluated after JCGM 100:2008, and hysteresis "
        "the median over the later cycles of the widest gap between loading and unloading, as a "
        "percentage of the span.",
    )


def with_uncertainty(headline: Headline, result: Sensitivity) -> Headline:
    if not isinstance(expanded := result.cells[UNCERTAINTY], float):
        return headline
    interval = result.line.slope - expanded, result.line.slope + expanded
    return replace(headline, interval=interval, interval_name=interval_name(result.budget))


def _tables(results: Results) -> list[Table]:
    main = [_CYCLES, SENSITIVITY, EXPANDED, _GAUGE_FACTOR, *_LOOP, _R2, *_MOTION]
    edges = [
        Column("from_{s}", "From", "{u}", meaning="The range's lower edge."),
        Column("to_{s}", "To", "{u}", meaning="The range's upper edge."),
    ]
    condition = [
        Column("by", "Condition", meaning="Speed, travel, or the name of a setting."),
        Column("value", "Value", digits=".3g", meaning="The condition's value in these cycles."),
        Column("value_unit", "In", meaning="The value's unit."),
    ]
    return [
        common.sensor_table(
            "sensitivity",
            "Sensitivity, hysteresis and non-linearity",
            [*main, COVERAGE_FACTOR, NOT_STATED],
            results,
            note="A sensor's lag opens its loop too, the more so the faster it is moved.",
        ),
        common.sensor_table(
            "sensitivity_by_range",
            "Sensitivity in each range",
            [*edges, SENSITIVITY, _GAUGE_FACTOR, _R2],
            results,
            lambda result: result.range_rows,
        ),
        common.sensor_table(
            "sensitivity_by_condition",
            "Sensitivity under each condition",
            [*condition, _CYCLES, *MERITS, _R2],
            results,
            lambda result: result.condition_rows,
            "Where several conditions vary, the rows for one of them pool the others.",
        ),
        budget_table(
            (common.who(facts, result), "sensitivity", result.unit_of(SENSITIVITY), result.budget)
            for facts, result in results
        ),
        _cycles_table(results),
    ]


def _cycles_table(results: Results) -> Table:
    own = [
        Column("span", "Span", meaning="The range of its signal.", unit_column="unit"),
        Column("slope", "Slope", meaning="Its own sensitivity, in unit over stimulus_unit."),
    ]
    return common.cycles_table("sensitivity_cycles", own, results, lambda result: result.cycles)


def draw_loops(result: Sensitivity, axes: "Axes") -> None:
    for _, x, y in result.shown:
        marker = "." if len(x) < 40 else ""
        axes.plot(x, y, color="#B8B8B8", linewidth=0.5, marker=marker, markersize=3, zorder=1)
    _draw_branches(result, axes, 0.0)
    ends = result.loop.stimulus[[0, -1]]
    for i, (low, high, line) in enumerate(result.ranges or [(-np.inf, np.inf, result.line)]):
        x, label = ends.clip(low, high), None if i else "Fit"
        axes.plot(x, line.at(x), color=plotting.BLACK, linestyle=":", label=label)
    axes.set(xlabel=result.stimulus_label, ylabel=result.signal_label)
    axes.legend(**common.COMPACT_LEGEND)


def _draw_branches(result: Sensitivity, axes: "Axes", less: Floats | float) -> None:
    loop = result.loop
    is_one_curve = np.array_equal(loop.loading, loop.unloading)
    axes.plot(loop.stimulus, loop.loading - less, label="Mean" if is_one_curve else "Loading")
    if not is_one_curve:
        axes.plot(loop.stimulus, loop.unloading - less, linestyle="--", label="Unloading")


def _draw(result: Sensitivity, figure: "matplotlib.figure.Figure") -> None:
    whole, apart = figure.subplots(1, 2)
    draw_loops(result, whole)
    _draw_branches(result, apart, result.line.at(result.loop.stimulus))
    plotting.level(apart, 0)
    label = plotting.axis_label("Mean loop less the line", result.setup.unit)
    apart.set(xlabel=result.stimulus_label, ylabel=label)


def _conditions(result: Sensitivity) -> list[str]:
    names = dict.fromkeys(str(row["by"]) for row in result.condition_rows)
    return list(names)[:_MAX_CONDITIONS_DRAWN]


def _draw_conditions(result: Sensitivity, figure: "matplotlib.figure.Figure") -> None:
    names = _conditions(result)
    for name, panels in zip(names, figure.subplots(len(names), 2, squeeze=False), strict=True):
        rows = [row for row in result.condition_rows if row["by"] == name]
        x = np.array([row["value"] for row in rows])
        if x.dtype.kind not in "fi" or not np.isfinite(x).all():  # words, or an open circuit
            x = x.astype(str)
        for axes, column in zip(panels, (SENSITIVITY, _LOOP[0]), strict=True):
            y = [cell if isinstance(cell := row[column.name], float) else np.nan for row in rows]
            plotting.scatter(axes, x, y)
            plotting.level(axes, 0)
            axes.margins(0.1)
            axes.set_xlabel(plotting.axis_label(name.capitalize(), str(rows[0]["value_unit"])))
            axes.set_ylabel(plotting.axis_label(column.heading, result.unit_of(column)))
