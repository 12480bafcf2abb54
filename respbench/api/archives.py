"""Looking after archives and journals: verifying, recovering and describing them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from respbench.api.arguments import PathLike, Paths, as_paths
from respbench.api.describe import describe_archive
from respbench.archive.journal import SUFFIX
from respbench.archive.locks import holding
from respbench.archive.reader import DamagedArchiveError, open_archive, unsealed, verify_archive
from respbench.archive.sealing import seal_journal
from respbench.config.errors import InputError, Problem, RespbenchError
from respbench.dataset.folders import search


@dataclass(frozen=True)
class Verification:
    path: Path  # of the archive
    status: Literal["intact", "damaged", "unreadable"]  # `intact`, `damaged` or `unreadable`
    checksum: str  # the SHA-256 of an intact archive
    message: str  # the line that the command prints


class Verifications(list[Verification]):
    """A list that is true only if it is `ok`."""

    @property
    def ok(self) -> bool:
        """Whether every archive is intact."""
        return all(each.status == "intact" for each in self)

    def __bool__(self) -> bool:
        return self.ok


@dataclass(frozen=True)
class Recovery:
    journal: Path  # the file that was found
    # `sealed`, `empty`, `running` or `failed`.
    status: Literal["sealed", "empty", "running", "failed"]
    archive: Path | None  # what it was sealed into
    message: str  # the line that the command prints


def verify(paths: Paths) -> Verifications:
    """Check every checksum of some archives.

    Args:
        paths: One or several archives, or folders of them.

    Returns:
        A list with each archive's `path`, `status`, `checksum` and `message`. Its `ok` says whether
        all are intact.

    Example:
        >>> checked = verify(example_archive)
        >>> checked.ok, checked[0].status
        (True, 'intact')
    """
    given = as_paths(paths)
    contents = search(given)
    contents.require_archives(given)
    missed = (Verification(Path(p.file), "unreadable", "", str(p)) for p in contents.unreachable)
    return Verifications([*map(_verify_one, contents.archives), *missed])


def _verify_one(path: Path) -> Verification:
    try:
        checksum, caveat = verify_archive(path)
    except DamagedArchiveError as error:
        return Verification(path, "damaged", "", str(error))
    except InputError as error:
        return Verification(path, "unreadable", "", str(error))
    message = f"{path}: {caveat}." if caveat else f"{path}: intact, sha256 {checksum}"
    return Verification(path, "intact", checksum, message)


def recover(path: PathLike) -> list[Recovery]:
    """Seal into archives the journals that a crash left. A run that is still going is left alone.

    Args:
        path: A folder, or one journal.

    Returns:
        For each journal, its `status`, the `archive` that it became, and a `message`.

    Example:
        >>> recover(example_archive.parent)  # that run ended well, and left no journal
        []
    """
    path = Path(path)
    journals = search([path]).journals if path.is_dir() else [path.with_suffix(SUFFIX)]
    if not all(journal.is_file() for journal in journals):
        raise InputError(Problem("this is no folder or journal", "Check the path.", str(path)))
    return [done for journal in journals if (done := _recover_one(journal))]


def _recover_one(journal: Path) -> Recovery | None:
    try:
        with holding(journal) as is_free:
            if not is_free:
                message = f"{journal}: its run is still going, so it was left alone."
                return Recovery(journal, "running", None, message)
            if not journal.exists():  # its run has just sealed it
                return None
            if archive := seal_journal(journal):
                return Recovery(journal, "sealed", archive, f"Sealed {archive}")
            return Recovery(journal, "empty", None, f"{journal} was empty.")
    except (RespbenchError, OSError) as error:
        return Recovery(journal, "failed", None, f"{error}\n{journal} is kept as it was.")


def unsealed_recordings(paths: Paths, *, below: bool = True) -> list[Problem]:
    """The journals that a crash left in these folders, each with the command that seals it."""
    folders = [path for path in as_paths(paths) if path.is_dir()]
    return list(map(unsealed, search(folders, below=below).orphans()))


def show(archive: PathLike) -> str:
    """Summarise what an archive recorded: its signals, steps, answers and events.

    Args:
        archive: The archive's path. `open_archive` gives the same facts as data.

    Returns:
        The text that the command prints.

    Example:
        >>> "SIMULATED" in show(example_archive)
        True
    """
    with open_archive(archive) as opened:
        return describe_archive(opened)
