"""How quickly a sensor follows a step, how far it overshoots, and how it creeps while held."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from respbench.analysis.arrays import Floats, fill_gaps
from respbench.analysis.cycling import spread
from respbench.analysis.step_response import (
    MIN_HOLD_SAMPLES,
    StepShape,
    level_samples,
    measure_step,
)
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run
from respbench.reports import plotting
from respbench.reports.definition import Analysis
from respbench.reports.model import (
    Cell,
    Column,
    GradedWarning,
    Method,
    Missing,
    Row,
    Section,
    number_or_missing,
)
from respbench.sections.common import sensor_results as common
from respbench.sections.common.labels import role_by_length
from respbench.sections.common.specimens import side_by_side
from respbench.sections.common.stimulus import (
    Paired,
    SensorOptions,
    choose_setup,
    is_still,
    no_motion,
    pair,
)

if TYPE_CHECKING:
    import matplotlib.figure
    from matplotlib.axes import Axes

_MAX_MOVES = 200
_MAX_MISSING = 0.1
_COARSE_SAMPLES = 2
_UNSETTLED = "the signal was still on its way in the second half of the hold"
_REASONS = {
    "rise_s": _UNSETTLED,
    "delay_s": _UNSETTLED,
    "settling_s": "the hold is too short, or the signal too noisy",
    "overshoot": "the signal settles at no new level that it could overshoot",
    "creep": "the hold ends too soon after the response",
    "whole_creep": "the hold begins before half of the response",
}
_RISE = Column("rise_s", "Rise time", "s", ".3g", "From 10 to 90% of the response to loading.")
_OF_EACH_STEP = (
    Column(
        "overshoot_percent",
        "Overshoot",
        "%",
        ".1f",
        "How far the peak passes the level it ends at.",
    ),
    Column(
        "creep_percent",
        "Creep",
        "%",
        "+.1f",
        "How much the held response grows after its rise; negative if it relaxes.",
    ),
    Column("delay_s", "Delay", "s", ".3g", "From the stimulus's halfway point to the signal's."),
    Column("settling_s", "Settling", "s", ".3g", "Until it stays within 10% of its final level."),
    Column("stimulus_rise_s", "Stimulus's rise", "s", ".3g", "The stimulus's own 10 to 90% time."),
    Column("creep_from_s", "Creep from", "s", ".3g", "When in the hold the creep is counted from."),
    Column(
        "whole_creep_percent",
        "Creep with lag",
        "%",
        "+.1f",
        "The creep from the hold's very start, which takes in what is left of the lag.",
    ),
    Column("hold_s", "Hold", "s", ".3g", "How long the stimulus is held."),
)
MERITS = (
    _RISE,
    Column("fall_s", "Fall time", "s", ".3g", "From 10 to 90% of the response to unloading."),
    *_OF_EACH_STEP[:2],
)
_BOUND = "Yes if the stimulus was not three times as fast, so that the sensor may be faster."
_COLUMNS = (
    Column("steps", "Steps", meaning="The steps that were measured, loading and unloading."),
    *(MERITS[0], Column("rise_is_upper_bound", "Upper bound", meaning=_BOUND)),
    *(MERITS[1], Column("fall_is_upper_bound", "Upper bound", meaning=_BOUND)),
    *_OF_EACH_STEP,
)
_MOVE_COLUMNS = (
    Column("time_s", "At", "s", ".1f", "When the stimulus moves, on its archive's time axis."),
    Column("direction", "Direction", meaning="Loading or unloading."),
    Column("size_{s}", "Size", "{u}", ".3g", "The change in the stimulus."),
    Column("change", "Response", meaning="The quick change in the signal.", unit_column="unit"),
    Column("response_s", "10 to 90%", "s", ".3g", "The rise or fall time of this step."),
    Column("is_upper_bound", "Upper bound", meaning=_BOUND),
    *_OF_EACH_STEP,
)


class _StepSpan(NamedTuple):
    """Samples of one step: from the level before it, to the end of the hold after it."""

    motion: Paired
    first: int
    leaves: int
    arrives: int
    stop: int

    @property
    def time_s(self) -> float:
        return self.motion.start_s + self.leaves / self.motion.rate_hz

    def read(self) -> tuple[Floats, Floats]:
        span = self.first, self.stop
        return self.motion.stimulus(*span), self.motion.signal(*span)


class _MeasuredStep(NamedTuple):
    move: _StepSpan
    shape: StepShape

    @property
    def is_loading(self) -> bool:
        return self.shape.stimulus_change * self.move.motion.extent.direction > 0


Curves = tuple[tuple[Floats, Floats], tuple[Floats, Floats]]  # the stimulus's, and the signal's


@dataclass(frozen=True, eq=False, kw_only=True)
class StepResponse(common.SensorResult):
    rows: Sequence[Row]
    whole: Curves  # a typical step and its hold, in their own units
    close: Curves  # its start, in per cent of the step


def measure(run: Run, options: SensorOptions, method: Method) -> StepResponse:
    setup = choose_setup(run, options)
    steps = [step for step in run.steps(options.steps) if not is_still(run, step, setup)]
    moves = [move for step in steps for move in _moves(pair(run, step, setup))]
    if not moves:
        raise no_motion(setup, "steps that are held for longer than they take")
    moves = [moves[i] for i in spread(len(moves), _MAX_MOVES)]
    found = [_MeasuredStep(move, shape) for move in moves if (shape := _measure(move))]
    if not found:
        raise NotMeasurableError(
            f"'{setup.channel}' is missing, or lost in its noise or its resolution, in every step"
        )
    loading = [own for own in found if own.is_loading]
    unloading = [own for own in found if not own.is_loading]
    cells: dict[str, Cell] = {
        "steps": len(found),
        **_cells([own.shape for own in loading or found]),
    }
    creep = f"from {cells['creep_from_s']:.2g} s into a hold of {cells['hold_s']:.3g} s"
    remarks = {"creep_percent": creep, "overshoot_percent": "over the level at which it ends"}
    for name, group in (("rise", loading), ("fall", unloading)):
        shapes = [own.shape for own in group]
        time_s = _median(shapes, "rise_s") if group else Missing("no step went this way")
        is_bound = 2 * sum(own.is_upper_bound for own in shapes) >= len(shapes)
        cells[f"{name}_s"] = time_s
        cells[f"{name}_is_upper_bound"] = time_s if isinstance(time_s, Missing) else is_bound
        if cells[f"{name}_is_upper_bound"] is True:
            rig_s = np.median([max(own.stimulus_rise_s, own.repeated_s) for own in shapes])
            remarks[f"{name}_s"] = f"{common.AT_MOST}: the rig took {rig_s:.2g} s"
    # A slow rig cannot show where the lag ends and the creep begins.
    if cells["rise_is_upper_bound"] is True and isinstance(cells["whole_creep_percent"], float):
        remarks["creep_percent"] += f"; {cells['whole_creep_percent']:+.1f}% from its start"
    typical = sorted(loading or found, key=lambda own: np.nan_to_num(own.shape.rise_s))
    whole, close = _curves(typical[len(typical) // 2])
    return StepResponse(
        setup=setup,
        cells=cells,
        remarks=remarks,
        warnings=[
            *common.clipping_warning(steps, setup),
            *common.commanded_warning(setup),
            *common.wild_warning(run, steps, setup),
            *_warnings(cells, found, len(moves)),
        ],
        rows=[_row(own) for own in found],
        whole=whole,
        close=close,
    )


def _moves(motion: Paired) -> Iterator[_StepSpan]:
    for (start, left), (arrives, stop) in pairwise(motion.holds.tolist()):
        if stop - arrives < max(arrives - left, MIN_HOLD_SAMPLES):
            continue
        # Cycles between two rests come back to where they began, and are no step.
        path = fill_gaps(motion.stimulus(left - 1, arrives + 1))
        if abs(path[-1] - path[0]) > np.ptp(path) / 2:
            first = left - level_samples(left - start, motion.rate_hz)
            yield _StepSpan(motion, first, left - 1, arrives, stop)


def _measure(move: _StepSpan) -> StepShape | None:
    x, y = move.read()
    leaves, arrives = move.leaves - move.first, move.arrives - move.first
    missing = ~np.isfinite(x + y)
    if max(missing.mean(), missing[: 2 * arrives].mean()) > _MAX_MISSING:
        return None
    return measure_step(x, y, leaves, arrives, move.motion.rate_hz)


def _median(shapes: Sequence[StepShape], name: str, scale: float = 1.0) -> float | Missing:
    """Unknown unless most steps give it, since those that do not may be the slow ones."""
    values = np.array([getattr(shape, name) for shape in shapes])
    if 2 * np.isfinite(values).sum() <= len(values):
        return Missing(_REASONS[name])
    return scale * float(np.nanmedian(values))


def _cells(shapes: Sequence[StepShape]) -> dict[str, Cell]:
    return {
        column.name: _median(
            shapes, column.name.removesuffix("_percent"), 100 if column.unit == "%" else 1
        )
        for column in _OF_EACH_STEP
    }


def _row(found: _MeasuredStep) -> Row:
    shape = found.shape
    return _cells([shape]) | {
        "time_s": found.move.time_s,
        "direction": "loading" if found.is_loading else "unloading",
        "size_{s}": shape.stimulus_change,
        "change": shape.change,
        "response_s": number_or_missing(shape.rise_s, _UNSETTLED),
        "is_upper_bound": Missing(_UNSETTLED) if math.isnan(shape.rise_s) else shape.is_upper_bound,
    }


def _warnings(cells: Row, found: Sequence[_MeasuredStep], moves: int) -> Iterator[GradedWarning]:
    if bounded := [name for name in ("rise", "fall") if cells[f"{name}_is_upper_bound"] is True]:
        samples = np.median([own.shape.stimulus_rise_s * own.move.motion.rate_hz for own in found])
        repeats_longer_s = np.median(
            [own.shape.repeated_s - own.shape.stimulus_rise_s for own in found]
        )
        cause, remedy = (
            ("the sample rate", "Sample faster.")
            if samples < _COARSE_SAMPLES or repeats_longer_s > 0
            else (
                f"the stimulus, which took {cells['stimulus_rise_s']:.2g} s,",
                "Make smaller or faster steps.",
            )
        )
        yield GradedWarning(
            f"the {' and the '.join(bounded)} time is only an upper bound: {cause} limits it, "
            "and the sensor may be faster.",
            remedy,
        )
    if Missing(_UNSETTLED) in (cells["rise_s"], cells["fall_s"]):
        yield GradedWarning(
            f"{_UNSETTLED}, so a response time is not given.", "Hold each step longer."
        )
    if len(found) < moves:
        yield GradedWarning(
            f"{moves - len(found)} of {moves} steps are left out: the signal is missing there, or "
            "does not stand out from its noise or its resolution.",
            "Make larger steps.",
        )


def _curves(found: _MeasuredStep) -> tuple[Curves, Curves]:
    move, shape = found
    (x, y), leaves = move.read(), move.leaves - move.first
    times_s = (np.arange(len(x)) - leaves) / move.motion.rate_hz
    lasts_s = 3 * np.fmax(shape.rise_s + shape.delay_s, shape.stimulus_rise_s)
    near = np.abs(times_s - 0.4 * lasts_s) < 0.6 * lasts_s + 3 / move.motion.rate_hz
    x_share, y_share = (
        100 * (own[near] - np.nanmean(own[: leaves + 1])) / size
        for own, size in ((x, shape.stimulus_change), (y, shape.change))
    )
    whole = plotting.thinned(times_s, x), plotting.thinned(times_s, y)
    return whole, (
        plotting.thinned(times_s[near], x_share),
        plotting.thinned(times_s[near], y_share),
    )


def summarise(
    results: common.SensorResults[StepResponse], options: SensorOptions, method: Method
) -> Section:
    by_batch, batch_figures, batch_headlines = side_by_side("step_response", results, MERITS)
    note = "Medians over the steps. All but the fall time are of the loading steps."
    every = [row for _, result in results for row in result.rows]
    caption = (
        "The step with the median rise time ({who}): its start, with lines at 10 and 90%, and its "
        "whole hold."
    )
    return Section(
        "Step response",
        "Times are from 10 to 90% of the level at which the quick response ends. What the signal "
        "does from there to the end of the hold is creep. " + common.stimulus_sentence(results),
        [
            common.sensor_table(
                "step_response", "Response to a step", _COLUMNS, results, note=note
            ),
            *by_batch,
            common.sensor_table(
                "step_response_steps",
                "Every step",
                _MOVE_COLUMNS,
                results,
                lambda result: result.rows,
                role=role_by_length(every),
            ),
        ],
        [*batch_figures, *common.sensor_figures("step", results, caption, _draw)],
        warnings=common.sensor_warnings(results),
        headlines=batch_headlines or common.sensor_headlines(results, MERITS),
        methods_sentence="Rise and fall times were the medians of the times from 10 to 90% of "
        "the response to held steps, and were taken as upper bounds where the stimulus was not "
        "three times as fast.",
    )


def draw_start(result: StepResponse, axes: "Axes") -> None:
    stimulus, signal = result.close
    plotting.plot_trace(axes, *signal, linewidth=1.0, label="Sensor")
    plotting.plot_trace(
        axes, *stimulus, color=plotting.BLACK, linestyle="--", label=result.setup.stimulus.name
    )
    for share in (10, 90):
        plotting.level(axes, share, linestyle=":", linewidth=0.6)
    axes.set(xlabel="Time from the step (s)", ylabel="Share of the step (%)")
    common.legend_above(axes)


def _draw(result: StepResponse, figure: "matplotlib.figure.Figure") -> None:
    panels = figure.subplot_mosaic(
        [["start", "signal"], ["start", "stimulus"]], height_ratios=[2, 1]
    )
    draw_start(result, panels["start"])
    stimulus, signal = result.whole
    plotting.plot_trace(panels["signal"], *signal)
    plotting.plot_trace(panels["stimulus"], *stimulus, color=plotting.BLACK)
    panels["signal"].set(ylabel=result.signal_label)
    panels["signal"].tick_params(labelbottom=False)
    panels["stimulus"].set(xlabel="Time from the step (s)", ylabel=result.stimulus_label)


ANALYSIS = Analysis(SensorOptions, measure, summarise, displaces=("breaths",))
