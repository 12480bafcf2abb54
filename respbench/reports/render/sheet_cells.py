"""The cells of a workbook's sheets, as SpreadsheetML (ECMA-376, part 1, section 18.3).

XlsxWriter makes everything else. Given the cells one by one, it took longer over a cohort's
breaths than finding them did.
"""

import math
import re
from collections.abc import Iterator, Mapping
from html import escape
from typing import IO
from zipfile import ZIP_DEFLATED, ZipFile

from xlsxwriter.utility import xl_col_to_name

from respbench.reports.model import Cell, Missing, Table
from respbench.reports.render.display import printable
from respbench.reports.render.tables import blocks_of

_NUMBER = "><v>{!r}</v>".format
_MAX_TEXT = 32_767  # Excel's limit
_COLUMN_STYLE = re.compile(r'<col min="(\d+)" max="(\d+)"[^>]* style="(\d+)"')
# Characters that XML lacks are written as _xHHHH_, and so is the start of text that looks so.
_CODED = re.compile("_(?=x[0-9a-fA-F]{4}_)|[\ufffe\uffff]")


def copy_with_cells(empty: IO[bytes], filled: IO[bytes], tables: Mapping[int, Table]) -> None:
    """Copy a workbook, and put each table under the header of its sheet (numbered from 1)."""
    by_part = {f"xl/worksheets/sheet{number}.xml": table for number, table in tables.items()}
    with ZipFile(empty) as source, ZipFile(filled, "w", ZIP_DEFLATED, compresslevel=1) as target:
        for name in source.namelist():
            with target.open(name, "w") as part:
                if name in by_part:
                    for text in _sheet(source.read(name).decode(), by_part[name]):
                        part.write(text.encode())
                else:
                    part.write(source.read(name))


def _sheet(empty: str, table: Table) -> Iterator[str]:
    head = empty[: empty.index("</row>")]
    styles = {
        column: style
        for first, last, style in _COLUMN_STYLE.findall(head)
        for column in range(int(first) - 1, int(last))
    }
    corner = f"{xl_col_to_name(len(table.columns) - 1)}{len(table.rows) + 1}"
    yield re.sub(r'<dimension ref="[^"]*"', f'<dimension ref="A1:{corner}"', head) + "</row>"
    cells = "".join(
        f'<c r="{xl_col_to_name(i)}{{0}}" s="{styles.get(i, 0)}"{{{i + 1}}}</c>'
        for i in range(len(table.columns))
    )
    row, first = f'<row r="{{0}}">{cells}</row>', 2
    for block in blocks_of(table):
        numbers = map(str, range(first, first + block.count))
        yield "".join(map(row.format, numbers, *block.texts(_content, _NUMBER)))
        first += block.count
    yield empty[empty.index("</sheetData>") :]


def _content(cell: Cell) -> str:
    """What follows a cell's address and style. Text is always a string, never a formula."""
    if isinstance(cell, Missing) or cell == "":
        return ">"
    if isinstance(cell, bool):
        return f' t="b"><v>{cell:d}</v>'
    if isinstance(cell, str) or math.isinf(cell):
        text = escape(printable(str(cell))[:_MAX_TEXT], quote=False)
        text = _CODED.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
        return f' t="inlineStr"><is><t xml:space="preserve">{text}</t></is>'
    return _NUMBER(cell)
