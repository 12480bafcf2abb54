"""Making a report from archives."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from respbench.api.arguments import FileOrMapping, PathLike, Paths, as_paths
from respbench.api.plugins import plugins_loaded
from respbench.api.rows import Rows
from respbench.archive.disk import require_folder
from respbench.config.errors import InputError, Problem, suggest
from respbench.dataset.folders import search
from respbench.reports.model import Method, Missing, Report
from respbench.reports.parallel import jobs_for
from respbench.reports.render.tables import join_tables, plain_rows
from respbench.sections.catalogue import ANALYSES

if TYPE_CHECKING:
    from rich.console import Console

_METHODS: tuple[Method, ...] = ("default", "published")
_BYTES_WORTH_A_PROCESS = 40_000_000  # analysed in about the time that one takes to start


@dataclass(frozen=True)
class ReportResult:
    """A report that was written. In a notebook it shows its page."""

    path: Path  # of report.html
    _report: Report = field(repr=False)

    @property
    def verdict(self) -> str:
        """`pass`, `fail`, `incomplete` or `no limits`."""
        return self._report.verdict

    @property
    def warnings(self) -> list[str]:
        """All that the page warns of, each with its remedy."""
        return self._report.warnings

    @property
    def faults(self) -> list[str]:
        """Those of the warnings that say that an archive or an analysis could not be used."""
        return list(self._report.faults)

    @cached_property
    def tables(self) -> dict[str, Rows]:
        """Each table's rows by its name. A figure that could not be had is None."""
        parts = (table for section in self._report.sections for table in section.tables)
        return {
            table.name: Rows(
                [column.name for column in table.columns],
                ([None if isinstance(c, Missing) else c for c in row] for row in plain_rows(table)),
            )
            for table in join_tables(parts)
        }

    def _repr_html_(self) -> str:
        return self._page

    @cached_property
    def _page(self) -> str:
        from respbench.reports.render import notebook_html

        return notebook_html(self._report)

    def print_summary(self, console: "Console | None" = None) -> None:
        """Print the verdict, the warnings and the key tables, as the command does."""
        from rich.console import Console

        from respbench.reports.render.terminal import print_summary

        print_summary(self._report, console or Console())


def report(
    paths: Paths,
    out: PathLike,
    *,
    method: str = "default",
    analyses: str | Sequence[str] = (),
    protocol: FileOrMapping | None = None,
    jobs: int | None = 1,
    plugins: Paths = (),
) -> ReportResult:
    """Make the tables and figures of some runs.

    Args:
        paths: One or several archives, or folders of them.
        out: The folder to write the report into.
        method: `published` repeats a study's own procedure.
        analyses: Only the analyses of these names.
        protocol: A protocol whose `report` entries replace the archives'. Its versions are pooled.
        jobs: How many processes to use; None chooses by the size of the study. Above 1, guard a
            script with `if __name__ == "__main__":`.
        plugins: Python files of your own analyses. With any, only one process is used.

    Returns:
        The page's `path`, the `verdict`, the `warnings`, and the `tables` by name.

    Raises:
        InputError: There is no archive, or an argument or a corrections file is wrong.

    Example:
        >>> made = report(example_archive, "report", analyses="power")
        >>> made.verdict, made.tables["power"][0]["load_ohm"]
        ('no limits', 160.0)
    """
    from respbench.api.building import build_report
    from respbench.reports.render import write_report

    chosen = next((known for known in _METHODS if known == method), None)
    if chosen is None:
        remedy = suggest(method, _METHODS)
        raise InputError(Problem(f"there is no method '{method}'", remedy, place="--method"))
    require_folder(Path(out))
    found = as_paths(paths)
    with plugins_loaded(as_paths(plugins)):
        # Another process could not unpickle what a file defines, having never run it.
        jobs = 1 if ANALYSES.from_files else jobs or _worthwhile_jobs(found)
        built = build_report(
            found,
            method=chosen,
            analyses=[analyses] if isinstance(analyses, str) else analyses,
            protocol=protocol,
            jobs=jobs,
        )
        return ReportResult(write_report(built, Path(out), jobs=jobs), built)


def _worthwhile_jobs(paths: Sequence[Path]) -> int:
    sizes = [path.stat().st_size for path in search(paths).archives]
    return jobs_for(min(len(sizes), sum(sizes) // _BYTES_WORTH_A_PROCESS))
