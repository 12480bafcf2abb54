"""What is known of a run and its archives without reading a signal."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from respbench.config.errors import RespbenchError


class NotMeasurableError(RespbenchError):
    """This run lacks what the analysis needs. The text says what, and becomes a warning."""


@dataclass(frozen=True)
class RunFacts:
    number: int  # from 1, in order of subject and time; the `run` column of tables
    subject: str  # empty on the bench
    started_at: str  # ISO 8601; empty if an imported file does not say
    status: str  # how its last part ended: complete, aborted, failed or recovered
    simulated: bool  # true unless real instruments recorded it
    checksums: tuple[str, ...]
    left_out: str = ""  # why, if the subject withdrew or a correction excludes the run
    specimen: str = ""  # the sensor under test, if it was named
    # Such as batch and gauge_length, as they were typed.
    specimen_facts: Mapping[str, str] = field(default_factory=dict, hash=False)

    @property
    def label(self) -> str:
        """What messages call it: its subject, else its specimen, else its number."""
        return self.subject or self.specimen or f"run {self.number}"


@dataclass(frozen=True)
class Source:
    """One archive. `run` is the number by which tables refer to it."""

    run: int
    file: str  # its name only, so that a report is the same wherever the archive lies
    sha256: str
    protocol: str
    subject: str
    started_at: str
    status: str
    simulated: bool
