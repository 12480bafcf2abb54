"""LabChart's text export: blocks, each under lines such as `Interval=` and `ChannelTitle=`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

from respbench.exchange.importing.limits import check_columns
from respbench.exchange.importing.model import (
    FileColumn,
    Marker,
    Outputs,
    ReadOptions,
    Timeline,
    gap,
    part_number,
    refusal,
)
from respbench.exchange.importing.text.cells import (
    any_number,
    evident_decimal,
    is_number,
    read_number,
)
from respbench.exchange.importing.text.clocks import RowClock, TimeParser
from respbench.exchange.importing.text.lines import Chunk, Lines, mended
from respbench.exchange.importing.text.rows import SPACES, RowFormat, RowParser, split_cells
from respbench.exchange.importing.timing.rates import stated_rate_hz
from respbench.exchange.importing.timing.streams import RowStream, TimeAxis
from respbench.exchange.importing.titles import (
    SECONDS_PER,
    bare_unit,
    folded,
    tidy,
    unit_scale,
    with_distinct_titles,
)

KEYS = (
    "Interval=", "ExcelDateTime=", "TimeFormat=", "DateFormat=", "ChannelTitle=", "Range=",
    "UnitName=", "TopValue=", "BottomValue=",
)  # fmt: skip
_EXCEL_EPOCH = datetime(1899, 12, 30)
_AMOUNT = re.compile(r"[±+-]?\s*(?P<number>[\d.,]+(?:[eE][+-]?\d+)?)\s*(?P<unit>.*)")
_COMMENT_START = re.compile(r"#(?!NUM!|N/A|DIV/0!|VALUE!)")
_COMMENT = re.compile(r"(?:^|\s)#(\*|\d+)(?:\s+|$)")


@dataclass(frozen=True)
class _Block:
    line: int
    rate_hz: float | None
    started_at: datetime | None
    columns: Sequence[FileColumn]
    row_format: RowFormat
    clock: TimeParser | None


class LabChartText:
    format_name = "LabChart text"

    def __init__(self, path: Path, lines: Lines, options: ReadOptions) -> None:
        self._path = path
        self._lines = lines
        self._options = options
        self._part = part_number(path, options)
        while not lines.peek()[0].startswith(KEYS):
            lines.take()
        block = self._next_block()
        for _ in range((self._part or 1) - 1):
            for _ in lines.chunks(KEYS):
                pass
            block = self._next_block()
        if block is None:
            what = f"no block {self._part}" if self._part else "no samples"
            raise refusal(path, f"it holds {what}", "Check that it is the right file.")
        self._first = block
        self.columns = block.columns
        self._notes: list[str] = []

    def read(self, outputs: Outputs) -> Timeline:
        block: _Block | None = self._first
        unit_s = None if self._first.row_format.time is None else 1.0
        with TimeAxis(self._path, replace(self._options, split=True)) as axis:
            stream = axis.stream(outputs, unit_s=unit_s, declared_hz=self._first.rate_hz)
            while block:
                self._read_block(block, stream)
                if block := None if self._part else self._next_block():
                    when = f", recorded at {block.started_at:%H:%M:%S}" if block.started_at else ""
                    axis.start_block(block.line, f"a new block starts on line {block.line}{when}")
            timeline = axis.finish()
        stated_hz, found_hz = self._first.rate_hz, stream.rate_hz
        if stated_hz and not self._options.rate_hz and abs(found_hz / stated_hz - 1) > 0.01:
            cause = f"Interval= gives {stated_hz:g} Hz, but the time column gives {found_hz:g} Hz"
            raise refusal(self._path, cause, "Give the right one with --rate HZ.", self._first.line)
        timeline.started_at = self._first.started_at
        timeline.markers = [single for marker in timeline.markers for single in self._apart(marker)]
        timeline.notes += dict.fromkeys(self._notes)
        return timeline

    def _read_block(self, block: _Block, stream: RowStream) -> None:
        if block.row_format.time != self._first.row_format.time:
            cause = "only some of its blocks have a column of times"
            raise refusal(self._path, cause, "Import one at a time.", block.line, part="1")
        if block.rate_hz != self._first.rate_hz and block.rate_hz and self._first.rate_hz:
            cause = f"this block has {block.rate_hz:g} Hz, and the first {self._first.rate_hz:g} Hz"
            remedy = "Import one block at a time, with --part NUMBER."
            raise refusal(self._path, cause, remedy, block.line, part="1")
        sources = self._sources(block, stream.outputs)
        time = block.row_format.time
        wanted = [position for position, _ in sources.values()] + ([] if time is None else [time])
        parser = RowParser(self._path, block.row_format, wanted or [block.columns[0].number - 1])
        clock = RowClock({0: 1.0}, block.clock.turns if block.clock else ())
        for chunk in self._lines.chunks(KEYS):
            rows = parser.parse(_with_comments_apart(chunk, block.row_format.delimiter))
            values = dict.fromkeys(stream.outputs, gap(len(rows.lines)))
            values |= {n: rows.values[at] * scale for n, (at, scale) in sources.items()}
            stream.add(
                values, None if time is None else clock(rows.values), rows.lines, rows.comments
            )
        self._notes += parser.finish()

    def _sources(self, block: _Block, outputs: Outputs) -> dict[int, tuple[int, float]]:
        """For each wanted column, its position in this block and the factor to its first unit."""
        here = {column.title: column for column in block.columns}
        for title in sorted(here.keys() - {column.title for column in self.columns}):
            self._notes.append(f"'{title}' is not in the first block; --part NUMBER imports it.")
        sources = {}
        for first in self.columns:
            if first.number in outputs and (column := here.get(first.title)):
                differ = first.unit and column.unit and first.unit != column.unit
                scale = unit_scale(column.unit, first.unit) if differ else 1.0
                if scale is None:
                    cause = f"'{first.title}' changes from {first.unit} to {column.unit} here"
                    remedy = "Import one block at a time, with --part NUMBER."
                    raise refusal(self._path, cause, remedy, block.line, part="1")
                sources[first.number] = column.number - 1, scale
        return sources

    def _next_block(self) -> _Block | None:
        line, tags = self._lines.number, {}
        while (ahead := self._lines.peek()) and re.match(r"[A-Za-z]+=|[\s,;]*$", ahead[0]):
            key, _, rest = mended(self._lines.take()[0]).partition("=")
            tags[key] = rest
        sample = []
        for text in self._lines.peek(50):
            if text.startswith(KEYS):
                break
            sample.append(_COMMENT_START.split(text)[0])
        return self._block(line, tags, sample) if sample else None

    def _block(self, line: int, tags: dict[str, str], sample: list[str]) -> _Block:
        options = self._options
        delimiter, cells = _split_header(tags, sample[0], options.delimiter)
        rows = [_filled(split_cells(text, delimiter)) for text in sample]
        interval = "".join(cells.get("Interval", []))
        rate_hz = self._rate_hz(interval, line)
        decimal = options.decimal or _decimal(rows, interval)
        named = max(len(cells.get(key, [])) for key in ("ChannelTitle", "Range", "UnitName"))
        width = max(map(len, rows))
        is_timed = _counts_time(rows, decimal, rate_hz)
        leading = max(width - named, is_timed) if named else int(is_timed)
        if any(map(is_number, rows[0][1:leading])):
            cause = f"this header names {named} channels, but its rows have {width} cells"
            remedy = f"To read it as a plain table, give --skip {self._lines.number - 1}."
            raise refusal(self._path, cause, remedy, line)
        count = named or width - leading
        check_columns(self._path, count, line)
        columns = [_column(i, leading, cells) for i in range(count)]
        clock = TimeParser.starting_at(rows[0][0]) if leading and rows[0] else None
        has_time = clock or (leading and rows[0] and is_number(rows[0][0]))
        time = 0 if has_time and (options.resample or not options.rate_hz) else None
        if time is None and not (rate_hz or options.rate_hz):
            raise refusal(self._path, "there is no Interval= line", "Give --rate HZ.", line)
        row_format = RowFormat(
            delimiter, decimal, leading + count, options.missing, time,
            converters={0: clock} if clock and time == 0 else {}, trailing_comments=True,
        )  # fmt: skip
        started_at = _started_at("".join(cells.get("ExcelDateTime", [])[:1]))
        is_from_block = "".join(cells.get("TimeFormat", [])) == "StartOfBlock"
        if started_at and is_from_block and has_time and not clock:
            started_at += timedelta(seconds=read_number(rows[0][0], decimal) or 0.0)
        return _Block(line, rate_hz, started_at, with_distinct_titles(columns), row_format, clock)

    def _rate_hz(self, interval: str, line: int) -> float | None:
        if not interval:
            return None
        match = _AMOUNT.fullmatch(interval.strip())
        number = any_number(match["number"]) if match else None
        unit = folded(match["unit"] or "s") if match else ""
        if number and unit in ("hz", "khz"):
            return number * (1000 if unit == "khz" else 1)
        if not number or unit not in SECONDS_PER:
            cause = f"'{interval}' is not a sample interval"
            raise refusal(self._path, cause, "Write it like '0.001 s'.", line)
        return stated_rate_hz(number * SECONDS_PER[unit])

    def _apart(self, marker: Marker) -> list[Marker]:
        """A row may hold several comments: `#*` is for all channels, and `#2` for the second."""
        loose, *parts = _COMMENT.split(marker.text)
        markers = [marker._replace(text=loose.strip("# \t"))] if loose.strip("# \t") else []
        for channel, text in zip(parts[::2], parts[1::2], strict=True):
            about = self.columns[int(channel) - 1 : int(channel)] if channel.isdecimal() else []
            markers.append(Marker(marker.time_s, text.strip(), about[0].number if about else None))
        return markers


def _with_comments_apart(chunk: Chunk, delimiter: str) -> Chunk:
    lines = [
        line.replace(" #", f"{delimiter}#", 1) if " #" in line else line for line in chunk.lines
    ]
    return chunk._replace(lines=lines)


def _split_header(
    tags: dict[str, str], first_row: str, given: str | None
) -> tuple[str, dict[str, list[str]]]:
    """The rows' delimiter, which may differ from the header's, and each header line's cells."""
    marks = (tags.get("ChannelTitle") or tags.get("Interval", ""))[:1] + first_row
    mark = given or next((d for d in "\t;," if d in marks), "\t")
    cells = {key: _filled(split_cells(rest.removeprefix(mark), mark)) for key, rest in tags.items()}
    return mark if mark in first_row else SPACES, cells


