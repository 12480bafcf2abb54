"""An Excel sheet, given as lines of tab-separated cells, so that it is read like any table."""

import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl

from respbench.config.errors import suggest
from respbench.exchange.importing.cells import is_number
from respbench.exchange.importing.lines import Lines
from respbench.exchange.importing.model import ReadOptions, refusal
from respbench.exchange.importing.titles import folded

_BATCH_ROWS = 10_000
_PROBED_ROWS = 200


@contextmanager
def open_sheet(path: Path, options: ReadOptions) -> Iterator[Lines]:
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no samples
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state a size that cuts the data short
            lines = Lines(_batches(_choose_sheet(path, book.worksheets, options.part)))
            lines.take(options.skip)
            yield lines


def _choose_sheet(path: Path, sheets: list[Any], part: str | None) -> Any:
    if part is not None:
        named = [sheet for sheet in sheets if folded(sheet.title) == folded(part)]
        numbered = [sheet for i, sheet in enumerate(sheets, 1) if str(i) == part]
        if named or numbered:
            return (named or numbered)[0]
        titles = [sheet.title for sheet in sheets]
        raise refusal(path, f"there is no sheet '{part}'", suggest(part, titles))
    # A cover sheet with a few facts on it is not a recording.
    counts = [_rows_with_numbers(sheet) for sheet in sheets]
    tables = [s for s, count in zip(sheets, counts, strict=True) if count > max(counts) / 4]
    if len(tables) > 1:
        titles = [sheet.title for sheet in tables]
        remedy = f"Give --part and one of: {', '.join(titles)}. A recipe can join them."
        raise refusal(path, "several sheets hold numbers", remedy)
    return (tables or sheets)[0]


def _rows_with_numbers(sheet: Any) -> int:
    rows = sheet.iter_rows(max_row=_PROBED_ROWS, values_only=True)
    return sum(any(is_number(str(cell)) for cell in row) for row in rows)


def _batches(sheet: Any) -> Iterator[list[str]]:
    rows, width = sheet.iter_rows(values_only=True), 0
    while batch := list(islice(rows, _BATCH_ROWS)):
        width = max(width, *map(len, batch))
        yield ["\t".join([*map(_text, row), *[""] * (width - len(row))]) for row in batch]


def _text(cell: object) -> str:
    if isinstance(cell, float):
        # An exponent shows that the point is decimal, whatever the cells that hold text use.
        text = repr(cell)
        return text if "e" in text else f"{text}e0"
    if isinstance(cell, bool):
        return str(int(cell))
    if isinstance(cell, datetime | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    text = "" if cell is None else " ".join(str(cell).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
