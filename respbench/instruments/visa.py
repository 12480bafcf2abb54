"""Commands and replies through pyvisa, over a connection that is dropped at the first doubt."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from respbench.instruments.connection import (
    Address,
    ConnectedConfig,
    ConnectionFaultError,
    unreachable,
)


def resource_name(address: Address) -> str:
    if address.transport == "tcp":
        return f"TCPIP0::{address.target}::{address.port}::SOCKET"
    if address.transport == "serial":
        return f"ASRL{address.target.removeprefix('COM')}::INSTR"
    return address.target


class VisaPort:
    """All traffic happens inside `exchange`.

    After a timeout, VISA hands every later query the answer to the one before, and its `clear`
    can hang. So a failed exchange closes the connection, and the next one opens it afresh and
    calls `synchronise`, which must read past whatever is still on its way.
    """

    def __init__(
        self,
        instrument: str,
        config: ConnectedConfig,
        synchronise: Callable[[], None] = lambda: None,
        line_end: str = "\n",
    ) -> None:
        self._line_end = line_end
        self._instrument = instrument
        self._config = config
        self._synchronise = synchronise
        self._lock = threading.RLock()
        self._resource: Any = None
        self._allowed_s = config.timeout_s
        self._deadline_s = 0.0

    @contextmanager
    def exchange(self, extra_s: float = 0.0) -> Iterator[None]:
        """One turn of the dialogue, alone on the wire and under one deadline."""
        import pyvisa

        with self._lock:
            try:
                if self._resource is None:
                    self._connect()
                    self._allow(self._config.timeout_s)
                    self._synchronise()
                self._allow(self._config.timeout_s + extra_s)
                yield
            except BaseException as error:  # after Ctrl-C too, a reply is left unread
                self.close()
                if isinstance(error, pyvisa.VisaIOError) and "TMO" in error.abbreviation:
                    raise self._silence() from error
                if isinstance(error, pyvisa.Error | OSError):
                    raise unreachable(self._instrument, error) from error
                raise

    def write(self, text: str) -> None:
        self._resource.write_raw(text.encode("ascii"))

    def read_line(self) -> str:
        self._spend_deadline()
        return str(self._resource.read_raw().decode("ascii", "replace").strip())

    def read_byte(self) -> int:
        self._spend_deadline()
        return int(self._resource.read_bytes(1)[0])

    def garbled(self, reply: str) -> ConnectionFaultError:
        return ConnectionFaultError(
            self._instrument,
            f"its answer {reply[:80]!r} makes no sense",
            "Check that the address and baud_rate are this instrument's, and check the cable.",
        )

    def close(self) -> None:
        with self._lock:
            resource, self._resource = self._resource, None
            if resource is not None:
                with suppress(Exception):  # an unplugged port fails in many ways
                    resource.close()

    def _connect(self) -> None:
        import pyvisa

        address = self._config.locate(self._instrument)
        timeout_ms = max(1, round(self._config.timeout_s * 1000))
        try:
            # USB and GPIB need the maker's VISA library; ports and sockets need none.
            manager = pyvisa.ResourceManager("" if address.transport == "visa" else "@py")
            self._resource = manager.open_resource(resource_name(address), open_timeout=timeout_ms)
            self._resource.timeout = timeout_ms
            self._resource.read_termination = self._line_end
            if isinstance(self._resource, pyvisa.resources.SerialInstrument):
                self._resource.baud_rate = self._config.baud_rate
        except Exception as error:  # pyvisa-py raises a bare Exception when it cannot connect
            raise unreachable(self._instrument, error) from error

    def _allow(self, seconds: float) -> None:
        self._allowed_s = seconds
        self._deadline_s = time.monotonic() + seconds

    def _spend_deadline(self) -> None:
        """Give the next read only the time that is left, so that chatter cannot prolong a wait."""
        left_s = self._deadline_s - time.monotonic()
        if left_s <= 0:
            raise self._silence()
        left_ms = max(1, round(left_s * 1000))
        # Setting a serial port's timeout reprograms the port, so it is not done for every byte.
        if abs(self._resource.timeout - left_ms) > 100:
            self._resource.timeout = left_ms

    def _silence(self) -> ConnectionFaultError:
        return ConnectionFaultError(
            self._instrument,
            f"no answer came within {self._allowed_s:g} s",
            "Check its power and cable. A wrong address, baud_rate or line ending looks the same.",
        )
