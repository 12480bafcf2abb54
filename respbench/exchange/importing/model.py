"""What every format's reader is given, and what it gives back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from respbench.config.errors import InputError, Problem

Floats = NDArray[np.float64]
BLOCK_SAMPLES = 1 << 18
EXAMPLE_RATE = "100"  # in a command that is offered, where only the user knows the rate


class Output(NamedTuple):
    """Where a column's samples go."""

    append: Callable[[NDArray[Any]], None]
    is_code: bool = False  # its values are never blended with their neighbours


Outputs = Mapping[int, Output]  # by column number


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a file. Each is an option of the command and a key of a recipe."""

    time: str | None = None
    time_unit: str | None = None
    rate_hz: float | None = None
    resample: bool = False
    split: bool = False
    delimiter: str | None = None
    decimal: str | None = None
    skip: int = 0
    missing: tuple[str, ...] = ()
    encoding: str | None = None
    part: str | None = None


@dataclass(frozen=True)
class FileColumn:
    """One signal of a file. `number` counts from 1, as the user does."""

    number: int
    title: str
    unit: str = ""
    aliases: tuple[str, ...] = ()
    is_single: bool = False  # float32 holds it without loss
    limits: tuple[float, float] = (np.nan, np.nan)
    properties: Mapping[str, str] = field(default_factory=dict, hash=False)
    is_spare: bool = False  # imported only if it is asked for
    kind: str = ""  # if the format says


class Marker(NamedTuple):
    time_s: float
    text: str
    column: int | None = None
    duration_s: float = 0.0


class RowBlock(NamedTuple):
    """A stretch that was recorded without a break."""

    start_s: float
    stop_s: float
    cause: str = ""  # of the break before it


@dataclass
class Timeline:
    """What is known once the samples are read. Times count from the file's first sample."""

    rates_hz: dict[int, float]
    starts_s: dict[int, float] = field(default_factory=dict)
    markers: list[Marker] = field(default_factory=list)
    blocks: list[RowBlock] = field(default_factory=list)  # may be empty if there is no break
    started_at: datetime | None = None
    first_stamp_s: float | None = None  # time zero on the file's own clock
    companions: list[Path] = field(default_factory=list)  # other files that were read with it
    remarks: str = ""  # the file's own description of itself
    simulated: bool = False
    notes: list[str] = field(default_factory=list)  # what the user should know

    def stretched(self, factor: float) -> "Timeline":
        """As another clock has it, on which each of these seconds lasts `factor` seconds."""
        return replace(
            self,
            rates_hz={number: rate_hz / factor for number, rate_hz in self.rates_hz.items()},
            starts_s={number: start_s * factor for number, start_s in self.starts_s.items()},
            markers=[
                m._replace(time_s=m.time_s * factor, duration_s=m.duration_s * factor)
                for m in self.markers
            ],
            blocks=[RowBlock(b.start_s * factor, b.stop_s * factor, b.cause) for b in self.blocks],
        )


class Recording(Protocol):
    """A file whose header has been read."""

    format_name: str
    columns: Sequence[FileColumn]

    def read(self, outputs: Outputs) -> Timeline:
        """Pass the samples of each wanted column to its output, in pieces."""


class SettleableError(InputError):
    """A refusal that options can settle: those to give, and with None those to leave out."""

    settled_by: Mapping[str, str | None] = {}


def refusal(
    path: Path, cause: str, remedy: str, line: int | None = None, **settled_by: str | None
) -> SettleableError:
    error = SettleableError(Problem(cause, remedy, str(path), None if line is None else int(line)))
    error.settled_by = settled_by
    return error


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * (count != 1)}"


def part_number(path: Path, options: ReadOptions) -> int | None:
    """--part, for a format whose parts are numbered."""
    if options.part is not None and not (options.part.isdecimal() and int(options.part) > 0):
        cause = f"its blocks have numbers, and '{options.part}' is not one"
        raise refusal(path, cause, "Give --part a number from 1.", part="1")
    return int(options.part) if options.part else None


def gap(count: int) -> Floats:
    return np.broadcast_to(np.float64("nan"), max(count, 0))
