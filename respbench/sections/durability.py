"""How a sensor's swing and its signal at rest change over many cycles."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from respbench.analysis.arrays import Floats, Indices
from respbench.analysis.cycling import CycleLog, Ends, alike, ends_of
from respbench.analysis.descriptive import known_mean
from respbench.analysis.lines import pool_sums
from respbench.dataset.runs import Run
from respbench.reports import plotting
from respbench.reports.definition import Analysis
from respbench.reports.model import Column, GradedWarning, Method, Missing, Section, Table
from respbench.sections.common import sensor_results as common
from respbench.sections.common.cycles import cycle_warnings, measure_cycles
from respbench.sections.common.specimens import side_by_side
from respbench.sections.common.stimulus import SensorOptions, choose_setup, no_motion

if TYPE_CHECKING:
    import matplotlib.figure
    from matplotlib.axes import Axes

_SAME_TRAVEL, _SAME_SPEED = 0.02, 0.1
_CYCLES_SHOWN = 3
_MOST = 2 / 3
_GONE = 0.1  # of the first swing
MERITS = (
    Column(
        "amplitude_change_percent",
        "Change in swing",
        "%",
        "+.2f",
        "The last cycles' swing less the first cycles', over the first.",
    ),
    Column(
        "baseline_change_percent",
        "Change at rest",
        "%",
        "+.2f",
        "The last cycles' signal at rest less the first cycles', over the first swing.",
    ),
)
_COLUMNS = (
    Column("cycles", "Cycles", meaning="The whole cycles that the sensor went through."),
    *MERITS,
    Column("cycles_compared", "Compared", meaning="The cycles at each end whose median is taken."),
    Column("first_swing", "First swing", meaning="The first cycles' range.", unit_column="unit"),
    Column("travel_{s}", "Travel", "{u}", ".3g", "How far the stimulus goes in the first cycles."),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Durability(common.SensorResult):
    cycles: Mapping[str, Floats]
    compared: Indices  # the cycles of the test's usual motion
    first: tuple[float, float]  # the swing, and the signal at rest
    shown: Sequence[tuple[str, Floats, Floats]]  # a label, times and signal for each end


def measure(run: Run, options: SensorOptions, method: Method) -> Durability:
    setup, steps = choose_setup(run, options), run.steps(options.steps)
    cycled = measure_cycles(run, steps, setup)
    log = cycled.log
    usual = max(alike(log.travel), key=len)
    if len(steady := max(alike(log.speed[usual]), key=len, default=usual[:0])) > 1:
        usual = usual[steady]
    # A cycle that is missing keeps its place: the last that can be read may not be the last.
    compared = np.union1d(usual, np.flatnonzero(~log.is_known))
    if cycled.is_ramp or len(compared) < 2:
        raise no_motion(setup, "two whole cycles of one travel")
    # The very first cycle starts from a long rest. A median of three or more passes over it anyway.
    skipped = int(len(compared) > 2 and len(ends_of(compared).first) < 3)
    ends, at_rest = ends_of(compared[skipped:]), log.at_rest
    if setup.stimulus.origin == "commanded" and not cycled.is_static:
        # The stage's clock is not the DAQ's, so only the signal can say when it is back at rest.
        lowest_at_rest = pool_sums(log.sums[usual[: len(ends.first)], 0]).slope >= 0
        is_up = log.loops[min(log.loops)].stimulus[[0, -1]].argmax() == 1
        at_rest = log.least if lowest_at_rest == is_up else log.greatest
    (swing, last_swing), (rest, last_rest) = ends.medians(log.span), ends.medians(at_rest)
    changes: list[float | Missing] = [Missing("the first cycles show no swing")] * 2
    if math.isnan(last_swing):
        changes = [Missing("the last cycles are missing, so the sensor may have failed")] * 2
    elif np.ptp(compared) + 1 < _MOST * (len(log) - 2):  # a preload alters the first and the last
        changes = [Missing("no one motion lasts through the test: choose cycles by 'steps'")] * 2
    elif swing > 0 and not log.working:
        changes = [Missing("the signal does not repeat from one cycle to the next")] * 2
    elif log.working <= ends.last[-1] and last_swing > _GONE * swing > 0:
        changes = [Missing("the last cycles hold only noise, so the sensor may have failed")] * 2
    elif swing > 0:
        changes = [100 * (last_swing - swing) / swing, 100 * (last_rest - rest) / swing]
    warnings = [*common.clipping_warning(steps, setup), *cycle_warnings(cycled)]
    warnings += common.wild_warning(run, steps, setup)
    until = f"after {ends.last[-1] + 1} cycles"
    return Durability(
        setup=setup,
        cells={"cycles": len(log), "cycles_compared": len(ends.first), "first_swing": swing}
        | {"travel_{s}": known_mean(log.travel[ends.first])}
        | {column.name: change for column, change in zip(MERITS, changes, strict=True)},
        remarks={column.name: until for column in MERITS},
        warnings=[*warnings, *_warnings(log, ends, len(compared))],
        cycles={
            "start_s": log.start_s,
            "travel": log.travel,
            "swing": log.span,
            "at_rest": at_rest,
        },
        compared=compared,
        first=(swing, rest),
        shown=_first_and_last(log),
    )


def _warnings(log: CycleLog, ends: Ends, compared: int) -> Iterator[GradedWarning]:
    if compared < len(log):
        yield GradedWarning(
            f"the cycles differ in travel or speed, so only the {compared} of the commonest are "
            f"compared, which end with cycle {ends.last[-1] + 1} of {len(log)}.",
            "Choose the cycles by 'steps'.",
        )
    for name, values, same in (
        ("travel", log.travel, _SAME_TRAVEL),
        ("speed", log.speed, _SAME_SPEED),
    ):
        first, last = ends.medians(values)
        if abs(change := last / first - 1) > same:
            yield GradedWarning(
                f"the stimulus's {name} changed by {change:+.0%} from the first cycles to the "
                "last, so the rig, and not the sensor, may have changed the swing.",
                "Look for a clamp that slipped, or a meter that overloaded at one end.",
            )


def _first_and_last(log: CycleLog) -> list[tuple[str, Floats, Floats]]:
    count, shown = min(_CYCLES_SHOWN, len(log) // 2), []
    for first in (0, len(log) - count):
        times, _, signals = zip(*(log.shown[first + i] for i in range(count)), strict=True)
        starts = np.cumsum([0, *(own[-1] for own in times[:-1])])
        label = f"Cycles {first + 1} to {first + count}" if count > 1 else f"Cycle {first + 1}"
        times_s = np.concatenate([own + start for own, start in zip(times, starts, strict=True)])
        shown.append((label, times_s, np.concatenate(signals)))
    return shown


def summarise(
    results: common.SensorResults[Durability], options: SensorOptions, method: Method
) -> Section:
    by_batch, batch_figures, batch_headlines = side_by_side("durability", results, MERITS)
    caption = (
        "The first and the last cycles as recorded, and each cycle's change from the first ones, "
        "in per cent of the first swing ({who})."
    )
    return Section(
        "Durability",
        "The medians of the last tenth of the cycles are compared with those of the first tenth, "
        "at most ten cycles at each end. " + common.stimulus_sentence(results),
        [
            common.sensor_table("durability", "Change over the cycles", _COLUMNS, results),
            *by_batch,
            _cycles_table(results),
        ],
        [*batch_figures, *common.sensor_figures("durability", results, caption, _draw)],
        warnings=common.sensor_warnings(results),
        headlines=batch_headlines or common.sensor_headlines(results, MERITS),
        methods_sentence="Durability was the change in swing and in the signal at rest between "
        "the first and the last cycles, as a percentage of the first swing.",
    )


def _cycles_table(results: common.SensorResults[Durability]) -> Table:
    own = [
        Column("swing", "Swing", meaning="The range of its signal.", unit_column="unit"),
        Column("at_rest", "At rest", meaning="Its signal as it leaves rest.", unit_column="unit"),
    ]
    return common.cycles_table("durability_cycles", own, results, lambda result: result.cycles)


def draw_ends(result: Durability, axes: "Axes") -> None:
    for (label, times, signal), style in zip(result.shown, ("-", "--"), strict=True):
        axes.plot(times, signal, linewidth=0.9, linestyle=style, label=label)
    is_timed = np.isfinite(result.cycles["start_s"]).any()
    axes.set(xlabel="Time (s)" if is_timed else "Reading", ylabel=result.signal_label)
    common.legend_above(axes)


def draw_changes(result: Durability, axes: "Axes") -> None:
    swing, own = result.first[0] or math.nan, result.compared
    for name, first, column in zip(
        ("swing", "at_rest"), result.first, ("Swing", "At rest"), strict=True
    ):
        change = 100 * (result.cycles[name][own] - first) / swing
        marker = "." if len(own) < 100 else ""
        plotting.plot_trace(axes, own + 1, change, marker=marker, label=column)
    plotting.level(axes, 0)
    axes.margins(x=0.02)
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="Cycle", ylabel="Change (% of swing)")
    common.legend_above(axes)


def _draw(result: Durability, figure: "matplotlib.figure.Figure") -> None:
    ends, changes = figure.subplots(1, 2)
    draw_ends(result, ends)
    draw_changes(result, changes)


ANALYSIS = Analysis(SensorOptions, measure, summarise, displaces=("breaths",))