def _decimal(rows: list[list[str]], interval: str) -> str:
    evident = evident_decimal(cell for row in rows for cell in row)
    return evident or ("," if "," in interval else ".")


def _filled(cells: list[str]) -> list[str]:
    while cells and not cells[-1].strip():
        cells = cells[:-1]
    return [cell.strip() for cell in cells]


def _counts_time(rows: list[list[str]], decimal: str, rate_hz: float | None) -> bool:
    times = [t for row in rows if row and (t := read_number(row[0], decimal)) is not None]
    if len(times) < 2 or not rate_hz:
        return False
    return all(abs((time - times[0]) * rate_hz - i) < 0.3 for i, time in enumerate(times[:10]))


def _column(index: int, leading: int, cells: dict[str, list[str]]) -> FileColumn:
    title, unit, span = (
        "".join(cells.get(key, [])[index : index + 1])
        for key in ("ChannelTitle", "UnitName", "Range")
    )
    if unit in ("", "*"):
        match = _AMOUNT.fullmatch(span)
        unit = match["unit"] if match else ""
    return FileColumn(leading + index + 1, tidy(title) or f"Channel {index + 1}", bare_unit(unit))


def _started_at(excel_days: str) -> datetime | None:
    days = any_number(excel_days.split()[0]) if excel_days else None
    if days is None or not 20_000 < days < 80_000:
        return None
    return _EXCEL_EPOCH + timedelta(milliseconds=round(days * 86_400_000))
