"""Making a report from archives, for the commands and for Python."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from respbench.archive.disk import require_folder
from respbench.archive.reader import find_archives, unsealed
from respbench.archive.sealing import find_orphans
from respbench.config.catalogue import find_file
from respbench.config.errors import InputError, Problem, suggest
from respbench.protocols.schema import SHIPPED_PROTOCOLS
from respbench.reports.model import Method, Missing, Report
from respbench.reports.parallel import jobs_for
from respbench.reports.render.tables import join_tables, plain_rows

PathLike = str | os.PathLike[str]
_METHODS: tuple[Method, ...] = ("default", "published")
_BYTES_WORTH_A_PROCESS = 40_000_000  # analysed in about the time that one takes to start


@dataclass(frozen=True)
class ReportResult:
    path: Path  # of report.html
    _report: Report = field(repr=False)

    @property
    def verdict(self) -> str:
        """`pass`, `fail`, `incomplete` or `no limits`."""
        return self._report.verdict

    @property
    def warnings(self) -> list[str]:
        return self._report.warnings

    @property
    def tables(self) -> dict[str, list[dict[str, float | int | str | bool | None]]]:
        """Each table's rows by its name. A figure that could not be had is None."""
        parts = (table for section in self._report.sections for table in section.tables)
        return {
            table.name: [
                {
                    column.name: None if isinstance(cell, Missing) else cell
                    for column, cell in zip(table.columns, row, strict=True)
                }
                for row in plain_rows(table)
            ]
            for table in join_tables(parts)
        }


def report(
    paths: PathLike | Iterable[PathLike],
    out: PathLike,
    *,
    method: str = "default",
    analyses: str | Sequence[str] = (),
    protocol: PathLike | None = None,
    jobs: int = 1,
) -> ReportResult:
    """Write the report of some archives, or folders of them, into the folder `out`."""
    from respbench.api.building import build_report
    from respbench.reports.render import write_report

    found = [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))
    chosen = next((known for known in _METHODS if known == method), None)
    if chosen is None:
        remedy = suggest(method, _METHODS)
        raise InputError(Problem(f"there is no method '{method}'", remedy, place="--method"))
    require_folder(Path(out))
    orphans = orphan_problems(found)
    try:
        built = build_report(
            found,
            method=chosen,
            analyses=[analyses] if isinstance(analyses, str) else analyses,
            protocol=find_file(Path(protocol), SHIPPED_PROTOCOLS, "protocol") if protocol else None,
            jobs=jobs,
        )
    except InputError as error:
        raise InputError(*error.problems, *orphans) from error
    built = replace(built, notices=[*map(str, orphans), *built.notices])
    return ReportResult(write_report(built, Path(out), jobs=jobs), built)


def worthwhile_jobs(paths: Sequence[Path]) -> int:
    try:
        sizes = [path.stat().st_size for path in find_archives(paths)]
    except (InputError, OSError):  # the report itself says what is wrong
        return 1
    return jobs_for(min(len(sizes), sum(sizes) // _BYTES_WORTH_A_PROCESS))


def orphan_problems(paths: Iterable[Path]) -> list[Problem]:
    return [unsealed(journal) for path in paths for journal in find_orphans(path)]
