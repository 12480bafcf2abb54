"""The command that writes files for other programs."""

from pathlib import Path
from typing import Annotated

import typer


def export_command(
    archives: Annotated[list[Path], typer.Argument(help="Archives, or folders of them.")],
    file_format: Annotated[
        str, typer.Option("--format", metavar="FORMAT", help="csv, edf or bids.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write into.")],
) -> None:
    """Write archives as CSV, EDF+ or a BIDS dataset."""
    from respbench.archive.reader import find_archives
    from respbench.dataset.corrections import apply_corrections
    from respbench.exchange.exporting.formats import export

    typer.echo(export(find_archives(archives), file_format, out, apply_corrections))
