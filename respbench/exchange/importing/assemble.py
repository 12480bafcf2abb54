"""Reading a job's files into one archive."""

import hashlib
import json
import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from respbench.archive.records import NO_STEP, Answer, Event, RunInfo, StepRecord
from respbench.archive.writer import ArchiveWriter, SignalWriter
from respbench.config.computed import COMPUTED
from respbench.config.specimen import SPECIMEN
from respbench.config.text import unreadable
from respbench.config.version import versions_of
from respbench.exchange.importing import limits
from respbench.exchange.importing.channels import ChosenChannel, choose_channels
from respbench.exchange.importing.clocks import with_offsets_found
from respbench.exchange.importing.codes import CodeChanges
from respbench.exchange.importing.formats import open_recording
from respbench.exchange.importing.job import FileChoice, ImportJob
from respbench.exchange.importing.model import (
    BLOCK_SAMPLES,
    Marker,
    Output,
    RowBlock,
    Timeline,
    gap,
    refusal,
)
from respbench.exchange.importing.steps import NamedMarker, in_their_steps, make_steps
from respbench.exchange.importing.summary import ChannelRead, ImportPreview, ImportResult

_LIBRARIES = ("numpy", "scipy", "h5py", "nptdms", "bioread", "openpyxl", "wfdb", "pyxdf", "xlrd")
_SHOWN_SAMPLES = 10_000


class ImportedChannel:
    """One signal of the archive, which several files may fill in turn."""

    def __init__(self, chosen: ChosenChannel, writer: SignalWriter | None) -> None:
        self.column, self.info, self.is_guessed = chosen
        self.writer = writer
        self.count = 0
        self.codes = CodeChanges() if self.info.kind == "marker" else None
        self._missing = 0
        self._lowest = self._highest = math.nan
        self._first = np.empty(0)

    @property
    def stop_s(self) -> float:
        return self.info.start_s + self.count / self.info.rate_hz

    def append(self, samples: NDArray[Any]) -> None:
        for start in range(0, len(samples), BLOCK_SAMPLES):
            piece = samples[start : start + BLOCK_SAMPLES].astype(np.float64)
            piece[np.isinf(piece)] = np.nan
            self._first = np.append(self._first, piece[: _SHOWN_SAMPLES - len(self._first)])
            self._lowest = float(np.fmin.reduce(piece, initial=self._lowest))
            self._highest = float(np.fmax.reduce(piece, initial=self._highest))
            self._missing += int(np.count_nonzero(np.isnan(piece)))
            self.count += len(piece)
            if self.writer:
                self.writer.append(piece)
            if self.codes:
                self.codes.append(piece)

    def as_read(self) -> ChannelRead:
        info = self.info
        return ChannelRead(
            info.name, info.kind, self.is_guessed, self.column.number, self.column.title,
            info.unit, info.scaled_unit, info.scale < 0, info.rate_hz, self.count, self._missing,
            self._lowest, self._highest, self._first,
        )  # fmt: skip


def import_job(job: ImportJob, out: Path) -> ImportResult:
    """Write the archive, or raise and leave nothing behind."""
    new_folders = [folder for folder in out.absolute().parents if not folder.exists()]
    try:
        with ArchiveWriter(out, RunInfo("", "")) as writer:
            assembly = _Assembly(job, writer)
            found = assembly.read()
            assembly.store(writer)
            writer.seal()
    except BaseException:
        with suppress(OSError):
            for folder in new_folders:
                folder.rmdir()
        raise
    return ImportResult(**vars(found), path=out)


def preview_job(job: ImportJob) -> ImportPreview:
    return _Assembly(job, None).read()


