"""File operations that must hold through a crash or a full disk, on POSIX and on Windows."""

import io
import os
import re
import shutil
import sys
import time
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from respbench.config.errors import InputError, Problem

_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
RETRY_WAITS_S = (0.05, 0.2, 0.5, 1.0)


def safe_file_name(text: str) -> str:
    """`text` as one harmless part of a path on any system."""
    name = re.sub(r"[^\w.+-]+", "_", text).strip(".")[:80] or "_"
    return f"_{name}" if _WINDOWS_DEVICES.match(name) or name.startswith("-") else name


def require_folder(path: Path) -> None:
    """Refuse a path that is, or lies under, a file. The folder itself need not exist yet."""
    nearest = next(p for p in (path, *path.absolute().parents) if p.exists())
    if not nearest.is_dir():
        raise InputError(Problem("this is a file, not a folder", "Choose another.", str(nearest)))


def free_bytes(path: Path) -> int:
    """The free space on the disk that holds, or will hold, `path`."""
    path = path.absolute()
    return shutil.disk_usage(next(p for p in (path, *path.parents) if p.exists())).free


def rename(source: Path, target: Path) -> None:
    """In the place of any file at `target`. Raises PermissionError if either stays held."""
    _with_retries(lambda: source.replace(target))


def remove_if_possible(path: Path) -> None:
    """For tidying up, which must never turn finished work into a failure."""
    with suppress(OSError):
        _with_retries(lambda: path.unlink(missing_ok=True))


def _with_retries(action: Callable[[], object]) -> None:
    """Windows refuses while a virus scanner or a sync tool has the file open, often briefly."""
    for wait_s in RETRY_WAITS_S:
        with suppress(PermissionError):
            action()
            return
        time.sleep(wait_s)
    action()


def folded(name: str) -> str:
    """Equal for names that Windows or macOS would take for the same file."""
    return unicodedata.normalize("NFC", name).casefold()


def sync_folder(folder: Path) -> None:
    """Make a new or renamed file's name durable. Windows needs no such call, and has none."""
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError:
            pass  # some network file systems refuse; the file itself is synced already
        finally:
            os.close(descriptor)


class ShieldedFile(io.FileIO):
    """Keeps write errors from HDF5, which can crash the process on one, to be raised later."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        view = memoryview(data).cast("B")
        written = 0
        while self.failure is None and written < len(view):
            try:
                written += super().write(view[written:]) or 0
            except OSError as error:
                self.failure = error
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0

    def raise_failure(self) -> None:
        if self.failure is not None:
            raise self.failure
