"""CSV and JSON: the formats for programs, which keep every digit."""

import csv
import json
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TextIO

from respbench.config.text import spreadsheet_text
from respbench.config.version import VERSION
from respbench.reports.model import Cell, Missing, Report, Table
from respbench.reports.render.display import printable
from respbench.reports.render.summary import methods_paragraph
from respbench.reports.render.tables import TablePart, blocks_of

RESULTS_VERSION = 1
_json = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode


def write_csv(table: Table, path: Path) -> None:
    """The last column is always `note`. An analysis's own column of that name is merged into it."""
    names = [column.name for column in table.columns]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*(_csv_cell(name) for name in names if name != "note"), "note"])
        for block in blocks_of(table):
            texts = zip(names, block.texts(_csv_cell), strict=True)
            columns = [column for name, column in texts if name != "note"]
            writer.writerows(zip(*columns, _notes(block, names), strict=True))


def _notes(block: TablePart, names: Sequence[str]) -> list[str]:
    notes = [""] * block.count
    if "note" in names:
        notes = block.texts(_own_note)[names.index("note")]
    for row, why in block.missing().items():
        by_reason = defaultdict(list)
        for column, reason in why.items():
            by_reason[reason].append(names[column])
        reasons = (f"{', '.join(columns)}: {reason}" for reason, columns in by_reason.items())
        notes[row] = "; ".join(filter(None, (notes[row], *reasons)))
    return [note and _csv_cell(note) for note in notes]


def _own_note(cell: Cell) -> str:
    return "" if isinstance(cell, Missing) else str(cell)


def _csv_cell(cell: Cell) -> str:
    if isinstance(cell, str):
        return printable(spreadsheet_text(cell))
    if isinstance(cell, bool):
        return "true" if cell else "false"
    return "" if isinstance(cell, Missing) else repr(cell)


def write_json(report: Report, tables: Sequence[Table], path: Path) -> None:
    """Written a row to a line, so that a long table takes no memory and compares well."""
    head = {
        "format_version": RESULTS_VERSION,
        "respbench_version": VERSION,
        "title": report.title,
        "simulated": report.simulated,
        "method": report.method,
        "verdict": report.verdict,
        "warnings": report.warnings,
        "graded_warnings": [
            {"grade": warning.grade, "finding": warning.finding, "remedy": warning.remedy}
            for warning in report.graded_warnings
        ],
        "methods": methods_paragraph(report),
        "corrections": list(report.corrections),
        "archives": [asdict(source) for source in report.sources],
        "sections": [
            {"title": s.title, "method": s.method, "tables": [table.name for table in s.tables]}
            for s in report.sections
        ],
    }
    with path.open("w", encoding="utf-8", errors="replace", newline="\n") as file:
        text = json.dumps(head, ensure_ascii=False, allow_nan=False, indent=1)
        file.write(text.removesuffix("\n}") + ',\n "tables": {')
        for i, table in enumerate(tables):
            file.write(f"{',' if i else ''}\n  {_json(table.name)}: ")
            _write_json_table(table, file)
        file.write("\n }\n}\n")


def _write_json_table(table: Table, file: TextIO) -> None:
    columns = [
        {"name": c.name, "heading": c.heading, "unit": c.unit, "meaning": c.meaning}
        | ({"unit_column": c.unit_column} if c.unit_column else {})
        for c in table.columns
    ]
    head = {"title": table.title, "note": table.note, "columns": columns}
    file.write(_json(head).removesuffix("}") + ', "rows": [')
    names = [column.name for column in table.columns]
    keys = (_json(name).replace("%", "%%") for name in names)
    line = "\n   {" + ", ".join(f"{key}: %s" for key in keys) + "%s}"
    for i, block in enumerate(blocks_of(table)):
        reasons = [""] * block.count
        for row, why in block.missing().items():
            reasons[row] = f', "reasons": {_json({names[c]: text for c, text in why.items()})}'
        rows = zip(*block.texts(_json_cell), reasons, strict=True)
        file.write(("," if i else "") + ",".join(line % cells for cells in rows))
    file.write("\n  ]}")


def _json_cell(cell: Cell) -> str:
    if isinstance(cell, str):
        return _json(cell)
    if isinstance(cell, bool):
        return "true" if cell else "false"
    if isinstance(cell, Missing):
        return "null"
    # JSON has no infinity; "inf" reads as one in Python, R and MATLAB.
    return f'"{cell}"' if math.isinf(cell) else repr(cell)
