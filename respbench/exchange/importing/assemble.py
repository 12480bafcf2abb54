"""Reading a job's files into one archive."""

import hashlib
import json
import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from respbench.archive.records import NO_STEP, Event, RunInfo, SignalInfo
from respbench.archive.writer import ArchiveWriter, SignalWriter
from respbench.config.text import unreadable
from respbench.exchange.importing.channels import choose_channels
from respbench.exchange.importing.formats import open_recording
from respbench.exchange.importing.job import FileChoice, ImportJob
from respbench.exchange.importing.model import FileColumn, RowBlock, Timeline, gap, refusal
from respbench.exchange.importing.steps import in_their_steps, make_steps
from respbench.exchange.importing.summary import ChannelRead, ImportResult

_LIBRARIES = ("respbench", "numpy", "h5py", "nptdms", "bioread", "openpyxl")


@dataclass
class ImportedChannel:
    """One signal of the archive, which several files may fill in turn."""

    writer: SignalWriter
    column: FileColumn
    missing: int = 0

    @property
    def stop_s(self) -> float:
        return self.writer.info.start_s + self.writer.count / self.writer.info.rate_hz

    def append(self, samples: NDArray[Any]) -> None:
        self.missing += int(np.count_nonzero(np.isnan(samples)))
        self.writer.append(samples)

    def as_read(self) -> ChannelRead:
        info = self.writer.info
        return ChannelRead(
            info.name, info.kind, self.column.number, self.column.title, info.unit,
            info.scaled_unit, info.scale < 0, info.rate_hz, self.writer.count, self.missing,
        )  # fmt: skip


def import_job(job: ImportJob, out: Path) -> ImportResult:
    """Write the archive, or raise and leave nothing behind."""
    checksums = [_checksum(file.path) for file in job.files]
    new_folders = [folder for folder in out.absolute().parents if not folder.exists()]
    try:
        with ArchiveWriter(out, RunInfo("", "")) as writer:
            assembly = _Assembly(job, writer)
            for file, checksum in zip(job.files, checksums, strict=True):
                assembly.add(file, checksum)
            assembly.finish()
            writer.seal()
    except BaseException:
        with suppress(OSError):
            for folder in new_folders:
                folder.rmdir()
        raise
    return assembly.result(out)


