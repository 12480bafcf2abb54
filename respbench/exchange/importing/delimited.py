"""Delimited text, and anything else that can be given as lines of cells."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from respbench.config.errors import suggest
from respbench.exchange.importing.cells import TimeParser, read_number
from respbench.exchange.importing.lanes import ColumnGroup, ColumnGroups
from respbench.exchange.importing.lines import Chunk, Lines
from respbench.exchange.importing.model import (
    FileColumn,
    Outputs,
    ReadOptions,
    Timeline,
    refusal,
)
from respbench.exchange.importing.rows import Dialect, RowParser
from respbench.exchange.importing.sniff import SAMPLE_LINES, sniff
from respbench.exchange.importing.titles import SECONDS_PER, find_column, folded, headed_as_time

_UNIX_YEARS_S = (9e8, 4e9)  # 1998 to 2096
# Without a unit, a rate outside these more likely comes of times in ms or in days than in seconds.
_MIN_HZ, _MAX_HZ = 1.0, 60_000.0


class DelimitedText:
    format_name = "delimited text"

    def __init__(self, path: Path, lines: Lines, options: ReadOptions, columns_needed: int) -> None:
        self._path = path
        self._lines = lines
        self._options = options
        lines.join_quoted_cells()
        sample = Chunk(lines.number, lines.peek(SAMPLE_LINES))
        self._layout = layout = sniff(path, sample, options, columns_needed)
        self._header_lines = frozenset(lines.take(layout.first_row))
        self._first_line = lines.number
        self._time = self._time_column()
        unused_times = [] if self._time else headed_as_time(self._holding("number"))[:1]
        self.columns: Sequence[FileColumn] = [
            replace(column, is_spare=column in unused_times)
            for column in self._holding("number")
            if column != self._time
        ]
        cell = layout.first_cells[self._time.number - 1 :][:1] if self._time else []
        self._first_time = "".join(cell)
        self._clock = TimeParser.starting_at(self._first_time)

    def read(self, outputs: Outputs) -> Timeline:
        time = self._time.number - 1 if self._time else None
        wanted = [number - 1 for number in outputs] + ([] if time is None else [time])
        parser = RowParser(self._path, self._dialect(time), wanted)
        unit_s = self._stated_unit_s() or self._unix_unit_s()
        lane = ColumnGroup(self._path, self._options, outputs, unit_s=unit_s or 1.0)
        lanes = ColumnGroups(self._path, [lane])
        for rows in map(parser.parse, self._lines.chunks()):
            if time is not None and self._clock:
                rows.values[time] = self._clock.unwrapped(rows.values[time])
            pieces = (
                lanes.in_blocks(rows, time) if time is not None and self._options.split else [rows]
            )
            for piece in pieces:
                values = {number: piece.values[number - 1] for number in outputs}
                times = None if time is None else piece.values[time]
                lane.add(values, times, piece.lines, piece.comments)
        timeline = lanes.finish()
        timeline.notes += parser.notes
        timeline.notes += [
            f"Column {column.number} ({column.title}) was read as text; its entries are markers."
            for column in self._holding("text")
        ]
        timeline.simulated = "_SIMULATED_signals" in self._path.name  # one of our own exports
        timeline.notes += [
            f"Column {column.number} ({column.title}) was not used, as the rate is given."
            for column in self.columns
            if column.is_spare and column.number not in outputs
        ]
        if self._time:
            self._describe_time(self._time, unit_s, timeline)
        return timeline

    def _holding(self, *contents: str) -> list[FileColumn]:
        pairs = zip(self._layout.columns, self._layout.contents, strict=True)
        return [column for column, content in pairs if content in contents]

    def _time_column(self) -> FileColumn | None:
        candidates = self._holding("number", "clock")
        if self._options.time:
            return find_column(self._options.time, candidates, self._path)
        if self._options.rate_hz and not self._options.resample:
            return None
        found = headed_as_time(self._holding("number")) or self._holding("clock")
        if len(found) == 1:
            return found[0]
        listing = ", ".join(f"{c.number} ({c.title})" for c in found or candidates)
        cause = "several columns may be the time" if found else "no column is headed as the time"
        remedy = f"Give --time COLUMN, from {listing}; or give the sample rate with --rate HZ."
        raise refusal(self._path, cause, remedy, self._first_line)

    def _dialect(self, time: int | None) -> Dialect:
        layout = self._layout
        return Dialect(
            layout.delimiter,
            layout.decimal,
            len(layout.columns),
            missing=self._options.missing,
            time=time,
            converters={time: self._clock} if time is not None and self._clock else {},
            text_columns=[column.number - 1 for column in self._holding("text")],
            header_lines=self._header_lines,
            empty_rows_are_gaps=time is None and not layout.double_spaced,
        )

    def _stated_unit_s(self) -> float | None:
        if self._time is None or self._clock:
            return 1.0
        unit = self._options.time_unit or self._time.unit
        if unit and folded(unit) not in SECONDS_PER:
            cause = f"the time column's unit '{unit}' is not one of time"
            choices = suggest(unit, ["s", "ms", "us", "ns", "min", "h", "d"])
            raise refusal(self._path, cause, f"Check --time, or give --time-unit. {choices}")
        return SECONDS_PER.get(folded(unit))

    def _first_number(self) -> float:
        return read_number(self._first_time, self._layout.decimal) or 0.0

    def _unix_unit_s(self) -> float | None:
        """Only Unix time is this large: smaller numbers may be a device's own microseconds."""
        low, high = _UNIX_YEARS_S
        return next((u for u in (1e-3, 1e-6, 1e-9) if low < self._first_number() * u < high), None)

    def _describe_time(self, time: FileColumn, unit_s: float | None, timeline: Timeline) -> None:
        rate_hz = max(timeline.rates_hz.values())
        if unit_s is None and not (_MIN_HZ < rate_hz < _MAX_HZ or self._options.rate_hz):
            cause = f"column {time.number} has no unit, and as seconds it gives {rate_hz:.4g} Hz"
            remedy = (
                "Give --time-unit: ms, us, s, min, or d for a spreadsheet's dates. "
                "If it counts samples, give --rate HZ instead."
            )
            raise refusal(self._path, cause, remedy, self._first_line)
        if unit_s is None:
            timeline.notes.append(f"Column {time.number} has no unit, and was read as seconds.")
        first_s = self._first_number() * (unit_s or 1.0)
        if self._clock:
            timeline.started_at = self._clock.started_at
        elif _UNIX_YEARS_S[0] < first_s < _UNIX_YEARS_S[1]:
            timeline.started_at = datetime.fromtimestamp(first_s, UTC)
        elif abs(first_s) > 1.5 / rate_hz:
            timeline.notes.append(f"The file's time {first_s:g} s is time 0 in the archive.")
