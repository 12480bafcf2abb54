"""The dialogue with a Galil DMC controller, and the measurement of its clock."""

import random
import time
from typing import NamedTuple

from respbench.instruments.connection import ConnectedConfig, retried
from respbench.instruments.roles import InstrumentError
from respbench.instruments.visa import VisaPort

# Most controllers count `TM` in 1/1024 ms and not in µs, which makes them 2.4% fast.
_SECONDS_PER_TM = (1e-6, 1e-3 / 1024)
_ENOUGH_TO_CHOOSE = 0.005
_MAX_TIMING_S = 5.0
_PACKET_BYTES = 440  # a packet holds 512, with its headers
_REMEDIES = {
    "1": "Check axis in the rig file, and that the controller has PVT mode.",
    "6": "Check step_size, max_speed and max_acceleration in the rig file.",
    "20": "Its motor is off: check the amplifier, then home the stage.",
    "22": "It stands on a limit switch: check the switches and their polarity (CN).",
}


class _Tick(NamedTuple):
    samples: float
    host_s: float
    doubt_s: float


class GalilPort:
    def __init__(self, instrument: str, config: ConnectedConfig) -> None:
        self._instrument = instrument
        self._port = VisaPort(instrument, config, self._synchronise)

    def send(self, *commands: str) -> list[str]:
        """In as few packets as hold them, since a dying computer sends all of one or none."""
        packets: list[list[str]] = [[]]
        for command in commands:
            if sum(len(each) + 1 for each in (*packets[-1], command)) > _PACKET_BYTES:
                packets.append([])
            packets[-1].append(command)
        return [reply for packet in packets for reply in self._send_packet(packet)]

    def _send_packet(self, commands: list[str]) -> list[str]:
        with self._port.exchange():
            self._port.write("".join(f"{command}\r" for command in commands))
            replies = [self._read_reply() for _ in commands]
            if None not in replies:
                return [reply or "" for reply in replies]
            self._port.write("TC1\r")
            reason = self._read_reply() or "no reason given"
        raise InstrumentError(
            self._instrument,
            f"it refused '{commands[replies.index(None)]}' ({reason})",
            _REMEDIES.get(reason.split()[0], "Stop any program that runs on the controller."),
        )

    def numbers(self, *operands: str) -> list[float]:
        def ask() -> list[float]:
            [reply] = self.send(f"MG {','.join(operands)}")
            try:
                return [float(word) for word, _ in zip(reply.split(), operands, strict=True)]
            except ValueError:
                self.close()
                raise self._port.garbled(reply) from None

        return retried(ask)

    def measure_sample_period_s(self) -> float:
        """Time the controller's sample count against this computer's clock.

        A short measurement only tells the two known timebases apart, and the one that fits is
        then taken as exact. A controller that fits neither is timed for longer.
        """
        [setting] = self.numbers("_TM")
        known_s = [setting * unit_s for unit_s in _SECONDS_PER_TM]
        first = self._tick()
        while True:
            time.sleep(0.1)
            last = self._tick()
            elapsed_s = last.host_s - first.host_s
            period_s = elapsed_s / max(1.0, (last.samples - first.samples) % 2**32)
            doubt = (first.doubt_s + last.doubt_s + known_s[0]) / elapsed_s
            nearest_s = min(known_s, key=lambda known: abs(known - period_s))
            miss = abs(period_s / nearest_s - 1)
            if miss <= doubt <= _ENOUGH_TO_CHOOSE:
                return nearest_s
            if miss > doubt + 0.1 or (elapsed_s > _MAX_TIMING_S and doubt > _ENOUGH_TO_CHOOSE):
                raise InstrumentError(
                    self._instrument,
                    f"its samples seem to take {period_s * 1e6:.0f} µs (±{doubt:.1%}), "
                    f"with TM at {setting:g}",
                    "Check the connection, or give sample_period in the rig file.",
                )
            if elapsed_s > _MAX_TIMING_S:
                return period_s

    def close(self) -> None:
        self._port.close()

    def _tick(self) -> _Tick:
        ticks = []
        for _ in range(5):
            before_s = time.perf_counter()
            [count] = self.numbers("TIME")
            half_s = (time.perf_counter() - before_s) / 2
            ticks.append(_Tick(count, before_s + half_s, half_s))
        return min(ticks, key=lambda tick: tick.doubt_s)

    def _synchronise(self) -> None:
        """Replies carry no id, so have a number printed and discard all that comes before it."""
        token = random.randrange(10**8, 10**9)
        self._port.write(f"\rEO 0\rCW 1\rMG {token}\r")
        while f"{token}.0000" not in (self._read_reply() or ""):
            pass

    def _read_reply(self) -> str | None:
        """None for a refusal, which is a bare `?` with no line end."""
        reply = bytearray()
        while (byte := self._port.read_byte()) != ord(":"):
            if byte == ord("?"):
                return None
            if byte < 0x80:  # after `CW 1`, what the controller's programs print has the top bit
                reply.append(byte)
        return reply.decode("ascii").strip()
