"""A lab's folder as the front door sees it: what can be run there, and what has been."""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from respbench.api.checking import CheckResult, check
from respbench.api.lab_folder import PROTOCOLS_FOLDER, RIGS_FOLDER
from respbench.api.loading import load_rig, plugins_of, protocol_file, rig_file
from respbench.api.rows import Value
from respbench.api.runs import RunList, list_runs
from respbench.archive.journal import SUFFIX
from respbench.archive.seal import has_seal as has_seal
from respbench.config.catalogue import shipped_files
from respbench.config.document import load_document
from respbench.config.errors import InputError
from respbench.config.rig import SHIPPED_RIGS
from respbench.dataset.folders import search
from respbench.protocols.schema import SHIPPED_PROTOCOLS


@dataclass(frozen=True)
class Choice:
    """A protocol or a rig."""

    name: str
    path: Path
    description: str
    is_shipped: bool = False  # and so not to be edited


@dataclass(frozen=True)
class Choices:
    protocols: list[Choice]
    rigs: list[Choice]


@dataclass(frozen=True)
class RunPlan:
    checked: CheckResult
    is_simulated: bool
    needs_subject: bool
    live_channels: tuple[str, ...]  # those of the recorded ones that a monitor can show


@dataclass(frozen=True)
class Journals:
    recording: tuple[Path, ...] = ()
    orphans: tuple[Path, ...] = ()  # left by a crash


@dataclass(frozen=True)
class Recordings:
    runs: RunList
    journals: Journals


def choices_in(folder: Path) -> Choices:
    """The lab's own files, and then the shipped ones of which it has no copy."""
    return Choices(
        _choices(folder / PROTOCOLS_FOLDER, SHIPPED_PROTOCOLS),
        _choices(folder / RIGS_FOLDER, SHIPPED_RIGS),
    )


def _choices(own_folder: Path, shipped_folder: Path) -> list[Choice]:
    paths = sorted(own_folder.iterdir()) if own_folder.is_dir() else []
    own = [
        _choice(path)
        for path in paths
        if path.suffix.lower() in (".yaml", ".yml") and not path.name.startswith((".", "~"))
    ]
    copied = {choice.name for choice in own}
    shipped = (path for name, path in shipped_files(shipped_folder).items() if name not in copied)
    return [*own, *(_choice(path, is_shipped=True) for path in shipped)]


def _choice(path: Path, *, is_shipped: bool = False) -> Choice:
    description = ""
    with suppress(InputError):  # its faults are shown once it is chosen
        description = str(load_document(path).data(("description",)) or "").strip()
    return Choice(path.stem, path, description, is_shipped)


def plan_of(protocol: Path, rig: Path, subject: str) -> RunPlan:
    checked = check(protocol, rig, subject=subject)
    with plugins_of(rig):
        loaded = load_rig(rig_file(rig))
    needs_subject = str(protocol_file(protocol)().data(("subject",))).casefold() == "required"
    live = tuple(name for name in checked.channels if name in loaded.channels)
    return RunPlan(checked, loaded.simulated, needs_subject, live)


def journals_in(folder: Path) -> Journals:
    contents = search([folder])
    orphans = contents.orphans()
    return Journals(tuple(j for j in contents.journals if j not in orphans), tuple(orphans))


def recordings_in(folder: Path) -> Recordings:
    journals = journals_in(folder)  # first: a run that ends meanwhile is then looked for again
    contents = search([folder])
    states = ((path, path.stat()) for path in (*contents.archives, *contents.corrections))
    stamps = tuple((path, state.st_mtime_ns, state.st_size) for path, state in states)
    return Recordings(_runs(folder, stamps) if contents.archives else RunList(()), journals)


@lru_cache(1)
def _runs(folder: Path, stamps: object) -> RunList:
    """Listing reads every archive whole, so it is done again only when a file has changed."""
    try:
        runs = list_runs(folder)
    except InputError as error:  # such as a faulty correction, which must not hide a crashed run
        runs = RunList(())
        runs.warnings = list(map(str, error.problems))
    runs.warnings = [text for text in runs.warnings if f"{SUFFIX}: " not in text]
    return runs


def is_unfinished(run: dict[str, Value]) -> bool:
    """For a row of `list_runs`."""
    return run["status"] != "complete" and not run["left_out"]
