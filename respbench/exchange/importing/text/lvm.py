"""LabVIEW measurement files: a header, then segments that may each have a header of their own."""

import math
import re
import string
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from respbench.exchange.importing.limits import check_columns
from respbench.exchange.importing.model import (
    EXAMPLE_RATE,
    FileColumn,
    Outputs,
    ReadOptions,
    Timeline,
    part_number,
    refusal,
)
from respbench.exchange.importing.text.cells import any_number, evident_decimal
from respbench.exchange.importing.text.clocks import TimeParser
from respbench.exchange.importing.text.lines import Lines, mended
from respbench.exchange.importing.text.rows import ParsedRows, RowFormat, RowParser, split_cells
from respbench.exchange.importing.timing.rates import stated_rate_hz
from respbench.exchange.importing.timing.streams import RowStream, TimeAxis
from respbench.exchange.importing.titles import bare_unit, tidy, with_distinct_titles

SIGNATURE = "LabVIEW Measurement"
_X = "X_Value"
_HEADER_STARTS = (*string.ascii_letters, "*")
_UNTIMED_S = 1.0  # the Delta_X that LabVIEW writes for numbers that carry no timing
_CLOCK_TOLERANCE_S = 0.002
_REMARKS = ("Project", "Description", "Test_Name", "Notes")


@dataclass
class _Header:
    """Each tag's cells, at the positions of the columns that they describe."""

    line: int
    tags: dict[str, list[str]] = field(default_factory=dict)

    def text(self, tag: str, position: int = 1) -> str:
        return "".join(self.tags.get(tag, [])[position : position + 1]).strip()

    def number(self, tag: str, position: int) -> float | None:
        return any_number(self.text(tag, position))

    def clock(self, position: int) -> datetime | None:
        clock = TimeParser.starting_at(
            f"{self.text('Date', position)} {self.text('Time', position)}"
        )
        return clock.started_at if clock else None


class _Timing(NamedTuple):
    """Columns with the same timing share a stream."""

    time: int | None  # the position of their X column
    samples: float | None  # in each write
    interval_s: float | None


@dataclass
class _Segment:
    """How far the first stream has come since the last header."""

    header: _Header
    first_x: float
    last_x: float = math.nan
    count: int = 0
    rows: int = 0