class _Assembly:
    """Files lie side by side until one repeats a channel: that one starts a new round."""

    def __init__(self, job: ImportJob, writer: ArchiveWriter | None) -> None:
        self._job = with_offsets_found(job, import_job)
        self._writer = writer
        self._channels: dict[str, ImportedChannel] = {}
        self._blocks: list[list[RowBlock]] = []
        self._events: list[Event] = []
        self._markers: list[NamedMarker] = []
        self._steps: list[StepRecord] = []
        self._answers: list[Answer] = []
        self._sources: list[dict[str, Any]] = []
        self._round_start_s = 0.0
        self._round_names: set[str] = set()
        self._started_at = job.started_at
        self._simulated = job.simulated

    def read(self) -> ImportPreview:
        checksums = [_checksum(file.path) for file in self._job.files]
        for file, checksum in zip(self._job.files, checksums, strict=True):
            self._add(file, checksum)
        notes = [f"{own['file']}: {note}" for own in self._sources for note in own["notes"]]
        notes += self._add_codes()
        if self._job.check_units:
            self._job.check_units({name: c.info.scaled_unit for name, c in self._channels.items()})
        cuts_s = [event.time_s for event in self._events]
        self._steps, self._answers = make_steps(self._job, self._blocks, cuts_s, self._markers)
        self._events = in_their_steps([*self._events, *map(_event, self._markers)], self._steps)
        channels = {name: channel.as_read() for name, channel in self._channels.items()}
        if empty := [name for name, c in channels.items() if c.missing == c.samples]:
            notes.append(f"There are no samples, only a gap, in {', '.join(empty)}.")
        formats = tuple(dict.fromkeys(source["format"] for source in self._sources))
        markers = tuple(event for event in self._events if event.kind == "marker")
        return ImportPreview(formats, channels, tuple(notes), tuple(self._steps), markers)

    def store(self, writer: ArchiveWriter) -> None:
        job = self._job
        for channel in self._channels.values():
            assert channel.writer is not None
            channel.writer.info = channel.info
        writer.steps, writer.answers, writer.events = self._steps, self._answers, self._events
        provenance = {
            **job.provenance,
            "source": json.dumps(self._sources, ensure_ascii=False, indent=1),
            "versions": json.dumps(versions_of(*_LIBRARIES), indent=1),
        }
        # Most formats keep local time and no zone. None is made up for them.
        started_at = self._started_at.isoformat() if self._started_at else ""
        writer.info = RunInfo(
            self._run_id(), started_at, self._simulated, job.subject, job.name, "", provenance
        )

    def _add(self, file: FileChoice, checksum: str) -> None:
        notes = list(file.notes)
        with open_recording(file.path, file.options, _columns_needed(file)) as recording:
            chosen = choose_channels(file, recording, notes)
            origin_s = self._place(file, {own.info.name for own in chosen})
            takers = defaultdict(list)
            for own in chosen:
                takers[own.column.number].append(self._channel(file, own, origin_s))
            counts = {number: own[0].count for number, own in takers.items()}
            timeline = recording.read({number: _output(own) for number, own in takers.items()})
        _check_rate(file, timeline)
        if file.clock:
            timeline = timeline.stretched(1 + file.clock.drift)
        for number, channels in takers.items():
            counts[number] = channels[0].count - counts[number]
            for channel in channels:
                _set_timing(channel, file, timeline, number, origin_s, counts[number])
        if not any(counts.values()):
            raise refusal(file.path, "it holds no samples", "Check that it is the right file.")
        stop_s = max(channel.stop_s for own in takers.values() for channel in own)
        if len(timeline.markers) > limits.MAX_MARKERS:
            notes.append(f"Only its first {limits.MAX_MARKERS} markers were kept.")
        self._take_timeline(timeline, origin_s, stop_s, {c.number: i.name for c, i, _ in chosen})
        options = {key: value for key, value in asdict(file.options).items() if value}
        self._sources.append(
            {"file": file.path.name, "sha256": checksum, "format": recording.format_name,
             "options": options, "start_s": origin_s, "remarks": timeline.remarks,
             "notes": notes + timeline.notes}
        )  # fmt: skip
        if file.clock:
            self._sources[-1]["clock"] = asdict(file.clock)
        if timeline.companions:
            self._sources[-1]["with"] = {path.name: _checksum(path) for path in timeline.companions}

    def _place(self, file: FileChoice, names: set[str]) -> float:
        if names & self._round_names:
            self._round_start_s = max(channel.stop_s for channel in self._channels.values())
            self._round_names = set()
            text = f"the recording continues in {file.path.name}"
            self._events.append(Event(self._round_start_s, NO_STEP, "break", text))
        self._round_names |= names
        return self._round_start_s + file.offset_s

    def _channel(self, file: FileChoice, chosen: ChosenChannel, origin_s: float) -> ImportedChannel:
        column, info, _ = chosen
        channel = self._channels.get(info.name)
        if channel is None:
            # A later file may continue the channel with more digits than this one has.
            dtype = np.float32 if column.is_single and len(self._job.files) == 1 else np.float64
            writer = self._writer.add_signal(info, dtype) if self._writer else None
            return self._channels.setdefault(info.name, ImportedChannel(chosen, writer))
        before = channel.info
        for key in ("kind", "unit", "scale", "offset"):
            if getattr(info, key) != getattr(before, key):
                cause = (
                    f"'{info.name}' has the {key} '{getattr(info, key)}' here, but "
                    f"'{getattr(before, key)}' in {before.source}"
                )
                raise refusal(file.path, cause, "Make them agree, or give it another name.")
        lacking = (origin_s - channel.stop_s) * before.rate_hz
        if lacking < -0.5:
            cause = f"at this offset, '{info.name}' would start before it ends in {before.source}"
            raise refusal(file.path, cause, "Give the later of these files the offset instead.")
        limits.check_filled(file.path, lacking)
        channel.append(gap(round(lacking)))
        return channel

    def _take_timeline(
        self, timeline: Timeline, origin_s: float, stop_s: float, names: dict[int, str]
    ) -> None:
        blocks = [
            RowBlock(origin_s + b.start_s, origin_s + b.stop_s, b.cause) for b in timeline.blocks
        ]
        self._blocks.append(blocks or [RowBlock(origin_s, stop_s)])
        self._events += [Event(b.start_s, NO_STEP, "break", b.cause) for b in blocks[1:]]
        for marker in dict.fromkeys(timeline.markers[: limits.MAX_MARKERS]):
            self._mark(marker, origin_s, names.get(marker.column or 0, ""))
        self._simulated |= timeline.simulated
        if self._started_at is None and timeline.started_at and not self._round_start_s:
            self._started_at = timeline.started_at - timedelta(seconds=origin_s)

    def _mark(self, marker: Marker, origin_s: float, about: str) -> None:
        named = NamedMarker(origin_s + marker.time_s, marker.text, about, marker.duration_s)
        self._markers.append(named)

    def _add_codes(self) -> list[str]:
        notes = []
        for name, channel in self._channels.items():
            markers = channel.codes.markers(channel.info.rate_hz) if channel.codes else []
            for marker in markers or ():
                self._mark(marker, channel.info.start_s, name)
            if markers is None and channel.is_guessed:
                channel.info, channel.is_guessed = replace(channel.info, kind="other"), False
            elif markers is None:
                notes.append(f"{name} does not hold whole, steady codes, so it gave no markers.")
        return notes

    def _run_id(self) -> str:
        """The same files read in the same way are the same run, whatever they are called."""
        facts = [
            self._job.subject,
            self._job.provenance.get("protocol", ""),
            [
                (source["sha256"], source["options"].get("part"), *source.get("with", {}).values())
                for source in self._sources
            ],
            [
                (channel.column.number, asdict(replace(channel.info, source="")))
                for channel in self._channels.values()
            ],
            [asdict(record) for record in self._steps],
            [asdict(answer) for answer in self._answers],
            *filter(None, map(self._job.provenance.get, (SPECIMEN, COMPUTED))),
        ]
        return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:32]


