"""The presses of an event marker, each beside the cue that it answered."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from respbench.analysis.arrays import Floats
from respbench.analysis.periodogram import white_noise_sd
from respbench.analysis.pulses import find_pulses
from respbench.config.schema import BREATHING_KINDS
from respbench.dataset.facts import NotMeasurableError, RunFacts
from respbench.dataset.runs import Run, Step
from respbench.reports import plotting
from respbench.reports.definition import Analysis, ChannelName, Options, StepNames
from respbench.reports.model import (
    Cell,
    Column,
    Figure,
    Headline,
    Method,
    Missing,
    Row,
    Section,
    Table,
)
from respbench.sections.common.bridge import in_ohms_if_bridge
from respbench.sections.common.conditions import RUN, STEP, SUBJECT
from respbench.sections.common.labels import run_cells

if TYPE_CHECKING:
    import matplotlib.figure

_LOOK_BACK_S = 0.1  # a press may begin on the step's first sample
_CUE_REACH_S = 1.0
_MIN_OVER_NOISE = 50.0
_MIN_SHARE_OF_RANGE = 0.02
_NO_CUE = Missing(f"no cue came within {_CUE_REACH_S:g} s")


class MarkersOptions(Options):
    channel: ChannelName | None = Field(default=None, description="Else the first marker channel.")
    steps: StepNames = Field(default=(), description="Steps or groups; else all.")


@dataclass(frozen=True)
class Press:
    time_s: float
    duration_s: float
    cue: str | Missing
    delay_s: float | Missing


@dataclass(frozen=True, eq=False)
class Marked:
    """One step, and the outline of a breathing channel in it if it was marked."""

    name: str
    cues: int
    presses: Sequence[Press]
    outline: tuple[str, Floats, Floats] | None


def measure(run: Run, options: MarkersOptions, method: Method) -> list[Marked]:
    channel = options.channel or next(iter(run.channels_of_kind("marker")), None)
    if channel is None:
        raise NotMeasurableError("there is no channel of kind marker")
    steps = run.steps(options.steps)
    levels = _levels(run, steps, channel)
    marked: list[Marked] = []
    for step in steps:
        presses = _presses(step, channel, *levels) if levels else []
        if marked and marked[-1].presses:  # the look back may see the last step's last press
            presses = [p for p in presses if abs(p.time_s - marked[-1].presses[-1].time_s) > 1e-6]
        cues = sum(cue.time_s > step.record.start_s - _LOOK_BACK_S for cue in step.events("cue"))
        marked.append(Marked(step.name, cues, presses, _outline(run, step) if presses else None))
    return marked


def _levels(run: Run, steps: Sequence[Step], channel: str) -> tuple[float, float] | None:
    """Idle and pressed, either way up; None if the channel shows only noise."""
    seen = [step.overview(channel) for step in steps if step.overview(channel).missing_fraction < 1]
    samples = np.concatenate([np.empty(0), *(each.trace.samples for each in seen)])
    if len(samples := samples[np.isfinite(samples)]) < 3:
        return None
    info, idle = run.channel(channel), float(np.median(samples))
    ends = min(each.minimum for each in seen), max(each.maximum for each in seen)
    pressed = max(ends, key=lambda end: abs(end - idle))
    # The overview's block means hide noise that the extremes, taken at the full rate, show.
    noise = white_noise_sd(samples) * np.sqrt(info.rate_hz / seen[0].trace.rate_hz)
    span = (info.range_max - info.range_min) * abs(info.scale)
    least = np.fmax(_MIN_OVER_NOISE * noise, _MIN_SHARE_OF_RANGE * span)
    return (idle, pressed) if abs(pressed - idle) > least else None


def _presses(step: Step, channel: str, idle: float, pressed: float) -> list[Press]:
    trace, cues = step.trace(channel, before_s=_LOOK_BACK_S), step.events("cue")
    samples = np.r_[idle, trace.samples] if trace.start_s <= 0 else trace.samples
    first_s = trace.start_s - (len(samples) - len(trace.samples)) / trace.rate_hz
    presses = []
    for start_s, duration_s in find_pulses(samples, trace.rate_hz, idle, pressed).tolist():
        time_s = first_s + start_s
        delay_s, word = min(
            ((time_s - cue.time_s, cue.text) for cue in cues),
            key=lambda pair: abs(pair[0]),
            default=(np.inf, ""),
        )
        answered = (word, delay_s) if abs(delay_s) <= _CUE_REACH_S else (_NO_CUE, _NO_CUE)
        presses.append(Press(time_s, duration_s, *answered))
    return presses


def _outline(run: Run, step: Step) -> tuple[str, Floats, Floats] | None:
    name = next(iter(run.channels_of_kind(*BREATHING_KINDS)), None)
    if name is None:
        return None
    trace = step.overview(in_ohms_if_bridge(run, step, name)).trace
    return plotting.axis_label(name, trace.unit), *plotting.thinned(
        trace.times_s, trace.samples, 600
    )


def summarise(
    results: Sequence[tuple[RunFacts, list[Marked]]], options: MarkersOptions, method: Method
) -> Section:
    presses: list[Row] = [
        run_cells(facts) | {"step": step.name} | vars(press)
        for facts, steps in results
        for step in steps
        for press in step.presses
    ]
    press_columns = [
        *(RUN, SUBJECT, STEP, Column("time_s", "Time", "s", ".3f", "When the press began.")),
        *(
            Column("duration_s", "Length", "s", ".3f", "How long it was held."),
            Column("cue", "Cue", meaning="The word of the nearest cue."),
        ),
        Column("delay_s", "After the cue", "s", ".3f", "From that cue to the press."),
    ]
    figure = next(filter(None, (_figure(*result) for result in results)), None)
    return Section(
        "Event markers",
        "A press begins where the marker channel passes half its greatest step. It is set beside "
        "the nearest cue. Times are on the archive's axis.",
        [
            _counts_table(results),
            Table("markers", "Every press", press_columns, presses, role="data"),
        ],
        [figure] if figure else [],
        headlines=[_headline([step for _, steps in results for step in steps])],
        methods_sentence="A press of the event marker began where its signal passed half its "
        "greatest step, and was matched to the nearest cue.",
    )


def _headline(steps: Sequence[Marked]) -> Headline:
    cues = sum(step.cues for step in steps)
    label = f"Marker presses, for {cues} cues" if cues else "Marker presses"
    return Headline(label, sum(len(step.presses) for step in steps))


def _counts_table(results: Sequence[tuple[RunFacts, list[Marked]]]) -> Table:
    rows: list[Row] = []
    for facts, steps in results:
        for name in dict.fromkeys(step.name for step in steps if step.cues or step.presses):
            same = [step for step in steps if step.name == name]
            delays = [press.delay_s for step in same for press in step.presses]
            known_s = [delay for delay in delays if not isinstance(delay, Missing)]
            cells: dict[str, Cell] = {
                "step": name,
                "cues": sum(step.cues for step in same),
                "presses": len(delays),
                "delay_s": float(np.median(known_s)) if known_s else _NO_CUE,
            }
            rows.append(run_cells(facts) | cells)
    columns = [
        *(
            RUN,
            SUBJECT,
            STEP,
            Column("cues", "Cues", meaning="How many cues were given."),
            Column("presses", "Presses", meaning="How many presses were found."),
        ),
        Column("delay_s", "Median delay", "s", ".3f", "The median time from a cue to its press."),
    ]
    return Table("marker_counts", "Cues and presses", columns, rows)


def _figure(facts: RunFacts, steps: Sequence[Marked]) -> Figure | None:
    step = max(steps, key=lambda step: len({press.cue for press in step.presses}), default=None)
    if step is None or step.outline is None:
        return None
    label, times_s, samples = step.outline

    def draw(figure: "matplotlib.figure.Figure") -> None:
        axes = figure.subplots()
        axes.plot(times_s, samples, linewidth=0.8)
        pressed_s = [press.time_s for press in step.presses]
        over = axes.get_xaxis_transform()
        axes.vlines(pressed_s, 0, 1, transform=over, color=plotting.VERMILION, linewidth=0.7)
        for press in step.presses if len(pressed_s) <= 12 else ():
            word = "" if isinstance(press.cue, Missing) else press.cue
            axes.text(press.time_s, 1.02, word, transform=over, ha="center", fontsize=7)
        axes.set(xlabel="Time (s)", ylabel=label)

    caption = f"Presses of the marker in the step {step.name} ({facts.label}), with their cues."
    return Figure("markers", caption, draw, (7.0, 2.4), key=True)


ANALYSIS = Analysis(MarkersOptions, measure, summarise)
