"""The spreadsheet: a summary, then a sheet for each table."""

import io
import itertools
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import xlsxwriter

from respbench.reports.model import Column, Report, Row, Table
from respbench.reports.plotting import axis_label
from respbench.reports.render import summary
from respbench.reports.render.display import printable
from respbench.reports.render.folder import DistinctNames
from respbench.reports.render.sheet_cells import copy_with_cells
from respbench.reports.render.tables import blocks_of, plain_rows

MAX_ROWS = 50_000  # well within Excel's limit, and quick to open
MAX_COMMENTS = 2000  # a sheet; they are held in memory, and slow Excel down
_FIXED_DATE = datetime(2000, 1, 1)  # so that the same tables give the same bytes


def write_workbook(report: Report, tables: Sequence[Table], path: Path) -> None:
    empty = io.BytesIO()
    with xlsxwriter.Workbook(empty, {"in_memory": True}) as book:
        to_fill = _add_sheets(book, report, tables)
    with path.open("wb") as file:
        copy_with_cells(empty, file, to_fill)


def _add_sheets(book: Any, report: Report, tables: Sequence[Table]) -> dict[int, Table]:
    """Everything but the tables' cells. Returns the tables that are to go in, by sheet number."""
    to_fill = {}
    names = DistinctNames("History")  # which Excel keeps for itself
    book.set_properties({"title": printable(report.title), "created": _FIXED_DATE})
    for table in (_summary_table(report), *tables, summary.archives_table(report)):
        sheet = book.add_worksheet(names.take(_sheet_name(table.name)))
        if len(table.rows) > MAX_ROWS:
            # None rather than some, so that nobody averages a part and takes it for the whole.
            text = f"Its {len(table.rows)} rows are too many for this file: see its CSV in tables/."
            sheet.write_string(0, 0, text)
        elif table.columns:
            _write_header(book, sheet, table)
            _write_comments(sheet, table)
            to_fill[len(book.worksheets())] = table
    return to_fill


def _sheet_name(name: str) -> str:
    return name if len(name) <= 28 else name[:27]  # Excel allows 31, and a count may be added


def _summary_table(report: Report) -> Table:
    lines = [("Report", report.title)]
    if report.simulated:
        lines.append(("Simulated", summary.simulated_banner(report)))
    if report.method == "published":
        lines.append(("Method", summary.PUBLISHED_BANNER))
    lines.append(("Verdict", summary.verdict_text(report)))
    lines += [("Warning", text) for text in report.warnings]
    lines += [("Correction", text) for text in report.corrections]
    lines += [(section.title, section.method) for section in report.sections]
    rows: list[Row] = [{"item": item, "text": text} for item, text in lines]
    return Table("summary", "Summary", [Column("item", "Item"), Column("text", "Text")], rows)


def _write_header(book: Any, sheet: Any, table: Table) -> None:
    bold = book.add_format({"bold": True, "bottom": 1})
    sample = list(plain_rows(table, 50))
    for i, column in enumerate(table.columns):
        cells = [row[i] for row in sample]
        longest = max((len(cell) for cell in cells if isinstance(cell, str)), default=0)
        style = book.add_format({"num_format": _number_format(column), "valign": "top"})
        if longest > 100:
            style.set_text_wrap()
        sheet.set_column(i, i, min(max(len(column.name), longest, 9) + 2, 100), style)
        sheet.write_string(0, i, printable(column.name), bold)
        if column.unit:
            sheet.write_comment(0, i, printable(axis_label(column.heading, column.unit)))
    sheet.freeze_panes(1, 0)


def _number_format(column: Column) -> str:
    places = re.search(r"\.(\d+)f$", column.digits)
    return f"0.{'0' * int(places[1])}".rstrip(".") if places else "General"


def _write_comments(sheet: Any, table: Table) -> None:
    missing = itertools.islice(_missing_cells(table), MAX_COMMENTS)
    for count, (row, column, reason) in enumerate(missing, start=1):
        if count == MAX_COMMENTS:
            reason += "\nThe reasons for later empty cells are in the CSV file's note column."
        sheet.write_comment(row, column, printable(reason))


def _missing_cells(table: Table) -> Iterator[tuple[int, int, str]]:
    first = 1
    for block in blocks_of(table):
        for row, why in block.missing().items():
            yield from ((first + row, column, reason) for column, reason in why.items())
        first += block.count
