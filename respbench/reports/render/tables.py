"""Tables as programs get them: joined by name, with plain Python values in every cell."""

import itertools
import math
import numbers
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from respbench.reports.long_rows import LongRows
from respbench.reports.model import Cell, Column, Missing, Table
from respbench.reports.render.numbers import NOT_A_NUMBER

_BLOCK_ROWS = 4096


@dataclass(frozen=True)
class TablePart:
    """Consecutive rows, held by column, so that a long table needs few calls for each cell."""

    count: int
    columns: Sequence[Sequence[Cell]]  # one that is the same in all the rows may hold one cell

    def texts(self, of_cell: Callable[[Cell], str]) -> list[list[str]]:
        """Each column as text. `of_cell` must agree with `repr` on finite floats."""
        return [
            list(map(repr if _are_finite_floats(cells) else of_cell, cells))
            * (self.count // len(cells))
            for cells in self.columns
        ]

    def missing(self) -> dict[int, dict[int, str]]:
        """The reason for each missing cell, by row and then by column."""
        found: dict[int, dict[int, str]] = defaultdict(dict)
        for column, cells in enumerate(self.columns):
            if Missing in set(map(type, cells)):
                for row, cell in enumerate([*cells] * (self.count // len(cells))):
                    if isinstance(cell, Missing):
                        found[row][column] = cell.reason
        return dict(sorted(found.items()))


def plain_cell(value: object) -> Cell:
    """NumPy's scalars become Python's, NaN becomes Missing, and no value becomes empty text."""
    if isinstance(value, float):
        return NOT_A_NUMBER if math.isnan(value) else float(value)
    if isinstance(value, Missing | int):
        return value
    if isinstance(value, np.generic):
        return plain_cell(value.item())
    if isinstance(value, numbers.Real):
        return plain_cell(float(value))
    return "" if value is None else str(value)


def plain_rows(table: Table, most: int | None = None) -> Iterator[list[Cell]]:
    names = [column.name for column in table.columns]
    for row in table.rows if most is None else table.rows[:most]:
        yield [plain_cell(row.get(name)) for name in names]


def blocks_of(table: Table) -> Iterator[TablePart]:
    if not isinstance(table.rows, LongRows):
        rows = plain_rows(table)
        while some := list(itertools.islice(rows, _BLOCK_ROWS)):
            yield TablePart(len(some), list(zip(*some, strict=True)))
        return
    for shared, own in table.rows.blocks():
        given = (own.get(column.name, [shared.get(column.name)]) for column in table.columns)
        yield TablePart(max(map(len, own.values())), [_plain_column(cells) for cells in given])


def _plain_column(cells: Sequence[Any]) -> Sequence[Cell]:
    return cells if _are_finite_floats(cells) else list(map(plain_cell, cells))


def _are_finite_floats(cells: Sequence[Any]) -> bool:
    return set(map(type, cells)) == {float} and math.isfinite(sum(cells))


def join_tables(tables: Iterable[Table]) -> list[Table]:
    by_name: dict[str, list[Table]] = defaultdict(list)
    for table in tables:
        by_name[table.name].append(table)
    return [parts[0] if len(parts) == 1 else _joined(parts) for parts in by_name.values()]


def _joined(parts: Sequence[Table]) -> Table:
    columns: dict[str, Column] = {}
    for column in (column for part in parts for column in part.columns):
        if columns.setdefault(column.name, column).unit != column.unit:
            columns[column.name] = replace(columns[column.name], unit="units differ")
    return replace(
        parts[0],
        columns=list(columns.values()),
        rows=[row for part in parts for row in part.rows],
        note=" ".join(dict.fromkeys(part.note for part in parts if part.note)),
    )
