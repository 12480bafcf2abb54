"""A typical and the worst stretch of each sensor's trace, and the way to each in the viewer."""

import re
import shlex
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from respbench.analysis.arrays import Floats
from respbench.dataset.facts import RunFacts
from respbench.reports import plotting
from respbench.reports.model import Cell, Column, Figure, Table
from respbench.sections.agreement.detection import Excerpt
from respbench.sections.agreement.findings import Results
from respbench.sections.common.conditions import CHANNEL, PHASE, RUN, SUBJECT
from respbench.sections.common.labels import run_cells

if TYPE_CHECKING:
    import matplotlib.figure
    from matplotlib.axes import Axes

Shown = tuple[RunFacts, Excerpt]
_MAX_PANELS = 3
_APART = 1.25  # the reference is drawn this far above the sensor, each being 1 high
_CAPTIONS = {
    "typical": "A typical half minute: the median by missed and extra breaths, timing and volume",
    "worst": "The worst half minute, by the same measure",
}


def view_command(archive_name: str, time_s: float) -> str:
    name = f"./{archive_name}" if archive_name.startswith("-") else archive_name
    if re.search(r"[$`!\"]", name):
        name = shlex.quote(name)
    elif re.search(r"[^\w./-]", name):
        name = f'"{name}"'  # every shell takes these, Windows' too
    return f"respbench view {name} --at {time_s:.0f}"


def choose_stretches(results: Results) -> dict[str, list[Shown]]:
    """For each sensor: the typical stretch of the median run, and the worst of any run."""
    by_channel = defaultdict(list)
    for facts, measured in results:
        for channel, excerpts in measured.excerpts.items():
            if excerpts:
                by_channel[channel].append([(facts, excerpt) for excerpt in excerpts])
    chosen: dict[str, list[Shown]] = {"typical": [], "worst": []}
    for runs in by_channel.values():
        typical, worst = (sorted(own, key=_score) for own in zip(*runs, strict=True))
        chosen["typical"].append(typical[len(typical) // 2])
        chosen["worst"].append(worst[-1])
    return {which: shown for which, shown in chosen.items() if shown}


def stretches_table(chosen: Mapping[str, Sequence[Shown]]) -> Table:
    columns = [
        CHANNEL,
        Column("stretch", "Stretch", meaning="Whether it is the typical stretch or the worst."),
        *(RUN, SUBJECT, PHASE),
        Column("start_s", "Start", "s", ".0f", "Where it begins on the archive's time axis."),
        Column("missed", "Missed", meaning="The breaths that the sensor missed in it."),
        Column("extra", "Extra", meaning="The breaths that the sensor added in it."),
        Column("command", "To look at it", meaning="Type this in the archive's folder."),
    ]
    rows: list[dict[str, Cell]] = [
        {
            "channel": excerpt.compared.channel,
            "stretch": which,
            **run_cells(facts),
            "phase": excerpt.compared.phase,
            "start_s": excerpt.stretch.start_s,
            "missed": excerpt.stretch.missed,
            "extra": excerpt.stretch.extra,
            "command": _command(excerpt),
        }
        for which, shown in chosen.items()
        for facts, excerpt in shown
    ]
    return Table("agreement_stretches", "Stretches to look at", columns, rows)


def stretch_figure(which: str, every: Sequence[Shown]) -> Figure:
    shown = sorted(every, key=_score, reverse=True)[:_MAX_PANELS]

    def draw(figure: "matplotlib.figure.Figure") -> None:
        grid = plotting.fixed_panels(figure, len(shown), left_in=0.25, below_in=0.55)
        for axes, each in zip(grid, shown, strict=True):
            _draw_excerpt(axes, *each)
        grid[-1].set_xlabel("Time (s)")

    caption = (
        f"{_CAPTIONS[which]}. The reference is above, in black, and the sensor below, each to its "
        "own scale and with the lag taken out. Dots are matched breaths, rings are missed ones "
        "and crosses are extra ones. A pause of the reference is shaded."
    )
    size_in = 7.0, 0.3 + 1.75 * len(shown)
    return Figure(f"{which}_stretch", caption, draw, size_in, command=_command(shown[0][1]))


def _score(shown: Shown) -> float:
    return shown[1].stretch.score


def _command(excerpt: Excerpt) -> str:
    middle_s = (excerpt.stretch.start_s + excerpt.stretch.stop_s) / 2
    return view_command(excerpt.compared.archive_name, middle_s)


def _draw_excerpt(axes: "Axes", facts: RunFacts, excerpt: Excerpt) -> None:
    compared, stretch, time_s = excerpt.compared, excerpt.stretch, excerpt.time_s
    reference, sensor = _APART + _scaled(excerpt.reference), _scaled(excerpt.sensor)
    axes.plot(time_s, reference, color=plotting.BLACK, lw=0.9)
    axes.plot(time_s, sensor, color=plotting.BLUE, lw=0.9)
    matching = compared.matching
    wrong = {"color": plotting.VERMILION, "markersize": 8, "markeredgewidth": 1.6}
    for peaks_s, trace, style in (
        (matching.reference_s[matching.found], reference, {"color": plotting.BLACK}),
        (matching.partner_s[matching.found], sensor, {"color": plotting.BLUE}),
        (compared.missed_s, reference, wrong | {"markerfacecolor": "none"}),
        (matching.extra_s, sensor, wrong | {"marker": "x"}),
    ):
        here_s = peaks_s[(peaks_s >= stretch.start_s) & (peaks_s < stretch.stop_s)]
        heights = np.interp(here_s, time_s, trace)
        plotting.scatter(axes, here_s, heights, **{"markersize": 3} | style)
    plotting.shade_spans(axes, *excerpt.pauses_s.T)
    title = (
        f"{compared.channel} under {compared.reference}: {facts.label}, {compared.phase}; "
        f"{stretch.missed} missed, {stretch.extra} extra"
    )
    limits = {"xlim": (stretch.start_s, stretch.stop_s), "ylim": (-0.15, _APART + 1.2)}
    axes.set(title=title, yticks=[], **limits)


def _scaled(values: Floats) -> Floats:
    known = values[np.isfinite(values)]
    return (values - known.min()) / (np.ptp(known) or 1.0) if len(known) else values
