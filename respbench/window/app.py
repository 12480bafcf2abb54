"""Joining the window to the run's pipes."""

import os
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import IO, NoReturn

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from respbench.api.live.channel import warm_up
from respbench.api.live.messages import HEARTBEAT_S, Backlog, Heartbeat, Outcome, read, write
from respbench.api.window_process import take_pipes
from respbench.window.main_window import MainWindow


def main(on_open: Callable[[MainWindow], object] = lambda window: None) -> NoReturn:
    from_run, to_run = take_pipes()
    sys.excepthook = _give_up
    inbox = Backlog()

    def send(message: object) -> None:
        with suppress(OSError):  # the run has ended
            write(to_run, [message])

    application = QApplication(["respbench"])
    warm_up()
    threading.Thread(target=_listen, args=(from_run, inbox), daemon=True).start()
    window = MainWindow(inbox, send)
    window.open()
    heart = QTimer(window, interval=round(HEARTBEAT_S * 1000))
    heart.timeout.connect(lambda: send(Heartbeat()))
    heart.start()
    on_open(window)
    os._exit(application.exec())  # the listener may be in mid-read, and nothing needs saving


def _listen(pipe: IO[bytes], inbox: Backlog) -> None:
    """If the run dies, so does the window, even a frozen one: it must not look like a live run."""
    has_outcome = False
    for message in read(pipe):
        has_outcome |= isinstance(message, Outcome)
        inbox.put(message)
    if not has_outcome:
        os._exit(0)


def _give_up(kind: type[BaseException], error: BaseException, trace: object) -> NoReturn:
    """Qt would carry on, half working. Leaving hands the questions to the terminal."""
    traceback.print_exception(error)
    sys.stderr.flush()
    os._exit(1)
