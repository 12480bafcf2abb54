"""Topping up a controller's queue of motion on a thread of its own, whatever the run is doing."""

import threading
from collections.abc import Callable
from contextlib import suppress

from respbench.instruments.roles import InstrumentError


class Feeder:
    def __init__(self) -> None:
        self.failure: InstrumentError | None = None
        self._thread: threading.Thread | None = None
        self._cancelled = threading.Event()

    @property
    def is_feeding(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def start(self, feed: Callable[[], None], brake: Callable[[], object]) -> None:
        """`feed` must call `may_go_on` between its exchanges. If it fails, `brake` is called."""

        def run() -> None:
            try:
                feed()
            except InstrumentError as error:
                self.failure = error
                with suppress(InstrumentError):
                    brake()

        self._cancelled.clear()
        self._thread = threading.Thread(target=run, name="feeder", daemon=True)
        self._thread.start()

    def may_go_on(self, after_s: float = 0.0) -> bool:
        return not self._cancelled.wait(after_s)

    def end(self) -> None:
        self._cancelled.set()
        if self._thread is not None:
            self._thread.join()  # bounded, as its every exchange has a deadline
        self._thread, self.failure = None, None
