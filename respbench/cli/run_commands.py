"""The commands that plan or carry out a run."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from respbench.cli import options
from respbench.config.garbage import collect_garbage_rarely

if TYPE_CHECKING:
    from respbench.api.running import RunResult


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
    from respbench.api.running import run
    from respbench.cli.results import print_result

    if subjects:
        from respbench.api.cohort import simulate_cohort

        result = simulate_cohort(protocol or "em-study", subjects, out, seed, jobs)
        raise typer.Exit(print_result(result))
    _finish(run(protocol or "em-bench", "simulated", out, seed=seed))


def check(
    protocol: options.Protocol,
    rig: options.Rig,
    subject: options.Subject = "",
    answers: options.Answers = None,
) -> None:
    """Find every fault, or show the plan. Opens no instrument."""
    collect_garbage_rarely()
    from respbench.api.describe import describe_plan
    from respbench.api.loading import load_setup, protocol_file, rig_file

    setup = load_setup(protocol_file(protocol), rig_file(rig), subject)
    if answers:
        from respbench.acquisition.answers_file import AnswersFile

        if left := AnswersFile(answers, setup.plan).unanswered():
            typer.echo(f"Left to the operator by {answers}: {', '.join(left)}")
    typer.echo(describe_plan(setup))


def run(
    protocol: options.Protocol,
    rig: options.Rig,
    out: Annotated[Path, typer.Option(help="The folder for the new archive and its report.")],
    subject: options.Subject = "",
    answers: options.Answers = None,
    no_report: options.NoReport = False,
    window: options.Window = False,
    seed: options.Seed = None,
    speed: options.Speed = None,
    interactive: options.Interactive = False,
) -> None:
    """Run a protocol into a new archive, and report on it."""
    from respbench.api import running
    from respbench.cli.archive_commands import point_to_orphans

    point_to_orphans([out])
    result = running.run(
        protocol, rig, out, subject=subject, answers=answers, seed=seed, speed=speed,
        interactive=interactive, window=window, make_report=not no_report,
    )  # fmt: skip
    _finish(result)


def resume(
    archive: Annotated[Path, typer.Argument(help="An archive of the run that was cut short.")],
    rig: Annotated[str | None, typer.Option(help="Another rig than the archived one.")] = None,
    answers: options.Answers = None,
    no_report: options.NoReport = False,
    window: options.Window = False,
    seed: options.Seed = None,
    speed: options.Speed = None,
    interactive: options.Interactive = False,
) -> None:
    """Run the steps still missing, into a new archive beside the first."""
    from respbench.api import resuming
    from respbench.api.running import RunOptions

    how = RunOptions(answers, seed, speed, interactive, window, make_report=not no_report)
    result = resuming.resume(archive, rig, how)
    if result is None:
        typer.echo(f"{archive}: no step is missing, so there is nothing to resume.")
    else:
        _finish(result)


def _finish(result: "RunResult") -> None:
    from respbench.cli.results import print_result

    if result.report:
        raise typer.Exit(print_result(result.report))
