"""The spreadsheet: a summary, then a sheet for each table."""

import io
import math
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import xlsxwriter

from respbench.reports.model import Cell, Column, Missing, Report, Row, Table
from respbench.reports.plotting import axis_label
from respbench.reports.render import summary
from respbench.reports.render.display import printable
from respbench.reports.render.folder import DistinctNames
from respbench.reports.render.tables import plain_rows

MAX_ROWS = 2000  # a cohort's breaths would take longer to write here than to find
_MAX_TEXT = 32_767  # Excel's limit
_FIXED_DATE = datetime(2000, 1, 1)  # so that the same tables give the same bytes


def write_workbook(report: Report, tables: Sequence[Table], path: Path) -> None:
    names = DistinctNames("History")  # which Excel keeps for itself
    whole = io.BytesIO()  # XlsxWriter would hide a full disk behind an error of its own
    with xlsxwriter.Workbook(whole, {"in_memory": True}) as book:
        book.set_properties({"title": printable(report.title), "created": _FIXED_DATE})
        for table in (_summary_table(report, tables), *tables, summary.archives_table(report)):
            sheet = book.add_worksheet(names.take(_sheet_name(table.name)))
            if len(table.rows) > MAX_ROWS:
                # None rather than some, so that nobody averages a part and takes it for the whole.
                sheet.write_string(0, 0, _too_long(table))
            else:
                _write_table(book, sheet, table)
    path.write_bytes(whole.getvalue())


def _sheet_name(name: str) -> str:
    return name if len(name) <= 28 else name[:27]  # Excel allows 31, and a count may be added


def _too_long(table: Table) -> str:
    return f"Its {len(table.rows)} rows are too many for this file: see its CSV file in tables/."


def _summary_table(report: Report, tables: Sequence[Table]) -> Table:
    lines = [("Report", report.title)]
    if report.simulated:
        lines.append(("Simulated", summary.simulated_banner(report)))
    if report.method == "published":
        lines.append(("Method", summary.PUBLISHED_BANNER))
    lines.append(("Verdict", summary.verdict_text(report)))
    lines += [(f"Warning ({warning.grade})", warning) for warning in report.graded_warnings]
    lines += [("Correction", text) for text in report.corrections]
    lines += [(f"Table {t.name}", _too_long(t)) for t in tables if len(t.rows) > MAX_ROWS]
    lines += [(section.title, section.method) for section in report.sections]
    lines.append(("Methods", summary.methods_paragraph(report)))
    rows: list[Row] = [{"item": item, "text": text} for item, text in lines]
    return Table("summary", "Summary", [Column("item", "Item"), Column("text", "Text")], rows)


def _write_table(book: Any, sheet: Any, table: Table) -> None:
    bold = book.add_format({"bold": True, "bottom": 1})
    rows = list(plain_rows(table))
    for i, column in enumerate(table.columns):
        cells = [row[i] for row in rows]
        longest = max((len(cell) for cell in cells if isinstance(cell, str)), default=0)
        style = book.add_format({"num_format": _number_format(column, cells), "valign": "top"})
        if longest > 100:
            style.set_text_wrap()
        sheet.set_column(i, i, min(max(len(column.name), longest, 9) + 2, 100), style)
        _write_text(sheet, 0, i, column.name, bold)
        if column.unit or column.meaning:
            sheet.write_comment(0, i, _description(column), {"width": 280, "height": 110})
        for row, cell in enumerate(cells, start=1):
            _write_cell(sheet, row, i, cell)
    sheet.freeze_panes(1, 0)


def _description(column: Column) -> str:
    label = axis_label(column.heading, column.stated_unit)
    return printable(f"{label}\n{column.meaning}".strip())


def _number_format(column: Column, cells: Sequence[Cell]) -> str:
    """Fixed decimals, unless they would show the whole column as zeros."""
    places = re.search(r"\.(\d+)f$", column.digits)
    if places and any(isinstance(c, float) and round(c, int(places[1])) for c in cells):
        return f"0.{'0' * int(places[1])}".rstrip(".")
    return "General"


def _write_cell(sheet: Any, row: int, column: int, cell: Cell) -> None:
    if isinstance(cell, Missing):
        sheet.write_comment(row, column, printable(cell.reason))
    elif isinstance(cell, bool):
        sheet.write_boolean(row, column, cell)
    elif not isinstance(cell, str) and math.isfinite(cell):
        sheet.write_number(row, column, cell)
    elif cell != "":
        _write_text(sheet, row, column, str(cell))


def _write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> None:
    """Always a string, never a formula or a link."""
    text = printable(text)[:_MAX_TEXT]
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for its XML
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], *style)
    else:
        sheet.write_string(row, column, text, *style)
