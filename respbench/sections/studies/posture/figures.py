"""The posture analysis's figures."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from respbench.analysis.arrays import Floats
from respbench.analysis.posture_windows import FAMILIES
from respbench.reports import plotting
from respbench.reports.model import Figure
from respbench.sections.studies.posture.generic import CLASSIFIERS, Scores
from respbench.sections.studies.posture.options import PostureOptions

if TYPE_CHECKING:
    import matplotlib.figure

Curves = Mapping[str, Sequence[Mapping[float, float]]]  # by the axis's label, one for each run


def draw_figures(
    scores: Sequence[Scores], postures: Sequence[str], options: PostureOptions
) -> Iterator[Figure]:
    counts = _summed_confusions(scores)
    yield Figure(
        "posture_confusion",
        "Confusion matrices over all the test windows, as a percentage of each true posture.",
        partial(_draw_confusions, counts, postures),
        (7.0, 0.9 + 2.0 * len(counts)),
        key=True,
    )
    curves = {
        "Training for each posture (s)": [s.subject.by_training_s for s in scores],
        "Window (s)": [s.subject.by_window_s for s in scores],
        "Weight of the individual forest": [s.by_weight for s in scores if s.by_weight],
    }
    chance = float(np.mean([next(iter(s.confusions.values())).chance_percent for s in scores]))
    yield Figure(
        "posture_curves",
        "Accuracy with all the sensors: a thin line for each run, and their mean. The dashed line "
        f"is chance. Training time and window use {options.small_trees} trees. These are scored on "
        "the test windows, so the best point of a curve is no estimate of accuracy.",
        partial(_draw_curves, {label: own for label, own in curves.items() if any(own)}, chance),
        (7.0, 2.6),
    )
    yield Figure(
        "posture_importance",
        "The individual forests' mean impurity importance, summed over each family of features; "
        "a family with more features gathers more. Samples, mean and wavelet carry the sensor's "
        "resting level, which changes whenever it is fitted again.",
        partial(_draw_importance, [s.subject.importance for s in scores]),
        (7.0, 2.8),
    )


def _summed_confusions(scores: Sequence[Scores]) -> dict[str, dict[str, Floats]]:
    """Over the runs, by classifier and then by set of sensors."""
    counts: dict[str, dict[str, Floats]] = defaultdict(dict)
    for classifier in CLASSIFIERS[:-1]:
        for s in scores:
            for name in s.subject.individual:
                if found := s.confusions.get((name, classifier)):
                    counts[classifier][name] = counts[classifier].get(name, 0) + found.counts
    return dict(counts)


def _draw_confusions(
    counts: Mapping[str, Mapping[str, Floats]],
    postures: Sequence[str],
    figure: "matplotlib.figure.Figure",
) -> None:
    every = [(kind, name, own) for kind, row in counts.items() for name, own in row.items()]
    columns = max(map(len, counts.values()))
    grid = plotting.panels(figure, len(every), columns, sharex=True, sharey=True)
    for axes, (classifier, name, own) in zip(grid, every, strict=True):
        totals = own.sum(axis=1, keepdims=True)
        percent = 100 * own / np.where(totals > 0, totals, np.nan)
        axes.imshow(percent, cmap="Blues", vmin=0, vmax=100, aspect="auto")
        for (row, column), value in np.ndenumerate(percent):
            colour, text = "white" if value > 60 else "black", f"{value:.0f}" if value >= 0 else ""
            axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=8)
        axes.set_xticks(range(len(postures)), postures, rotation=30, ha="right")
        axes.set_yticks(range(len(postures)), postures)
        axes.set_title(f"{classifier}: {name}", fontsize=8)
        axes.grid(False)
    figure.supxlabel("Predicted")
    figure.supylabel("True")


def _draw_curves(curves: Curves, chance: float, figure: "matplotlib.figure.Figure") -> None:
    grid = plotting.panels(figure, len(curves), 3, sharey=True)
    for axes, (label, runs) in zip(grid, curves.items(), strict=True):
        for run in runs:
            axes.plot(list(run), list(run.values()), color=plotting.SKY, linewidth=0.6)
        shared = [x for x in runs[0] if all(x in run for run in runs)]
        means = [np.mean([run[x] for run in runs]) for x in shared]
        axes.plot(shared, means, "o-", color=plotting.BLUE, markersize=3)
        plotting.level(axes, chance, linestyle="--")
        axes.set(xlabel=label, ylim=(0, 103))
    grid[0].set_ylabel("Accuracy (%)")


def _draw_importance(
    runs: Sequence[Mapping[tuple[str, str], float]], figure: "matplotlib.figure.Figure"
) -> None:
    (axes,) = plotting.panels(figure, 1)
    channels = list(dict.fromkeys(channel for run in runs for channel, _ in run))
    places, height = np.arange(len(FAMILIES)), 0.8 / len(channels)
    for i, channel in enumerate(channels):
        shares = [100 * np.mean([run.get((channel, f), 0.0) for run in runs]) for f in FAMILIES]
        middle = places - 0.4 + (i + 0.5) * height
        axes.barh(middle, shares, height, color=plotting.colour(i), label=channel)
    axes.set_yticks(places, FAMILIES)
    axes.invert_yaxis()
    axes.set_xlabel("Importance (%)")
    figure.legend(loc="outside right center")
