"""LabVIEW's binary TDMS files, through npTDMS."""

import logging
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from respbench.exchange.importing.limits import MAX_MARKERS, check_columns
from respbench.exchange.importing.model import (
    BLOCK_SAMPLES,
    EXAMPLE_RATE,
    FileColumn,
    Floats,
    Marker,
    Outputs,
    ReadOptions,
    Timeline,
    refusal,
)
from respbench.exchange.importing.timing.columns import TimeSearch
from respbench.exchange.importing.timing.rates import rate_of
from respbench.exchange.importing.timing.streams import TimeAxis
from respbench.exchange.importing.titles import (
    SECONDS_PER,
    bare_unit,
    choose_part,
    folded,
    is_time_title,
    tidy,
    titled_column,
    with_distinct_titles,
)

_UNSET_BEFORE = np.datetime64("1971-01-01")  # LabVIEW writes its epoch, 1904, for "not known"


class Tdms:
    format_name = "LabVIEW TDMS"

    def __init__(self, path: Path, file: BinaryIO, options: ReadOptions) -> None:
        from nptdms import TdmsFile
        from nptdms.log import log_manager

        log_manager.set_level(logging.ERROR)  # a torn end is told in a note instead
        self._path = path
        self._options = options
        self._placed: set[str] = set()  # channels of text that were timed with the samples
        self._file = TdmsFile.open(file)  # not by its path, which would trust a stale index file
        groups = self._file.groups()
        if options.part is not None:
            names = [group.name for group in groups]
            groups = [groups[names.index(choose_part(path, "group", names, [], options.part))]]
        self._all = [channel for group in groups for channel in group.channels() if len(channel)]
        self._channels = dict(enumerate((c for c in self._all if c.dtype.kind in "fiubM"), 1))
        check_columns(path, len(self._channels))
        repeats = Counter(folded(channel.name) for channel in self._channels.values())
        self.columns: Sequence[FileColumn] = with_distinct_titles(
            [
                self._column(number, channel, repeats[folded(channel.name)] > 1)
                for number, channel in self._channels.items()
                if channel.dtype.kind != "M"
            ]
        )

    def read(self, outputs: Outputs) -> Timeline:
        timeline = Timeline({}, remarks=str(self._file.properties.get("description", "")))
        by_clock = defaultdict(list)
        for number, output in outputs.items():
            channel = self._channels[number]
            if clock := self._clock_of(channel):
                by_clock[clock].append(number)
                continue
            timeline.rates_hz[number] = self._rate_hz(channel)
            for chunk in channel.data_chunks():
                output.append(chunk[:])
        starts = {n: self._start(self._channels[n]) for n in timeline.rates_hz}
        for clock, numbers in by_clock.items():
            self._read_timed(self._channels[clock], {n: outputs[n] for n in numbers}, timeline)
            starts |= dict.fromkeys(numbers, _moment(self._channels[clock][0]))
        self._align(timeline, starts)
        self._add_comments(timeline)
        if self._file.file_status.incomplete_final_segment:
            timeline.notes.append("The file is cut short; everything before the cut was read.")
        timeline.notes += [
            f"'{column.title}' has no timing and was left out; --channel with --rate imports it."
            for column in self.columns
            if column.is_spare and column.number not in outputs
            and not self._is_clock(self._channels[column.number])
        ]  # fmt: skip
        return timeline

    def _align(self, timeline: Timeline, starts: dict[int, datetime | None]) -> None:
        """By the clock where channels have one, and else by their offsets alone."""
        timeline.started_at = first = min(filter(None, starts.values()), default=None)
        offsets_s = {n: _offset_s(self._channels[n]) for n, start in starts.items() if not start}
        for number, start in starts.items():
            if start and first:
                timeline.starts_s[number] = (start - first).total_seconds()
            else:
                timeline.starts_s[number] = offsets_s[number] - min(offsets_s.values())

    def _column(self, number: int, channel: Any, is_repeated: bool) -> FileColumn:
        full_name = f"{channel.group_name}/{channel.name}"
        is_untimed = not (_interval_s(channel) or self._options.rate_hz or self._clock_of(channel))
        return FileColumn(
            number,
            (full_name if is_repeated else channel.name).strip() or f"channel {number}",
            _unit(channel),
            aliases=(channel.name, full_name, channel.path),
            is_single=np.can_cast(channel.dtype, np.float32),
            is_spare=self._is_clock(channel) or (is_untimed and any(map(_interval_s, self._all))),
        )

    def _is_clock(self, channel: Any) -> bool:
        if self._options.time:
            number = next(n for n, other in self._channels.items() if other is channel)
            names = (channel.name, f"{channel.group_name}/{channel.name}", str(number))
            return folded(self._options.time) in map(folded, names)
        title = titled_column(0, channel.name).title
        is_named_so = is_time_title(title) and title != "T" and not _interval_s(channel)
        return bool(channel.dtype.kind == "M" or is_named_so)

    def _clock_of(self, channel: Any) -> int | None:
        """The channel in its group that holds its times, if it needs one."""
        options = self._options
        if not options.time and (
            _interval_s(channel) or (options.rate_hz and not options.resample)
        ):
            return None
        group = (n for n, other in self._channels.items() if other.group_name == channel.group_name)
        return next((number for number in group if self._is_clock(self._channels[number])), None)

    def _rate_hz(self, channel: Any) -> float:
        if self._options.time:
            cause = f"the group '{channel.group_name}' has no channel '{self._options.time}'"
            raise refusal(self._path, cause, "Check --time.")
        if interval_s := _interval_s(channel):
            return rate_of(interval_s)
        if self._options.rate_hz:
            return self._options.rate_hz
        cause = f"'{channel.name}' was saved without timing"
        raise refusal(
            self._path,
            cause,
            "Give the true rate with --rate, or a channel of times with --time.",
            rate=EXAMPLE_RATE,
        )

    def _start(self, channel: Any) -> datetime | None:
        start = _moment(channel.properties.get("wf_start_time"))
        return start + timedelta(seconds=_offset_s(channel)) if start else None

    def _read_timed(self, clock: Any, outputs: Outputs, timeline: Timeline) -> None:
        length = max(len(self._channels[number]) for number in outputs)
        is_torn = self._file.file_status.incomplete_final_segment
        if length > len(clock) + BLOCK_SAMPLES * is_torn:
            cause = f"'{clock.name}' does not give each sample a time"
            remedy = "Give another --time, or the true rate with --rate."
            raise refusal(self._path, cause, remedy, rate=EXAMPLE_RATE, time=None)
        length = min(length, len(clock))
        with TimeAxis(self._path, self._options, row_name="sample") as axis:
            stream = axis.stream(outputs, unit_s=self._unit_s(clock, timeline))
            for start in range(0, length, BLOCK_SAMPLES):
                count = min(length - start, BLOCK_SAMPLES)
                times = _numbers(clock, start, count)
                values = {n: _numbers(self._channels[n], start, count) for n in outputs}
                lines = np.arange(start, start + count, dtype=np.int64) + 1
                stream.add_chosen(
                    np.isfinite(times), values, times, lines, self._texts(clock, start, count)
                )
            own = axis.finish()
        timeline.rates_hz |= own.rates_hz
        timeline.notes += own.notes
        timeline.markers += own.markers
        timeline.blocks = own.blocks if len(own.blocks) > 1 else timeline.blocks

    def _unit_s(self, clock: Any, timeline: Timeline) -> float:
        if clock.dtype.kind == "M":
            return 1.0
        columns = [titled_column(1, clock.name, _unit(clock)), FileColumn(2, "")]
        options = replace(self._options, time="1")
        found = TimeSearch(
            self._path, columns, lambda c: _numbers(clock, 0, 2000 * (c.number == 1)), options
        ).find()
        timeline.notes += [note.replace("Column 1", f"'{clock.name}'") for note in found.notes]
        return found.used[0].unit_s

    def _texts(self, clock: Any, start: int, count: int) -> list[tuple[int, str]]:
        """Where the text beside a clock changes, each with its row."""
        changes = []
        for channel in self._all:
            if channel.dtype.kind == "O" and _is_beside(channel, clock):
                self._placed.add(channel.path)
                texts = ["", *channel.read_data(max(start - 1, 0), count + bool(start))][
                    -count - 1 :
                ]
                changes += [
                    (i, tidy(b)) for i, (a, b) in enumerate(pairwise(texts)) if b.strip() and a != b
                ]
        return sorted(changes)

    def _add_comments(self, timeline: Timeline) -> None:
        """Text beside samples is timed by them. A list of events is timed by its time stamps."""
        for channel in (c for c in self._all if c.dtype.kind == "O" and c.path not in self._placed):
            texts = [tidy(text) for text in channel.read_data(0, MAX_MARKERS)]
            beside = {
                number: other
                for number, other in self._channels.items()
                if _is_beside(other, channel)
            }
            read = next((number for number in beside if number in timeline.rates_hz), None)
            stamps = next((other for other in beside.values() if other.dtype.kind == "M"), None)
            if read is not None:
                rate_hz, start_s = timeline.rates_hz[read], timeline.starts_s.get(read, 0.0)
                changes = (i for i, text in enumerate(texts) if text and texts[i - 1 : i] != [text])
                timeline.markers += [Marker(start_s + i / rate_hz, texts[i]) for i in changes]
            elif stamps is not None and timeline.started_at:
                timeline.markers += [
                    Marker((moment - timeline.started_at).total_seconds(), text)
                    for stamp, text in zip(stamps[:], texts, strict=False)
                    if text and (moment := _moment(stamp))
                ]
            else:
                timeline.notes.append(
                    f"The text in '{channel.name}' has no times and was left out."
                )


