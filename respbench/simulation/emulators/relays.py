"""A Modbus relay board, in RTU or Modbus TCP framing.

Written by hand because pymodbus's own server is kinder than a board: it takes writes to coils
that do not exist, and answers to a wrong unit id.
"""

import struct
from collections import deque
from collections.abc import Callable
from typing import Literal

from respbench.instruments.checksums import crc16_modbus
from respbench.simulation.emulators.server import DialogueServer

_READ_COILS, _WRITE_COIL = 0x01, 0x05
_NO_SUCH_FUNCTION, _NO_SUCH_ADDRESS, _BAD_VALUE, _DEVICE_FAILURE = 1, 2, 3, 4
_ON, _OFF, _TOGGLE, _ALL_RELAYS = 0xFF00, 0x0000, 0x5500, 0x00FF
_RTU_REQUEST_BYTES, _TCP_HEADER_BYTES = 8, 6


class RelayEmulator(DialogueServer):
    """Relays count from 1. `history` holds the latest sets of closed relays, in order.

    Waveshare's board of 32 relays sends its coil bytes last first, and so does this one.
    """

    def __init__(
        self,
        *,
        count: int = 8,
        framing: Literal["rtu", "tcp"] = "rtu",
        unit_id: int = 1,
        on_change: Callable[[frozenset[int]], None] = lambda closed: None,
    ) -> None:
        self.closed: frozenset[int] = frozenset()
        self.history: deque[frozenset[int]] = deque(maxlen=10_000)
        self._stuck: set[int] = set()
        self._count = count
        self._framing = framing
        self._unit_id = unit_id
        self._on_change = on_change
        super().__init__()

    def stick(self, relay: int) -> None:
        """Echo commands for this relay without moving it, as a board in linkage mode does."""
        self._stuck.add(relay)

    def heal(self) -> None:
        super().heal()
        self._stuck.clear()

    def switch(self, relay: int, *, closed: bool) -> None:
        with self.lock:
            if relay not in self._stuck and closed != (relay in self.closed):
                self.closed ^= {relay}
                self.history.append(self.closed)
                self._on_change(self.closed)

    def _split(self, received: bytes) -> tuple[list[bytes], bytes]:
        requests: list[bytes] = []
        while len(received) >= _RTU_REQUEST_BYTES:
            size = _RTU_REQUEST_BYTES
            if self._framing == "tcp":
                size = _TCP_HEADER_BYTES + int.from_bytes(received[4:6])
                if received[2:4] != b"\0\0":
                    return requests, b""
            elif _with_crc(received[: size - 2]) != received[:size]:
                return requests, b""
            if len(received) < size:
                break
            requests.append(received[:size])
            received = received[size:]
        return requests, received

    def _answer(self, request: bytes) -> bytes:
        return self._respond(request, self._execute)

    def _refuse(self, request: bytes) -> bytes:
        return self._respond(request, lambda pdu: _refusal(pdu, _DEVICE_FAILURE))

    def _respond(self, request: bytes, execute: Callable[[bytes], bytes]) -> bytes:
        body = request[_TCP_HEADER_BYTES:] if self._framing == "tcp" else request[:-2]
        if len(body) < 2 or body[0] != self._unit_id:
            return b""
        reply = body[:1] + execute(body[1:])
        if self._framing == "tcp":
            return request[:4] + len(reply).to_bytes(2) + reply
        return _with_crc(reply)

    def _execute(self, pdu: bytes) -> bytes:
        if pdu[0] not in (_READ_COILS, _WRITE_COIL) or len(pdu) != 5:
            return _refusal(pdu, _NO_SUCH_FUNCTION)
        function, coil, value = struct.unpack(">BHH", pdu)
        if function == _READ_COILS:
            if value < 1 or coil + value > self._count:
                return _refusal(pdu, _NO_SUCH_ADDRESS)
            bits = sum(1 << bit for bit in range(value) if coil + bit + 1 in self.closed)
            size = (value + 7) // 8
            return bytes([function, size]) + bits.to_bytes(
                size, "big" if self._count >= 32 else "little"
            )
        if coil >= self._count and coil != _ALL_RELAYS:
            return _refusal(pdu, _NO_SUCH_ADDRESS)
        if value not in (_ON, _OFF, _TOGGLE):
            return _refusal(pdu, _BAD_VALUE)
        for relay in range(1, self._count + 1) if coil == _ALL_RELAYS else [coil + 1]:
            self.switch(
                relay, closed=relay not in self.closed if value == _TOGGLE else value == _ON
            )
        return pdu


def _refusal(pdu: bytes, code: int) -> bytes:
    return bytes([pdu[0] | 0x80, code])


def _with_crc(body: bytes) -> bytes:
    return body + crc16_modbus(body).to_bytes(2, "little")
