"""The commands that plan or carry out a run."""

from pathlib import Path
from typing import Annotated

import typer

import respbench
from respbench.api import collect_garbage_rarely
from respbench.cli import options
from respbench.cli.results import finish_with_report, point_to_orphans


def demo(
    out: Annotated[Path, typer.Option(help="The folder to write into.")] = Path("demo"),
    subjects: Annotated[
        int, typer.Option(min=0, help="Simulate a study of this many people instead.")
    ] = 0,
    protocol: Annotated[
        str | None, typer.Option(help="Another protocol than em-bench, or than em-study.")
    ] = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
) -> None:
    """Run the belt's bench test on the simulated rig, to its report."""
    finish_with_report(
        respbench.demo(out, subjects=subjects, protocol=protocol, seed=seed, jobs=jobs, quiet=False)
    )


def check(
    protocol: options.Protocol,
    rig: options.Rig,
    subject: options.Subject = "",
    answers: options.Answers = None,
    plugin: options.Plugins = None,
) -> None:
    """Find every fault, or show the plan. Opens no instrument."""
    collect_garbage_rarely()
    typer.echo(
        respbench.check(protocol, rig, subject=subject, answers=answers, plugins=plugin or ())
    )


def run(
    protocol: options.Protocol,
    rig: options.Rig,
    out: Annotated[Path, typer.Option(help="The folder for the new archive and its report.")],
    subject: options.Subject = "",
    specimen: options.Specimen = "",
    fact: options.Facts = None,
    answers: options.Answers = None,
    no_report: options.NoReport = False,
    window: options.Window = False,
    seed: options.Seed = None,
    speed: options.Speed = None,
    interactive: options.Interactive = False,
    plugin: options.Plugins = None,
) -> None:
    """Run a protocol into a new archive, and report on it."""
    point_to_orphans([out])
    result = respbench.run(
        protocol, rig, out, subject=subject, specimen=specimen, facts=options.facts(fact),
        answers=answers, seed=seed, speed=speed, interactive=interactive, window=window,
        make_report=not no_report, plugins=plugin or (),
    )  # fmt: skip
    finish_with_report(result.report)


def resume(
    archive: Annotated[Path, typer.Argument(help="An archive of the run that was cut short.")],
    rig: Annotated[str | None, typer.Option(help="Another rig than the archived one.")] = None,
    answers: options.Answers = None,
    no_report: options.NoReport = False,
    window: options.Window = False,
    seed: options.Seed = None,
    speed: options.Speed = None,
    interactive: options.Interactive = False,
    plugin: options.Plugins = None,
) -> None:
    """Run the steps still missing, into a new archive beside the first."""
    result = respbench.resume(
        archive, rig=rig, answers=answers, seed=seed, speed=speed, interactive=interactive,
        window=window, make_report=not no_report, quiet=False, plugins=plugin or (),
    )  # fmt: skip
    if result is None:
        typer.echo(f"{archive}: no step is missing, so there is nothing to resume.")
    else:
        finish_with_report(result.report)
