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
from respbench.exchange.importing.cells import MISSING, is_number, read_number
from respbench.exchange.importing.lines import Chunk, Unended, mended
from respbench.exchange.importing.model import Floats, refusal

SPACES = " "  # as a delimiter, any run of blanks


def split_cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split(None if delimiter == SPACES else delimiter)
    line = line.replace("\t", " ").strip() if delimiter == SPACES else line
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


@dataclass(frozen=True)
class Dialect:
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


@dataclass(frozen=True)
class Rows:
    values: dict[int, Floats]  # by position
    lines: NDArray[np.int64]
    comments: list[tuple[int, str]]  # each with its row

    def between(self, start: int, stop: int) -> "Rows":
        return Rows(
            {position: column[start:stop] for position, column in self.values.items()},
            self.lines[start:stop],
            [(row - start, text) for row, text in self.comments if start <= row < stop],
        )


class RowParser:
    """Reads the wanted positions from one chunk after another."""

    def __init__(self, path: Path, dialect: Dialect, wanted: Sequence[int]) -> None:
        self._path = path
        self._dialect = dialect
        self._wanted = sorted(set(wanted))
        self._missing = MISSING | {text.strip().casefold() for text in dialect.missing}
        codes = (read_number(text, dialect.decimal) for text in dialect.missing)
        self._missing_codes = [code for code in codes if code is not None]
        self._empty_lines: list[int] = []  # gaps, if a sample follows them
        self._stray: tuple[int, InputError] | None = None  # a fault, if a sample follows it
        self._last_texts: dict[int, str] = {}
        self._notes: dict[str, str] = {}

    @property
    def notes(self) -> list[str]:
        end = [f"The rows from line {self._stray[0]} on are not whole samples, and were left out."
               ] if self._stray else []  # fmt: skip
        return [*self._notes.values(), *end]

    def parse(self, chunk: Chunk) -> Rows:
        table, lines, comments = self._at_once(chunk) or self._by_cell(chunk)
        table[np.isinf(table)] = np.nan
        values = {position: table[:, i] for i, position in enumerate(self._wanted)}
        for position, column in values.items():
            if self._missing_codes and position != self._dialect.time:
                column[np.isin(column, self._missing_codes)] = np.nan
        return Rows(values, lines, [(row, mended(text)) for row, text in comments])

    def _at_once(
        self, chunk: Chunk
    ) -> tuple[Floats, NDArray[np.int64], list[tuple[int, str]]] | None:
        dialect, lines = self._dialect, chunk.lines
        numbers = np.arange(len(lines)) + chunk.first_line
        if dialect.width > 1 or not dialect.empty_rows_are_gaps:
            blanks = " " if dialect.empty_rows_are_gaps else f" {dialect.delimiter}"
            filled = [bool(line.strip(blanks)) for line in lines]
            numbers, lines = numbers[filled], list(compress(lines, filled))
        if self._stray or self._empty_lines or not lines:
            return None
        delimiter = dialect.delimiter
        if delimiter == SPACES:
            widths = np.array([len(line.split()) for line in lines])
        else:
            widths = np.array([line.count(delimiter) for line in lines]) + 1
        tails = {
            int(row): split_cells(lines[row], delimiter)[dialect.width :]
            for row in np.flatnonzero(widths > dialect.width)
        }
        comments = [(row, text) for row, tail in tails.items() if (text := self._joined(tail))]
        if widths.min() < dialect.width or (comments and not dialect.trailing_comments):
            return None
        table = self._load("\n".join(lines))
        if table is None or len(table) != len(lines) or self._lacks_a_sample(table):
            return None
        if dialect.text_columns:
            for row, line in enumerate(lines):
                comments += [(row, text) for text in self._new_texts(split_cells(line, delimiter))]
        return table, numbers, comments

    def _load(self, text: str) -> Floats | None:
        dialect = self._dialect
        delimiter = dialect.delimiter
        if dialect.decimal == ",":
            if delimiter == "," or (dialect.converters and "." in text):
                return None
            text = text.replace(".", "\ufffd").replace(",", ".")  # a point must not pass as decimal
        if not text.strip():
            return None
        converters: dict[int | str, Callable[[str], float]] = dict(dialect.converters.items())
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
        time = self._dialect.time
        if time is None:
            return bool(np.isnan(table).all(axis=1).any())
        return not np.isfinite(table[:, self._wanted.index(time)]).all()

    def _by_cell(self, chunk: Chunk) -> tuple[Floats, NDArray[np.int64], list[tuple[int, str]]]:
        dialect = self._dialect
        rows: list[list[float]] = []
        numbers: list[int] = []
        comments: list[tuple[int, str]] = []
        for number, line in enumerate(chunk.lines, chunk.first_line):
            cells = split_cells(line, dialect.delimiter)
            if not "".join(cells).strip():
                if dialect.empty_rows_are_gaps and len(cells) >= dialect.width:
                    self._empty_lines.append(number)
            elif line in dialect.header_lines:
                self._empty_lines.clear()
            elif line.startswith("#") and cells[0].strip().casefold() not in self._missing:
                comments.append((len(rows), line.strip(f"# {dialect.delimiter}")))
            elif (row := self._row(number, cells, isinstance(line, Unended))) is not None:
                if self._empty_lines:
                    first = self._empty_lines[0]
                    note = f"Empty rows, the first on line {first}, were taken as missing samples."
                    self._notes.setdefault("empty", note)
                rows += [[math.nan] * len(row)] * len(self._empty_lines) + [row]
                numbers += [*self._empty_lines, number]
                self._empty_lines.clear()
                texts = [*self._new_texts(cells), self._joined(cells[dialect.width :])]
                comments += [(len(rows) - 1, text) for text in texts if text]
        table = np.array(rows, dtype=np.float64).reshape(len(rows), len(self._wanted))
        return table, np.array(numbers, dtype=np.int64), comments

    def _row(self, number: int, cells: list[str], is_unended: bool) -> list[float] | None:
        """None for a row that can only be a footer or a torn end."""
        dialect = self._dialect
        padded = cells + [""] * (dialect.width - len(cells))
        values = {position: self._value(position, padded[position]) for position in self._wanted}
        bad = [position for position, value in values.items() if value is None]
        fault = self._bad_cell(number, bad[0], padded[bad[0]]) if bad else None
        if dialect.time is not None and math.isnan(values[dialect.time] or 0.0):
            if not any(map(is_number, cells)) and not bad:
                return None
            fault = self._fault(number, "this row has no time", "Fill it in, or remove the row.")
        elif len(cells) < dialect.width and (is_unended or dialect.delimiter == SPACES):
            fault = self._wrong_width(number, len(cells))
        elif fault and is_number(cells[0]) and not is_unended:
            raise self._stray[1] if self._stray else fault
        if fault:
            self._stray = self._stray or (number, fault)
            return None
        if self._stray:
            raise self._stray[1]
        if any(map(is_number, cells[dialect.width :])) and not dialect.trailing_comments:
            raise self._wrong_width(number, len(cells))
        if len(cells) <= self._wanted[-1]:
            note = f"Some rows are short, the first on line {number}; what they lack is a gap."
            self._notes.setdefault("short", note)
        return [math.nan if value is None else value for value in values.values()]

    def _value(self, position: int, cell: str) -> float | None:
        if cell.strip().casefold() in self._missing:
            return math.nan
        if position not in self._dialect.converters:
            return read_number(cell, self._dialect.decimal)
        try:
            return self._dialect.converters[position](cell)
        except ValueError:
            return None

    def _new_texts(self, cells: list[str]) -> list[str]:
        """A label that fills a column marks only the row where it changes."""
        texts = {p: cells[p].strip() for p in self._dialect.text_columns if p < len(cells)}
        before, self._last_texts = self._last_texts, texts
        return [
            text
            for position, text in texts.items()
            if text != before.get(position) and text.casefold() not in self._missing
        ]

    def _joined(self, cells: list[str]) -> str:
        return self._dialect.delimiter.join(cells).strip(f"{self._dialect.delimiter} \t")

    def _bad_cell(self, number: int, position: int, cell: str) -> InputError:
        shown = f"'{mended(cell.strip())[:40]}' in column {position + 1}"
        if is_number(cell):
            cause = f"{shown} does not have the decimal mark '{self._dialect.decimal}'"
            return self._fault(number, cause, "Say which is right with --decimal point or comma.")
        what = "time" if position == self._dialect.time else "number"
        remedy = (
            "Correct it. If it stands for a missing sample, give it to --missing; "
            "if the table starts further down, give --skip LINES."
        )
        return self._fault(number, f"{shown} is not a {what}", remedy)

    def _wrong_width(self, number: int, count: int) -> InputError:
        cause = f"this row has {count} cells where the others have {self._dialect.width}"
        return self._fault(number, cause, "Correct the row, or give the right --delimiter.")

    def _fault(self, number: int, cause: str, remedy: str) -> InputError:
        return refusal(self._path, cause, remedy, number)


def _with_nan_in_empty_cells(text: str, delimiter: str) -> str:
    text = f"\n{text}\n"
    for _ in range(2):  # neighbouring empty cells share a delimiter
        text = text.replace(delimiter * 2, f"{delimiter}nan{delimiter}")
    text = text.replace(f"\n{delimiter}", f"\nnan{delimiter}")
    return re.sub(f"{re.escape(delimiter)}\n", f"{delimiter}nan\n", text)[1:-1]
