"""An Excel sheet, given as lines of tab-separated cells, so that it is read like any table."""

import io
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any
from zipfile import ZipInfo

from respbench.config.errors import import_extra
from respbench.exchange.importing import limits
from respbench.exchange.importing.model import ReadOptions, refusal
from respbench.exchange.importing.text.cells import is_number
from respbench.exchange.importing.text.lines import Lines
from respbench.exchange.importing.titles import choose_part

_BATCH_ROWS = 2000
_PROBED_ROWS = 200
_MAX_TEXTS_BYTES = 64 << 20  # as objects, they take ten times as much
_MAX_ROWS = 1 << 20  # Excel's own limit

Sheet = Callable[[], Iterator[Sequence[object]]]


@contextmanager
def open_xlsx(path: Path, members: Sequence[ZipInfo], options: ReadOptions) -> Iterator[Lines]:
    import openpyxl

    # Only the sheets are streamed. The texts and the styles are loaded whole.
    loaded = (m for m in members if m.filename.endswith(".xml") and "sheets/" not in m.filename)
    limits.check_loaded(path, sum(member.file_size for member in loaded), _MAX_TEXTS_BYTES)
    for member in members:
        limits.check_packing(path, member.compress_size, member.file_size)
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no samples
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state a size that cuts the data short
            sheets = {s.title: partial(s.iter_rows, values_only=True) for s in book.worksheets}
            yield _lines(path, sheets, options)


@contextmanager
def open_xls(path: Path, options: ReadOptions) -> Iterator[Lines]:
    xlrd = import_extra("xlrd", "formats")
    limits.check_loaded(path, path.stat().st_size, _MAX_TEXTS_BYTES)

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows(name: str) -> Iterator[list[object]]:
        return (list(map(value, row)) for row in book.sheet_by_name(name).get_rows())

    try:
        book = xlrd.open_workbook(
            file_contents=path.read_bytes(), logfile=io.StringIO(), ragged_rows=True
        )
    except xlrd.XLRDError as error:
        cause = "this is a locked workbook, or another Office file"
        raise refusal(path, cause, "Save it as a workbook with no password.") from error
    yield _lines(path, {name: partial(rows, name) for name in book.sheet_names()}, options)


def _lines(path: Path, sheets: Mapping[str, Sheet], options: ReadOptions) -> Lines:
    # A cover sheet with a few facts on it is not a recording.
    counts = {
        name: 0 if name.lower().startswith("meta") else _rows_with_numbers(path, sheet)
        for name, sheet in sheets.items()
    }
    tables = [name for name, count in counts.items() if count > max(counts.values()) / 4]
    chosen = choose_part(path, "sheet", list(sheets), tables, options.part)
    lines = Lines(_batches(path, sheets[chosen]))
    lines.take(options.skip)
    return lines


def _cells(path: Path, sheet: Sheet) -> Iterator[list[str]]:
    for row in islice(sheet(), _MAX_ROWS):
        last = max((at + 1 for at, cell in enumerate(row) if cell not in (None, "")), default=0)
        limits.check_columns(path, last)
        yield list(map(_text, row[:last]))


def _rows_with_numbers(path: Path, sheet: Sheet) -> int:
    return sum(any(map(is_number, row)) for row in islice(_cells(path, sheet), _PROBED_ROWS))


def _batches(path: Path, sheet: Sheet) -> Iterator[list[str]]:
    rows, width = _cells(path, sheet), 0
    while batch := list(islice(rows, _BATCH_ROWS)):
        width = max(width, *map(len, batch))
        yield ["\t".join([*row, *[""] * (width - len(row))]) for row in batch]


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
    text = "" if cell is None else " ".join(str(cell)[:1000].split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
