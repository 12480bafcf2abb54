"""Where a link's bytes come from: a serial port, a socket or Bluetooth LE."""

import asyncio
import socket
from contextlib import suppress
from typing import Any, Protocol

from respbench.config.errors import import_extra
from respbench.instruments.connection import Address

NORDIC_UART_TX = "6e400003-b5a3-f393-e0a9-e50e24dcca9e"
WAIT_S = 0.05
_BLE_CONNECT_S = 20.0  # connecting starts with listening for the device's advertisement


class ByteSource(Protocol):
    """Made connected, and used by one thread only. Any failure is an OSError."""

    def read(self) -> bytes:
        """Whatever has arrived, as soon as anything has; nothing after `WAIT_S`."""

    def close(self) -> None: ...


class DuplexSource(ByteSource, Protocol):
    def write(self, data: bytes) -> None:
        """May be called from another thread than the one that reads."""


def connect(address: Address, baud_rate: int, timeout_s: float, ble_backend: Any) -> ByteSource:
    if address.transport == "ble":
        return _BleSource(address, timeout_s, ble_backend)
    return connect_duplex(address, baud_rate, timeout_s)


def connect_duplex(address: Address, baud_rate: int, timeout_s: float) -> DuplexSource:
    if address.transport == "tcp":
        return _SocketSource(address, timeout_s)
    return _SerialSource(address, baud_rate, timeout_s)


class _SerialSource:
    def __init__(self, address: Address, baud_rate: int, timeout_s: float) -> None:
        import serial

        try:
            self._port = serial.Serial(
                address.target, baud_rate, timeout=WAIT_S, write_timeout=timeout_s, exclusive=True
            )
        except ValueError as error:
            raise OSError(error) from error

    def read(self) -> bytes:
        return self._port.read(self._port.in_waiting or 1)

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()


class _SocketSource:
    def __init__(self, address: Address, timeout_s: float) -> None:
        self._socket = socket.create_connection((address.target, address.port), timeout_s)
        self._socket.settimeout(WAIT_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def read(self) -> bytes:
        try:
            data = self._socket.recv(65536)
        except TimeoutError:
            return b""
        if not data:
            raise ConnectionResetError("it hung up")
        return data

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def close(self) -> None:
        self._socket.close()


class _BleSource:
    """The Nordic UART service. bleak's event loop runs while `read` waits."""

    def __init__(self, address: Address, timeout_s: float, backend: Any) -> None:
        bleak = import_extra("bleak", "ble")
        self._timeout_s = timeout_s
        self._loop = asyncio.new_event_loop()
        self._notifications: asyncio.Queue[bytes | None] = asyncio.Queue()
        self._client: Any = None

        async def subscribe() -> None:
            self._client = bleak.BleakClient(
                address.target,
                lambda client: self._notifications.put_nowait(None),
                timeout=_BLE_CONNECT_S,
                backend=backend,
            )
            await self._client.connect()
            await self._client.start_notify(
                NORDIC_UART_TX, lambda sender, data: self._notifications.put_nowait(bytes(data))
            )

        try:
            self._loop.run_until_complete(asyncio.wait_for(subscribe(), _BLE_CONNECT_S + timeout_s))
        except Exception as error:  # each platform's Bluetooth stack has errors of its own
            self.close()
            raise OSError(str(error) or "it did not answer") from error

    def read(self) -> bytes:
        try:
            data = self._loop.run_until_complete(self._next())
        except TimeoutError:
            return b""
        if data is None:
            raise ConnectionResetError("it disconnected")
        return data

    async def _next(self) -> bytes | None:
        async with asyncio.timeout(WAIT_S):
            return await self._notifications.get()

    def close(self) -> None:
        if self._client is not None:
            with suppress(Exception):
                leaving = asyncio.wait_for(self._client.disconnect(), self._timeout_s)
                self._loop.run_until_complete(leaving)
        self._loop.close()
