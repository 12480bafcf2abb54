"""An archive as an export sees it: in engineering units, with its corrections applied."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from respbench.archive.reader import Archive
from respbench.archive.records import Answer, SignalInfo, StepRecord

Floats = NDArray[np.float64]
BLOCK_SAMPLES = 1 << 16
SIMULATED_NOTICE = "SIMULATED DATA: no real sensor or person was measured."


class CorrectedRecords(Protocol):
    """What an archive says once its corrections file is applied."""

    @property
    def channels(self) -> Mapping[str, SignalInfo]: ...
    @property
    def steps(self) -> Sequence[StepRecord]: ...
    @property
    def answers(self) -> Sequence[Answer]: ...
    @property
    def applied(self) -> Sequence[str]: ...
    @property
    def left_out(self) -> str: ...


@dataclass(frozen=True)
class ExportSource:
    archive: Archive
    corrected: CorrectedRecords

    @property
    def left_out(self) -> str:
        """Why reports do not use it, if they do not."""
        has_withdrawn = any(event.kind == "withdrawal" for event in self.archive.events)
        return "the subject withdrew" if has_withdrawn else self.corrected.left_out

    @property
    def channels(self) -> list[SignalInfo]:
        return [c for c in self.corrected.channels.values() if self.count(c)]

    def count(self, channel: SignalInfo) -> int:
        return self.archive.signals[channel.name].count

    def by_clock(self) -> list[list[SignalInfo]]:
        """The channels, in groups that can share the rows of one table."""
        groups = defaultdict(list)
        for channel in self.channels:
            groups[channel.rate_hz, channel.start_s].append(channel)
        return list(groups.values())

    def raw(self, channel: SignalInfo, start: int, stop: int) -> NDArray[Any]:
        times_s = (channel.start_s + index / channel.rate_hz for index in (start, stop))
        return self.archive.signals[channel.name].raw(*times_s)

    def samples(self, channel: SignalInfo, start: int, stop: int) -> Floats:
        """By sample number. Those that the channel lacks at either end are NaN."""
        raw = self.raw(channel, start, stop).astype(np.float64)
        samples = np.full(stop - start, np.nan)
        first = max(-start, 0)
        samples[first : first + len(raw)] = raw * channel.scale + channel.offset
        samples[np.isinf(samples)] = np.nan
        return samples

    def blocks(self, channel: SignalInfo) -> Iterator[Floats]:
        for start in range(0, self.count(channel), BLOCK_SAMPLES):
            yield self.samples(channel, start, min(start + BLOCK_SAMPLES, self.count(channel)))

    def facts(self) -> dict[str, Any]:
        """What ties an exported file to its archive."""
        info = self.archive.info
        return {
            "archive_sha256": self.archive.checksum,
            "run_id": info.run_id,
            "protocol": info.protocol_name,
            "status": self.archive.status,
            "simulated": info.simulated,
            **({"notice": SIMULATED_NOTICE} if info.simulated else {}),
            "corrections": list(self.corrected.applied),
        }
