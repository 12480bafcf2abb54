"""A sensor's binary frames, laid out as its rig file says.

header, [length], [counter], samples (each holds every field in turn), [checksum]
"""

import struct
from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator

from respbench.config.errors import BadValueError
from respbench.config.schema import AnyCase, Name, Schema
from respbench.instruments.checksums import CHECKSUMS, ChecksumName

Count = Annotated[Literal["uint8", "uint16", "uint32"], AnyCase]
Number = Annotated[
    Literal["int8", "uint8", "int16", "uint16", "int24", "uint24", "int32", "uint32", "float32"],
    AnyCase,
]


def size_of(number: str | None) -> int:
    return int(number.lstrip("uintfloa")) // 8 if number else 0


class Frame(NamedTuple):
    counter: int
    fields: Mapping[str, NDArray[np.float64]]


class Framing(Schema):
    header: str = Field(description="The bytes that start every frame, in hex, such as AA 55.")
    length: Count | None = Field(
        default=None,
        description="A count of the bytes between itself and the checksum. A length that counts "
        "anything else is constant too, so add it to `header`.",
    )
    counter: Count | None = Field(
        default=None, description="A count of the frames, so that lost ones leave gaps."
    )
    fields: dict[Name, Number] = Field(min_length=1, description="One sample's numbers, in order.")
    samples_per_packet: int = Field(default=1, ge=1, le=1024, description="Samples in one frame.")
    byte_order: Annotated[Literal["little", "big"], AnyCase] = Field(
        default="little", description="Of every number, the checksum included."
    )
    checksum: Annotated[ChecksumName, AnyCase] = Field(
        description="The rule for the last bytes. crc8 has the polynomial 07, and crc16-ccitt "
        "starts from FFFF."
    )
    checksum_skips_header: bool = Field(
        default=False, description="Yes if the checksum leaves the header out."
    )

    @field_validator("header")
    @classmethod
    def _is_hex(cls, text: str) -> str:
        digits = text.lower().replace("0x", "").replace(",", " ")
        try:
            if bytes.fromhex(digits):
                return digits
        except ValueError:
            pass
        raise BadValueError(f"'{text}' is not bytes in hex", "Write it like EB or AA 55.")

    @model_validator(mode="after")
    def _length_fits(self) -> "Framing":
        if self.length and self._body_size >= 256 ** size_of(self.length):
            cause = f"a {self.length} cannot hold the length of {self._body_size} bytes"
            raise BadValueError(cause, "Check length, fields and samples_per_packet.")
        return self

    @property
    def counter_modulus(self) -> int:
        return int(256 ** size_of(self.counter))

    @property
    def lead(self) -> bytes:
        """The bytes that are the same in every frame."""
        size = size_of(self.length)
        length = self._body_size.to_bytes(size, self.byte_order) if size else b""
        return bytes.fromhex(self.header) + length

    @property
    def frame_size(self) -> int:
        return len(self.lead) + self._body_size + CHECKSUMS[self.checksum].size

    @property
    def _body_size(self) -> int:
        sample_size = sum(map(size_of, self.fields.values()))
        return size_of(self.counter) + self.samples_per_packet * sample_size

    def is_intact(self, frame: bytes) -> bool:
        return frame == self._sealed(frame[: len(frame) - CHECKSUMS[self.checksum].size])

    def decode(self, frame: bytes) -> Frame:
        at = len(self.lead) + size_of(self.counter)
        counter = int.from_bytes(frame[len(self.lead) : at], self.byte_order)
        fields = {name: np.empty(self.samples_per_packet) for name in self.fields}
        for sample in range(self.samples_per_packet):
            for name, number in self.fields.items():
                fields[name][sample] = self._unpack(number, frame[at : at + size_of(number)])
                at += size_of(number)
        return Frame(counter, fields)

    def encode(self, counter: int, samples: Sequence[Sequence[float]]) -> bytes:
        """A frame as the sensor would send it. A value too large for its field saturates."""
        body = (counter % self.counter_modulus).to_bytes(size_of(self.counter), self.byte_order)
        for sample in samples:
            body += b"".join(map(self._pack, self.fields.values(), sample))
        return self._sealed(self.lead + body)

    def _sealed(self, start: bytes) -> bytes:
        rule = CHECKSUMS[self.checksum]
        covered = start[len(bytes.fromhex(self.header)) :] if self.checksum_skips_header else start
        return start + rule.of(covered).to_bytes(rule.size, self.byte_order)

    @property
    def _float_format(self) -> str:
        return "<f" if self.byte_order == "little" else ">f"

    def _unpack(self, number: str, data: bytes) -> float:
        if number == "float32":
            return float(struct.unpack(self._float_format, data)[0])
        return int.from_bytes(data, self.byte_order, signed=number.startswith("int"))

    def _pack(self, number: str, value: float) -> bytes:
        if number == "float32":
            return struct.pack(self._float_format, value)
        size, signed = size_of(number), number.startswith("int")
        lowest = -(256**size) // 2 if signed else 0
        whole = int(min(max(round(value), lowest), lowest + 256**size - 1))
        return whole.to_bytes(size, self.byte_order, signed=signed)


class FrameParser:
    """Finds the frames in a stream, however it is cut up and whatever lies between them.

    Chance passes a one-byte checksum once in 256 times. So after any garbage, and always when
    there is no checksum, a frame is believed only once the next one is seen to start behind it.
    """

    def __init__(self, framing: Framing) -> None:
        self._framing = framing
        self._lead, self._size = framing.lead, framing.frame_size
        self._checksum_size = CHECKSUMS[framing.checksum].size
        self._buffer = b""
        self._is_in_step = False

    def feed(self, data: bytes) -> list[Frame]:
        buffer, at, frames = self._buffer + data, 0, []
        while True:
            trusted = self._checksum_size > 1 or (self._is_in_step and self._checksum_size > 0)
            follower = b"" if trusted else self._lead
            end = at + self._size
            if len(buffer) < end + len(follower):
                break
            self._is_in_step = (
                buffer.startswith(self._lead, at)
                and buffer.startswith(follower, end)
                and self._framing.is_intact(buffer[at:end])
            )
            if self._is_in_step:
                frames.append(self._framing.decode(buffer[at:end]))
            at = end if self._is_in_step else at + 1
        self._buffer = buffer[at:]
        return frames
