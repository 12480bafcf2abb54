"""The agreement analysis's figures: a fixed few, however many runs there are."""

import statistics
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from respbench.analysis.arrays import Floats
from respbench.dataset.facts import RunFacts
from respbench.reports import plotting
from respbench.reports.model import Figure
from respbench.sections.agreement.drift import Gain
from respbench.sections.agreement.findings import Findings
from respbench.sections.agreement.measurement import SensorInPhase
from respbench.sections.agreement.pooling import Pool, Sample
from respbench.sections.common.bland_altman import plot_bland_altman

if TYPE_CHECKING:
    import matplotlib.figure

_MAX_PANELS = 12
_MAX_KEY_PANELS = 3
_MAX_TIME_PANELS = 3
_BREATHS_PER_POINT = 10


def agreement_figures(findings: Findings) -> list[Figure]:
    """The key figure is a Bland-Altman plot, of volume if there is one, or a summary of many."""
    rates, volumes = findings.rates, findings.volumes
    drawn = [
        _errors_figure(rates, volumes) if len(rates) > _MAX_KEY_PANELS else None,
        _bland_altman_figure("rate_bland_altman", "breathing rate", "/min", rates),
        _bland_altman_figure("volume_bland_altman", "tidal volume", "mL", volumes)
        if volumes
        else None,
        _volume_figure(findings.volume_samples),
        _gain_figure(findings.gains),
    ]
    key = drawn[0] or drawn[2] or drawn[1]
    return [replace(figure, key=figure is key) for figure in drawn if figure]


def _errors_figure(rates: Sequence[Pool], volumes: Sequence[Pool]) -> Figure:
    places = [(pool.phase, pool.channel) for pool in rates][:_MAX_PANELS]
    quantities = [("Rate error (/min)", [(p, p.mae, p.baseline) for p in rates])]
    if volumes:
        errors = [(p, p.mae_percent, p.baseline_percent) for p in volumes]
        quantities.append(("Volume error (%)", errors))

    def draw(figure: "matplotlib.figure.Figure") -> None:
        grid = plotting.panels(figure, len(quantities), len(quantities), sharey=True)
        for axes, (label, found) in zip(grid, quantities, strict=True):
            row, value, low, high, guess = np.array([
                (places.index(place), *error, baseline.value)
                for pool, error, baseline in found
                if (place := (pool.phase, pool.channel)) in places
            ]).reshape(-1, 5).T  # fmt: skip
            axes.hlines(row, low, high, color=plotting.BLUE)
            plotting.scatter(axes, value, row, color=plotting.BLUE, label="sensor")
            style = {"color": plotting.GREY, "marker": "D", "markerfacecolor": "none"}
            plotting.scatter(axes, guess, row, label="no sensor", **style)
            widest = float(np.fmax.reduce(np.r_[value, guess], initial=1e-3))
            axes.set(xlabel=label, xlim=(0, min(axes.get_xlim()[1], 2 * widest)))
        grid[0].set_yticks(range(len(places)), [f"{name}, {phase}" for phase, name in places])
        grid[0].set_ylim(len(places) - 0.5, -0.5)
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)

    caption = (
        "Each sensor's mean absolute error with its 95% confidence interval, beside that of a "
        f"guess made with no sensor.{_left_off(len(rates), len(places))}"
    )
    return Figure("agreement_errors", caption, draw, (7.0, 1.3 + 0.22 * len(places)))


