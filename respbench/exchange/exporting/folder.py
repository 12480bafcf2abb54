"""The folder that an export writes into. Its files appear together, and never over others."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from respbench.archive.disk import rename, safe_file_name
from respbench.config.errors import InputError, Problem, RespbenchError
from respbench.exchange.exporting.source import ExportSource


class Folder:
    def __init__(self, out: Path, staging: Path) -> None:
        self.written: list[Path] = []  # relative to `out`
        self.notes: list[str] = []
        self._out = out
        self._staging = staging
        self._stems: set[str] = set()

    def new_file(self, *parts: str) -> Path:
        """Where to write a file until the export is whole."""
        relative = Path(*parts)
        if (self._out / relative).exists():
            cause = "this already exists, and an export never overwrites"
            raise InputError(Problem(cause, "Choose another --out.", str(self._out / relative)))
        self.written.append(relative)
        (self._staging / relative).parent.mkdir(parents=True, exist_ok=True)
        return self._staging / relative

    def stem_for(self, source: ExportSource) -> str:
        """The start of one archive's file names. Where a file goes, its name says what it is."""
        stem = distinct(safe_file_name(source.stem), self._stems, "-")
        return f"{stem}_SIMULATED" if source.info.simulated else stem


@contextmanager
def staged_folder(out: Path) -> Iterator[Folder]:
    if out.is_file():
        raise InputError(Problem("this is a file", "Give --out a folder.", str(out)))
    new_folders = [folder for folder in (out, *out.absolute().parents) if not folder.exists()]
    # Not one of tempfile's, whose files on Windows stay private to their maker when moved.
    staging = out / f".{uuid.uuid4().hex[:8]}.partial"
    try:
        out.mkdir(parents=True, exist_ok=True)
        staging.mkdir()
        folder = Folder(out, staging)
        yield folder
        for relative in folder.written:
            (out / relative).parent.mkdir(parents=True, exist_ok=True)
            try:
                rename(staging / relative, out / relative)
            except PermissionError:  # a scanner that holds it still lets it be read
                shutil.copyfile(staging / relative, out / relative)
    except OSError as error:
        raise RespbenchError(
            f"{out}: the export could not be written ({error.strerror or error}). "
            "Free some space, or check the folder's permissions."
        ) from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        with suppress(OSError):
            for empty in new_folders:
                empty.rmdir()


def distinct(name: str, taken: set[str], joint: str, longest: int = 200) -> str:
    """`name`, with a count if it is taken in any letter case. It is added to `taken`."""
    candidate, count = name[:longest].rstrip(), 1
    while candidate.casefold() in taken:
        count += 1
        candidate = f"{name[: longest - len(f'{joint}{count}')]}{joint}{count}"
    taken.add(candidate.casefold())
    return candidate
