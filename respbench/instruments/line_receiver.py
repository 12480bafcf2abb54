"""A source of text lines: a microcontroller's serial port, or an XBee in transparent mode."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from respbench.config.errors import BadValueError, suggest
from respbench.instruments.numbering import JITTER_S, PacketNumbering
from respbench.instruments.receiver import ColumnsConfig, Numbering, Receiver, ReceiverConfig
from respbench.instruments.roles import InstrumentError, Line, LinkWarning, Packet
from respbench.instruments.sources import WAIT_S
from respbench.instruments.timestamps import TimestampNumbering

MAX_LINE = 4096
_NO_VALUE = r"\b(?i:nan|inf|ovf)\b"  # as an Arduino prints them
_DIGITS = rf"([+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|{_NO_VALUE}))"
_NUMBER = re.compile(rf"(?:[A-Za-z_]\w*[:=])?{_DIGITS}", re.ASCII)
_LABEL = re.compile(rf"(\w+)\s*[:=]\s*(?:[-+.\d]|{_NO_VALUE})")
_TICK_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_FIRST_LINES = 8  # by which a wrong rig file is told from later damage
_BACKLOG_S = 5.0  # by which a count may outrun the arrivals, if it only wrapped round
_RESTARTS_APART_S = 10.0  # closer ones get one warning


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

    def spoil(self) -> None:
        """Mark a half-received line, so that with whatever follows it cannot pass for numbers."""
        self._partial += b"\xff" if self._partial.strip(b"\0 \t") else b""

    def feed(self, data: bytes) -> list[str]:
        *lines, self._partial = re.split(rb"[\r\n]", self._partial + data)
        if lines and self._is_damaged:
            lines, self._is_damaged = lines[1:], False
        if len(self._partial) > MAX_LINE:
            self._partial, self._is_damaged = b"", True
        texts = (line.decode("utf-8", "replace") for line in lines if len(line) <= MAX_LINE)
        return [text for raw in texts if (text := raw.replace("\0", "").strip())]


def _numbers(matches: Sequence[re.Match[str] | None], count: int) -> list[float] | None:
    """A word for no value is NaN, so that the rest of its line is kept."""
    numbers = [math.nan if m[1][-1].isalpha() else float(m[1]) for m in matches if m]
    is_whole = len(numbers) == len(matches) == count and not any(map(math.isinf, numbers))
    return numbers if is_whole else None


def _label_pattern(column: str) -> str:
    return rf"(?<!\w){re.escape(column)}\s*[:=]\s*"


def parse_numbers(text: str, count: int) -> list[float] | None:
    """The line's numbers, each with an optional `label:`, or None if it is anything else."""
    words = re.split(r"\s*[,;]\s*|\s+", re.sub(r"([:=])\s+", r"\1", text).strip(",; \t"))
    return _numbers([_NUMBER.fullmatch(word) for word in words], count)


def parse_labelled(text: str, columns: Sequence[str]) -> list[float] | None:
    """The numbers that carry these labels, in whatever order and with whatever units."""
    # A number that runs into anything but a separator or a unit was damaged on its way.
    end = r"(?=[\s,;|]|$|(?:[^\W\d_]|[%°/])+(?:[\s,;|]|$))"
    patterns = (_label_pattern(name) + _DIGITS + end for name in columns)
    return _numbers([re.search(pattern, text, re.IGNORECASE) for pattern in patterns], len(columns))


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
        self._empty_reads = 0
        self._last_count = self._last_count_s = self._restarted_s = -math.inf

    def _new_numbering(self) -> Numbering | None:
        config = self.config
        self._has_begun, self._first_numbers = False, []
        self._last_count = self._last_count_s = self._restarted_s = -math.inf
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
        self._notice_silence(data)
        key, is_heard = self.config.counter or self.config.timestamp, False
        for text in texts:
            row = dict(zip(self.config.columns, self._parse(text) or (), strict=False))
            is_timed = not key or math.isfinite(row.get(key, math.nan))
            if is_timed and any(math.isfinite(row[name]) for name in row if name != key):
                is_heard = True
            else:
                self._unreadable = text
            if not row and self._is_message(text):
                # Other labelled values may come as often as ours, and would flood the events.
                self._messages += [] if _LABEL.search(text) else [Line(received_s, text)]
            elif self._numbering and is_timed and (row or self._has_begun):
                self._messages += self._place(self._numbering, row, received_s)
        return is_heard

    def _notice_silence(self, data: bytes) -> None:
        """A board that restarts in mid-number would have its next number joined to that one."""
        self._empty_reads = 0 if data else self._empty_reads + 1
        if self._empty_reads == math.ceil((JITTER_S + 2 * self.config.packet_period_s) / WAIT_S):
            self._splitter.spoil()

    def _is_message(self, text: str) -> bool:
        """Words or other values from the sensor, as against a sample that was damaged."""
        if self._has_labels:
            ours = "|".join(map(_label_pattern, self.config.columns))
            if re.search(rf"(?:{ours})(?:[^a-z\s]|{_NO_VALUE})", text, re.IGNORECASE):
                return False
            if _LABEL.search(text):
                return True
        return bool(re.search("[A-Za-z]{2}", re.sub(_NO_VALUE, "", text))) and _is_legible(text)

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
        self, numbering: Numbering, row: Mapping[str, float], received_s: float
    ) -> list[Packet | Line]:
        """With nothing to place lines by, one that cannot be read still takes a place."""
        config = self.config
        key = config.counter or config.timestamp
        self._has_begun = True
        fields = {name: np.array([value]) for name, value in row.items()}
        packets = numbering.add(row[key] * config.tick_s if key else 0, received_s, fields)
        return [*packets, *(self._restart_warning(key, row[key], received_s) if key else ())]

    def _restart_warning(self, key: str, count: float, received_s: float) -> list[LinkWarning]:
        """A restart may also have changed the sensor's zero, which nothing else would show."""
        config, last, waited_s = self.config, self._last_count, received_s - self._last_count_s
        self._last_count, self._last_count_s = count, received_s
        count_s = config.tick_s if config.timestamp else config.packet_period_s
        wrapped_s = (count - last + 2**config.counter_bits) * count_s
        if count >= last or wrapped_s <= 2 * waited_s + _BACKLOG_S:
            return []
        quiet_s, self._restarted_s = received_s - self._restarted_s, received_s
        text = (
            f"'{key}' fell from {last:.12g} to {count:.12g}, as when a board restarts, so the gap "
            "is estimated. Check its supply and its cable."
        )
        return [LinkWarning(received_s, text)] if quiet_s > _RESTARTS_APART_S else []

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
