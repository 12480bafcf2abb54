"""Figures of power: against load or displacement on the bench, and by phase for people."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from respbench.reports import plotting
from respbench.reports.model import Figure, Row

if TYPE_CHECKING:
    import matplotlib.figure
    from matplotlib.axes import Axes

Curves = Mapping[str, Sequence[tuple[float, float]]]
_MAX_CURVES = 8
_MIN_LOG_UW = 0.1
_POWER = "Power (µW)"
_LABELS = {
    "run": "run {}",
    "channel": "{}",
    "displacement_mm": "{:g} mm",
    "rate_per_min": "{:g}/min",
    "load_ohm": "{:g} Ω",
}


def bench_figures(rows: Sequence[Row]) -> list[Figure]:
    """Against the load where that was swept, and else against the displacement."""
    for column, name, label in (
        ("load_ohm", "load", "Load (Ω)"),
        ("displacement_mm", "displacement", "Displacement (mm)"),
    ):
        if curves := _curves(rows, column):
            some = f" The first {_MAX_CURVES} of {len(curves)} series are shown."
            caption = f"Mean power against {name}.{some if len(curves) > _MAX_CURVES else ''}"
            shown = dict(list(curves.items())[:_MAX_CURVES])
            draw = partial(_draw_curves, shown, label, column == "load_ohm")
            return [Figure(f"power_against_{name}", caption, draw, (5.5, 3.0), key=True)]
    return []


def _curves(rows: Sequence[Row], against: str) -> Curves:
    labels = {name: text for name, text in _LABELS.items() if name != against}
    if len({row["run"] for row in rows}) == 1:
        del labels["run"]
    curves = defaultdict(list)
    for row in rows:
        x, power = row[against], row["power_uw"]
        if isinstance(x, float | int) and isinstance(power, float) and row["load_ohm"] != math.inf:
            known = [name for name in labels if isinstance(row[name], str | float | int)]
            curves[", ".join(labels[name].format(row[name]) for name in known)].append((x, power))
    return {label: sorted(pairs) for label, pairs in curves.items() if len(dict(pairs)) > 1}


def load_axis(axes: "Axes", loads_ohm: Sequence[float], open_at_ohm: float | None = None) -> None:
    """A log axis whose ticks are the loads themselves, as far as there is room."""
    axes.set_xscale("log")
    loads = sorted({*loads_ohm, *([open_at_ohm] if open_at_ohm else [])})
    ticks = loads[:1]
    for load in loads[1:]:
        if load / ticks[-1] > (loads[-1] / loads[0]) ** 0.09:
            ticks.append(load)
    axes.set_xticks(ticks, ["open" if load == open_at_ohm else f"{load:g}" for load in ticks])
    axes.minorticks_off()


def _draw_curves(
    curves: Curves, label: str, is_load: bool, figure: "matplotlib.figure.Figure"
) -> None:
    axes = figure.subplots()
    for i, (name, pairs) in enumerate(curves.items()):
        axes.plot(*zip(*pairs, strict=True), label=name, **plotting.series(i))
    if is_load:
        load_axis(axes, [x for pairs in curves.values() for x, _ in pairs])
    axes.set(xlabel=label, ylabel=_POWER)
    axes.set_ylim(bottom=0)
    axes.legend()


def cohort_figure(cohort: Mapping[tuple[str, str], Mapping[str, float]]) -> Figure:
    caption = "Each subject's mean power, by phase and site. The bars are medians."
    return Figure("power_by_phase", caption, partial(_draw_cohort, cohort), (7.0, 3.0), key=True)


def _draw_cohort(
    cohort: Mapping[tuple[str, str], Mapping[str, float]], figure: "matplotlib.figure.Figure"
) -> None:
    axes = figure.subplots()
    phases, sites = (list(dict.fromkeys(names)) for names in zip(*cohort, strict=True))
    width, labelled = 0.7 / len(sites), set()
    for (phase, site), people in cohort.items():
        powers, index = list(people.values()), sites.index(site)
        centre = phases.index(phase) + width * (index - (len(sites) - 1) / 2)
        spread = np.linspace(-0.3, 0.3, len(powers) + 2)[1:-1] * width
        label = None if site in labelled else site
        plotting.scatter(
            axes, centre + spread, powers, label=label, alpha=0.7, **plotting.series(index)
        )
        axes.hlines(np.median(powers), centre - 0.4 * width, centre + 0.4 * width, plotting.BLACK)
        labelled.add(site)
    every = [power for people in cohort.values() for power in people.values()]
    if max(every) > 30 * min(every):
        axes.set_yscale("symlog", linthresh=_MIN_LOG_UW)  # a belt that never turned gives zero
    axes.set_ylim(min(every) / 2 if axes.get_yscale() == "symlog" else 0, 1.3 * max(every) or 1)
    axes.set_xticks(range(len(phases)), phases)
    axes.set(ylabel=_POWER, xlim=(-0.5, len(phases) - 0.5))
    figure.legend(loc="outside right center")
