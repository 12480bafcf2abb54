"""The files of a report, and their names."""

from pathlib import Path

from respbench.reports.model import Report
from respbench.reports.render.figures import save_figures
from respbench.reports.render.folder import MANIFEST, DistinctNames
from respbench.reports.render.latex import latex_table
from respbench.reports.render.page import FilesBeside, render_page
from respbench.reports.render.plain import write_csv, write_json
from respbench.reports.render.summary import caveat, headlines_table, limits_table
from respbench.reports.render.tables import join_tables
from respbench.reports.render.workbook import write_workbook

PAGE, WORKBOOK, RESULTS = "report.html", "tables.xlsx", "results.json"


def write_formats(report: Report, folder: Path, jobs: int) -> None:
    parts = [table for section in report.sections for table in section.tables]
    answers = [table for table in (headlines_table(report), limits_table(report)) if table.rows]
    tables = join_tables([*answers, *parts])
    stems = DistinctNames()
    paths = {table.name: f"tables/{stems.take(table.name)}" for table in tables}

    def write_tables() -> None:
        (folder / "tables").mkdir()
        for table in tables:
            write_csv(table, folder / f"{paths[table.name]}.csv")
            _write_text(folder / f"{paths[table.name]}.tex", latex_table(table, caveat(report)))
        write_json(report, tables, folder / RESULTS)
        write_workbook(report, tables, folder / WORKBOOK)

    figures = save_figures(report, folder, jobs, meanwhile=write_tables)
    files = FilesBeside(paths, _write_section_files(report, folder))
    _write_text(folder / PAGE, render_page(report, figures, files))


def _write_section_files(report: Report, folder: Path) -> list[list[str]]:
    names = DistinctNames(PAGE, WORKBOOK, RESULTS, MANIFEST, "tables", "figures")
    written: list[list[str]] = []
    for section in report.sections:
        written.append([names.take(name, keep_suffix=True) for name in section.files])
        for name, text in zip(written[-1], section.files.values(), strict=True):
            _write_text(folder / name, text)
    return written


def _write_text(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", errors="replace", newline="\n")
