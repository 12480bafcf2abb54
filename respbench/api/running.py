"""Running and resuming a protocol, for the commands and for Python."""

import json
import math
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from respbench.acquisition.alarms import Alarms
from respbench.acquisition.answers_file import AnswersFile
from respbench.acquisition.console import input_is_null, is_terminal
from respbench.acquisition.engine import Job, execute
from respbench.acquisition.interface import Ended, OperatorInterface
from respbench.acquisition.storage import subject_folder
from respbench.acquisition.terminal import Terminal
from respbench.api.arguments import FileOrMapping, PathLike, Paths, as_document
from respbench.api.deriving import derived_signals
from respbench.api.loading import (
    Setup,
    load_setup,
    plugins_of,
    protocol_file,
    rig_file,
    setup_warnings,
)
from respbench.api.reporting import ReportResult, report
from respbench.api.simulated_people import SimulatedOperator, SimulatedScene
from respbench.api.windowing import run_window
from respbench.api.wiring import bench_for, make_world
from respbench.config.computed import COMPUTED
from respbench.config.errors import InputError, Problem, RespbenchError
from respbench.config.specimen import specimen_provenance
from respbench.protocols.settings import OPERATOR

if TYPE_CHECKING:
    from respbench.simulation.world import World

_MAX_SUBJECT_ID = 64


@dataclass(frozen=True)
class RunResult:
    archive: Path  # the file that was written
    report: ReportResult | None  # None if no report was asked for


class RunEndedEarlyError(RespbenchError):
    """The run was stopped, or failed. `archive` holds what was recorded, if anything was."""

    def __init__(self, ended: Ended) -> None:
        super().__init__(ended)
        self.status = ended.status  # `aborted` or `failed`
        self.archive = ended.archive  # None if nothing was recorded, or it could not be sealed
        self._ended = ended

    def __str__(self) -> str:
        ended = self._ended
        lines = [
            f"The run {'was stopped' if self.status == 'aborted' else 'failed'}: {ended.reason}"
        ]
        if ended.archive:
            lines.append(f"What was recorded is sealed in {ended.archive}")
        if ended.archive and ended.withdrew:
            lines.append("Reports leave it out. To erase it, delete the subject's folder.")
        elif ended.archive:
            lines.append(f'To run the missing steps: respbench resume "{ended.archive}"')
        return "\n".join([*lines, *(f"!!! {warning}" for warning in ended.unsafe)])


@dataclass(frozen=True)
class RunOptions:
    """How a run is carried out, as against what it does."""

    answers: FileOrMapping | None = None
    seed: int | None = None
    speed: float | None = None
    interactive: bool = False
    window: bool = False
    make_report: bool = True
    quiet: bool = False


def run(
    protocol: FileOrMapping,
    rig: FileOrMapping,
    out: PathLike,
    *,
    subject: str = "",
    specimen: str = "",
    facts: Mapping[str, object] | None = None,
    answers: FileOrMapping | None = None,
    seed: int | None = None,
    speed: float | None = None,
    interactive: bool = False,
    window: bool = False,
    make_report: bool = True,
    quiet: bool = False,
    plugins: Paths = (),
) -> RunResult:
    """Run a protocol on a rig into a new archive, and report on it.

    Args:
        protocol: A file, a shipped protocol's name, or a mapping with a file's keys.
        rig: A file, a shipped rig's name, or a mapping.
        out: The folder for the archive and its report.
        subject: The subject's pseudonym.
        specimen: The name of the sensor under test.
        facts: What is known of the specimen, such as its batch and gauge_length.
        answers: A file or a mapping of answers, to run unattended.
        seed: On a simulated rig, the random seed.
        speed: On a simulated rig, 1 is real time. The default is flat out.
        interactive: On a simulated rig, you answer instead of the simulated operator.
        window: Open the operator's window.
        make_report: False only records.
        quiet: Show no progress, unless the run needs an operator at the terminal.
        plugins: Python files of your own drivers and analyses.

    Returns:
        The path of the `archive`, and the `report` if one was made.

    Raises:
        InputError: The input is wrong, and nothing was touched.
        RunEndedEarlyError: The run was stopped or failed. The rig has been made safe.

    Example:
        >>> step = {"name": "pull", "set": {"position": "5 mm"}, "duration": "2 s"}
        >>> protocol = {"name": "pull", "sample_rate": "100 Hz", "record": "strain"}
        >>> done = run(protocol | {"steps": [step]}, "simulated", "runs", specimen="A1",
        ...            facts={"batch": "March"}, make_report=False, quiet=True)
        >>> done.archive.suffix
        '.h5'
    """
    subject = str(subject).strip()
    with plugins_of(rig, plugins):
        setup = load_setup(protocol_file(protocol), rig_file(rig), subject)
        _check_subject(setup, subject)
        folder = subject_folder(Path(out), subject)
        provenance = specimen_provenance(str(specimen).strip(), facts or {})
        job = Job(setup.plan, setup.rig, setup.plan.steps, folder, subject, provenance=provenance)
        options = RunOptions(answers, seed, speed, interactive, window, make_report, quiet)
        return execute_job(job, setup, options)


