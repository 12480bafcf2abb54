"""One archive of a corrected run, as an export sees it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from respbench.analysis.arrays import Floats
from respbench.archive.records import Answer, Event, RunInfo, SignalInfo, StepRecord
from respbench.config.text import without_home
from respbench.dataset.parts import Part
from respbench.dataset.runs import Run

BLOCK_SAMPLES = 1 << 16
SIMULATED_NOTICE = "SIMULATED DATA: no real sensor or person was measured."


@dataclass(frozen=True)
class ExportSource:
    """Writers take all but the samples from these fields, where what is private can be left out."""

    part: Part
    stem: str  # of its files' names
    info: RunInfo
    channels: Sequence[SignalInfo]
    steps: Sequence[StepRecord]
    answers: Sequence[Answer]
    events: Sequence[Event]
    corrections: Sequence[str]
    specimen: Mapping[str, str]

    @classmethod
    def of(cls, part: Part, run: Run) -> "ExportSource":
        archive, state, facts = part.archive, part.corrected, run.facts
        used = {step.record.id for step in run.steps(timed=False) if step.part is part}
        steps = [  # a later part may have taken a step again
            replace(step, outcome="redone")
            if step.outcome == "done" and step.id not in used
            else step
            for step in (state.steps if archive.steps else ())
        ]
        return cls(
            part,
            archive.path.stem,
            replace(archive.info, subject_id=facts.subject),
            [info for name, info in part.channels.items() if part.signal(name).count],
            [replace(step, reason=without_home(step.reason)) for step in steps],
            state.answers,
            part.events,
            state.applied,
            {**facts.specimen_facts, "name": facts.specimen} if facts.specimen else {},
        )

    @property
    def checksum(self) -> str:
        return self.part.archive.checksum

    @property
    def duration_s(self) -> float:
        return max(map(self.stop_s, self.channels))

    def stop_s(self, channel: SignalInfo) -> float:
        return self.part.signal(channel.name).stop_s

    def count(self, channel: SignalInfo) -> int:
        return self.part.signal(channel.name).count

    def is_single_precision(self, channel: SignalInfo) -> bool:
        return self.part.signal(channel.name).raw(0, 1).dtype == np.float32

    def by_clock(self) -> list[list[SignalInfo]]:
        """The channels, in groups that can share the rows of one table."""
        groups = defaultdict(list)
        for channel in self.channels:
            groups[channel.rate_hz, channel.start_s].append(channel)
        return list(groups.values())

    def samples(self, channel: SignalInfo, start: int, stop: int) -> Floats:
        """By sample number. Those that the channel lacks at either end are NaN."""
        samples = self.part.signal(channel.name).samples(start, stop)
        samples[np.isinf(samples)] = np.nan
        return samples

    def blocks(self, channel: SignalInfo) -> Iterator[Floats]:
        for start in range(0, self.count(channel), BLOCK_SAMPLES):
            yield self.samples(channel, start, min(start + BLOCK_SAMPLES, self.count(channel)))

    def facts(self) -> dict[str, Any]:
        """What ties an exported file to its archive."""
        return {
            "archive_sha256": self.checksum,
            "run_id": self.info.run_id,
            "protocol": self.info.protocol_name,
            "status": self.part.archive.status,
            "simulated": self.info.simulated,
            **({"notice": SIMULATED_NOTICE} if self.info.simulated else {}),
            **({"specimen": dict(self.specimen)} if self.specimen else {}),
            "corrections": list(self.corrections),
        }
