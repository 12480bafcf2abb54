"""The commands that set up a lab and its rig."""

import signal
import threading
from pathlib import Path
from typing import Annotated

import typer

import respbench
from respbench.cli import options


def list_shipped() -> None:
    """Show the shipped protocols, rigs, drivers and analyses."""
    typer.echo(respbench.list_shipped())


def desktop(
    folder: Annotated[Path, typer.Argument(help="The lab's folder.")] = Path(),
    screenshot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save its first picture, and exit.")
    ] = None,
) -> None:
    """Open one window to run, resume, import, view and report from."""
    respbench.desktop(folder, screenshot=screenshot)


def init(
    folder: Annotated[Path, typer.Argument(help="The lab's folder.")],
    shortcut: Annotated[
        bool, typer.Option("--shortcut", help="Leave a file there that opens the front door.")
    ] = False,
) -> None:
    """Copy the shipped protocols and rigs, with schemas for editors."""
    done = respbench.init(folder, shortcut=shortcut)
    typer.echo(f"Wrote {len(done.written)} files into {folder}.")
    if done.shortcut:
        typer.echo(f"To work without a terminal, double-click {done.shortcut}")
    if done.kept:
        typer.echo(f"Left as they were: {', '.join(path.name for path in done.kept)}")
    protocol, rig = folder / "protocols" / "em-bench.yaml", folder / "config" / "simulated.yaml"
    typer.echo(f'Next: respbench check "{protocol}" --rig "{rig}"')


def doctor(rig: options.Rig, plugin: options.Plugins = None) -> None:
    """Reach each instrument and read each channel. Moves nothing."""
    found = respbench.doctor(rig, plugins=plugin or ())
    typer.echo(found)
    raise typer.Exit(0 if found.ok else options.FAULT)


def monitor(
    rig: options.Rig,
    channel: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Show only this one; may be repeated.")
    ] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Close after this long.")
    ] = None,
    plugin: options.Plugins = None,
) -> None:
    """Show live traces and alarms, for fitting belts. Records and moves nothing."""
    respbench.monitor(
        rig, channels=channel or (), duration_s=duration, quiet=False, plugins=plugin or ()
    )


def emulate(
    rig: Annotated[str, typer.Option(help="The rig to stand in for.")] = "bench",
    out: Annotated[Path, typer.Option(help="The rig file to write.")] = Path("emulated.yaml"),
    seed: options.Seed = None,
    speed: Annotated[float, typer.Option(min=0.01, max=1000, help="1 is real time.")] = 1.0,
) -> None:
    """Serve emulated instruments on loopback, for the real drivers."""
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())
    with respbench.emulate(rig, out, seed=seed or 0, speed=speed) as path:
        typer.echo(f"Emulating {rig} on loopback. Rig file: {path}")
        typer.echo(f'In another terminal: respbench doctor --rig "{path}"\nCtrl-C stops.')
        while not stopping.wait(0.2):
            pass
