"""What an archive holds besides samples. All times are seconds from sample zero."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

FORMAT = "respbench"
FORMAT_VERSION = 1

Status = Literal["complete", "aborted", "failed", "recovered"]
Outcome = Literal["done", "redone", "skipped", "interrupted"]
NO_STEP = -1
REUSED = "reused"  # the source of an answer that was given once, in an earlier step


@dataclass(frozen=True)
class RunInfo:
    run_id: str  # unique to this archive
    started_at: str  # ISO 8601 with its offset; empty if an imported file does not say
    simulated: bool = False  # true unless real instruments recorded it
    subject_id: str = ""  # the subject's pseudonym; empty on the bench
    protocol_name: str = ""  # empty if an import named none
    continues: str = ""  # the id of the first run, if this one resumes it
    # Named texts: protocol, rig, instruments, versions, source, calibration:<channel> and so on.
    provenance: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class SignalInfo:
    """Samples are stored as measured, in `unit`; `raw * scale + offset` is in `scaled_unit`."""

    name: str  # the channel's
    kind: str  # what it follows, such as effort or flow
    rate_hz: float  # samples a second
    unit: str  # of the stored samples
    scaled_unit: str  # the engineering unit
    scale: float = 1.0  # engineering units for each stored unit
    offset: float = 0.0  # in engineering units
    start_s: float = 0.0  # the time of the first sample
    range_min: float = math.nan  # where the input clips, in `unit`
    range_max: float = math.nan
    source: str = ""  # `daq`, a link's name, or the column of an imported file
    properties: Mapping[str, str] = field(default_factory=dict)  # facts about the sensor, as text

    def index_at(self, time_s: float, count: int) -> int:
        """The first of `count` samples that is at or after `time_s`; `count` if none is."""
        return math.ceil(min(max((time_s - self.start_s) * self.rate_hz - 1e-4, 0), count))

    def clipped(self, raw: NDArray[Any]) -> NDArray[np.bool_]:
        """Which raw samples are at the input's limits; none, if those are not known."""
        margin = (self.range_max - self.range_min) * 5e-4  # the top code is a step short
        return (raw <= self.range_min + margin) | (raw >= self.range_max - margin)


@dataclass(frozen=True)
class Setting:
    value: float | str  # as read back; an open circuit is infinity
    unit: str  # empty for a word or a plain number
    requested: float | str  # as the protocol asked for it


@dataclass(frozen=True)
class StepRecord:
    """One attempt at one step of the plan. `start_s` to `stop_s` is the span to analyse."""

    id: int  # counts attempts within the archive, from 0
    number: int  # the step's place in the plan, from 1
    name: str  # as the protocol or the recipe gives it
    start_s: float  # after any settling
    stop_s: float  # the end of the span
    outcome: Outcome = "done"  # done, redone, skipped or interrupted
    reason: str = ""  # why it was not done
    group: str = ""  # the names of the groups around it, outermost first, joined by /
    phase: str = ""  # the label under which steps are pooled
    settings: Mapping[str, Setting] = field(default_factory=dict)  # each by its name


@dataclass(frozen=True)
class Answer:
    time_s: float  # when it was given
    step: int  # a StepRecord's id, or NO_STEP
    name: str  # the question's
    value: float | str  # a number, or a text
    unit: str = ""  # empty for a text or a plain number
    source: str = ""  # who or what gave it


@dataclass(frozen=True)
class Event:
    """Kinds: note, complaint, adverse_event, withdrawal, pause, redo, skip, cue, trigger, check,
    motion, alarm, all_clear, warning, fault, line (from a link), marker and break (from an imported
    file)."""

    time_s: float  # when it happened
    step: int  # a StepRecord's id, or NO_STEP
    kind: str  # one of those above
    text: str  # what was said, typed or found
    about: str = ""  # the channel, link or check that it concerns
