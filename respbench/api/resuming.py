"""Running the steps that an interrupted run still lacks."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from respbench.acquisition.engine import Job
from respbench.api.loading import CALIBRATION, Setup, archived, load_setup, rig_file
from respbench.api.running import RunOptions, RunResult, execute_job
from respbench.archive.journal import SUFFIX, JournalReader
from respbench.archive.reader import open_archive
from respbench.archive.records import RunInfo
from respbench.config.errors import InputError, Problem
from respbench.dataset.finding import find_runs


def resume(path: Path, rig: str | None, options: RunOptions) -> RunResult | None:
    """Returns None if no step is missing."""
    with open_archive(path) as archive:
        info = archive.info
    if "planned_steps" not in info.provenance:
        _refuse(path, "this archive was imported, so it has no plan", "Resume a respbench run.")
    first_id = info.continues or info.run_id
    run = find_runs(_archives_of(first_id, path.parent)).runs[0]
    if run.facts.left_out:
        _refuse(path, f"this run is left out ({run.facts.left_out})", "Start a new run.")
    setup, outcomes = _setup(path, info, rig), run.outcomes()
    steps = [s for s in setup.plan.steps if outcomes.get(s.number) not in ("done", "skipped")]
    if not steps:
        return None
    steps[0] = replace(steps[0], instructions=steps[0].standing_instructions)
    part = 1 + int(run.headers[-1].info.provenance.get("part", 1))
    job = Job(
        setup.plan, setup.rig, steps, path.parent, info.subject_id,
        continues=first_id, provenance={"part": str(part)},
    )  # fmt: skip
    if options.seed is None and setup.rig.simulated:
        options = replace(options, seed=int(info.provenance.get("seed", 0)))
    return execute_job(job, setup, options, [header.path for header in run.headers])


def _setup(path: Path, info: RunInfo, rig: str | None) -> Setup:
    texts = info.provenance
    protocol = archived(texts["protocol"], f"the protocol in {path.name}")
    if rig is None:
        calibrations = {key: text for key, text in texts.items() if key.startswith(CALIBRATION)}
        its_rig = archived(texts["rig"], f"the rig in {path.name}")
        return load_setup(protocol, its_rig, info.subject_id, calibrations, texts)
    setup = load_setup(protocol, rig_file(rig), info.subject_id, provenance=texts)
    if (setup.rig.simulated or setup.rig.emulated) != info.simulated:
        _refuse(path, "one run cannot be part simulated and part real", "Choose another --rig.")
    return setup


def _archives_of(first_id: str, folder: Path) -> list[Path]:
    """Every part of the run that lies in the folder."""
    for journal in sorted(folder.glob(f"*{SUFFIX}")):
        head = next(iter(JournalReader(journal)), None)
        if isinstance(head, RunInfo) and head.continues == first_id:
            cause = "a later part of this run is not sealed, or is still running"
            _refuse(journal, cause, f'Let it end, or: respbench recover "{folder}"')
    parts = {}
    for path in sorted(folder.glob("*.h5")):
        with suppress(InputError), open_archive(path) as archive:
            if first_id in (archive.info.run_id, archive.info.continues):
                parts[archive.info.run_id] = path
    if first_id not in parts:
        cause = "the first archive of this run is not in the folder, or is damaged"
        _refuse(folder, cause, "Put all the run's archives side by side, each ending in .h5.")
    return list(parts.values())


def _refuse(path: Path, cause: str, remedy: str) -> None:
    raise InputError(Problem(cause, remedy, str(path)))