def _bland_altman_figure(name: str, quantity: str, unit: str, pools: Sequence[Pool]) -> Figure:
    shown = pools[:_MAX_PANELS]
    columns = min(len(shown), max(len({pool.channel for pool in shown}), 2), 3)

    def draw(figure: "matplotlib.figure.Figure") -> None:
        for axes, pool in zip(
            plotting.fixed_panels(figure, len(shown), columns, sharey="row"), shown, strict=True
        ):
            plot_bland_altman(axes, pool.measured, pool.reference, pool.agreement)
            axes.set_title(f"{pool.channel}, {pool.phase}")
        figure.supxlabel(f"Mean of sensor and reference ({unit})")
        figure.supylabel(f"Sensor − reference ({unit})")

    caption = (
        f"Bland-Altman plot of {quantity}. Solid: the bias. Dashed: the 95% limits of agreement. "
        f"Shaded: their 95% confidence intervals.{_left_off(len(pools), len(shown))}"
    )
    return Figure(name, caption, draw, (7.0, 1.1 + 1.8 * -(-len(shown) // columns)))


def _volume_figure(samples: Sequence[Sample]) -> Figure | None:
    """A single run's first calibrated phase, breath by breath. No one run speaks for a cohort."""
    fitted = [sample for sample in samples if sample.model]
    if not fitted or len({sample.facts.number for sample in samples}) > 1:
        return None
    facts, phase = fitted[0].facts, fitted[0].sensor.phase
    shown = [s for s in fitted if s.sensor.phase == phase][:_MAX_TIME_PANELS]

    def draw(figure: "matplotlib.figure.Figure") -> None:
        axes, first = figure.subplots(), shown[0].sensor
        axes.plot(first.time_s, first.volume_ml, color=plotting.BLACK, lw=0.8, label="reference")
        for i, sample in enumerate(shown):
            assert sample.model
            estimate_ml = sample.model.predict(sample.sensor.amplitudes)
            label = f"{sample.sensor.channel} ({sample.model.name})"
            style = plotting.series(i) | {"markersize": 2.5, "label": label}
            plotting.scatter(axes, first.time_s, estimate_ml, **style)
        plotting.level(axes, shown[0].guess, linestyle="--", label="no sensor")
        if len(shown[0].reference) < len(first.time_s):
            stop_s = first.time_s[first.training][-1]
            plotting.shade_spans(axes, [0], [stop_s], facecolor=plotting.GREY, alpha=0.15)
        axes.set(xlabel="Time in the phase (s)", ylabel="Tidal volume (mL)", xlim=(0, None))
        figure.legend(loc="outside upper left", ncols=3)

    caption = (
        f"Tidal volume, breath by breath, for {facts.label} in {phase}. Where part is shaded, the "
        "models were fitted to that part and judged on the rest."
    )
    return Figure("volume_by_breath", caption, draw)


def _gain_figure(gains: Sequence[tuple[RunFacts, SensorInPhase, Gain]]) -> Figure | None:
    usable = [(sensor, gain) for _, sensor, gain in gains if len(gain.time_s) > 1]
    places = list(dict.fromkeys((sensor.channel, sensor.phase) for sensor, _ in usable))
    if not places:
        return None
    shown = sorted(places[:_MAX_PANELS], key=lambda place: place[0] != places[0][0])
    columns = min(len(shown), max(len({phase for _, phase in shown}), 2), 3)

    def draw(figure: "matplotlib.figure.Figure") -> None:
        grid = plotting.fixed_panels(figure, len(shown), columns, sharey=True)
        for axes, place in zip(grid, shown, strict=True):
            here = [gain for sensor, gain in usable if (sensor.channel, sensor.phase) == place]
            for drifts, colour in ((False, plotting.BLUE), (True, plotting.VERMILION)):
                if lines := [_gain_line(gain) for gain in here if gain.drifts == drifts]:
                    axes.plot(*np.hstack(lines), color=colour, lw=1.2 if len(here) == 1 else 0.6)
            plotting.level(axes, 100)
            axes.set_title(", ".join(place))
            axes.locator_params(nbins=5)
        figure.supxlabel("Time in the phase (s)")
        figure.supylabel("Gain (% of its median)")

    caption = (
        f"Gain against time: amplitude over volume, as medians of up to {_BREATHS_PER_POINT} "
        "breaths, a line for each run. Those that drift are orange."
        + _left_off(len(places), len(shown))
    )
    return Figure("gain_drift", caption, draw, (7.0, 1.1 + 1.6 * -(-len(shown) // columns)))


def _gain_line(gain: Gain) -> Floats:
    """Times and relative gains, ending in NaN so that many lines can be drawn as one."""
    count = len(gain.time_s)
    points = min(count, max(4, -(-count // _BREATHS_PER_POINT)))
    time_s, per_litre = (
        np.array([statistics.median(part.tolist()) for part in np.array_split(values, points)])
        for values in (gain.time_s, gain.per_litre)
    )
    usual = np.median(gain.per_litre)
    return np.array([np.r_[time_s, np.nan], np.r_[100 * per_litre / usual, np.nan]])


def _left_off(total: int, shown: int) -> str:
    return f" The first {shown} of {total} panels are shown." if shown < total else ""
