"""Turning lines of text into arrays.

numpy's parser takes each chunk whole. A chunk that it cannot take is read cell by cell, which
either copes or names the line.
"""

import csv
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from respbench.config.errors import InputError
from respbench.exchange.importing.model import Floats, counted, refusal
from respbench.exchange.importing.text.cells import MISSING, is_number, looks_cut, read_number
from respbench.exchange.importing.text.lines import Chunk, Unended, mended
from respbench.exchange.importing.titles import tidy

SPACES = " "  # as a delimiter, any run of blanks
_OVERFLOW = (9.8e37, 1e38)  # what a meter writes for a reading beyond its range
_DAMAGED_SHARE = 0.02  # with more, the table has been misjudged
_FOOTER_LINES = 200
_RULE = re.compile(r"\s*[-=*_~]{3,}\s*")
_MIN_LONE_RULE = 8  # in a table of one column, fewer dashes may be a meter's missing reading


def split_cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split(None if delimiter == SPACES else delimiter)
    line = line.replace("\t", " ").strip() if delimiter == SPACES else line
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


@dataclass(frozen=True)
class RowFormat:
    """How a table's rows are written. Positions count from 0."""

    delimiter: str
    decimal: str
    width: int
    missing: tuple[str, ...] = ()
    time: int | None = None  # a row without one is not a sample
    converters: Mapping[int, Callable[[str], float]] = field(default_factory=dict)
    text_columns: Sequence[int] = ()
    trailing_comments: bool = False  # even numbers after the last column are a comment
    header_lines: frozenset[str] = frozenset()  # passed over if they come again
    empty_rows_are_gaps: bool = False
    skips_blank_lines: bool = False  # even in a table of one column
    titles: Sequence[str] = ()
    is_ragged: bool = False  # short rows are usual


@dataclass(frozen=True)
class ParsedRows:
    values: dict[int, Floats]  # by position
    lines: NDArray[np.int64]
    comments: list[tuple[int, str]]  # each with its row


