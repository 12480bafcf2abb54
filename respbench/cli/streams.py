"""The terminal's output, made so that no trouble with it can cost a recording or a report."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO


class _ForgivingStream:
    """Once its reader has left, as `head` does, what is written goes nowhere."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        try:
            return self._stream.write(text)
        except OSError:
            self._discard()
            return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError:
            self._discard()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _discard(self) -> None:
        with suppress(OSError, ValueError):
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, self._stream.fileno())
            os.close(nowhere)


@contextmanager
def forgiving_output() -> Iterator[None]:
    before = sys.stdout, sys.stderr
    for name, stream in zip(("stdout", "stderr"), before, strict=True):
        if stream is None:  # a program started without a console
            continue
        # Windows redirects in its old code page, which lacks Ω. A console may lack it too.
        with suppress(AttributeError, ValueError):
            is_redirected = not (stream.isatty() or os.getenv("PYTHONIOENCODING"))
            stream.reconfigure(encoding="utf-8" if is_redirected else None, errors="replace")  # type: ignore[union-attr]
        setattr(sys, name, _ForgivingStream(stream))
    try:
        yield
    finally:
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
        sys.stdout, sys.stderr = before
