"""A source of text lines: a microcontroller's serial port, or an XBee in transparent mode."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from respbench.config.errors import BadValueError, suggest
from respbench.instruments.numbering import PacketNumbering
from respbench.instruments.receiver import ColumnsConfig, Numbering, Receiver, ReceiverConfig
from respbench.instruments.roles import InstrumentError, Line, Packet
from respbench.instruments.timestamps import TimestampNumbering

MAX_LINE = 4096
_DIGITS = r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"
_NUMBER = re.compile(rf"(?:[A-Za-z_]\w*[:=])?{_DIGITS}", re.ASCII)
_LABEL = re.compile(r"(\w+)\s*[:=]\s*[-+.\d]")
_NO_NUMBER = re.compile(r"\b(?:nan|inf|ovf)\b", re.IGNORECASE)  # as an Arduino prints them
_TICK_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_FIRST_LINES = 8  # by which a wrong rig file is told from later damage


class LineConfig(ReceiverConfig, ColumnsConfig):
    counter: str | None = Field(
        default=None, description="The column that counts the lines, so that lost ones leave gaps."
    )
    counter_bits: Annotated[int, Field(ge=4, le=53)] = Field(
        default=32, description="The counter or the timestamp wraps round after this many bits."
    )
    timestamp: str | None = Field(
        default=None, description="The column with the sensor's own time, such as its millis()."
    )
    timestamp_unit: Literal["s", "ms", "us"] | None = Field(
        default=None, description="What the timestamp counts: s, ms or us."
    )

    @property
    def tick_s(self) -> float:
        """One unit of the timestamp."""
        return _TICK_S[self.timestamp_unit or "s"]

    @model_validator(mode="after")
    def _lines_can_be_placed(self) -> "LineConfig":
        for key, column in (("counter", self.counter), ("timestamp", self.timestamp)):
            if column is not None and column not in self.columns:
                cause = f"the {key} '{column}' is not a column"
                raise BadValueError(cause, suggest(column, self.columns))
        if (self.timestamp is None) != (self.timestamp_unit is None):
            raise BadValueError(
                "'timestamp' and 'timestamp_unit' go together",
                "Give both, as in timestamp: time and timestamp_unit: ms.",
            )
        if self.counter and self.timestamp:
            raise BadValueError(
                "lines are placed by a counter or by a timestamp, not by both", "Remove one."
            )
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


def parse_labelled(text: str, columns: Sequence[str]) -> list[float] | None:
    """The numbers that carry these labels, in whatever order and with whatever units."""
    # A number that runs into anything but a separator or a unit was damaged on its way.
    end = r"(?=[\s,;|]|$|(?:[^\W\d_]|[%°/])+(?:[\s,;|]|$))"
    patterns = (rf"(?<!\w){re.escape(name)}\s*[:=]\s*{_DIGITS}{end}" for name in columns)
    matches = [re.search(pattern, text, re.IGNORECASE) for pattern in patterns]
    numbers = [float(match[1]) for match in matches if match]
    return numbers if len(numbers) == len(columns) and all(map(math.isfinite, numbers)) else None


def _is_message(text: str) -> bool:
    """Words from the sensor, as against a sample that was damaged or had no value."""
    return (
        bool(re.search("[A-Za-z]{2}", text)) and _is_legible(text) and not _NO_NUMBER.search(text)
    )


def _is_legible(text: str) -> bool:
    """A wrong baud rate gives lines too, but not text. A legacy ° or µ is no such sign."""
    return len(re.findall("[\x00-\x08\x0e-\x1f\ufffd]", text)) <= len(text) / 4


class LineReceiver(Receiver):
    config_type = LineConfig
    config: LineConfig

    def __init__(self, config: LineConfig, ble_backend: Any = None) -> None:
        super().__init__(config, ble_backend)
        self._splitter = LineSplitter()
        self._has_labels = False  # whether lines have been seen to carry the columns' names
        self._first_labels: list[tuple[str, ...]] = []
        self._has_begun = False
        self._first_numbers: list[int] = []

    def _new_numbering(self) -> Numbering | None:
        config = self.config
        self._has_begun, self._first_numbers = False, []
        if config.sample_rate_hz is None:
            return None
        if config.timestamp:
            return TimestampNumbering(
                config.packet_period_s, 2**config.counter_bits * config.tick_s
            )
        modulus = 2**config.counter_bits if config.counter else 1
        return PacketNumbering(modulus, 1, config.sample_rate_hz)

    def _restart(self, *, mid_stream: bool) -> None:
        self._splitter = LineSplitter(mid_stream=mid_stream)

    def _decode(self, data: bytes, received_s: float) -> bool:
        texts = self._splitter.feed(data)
        if not self.config.columns:
            self._messages += [Line(received_s, text) for text in texts]
            return any(map(_is_legible, texts))
        rows = list(map(self._parse, texts))
        for text, numbers in zip(texts, rows, strict=True):
            self._unreadable = self._unreadable if numbers else text
            if numbers is None and _is_message(text):
                # Other labelled values may come as often as ours, and would flood the events.
                self._messages += [] if _LABEL.search(text) else [Line(received_s, text)]
            elif self._numbering:
                self._messages += self._place(self._numbering, numbers, received_s)
        return any(rows)

    def _parse(self, text: str) -> list[float] | None:
        """By name where the labels are the columns' names, and otherwise by position."""
        columns = self.config.columns
        labels = tuple(_LABEL.findall(text))
        if labels:
            by_name = parse_labelled(text, columns)
            self._has_labels |= by_name is not None
            if self._has_labels:
                return by_name
        numbers = parse_numbers(text, len(columns))
        if numbers and labels and len(self._first_labels) < _FIRST_LINES:
            self._first_labels.append(labels)
            self._check_labels()
        return numbers

    def _check_labels(self) -> None:
        """Read by position, lines of different things would pass for one signal."""
        kinds = [labels for labels, count in Counter(self._first_labels).items() if count > 1]
        if len(self._first_labels) == _FIRST_LINES and len(kinds) > 1:
            raise InstrumentError(
                self._name,
                f"its lines take turns between {' and '.join(map(', '.join, kinds))}",
                "Print a whole sample on each line, or give the labels of one kind as columns.",
            )

    def _place(
        self, numbering: Numbering, numbers: list[float] | None, received_s: float
    ) -> list[Packet]:
        """With nothing to place lines by, one that cannot be read still takes a place."""
        config = self.config
        key = config.counter or config.timestamp
        if numbers is None and (key or not self._has_begun):
            return []
        self._has_begun = True
        fields = dict(zip(config.columns, np.array(numbers or [])[:, np.newaxis], strict=False))
        place = float(fields[key][0]) * config.tick_s if key else 0
        return numbering.add(place, received_s, fields)

    def drain(self) -> list[Packet | Line]:
        messages = super().drain()
        if len(self._first_numbers) < _FIRST_LINES and not self.config.counter:
            self._first_numbers += [m.first_sample for m in messages if isinstance(m, Packet)]
            self._check_pace(self._first_numbers[:_FIRST_LINES])
        return messages

    def _check_pace(self, numbers: list[int]) -> None:
        """Lines so slow that each seems to follow a dropout would leave mostly gaps."""
        if len(numbers) == _FIRST_LINES and (shortest := np.diff(numbers).min()) > 1:
            raise InstrumentError(
                self._name,
                f"lines come about {shortest} times more slowly than its sample_rate",
                "Give the true sample_rate in the rig file.",
            )
