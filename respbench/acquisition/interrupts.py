"""Turning Ctrl-C, SIGTERM, a closed terminal and Windows console events into an orderly stop.

The handlers only send a command. Nothing is raised, so a second Ctrl-C cannot break into the
clean-up or the sealing.
"""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from respbench.acquisition.interface import Controls

_STOPS = {
    "SIGINT": "interrupted by Ctrl-C",
    "SIGTERM": "terminated by SIGTERM",
    "SIGHUP": "the terminal was closed",
    "SIGQUIT": "interrupted by SIGQUIT",
    "SIGBREAK": "interrupted by Ctrl-Break",
}
# These would suspend the process with the stage moving and the DAQ's buffer filling.
_IGNORED = ("SIGTSTP", "SIGTTIN", "SIGTTOU")
_CONSOLE_EVENTS = {2: "the console was closed", 5: "the user logged off", 6: "Windows shut down"}
_CONSOLE_GRACE_S = 4.5  # Windows ends the process 5 s after the console is closed


@contextmanager
def stopping_on_signals(controls: Controls) -> Iterator[None]:
    received: list[str] = []

    def stop(name: str) -> None:
        received.append(name)
        controls.send("stop", _STOPS[name])

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for name in (*_STOPS, *_IGNORED):
                _install(name, stop, stack)
            stack.callback(_wait_for_quiet, received)
        if sys.platform == "win32":
            stack.enter_context(_windows_console(controls))
        yield


def _wait_for_quiet(received: list[str]) -> None:
    """Somebody still hammering Ctrl-C must not cut off the message that says how it ended."""
    for _ in range(20):
        if not received:
            return
        received.clear()
        time.sleep(0.25)


def _install(name: str, stop: Callable[[str], None], stack: ExitStack) -> None:
    number = getattr(signal, name, None)
    if number is None or (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
        return  # under nohup, the run is meant to outlive its terminal
    handler = (lambda *_: stop(name)) if name in _STOPS else signal.SIG_IGN
    earlier = signal.signal(number, handler)
    stack.callback(signal.signal, number, signal.SIG_DFL if earlier is None else earlier)


def on_console_event(event: int, controls: Controls, finished: threading.Event) -> bool:
    """Windows ends the process as soon as this returns, so it waits for the clean-up."""
    if event not in _CONSOLE_EVENTS:
        return False  # Ctrl-C and Ctrl-Break go on to the signal handlers
    controls.send("stop", _CONSOLE_EVENTS[event])
    finished.wait(_CONSOLE_GRACE_S)
    return True


if sys.platform == "win32":

    @contextmanager
    def _windows_console(controls: Controls) -> Iterator[None]:
        import ctypes

        finished = threading.Event()
        kernel = ctypes.windll.kernel32
        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(
            lambda event: on_console_event(event, controls, finished)
        )
        continuous, system_required = 0x80000000, 0x1
        kernel.SetConsoleCtrlHandler(handler, True)
        kernel.SetThreadExecutionState(ctypes.c_uint(continuous | system_required))  # no sleeping
        try:
            yield
        finally:
            finished.set()
            kernel.SetThreadExecutionState(ctypes.c_uint(continuous))
            kernel.SetConsoleCtrlHandler(handler, False)
