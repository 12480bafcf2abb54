"""The one reader of tables: delimited text, and anything else that can be given as lines."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from respbench.exchange.importing import limits
from respbench.exchange.importing.model import (
    FileColumn,
    Floats,
    Outputs,
    ReadOptions,
    Timeline,
    counted,
)
from respbench.exchange.importing.text.dialects import Preamble
from respbench.exchange.importing.text.lines import Chunk, Lines
from respbench.exchange.importing.text.readings import CellReadings
from respbench.exchange.importing.text.rows import ParsedRows, RowFormat, RowParser
from respbench.exchange.importing.text.sniff import SAMPLE_LINES, sniff
from respbench.exchange.importing.text.table_times import TableTimes
from respbench.exchange.importing.timing.columns import TimeColumn
from respbench.exchange.importing.timing.streams import RowStream, TimeAxis
from respbench.exchange.importing.titles import (
    listing,
    with_distinct_titles,
)

_SPARSE_SHARE = 0.7
_SPARSE_RUNS = 10
_SETTING = re.compile(r"(Range|Disp) Digits")  # a meter repeats these in every row


class _RowChoice(NamedTuple):
    """Which rows are a signal's samples. Signals that agree in this share a stream."""

    time: TimeColumn | None
    label: int | None  # in a table whose rows take turns between sensors
    filled: bytes  # of the first rows, if it is slower than the table and skips some


