"""The circumference analysis's figures."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from respbench.dataset.runs import Step
from respbench.reports import plotting
from respbench.reports.model import Figure, Missing
from respbench.sections.common import bench
from respbench.sections.studies.circumference_tables import (
    Calibrated,
    Point,
    Results,
    StrokeExcerpt,
)

if TYPE_CHECKING:
    import matplotlib.figure

_CYCLES_SHOWN = 2


def excerpt(step: Step, channel: str, point: Point) -> StrokeExcerpt:
    assert not isinstance(point.found, Missing)
    strokes, sign = point.found.strokes, -1 if point.found.reversed_wiring else 1
    from_s = point.found.start_s + max(strokes.onset_s[0] - strokes.period_s / 4, 0)
    to_s = min(from_s + _CYCLES_SHOWN * strokes.period_s, step.record.stop_s)
    trace = bench.in_volts(
        step.trace(channel, step.record.start_s - from_s, to_s - step.record.stop_s)
    )
    samples = sign * trace.samples - strokes.offset
    times_s, samples = plotting.thinned(trace.times_s - step.record.start_s, samples)
    shift_s = point.found.start_s - step.record.start_s
    title = f"{point.label}, inverted" if sign < 0 else point.label
    onset_s, peak_s = strokes.onset_s + shift_s, strokes.peak_s + shift_s
    return StrokeExcerpt(title, trace.unit, times_s, samples, onset_s, peak_s)


def figures(results: Results, limit_mm: float | None) -> list[Figure]:
    made = []
    for facts, result in results[: bench.MAX_RUNS_DRAWN]:
        name = f"{result.channel}{bench.run_suffix(facts, len(results))}"
        who = f"{bench.run_prefix(facts, len(results))}{result.channel}"
        limit = " Dashed lines are the protocol's limit." if limit_mm else ""
        shaded = "integrated, with the offset removed" if result.is_integral else "measured"
        made += [
            Figure(
                f"calibration_{name}",
                f"The calibration line and the errors from it ({who}). Each point is one step's "
                f"mean.{limit}",
                partial(_draw_line, result, limit_mm),
                (7.0, 3.0),
                key=True,
            ),
            Figure(
                f"inspirations_{name}",
                f"Two cycles of some of the steps ({who}). The shaded spans are the inspirations "
                f"that were {shaded}. The panels have their own scales.",
                partial(_draw_excerpts, result.excerpts),
                (7.0, 0.4 + 1.6 * math.ceil(len(result.excerpts) / 2)),
            ),
        ]
    return made


def _draw_line(
    result: Calibrated, limit_mm: float | None, figure: "matplotlib.figure.Figure"
) -> None:
    line_axes, error_axes = figure.subplots(1, 2)
    seen = [point for point in result.tested if result.was_seen(point)]
    unseen = [point for point in result.tested if not result.was_seen(point)]
    ends = np.array([0, np.nanmax([p.integral for p in (*result.fitted, *result.tested)])])
    line = result.line
    equation = f"ΔC = {line.r_cm:#.4g}·(I {'−' if line.c0 < 0 else '+'} {abs(line.c0):#.3g}) cm"
    line_axes.plot(ends, line.circumference_mm(ends), color=plotting.GREY, label=equation)
    groups: list[tuple[str, Sequence[Point], dict[str, Any]]] = [
        ("Tested", unseen, plotting.series(0) | {"markerfacecolor": "none"}),
        ("Tested, condition in the fit", seen, plotting.series(2) | {"markerfacecolor": "none"}),
        ("Fitted", result.fitted, plotting.series(1)),
    ]
    for label, points, style in groups:
        if known := [point for point in points if point.is_complete]:
            integrals, tape_mm = np.array([(p.integral, p.measured_mm) for p in known], float).T
            plotting.scatter(
                line_axes, integrals, tape_mm, label=f"{label} (n = {len(known)})", **style
            )
            plotting.scatter(
                error_axes, tape_mm, line.circumference_mm(integrals) - tape_mm, **style
            )
    plotting.level(error_axes, 0)
    for bound in (-limit_mm, limit_mm) if limit_mm else ():
        plotting.level(error_axes, bound, linestyle="--")
    line_axes.set(xlabel=f"{result.size_name} I ({result.unit})", ylabel="ΔC by tape (mm)")
    line_axes.set_ylim(0, 1.25 * line_axes.get_ylim()[1])
    line_axes.legend(loc="upper left")
    error_axes.set(xlabel="ΔC by tape (mm)", ylabel="Calculated − tape (mm)")


def _draw_excerpts(excerpts: Sequence[StrokeExcerpt], figure: "matplotlib.figure.Figure") -> None:
    for axes, shown in zip(plotting.panels(figure, len(excerpts), 2), excerpts, strict=True):
        scale, unit = (1000, "mV") if shown.unit == "V" else (1, shown.unit)
        plotting.plot_trace(axes, shown.times_s, scale * shown.samples)
        plotting.shade_spans(axes, shown.onset_s, shown.peak_s)
        axes.set(title=shown.title, ylabel=plotting.axis_label("Signal", unit))
        axes.set_xlim(shown.times_s[0], shown.times_s[-1])
    figure.supxlabel("Time in the step (s)")
