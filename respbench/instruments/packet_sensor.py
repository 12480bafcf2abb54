"""A sensor that sends binary frames over a serial port, a socket or Bluetooth LE."""

from typing import Any

from pydantic import Field

from respbench.config.schema import Hertz
from respbench.instruments.framing import FrameParser, Framing
from respbench.instruments.numbering import PacketNumbering
from respbench.instruments.receiver import Receiver, ReceiverConfig


class PacketConfig(ReceiverConfig, Framing):
    sample_rate_hz: Hertz = Field(
        alias="sample_rate", gt=0, description="The sensor's nominal rate of samples, not frames."
    )

    @property
    def packet_period_s(self) -> float:
        return self.samples_per_packet / self.sample_rate_hz

    def inputs(self) -> tuple[str, ...]:
        return tuple(self.fields)


class PacketSensor(Receiver):
    config_type = PacketConfig
    config: PacketConfig

    def __init__(self, config: PacketConfig, ble_backend: Any = None) -> None:
        super().__init__(config, ble_backend)
        self._parser = FrameParser(config)

    def _new_numbering(self) -> PacketNumbering:
        config = self.config
        return PacketNumbering(
            config.counter_modulus, config.samples_per_packet, config.sample_rate_hz
        )

    def _restart(self, *, mid_stream: bool) -> None:
        self._parser = FrameParser(self.config)

    def _decode(self, data: bytes, received_s: float) -> bool:
        frames = self._parser.feed(data)
        if self._numbering:
            for counter, fields in frames:
                self._messages += self._numbering.add(counter, received_s, fields)
        return bool(frames)
