"""The commands that work on archives and journals."""

from pathlib import Path
from typing import Annotated

import typer

import respbench
from respbench.api import collect_garbage_rarely
from respbench.cli import options
from respbench.cli.results import finish_with_report, point_to_orphans

_STATUSES = {"damaged": options.FAULT, "unreadable": options.BAD_INPUT}
_Pattern = Annotated[str | None, typer.Option(metavar="NAME", help="Only these; * is any text.")]
_Day = Annotated[str | None, typer.Option(metavar="DATE", help="Such as 2026-03-01; included.")]


def recover(folder: Annotated[Path, typer.Argument(help="A folder, or one journal.")]) -> None:
    """Seal what a crash left. A live run is left alone."""
    recovered = respbench.recover(folder)
    for each in recovered:
        typer.echo(each.message, err=each.status == "failed")
    if not recovered:
        typer.echo(f"There is nothing to recover in {folder}.")
    raise typer.Exit(options.FAULT if any(each.status == "failed" for each in recovered) else 0)


def runs(
    paths: Annotated[list[Path] | None, typer.Argument(help="Folders; else this one.")] = None,
    specimen: _Pattern = None,
    subject: _Pattern = None,
    protocol: _Pattern = None,
    since: _Day = None,
    until: _Day = None,
) -> None:
    """List the runs in a folder as a table."""
    listed = respbench.list_runs(
        paths or ".",
        specimen=specimen,
        subject=subject,
        protocol=protocol,
        since=since,
        until=until,
    )
    typer.echo(listed)
    for warning in listed.warnings:
        typer.echo(warning, err=True)


def show(archive: Annotated[Path, typer.Argument(help="An archive.")]) -> None:
    """Summarise an archive: its signals, steps, answers and events."""
    point_to_orphans([archive if archive.is_dir() else archive.parent], below=False)
    typer.echo(respbench.show(archive))


def view(
    path: Annotated[Path, typer.Argument(help="An archive, or a folder of them.")] = Path(),
    at: Annotated[float | None, typer.Option(metavar="SECONDS", help="Open at this time.")] = None,
    screenshot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the first picture, and exit.")
    ] = None,
    protocol: Annotated[
        str | None, typer.Option(help="Use this protocol's report entries.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Where to make the report again.")] = None,
) -> None:
    """Look through recordings in a window, and correct them."""
    if picture := respbench.view(path, at_s=at, screenshot=screenshot, protocol=protocol, out=out):
        typer.echo(f"Picture: {picture}")


def verify(paths: Annotated[list[Path], typer.Argument(help="Archives, or folders.")]) -> None:
    """Check every checksum."""
    point_to_orphans(paths)
    checked = respbench.verify(paths)
    for each in checked:
        typer.echo(each.message, err=each.status != "intact")
    raise typer.Exit(
        min((_STATUSES[c.status] for c in checked if c.status in _STATUSES), default=0)
    )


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
    plugin: options.Plugins = None,
) -> None:
    """Make the tables and figures of some archives."""
    collect_garbage_rarely()
    result = respbench.report(
        paths, out, method=method, analyses=analysis or (), protocol=protocol, jobs=jobs,
        plugins=plugin or (),
    )  # fmt: skip
    finish_with_report(result)
