"""The places in an archive that deserve a look. Each kind is given the worst first."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from respbench.analysis import Breaths
from respbench.analysis.arrays import Floats
from respbench.api.viewing.recording import Annotation
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.parts import Part
from respbench.dataset.runs import Run

if TYPE_CHECKING:
    from respbench.sections.agreement import StepComparison

_WARNING_KINDS = ("adverse_event", "fault", "warning", "complaint")
_NEIGHBOURS = 9  # intervals
_MAX_RATIO = 1.6  # a missed breath doubles an interval, and a false one halves it
_STRETCH_S = 30.0
_MAX_IRREGULAR = 20


def disagreements(compared: "Iterable[StepComparison]") -> list[Annotation]:
    """Each stretch with a missed or an extra breath, and each sensor's worst even without one."""
    every = [(stretch, each) for each in compared for stretch in each.stretches]
    found: list[Annotation] = []
    for stretch, each in sorted(every, key=lambda pair: -pair[0].score):
        counts = f"{stretch.missed} missed, {stretch.extra} extra"
        if not (stretch.missed or stretch.extra):
            if any(earlier.channel == each.channel for earlier in found):
                continue
            counts = "its worst timing and volume"
        text = f"{each.channel} against {each.reference}: {counts}"
        found.append(Annotation(stretch.start_s, stretch.stop_s, text, "disagrees", each.channel))
    return found


def alarms(part: Part) -> Iterator[Annotation]:
    for event in part.events:
        if event.kind == "alarm":
            yield Annotation(
                event.time_s, event.time_s, f"alarm: {event.text}", "alarm", event.about
            )


def unusable_spans(spans: Iterable[Annotation]) -> Iterator[Annotation]:
    for span in sorted(spans, key=lambda span: span.start_s - span.stop_s):
        text = f"{span.channel} is unusable for {span.stop_s - span.start_s:.1f} s: {span.text}"
        yield replace(span, text=text)


def warnings(run: Run, part: Part, caveat: str) -> Iterator[Annotation]:
    """Call it once the breaths are found, as only that tells which edits changed nothing."""
    for event in part.events:
        if event.kind in _WARNING_KINDS or (event.kind, event.text[:6]) == ("check", "failed"):
            text = f"{event.kind.replace('_', ' ')}: {event.text}"
            yield Annotation(event.time_s, event.time_s, text, "warning", event.about)
    yield from _signal_health(run, part)
    edits = (f"{text}, so that edit changes nothing" for text in part.failed_edits)
    for text in filter(None, [*edits, caveat]):
        yield Annotation(0.0, part.corrected.duration_s, text, "warning")


def _signal_health(run: Run, part: Part) -> Iterator[Annotation]:
    from respbench.sections import signal_health

    options = signal_health.HealthOptions(analysis="signal_health")
    steps = {step.number: step for step in run.steps() if step.part is part}
    try:
        findings = signal_health.measure(run, options, "default")
    except NotMeasurableError as error:
        yield Annotation(0.0, part.corrected.duration_s, str(error), "warning")
        return
    for found in sorted(findings, key=lambda found: -found.share):
        is_left_out = found.problem == signal_health.LEFT_OUT  # by the user, who has seen it
        if (step := steps.get(found.step_number)) and not is_left_out:
            text = f"{found.channel}: {found.problem} in {100 * found.share:.3g}% of {step.name}"
            yield Annotation(step.start_s, step.stop_s, text, "warning", found.channel)


def irregular_stretches(channel: str, by_step: Sequence[Breaths]) -> Iterator[Annotation]:
    """With no reference, an interval unlike its neighbours is the only sign of a wrong breath."""
    times_s = np.sort(np.concatenate([np.empty(0), *map(_odd_intervals_s, by_step)]))
    for _ in range(_MAX_IRREGULAR):
        if not len(times_s):
            return
        ends = np.searchsorted(times_s, times_s + _STRETCH_S)
        first = int(np.argmax(ends - np.arange(len(times_s))))
        own, times_s = times_s[first : ends[first]], np.delete(times_s, slice(first, ends[first]))
        count = f"{len(own)} uneven interval{'s' if len(own) > 1 else ''}"
        text = f"{channel}: {count} between breaths"
        yield Annotation(float(own[0]), float(own[-1]), text, "irregular", channel)


def _odd_intervals_s(breaths: Breaths) -> Floats:
    """The middle of each. One across an unusable span is no interval."""
    before_s, after_s = breaths.peak_s[:-1], breaths.peak_s[1:]
    starts_s = sorted(span.start_s for span in breaths.unusable)
    is_whole = np.searchsorted(starts_s, before_s) == np.searchsorted(starts_s, after_s)
    lengths_s, middles_s = (after_s - before_s)[is_whole], (after_s + before_s)[is_whole] / 2
    if len(lengths_s) < _NEIGHBOURS:
        return np.empty(0)
    padded = np.pad(lengths_s, _NEIGHBOURS // 2, "reflect")
    ratios = lengths_s / np.median(sliding_window_view(padded, _NEIGHBOURS), axis=1)
    return np.asarray(middles_s[(ratios > _MAX_RATIO) | (ratios < 1 / _MAX_RATIO)])
