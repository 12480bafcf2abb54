"""The command that writes files for other programs."""

from pathlib import Path
from typing import Annotated

import typer

import respbench


def export_command(
    archives: Annotated[list[Path], typer.Argument(help="Archives, or folders of them.")],
    file_format: Annotated[
        str, typer.Option("--format", metavar="FORMAT", help="csv, edf, bids or mat.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write into.")],
    anonymous: Annotated[
        bool, typer.Option("--anonymous", help="Leave out dates and free text, for sharing.")
    ] = False,
) -> None:
    """Write archives as CSV, EDF+, MAT or a BIDS dataset."""
    typer.echo(respbench.export(archives, out, format=file_format, anonymous=anonymous))