def execute_job(job: Job, setup: Setup, options: RunOptions) -> RunResult:
    _check_options(setup, options)
    seed = options.seed or 0
    on_person = not job.plan.uses("stage")
    world = make_world(job.rig, seed, job.subject_id, on_person=on_person)
    provenance = {**job.provenance, **setup.calibrations, **({"seed": str(seed)} if world else {})}
    if job.rig.computed:
        provenance[COMPUTED] = json.dumps(job.rig.document.data((COMPUTED,)), ensure_ascii=False)
    job = replace(
        job,
        speed=options.speed,
        provenance=provenance,
        warnings=(*job.warnings, *setup_warnings(setup)),
        deriver=partial(derived_signals, job.rig),
    )
    bench, interfaces = bench_for(job.plan, job.rig, world), _interfaces(job, options, world)
    if not options.window:
        return _conclude(execute(job, bench, interfaces), options)
    with run_window(attended=_needs_person(interfaces)) as window:
        # Just ahead of the terminal, which is left whatever the window cannot take.
        place = len(interfaces) - isinstance(interfaces[-1], Terminal)
        interfaces.insert(place, window.interface)
        result = _conclude(execute(job, bench, interfaces), options)
        window.conclude(result.archive, result.report)
        return result


def _needs_person(interfaces: Sequence[OperatorInterface]) -> bool:
    return not any(
        isinstance(interface, SimulatedOperator)
        or (isinstance(interface, AnswersFile) and not interface.unanswered())
        for interface in interfaces
    )


def _conclude(ended: Ended, options: RunOptions) -> RunResult:
    if ended.status != "complete" or ended.archive is None:
        raise RunEndedEarlyError(ended)
    if not options.quiet:
        with suppress(OSError):  # the report matters more than a reader who has left
            print(f"Archive: {ended.archive}", flush=True)
    if not options.make_report:
        return RunResult(ended.archive, None)
    folder = ended.archive.with_name(f"{ended.archive.stem}_report")
    return RunResult(ended.archive, report(ended.archive, folder))


def _interfaces(job: Job, options: RunOptions, world: "World | None") -> list[OperatorInterface]:
    """In the order in which they are offered a prompt."""
    interfaces: list[OperatorInterface] = [SimulatedScene(world)] if world else []
    interfaces.append(Alarms(job.plan))
    has_person = world is None or options.interactive
    if options.answers is not None:
        document = as_document(options.answers, "answers")
        resumed = [step.number for step in job.steps if job.continues]
        answers = AnswersFile(document, job.plan, resumed)
        if has_person and not (options.window or is_terminal(sys.stdin)) and answers.unanswered():
            cause = f"there is no answer to {', '.join(answers.unanswered())}, and no terminal"
            raise InputError(Problem(cause, "Add the answers.", document.file))
        interfaces.append(answers)
    elif has_person and not options.window and _has_prompts(job) and input_is_null():
        cause = f"{job.plan.protocol.name} needs an operator, and there is no terminal"
        raise InputError(Problem(cause, "Run it from a terminal, or give --answers."))
    if world and not has_person:
        interfaces.append(SimulatedOperator(world))
    if has_person or not options.quiet:
        interfaces.append(Terminal(attended=has_person))
    return interfaces


def _has_prompts(job: Job) -> bool:
    asks = (step.instructions or step.source.ask or step.made_by(OPERATOR) for step in job.steps)
    return any(asks) or bool(job.plan.protocol.screening and not job.continues)


def _check_subject(setup: Setup, subject: str) -> None:
    if setup.plan.protocol.subject == "required" and not subject:
        cause = f"{setup.plan.protocol.name} is run on a person"
        raise InputError(Problem(cause, "Give their pseudonym, as in --subject S01."))
    if len(subject) > _MAX_SUBJECT_ID or not subject.isprintable():
        remedy = f"Use up to {_MAX_SUBJECT_ID} printable characters, such as S01."
        raise InputError(Problem("this cannot be a subject's ID", remedy, place="--subject"))


def _check_options(setup: Setup, options: RunOptions) -> None:
    if options.speed is not None and not 0 < options.speed < math.inf:
        remedy = "Give a number above zero; 1 is real time."
        raise InputError(Problem(f"{options.speed:g} is not a speed", remedy, place="--speed"))
    for flag, value in (("--seed", options.seed), ("--speed", options.speed)):
        if value is not None and not setup.rig.simulated:
            cause = f"it applies only to a simulated rig, and '{setup.rig.name}' is not one"
            raise InputError(Problem(cause, "Leave it out.", place=flag))
