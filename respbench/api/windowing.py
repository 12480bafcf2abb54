"""Opening the operator's window before a run, and giving it the verdict afterwards."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from respbench.acquisition.console import input_is_null
from respbench.api.live.messages import Outcome, Tone
from respbench.api.live.process import NotStartedError
from respbench.api.live.window_interface import WindowInterface
from respbench.api.reporting import ReportResult
from respbench.api.window_process import why_not_started
from respbench.config.errors import RespbenchError

ATTENDED_LINGER_S = 600.0
UNATTENDED_LINGER_S = 2.0
VERDICTS: dict[str, tuple[str, Tone]] = {
    "pass": ("PASS: every limit is met", "good"),
    "fail": ("FAIL: a limit is not met", "bad"),
    "incomplete": ("INCOMPLETE: part of the run or its report is missing", "bad"),
    "no limits": ("Done. The protocol sets no limits", "plain"),
}


def open_window(otherwise: str, *, is_alone: bool = False) -> WindowInterface:
    """`otherwise` says what can be done without a window."""
    try:
        return WindowInterface(is_alone=is_alone)
    except NotStartedError as error:
        raise why_not_started(str(error), otherwise) from error


class RunWindow:
    """The window outlives the run, and for a person the command too, to show how it ended."""

    def __init__(self, *, attended: bool) -> None:
        self._is_alone = attended and input_is_null()
        self.interface = open_window("leave out --window", is_alone=self._is_alone)
        self._attended = attended
        self._linger_s = ATTENDED_LINGER_S if attended else UNATTENDED_LINGER_S
        self._outcome: Outcome | None = None

    def conclude(self, archive: Path, report: ReportResult | None) -> None:
        headline, tone = VERDICTS[report.verdict] if report else ("Recorded", "plain")
        lines = (f"Archive: {archive}", *(report.warnings if report else ()))
        page = str(report.path.resolve()) if report else ""
        self._outcome = Outcome(headline, tone, lines, page, self._linger_s)

    def fail(self, error: Exception) -> None:
        lines = tuple(str(error).splitlines())
        if self._is_alone and "respbench resume" in str(error):
            lines += ("Without a terminal: press Resume in respbench's main window.",)
        self._outcome = Outcome("There is no verdict", "bad", lines, "", self._linger_s)

    def finish(self) -> None:
        self.interface.finish(self._outcome, wait=not self._attended)


@contextmanager
def run_window(*, attended: bool) -> Iterator[RunWindow]:
    window = RunWindow(attended=attended)
    try:
        yield window
    except (RespbenchError, OSError) as error:
        window.fail(error)
        raise
    finally:
        window.finish()
