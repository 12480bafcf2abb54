"""Volume-time and flow-volume curves, agreement, and the course over visits."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from respbench.analysis.spirogram import Blow
from respbench.dataset.facts import RunFacts
from respbench.reports import plotting
from respbench.reports.model import Figure
from respbench.sections.common.bland_altman import plot_bland_altman
from respbench.sections.spirometry.measurement import Series, Visit
from respbench.sections.spirometry.results import QUANTITIES, Compared, reported

if TYPE_CHECKING:
    import matplotlib.figure
    from matplotlib.axes import Axes

_MAX_PANELS = 9
_DASHES = ("-", "--", "-.", ":")


def visit_label(facts: RunFacts, visit: Visit) -> str:
    return ", ".join(filter(None, (facts.label, visit.phase)))


def curves_figure(number: int, facts: RunFacts, visit: Visit) -> Figure:
    """A row in litres, and a row in shares of FVC if any sensor is uncalibrated."""
    in_litres = [series for series in visit.series if series.in_litres]
    rows = [(in_litres, False)] * bool(in_litres)
    if len(in_litres) < len(visit.series):
        rows.append(([s for s in visit.series if s is visit.reference or not s.in_litres], True))

    def draw(figure: "matplotlib.figure.Figure") -> None:
        grid = figure.subplots(len(rows), 2, squeeze=False, width_ratios=(3, 2))
        handles = {}
        for (timed, looped), (shown, relative) in zip(grid, rows, strict=True):
            for series in shown:
                for i in series.best or range(len(series.blows)):
                    if blow := series.blows[i]:
                        style = _style(visit, series)
                        handles[series.channel] = _plot_blow(timed, looped, blow, relative, style)
            volume, flow = ("% of FVC", "% of FVC/s") if relative else ("L", "L/s")
            timed.axvline(1, color=plotting.GREY, linewidth=0.6, linestyle=":")
            timed.set(xlabel="Time from time zero (s)", ylabel=f"Exhaled volume ({volume})")
            looped.set(xlabel=f"Exhaled volume ({volume})", ylabel=f"Flow ({flow})")
            plotting.level(looped, 0)
        figure.legend(handles.values(), handles.keys(), loc="outside upper left", ncols=4)

    caption = (
        f"Volume-time and flow-volume curves for {visit_label(facts, visit)}: the best three "
        "blows, or all if none is usable. The dotted line is at one second."
    )
    return Figure(f"spirometry_curves_{number}", caption, draw, (7.0, 0.6 + 2.4 * len(rows)))


def agreement_figure(compared: Sequence[Compared]) -> Figure:
    shown = compared[:_MAX_PANELS]

    def draw(figure: "matplotlib.figure.Figure") -> None:
        for axes, each in zip(plotting.panels(figure, len(shown), 3), shown, strict=True):
            plot_bland_altman(axes, each.sensor, each.reference, each.agreement)
            name, unit = QUANTITIES[each.quantity]
            axes.set_title(each.channel, fontsize=7.5)
            axes.set(xlabel=f"Mean {name} ({unit})", ylabel=f"Sensor − reference ({unit})")

    caption = (
        "Bland-Altman plots, a point a blow. Solid: the bias. Dashed: the 95% limits of "
        "agreement. Shaded: their 95% confidence intervals."
    )
    return Figure("spirometry_agreement", caption, draw, (7.0, 0.3 + 2.1 * -(-len(shown) // 3)))


def visits_figure(
    number: int, visits: Sequence[tuple[RunFacts, Visit]], alert_percent: float
) -> Figure:
    channels = list(dict.fromkeys(s.channel for _, visit in visits for s in visit.series))

    def draw(figure: "matplotlib.figure.Figure") -> None:
        ratios, capacities = figure.subplots(1, 2, sharex=True)
        handles = []
        for channel in channels:
            own = [
                (place, visit, series)
                for place, (_, visit) in enumerate(visits, start=1)
                for series in visit.series
                if series.channel == channel
            ]
            places, found = [place for place, _, _ in own], [reported(s) for _, _, s in own]
            style = plotting.series(channels.index(channel)) | _style(*own[0][1:])
            handles += ratios.plot(places, [each.ratio_percent for each in found], **style)
            if own[0][2].in_litres:
                capacities.plot(places, [each.fvc for each in found], **style)
        plotting.level(ratios, alert_percent, linestyle=":")
        ratios.set(xlabel="Visit", ylabel="FEV1/FVC (%)", xlim=(0.5, len(visits) + 0.5))
        ratios.locator_params(axis="x", integer=True)
        capacities.set(xlabel="Visit", ylabel="FVC (L)")
        capacities.set_ylim(0, 1.1 * capacities.get_ylim()[1])
        figure.legend(handles, channels, loc="outside upper left", ncols=4)

    caption = (
        f"The result of each visit by {visits[0][0].label}, in order of time. The dotted line is "
        "the alert's threshold, which is not a diagnosis."
    )
    return Figure(f"spirometry_visits_{number}", caption, draw, (7.0, 2.8))


def _style(visit: Visit, series: Series) -> dict[str, Any]:
    if series is visit.reference:
        return {"color": plotting.BLACK, "linewidth": 0.7, "zorder": 3}
    place = [sensor.channel for sensor in visit.sensors].index(series.channel)
    return {
        "color": plotting.colour(place),
        "linestyle": _DASHES[(place + 1) % 4],
        "linewidth": 0.9,
    }


def _plot_blow(
    timed: "Axes", looped: "Axes", blow: Blow, relative: bool, style: dict[str, Any]
) -> Any:
    curve = blow.curve.between(blow.time_zero_s - 0.5, blow.end_s)
    curve = curve.scaled(100 / blow.fvc) if relative else curve
    looped.plot(curve.volume, curve.flow, **style)
    return timed.plot(curve.times_s - blow.time_zero_s, curve.volume, **style)[0]
