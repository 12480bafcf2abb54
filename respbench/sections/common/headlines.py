"""Headlines taken from a section's tables, so that the two cannot disagree."""

from collections.abc import Callable, Sequence

from respbench.reports.model import Headline, Missing, Row, Table


def row_headline(label: str, table: Table, name: str, row: Row, baseline: str = "") -> Headline:
    """The cell of the column `name`, with its interval if the table has one."""
    unit = next(column.unit for column in table.columns if column.name == name)
    low, high = (
        next((_number(row, key) for key in row if key != name == key.replace(end, "")), None)
        for end in ("_low", "_high")
    )
    value = row[name]
    assert not isinstance(value, str)
    interval = None if low is None or high is None else (low, high)
    return Headline(label, value, unit, interval, _number(row, baseline))


def worst_headline(
    label: str,
    table: Table,
    name: str,
    worst: Callable[[Sequence[float]], float] = max,
    rows: Sequence[Row] | None = None,
) -> Headline:
    """The least flattering of the rows. It is unknown if any is, as that may have been the one."""
    rows = table.rows if rows is None else rows
    known = [value for row in rows if (value := _number(row, name)) is not None]
    if len(rows) == 1:
        return row_headline(label, table, name, rows[0])
    if not rows or len(known) < len(rows):
        return Headline(label, Missing(f"{len(known)} of its {len(rows)} rows have one"))
    row = rows[known.index(worst(known))]
    return row_headline(f"{label} (worst of {len(rows)})", table, name, row)


def _number(row: Row, name: str) -> float | None:
    cell = row.get(name)
    return None if cell is None or isinstance(cell, str | Missing) else cell
