"""What an import found."""

from dataclasses import dataclass
from pathlib import Path

from respbench.config.schema import BREATHING_KINDS


@dataclass(frozen=True)
class ChannelRead:
    """One channel as it was read. `column` counts from 1, and `title` is the file's name for it."""

    name: str
    kind: str
    column: int
    title: str
    unit: str
    scaled_unit: str  # what reports see it in
    inverted: bool
    rate_hz: float
    samples: int
    missing: int  # samples that are gaps

    @property
    def duration_s(self) -> float:
        return self.samples / self.rate_hz

    @property
    def is_breathing(self) -> bool:
        return self.kind in BREATHING_KINDS


@dataclass(frozen=True)
class ImportResult:
    """The archive that was written, its channels by name, and notes on what was done."""

    path: Path
    formats: tuple[str, ...]
    channels: dict[str, ChannelRead]
    notes: tuple[str, ...]
    steps: int
    markers: int
