"""The commands that work on archives and journals."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from respbench.cli import options
from respbench.config.garbage import collect_garbage_rarely


def point_to_orphans(paths: Iterable[Path]) -> None:
    from respbench.api.reporting import orphan_problems

    for problem in orphan_problems(paths):
        typer.echo(str(problem), err=True)


def recover(folder: Annotated[Path, typer.Argument(help="A folder, or one journal.")]) -> None:
    """Seal what a crash left. A live run is left alone."""
    from respbench.archive.journal_writer import holding
    from respbench.archive.sealing import find_journals, seal_journal
    from respbench.config.errors import InputError, Problem, RespbenchError

    if not (folder.is_dir() or find_journals(folder)):
        raise InputError(Problem("this is no folder or journal", "Check the path.", str(folder)))
    journals, status = find_journals(folder), 0
    for journal in journals:
        try:
            with holding(journal) as is_free:
                if not is_free:
                    typer.echo(f"{journal}: its run is still going, so it was left alone.")
                elif journal.exists():
                    archive = seal_journal(journal)
                    typer.echo(f"Sealed {archive}" if archive else f"{journal} was empty.")
        except (RespbenchError, OSError) as error:
            typer.echo(f"{error}\n{journal} is kept as it was.", err=True)
            status = options.FAULT
    if not journals:
        typer.echo(f"There is nothing to recover in {folder}.")
    raise typer.Exit(status)


def show(archive: Annotated[Path, typer.Argument(help="An archive.")]) -> None:
    """Summarise an archive: its signals, steps, answers and events."""
    from respbench.api.describe import describe_archive
    from respbench.archive.reader import open_archive

    point_to_orphans([archive] if archive.is_dir() else archive.parent.glob("*.journal"))
    with open_archive(archive) as opened:
        typer.echo(describe_archive(opened))


def verify(paths: Annotated[list[Path], typer.Argument(help="Archives, or folders.")]) -> None:
    """Check every checksum."""
    from respbench.archive.reader import DamagedArchiveError, find_archives, verify_archive
    from respbench.config.errors import InputError

    point_to_orphans(paths)
    statuses = set()
    for path in find_archives(paths):
        try:
            typer.echo(f"{path}: intact, sha256 {verify_archive(path)}")
        except InputError as error:
            typer.echo(str(error), err=True)
            is_damaged = isinstance(error, DamagedArchiveError)
            statuses.add(options.FAULT if is_damaged else options.BAD_INPUT)
    raise typer.Exit(min(statuses, default=0))


def report(
    paths: Annotated[list[Path], typer.Argument(help="Archives, or folders of them.")],
    out: Annotated[Path, typer.Option(help="The folder to write the report into.")],
    method: Annotated[
        str, typer.Option(help="'published' repeats the study's own procedure.")
    ] = "default",
    analysis: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this analysis; may be repeated.")
    ] = None,
    protocol: Annotated[
        str | None,
        typer.Option(help="Use this protocol's report entries, and pool its versions."),
    ] = None,
    jobs: options.Jobs = None,
) -> None:
    """Make the tables and figures of some archives."""
    collect_garbage_rarely()
    from respbench.api import reporting
    from respbench.cli.results import print_result

    jobs = jobs or reporting.worthwhile_jobs(paths)
    result = reporting.report(
        paths, out, method=method, analyses=analysis or (), protocol=protocol, jobs=jobs
    )
    raise typer.Exit(print_result(result))
