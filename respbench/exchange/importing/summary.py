"""What an import found."""

from dataclasses import dataclass, field
from pathlib import Path

from respbench.archive.records import Event, StepRecord
from respbench.config.schema import BREATHING_KINDS
from respbench.exchange.importing.model import Floats


@dataclass(frozen=True)
class ChannelRead:
    """One channel as it was read."""

    name: str  # in the archive
    kind: str  # what it is taken to follow
    is_guessed: bool  # its kind, from its name or unit
    column: int  # counted from 1
    title: str  # the file's name for it
    unit: str  # of the stored samples
    scaled_unit: str  # what reports see it in
    inverted: bool
    rate_hz: float  # samples a second
    samples: int  # how many there are
    missing: int  # samples that are gaps
    lowest: float  # in `unit`, as are the next two
    highest: float
    first_samples: Floats = field(compare=False, repr=False)  # up to 10,000

    @property
    def duration_s(self) -> float:
        """Its length."""
        return self.samples / self.rate_hz

    @property
    def is_breathing(self) -> bool:
        return self.kind in (*BREATHING_KINDS, "co2")


@dataclass(frozen=True)
class ImportPreview:
    """How a file is read: its channels by name, and notes on what is done to them."""

    formats: tuple[str, ...]  # what the files were found to be
    channels: dict[str, ChannelRead]  # how each is read, by its name
    notes: tuple[str, ...]  # what was assumed, changed or left out
    steps: tuple[StepRecord, ...]  # as the archive has them
    markers: tuple[Event, ...]  # the annotations and trigger codes


@dataclass(frozen=True)
class ImportResult(ImportPreview):
    """All that an `ImportPreview` has, and the archive that was written."""

    path: Path  # of the archive
