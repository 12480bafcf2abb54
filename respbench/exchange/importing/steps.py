"""An import's steps and answers. No step spans a break, so no breath does."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from respbench.archive.records import NO_STEP, Answer, Event, StepRecord
from respbench.config.errors import BadValueError, InputError
from respbench.exchange.importing.job import ImportJob, StepChoice
from respbench.exchange.importing.model import RowBlock

_SOURCE = "recipe"
_ROUNDING_S = 1e-6
_OVERRUN_S = 1.0  # "to: 60 s" is not a mistake for a recording of 59.98 s


def make_steps(
    job: ImportJob, blocks: Sequence[Sequence[RowBlock]], cuts_s: Sequence[float]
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
            pieces = _pieces(choice, blocks, stretches)
        except BadValueError as error:
            problems.append(replace(choice.where, cause=error.cause, remedy=error.remedy))
            continue
        answers += [
            Answer(pieces[0][1], len(steps), name, answer.value, answer.unit, _SOURCE)
            for name, answer in choice.answers.items()
        ]
        for span in pieces:
            record = StepRecord(len(steps), len(steps) + 1, choice.name, *span)
            steps.append(
                replace(record, group=choice.group, phase=choice.phase, settings=choice.settings)
            )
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
    stretches = []
    for low, high in pairwise(edges):
        inside = [b for b in blocks if min(b.stop_s, high) - max(b.start_s, low) > _ROUNDING_S]
        if inside:
            start_s, stop_s = min(b.start_s for b in inside), max(b.stop_s for b in inside)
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
    start_s, stop_s = origin_s + choice.from_s, origin_s + min(choice.to_s, length_s)
    pieces = [(max(start_s, low), min(stop_s, high)) for low, high in stretches]
    pieces = [(low, high) for low, high in pieces if high - low > _ROUNDING_S]
    if not pieces or length_s + _OVERRUN_S < choice.to_s < float("inf"):
        raise BadValueError(
            f"this step lies outside what was recorded, which ends at {length_s:g} s",
            "Count 'from' and 'to' from the first sample of its block, file or archive.",
        )
    return pieces
