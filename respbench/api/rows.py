"""A table as the API returns it."""

import html
from collections.abc import Iterable, Sequence
from typing import Any

from respbench.config.errors import import_extra

Value = float | int | str | bool | None
_MAX_ROWS_SHOWN = 30


class Rows(list[dict[str, Value]]):
    """A list of rows, each a dictionary by column. A figure that could not be had is None."""

    def __init__(self, columns: Sequence[str], rows: Iterable[Sequence[Value]] = ()) -> None:
        super().__init__(dict(zip(columns, row, strict=True)) for row in rows)
        self.columns = tuple(columns)  # their names, in order

    def to_pandas(self) -> Any:
        """The same table as a `pandas.DataFrame`."""
        return import_extra("pandas", "notebook").DataFrame(list(self), columns=list(self.columns))

    def _repr_html_(self) -> str:
        def line(tag: str, cells: Iterable[Value]) -> str:
            texts = (html.escape(shown(cell)) for cell in cells)
            return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

        body = "".join(line("td", row.values()) for row in self[:_MAX_ROWS_SHOWN])
        more = f"<p>{len(self)} rows in all</p>" if len(self) > _MAX_ROWS_SHOWN else ""
        return f"<table>{line('th', self.columns)}{body}</table>{more}"


def shown(cell: object) -> str:
    return "" if cell is None else f"{cell:.5g}" if isinstance(cell, float) else str(cell)
