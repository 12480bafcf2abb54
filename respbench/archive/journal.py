"""The journal: an append-only file that holds a run until it is sealed.

HDF5 is never written during a run, because a kill or a full disk can leave all of it unreadable.
Here each record stands alone behind a mark, a length and a CRC, so a torn end costs one record.
"""

import json
import struct
import zlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from respbench.archive.records import (
    FORMAT_VERSION,
    Answer,
    Event,
    RunInfo,
    Setting,
    SignalInfo,
    Status,
    StepRecord,
)
from respbench.config.errors import InputError, Problem

SUFFIX = ".journal"
_TITLE = b"respbench journal "
PREAMBLE = _TITLE + b"%d\n" % FORMAT_VERSION
_MARK = b"\xa5RB\x5a"
_FRAME = struct.Struct("<4sII")  # the mark, the body's length, the body's CRC-32
_BLOCK = struct.Struct(
    "<cqdHH"
)  # "S", first sample, arrival, channels, length of the source's name
_MAX_BODY_BYTES = 1 << 28
# The source of the position that a stage reports. No link can have this name.
STAGE_SOURCE = "stage/position"


@dataclass(frozen=True)
class Block:
    """Samples of all one source's channels, in the order of their SignalInfo records."""

    source: str
    first_sample: int
    received_s: float
    samples: NDArray[np.float32]  # (channels, count)


@dataclass(frozen=True)
class Ending:
    status: Status
    reason: str


# A later RunInfo, or a later StepRecord with the same id, replaces the earlier one.
Record = RunInfo | SignalInfo | Block | StepRecord | Answer | Event | Ending
_TAGS: dict[type, str] = {
    RunInfo: "run", SignalInfo: "signal", StepRecord: "step", Answer: "answer", Event: "event",
    Ending: "end",
}  # fmt: skip
_TYPES = {tag: kind for kind, tag in _TAGS.items()}


def encode(record: Record) -> bytes:
    if isinstance(record, Block):
        name = record.source.encode()
        place = record.first_sample, record.received_s, len(record.samples), len(name)
        body = _BLOCK.pack(b"S", *place) + name + record.samples.astype("<f4", copy=False).tobytes()
    else:
        body = json.dumps([_TAGS[type(record)], asdict(record)], default=float).encode()
    return _FRAME.pack(_MARK, len(body), zlib.crc32(body)) + body


def _decode(body: bytes) -> Record:
    if body.startswith(b"S"):
        _, first_sample, received_s, channels, name_bytes = _BLOCK.unpack_from(body)
        start = _BLOCK.size + name_bytes
        samples = np.frombuffer(body, "<f4", offset=start).reshape(channels, -1)
        return Block(body[_BLOCK.size : start].decode(), first_sample, received_s, samples)
    tag, fields = json.loads(body)
    if tag == "step":
        fields["settings"] = {name: Setting(**s) for name, s in fields["settings"].items()}
    record: Any = _TYPES[tag](**fields)
    return record  # type: ignore[no-any-return]


def decode_frame(frame: bytes) -> Record:
    return _decode(frame[_FRAME.size :])


class JournalReader:
    """Yields every whole record. `skipped_bytes` then counts damage that was not a torn end."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.skipped_bytes = 0

    def __iter__(self) -> Iterator[Record]:
        with self.path.open("rb") as file:
            self._check_version(file.readline(64))
            whole_until = position = len(PREAMBLE)
            while position >= 0:
                body = _read_frame(file, position)
                if body is None:
                    position = _next_mark(file, position + 1)
                    continue
                self.skipped_bytes += position - whole_until
                whole_until = position = file.tell()
                yield _decode(body)

    def _check_version(self, line: bytes) -> None:
        version = line.removeprefix(_TITLE).strip()
        if version.isdigit() and int(version) > FORMAT_VERSION:
            cause = f"it has format version {int(version)}, newer than this release's"
            raise InputError(Problem(cause, "Upgrade respbench to recover it.", str(self.path)))


def _read_frame(file: BinaryIO, position: int) -> bytes | None:
    file.seek(position)
    head = file.read(_FRAME.size)
    if len(head) < _FRAME.size:
        return None
    mark, length, crc = _FRAME.unpack(head)
    if mark != _MARK or not 0 < length <= _MAX_BODY_BYTES:
        return None
    body = file.read(length)
    return body if len(body) == length and zlib.crc32(body) == crc else None


def _next_mark(file: BinaryIO, position: int) -> int:
    while True:
        file.seek(position)
        window = file.read(1 << 16)
        if (found := window.find(_MARK)) >= 0:
            return position + found
        if len(window) < 1 << 16:
            return -1
        position += len(window) - len(_MARK)
