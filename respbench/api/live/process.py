"""The window's process, as the run holds it. Nothing here imports Qt."""

import queue
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress

from respbench.api.live.messages import Backlog, read, write
from respbench.api.window_process import start_window

COMMAND = [sys.executable, "-P", "-m", "respbench.window"]
_MAX_START_S = 90.0


class NotStartedError(Exception):
    """Its text is what the window's process said as it failed."""


class WindowProcess:
    """Once it has started, no call waits for the window, except `close`."""

    def __init__(self) -> None:
        self.inbox: queue.SimpleQueue[object] = queue.SimpleQueue()  # None once it has gone
        self._outbox = Backlog()
        self._is_deaf = False
        with tempfile.TemporaryFile() as complaints:
            self._child = start_window(COMMAND, complaints)
            threading.Thread(target=self._send_all, name="to window", daemon=True).start()
            threading.Thread(target=self._receive_all, name="from window", daemon=True).start()
            if not self._has_started():
                complaints.seek(0)
                raise NotStartedError(complaints.read().decode(errors="replace").strip())

    @property
    def pid(self) -> int:
        return self._child.pid

    @property
    def exit_status(self) -> int | None:
        return self._child.returncode

    def send(self, message: object) -> None:
        if not self._is_deaf:
            self._outbox.put(message)

    def let_go(self, *, within_s: float) -> None:
        """Deliver what is waiting and hang up. A window that has had its outcome lives on."""
        delivered = threading.Event()
        self._outbox.put(delivered)
        if not delivered.wait(within_s):
            self._child.kill()

    def close(self, *, within_s: float) -> None:
        self.let_go(within_s=within_s)
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(within_s)
        self._child.kill()
        self._child.wait()

    def _has_started(self) -> bool:
        """Qt aborts the whole process if there is no display, so only a heartbeat is proof."""
        started = False
        try:
            with suppress(queue.Empty):
                started = self.inbox.get(timeout=_MAX_START_S) is not None
        finally:
            if not started:
                self.close(within_s=0.0)
        return started

    def _send_all(self) -> None:
        assert self._child.stdin is not None
        hang_ups: list[threading.Event] = []
        while not hang_ups:
            messages = self._outbox.take(wait=True)
            hang_ups = [m for m in messages if isinstance(m, threading.Event)]
            try:
                write(
                    self._child.stdin, [m for m in messages if not isinstance(m, threading.Event)]
                )
            except OSError:
                self._is_deaf = True
        with suppress(OSError):
            self._child.stdin.close()
        hang_ups[0].set()

    def _receive_all(self) -> None:
        assert self._child.stdout is not None
        with self._child.stdout as pipe:
            for message in read(pipe):
                self.inbox.put(message)
        self._child.wait()
        self.inbox.put(None)