class _Assembly:
    """Files lie side by side until one repeats a channel: that one starts a new round."""

    def __init__(self, job: ImportJob, writer: ArchiveWriter) -> None:
        self._job = job
        self._writer = writer
        self._channels: dict[str, ImportedChannel] = {}
        self._blocks: list[list[RowBlock]] = []
        self._events: list[Event] = []
        self._sources: list[dict[str, Any]] = []
        self._round_start_s = 0.0
        self._round_names: set[str] = set()
        self._started_at = job.started_at
        self._simulated = job.simulated

    def add(self, file: FileChoice, checksum: str) -> None:
        notes: list[str] = []
        with open_recording(file.path, file.options, _columns_needed(file)) as recording:
            chosen = choose_channels(file, recording, notes)
            origin_s = self._place(file, {info.name for _, info in chosen})
            takers = defaultdict(list)
            for column, info in chosen:
                takers[column.number].append(self._channel(file, column, info, origin_s))
            counts = {number: own[0].writer.count for number, own in takers.items()}
            timeline = recording.read({n: partial(_pass_on, own) for n, own in takers.items()})
        for number, own in takers.items():
            counts[number] = own[0].writer.count - counts[number]
            for channel in own:
                _set_timing(channel, file, timeline, number, origin_s, counts[number])
        _check_rate(file, timeline)
        if not any(counts.values()):
            raise refusal(file.path, "it holds no samples", "Check that it is the right file.")
        stop_s = max(channel.stop_s for own in takers.values() for channel in own)
        self._take_timeline(timeline, origin_s, stop_s, {c.number: i.name for c, i in chosen})
        notes += timeline.notes
        options = {key: value for key, value in asdict(file.options).items() if value}
        self._sources.append(
            {"file": file.path.name, "sha256": checksum, "format": recording.format_name,
             "options": options, "start_s": origin_s, "remarks": timeline.remarks, "notes": notes}
        )  # fmt: skip

    def finish(self) -> None:
        job, writer = self._job, self._writer
        cuts_s = [event.time_s for event in self._events if event.kind == "break"]
        writer.steps, writer.answers = make_steps(job, self._blocks, cuts_s)
        writer.events = in_their_steps(self._events, writer.steps)
        provenance = {
            **job.provenance,
            "source": json.dumps(self._sources, ensure_ascii=False, indent=1),
            "versions": json.dumps({name: version(name) for name in _LIBRARIES}, indent=1),
        }
        started_at = _iso_8601(self._started_at)
        writer.info = RunInfo(
            self._run_id(), started_at, self._simulated, job.subject, job.name, "", provenance
        )

    def result(self, out: Path) -> ImportResult:
        channels = {name: channel.as_read() for name, channel in self._channels.items()}
        notes = [f"{own['file']}: {note}" for own in self._sources for note in own["notes"]]
        empty = [name for name, c in channels.items() if c.missing == c.samples]
        notes += [f"{name} has no samples, only a gap." for name in empty]
        formats = tuple(dict.fromkeys(source["format"] for source in self._sources))
        markers = sum(event.kind == "marker" for event in self._events)
        return ImportResult(out, formats, channels, tuple(notes), len(self._writer.steps), markers)

    def _place(self, file: FileChoice, names: set[str]) -> float:
        if names & self._round_names:
            self._round_start_s = max(channel.stop_s for channel in self._channels.values())
            self._round_names = set()
            text = f"the recording continues in {file.path.name}"
            self._events.append(Event(self._round_start_s, NO_STEP, "break", text))
        self._round_names |= names
        return self._round_start_s + file.offset_s

    def _channel(
        self, file: FileChoice, column: FileColumn, info: SignalInfo, origin_s: float
    ) -> ImportedChannel:
        channel = self._channels.get(info.name)
        if channel is None:
            # A later file may continue the channel with more digits than this one has.
            is_single = column.is_single and len(self._job.files) == 1
            writer = self._writer.add_signal(info, np.float32 if is_single else np.float64)
            return self._channels.setdefault(info.name, ImportedChannel(writer, column))
        before = channel.writer.info
        for key in ("kind", "unit", "scale", "offset"):
            if getattr(info, key) != getattr(before, key):
                cause = (
                    f"'{info.name}' has the {key} '{getattr(info, key)}' here, but "
                    f"'{getattr(before, key)}' in {before.source}"
                )
                raise refusal(file.path, cause, "Make them agree, or give it another name.")
        channel.writer.append(gap(round((origin_s - channel.stop_s) * before.rate_hz)))
        return channel

    def _take_timeline(
        self, timeline: Timeline, origin_s: float, stop_s: float, names: dict[int, str]
    ) -> None:
        blocks = [
            RowBlock(origin_s + b.start_s, origin_s + b.stop_s, b.cause) for b in timeline.blocks
        ]
        self._blocks.append(blocks or [RowBlock(origin_s, stop_s)])
        self._events += [Event(b.start_s, NO_STEP, "break", b.cause) for b in blocks[1:]]
        self._events += [
            Event(origin_s + m.time_s, NO_STEP, "marker", m.text, names.get(m.column or 0, ""))
            for m in timeline.markers
        ]
        self._simulated |= timeline.simulated
        if self._started_at is None and timeline.started_at and not self._round_start_s:
            self._started_at = timeline.started_at - timedelta(seconds=origin_s)

    def _run_id(self) -> str:
        """The same files read in the same way are the same run, whatever they are called."""
        facts = [
            self._job.subject,
            self._job.provenance.get("protocol", ""),
            [(source["sha256"], source["options"].get("part")) for source in self._sources],
            [
                (channel.column.number, asdict(replace(channel.writer.info, source="")))
                for channel in self._channels.values()
            ],
            [asdict(record) for record in self._writer.steps],
            [asdict(answer) for answer in self._writer.answers],
        ]
        return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:32]


def _pass_on(channels: Sequence[ImportedChannel], samples: NDArray[Any]) -> None:
    for channel in channels:
        channel.append(samples)


def _set_timing(
    channel: ImportedChannel,
    file: FileChoice,
    timeline: Timeline,
    number: int,
    origin_s: float,
    count: int,
) -> None:
    info, rate_hz = channel.writer.info, timeline.rates_hz[number]
    start_s = timeline.starts_s.get(number, 0.0)
    if math.isnan(info.rate_hz):
        channel.writer.info = replace(info, rate_hz=rate_hz, start_s=origin_s + start_s)
    elif abs(rate_hz / info.rate_hz - 1) * count > 1 or start_s * rate_hz > 1:
        raise refusal(
            file.path,
            f"'{info.name}' has {rate_hz:.8g} Hz from {start_s:g} s here, so it cannot continue "
            f"the {info.rate_hz:.8g} Hz of {info.source}",
            "Give it another name, or give both files the same --rate and --resample.",
        )


def _check_rate(file: FileChoice, timeline: Timeline) -> None:
    if file.options.rate_hz and file.options.rate_hz not in timeline.rates_hz.values():
        rates = ", ".join(f"{rate_hz:g}" for rate_hz in dict.fromkeys(timeline.rates_hz.values()))
        cause = f"the file states its own sample rates ({rates} Hz)"
        raise refusal(file.path, cause, "Leave out --rate.")


def _columns_needed(file: FileChoice) -> int:
    asked = {choice.column for choice in file.channels} | ({file.options.time or ""} - {""})
    return max([len(asked), *(int(column) for column in asked if column.isdecimal())])


def _checksum(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise unreadable(path, error) from error


def _iso_8601(moment: datetime | None) -> str:
    """Most formats keep local time and no zone. None is made up for them."""
    return moment.isoformat() if moment else ""
