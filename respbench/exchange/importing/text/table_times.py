"""What times a table of text: its clocks, in whatever cells they stand, or a stated rate."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from respbench.exchange.importing.model import (
    EXAMPLE_RATE,
    FileColumn,
    Floats,
    ReadOptions,
    refusal,
)
from respbench.exchange.importing.text.clocks import (
    DAY_S,
    RowClock,
    TimeParser,
    clock_in_parts,
    days_between,
)
from respbench.exchange.importing.text.dialects import Preamble, stated_rate
from respbench.exchange.importing.text.readings import CellReadings
from respbench.exchange.importing.text.sniff import Layout
from respbench.exchange.importing.timing.columns import TimeColumns, TimeSearch
from respbench.exchange.importing.titles import find_column, folded, is_time_title, listing

_RUN_TOGETHER = re.compile(r"(20\d{6})?([012]?\d)([0-5]\d)([0-5]\d(?:[.,]\d+)?)")
_COUNTER_TITLE = re.compile(
    r"n?seq(uence)?|(sample|packet|frame)[ _]?(no|n|number|count|index|id)?"
)


class TableTimes:
    """`above` are the lines before the first row, which is on `line`."""

    def __init__(
        self,
        path: Path,
        layout: Layout,
        cells: CellReadings,
        options: ReadOptions,
        preamble: Preamble,
        above: Sequence[str],
        line: int,
    ) -> None:
        self._path = path
        self._layout = layout
        self._cells = cells
        self._options = options
        self._line = line
        self._clocks: dict[int, RowClock] = {}  # by column
        self._units_s = dict(preamble.time_units_s)
        self.started_at = preamble.started_at
        self._read_clocks()
        # Columns that are part of a time, such as its milliseconds.
        self.parts = {at + 1 for clock in self._clocks.values() for at in clock.factors}
        stated = None if preamble.rate_hz else stated_rate(above)
        stated_hz = stated[0] if stated else preamble.rate_hz
        self.rate_hz = options.rate_hz or stated_hz
        self.found = self._search(preamble, stated_hz)
        if not self.found.clocks and stated and not options.rate_hz:
            self.found.notes.append(f"The rate was taken from the line '{stated[1].strip()}'.")
        elif options.rate_hz and stated_hz and abs(options.rate_hz / stated_hz - 1) > 1e-3:
            self.found.notes.append(f"The rate given was used, but it states {stated_hz:g} Hz.")

    def clock(self, number: int) -> RowClock:
        """A fresh one, for a pass over the rows."""
        return replace(self._clocks[number])

    @property
    def counter(self) -> FileColumn | None:
        """In a table without times, a column that numbers the samples."""
        numbers = [] if self.found.clocks else self._layout.holding("number")
        named = (c for c in numbers if _COUNTER_TITLE.fullmatch(folded(c.title)))
        steps = ((c, np.diff(self._cells.first_values(c.number - 1))) for c in named)
        return next((column for column, own in steps if (own == 1).sum() > 0.9 * len(own)), None)

    def _search(self, preamble: Preamble, stated_hz: float | None) -> TimeColumns:
        columns = [
            column
            for column in self._layout.holding("number", "amount", "clock")
            if column.number in self._clocks or column.number not in self.parts
            if column.number not in preamble.spare or self._options.time
        ]
        period = preamble.counter_period
        for column in columns:
            clock = RowClock({column.number - 1: 1.0})
            clock = replace(clock, turns=[(period, period)]) if period else clock
            self._clocks.setdefault(column.number, clock)

        @cache
        def first_values(column: FileColumn) -> Floats:
            clock = self.clock(column.number)
            cells = {at: self._cells.first_values(at) for at in clock.factors}
            return self._cells.of_one_label(clock(cells))

        search = TimeSearch(
            self._path, columns, first_values, self._options, self._units_s, stated_hz, self._line
        )
        if self._options.time:
            self._refuse_text([find_column(self._options.time, self._layout.columns, self._path)])
        found = search.find()
        if not found.clocks and not self.rate_hz:
            self._refuse_text([c for c in self._layout.columns if is_time_title(c.title)])
            raise search.lacking()
        for column, _ in found.used:
            self._check_minutes(column, first_values(column))
            is_stamped = np.isfinite(first_values(column))
            if len(found.used) == 1 and 4 < is_stamped.sum() <= 0.5 * len(is_stamped):
                self._clocks[column.number].is_held = True
        return found

    def _read_clocks(self) -> None:
        """Note the times that are not one plain number."""
        layout, cells = self._layout, self._cells
        numbers, dates = layout.holding("number"), layout.holding("date")
        for column in layout.holding("clock") + list(filter(self._is_run_together, numbers)):
            at = column.number - 1
            spelt: Callable[[str], str] = _with_colons if column in numbers else str
            first = spelt(cells.first_text(at))
            parser = TimeParser.starting_at(first)
            assert parser is not None
            cells.read_with(at, partial(_spelt_time, parser, spelt))
            factors, turns = clock_in_parts(numbers, column), parser.turns
            if any(cells.first_values(at).max() * f > 1 for at, f in list(factors.items())[1:]):
                factors = {at: 1.0}  # the next column is a time of its own, and no fraction
            is_minutes = parser.has_two_fields and self._options.time_unit == "min"
            if is_minutes:
                factors, turns = {at: 60.0}, [(DAY_S, 3600.0)]
            if dates and not parser.first["date"]:
                day = cells.first_text(dates[0].number - 1)
                cells.read_with(dates[0].number - 1, partial(days_between, day))
                factors, turns = factors | {dates[0].number - 1: DAY_S}, ()
                parser = TimeParser.starting_at(f"{day} {first}") or parser
            self.started_at = self.started_at or parser.started_at
            self._clocks[column.number] = RowClock(factors, turns)
        if not self._clocks and (factors := clock_in_parts(numbers, None)):
            self._clocks[min(factors) + 1] = RowClock(factors, [(DAY_S, 3600.0), (3600.0, 60.0)])
        self._units_s |= dict.fromkeys(self._clocks, 1.0)

    def _is_run_together(self, column: FileColumn) -> bool:
        """Whether it holds clock times without their colons, such as 101502.3."""
        if column.unit or self._options.time_unit not in (None, "s"):
            return False
        texts = self._cells.texts(column.number - 1)
        if not texts or not all(map(_RUN_TOGETHER.fullmatch, texts)):
            return False
        values = self._cells.first_values(column.number - 1)
        steps = np.diff(values)
        leaps = (steps > 40) & (steps <= 41) & (values[1:] % 100 < 1)
        leaps_at_each_minute = leaps.any() and np.median(steps) <= 1
        if is_time_title(column.title) and not self._options.time_unit:
            return bool(leaps_at_each_minute or re.match(r"0\d{5}|\d{14}", texts[0]))
        return bool(leaps_at_each_minute and steps.min() >= 0 and (steps > 0).sum() > 4)

    def _check_minutes(self, column: FileColumn, times: Floats) -> None:
        first = self._cells.first_text(column.number - 1)
        parser = TimeParser.starting_at(first)
        is_coarse = (
            parser and parser.has_two_fields and (np.diff(times) == 0).sum() > len(times) / 2
        )
        if is_coarse and not self._options.time_unit and ":ss" not in str(column.aliases).lower():
            cause = f"'{first}' may be hours and minutes, or minutes and seconds"
            remedy = "Give --time-unit min for the first, or --time-unit s for the second."
            raise refusal(self._path, cause, remedy, self._line, time_unit="min")

    def _refuse_text(self, named: Sequence[FileColumn]) -> None:
        for column in (c for c in named if c in self._layout.holding("text", "date")):
            entry = self._cells.first_text(column.number - 1)[:40]
            cause = f"column {listing([column])} holds '{entry}', which is no known form of time"
            remedy = "Save it as seconds or as 08:15:02.1; or, if the rows are even, give --rate."
            raise refusal(self._path, cause, remedy, self._line, rate=EXAMPLE_RATE, time=None)


def _with_colons(cell: str) -> str:
    match = _RUN_TOGETHER.fullmatch(cell.strip())
    return f"{match[1] or ''} {match[2]}:{match[3]}:{match[4]}".strip() if match else cell


def _spelt_time(parser: TimeParser, spelt: Callable[[str], str], cell: str) -> float:
    return parser(spelt(cell))
