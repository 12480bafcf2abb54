"""Tables as people get them: rounded, footnoted and cut to fit a page or a terminal."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from respbench.reports.model import Cell, Column, Missing, Table, is_interval_end
from respbench.reports.prefixes import ShownUnit, shown_unit
from respbench.reports.render.numbers import column_digits, show_number, show_quantity
from respbench.reports.render.tables import plain_rows

# Columns that say what a row is about. One that is the same in every row is stated once instead.
_LABELS = (
    "group",
    "run",
    "subject",
    "specimen",
    "batch",
    "phase",
    "channel",
    "step",
    "step_number",
)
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
    is_attached: bool  # an interval's end or an unedited figure, which needs the column before it
    is_familiar: bool
    cells: Sequence[ShownCell]
    meaning: str

    @cached_property
    def longest(self) -> int:
        return max((len(cell.text) for cell in self.cells), default=0)

    @cached_property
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

    @property
    def meanings(self) -> list[tuple[str, str]]:
        """Those of an interval's ends, and of the labels that most tables have, are left out."""
        explained = (c for c in self.columns if c.meaning and not c.is_familiar)
        return list(dict.fromkeys((column.heading, column.meaning) for column in explained))

    def blocks(self, width: int, gap: int) -> list[list[ShownColumn]]:
        """The columns, in blocks of at most `width` characters that each repeat the first ones."""
        leading = next((i for i, c in enumerate(self.columns) if not c.is_label), 1)
        repeated = list(self.columns[: min(max(leading, 1), _MAX_REPEATED_COLUMNS)])
        while len(repeated) > 1 and _width(repeated, gap) > width // 2:
            repeated.pop()
        blocks = [list(repeated)]
        for group in _with_attached(self.columns[len(repeated) :]):
            is_too_wide = _width([*repeated, *group], gap) > width
            for kept in ([column] for column in group) if is_too_wide else [group]:
                if _width([*blocks[-1], *kept], gap) > width and len(blocks[-1]) > len(repeated):
                    blocks.append(list(repeated))
                blocks[-1] += kept
        return blocks


def _with_attached(columns: Sequence[ShownColumn]) -> list[list[ShownColumn]]:
    groups: list[list[ShownColumn]] = []
    for column in columns:
        if groups and column.is_attached:
            groups[-1].append(column)
        else:
            groups.append([column])
    return groups


def rows_of(block: Sequence[ShownColumn]) -> list[tuple[ShownCell, ...]]:
    return list(zip(*(column.cells for column in block), strict=True))


def printable(text: str) -> str:
    return _CONTROLS.sub("\ufffd", text.replace("\r\n", "\n"))


def show_table(table: Table, max_rows: int) -> ShownTable:
    rows = list(plain_rows(table, max_rows))
    missing = (cell.reason for row in rows for cell in row if isinstance(cell, Missing))
    footnotes = {reason: i for i, reason in enumerate(dict.fromkeys(missing), start=1)}
    cells = {column.name: [row[i] for row in rows] for i, column in enumerate(table.columns)}
    unit_columns = {column.unit_column for column in table.columns}
    kept, stated = [], []
    for column in (column for column in table.columns if column.name not in unit_columns):
        own = cells[column.name]
        if not _is_constant_label(table, column, own):
            kept.append(_with_common_unit(column, cells))
        elif own[0] != "" and (column.name, own[0]) != ("run", 1):
            stated.append(f"{column.heading.lower()} {own[0]}")
    units = _shown_units(kept, cells)
    shown = {c.name: _show_column(c, cells, units[c.unit], footnotes) for c in kept}
    columns = [column for name, column in shown.items() if not _says_no_more(name, shown)]
    title = f"{table.title} ({', '.join(stated)})" if stated else table.title
    notes = [printable(reason) for reason in footnotes]
    return ShownTable(
        printable(title), columns, notes, printable(table.note), len(rows), len(table.rows)
    )


def _says_no_more(name: str, shown: Mapping[str, ShownColumn]) -> bool:
    """Of an unedited column that differs from its figure only in digits that are not shown."""
    figure = name.removeprefix("unedited_")
    return figure != name and figure in shown and shown[figure].cells == shown[name].cells


def _is_constant_label(table: Table, column: Column, cells: Sequence[Cell]) -> bool:
    if column.name not in _LABELS or not cells or isinstance(cells[0], Missing):
        return False
    has_others = any(other.name not in _LABELS for other in table.columns)
    return has_others and all(row.get(column.name, "") == cells[0] for row in table.rows)


def _with_common_unit(column: Column, cells: Mapping[str, Sequence[Cell]]) -> Column:
    """If the rows name their units and all agree, the unit goes in the heading after all."""
    units = {str(unit) for unit in cells.get(column.unit_column, [""])}
    if len(units) > 1:
        return column
    return replace(column, unit="".join(units) + column.unit, unit_column="")


def _shown_units(
    columns: Sequence[Column], cells: Mapping[str, Sequence[Cell]]
) -> dict[str, ShownUnit]:
    """Columns of one unit share a prefix, so that a mean and its SD can be compared by eye."""
    values: dict[str, list[float]] = defaultdict(list)
    for column in columns:
        values[column.unit] += [] if column.unit_column else _numbers(cells[column.name])
    return {unit: shown_unit(unit, own) for unit, own in values.items()}


def _numbers(cells: Sequence[Cell]) -> list[float]:
    return [cell for cell in cells if not isinstance(cell, str | bool | Missing)]


def _show_column(
    column: Column,
    table_cells: Mapping[str, Sequence[Cell]],
    unit: ShownUnit,
    footnotes: Mapping[str, int],
) -> ShownColumn:
    cells = table_cells[column.name]
    digits = column_digits(column.digits, unit, _numbers(cells))

    def show(row: int, cell: Cell) -> ShownCell:
        if isinstance(cell, Missing):
            return ShownCell("", footnotes[cell.reason])
        if isinstance(cell, bool):
            return ShownCell("yes" if cell else "no")
        if not isinstance(cell, str) and column.unit_column:
            own_unit = f"{table_cells[column.unit_column][row]}{column.unit}"
            return ShownCell(printable(show_quantity(cell, own_unit, column.digits)))
        if isinstance(cell, str) or (isinstance(cell, int) and unit.factor == 1):
            return ShownCell(printable(str(cell)))
        return ShownCell(show_number(cell * unit.factor, digits, unit.name))

    numeric = not any(isinstance(cell, str | bool) for cell in cells if cell != "")
    return ShownColumn(
        heading=printable(column.heading),
        unit="" if column.unit_column else printable(unit.name),
        numeric=numeric,
        is_label=column.name in _LABELS or not numeric,
        is_attached=is_interval_end(column) or column.name.startswith("unedited_"),
        is_familiar=is_interval_end(column) or column.name in _LABELS,
        cells=[show(row, cell) for row, cell in enumerate(cells)],
        meaning=printable(column.meaning),
    )


def _width(columns: Sequence[ShownColumn], gap: int) -> int:
    return sum(column.min_width + gap for column in columns)
