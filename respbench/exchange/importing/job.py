"""Everything that the user chose for one import, from the command line or from a recipe."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from respbench.archive.records import Setting
from respbench.config.errors import BadValueError, Problem, suggest
from respbench.exchange.importing.model import ReadOptions

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "pipe": "|"}
_DECIMALS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class ChannelChoice:
    name: str
    column: str
    kind: str = ""  # guessed, if none is given
    unit: str = ""  # what the column is in; with `scale`, what that converts it to
    scale: str | None = None
    zero: str | None = None
    properties: Mapping[str, str] = field(default_factory=dict)
    calibration: str | None = None


@dataclass(frozen=True)
class FoundClock:
    """What `offset: auto` found. The archive keeps it with the file's other facts."""

    channel: str
    against: str
    offset_s: float
    drift: float  # as corrected: a second of this file lasts 1 + drift of the other's
    correlation: float
    sureness: float


@dataclass(frozen=True)
class FileChoice:
    path: Path
    options: ReadOptions = field(default_factory=ReadOptions)
    channels: Sequence[ChannelChoice] = ()  # none means all
    inverted: Sequence[str] = ()
    offset_s: float = 0.0
    finds_offset: bool = False  # until it is found, and `clock` and `notes` say how
    clock: FoundClock | None = None
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class StepChoice:
    """Its times count from the start of its marker, block or file, else of the archive."""

    name: str
    where: Problem  # its place in the recipe
    phase: str = ""
    group: str = ""
    file: int | None = None  # an index into the job's files
    block: int | None = None  # counts from 1
    from_marker: str | None = None  # a pattern; there is a step for each marker that fits
    to_marker: str | None = None
    from_s: float = 0.0
    to_s: float = math.inf
    settings: Mapping[str, Setting] = field(default_factory=dict)
    answers: Mapping[str, Setting] = field(default_factory=dict)


@dataclass(frozen=True)
class ImportJob:
    files: Sequence[FileChoice]
    subject: str = ""
    name: str = ""
    started_at: datetime | None = None
    simulated: bool = False
    steps: Sequence[StepChoice] = ()
    answers: Mapping[str, Setting] = field(default_factory=dict)
    provenance: Mapping[str, str] = field(default_factory=dict)
    # Raises if the channels' units, which only the files tell, do not suit what is made of them.
    check_units: Callable[[Mapping[str, str]], None] | None = None


def read_delimiter(text: str) -> str:
    if len(text) == 1 and not text.isalnum() and text not in '".+-\r\n':
        return text
    return _named(text, _DELIMITERS, "delimiter")


def read_decimal(text: str) -> str:
    return text if text in _DECIMALS.values() else _named(text, _DECIMALS, "decimal mark")


def _named(text: str, choices: Mapping[str, str], what: str) -> str:
    if text.strip().lower() not in choices:
        words = [word for word in choices if word.isalpha()]
        raise BadValueError(f"'{text}' is not a {what}", suggest(text, words))
    return choices[text.strip().lower()]
