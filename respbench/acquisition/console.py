"""What a standard stream is joined to. Windows needs its own questions asked."""

import os
import select
import stat
import sys
import time
from typing import IO, Any


def is_terminal(stream: IO[Any] | None) -> bool:
    """Whether a person can be there. To `isatty`, Windows' NUL device is a terminal too."""
    try:
        if stream is None or not stream.isatty():
            return False
        if sys.platform == "win32":
            import ctypes

            mode = ctypes.c_ulong()
            return bool(ctypes.windll.kernel32.GetConsoleMode(_handle(stream), ctypes.byref(mode)))
    except (OSError, ValueError):
        return False
    return True


def input_is_null() -> bool:
    """Neither a terminal, nor a pipe or a file that answers could come from."""
    try:
        return not is_terminal(sys.stdin) and stat.S_ISCHR(os.fstat(sys.stdin.fileno()).st_mode)
    except (AttributeError, OSError, ValueError):
        return True


def wait_for_input(timeout_s: float) -> bool:
    """Whether reading the standard input would return at once.

    A thread must never be left waiting in that read: on Windows, any library that so much as asks
    what the input is, as SciPy's does while it loads, then waits behind it.
    """
    if sys.platform == "win32":
        import ctypes

        waiting = ctypes.c_ulong()
        peek = ctypes.windll.kernel32.PeekNamedPipe
        # It fails on a file and on a pipe that has ended, and reading those does not wait.
        if (
            peek(_handle(sys.stdin), None, 0, None, ctypes.byref(waiting), None)
            and not waiting.value
        ):
            time.sleep(timeout_s)
            return False
        return True
    return bool(select.select([sys.stdin], [], [], timeout_s)[0])


if sys.platform == "win32":

    def _handle(stream: IO[Any]) -> Any:
        import ctypes
        import msvcrt

        return ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno()))
