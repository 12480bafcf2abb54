"""Byte streams for emulators: a loopback socket, and where there are any, a pseudo-terminal."""

import os
import re
import select
import socket
import sys
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

from respbench.simulation.emulators.faults import LOOPBACK, Emulator, Fault

_IDLE_S = 0.05
_PIECE_GAP_S = 0.002
_MAX_REQUEST = 4096


class Peer(Protocol):
    def fileno(self) -> int: ...
    def recv(self, size: int, /) -> bytes: ...
    def sendall(self, data: bytes, /) -> None: ...
    def close(self) -> None: ...


class _Terminal:
    """The instrument's end of a serial cable. Closing it is unplugging the adapter."""

    def __init__(self) -> None:
        if sys.platform == "win32":
            raise OSError("Windows has no pseudo-terminals")
        import tty

        # The far end is held open too, so that a driver can close the port and come back.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.path = os.ttyname(self._far)

    def fileno(self) -> int:
        return self._near

    def recv(self, size: int) -> bytes:
        return os.read(self._near, size)

    def sendall(self, data: bytes) -> None:
        with suppress(BlockingIOError):  # as on a real cable, what nobody reads is lost
            os.write(self._near, data)

    def close(self) -> None:
        os.close(self._near)
        os.close(self._far)


class ByteServer(Emulator, ABC):
    """Serves each connection on a thread of its own."""

    def __init__(self) -> None:
        super().__init__()
        self._listener = socket.create_server((LOOPBACK, 0))
        self.address = f"{LOOPBACK}:{self._listener.getsockname()[1]}"
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def serial_port(self) -> str:
        """The name of a new serial port that leads to this instrument. Not on Windows."""
        terminal = _Terminal()
        self._attend(terminal)
        return terminal.path

    def close(self) -> None:
        super().close()
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._acceptor.join()

    @abstractmethod
    def _serve(self, peer: Peer) -> None:
        """Talk to `peer` until it leaves or the emulator closes."""

    def _transmit(
        self, peer: Peer, subject: bytes, act: Callable[[], bytes], refuse: Callable[[], bytes]
    ) -> None:
        """Send what `act` returns, unless a fault was injected for `subject`."""
        injection = self._fault_for(subject)
        fault = injection.fault if injection else None
        if fault is Fault.HANG_UP:
            raise ConnectionAbortedError
        if fault is Fault.SILENCE:
            return
        with self.lock:
            data = refuse() if fault is Fault.REFUSAL else act()
        if injection and fault is Fault.LATE:
            self._closed.wait(injection.delay_s)
        if fault is Fault.PIECES:
            for start in range(0, len(data), 3):
                peer.sendall(data[start : start + 3])
                self._closed.wait(_PIECE_GAP_S)
        elif data:
            peer.sendall(data)

    def _receive(self, peer: Peer, wait_s: float = _IDLE_S) -> bytes:
        if not select.select([peer], [], [], wait_s)[0]:
            return b""
        data = peer.recv(_MAX_REQUEST)
        if not data:
            raise ConnectionResetError
        return data

    def _accept(self) -> None:
        with self._listener:
            while not self._closed.is_set():
                with suppress(OSError):
                    if select.select([self._listener], [], [], _IDLE_S)[0]:
                        peer, _ = self._listener.accept()
                        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                        self._attend(peer)

    def _attend(self, peer: Peer) -> None:
        def serve() -> None:
            try:
                with suppress(OSError):
                    self._serve(peer)
            finally:
                peer.close()

        threading.Thread(target=serve, daemon=True).start()


class DialogueServer(ByteServer):
    """An instrument that answers requests in turn. `requests` holds the latest that it heard."""

    def __init__(self) -> None:
        self.requests: deque[bytes] = deque(maxlen=10_000)
        super().__init__()

    @abstractmethod
    def _answer(self, request: bytes) -> bytes: ...

    @abstractmethod
    def _refuse(self, request: bytes) -> bytes: ...

    def _split(self, received: bytes) -> tuple[list[bytes], bytes]:
        """The whole requests in `received`, and what is left. By default they are lines."""
        *lines, rest = re.split(rb"[\r\n]", received)
        return [line for line in lines if line], rest

    def _serve(self, peer: Peer) -> None:
        rest = b""
        while not self._closed.is_set():
            requests, rest = self._split(rest[-_MAX_REQUEST:] + self._receive(peer))
            for request in requests:
                self._reply(peer, request)

    def _reply(self, peer: Peer, request: bytes) -> None:
        self.requests.append(request)
        self._transmit(peer, request, lambda: self._answer(request), lambda: self._refuse(request))
