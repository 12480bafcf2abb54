"""Running the steps that an interrupted run still lacks."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from respbench.acquisition.engine import Job
from respbench.api.arguments import FileOrMapping, PathLike, Paths
from respbench.api.loading import CALIBRATION, Setup, archived, load_setup, plugins_of, rig_file
from respbench.api.running import RunOptions, RunResult, execute_job
from respbench.archive.journal import JournalReader
from respbench.archive.reader import open_archive
from respbench.archive.records import RunInfo
from respbench.archive.sealing import is_sealed
from respbench.config.errors import InputError, Problem
from respbench.config.quantities import is_convertible
from respbench.dataset.finding import Header, RunFiles, find_runs
from respbench.dataset.folders import search
from respbench.protocols.checks import planned_channels
from respbench.protocols.plan import Plan, PlannedSetting
from respbench.protocols.settings import OPERATOR


def resume(
    archive: PathLike,
    *,
    rig: FileOrMapping | None = None,
    answers: FileOrMapping | None = None,
    seed: int | None = None,
    speed: float | None = None,
    interactive: bool = False,
    window: bool = False,
    make_report: bool = True,
    quiet: bool = True,
    plugins: Paths = (),
) -> RunResult | None:
    """Run the steps that a run still lacks, into a new archive beside its first.

    Args:
        archive: Any archive of the run that was cut short.
        rig: Another rig than the archived one: a file, a shipped name or a mapping.
        answers: As for `run`.
        seed: As for `run`. The default is the first part's.
        speed: As for `run`.
        interactive: As for `run`.
        window: As for `run`.
        make_report: Report on all the parts together.
        quiet: False shows the progress.
        plugins: Python files of your own drivers and analyses. Those that the archived rig names
            are not loaded, since an archive never causes code to be run.

    Returns:
        As `run` does, or None if no step is missing.

    Example:
        >>> print(resume(example_archive))  # that run is complete
        None
    """
    options = RunOptions(answers, seed, speed, interactive, window, make_report, quiet)
    with plugins_of(rig, plugins):
        return _resume(Path(archive), rig, options)


def _resume(path: Path, rig: FileOrMapping | None, options: RunOptions) -> RunResult | None:
    with open_archive(path) as archive:
        info = archive.info
    if "planned_steps" not in info.provenance:
        _refuse(path, "this archive was imported, so it has no plan", "Resume a respbench run.")
    first_id = info.continues or info.run_id
    _refuse_if_unsealed(first_id, path.parent)
    run = find_runs([path]).runs[0]
    if run.headers[0].info.continues:
        cause = "the first archive of this run is not in the folder, or is damaged"
        _refuse(path.parent, cause, "Put all the run's archives side by side.")
    if run.facts.left_out:
        _refuse(path, f"this run is left out ({run.facts.left_out})", "Start a new run.")
    setup, outcomes = _setup(path, info, rig), run.outcomes()
    steps = [s for s in setup.plan.steps if outcomes.get(s.number) not in ("done", "skipped")]
    if not steps:
        return None
    left_over = _manual_settings_in_force(run, setup.plan)
    for i, step in enumerate(steps):
        lacking = {name: s for name, s in left_over.items() if name not in step.settings}
        steps[i] = replace(step, settings={**step.settings, **lacking})
    steps[0] = replace(steps[0], instructions=steps[0].standing_instructions)
    part = 1 + int(run.headers[-1].info.provenance.get("part", 1))
    job = Job(
        setup.plan, setup.rig, steps, path.parent, info.subject_id,
        continues=first_id, provenance={"part": str(part)},
        warnings=tuple(_differences(run.headers[0], setup)),
    )  # fmt: skip
    if options.seed is None and setup.rig.simulated:
        options = replace(options, seed=int(info.provenance.get("seed", 0)))
    return execute_job(job, setup, options)


def _manual_settings_in_force(run: RunFiles, plan: Plan) -> Mapping[str, PlannedSetting]:
    """A step that is taken after later ones finds the rig as the operator left it for those."""
    lasting = {
        name: setting
        for step in plan.steps
        for name, setting in step.settings.items()
        if setting.type.lasts and setting.type.made_by == OPERATOR
    }
    return {
        name: replace(lasting[name], value=made.requested)
        for header in run.headers
        for step in header.corrected.steps
        for name, made in step.settings.items()
        if name in lasting
    }


def _differences(first: Header, setup: Setup) -> Iterator[str]:
    """What would keep the parts from being read as one, told while it can still be mended."""
    planned, remedy = planned_channels(setup.plan, setup.rig), "Correct the rig, or one part."
    for name, was in first.corrected.all_channels().items():
        now, key = planned.get(name), CALIBRATION + name
        if now and not (now.kind == was.kind and is_convertible(now.unit, was.scaled_unit)):
            yield (
                f"{name} is {now.kind} in {now.unit} on this rig, but {was.kind} in "
                f"{was.scaled_unit} in the first part, so they cannot be pooled. {remedy}"
            )
        elif now and setup.calibrations.get(key) != first.info.provenance.get(key):
            yield (
                f"{name} has another calibration than in the first part, so the analyses that "
                "use it cannot be made. Name the same file in this rig."
            )


def _setup(path: Path, info: RunInfo, rig: FileOrMapping | None) -> Setup:
    texts = info.provenance
    protocol = archived(texts["protocol"], f"the protocol in {path.name}")
    if rig is None:
        calibrations = {key: text for key, text in texts.items() if key.startswith(CALIBRATION)}
        its_rig = archived(texts["rig"], f"the rig in {path.name}")
        try:
            return load_setup(protocol, its_rig, info.subject_id, calibrations, texts)
        except InputError as error:
            if not its_rig().data(("plugins",)):
                raise
            cause = "its rig names plug-in files, and an archive never causes code to be loaded"
            hint = Problem(
                cause, "Give the rig's file as --rig, or each file as --plugin.", str(path)
            )
            raise InputError(*error.problems, hint) from error
    setup = load_setup(protocol, rig_file(rig), info.subject_id, provenance=texts)
    if (setup.rig.simulated or setup.rig.emulated) != info.simulated:
        _refuse(path, "one run cannot be part simulated and part real", "Choose another --rig.")
    return setup


def _refuse_if_unsealed(first_id: str, folder: Path) -> None:
    for journal in search([folder], below=False).journals:
        head = next(iter(JournalReader(journal)), None)
        if isinstance(head, RunInfo) and head.continues == first_id and not is_sealed(journal):
            cause = "a later part of this run is not sealed, or is still running"
            _refuse(journal, cause, f'Let it end, or: respbench recover "{folder}"')


def _refuse(path: Path, cause: str, remedy: str) -> None:
    raise InputError(Problem(cause, remedy, str(path)))
