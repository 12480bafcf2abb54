"""Slow calls, kept off the thread that draws."""

import threading
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from PySide6.QtCore import QObject, Qt, Signal

from respbench.api.desktop.tasks import Failure, attempt, in_own_process

Result = TypeVar("Result")


class Background(QObject):
    """`then` is called on the window's thread, with the result or with a Failure."""

    _finished = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._pending = 0
        self._latest: dict[str, object] = {}
        self._turns: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def is_busy(self) -> bool:
        return self._pending > 0

    def read(
        self, topic: str, call: Callable[[], Result], then: Callable[[Result | Failure], object]
    ) -> None:
        """Calls on one topic take turns, and a later one makes the earlier ones void."""
        token, turn = object(), self._turns[topic]
        self._latest[topic] = token

        def work() -> Callable[[], object]:
            with turn:
                if self._latest[topic] is not token:
                    return lambda: None
                result = attempt(call)
            return lambda: self._latest[topic] is token and then(result)

        self._start(work)

    def forget(self, topic: str) -> None:
        self._latest[topic] = None

    def do(self, call: Callable[[], Result], then: Callable[[Result | Failure], object]) -> None:
        """In a process of its own, which closing the window does not end."""
        self._start(lambda: partial(then, attempt(partial(in_own_process, call))))

    def _start(self, work: Callable[[], Callable[[], object]]) -> None:
        self._pending += 1
        threading.Thread(target=lambda: self._finished.emit(work()), daemon=True).start()

    def _deliver(self, show: Callable[[], object]) -> None:
        self._pending -= 1
        show()
