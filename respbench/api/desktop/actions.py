"""What the front door's buttons do, and where in the lab's folder each result goes."""

import itertools
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from respbench.acquisition.interface import Ended
from respbench.acquisition.storage import subject_folder
from respbench.api.importing import ImportPreview, import_file, preview
from respbench.api.loading import archived, load_rig
from respbench.api.reporting import report
from respbench.api.resuming import resume
from respbench.api.running import RunEndedEarlyError, RunResult, run
from respbench.archive.reader import open_archive
from respbench.config.errors import InputError, Problem
from respbench.config.schema import KINDS as KINDS
from respbench.dataset.finding import find_runs
from respbench.exchange.importing.saved_recipe import recipe_name as recipe_name

DATA_FOLDER, REPORTS_FOLDER = "data", "reports"
_DEMONSTRATION_SPEED = 20.0
Channels = Sequence[tuple[str, dict[str, Any]]] | None


@dataclass(frozen=True)
class MadeReport:
    page: Path
    verdict: str


@dataclass(frozen=True)
class Completed:
    archive: Path
    report: MadeReport


@dataclass(frozen=True)
class EndedEarly:
    archive: Path | None
    reason: str
    unsafe: tuple[str, ...]
    can_resume: bool


def start_run(
    folder: Path,
    protocol: Path,
    rig: Path,
    *,
    subject: str,
    specimen: str,
    facts: str,
    simulation: dict[str, Any],
) -> Completed | EndedEarly | None:
    """`simulation` comes from `simulation_options`, and is empty on a real rig."""
    about: dict[str, Any] = {"subject": subject, "specimen": specimen, "facts": read_facts(facts)}
    out = folder / DATA_FOLDER
    return _outcome(partial(run, protocol, rig, out, window=True, **about, **simulation))


def resume_run(
    archive: Path, rig: Path | None, simulation: dict[str, Any]
) -> Completed | EndedEarly | None:
    """None if no step was missing. `simulation` is used only if the run's rig is simulated."""
    with open_archive(archive) as opened:
        rig_text = opened.info.provenance.get("rig", "")
    is_simulated = False
    with suppress(InputError):  # `resume` says what is wrong
        is_simulated = load_rig(archived(rig_text, "the rig")).simulated
    options = simulation if is_simulated else {}
    return _outcome(partial(resume, archive, rig=rig, window=True, **options))


def simulation_options(*, is_demonstration: bool) -> dict[str, Any]:
    """Either the simulated operator answers, quickly, or the user does, in real time."""
    speed = _DEMONSTRATION_SPEED if is_demonstration else 1.0
    return {"speed": speed, "interactive": not is_demonstration}


def _outcome(call: Callable[[], RunResult | None]) -> Completed | EndedEarly | None:
    try:
        result = call()
    except RunEndedEarlyError as error:
        ended: Ended = error.args[0]
        can_resume = ended.archive is not None and not ended.withdrew
        return EndedEarly(ended.archive, ended.reason, ended.unsafe, can_resume)
    if result is None:
        return None
    assert result.report is not None
    return Completed(result.archive, MadeReport(result.report.path, result.report.verdict))


def read_facts(text: str) -> dict[str, str]:
    facts = {}
    for entry in _entries(text):
        name, equals, value = entry.partition("=")
        if not equals:
            remedy = "Write each as a name and a value, as in: batch = B2; gauge_length = 40 mm"
            raise InputError(Problem(f"'{entry}' has no value", remedy, place="--fact"))
        facts[name.strip()] = value.strip()
    return facts


def make_report(folder: Path, archives: Sequence[Path]) -> MadeReport:
    """Always afresh, as corrections may have changed. One run's replaces the one that it left."""
    if len(archives) == 1:
        last = next((run.headers[-1].path for run in find_runs(archives).runs), archives[0])
        out = last.with_name(f"{last.stem}_report")
    else:
        out = folder / REPORTS_FOLDER / f"{datetime.now():%Y%m%d-%H%M%S}"
    made = report(archives, out)
    return MadeReport(made.path, made.verdict)


def preview_of(file: Path, typed: dict[str, Any], channels: Channels) -> ImportPreview:
    return preview(file, **_import_options(typed, channels))


def import_into(folder: Path, file: Path, typed: dict[str, Any], channels: Channels) -> Path:
    """Under the file's own name, with a number if that is taken."""
    place = subject_folder(folder / DATA_FOLDER, typed.get("subject", ""))
    stem = Path(file.name.removesuffix(".gz")).stem.lstrip(".~")
    names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
    out = next(path for name in names if not (path := place / f"{name}.h5").exists())
    return import_file(file, out, **_import_options(typed, channels)).path


def _import_options(typed: dict[str, Any], channels: Channels) -> dict[str, Any]:
    """`typed` has the text of each of the command's flags, and `channels` overrides `channel`."""
    options = dict(typed)
    if not (skip := options.get("skip", "0")).isdecimal():
        raise InputError(
            Problem(f"'{skip}' is not a count", "Give a whole number.", place="--skip")
        )
    options |= {"skip": int(skip), "missing": _entries(options.get("missing", ""))}
    options["channels"] = _entries(options.pop("channel", "")) or None
    if channels is not None:
        options["channels"] = dict(channels)
        if not channels:
            raise InputError(Problem("no column is ticked", "Tick at least one."))
        if len(options["channels"]) < len(channels):
            raise InputError(Problem("two columns have the same name", "Rename one."))
    return options


def _entries(text: str) -> list[str]:
    return [entry.strip() for entry in text.split(";") if entry.strip()]
