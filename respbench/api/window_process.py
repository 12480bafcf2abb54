"""Starting any window by name, as a process, and saying why one did not start."""

import os
import subprocess
import sys
from collections.abc import Sequence
from typing import IO

from respbench.config.errors import InputError, Problem, import_extra


def start_window(
    command: Sequence[str], complaints: IO[bytes], *, has_console: bool = True
) -> "subprocess.Popen[bytes]":
    """With pipes both ways. What it prints goes to `complaints`.

    On Windows, closing a console ends every process that `has_console`.
    """
    flags = ["CREATE_NEW_PROCESS_GROUP", *["CREATE_NO_WINDOW"] * (not has_console)]
    return subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=None if os.getenv("RESPBENCH_TRACEBACK") else complaints,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        # A group of its own, so that Ctrl-C reaches only the process that started it.
        start_new_session=True,
        creationflags=sum(getattr(subprocess, flag, 0) for flag in flags),
    )


def take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """In the process that was started: its pipes from and to the starter."""
    # Copies, so that nothing that a library prints can get among the messages.
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    # On Windows, SciPy's libraries look at the standard input as they load, and would wait for ever
    # behind a read of the same pipe.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    return pipes


def why_not_started(complaints: str, otherwise: str) -> InputError:
    """`otherwise` says what can be done without a window."""
    # Only now is Qt loaded into this process, which is about to end.
    for module in ("PySide6.QtWidgets", "pyqtgraph"):
        import_extra(module, "window")
    lines = complaints.splitlines() or ["it did not answer"]
    if "Traceback (most recent call last):" in lines:
        cause = f"the window could not start ({lines[-1]})"
        return InputError(Problem(cause, f"Reinstall respbench, or {otherwise}."))
    cause = f"there is no display that the window can use ({lines[0].strip()})"
    return InputError(Problem(cause, f"Run it on a desktop, or {otherwise}."))
