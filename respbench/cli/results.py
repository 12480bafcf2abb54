"""Showing results at the terminal."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import typer

from respbench.cli.options import FAULT, LIMIT_FAILED

if TYPE_CHECKING:
    from respbench.api.reporting import ReportResult


def finish_with_report(result: "ReportResult | None") -> NoReturn:
    """Print the key tables and the report's path, and exit with the status that they earn."""
    if result is None:
        raise typer.Exit
    result.print_summary()
    typer.echo(f"Report: {result.path}")
    raise typer.Exit(FAULT if result.faults else LIMIT_FAILED if result.verdict == "fail" else 0)


def point_to_orphans(folders: Iterable[Path], *, below: bool = True) -> None:
    from respbench.api.archives import unsealed_recordings

    for problem in unsealed_recordings(folders, below=below):
        typer.echo(str(problem), err=True)