class LabViewText:
    format_name = "LabVIEW LVM"

    def __init__(self, path: Path, lines: Lines, options: ReadOptions) -> None:
        self._path = path
        self._lines = lines
        self._options = options
        found = re.search(r"Separator(\W)(Tab|Comma)", "\n".join(lines.peek(12)))
        self._separator = options.delimiter or (found[1] if found else "\t")
        self._header = header = self._next_header()
        self._part = part_number(path, options)
        for _ in range((self._part or 1) - 1):
            for _ in lines.chunks(_HEADER_STARTS):
                pass
            header.tags |= self._next_header().tags
        if not lines.peek():
            what = f"no segment {self._part}" if self._part else "no samples"
            raise refusal(path, f"it holds {what}", "Check that it is the right file.")
        self._first_rows = [split_cells(line, self._separator) for line in lines.peek(200)]
        self._titles = self._read_titles()
        check_columns(path, len(self._titles))
        self._positions = [i for i, title in enumerate(self._titles) if title != _X]
        self.columns: Sequence[FileColumn] = with_distinct_titles(
            [self._column(position) for position in self._positions]
        )
        self._shift_s = 0.0  # joins segments whose X starts again although no time was lost
        self._notes: list[str] = []

    def read(self, outputs: Outputs) -> Timeline:
        first, header, segment = min(outputs) - 1, self._header, None
        with TimeAxis(self._path, self._options) as axis:
            streams = self._streams(outputs, axis)
            times = [timing.time for timing in streams if timing.time is not None]
            parser = RowParser(self._path, self._row_format(), [n - 1 for n in outputs] + times)
            while self._lines.peek():
                segment = self._start_segment(header, segment, first, axis)
                for rows in map(parser.parse, self._lines.chunks(_HEADER_STARTS)):
                    self._follow(segment, rows, first)
                    for time in set(times):
                        rows.values[time] = rows.values[time] + self._shift_s
                    self._add(rows, streams, segment)
                if self._part:
                    break
                header = self._later_header(header)
            self._notes += parser.finish()
            timeline = axis.finish()
        timeline.started_at = self._header.clock(first) or self._header.clock(1)
        timeline.remarks = "\n".join(
            filter(None, (_unescaped(self._header.text(t)) for t in _REMARKS))
        )
        timeline.markers = [m._replace(text=_unescaped(m.text)) for m in timeline.markers]
        timeline.notes += self._notes
        return timeline

    def _next_header(self) -> _Header:
        header, is_special = _Header(self._lines.number), False
        while ahead := self._lines.peek():
            cells = split_cells(mended(ahead[0]), self._separator)
            if not (is_special or ahead[0].startswith(_HEADER_STARTS)) and "".join(cells).strip():
                break
            self._lines.take()
            tag = "".join(cells[:1]).strip()
            if not is_special and tag:
                header.tags[tag] = cells
            is_special = (is_special or tag == "***Start_Special***") and tag != "***End_Special***"
        return header

    def _later_header(self, before: _Header) -> _Header:
        header = self._next_header()
        if not self._lines.peek():
            return header
        for tag in (_X, "Y_Unit_Label", "Delta_X"):
            for position in self._positions if tag in header.tags else ():
                old, new = self._header.text(tag, position), header.text(tag, position)
                if old != new and old and new:
                    cause = f"column {position + 1} changes from '{old}' to '{new}' in this header"
                    remedy = "Import one segment at a time, with --part NUMBER."
                    raise refusal(self._path, cause, remedy, header.line, part="1")
        if "Channels" in header.tags or "X0" in header.tags:
            return _Header(header.line, before.tags | header.tags)
        return before  # only a special block or the titles again

    def _read_titles(self) -> list[str]:
        titles = [_unescaped(cell.strip()) for cell in self._header.tags.get(_X, [])]
        if not titles:
            raise refusal(
                self._path,
                f"there is no row of column titles that starts with {_X}",
                f"To read it as a plain table, give --skip {self._lines.number - 1}.",
                self._lines.number,
                skip=str(self._lines.number - 1),
            )
        while not titles[-1]:
            titles.pop()
        signals = len(titles) - titles.count(_X)
        has_comment = titles[-1] == "Comment" or self._header.number("Channels", 1) == signals - 1
        return titles[:-1] if has_comment else titles

    def _column(self, position: int) -> FileColumn:
        dimension = self._header.text("X_Dimension", position)
        if dimension not in ("", "Time") and not self._options.rate_hz:
            cause = f"column {position + 1} is against {dimension.lower()}, not time"
            raise refusal(self._path, cause, "Import the recording that it was computed from.")
        return FileColumn(
            position + 1,
            tidy(self._titles[position]) or f"column {position + 1}",
            bare_unit(_unescaped(self._header.text("Y_Unit_Label", position))),
            is_spare=self._header.number("Samples", position) == 0
            and not self._is_filled(position),
        )

    def _is_filled(self, position: int) -> bool:
        return any("".join(row[position : position + 1]).strip() for row in self._first_rows[:1])

    def _row_format(self) -> RowFormat:
        """What the numbers show comes before what the header declares."""
        width = len(self._titles)
        cells = [cell for row in self._first_rows for cell in row[:width]]
        declared = self._header.text("Decimal_Separator")
        decimal = (
            self._options.decimal
            or evident_decimal([*cells, self._header.text("Delta_X"), self._header.text("X0")])
            or ("," if declared == "," else ".")
        )
        missing = self._options.missing
        is_ragged = len({self._timing(position) for position in self._positions}) > 1
        return RowFormat(
            self._separator, decimal, width, missing, trailing_comments=True, is_ragged=is_ragged,
            time=None if is_ragged else self._timing(self._positions[0]).time,
        )  # fmt: skip

    def _time_of(self, position: int) -> int | None:
        time = max(i for i in range(position) if self._titles[i] == _X)
        return time if self._is_filled(time) else None

    def _timing(self, position: int) -> _Timing:
        header, time = self._header, self._time_of(position)
        samples, interval_s = header.number("Samples", position), header.number("Delta_X", position)
        if time is not None and samples and samples != header.number("Samples", time + 1):
            time = None  # a shared X column holds only for the channel next to it
        if self._options.rate_hz and not self._options.resample:
            time = None
        return _Timing(time, samples, interval_s if interval_s and interval_s > 0 else None)

    def _streams(self, outputs: Outputs, axis: TimeAxis) -> dict[_Timing, RowStream]:
        numbers = defaultdict(list)
        for number in sorted(outputs):
            numbers[self._timing(number - 1)].append(number)
        if self._options.rate_hz and len({t.samples for t in numbers if t.samples}) > 1:
            cause = "these channels have different rates, so one --rate cannot hold for all"
            raise refusal(self._path, cause, "Leave out --rate, or choose fewer channels.")
        return {
            timing: axis.stream(
                {number: outputs[number] for number in own},
                unit_s=None if timing.time is None else 1.0,
                declared_hz=self._declared_hz(timing, own[0]),
            )
            for timing, own in numbers.items()
        }

    def _declared_hz(self, timing: _Timing, number: int) -> float | None:
        if timing.time is not None or self._options.rate_hz:
            return stated_rate_hz(timing.interval_s) if timing.interval_s else None
        first = self._timing(self._positions[0])
        if timing.interval_s in (None, _UNTIMED_S) and first.interval_s not in (None, _UNTIMED_S):
            return (
                stated_rate_hz(first.interval_s or 1) * (timing.samples or 1) / (first.samples or 1)
            )
        if timing.interval_s is None or timing.interval_s == _UNTIMED_S:
            cause = f"column {number} has no times, and its Delta_X is absent or LabVIEW's default"
            raise refusal(self._path, cause, "Give the true rate with --rate.", rate=EXAMPLE_RATE)
        rate_hz = stated_rate_hz(timing.interval_s)
        is_rounded = re.fullmatch(r"0[.,]\d{5}[1-9]", self._header.text("Delta_X", number - 1))
        if is_rounded and not rate_hz.is_integer():
            note = f"Delta_X is rounded, so {rate_hz:.6g} Hz may be inexact; --rate corrects it."
            self._notes.append(note)
        return rate_hz

    def _start_segment(
        self, header: _Header, before: _Segment | None, position: int, axis: TimeAxis
    ) -> _Segment:
        if before and before.header is header:
            return before
        time, cells = self._time_of(position), split_cells(self._lines.peek()[0], self._separator)
        first_x = header.number("X0", position) or 0.0
        if time is not None:
            first_x = _Header(0, {_X: cells}).number(_X, time) or 0.0
        interval_s = header.number("Delta_X", position) or _UNTIMED_S
        if before and before.count > 1 and interval_s != _UNTIMED_S:
            rounding_s = before.count * 5e-7
            if math.isfinite(before.last_x):
                interval_s, rounding_s = (before.last_x - before.first_x) / (before.count - 1), 1e-6
            length_s, tolerance_s = before.count * interval_s, rounding_s + interval_s / 4
            lost_s = first_x - before.first_x - length_s
            then, now = before.header.clock(position), header.clock(position)
            if abs(lost_s) > tolerance_s and first_x <= before.first_x and then and now:
                self._shift_s -= lost_s
                lost_s = (now - then).total_seconds() - length_s
                tolerance_s = max(tolerance_s, _CLOCK_TOLERANCE_S)
            if abs(lost_s) > tolerance_s:
                pause = f", after a pause of {lost_s:.6g} s" if lost_s > 0 else ""
                axis.start_block(header.line, f"a new segment starts on line {header.line}{pause}")
                self._shift_s = 0.0
        return _Segment(header, first_x)

    def _follow(self, segment: _Segment, rows: ParsedRows, position: int) -> None:
        time = self._timing(position).time
        if time is None:
            segment.count += int(self._own_rows(segment, position, len(rows.lines)).sum())
        elif len(times := rows.values[time][np.isfinite(rows.values[time])]):
            segment.count += len(times)
            segment.last_x = float(times[-1])

    def _own_rows(self, segment: _Segment, position: int, count: int) -> NDArray[np.bool_]:
        """A slower channel fills only the top of each write."""
        counts = {p: segment.header.number("Samples", p) or 0 for p in self._positions}
        rows = segment.rows + np.arange(count)
        return rows % max(*counts.values(), 1) < (counts[position] or math.inf)

    def _add(self, rows: ParsedRows, streams: dict[_Timing, RowStream], segment: _Segment) -> None:
        comments = rows.comments
        for timing, stream in streams.items():
            if timing.time is None:
                own = self._own_rows(segment, min(stream.outputs) - 1, len(rows.lines))
            else:
                own = np.isfinite(rows.values[timing.time])
            for number in stream.outputs:
                if len(astray := rows.lines[~own & np.isfinite(rows.values[number - 1])]):
                    cause = f"column {number} has a sample here that no X value or header times"
                    raise refusal(self._path, cause, "Import it alone, with --rate HZ.", astray[0])
            values = {number: rows.values[number - 1] for number in stream.outputs}
            times = None if timing.time is None else rows.values[timing.time]
            stream.add_chosen(own, values, times, rows.lines, comments)
            comments = []
        segment.rows += len(rows.lines)


def _unescaped(text: str) -> str:
    """Separators and line ends inside text are written as a backslash and two hex digits."""
    return re.sub(r"\\(0[9AD]|2C|5C)", lambda match: chr(int(match[1], 16)), text)
