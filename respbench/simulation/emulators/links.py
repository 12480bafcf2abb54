"""Devices that talk without being asked: text lines, or binary frames."""

import queue
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress

from respbench.instruments.framing import Framing
from respbench.instruments.line_receiver import LineConfig
from respbench.instruments.roles import Line, Packet
from respbench.simulation.emulators.server import ByteServer, Peer

_IDLE_S = 0.02


class LinkEmulator(ByteServer):
    """Injected faults strike messages. Nothing can be refused, so a refusal garbles one."""

    def __init__(self) -> None:
        self._outboxes: list[queue.SimpleQueue[bytes]] = []
        super().__init__()

    @property
    def has_listener(self) -> bool:
        return bool(self._outboxes)

    @abstractmethod
    def encode(self, message: Packet | Line) -> list[bytes]: ...

    def send(self, message: Packet | Line) -> None:
        for data in self.encode(message):
            self.send_bytes(data)

    def send_bytes(self, data: bytes) -> None:
        """Whatever is sent while nobody listens is lost."""
        with self.lock:
            for outbox in self._outboxes:
                outbox.put(data)

    def _serve(self, peer: Peer) -> None:
        outbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        with self.lock:
            self._outboxes.append(outbox)
        try:
            while not self._closed.is_set():
                self._receive(peer, 0)  # notices that the listener has left
                with suppress(queue.Empty):
                    self._pass_on(peer, outbox.get(timeout=_IDLE_S))
        finally:
            with self.lock:
                self._outboxes.remove(outbox)

    def _pass_on(self, peer: Peer, data: bytes) -> None:
        garbled = bytes(byte if byte in b"\r\n" else byte ^ 0xA5 for byte in data)
        self._transmit(peer, data, lambda: data, lambda: garbled)


def samples_by_number(packet: Packet, names: Sequence[str]) -> dict[int, list[float]]:
    """Each sample's values, by its number. A field that nothing is wired to reads zero."""
    count = max(map(len, packet.fields.values()), default=0)
    return {
        packet.first_sample + index: [
            float(packet.fields[name][index]) if name in packet.fields else 0.0 for name in names
        ]
        for index in range(count)
    }


class LineEmulator(LinkEmulator):
    def __init__(self, config: LineConfig) -> None:
        self._config = config
        super().__init__()

    def encode(self, message: Packet | Line) -> list[bytes]:
        if isinstance(message, Line):
            return [f"{message.text}\r\n".encode()]
        config, lines = self._config, []
        for number, values in samples_by_number(message, config.columns).items():
            if config.counter:
                values[config.columns.index(config.counter)] = number % 2**config.counter_bits
            if config.timestamp:
                ticks = number * config.packet_period_s / config.tick_s
                ticks = round(ticks, 4 if config.timestamp_unit == "s" else None)
                values[config.columns.index(config.timestamp)] = ticks % 2**config.counter_bits
            lines.append((",".join(f"{value:.15g}" for value in values) + "\r\n").encode())
        return lines


class PacketEmulator(LinkEmulator):
    def __init__(self, framing: Framing) -> None:
        self._framing = framing
        self._unsent: list[list[float]] = []
        self._next_sample = 0
        super().__init__()

    def encode(self, message: Packet | Line) -> list[bytes]:
        """Samples are regrouped into the framing's frames. One that lacks a sample is lost."""
        if isinstance(message, Line):
            raise TypeError("a packet sensor sends no text")
        size, frames = self._framing.samples_per_packet, []
        for number, values in samples_by_number(message, tuple(self._framing.fields)).items():
            if number != self._next_sample or number % size == 0:
                self._unsent = []
            self._unsent.append(values)
            self._next_sample = number + 1
            if len(self._unsent) == size:
                frames.append(self._framing.encode(number // size, self._unsent))
        return frames