class DelimitedText:
    def __init__(
        self,
        path: Path,
        lines: Lines,
        options: ReadOptions,
        columns_needed: int,
        preamble: Preamble,
    ) -> None:
        self.format_name = preamble.format_name
        self._path = path
        self._lines = lines
        self._options = options
        self._preamble = preamble
        lines.join_quoted_cells()
        sample = Chunk(lines.number, lines.peek(SAMPLE_LINES))
        self._layout = layout = sniff(path, sample, options, columns_needed, preamble)
        self._above = lines.take(layout.first_row)
        self._notes = list(layout.notes)
        self._cells = CellReadings(layout)
        self._timing = TableTimes(
            path, layout, self._cells, options, preamble, self._above, lines.number
        )
        self._times = self._timing.found
        self._sources: dict[int, tuple[int, int | None]] = {}  # each column's position and label
        self.columns: Sequence[FileColumn] = self._signals()

    def read(self, outputs: Outputs) -> Timeline:
        groups = defaultdict(list)
        for number in outputs:
            groups[self._row_choice(number, outputs[number].is_code)].append(number)
        used = {choice.time.column.number for choice in groups if choice.time}
        clocks = {number: self._timing.clock(number) for number in used}
        wanted = [self._sources[number][0] for number in outputs]
        wanted += [position for clock in clocks.values() for position in clock.factors]
        counter, skipped, last = self._timing.counter, 0.0, np.nan
        wanted += [counter.number - 1] if counter else []
        parser = RowParser(self._path, self._row_format(), wanted + self._cells.helpers)
        with TimeAxis(self._path, self._options, shares_rows=len(clocks) < 2) as axis:
            streams = {
                choice: axis.stream(
                    {number: outputs[number] for number in numbers},
                    unit_s=choice.time.unit_s if choice.time else None,
                    declared_hz=self._timing.rate_hz,
                )
                for choice, numbers in groups.items()
            }
            unplaced = 0
            for rows in map(parser.parse, self._lines.chunks()):
                self._cells.apply_units(rows.values)
                times = {number: clock(rows.values) for number, clock in clocks.items()}
                unplaced += self._share_out(rows, times, streams)
                if counter and len(counts := rows.values[counter.number - 1]):
                    skipped += np.nansum(np.maximum(np.diff(counts, prepend=last) - 1, 0))
                    last = counts[-1]
            notes = parser.finish()
            timeline = axis.finish()
        if counter and skipped:
            notes.append(
                f"Column {listing([counter])} skips {skipped:.0f} numbers. If those samples were "
                f"lost, --time {counter.number} with --rate leaves gaps for them."
            )
        if unplaced:
            notes.append(f"{counted(unplaced, 'value')} had no time or no known label: left out.")
        timeline.notes += self._notes + self._preamble.notes + notes
        if texts := self._layout.holding("text", without=self._cells.helpers):
            told = texts if not self._preamble.titles else []
            timeline.notes += [f"The text in column {listing(told)} became markers."] * bool(told)
        timeline.simulated = "_SIMULATED_signals" in self._path.name  # one of our own exports
        timeline.started_at = self._timing.started_at
        self._times.describe(timeline)
        return timeline

    def _signals(self) -> list[FileColumn]:
        times, preamble, cells = self._times, self._preamble, self._cells
        used = [own.column for own in times.used]
        spare = {column.number for column in times.spare} | {*preamble.spare, *self._timing.parts}
        spare |= {c.number for c in self._layout.columns if _SETTING.fullmatch(c.title)}
        columns = [
            replace(
                column,
                is_spare=column.number in spare,
                kind=preamble.kinds.get(column.number, ""),
            )
            for column in self._layout.holding("number", "amount", without=cells.helpers)
            if column not in used
        ]
        self._sources = {column.number: (column.number - 1, None) for column in columns}
        if not cells.labels:
            self._warn_of_turns(columns)
            return columns
        signals, labelled = (
            [column for column in columns if not column.is_spare],
            list[FileColumn](),
        )
        limits.check_columns(self._path, len(signals) * len(cells.labels))
        for index, label in enumerate(cells.labels):
            for column in signals:
                values = cells.of_one_label(cells.first_values(column.number - 1), index)
                if np.isfinite(values).any():
                    number = len(self._layout.columns) + len(labelled) + 1
                    self._sources[number] = column.number - 1, index
                    title = f"{label} {column.title}" if len(signals) > 1 else label
                    labelled.append(replace(column, number=number, title=title, aliases=()))
        self._notes.append(
            f"Rows take turns between {', '.join(cells.labels)}, and were sorted so."
        )
        return with_distinct_titles(labelled)

    def _warn_of_turns(self, columns: Sequence[FileColumn]) -> None:
        """Hum looks just the same, so the rows cannot safely be sorted."""
        lengths = {c: self._cells.round_length(c.number - 1) for c in columns if not c.is_spare}
        mixed = [column for column, length in lengths.items() if length]
        if 2 * len(mixed) > len(lengths):
            count = lengths[mixed[0]]
            self._notes.append(
                f"Column {listing(mixed)} comes round every {count} rows. Unless that is hum or "
                f"its own rhythm, it mixes {count} signals: print them on one line, or label each."
            )

    def _row_choice(self, number: int, is_code: bool) -> _RowChoice:
        position, label = self._sources[number]
        clocks = self._times.clocks
        time = clocks.get(position + 1, next(iter(clocks.values()), None))
        filled = np.isfinite(self._cells.of_one_label(self._cells.first_values(position), label))
        runs = np.count_nonzero(np.diff(filled.astype(int), prepend=0) == 1)
        is_sparse = time and not is_code and runs >= _SPARSE_RUNS and filled.mean() < _SPARSE_SHARE
        return _RowChoice(time, label, filled.tobytes() if is_sparse else b"")

    def _row_format(self) -> RowFormat:
        layout, cells, used = self._layout, self._cells, self._times.used
        is_held = any(self._timing.clock(own.column.number).is_held for own in used)
        has_own_rows = is_held or len(used) > 1 or bool(cells.labels)
        return RowFormat(
            layout.delimiter,
            layout.decimal,
            len(layout.columns),
            missing=self._options.missing,
            time=used[0].column.number - 1 if len(used) == 1 and not is_held else None,
            converters=cells.converters,
            text_columns=[c.number - 1 for c in layout.holding("text", without=cells.helpers)],
            header_lines=frozenset(line for line in self._above if re.search(r"[^\W\d]", line)),
            empty_rows_are_gaps=not (used or has_own_rows or layout.double_spaced),
            skips_blank_lines=self._preamble.is_rewritten,
            is_ragged=has_own_rows,
            titles=[column.aliases[0] for column in layout.columns],
        )

    def _share_out(
        self, rows: ParsedRows, times: Mapping[int, Floats], streams: Mapping[_RowChoice, RowStream]
    ) -> int:
        """Give each stream its own rows, and count the values that none could take."""
        comments, key = rows.comments, self._cells.key
        unplaced = 0 if key is None else int(np.isnan(rows.values[key]).sum())
        for choice, stream in streams.items():
            values = {number: rows.values[self._sources[number][0]] for number in stream.outputs}
            is_filled = np.any([np.isfinite(column) for column in values.values()], axis=0)
            own = is_filled if choice.filled else np.ones(len(rows.lines), np.bool_)
            if key is not None:
                own = own & (rows.values[key] == choice.label)
            stamps = times[choice.time.column.number] if choice.time else None
            if stamps is not None:
                unplaced += int((own & is_filled & np.isnan(stamps)).sum())
                own = own & np.isfinite(stamps)
            stream.add_chosen(own, values, stamps, rows.lines, comments)
            comments = []
        return unplaced
