"""The terminal's layout: messages scroll by, then two progress bars, then the line being typed."""

import os
import shutil
import sys
from contextlib import suppress

from tqdm import tqdm

from respbench.acquisition.console import is_terminal
from respbench.acquisition.interface import Progress

_BAR = "{desc} {percentage:3.0f}%|{bar}| {unit}"
_CLEAR_LINE, _CLEAR_BELOW = "\x1b[K", "\x1b[J"


class Screen:
    def __init__(self) -> None:
        self.is_live = is_terminal(sys.stderr) and os.getenv("TERM") != "dumb"
        self._footer: list[str] = []
        if self.is_live and sys.platform == "win32":
            import colorama  # type: ignore[import-untyped, unused-ignore]

            colorama.just_fix_windows_console()

    def say(self, text: str) -> None:
        printable = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
        self._redraw(f"{printable}\n", self._footer)

    def show(self, progress: Progress | None, input_line: str) -> None:
        bars = [run_bar(progress), _step_bar(progress)] if progress else []
        footer = [*bars, input_line[1 - _columns() :]]  # a row that wrapped could not be erased
        if self.is_live and footer != self._footer:
            self._redraw("", footer)

    def close(self) -> None:
        self._redraw("", [])

    def _redraw(self, above: str, footer: list[str]) -> None:
        """Rows are overwritten rather than cleared first, which would flicker."""
        text = above + "\n".join(footer)
        if self._footer or footer:
            up = f"\x1b[{len(self._footer) - 1}A" if len(self._footer) > 1 else ""
            text = f"{up}\r" + text.replace("\n", f"{_CLEAR_LINE}\n") + _CLEAR_BELOW
        self._footer = footer
        with suppress(OSError, ValueError, AttributeError):  # the terminal may have been closed
            sys.stderr.write(text)
            sys.stderr.flush()


def run_bar(progress: Progress, columns: int | None = None) -> str:
    return _bar("run", progress.run_done_s, progress.run_length_s, progress.speed, columns)


def _step_bar(progress: Progress) -> str:
    length_s = progress.step.length_s if progress.step else 0.0
    return _bar(progress.activity, progress.step_done_s, length_s, progress.speed)


def _bar(
    label: str, done_s: float, length_s: float, speed: float, columns: int | None = None
) -> str:
    left = f"{tqdm.format_interval(max(length_s - done_s, 0) / speed + 0.5)} left"
    return tqdm.format_meter(
        min(max(done_s, 0), length_s),
        length_s or 1,
        elapsed=0,
        ncols=columns or min(_columns() - 1, 100),
        prefix=f"{label:<9}",
        ascii=not str(getattr(sys.stderr, "encoding", "")).lower().startswith("utf"),
        unit=left,
        bar_format=_BAR,
    )


def _columns() -> int:
    return shutil.get_terminal_size().columns or 80