def _output(channels: Sequence[ImportedChannel]) -> Output:
    return Output(partial(_pass_on, channels), all(channel.codes for channel in channels))


def _pass_on(channels: Sequence[ImportedChannel], samples: NDArray[Any]) -> None:
    for channel in channels:
        channel.append(samples)


def _event(marker: NamedMarker) -> Event:
    lasting = f" (for {marker.duration_s:.10g} s)" if marker.duration_s else ""
    return Event(marker.time_s, NO_STEP, "marker", marker.text + lasting, marker.about)


def _set_timing(
    channel: ImportedChannel,
    file: FileChoice,
    timeline: Timeline,
    number: int,
    origin_s: float,
    count: int,
) -> None:
    info, rate_hz = channel.info, timeline.rates_hz[number]
    start_s = timeline.starts_s.get(number, 0.0)
    if not 0 < rate_hz < math.inf:
        raise refusal(file.path, f"it states a rate of {rate_hz:g} Hz", "Save it again.")
    if math.isnan(info.rate_hz):
        channel.info = replace(info, rate_hz=rate_hz, start_s=origin_s + start_s)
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
        raise refusal(file.path, cause, "Leave out --rate.", rate=None)


def _columns_needed(file: FileChoice) -> int:
    asked = {choice.column for choice in file.channels} | ({file.options.time or ""} - {""})
    return max([len(asked), *(int(column) for column in asked if column.isdecimal())])


def _checksum(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise unreadable(path, error) from error
