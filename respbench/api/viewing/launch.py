"""Starting the viewer, as a process of its own. Nothing heavy is imported here."""

import ctypes
import math
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from respbench.api.window_process import start_window, why_not_started
from respbench.config.errors import InputError, Problem
from respbench.config.errors import RespbenchError as RespbenchError

COMMAND = [sys.executable, "-P", "-m", "respbench.window.viewer"]
OPENED = "opened"  # the viewer's one answer, unless it is an error
_SWITCH_INTERVAL_S = 0.0005
_M_MMAP_THRESHOLD = -3
_PICTURE_ENDS = (".png", ".jpg", ".jpeg", ".bmp")


@dataclass(frozen=True)
class ViewRequest:
    path: Path
    at_s: float | None = None
    screenshot: Path | None = None
    protocol: str | Mapping[str, Any] | None = None
    out: Path | None = None


def view(
    path: str | os.PathLike[str] = ".",
    *,
    at_s: float | None = None,
    screenshot: str | os.PathLike[str] | None = None,
    protocol: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    wait: bool = True,
) -> Path | None:
    """Look through recordings in a window, and correct them. The archives are never changed.

    Args:
        path: An archive, or a folder of them. A bare name is looked for under the current folder.
        at_s: Open at this time, in seconds on the archive's own axis.
        screenshot: Save the first picture to this file, and show no window.
        protocol: A protocol whose `report` entries replace the archives', as in `report`.
        out: The folder into which the viewer makes the report again.
        wait: False returns as soon as the window is open, instead of when it is closed.

    Returns:
        The path of the screenshot, if one was asked for.

    Raises:
        InputError: There is no such archive or time, or there is no display.

    Example:
        >>> view(example_archive, at_s=12, screenshot="look.png").name
        'look.png'
    """
    picture = None if screenshot is None else Path(screenshot)
    if at_s is not None and not math.isfinite(at_s):
        raise InputError(Problem(f"{at_s} is not a time", "Give seconds.", place="--at"))
    if picture and picture.suffix.lower() not in _PICTURE_ENDS:
        remedy = f"End its name with one of: {', '.join(_PICTURE_ENDS)}."
        raise InputError(Problem("this is not a picture's name", remedy, str(picture)))
    named = protocol if protocol is None or isinstance(protocol, Mapping) else os.fspath(protocol)
    _start(ViewRequest(Path(path), at_s, picture, named, Path(out) if out else None), wait)
    return picture


def suit_process_to_viewer() -> None:
    """Breaths are found in a second thread, in arrays that for a night are megabytes each."""
    sys.setswitchinterval(_SWITCH_INTERVAL_S)  # so that painting gets its turn meanwhile
    if sys.platform == "linux":
        with suppress(AttributeError):  # glibc would keep such arrays' memory once they are freed
            ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 1 << 20)


def save_picture(path: Path, save: Callable[[str], bool]) -> None:
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
    if not save(str(path)):
        remedy = "Choose a folder that can be written to."
        raise InputError(Problem("the picture could not be saved", remedy, str(path)))


def explained(error: BaseException) -> str:
    """For the window, which stays open whatever fails."""
    if isinstance(error, RespbenchError | OSError):
        return " ".join(str(error).splitlines()[:3])
    return f"Unexpected {error!r}. This is a fault in respbench: please report it."


def _start(request: ViewRequest, wait: bool) -> None:
    with tempfile.TemporaryFile() as complaints:
        child, answer = start_window(COMMAND, complaints), None
        assert child.stdin is not None and child.stdout is not None
        try:
            with suppress(OSError), child.stdin:  # it may have failed already
                pickle.dump(request, child.stdin)
            with suppress(EOFError, pickle.UnpicklingError), child.stdout:
                answer = pickle.load(child.stdout)
            if answer == OPENED and not (wait or request.screenshot):
                threading.Thread(target=child.wait, daemon=True).start()
                return
            while child.poll() is None:  # on Windows, Ctrl-C does not end a wait without a limit
                with suppress(subprocess.TimeoutExpired):
                    child.wait(0.5)
        except BaseException:
            child.kill()
            child.wait()
            raise
        complaints.seek(0)
        said = complaints.read().decode(errors="replace").strip()
    if isinstance(answer, RespbenchError):
        raise answer
    if answer != OPENED:
        raise why_not_started(said, "save a picture with --screenshot")
    if child.returncode:
        last_words = said.splitlines()[-1] if said else f"status {child.returncode}"
        raise RespbenchError(f"The viewer ended ({last_words}). Saved corrections are kept.")
