"""The commands that set up a lab and its rig."""

from pathlib import Path
from typing import Annotated

import typer

from respbench.cli import options


def list_shipped() -> None:
    """Show the shipped protocols, rigs, drivers and analyses."""
    from respbench.api.lab_folder import describe_shipped

    typer.echo(describe_shipped())


def init(folder: Annotated[Path, typer.Argument(help="The lab's folder.")]) -> None:
    """Copy the shipped protocols and rigs, with schemas for editors."""
    from respbench.api.lab_folder import fill_lab_folder

    written, kept = fill_lab_folder(folder)
    typer.echo(f"Wrote {written} files into {folder / 'protocols'} and {folder / 'config'}.")
    if kept:
        typer.echo(f"Left as they were: {', '.join(path.name for path in kept)}")
    protocol, rig = folder / "protocols" / "em-bench.yaml", folder / "config" / "simulated.yaml"
    typer.echo(f'Next: respbench check "{protocol}" --rig "{rig}"')


def doctor(rig: options.Rig) -> None:
    """Reach each instrument and read each channel. Moves nothing."""
    from respbench.api.doctor import examine
    from respbench.api.loading import load_rig, rig_file

    if not examine(load_rig(rig_file(rig)), typer.echo):
        raise typer.Exit(options.FAULT)


def monitor(
    rig: options.Rig,
    channel: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Show only this one; may be repeated.")
    ] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Close after this long.")
    ] = None,
) -> None:
    """Show live traces and alarms, for fitting belts. Records and moves nothing."""
    from respbench.api.loading import load_rig, rig_file
    from respbench.api.monitoring import show_live

    show_live(load_rig(rig_file(rig)), channel or (), duration, typer.echo)


def emulate(
    rig: Annotated[str, typer.Option(help="The rig to stand in for.")] = "bench",
    out: Annotated[Path, typer.Option(help="The rig file to write.")] = Path("emulated.yaml"),
    seed: options.Seed = None,
    speed: Annotated[float, typer.Option(min=0.01, max=1000, help="1 is real time.")] = 1.0,
) -> None:
    """Serve emulated instruments on loopback, for the real drivers."""
    from respbench.api.emulating import serve_emulators

    serve_emulators(rig, out, seed or 0, speed)
