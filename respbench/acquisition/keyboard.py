"""Lines typed at the terminal, or piped in, read without ever blocking the run."""

import codecs
import os
import queue
import re
import sys
import threading
from contextlib import ExitStack, suppress
from typing import Any

from respbench.acquisition.console import is_terminal, wait_for_input
from respbench.config.text import marked_encoding

_ESCAPE_SEQUENCE = re.compile(r"\x1b(\[[0-9;]*|O)?.?")
_BACKSPACES, _CLEAR_LINE = "\x7f\b", "\x15"


class Keyboard:
    """With `edits`, keys are taken one by one, so that the screen can redraw the line in `typed`.

    Left to the terminal, half a line that a message had wiped out would still be in its buffer,
    unseen, and would become the start of the next answer.
    """

    def __init__(self, *, edits: bool) -> None:
        self.is_terminal = is_terminal(sys.stdin)
        self.typed = ""
        self._edits = edits and self.is_terminal
        self._lines: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._decoder: codecs.IncrementalDecoder | None = None
        self._stopping = threading.Event()
        self._restore = ExitStack()
        self._thread = threading.Thread(target=self._read_all, name="keyboard", daemon=True)

    def start(self) -> None:
        if self._thread.ident is None:
            if self._edits:
                self._take_keys_singly()
            self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        with suppress(Exception):  # the terminal may have been closed
            self._restore.close()

    def take(self) -> str | None:
        return None if self._lines.empty() else self._lines.get()

    @property
    def is_exhausted(self) -> bool:
        has_ended = self._thread.ident is not None and not self._thread.is_alive()
        return has_ended and self._lines.empty() and not self._stopping.is_set()

    def _take_keys_singly(self) -> None:
        if sys.platform != "win32":
            import termios
            import tty

            with suppress(OSError, termios.error):
                if os.tcgetpgrp(0) == os.getpgrp():  # in the background, the terminal is not ours
                    before = termios.tcgetattr(0)
                    tty.setcbreak(0, termios.TCSANOW)
                    self._restore.callback(termios.tcsetattr, 0, termios.TCSANOW, before)

    def _read_all(self) -> None:
        # A closed or absent input is the same as its end.
        with suppress(OSError, ValueError, AttributeError):
            while not self._stopping.is_set() and (keys := self._read()) is not None:
                self._type(keys)
        if self.typed.strip() and not self.is_terminal:
            self._type("\n")

    def _type(self, keys: str) -> None:
        for key in _ESCAPE_SEQUENCE.sub("", keys):
            if key == "\n" or (key == "\r" and self.is_terminal):
                self._lines.put(self.typed.strip())
                self.typed = ""
            elif key in _BACKSPACES:
                self.typed = self.typed[:-1]
            elif key == _CLEAR_LINE:
                self.typed = ""
            elif key.isprintable() or key.isspace():
                self.typed += key if key.isprintable() else " "

    def _read(self) -> str | None:
        """None at the end of the input. On a terminal, a stray Ctrl-D is not the end."""
        if sys.platform == "win32" and self.is_terminal:
            return self._read_windows_key()
        if not wait_for_input(0.1) or self._stopping.is_set():
            return ""
        # Unbuffered: a thread left inside the buffered reader aborts Python as it exits.
        buffer: Any = sys.stdin.buffer
        data: bytes = getattr(buffer, "raw", buffer).read(4096)
        if not data and self.is_terminal and sys.stdin.isatty():
            self._stopping.wait(0.1)
            return ""
        if self._decoder is None:  # PowerShell and Notepad begin their text with a mark
            encoding = marked_encoding(data) or sys.stdin.encoding or "utf-8"
            self._decoder = codecs.getincrementaldecoder(encoding)("replace")
        return self._decoder.decode(data).replace("\r\n", "\n") if data else None

    if sys.platform == "win32":

        def _read_windows_key(self) -> str:
            import msvcrt

            if not msvcrt.kbhit():
                self._stopping.wait(0.02)
                return ""
            key = msvcrt.getwch() if self._edits else msvcrt.getwche()
            if key == "\0" or (key == "\xe0" and msvcrt.kbhit()):  # the first half of an arrow key
                msvcrt.getwch()
                return ""
            return key
