"""Finding archives and journals among whatever else real folders hold."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from respbench.archive.journal import SUFFIX
from respbench.archive.locks import holding
from respbench.archive.reader import refuse_unsealed
from respbench.archive.seal import has_seal
from respbench.archive.sealing import is_sealed
from respbench.config.errors import InputError, Problem

_ARCHIVE_ENDS = (".h5", ".hdf5")
# What operating systems, editors and sync tools leave. Bins and old versions may hold an archive
# that was deleted because its subject withdrew.
_LITTER = re.compile(
    r"\..*|~.*|.*~|.*\.partial|__MACOSX|__pycache__|\$RECYCLE\.BIN|RECYCLER"
    r"|System Volume Information|lost\+found|@eaDir|[#@]recycle|#snapshot|@Recently-Snapshot",
    re.IGNORECASE,
)
_NOT_DOWNLOADED = re.compile(r"\.(.+\.h5)\.icloud|(.+\.h5)\.(nextcloud|owncloud|cloudf?)")
_NEVER_ARCHIVES = (".csv", ".tex", ".png", ".pdf", ".svg", ".html", ".json", ".xlsx", ".yaml")


@dataclass
class FolderContents:
    archives: list[Path] = field(default_factory=list)
    journals: list[Path] = field(default_factory=list)
    corrections: list[Path] = field(default_factory=list)  # whatever is named like one
    unreachable: list[Problem] = field(default_factory=list)

    def require_archives(self, paths: Iterable[Path]) -> None:
        if not self.archives:
            remedy = "Give a .h5 archive, or a folder that holds some."
            here = Problem("there is no archive here", remedy, ", ".join(map(str, paths)))
            raise InputError(here, *self.unreachable)

    def orphans(self) -> list[Path]:
        """Journals whose runs died before sealing them."""
        return [journal for journal in self.journals if _is_orphan(journal)]


def search(paths: Iterable[Path], *, below: bool = True) -> FolderContents:
    """Files as given, and what is in each folder. Links are followed, and each file counts once."""
    found, seen = FolderContents(), set[Path]()
    for path in paths:
        if path.is_dir():
            for file in _files_in(path, seen, found, below):
                _sort(file, found)
            continue
        refuse_unsealed(path)
        if not path.exists():
            cause = "there is no such file or folder"
            raise InputError(Problem(cause, "Check the path.", str(path)))
        found.archives.append(path)
    found.archives = list(dict.fromkeys(found.archives))
    return found


def _files_in(folder: Path, seen: set[Path], found: FolderContents, below: bool) -> Iterator[Path]:
    if folder.resolve() in seen:  # a link back to a folder above, or a second link to one
        return
    seen.add(folder.resolve())
    try:
        entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
    except OSError as error:
        cause = f"this folder cannot be read ({error.strerror})"
        found.unreachable.append(Problem(cause, "Check its permissions.", str(folder)))
        return
    for entry in entries:
        path = folder / entry.name
        if _NOT_DOWNLOADED.fullmatch(entry.name):
            cause = "this archive is in the cloud, and not on this computer"
            found.unreachable.append(Problem(cause, "Download it.", str(path)))
        elif _LITTER.fullmatch(entry.name):
            continue
        elif entry.is_symlink() and not path.exists():
            remedy = "Connect the disk that it points to, or remove the link."
            found.unreachable.append(Problem("this link leads nowhere", remedy, str(path)))
        elif entry.is_dir():
            yield from _files_in(path, seen, found, below) if below else ()
        elif entry.is_file():
            yield path


def _sort(path: Path, found: FolderContents) -> None:
    end = path.suffix.lower()
    if end == SUFFIX:
        found.journals.append(path)
    elif re.search(r"corrections.*\.ya?ml", path.name, re.IGNORECASE):
        found.corrections.append(path)
    elif end in _ARCHIVE_ENDS or (end not in _NEVER_ARCHIVES and has_seal(path)):
        found.archives.append(path)


def _is_orphan(journal: Path) -> bool:
    try:
        with holding(journal) as is_free:
            return is_free and journal.exists() and not is_sealed(journal)
    except OSError:  # a folder that cannot be written to holds no live run of ours
        return True
