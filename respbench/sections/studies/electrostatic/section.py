"""The electrode's tables and figures."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from respbench.analysis.agreement import Estimate, bland_altman, slope_estimate
from respbench.analysis.alignment import WEAKEST_CORRELATION
from respbench.analysis.arrays import Floats
from respbench.dataset.facts import RunFacts
from respbench.reports import plotting
from respbench.reports.model import (
    Column,
    Figure,
    GradedWarning,
    Method,
    Row,
    Section,
    Table,
    number_or_missing,
)
from respbench.sections.common import bench
from respbench.sections.common.bland_altman import estimate_cells, estimate_columns
from respbench.sections.common.conditions import CHANNEL, RUN, STEP, SUBJECT
from respbench.sections.common.headlines import worst_headline
from respbench.sections.common.labels import run_cells, some_of
from respbench.sections.studies.electrostatic.current import (
    NO_BREATHS,
    NO_CURRENT,
    PERIOD_COLUMNS,
    period_cells,
)
from respbench.sections.studies.electrostatic.measurement import BAND_HZ, ElectrodeOptions, InStep

if TYPE_CHECKING:
    import matplotlib.figure

Results = Sequence[tuple[RunFacts, list[InStep]]]

_DISTANCE = Column("distance_mm", "Distance", "mm", meaning="From the electrode to the chest.")
_CLOSER = "Move the electrode closer, check its ground, and keep other people still."
_METHOD = (
    "The current and the accelerometer's integral both pass a filter of "
    f"{BAND_HZ[0]:g} to {BAND_HZ[1]:g} Hz. Their correlation is taken with no shift in time and "
    "no change of sign. The period is the mean time between breaths. Current for each mm/s "
    "allows for the depth of breathing, and should fall with the square of the distance."
)


def summarise(results: Results, options: ElectrodeOptions, method: Method) -> Section:
    channel = options.channel
    tables = [_steps(results, channel)]
    headlines = [worst_headline(f"{channel}: RMS current", tables[0], "rms_pa", min)]
    if options.accelerometer:
        tables.append(agreement := _agreement(results, channel))
        headlines[:0] = [
            worst_headline(f"{channel}: correlation with the chest", agreement, "correlation", min),
            worst_headline(f"{channel}: mean period error", agreement, "period_mae_s"),
            worst_headline(f"{channel}: breaths found", agreement, "coverage_percent", min),
        ]
    tables += [_falls(results, channel)] if any(_ranged(found) for _, found in results) else []
    warnings: list[str] = []
    figures: list[Figure] = []
    for i, (facts, found) in enumerate(results):
        who = f"{bench.run_prefix(facts, len(results))}{channel}"
        warnings += _warnings(who, found)
        if i < bench.MAX_RUNS_DRAWN:
            figures += _figures(found, f"{channel}{bench.run_suffix(facts, len(results))}", who)
    against = " and correlated with an integrated accelerometer" if options.accelerometer else ""
    return Section(
        f"Electrode: {channel}",
        _METHOD,
        tables,
        figures,
        warnings=warnings,
        headlines=headlines,
        methods_sentence=f"The electrode's signal was filtered from {BAND_HZ[0]:g} to "
        f"{BAND_HZ[1]:g} Hz{against}.",
    )


def _label(seen: InStep) -> str:
    return seen.step if math.isnan(seen.distance_mm) else f"{seen.distance_mm:g} mm"


def _warnings(who: str, found: list[InStep]) -> Iterator[GradedWarning]:
    if silent := [_label(s) for s in found if not np.isfinite(s.periods_s).any()]:
        yield GradedWarning(f"{who} shows no breathing at {some_of(silent)}.", _CLOSER, "grave")
    compared = [(_label(s), s.comparison.correlation) for s in found if s.comparison]
    if opposed := [label for label, r in compared if r <= -WEAKEST_CORRELATION]:
        yield GradedWarning(
            f"{who} is reversed against the accelerometer at {some_of(opposed)}.",
            "Check `invert`, and which way the accelerometer faces; the sign also follows the "
            "body's charge.",
        )
    if weak := [label for label, r in compared if not abs(r) >= WEAKEST_CORRELATION]:
        finding = f"{who} does not follow the accelerometer at {some_of(weak)}."
        yield GradedWarning(finding, _CLOSER)


def _head(facts: RunFacts, channel: str, seen: InStep) -> Row:
    distance = number_or_missing(seen.distance_mm, "the step sets none")
    return {**run_cells(facts), "channel": channel, "step": seen.step, "distance_mm": distance}


def _steps(results: Results, channel: str) -> Table:
    columns = [
        RUN,
        SUBJECT,
        CHANNEL,
        STEP,
        _DISTANCE,
        Column(
            "rms_pa", "RMS current", "pA", ".3g", "The root mean square of the filtered current."
        ),
    ]
    rows: list[Row] = [
        {
            **_head(facts, channel, seen),
            "rms_pa": number_or_missing(seen.rms_pa, f"it has no samples, or {NO_CURRENT}"),
            **period_cells(seen.periods_s),
        }
        for facts, found in results
        for seen in found
    ]
    return Table("electrode", "Current and period", [*columns, *PERIOD_COLUMNS], rows, role="key")


def _agreement(results: Results, channel: str) -> Table:
    columns = [
        *(RUN, SUBJECT, CHANNEL, STEP, _DISTANCE),
        Column(
            "correlation",
            "Correlation",
            digits=".3f",
            meaning="Pearson's r of the current with the chest's velocity.",
        ),
        Column(
            "pa_per_mm_s",
            "Response",
            "pA per mm/s",
            ".3g",
            "The current for each mm/s of the chest's velocity.",
        ),
        Column(
            "reference_period_s",
            "Reference period",
            "s",
            ".2f",
            "The accelerometer's mean time between breaths.",
        ),
        Column(
            "coverage_percent",
            "Breaths found",
            "%",
            ".0f",
            "The share of the accelerometer's breaths that the electrode found.",
        ),
        Column(
            "extra_breaths",
            "Extra breaths",
            meaning="The electrode's breaths that match none of the accelerometer's.",
        ),
        Column(
            "period_bias_s",
            "Period bias",
            "s",
            "+.2f",
            "The mean of the electrode's period minus the accelerometer's.",
        ),
        Column("period_mae_s", "Mean |error|", "s", ".2f", "The mean size of that difference."),
    ]
    rows = [
        {**_head(facts, channel, seen), **cells}
        for facts, found in results
        for seen in found
        if (cells := _agreement_cells(seen))
    ]
    note = "Errors are breath by breath, and include those of the integrated accelerometer."
    return Table("electrode_agreement", "Against the accelerometer", columns, rows, note, "key")


def _agreement_cells(seen: InStep) -> Row | None:
    if (both := seen.comparison) is None:
        return None
    count, flat = len(both.reference_periods_s), "one of the signals is flat or missing"
    agreement = bland_altman(both.periods_s, both.reference_periods_s)
    return {
        "correlation": number_or_missing(both.correlation, flat),
        "pa_per_mm_s": number_or_missing(both.pa_per_mm_s, f"{flat}, or {NO_CURRENT}"),
        "reference_period_s": period_cells(both.reference_periods_s)["period_s"],
        "coverage_percent": number_or_missing(
            100 * both.found / count if count else None, NO_BREATHS
        ),
        "extra_breaths": len(seen.periods_s) - both.found,
        "period_bias_s": number_or_missing(agreement.bias.value, NO_BREATHS),
        "period_mae_s": number_or_missing(agreement.mae.value, NO_BREATHS),
    }


def _ranged(found: list[InStep]) -> dict[str, tuple[Floats, Floats]]:
    """Each measure of size against distance, if it is known at two distances or more."""
    distances_mm = np.array([seen.distance_mm for seen in found])
    sizes = {
        "RMS current (pA)": np.array([seen.rms_pa for seen in found]),
        "Response (pA per mm/s)": np.array(
            [seen.comparison.pa_per_mm_s if seen.comparison else math.nan for seen in found]
        ),
    }
    known = {name: (distances_mm > 0) & (size > 0) for name, size in sizes.items()}
    return {
        name: (distances_mm[known[name]], size[known[name]])
        for name, size in sizes.items()
        if len(np.unique(distances_mm[known[name]])) > 1
    }


def _exponent(distances_mm: Floats, sizes: Floats) -> Estimate:
    return slope_estimate(np.log(distances_mm), np.log(sizes))


def _falls(results: Results, channel: str) -> Table:
    columns = [
        RUN,
        SUBJECT,
        CHANNEL,
        Column("quantity", "Quantity", meaning="The measure of size that is set against distance."),
        Column("n", "Steps", meaning="How many steps the line is fitted to."),
    ]
    columns += estimate_columns(
        "exponent",
        "",
        "Exponent",
        digits=".2f",
        meaning="The power of the distance that the quantity follows.",
    )
    rows: list[Row] = [
        {**run_cells(facts), "channel": channel, "quantity": name, "n": len(points[0])}
        | estimate_cells("exponent", "", _exponent(*points), "it needs more distances")
        for facts, found in results
        for name, points in _ranged(found).items()
    ]
    note = (
        "A parallel plate gives −2. The fall is steeper where breathing closes much of the gap, "
        "and noise makes it look gentler."
    )
    return Table("electrode_distance", "Fall with distance", columns, rows, note, "key")


def _figures(found: list[InStep], name: str, who: str) -> Iterator[Figure]:
    shown = found[:1] + found[1:][-1:]
    yield Figure(
        f"electrode_{name}",
        f"The start of the first and last steps ({who}), filtered, with inspiration upwards. "
        "Each trace has its own scale.",
        partial(_draw_traces, shown),
        (7.0, 0.8 + 1.7 * len(shown)),
        key=True,
    )
    if ranged := _ranged(found):
        yield Figure(
            f"electrode_distance_{name}",
            f"Size against distance ({who}). The dashed line is an inverse square through the "
            "points' middle.",
            partial(_draw_falls, ranged),
            (7.0, 2.8),
        )


def _draw_traces(shown: list[InStep], figure: "matplotlib.figure.Figure") -> None:
    for axes, seen in zip(plotting.panels(figure, len(shown)), shown, strict=True):
        unit = "" if math.isnan(seen.rms_pa) else "pA"
        drawn = [(axes, seen.drawn, plotting.axis_label("Electrode", unit), "-")]
        if seen.comparison:
            drawn.append((axes.twinx(), seen.comparison.drawn, "Accelerometer (mm/s)", "--"))
        for i, (own, wave, label, style) in enumerate(drawn):
            colour = plotting.colour(i)
            plotting.plot_trace(own, wave.times_s, wave.samples, color=colour, linestyle=style)
            reach = max(map(abs, own.get_ylim()))
            own.set_ylim(-reach, reach)
            own.set_ylabel(label, color=colour)
        axes.set_title(_label(seen))
    figure.supxlabel("Time (s)")


def _draw_falls(
    ranged: dict[str, tuple[Floats, Floats]], figure: "matplotlib.figure.Figure"
) -> None:
    grid = plotting.panels(figure, len(ranged), 2)
    for axes, (name, (distances_mm, sizes)) in zip(grid, ranged.items(), strict=True):
        ticks = np.unique(distances_mm)
        at_1_mm = math.exp(np.log(sizes * distances_mm**2).mean())
        axes.loglog(ticks, at_1_mm / ticks**2, "--", color=plotting.GREY, linewidth=0.8)
        plotting.scatter(axes, distances_mm, sizes, color=plotting.BLUE)
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.set_xticks([], minor=True)
        axes.set(xlabel="Distance (mm)", ylabel=name)
