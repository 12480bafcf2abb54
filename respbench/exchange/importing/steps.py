"""An import's steps and answers. No step spans a break, so no breath does."""

import math
import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from respbench.archive.records import NO_STEP, Answer, Event, StepRecord
from respbench.config.errors import BadValueError, InputError, suggest
from respbench.exchange.importing.job import ImportJob, StepChoice
from respbench.exchange.importing.model import RowBlock
from respbench.exchange.importing.titles import folded

_SOURCE = "recipe"
_ROUNDING_S = 1e-6
_OVERRUN_S = 1.0  # "to: 60 s" is not a mistake for a recording of 59.98 s


class NamedMarker(NamedTuple):
    """A marker on the archive's axis."""

    time_s: float
    text: str
    about: str  # the channel that it belongs to, if any
    duration_s: float


def make_steps(
    job: ImportJob,
    blocks: Sequence[Sequence[RowBlock]],
    cuts_s: Sequence[float],
    markers: Sequence[NamedMarker],
) -> tuple[list[StepRecord], list[Answer]]:
    """`blocks` are each file's, on the archive's axis. `cuts_s` are the times of the breaks."""
    stretches = _stretches([block for own in blocks for block in own], cuts_s)
    answers = [Answer(0.0, NO_STEP, n, a.value, a.unit, _SOURCE) for n, a in job.answers.items()]
    if not job.steps:
        numbered = enumerate(stretches if len(stretches) > 1 else [])
        return [StepRecord(i, i + 1, f"block {i + 1}", *span) for i, span in numbered], answers
    steps: list[StepRecord] = []
    problems = []
    for choice in job.steps:
        try:
            if choice.from_marker is None:
                made = [(choice.name, _pieces(choice, blocks, stretches))]
            else:
                made = _from_markers(choice, sorted(markers), stretches)
        except BadValueError as error:
            problems.append(replace(choice.where, cause=error.cause, remedy=error.remedy))
            continue
        for name, pieces in made:
            answers += [
                Answer(pieces[0][1], len(steps), key, answer.value, answer.unit, _SOURCE)
                for key, answer in choice.answers.items()
            ]
            for span in pieces:
                record = StepRecord(len(steps), len(steps) + 1, name, *span, group=choice.group)
                steps.append(replace(record, phase=choice.phase, settings=choice.settings))
    if problems:
        raise InputError(*problems)
    return steps, answers


def in_their_steps(events: Sequence[Event], steps: Sequence[StepRecord]) -> list[Event]:
    ordered = sorted(steps, key=lambda step: step.start_s)
    starts = [step.start_s - _ROUNDING_S for step in ordered]
    placed = []
    for event in sorted(events, key=lambda event: event.time_s):
        before = bisect_right(starts, event.time_s)
        is_inside = before and event.time_s < ordered[before - 1].stop_s
        placed.append(replace(event, step=ordered[before - 1].id) if is_inside else event)
    return placed


def _stretches(blocks: Sequence[RowBlock], cuts_s: Sequence[float]) -> list[tuple[float, float]]:
    """Between each break and the next, the span in which something was recorded."""
    edges = [0.0, *sorted(cuts_s), max(block.stop_s for block in blocks)]
    starts_s, stops_s = np.array([block[:2] for block in blocks]).T
    stretches = []
    for low, high in pairwise(edges):
        inside = np.minimum(stops_s, high) - np.maximum(starts_s, low) > _ROUNDING_S
        if inside.any():
            start_s, stop_s = float(starts_s[inside].min()), float(stops_s[inside].max())
            stretches.append((max(start_s, low), min(stop_s, high)))
    return stretches


def _pieces(
    choice: StepChoice,
    blocks: Sequence[Sequence[RowBlock]],
    stretches: Sequence[tuple[float, float]],
) -> list[tuple[float, float]]:
    spans = stretches if choice.file is None else [b[:2] for b in blocks[choice.file]]
    if choice.block is not None:
        if choice.block > len(spans):
            raise BadValueError(f"there is no block {choice.block}", f"Give 1 to {len(spans)}.")
        spans = [spans[choice.block - 1]]
    origin_s = 0.0 if choice.file is None and choice.block is None else spans[0][0]
    length_s = spans[-1][1] - origin_s
    pieces = _within(stretches, origin_s + choice.from_s, origin_s + min(choice.to_s, length_s))
    if not pieces or length_s + _OVERRUN_S < choice.to_s < float("inf"):
        raise BadValueError(
            f"this step lies outside what was recorded, which ends at {length_s:g} s",
            "Count 'from' and 'to' from the first sample of its block, file or archive.",
        )
    return pieces


def _from_markers(
    choice: StepChoice, markers: Sequence[NamedMarker], stretches: Sequence[tuple[float, float]]
) -> list[tuple[str, list[tuple[float, float]]]]:
    """A step for each marker that fits. With no end given, it lasts as long as its marker, or else
    until the next."""
    ends = markers if choice.to_marker is None else _fitting(choice.to_marker, markers)
    ends_s = [marker.time_s for marker in ends]
    made = []
    for marker in _fitting(choice.from_marker or "", markers):
        later = bisect_right(ends_s, marker.time_s + _ROUNDING_S)
        stop_s = ends_s[later] if later < len(ends_s) else math.inf
        if choice.to_marker is None and (choice.to_s < math.inf or marker.duration_s):
            stop_s = marker.time_s + (choice.to_s if choice.to_s < math.inf else marker.duration_s)
        stop_s = min(stop_s, marker.time_s + choice.to_s)
        if pieces := _within(stretches, marker.time_s + choice.from_s, stop_s):
            made.append((choice.name or marker.text, pieces))
    if not made:
        cause = "nothing was recorded between this step's start and its end"
        raise BadValueError(cause, "Count 'from' and 'to' from its marker.")
    return made


def _fitting(pattern: str, markers: Sequence[NamedMarker]) -> list[NamedMarker]:
    """In any letter case. `*` stands for any text, and a channel's name may come first."""
    fits = re.compile(".*".join(map(re.escape, folded(pattern).split("*")))).fullmatch
    found = [m for m in markers if fits(folded(m.text)) or fits(folded(f"{m.about} {m.text}"))]
    if not found:
        texts = list(dict.fromkeys(marker.text for marker in markers))
        raise BadValueError(f"there is no marker '{pattern}'", suggest(pattern, texts[:30]))
    return found


def _within(
    stretches: Sequence[tuple[float, float]], start_s: float, stop_s: float
) -> list[tuple[float, float]]:
    pieces = [(max(start_s, low), min(stop_s, high)) for low, high in stretches]
    return [(low, high) for low, high in pieces if high - low > _ROUNDING_S]
