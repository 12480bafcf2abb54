"""Tables as people get them: rounded, footnoted and cut to fit a page or a terminal."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from respbench.reports.model import Cell, Column, Missing, Table
from respbench.reports.render.tables import plain_rows

# Columns that say what a row is about. One that is the same in every row is stated once instead.
_LABELS = ("group", "run", "subject", "phase", "channel", "step", "step_number")
_MAX_UNBROKEN = 16
_MAX_REPEATED_COLUMNS = 4
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


@dataclass(frozen=True)
class ShownCell:
    text: str
    footnote: int = 0  # from 1, if the cell is missing


@dataclass(frozen=True)
class ShownColumn:
    heading: str
    unit: str
    numeric: bool
    is_label: bool
    is_interval_end: bool
    cells: Sequence[ShownCell]

    @property
    def longest(self) -> int:
        return max((len(cell.text) for cell in self.cells), default=0)

    @property
    def min_width(self) -> int:
        """In characters, with lines broken at spaces and within very long words."""
        words = [*self.heading.split(), *(w for cell in self.cells for w in cell.text.split())]
        longest_word = min(max(map(len, words), default=0), _MAX_UNBROKEN)
        prose = self.longest if self.numeric else min(self.longest // 3, 2 * _MAX_UNBROKEN)
        return max(longest_word, prose, len(self.unit), 3)


@dataclass(frozen=True)
class ShownTable:
    title: str
    columns: Sequence[ShownColumn]
    footnotes: Sequence[str]
    note: str
    shown_rows: int
    total_rows: int

    def blocks(self, width: int, gap: int) -> list[list[ShownColumn]]:
        """The columns, in blocks of at most `width` characters that each repeat the first ones."""
        leading = next((i for i, c in enumerate(self.columns) if not c.is_label), 1)
        repeated = list(self.columns[: min(max(leading, 1), _MAX_REPEATED_COLUMNS)])
        while len(repeated) > 1 and _width(repeated, gap) > width // 2:
            repeated.pop()
        blocks = [list(repeated)]
        for group in _with_intervals(self.columns[len(repeated) :]):
            is_too_wide = _width([*repeated, *group], gap) > width
            for kept in ([column] for column in group) if is_too_wide else [group]:
                if _width([*blocks[-1], *kept], gap) > width and len(blocks[-1]) > len(repeated):
                    blocks.append(list(repeated))
                blocks[-1] += kept
        return blocks


def _with_intervals(columns: Sequence[ShownColumn]) -> list[list[ShownColumn]]:
    """An interval's ends say nothing apart from the figure that they belong to."""
    groups: list[list[ShownColumn]] = []
    for column in columns:
        if groups and column.is_interval_end:
            groups[-1].append(column)
        else:
            groups.append([column])
    return groups


def rows_of(block: Sequence[ShownColumn]) -> list[tuple[ShownCell, ...]]:
    return list(zip(*(column.cells for column in block), strict=True))


def printable(text: str) -> str:
    return _CONTROLS.sub("\ufffd", text.replace("\r\n", "\n"))


def show_number(value: float, digits: str = ".4g", unit: str = "") -> str:
    if math.isinf(value):
        return "-∞" if value < 0 else "open" if unit in ("Ω", "ohm") else "∞"
    text = format(value, ".0f" if digits.endswith("d") else digits)
    if "e+" in text and digits.endswith("g") and abs(value) < 1e9:
        text = f"{float(text):.0f}"
    is_zero = not re.search("[1-9]", text)
    return text.lstrip("+-") if is_zero else text.removesuffix(".")


def show_table(table: Table, max_rows: int) -> ShownTable:
    rows = list(plain_rows(table, max_rows))
    missing = (cell.reason for row in rows for cell in row if isinstance(cell, Missing))
    footnotes = {reason: i for i, reason in enumerate(dict.fromkeys(missing), start=1)}
    columns, stated = [], []
    for i, column in enumerate(table.columns):
        cells = [row[i] for row in rows]
        if not _is_constant_label(table, column, cells):
            columns.append(_show_column(column, cells, footnotes))
        elif cells[0] != "" and (column.name, cells[0]) != ("run", 1):
            stated.append(f"{column.heading.lower()} {cells[0]}")
    title = f"{table.title} ({', '.join(stated)})" if stated else table.title
    notes = [printable(reason) for reason in footnotes]
    return ShownTable(
        printable(title), columns, notes, printable(table.note), len(rows), len(table.rows)
    )


def _is_constant_label(table: Table, column: Column, cells: Sequence[Cell]) -> bool:
    if column.name not in _LABELS or not cells or isinstance(cells[0], Missing):
        return False
    has_others = any(other.name not in _LABELS for other in table.columns)
    return has_others and all(row.get(column.name, "") == cells[0] for row in table.rows)


def _show_column(column: Column, cells: Sequence[Cell], footnotes: dict[str, int]) -> ShownColumn:
    shown = [
        ShownCell("", footnotes[cell.reason])
        if isinstance(cell, Missing)
        else ShownCell(_text(cell, column))
        for cell in cells
    ]
    given = [cell for cell in cells if cell != "" and not isinstance(cell, Missing)]
    numeric = not any(isinstance(cell, str | bool) for cell in given)
    is_label = column.name in _LABELS or not numeric
    heading, unit = printable(column.heading), printable(column.unit)
    is_interval_end = bool(re.search("_(low|high)(_|$)", column.name))
    return ShownColumn(heading, unit, numeric, is_label, is_interval_end, shown)


def _text(cell: float | int | str | bool, column: Column) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return show_number(cell, column.digits, column.unit)
    return printable(str(cell))


def _width(columns: Sequence[ShownColumn], gap: int) -> int:
    return sum(column.min_width + gap for column in columns)