def _is_beside(channel: Any, other: Any) -> bool:
    return bool(channel.group_name == other.group_name and len(channel) == len(other))


def _numbers(channel: Any, start: int, count: int) -> Floats:
    """Time stamps become seconds from the first. Past the channel's end is a gap."""
    values = channel.read_data(start, count) if start < len(channel) else np.empty(0)
    if values.dtype.kind == "M":
        values = (values - channel[0]) / np.timedelta64(1, "s")
    return np.concatenate([values, np.full(count - len(values), np.nan)])


def _interval_s(channel: Any) -> float | None:
    """LabVIEW gives untimed numbers an interval of 1 and no start."""
    interval_s = float(channel.properties.get("wf_increment", 0.0))
    is_default = interval_s == 1 and not _moment(channel.properties.get("wf_start_time"))
    unit_s = SECONDS_PER.get(folded(str(channel.properties.get("wf_xunit_string") or "s")))
    return interval_s * unit_s if unit_s and 0 < interval_s < np.inf and not is_default else None


def _offset_s(channel: Any) -> float:
    return float(channel.properties.get("wf_start_offset", 0.0))


def _unit(channel: Any) -> str:
    units = (channel.properties.get(key) for key in ("unit_string", "NI_UnitDescription", "Unit"))
    return bare_unit(str(next(filter(None, units), "")))


def _moment(stamp: object) -> datetime | None:
    if not isinstance(stamp, np.datetime64) or not stamp > _UNSET_BEFORE:
        return None
    moment = stamp.astype("datetime64[us]").item()
    return moment.replace(tzinfo=UTC) if isinstance(moment, datetime) else None