class RowParser:
    """Reads the wanted positions from one chunk after another."""

    def __init__(self, path: Path, form: RowFormat, wanted: Sequence[int]) -> None:
        self._path = path
        self._format = form
        self._wanted = sorted(set(wanted))
        self._missing = MISSING | {text.strip().casefold() for text in form.missing}
        codes = (read_number(text, form.decimal) for text in form.missing)
        self._missing_codes = [code for code in codes if code is not None]
        self._gap_lines: list[int] = []  # rows that are gaps, if a sample follows them
        self._messages: list[str] = []  # markers, if a sample follows them
        self._unused: list[int] = []  # the first line since the last sample that is none
        self._faults: list[InputError] = []  # the first among the samples, and the first since
        self._rows = self._damaged = self._doubted = 0
        self._recent: list[str] = []
        self._last_texts: dict[int, str] = {}
        self._notes: dict[str, str] = {}

    def finish(self) -> list[str]:
        """Notes on the rows. Refuses if more are damaged than a bad link would explain."""
        self._check_damage(0)
        if self._doubted > max(_FOOTER_LINES, 0.1 * self._rows) or (
            self._doubted and not self._rows
        ):
            raise self._faults[-1]
        if self._damaged:
            first = self._faults[0].problems[0]
            self._notes["damaged"] = (
                f"{counted(self._damaged, 'damaged row')} gave no sample. On line {first.line}, "
                f"{first.cause}."
            )
        if self._unused:
            self._notes["end"] = (
                f"The rows from line {self._unused[0]} on are not whole samples, and were left out."
            )
        return list(self._notes.values())

    def parse(self, chunk: Chunk) -> ParsedRows:
        table, lines, comments = self._at_once(chunk) or self._by_cell(chunk)
        self._rows += len(lines)
        self._recent = (self._recent + chunk.lines[-20:])[-20:]
        self._check_damage(10_000)
        sizes = abs(table)
        table[np.isinf(table) | ((sizes > _OVERFLOW[0]) & (sizes < _OVERFLOW[1]))] = np.nan
        values = {position: table[:, i] for i, position in enumerate(self._wanted)}
        for position, column in values.items():
            if self._missing_codes and position != self._format.time:
                column[np.isin(column, self._missing_codes)] = np.nan
        return ParsedRows(values, lines, [(row, mended(text)) for row, text in comments])

    def _at_once(
        self, chunk: Chunk
    ) -> tuple[Floats, NDArray[np.int64], list[tuple[int, str]]] | None:
        form, lines = self._format, chunk.lines
        numbers = np.arange(len(lines)) + chunk.first_line
        if form.width > 1 or form.skips_blank_lines or not form.empty_rows_are_gaps:
            blanks = " " if form.empty_rows_are_gaps else f" {form.delimiter}"
            filled = [bool(line.strip(blanks)) for line in lines]
            numbers, lines = numbers[filled], list(compress(lines, filled))
        if self._unused or self._gap_lines or not lines or isinstance(lines[-1], Unended):
            return None
        delimiter = form.delimiter
        if delimiter == SPACES:
            widths = np.array([len(line.split()) for line in lines])
        else:
            widths = np.array([line.count(delimiter) for line in lines]) + 1
        tails = {
            int(row): split_cells(lines[row], delimiter)[form.width :]
            for row in np.flatnonzero(widths > form.width)
        }
        comments = [(row, text) for row, tail in tails.items() if (text := self._joined(tail))]
        if widths.min() < form.width or (comments and not form.trailing_comments):
            return None
        table = self._load("\n".join(lines))
        if table is None or len(table) != len(lines) or self._lacks_a_sample(table):
            return None
        if form.text_columns:
            for row, line in enumerate(lines):
                comments += [(row, text) for text in self._new_texts(split_cells(line, delimiter))]
        return table, numbers, comments

    def _load(self, text: str) -> Floats | None:
        form = self._format
        delimiter = form.delimiter
        if form.decimal == ",":
            if delimiter == "," or form.converters:
                return None
            text = text.replace(".", "\ufffd").replace(",", ".")  # a point must not pass as decimal
        if not text.strip():
            return None
        converters: dict[int | str, Callable[[str], float]] = dict(form.converters.items())
        for _ in range(2):
            try:
                return np.loadtxt(
                    text.split("\n"),
                    delimiter=None if delimiter == SPACES else delimiter,
                    usecols=self._wanted,
                    converters=converters or None,
                    comments=None,
                    quotechar='"',
                    ndmin=2,
                )
            except ValueError:
                if delimiter == SPACES:
                    break
                text = _with_nan_in_empty_cells(text, delimiter)
        return None

    def _lacks_a_sample(self, table: Floats) -> bool:
        time = self._format.time
        if time is None:
            return bool(np.isnan(table).all(axis=1).any())
        return not np.isfinite(table[:, self._wanted.index(time)]).all()

    def _by_cell(self, chunk: Chunk) -> tuple[Floats, NDArray[np.int64], list[tuple[int, str]]]:
        form = self._format
        rows: list[list[float]] = []
        numbers: list[int] = []
        comments: list[tuple[int, str]] = []
        lines, before = self._recent + chunk.lines, len(self._recent)
        for at, line in enumerate(chunk.lines, before):
            number, cells = chunk.first_line + at - before, split_cells(line, form.delimiter)
            if not "".join(cells).strip():
                is_row = len(cells) >= form.width and not (form.skips_blank_lines and not line)
                if form.empty_rows_are_gaps and is_row:
                    self._gap_lines.append(number)
            elif line in form.header_lines or self._is_rule(line):
                self._gap_lines.clear()
            elif line.startswith("#") and cells[0].strip().casefold() not in self._missing:
                comments.append((len(rows), line.strip(f"# {form.delimiter}")))
            elif (row := self._row(number, cells, lines, at)) is not None:
                comments += [(len(rows), text) for text in self._messages]
                rows += [[math.nan] * len(row)] * len(self._gap_lines) + [row]
                numbers += [*self._gap_lines, number]
                self._resume()
                texts = [*self._new_texts(cells), self._joined(cells[form.width :])]
                comments += [(len(rows) - 1, text) for text in texts if text]
        table = np.array(rows, dtype=np.float64).reshape(len(rows), len(self._wanted))
        return table, np.array(numbers, dtype=np.int64), comments

    def _is_rule(self, line: str) -> bool:
        is_long = self._format.width > 1 or len(line.strip()) >= _MIN_LONE_RULE
        return is_long and bool(_RULE.fullmatch(line)) and line.strip() not in self._missing

    def _resume(self) -> None:
        """A sample has come, so the lines since the last one were not the file's end."""
        if self._messages:
            note = (
                f"Lines of text among the rows, the first on line {self._unused[0]}, became "
                "markers. If they stand for missing samples, give them to --missing."
            )
            self._notes.setdefault("messages", note)
        if len(self._gap_lines) > self._doubted:
            first = self._gap_lines[0]
            note = f"Empty rows, the first on line {first}, were taken as missing samples."
            self._notes.setdefault("empty", note)
        self._damaged += self._doubted
        self._doubted = 0
        self._gap_lines, self._messages, self._unused = [], [], []
        del self._faults[1:]

    def _row(self, number: int, cells: list[str], lines: list[str], at: int) -> list[float] | None:
        """None for a line that is no sample. `lines` are those around it, and it is `at` there."""
        form, line = self._format, lines[at]
        padded = cells + [""] * (form.width - len(cells))
        values = {position: self._value(position, padded[position]) for position in self._wanted}
        bad = [position for position, value in values.items() if value is None]
        has_values = any(v is not None and not math.isnan(v) for v in values.values())
        is_timeless = form.time is not None and not math.isfinite(values[form.time] or 0.0)
        is_words = bool(re.search(r"[^\W\d_]{2}", line)) and not any(map(is_number, cells))
        if (
            is_words
            and (bad or is_timeless)
            and not has_values
            and (len(cells) != form.width or form.width == 1)
        ):
            self._messages += [line.strip(f"{form.delimiter} ")][
                : _FOOTER_LINES - len(self._messages)
            ]
            self._unused = self._unused or [number]
            return None
        if len(cells) == len(form.titles) and not any(map(is_number, cells)) and not has_values:
            same = [tidy(cell) == title for cell, title in zip(cells, form.titles, strict=True)]
            if all(same):
                return None
            if same[0] and form.titles[0]:
                cause = "a table with other columns starts here"
                remedy = "Give --skip to read from here, or cut the file in two."
                raise refusal(self._path, cause, remedy, number, skip=str(number - 1))
        if is_timeless and not bad and not any(map(is_number, cells)):
            return None
        fault = self._bad_cell(number, bad[0], padded[bad[0]]) if bad else None
        if is_timeless:
            fault = self._fault(number, "this row has no time", "Fill it in, or remove the row.")
        elif any(map(is_number, cells[form.width :])) and not form.trailing_comments:
            fault = self._wrong_width(number, len(cells))
        elif self._is_torn(cells, lines, at):
            if not self._rows and not any(lines[:at]):
                self._notes["start"] = f"Line {number} is the end of a torn row, and was left out."
                return None
            fault = self._wrong_width(number, len(cells))
        if fault is None:
            if len(cells) <= self._wanted[-1] and not form.is_ragged:
                note = f"Some rows are short, the first on line {number}; what they lack is a gap."
                self._notes.setdefault("short", note)
            return [math.nan if value is None else value for value in values.values()]
        self._faults += [fault] * (not self._doubted)
        self._doubted += 1
        is_only_a_word = (
            bad and form.time not in bad and not is_timeless and len(cells) == form.width
        )
        if (
            is_only_a_word
            and is_number(cells[0])
            and not any(re.search(r"\d", cells[p]) for p in bad)
        ):
            return [math.nan if value is None else value for value in values.values()]
        self._unused = self._unused or [number]
        if form.time is None and not form.is_ragged:
            self._gap_lines.append(number)
        return None

    def _is_torn(self, cells: list[str], lines: list[str], at: int) -> bool:
        """Whether the row is a scrap, whose numbers may be cut short or in the wrong columns."""
        form = self._format
        is_short, is_last = len(cells) < form.width, isinstance(lines[at], Unended)
        if is_short and all(
            position in form.text_columns for position in range(len(cells), form.width)
        ):
            is_short = False
        if not (is_last or (is_short and not form.is_ragged)):
            return False
        beside = [*lines[max(at - 1, 0) : at], *lines[at + 1 : at + 2]]
        is_shifted = form.delimiter == SPACES and is_short
        widths = (len(split_cells(line, form.delimiter)) for line in beside)
        if not is_last and not is_shifted and len(cells) in widths:
            return False  # a column has ended
        before = [split_cells(line, form.delimiter) for line in lines[max(at - 20, 0) : at]]
        last = len(cells) - 1
        if looks_cut(cells[last], [row[last] for row in before if len(row) > last]):
            return True
        if not is_short or (form.is_ragged and before and len(before[-1]) == len(cells)):
            return False
        if is_last or is_shifted or form.time is None or form.time >= last or not before:
            return True
        then, now = (
            self._value(form.time, "".join(r[form.time :][:1])) for r in (before[-1], cells)
        )
        return not (then is not None and now is not None and now >= then)

    def _check_damage(self, allowance: int) -> None:
        if self._damaged > _DAMAGED_SHARE * self._rows + allowance:
            raise self._faults[0]
        if self._doubted > 10 * allowance + self._rows + _FOOTER_LINES:
            raise self._faults[-1]

    def _value(self, position: int, cell: str) -> float | None:
        if cell.strip().casefold() in self._missing:
            return math.nan
        if position not in self._format.converters:
            return read_number(cell, self._format.decimal)
        try:
            return self._format.converters[position](cell)
        except ValueError:
            return None

    def _new_texts(self, cells: list[str]) -> list[str]:
        """A label that fills a column marks only the row where it changes."""
        texts = {p: cells[p].strip() for p in self._format.text_columns if p < len(cells)}
        before, self._last_texts = self._last_texts, texts
        return [
            text
            for position, text in texts.items()
            if text != before.get(position) and text.casefold() not in self._missing
        ]

    def _joined(self, cells: list[str]) -> str:
        return self._format.delimiter.join(cells).strip(f"{self._format.delimiter} \t")

    def _bad_cell(self, number: int, position: int, cell: str) -> InputError:
        shown = f"'{mended(cell.strip())[:40]}' in column {position + 1}"
        if is_number(cell) and position not in self._format.converters:
            cause = f"{shown} does not have the decimal mark '{self._format.decimal}'"
            return self._fault(number, cause, "Make the marks agree, or give the right --decimal.")
        what = "time" if position == self._format.time else "number like the others"
        remedy = (
            "Correct it. If it stands for a missing sample, give it to --missing; "
            "if the table starts further down, give --skip LINES."
        )
        settled_by = {} if position == self._format.time else {"missing": mended(cell.strip())}
        return refusal(self._path, f"{shown} is not a {what}", remedy, number, **settled_by)

    def _wrong_width(self, number: int, count: int) -> InputError:
        cause = f"this row has {counted(count, 'cell')} where the others have {self._format.width}"
        cause = "this row is cut short" if count == self._format.width else cause
        return self._fault(number, cause, "Correct the row, or give the right --delimiter.")

    def _fault(self, number: int, cause: str, remedy: str) -> InputError:
        return refusal(self._path, cause, remedy, number)


def _with_nan_in_empty_cells(text: str, delimiter: str) -> str:
    text = f"\n{text}\n"
    for _ in range(2):  # neighbouring empty cells share a delimiter
        text = text.replace(delimiter * 2, f"{delimiter}nan{delimiter}")
    text = text.replace(f"\n{delimiter}", f"\nnan{delimiter}")
    return re.sub(f"{re.escape(delimiter)}\n", f"{delimiter}nan\n", text)[1:-1]
