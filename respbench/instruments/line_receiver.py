"""A source of text lines: a microcontroller's serial port, or an XBee in transparent mode."""

import math
import re
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from respbench.config.errors import BadValueError, suggest
from respbench.config.schema import Names
from respbench.instruments.numbering import PacketNumbering
from respbench.instruments.receiver import Receiver, ReceiverConfig
from respbench.instruments.roles import Line, Packet

MAX_LINE = 4096
_NUMBER = re.compile(r"(?:[A-Za-z_]\w*[:=])?([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)", re.ASCII)


class LineConfig(ReceiverConfig):
    columns: Names = Field(
        default=(), description="With a sample_rate: a name for each number on a line, in order."
    )
    counter: str | None = Field(
        default=None, description="The column that counts the lines, so that lost ones leave gaps."
    )
    counter_bits: Annotated[int, Field(ge=4, le=53)] = Field(
        default=32, description="The counter wraps round after this many bits."
    )

    def inputs(self) -> tuple[str, ...]:
        return self.columns

    @model_validator(mode="after")
    def _columns_are_complete(self) -> "LineConfig":
        if bool(self.columns) != (self.sample_rate_hz is not None):
            raise BadValueError(
                "'columns' and 'sample_rate' go together",
                "Give both for lines of numbers, or neither for plain text.",
            )
        if len(set(self.columns)) < len(self.columns):
            raise BadValueError("two columns have the same name", "Rename one.")
        if self.counter is not None and self.counter not in self.columns:
            cause = f"the counter '{self.counter}' is not a column"
            raise BadValueError(cause, suggest(self.counter, self.columns))
        return self


class LineSplitter:
    """Lines end in CR, LF or both. Empty lines and overlong ones are dropped."""

    def __init__(self, *, mid_stream: bool = False) -> None:
        self._partial = b""
        self._is_damaged = mid_stream

    def feed(self, data: bytes) -> list[str]:
        *lines, self._partial = re.split(rb"[\r\n]", self._partial + data)
        if lines and self._is_damaged:
            lines, self._is_damaged = lines[1:], False
        if len(self._partial) > MAX_LINE:
            self._partial, self._is_damaged = b"", True
        texts = (line.decode("utf-8", "replace") for line in lines if len(line) <= MAX_LINE)
        return [text for raw in texts if (text := raw.replace("\0", "").strip())]


def parse_numbers(text: str, count: int) -> list[float] | None:
    """The line's numbers, each with an optional `label:`, or None if it is anything else."""
    words = re.split(r"\s*[,;]\s*|\s+", re.sub(r"([:=])\s+", r"\1", text).strip(",; \t"))
    matches = [_NUMBER.fullmatch(word) for word in words]
    numbers = [float(match[1]) for match in matches if match]
    is_whole = len(numbers) == len(words) == count and all(map(math.isfinite, numbers))
    return numbers if is_whole else None


def _is_legible(text: str) -> bool:
    """A wrong baud rate gives lines too, but not text. A legacy ° or µ is no such sign."""
    return len(re.findall("[\x00-\x08\x0e-\x1f\ufffd]", text)) <= len(text) / 4


class LineReceiver(Receiver):
    config_type = LineConfig
    config: LineConfig

    def __init__(self, config: LineConfig, ble_backend: Any = None) -> None:
        super().__init__(config, ble_backend)
        self._splitter = LineSplitter()

    def _new_numbering(self) -> PacketNumbering | None:
        config = self.config
        if config.sample_rate_hz is None:
            return None
        modulus = 2**config.counter_bits if config.counter else 1
        return PacketNumbering(modulus, 1, config.sample_rate_hz)

    def _restart(self, *, mid_stream: bool) -> None:
        self._splitter = LineSplitter(mid_stream=mid_stream)

    def _decode(self, data: bytes, received_s: float) -> bool:
        texts = self._splitter.feed(data)
        if self._numbering is None:
            self._messages += [Line(received_s, text) for text in texts]
            return any(map(_is_legible, texts))
        rows = [parse_numbers(text, len(self.config.columns)) for text in texts]
        for numbers in rows:
            self._messages += self._place(self._numbering, numbers, received_s)
        return any(rows)

    def _place(
        self, numbering: PacketNumbering, numbers: list[float] | None, received_s: float
    ) -> list[Packet]:
        """With no counter, a line that cannot be read still takes a place, and leaves it empty."""
        columns, counter = self.config.columns, self.config.counter
        if numbers is None and counter:
            return []
        fields = dict(zip(columns, np.array(numbers or [])[:, np.newaxis], strict=False))
        return numbering.add(int(fields[counter][0]) if counter else 0, received_s, fields)
