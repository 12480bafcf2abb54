"""BIOPAC AcqKnowledge files, through bioread. The journal is left out, as it often names people."""

import logging
import zlib
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from respbench.exchange.importing.limits import check_columns, check_packing
from respbench.exchange.importing.model import (
    FileColumn,
    Marker,
    Outputs,
    RowBlock,
    Timeline,
    refusal,
)
from respbench.exchange.importing.titles import bare_unit, tidy, with_distinct_titles

_NEW_SEGMENT = "apnd"
_READ_BYTES = 1 << 18
_TORN_READ_BYTES = 1 << 12  # the piece that holds the cut is lost


class AcqKnowledge:
    format_name = "BIOPAC ACQ"

    def __init__(self, path: Path, file: BinaryIO) -> None:
        from bioread.reader import Reader

        logging.getLogger("bioread").setLevel(logging.CRITICAL)  # faults are told in notes instead
        self._path = path
        self._file = file
        self._reader = Reader.read_headers(file)
        data = self._reader.datafile
        if data is None or (data.is_compressed and not data.channel_compression_headers):
            cause = "its headers cannot be read; it may be cut short, or not an AcqKnowledge file"
            raise refusal(path, cause, "Copy it again, or save it from AcqKnowledge as text.")
        self._channels = data.channels
        check_columns(path, len(data.channels))
        self.columns: Sequence[FileColumn] = with_distinct_titles(
            [
                FileColumn(
                    n,
                    c.name.strip() or f"channel {n}",
                    bare_unit(c.units),
                    is_spare=not c.point_count,
                )
                for n, c in enumerate(self._channels, 1)
            ]
        )

    def read(self, outputs: Outputs) -> Timeline:
        channels = {number: self._channels[number - 1] for number in outputs}
        timeline = Timeline({n: float(f"{c.samples_per_second:.14g}") for n, c in channels.items()})
        counts = dict.fromkeys(outputs, 0)
        pieces = self._compressed if self._reader.is_compressed else self._interleaved
        for number, raw in pieces(list(outputs)):
            channel = channels[number]
            raw = raw[: channel.point_count - counts[number]]
            outputs[number].append(
                raw.astype(np.float64) * channel.raw_scale_factor + channel.raw_offset
            )
            counts[number] += len(raw)
        if any(counts[number] < channel.point_count for number, channel in channels.items()):
            timeline.notes.append("The file is cut short; everything before the cut was read.")
        if self._reader.event_markers is None:
            timeline.notes.append("Its markers could not be read.")
        self._add_markers(timeline, max(counts[n] / timeline.rates_hz[n] for n in outputs))
        return timeline

    def _interleaved(self, numbers: list[int]) -> Iterator[tuple[int, NDArray[Any]]]:
        reader = self._reader
        is_torn = self._path.stat().st_size < reader.data_start_offset + reader.data_length
        size = _TORN_READ_BYTES if is_torn else _READ_BYTES
        try:
            for buffers in reader.stream([number - 1 for number in numbers], size):
                yield from ((number, buffers[number - 1].buffer) for number in numbers)
        except ValueError:
            if not is_torn:
                raise

    def _compressed(self, numbers: list[int]) -> Iterator[tuple[int, NDArray[Any]]]:
        for number in numbers:
            dtype = self._channels[number - 1].dtype
            self._file.seek(
                self._reader.channel_compression_headers[number - 1].compressed_data_offset
            )
            inflater, rest, total = zlib.decompressobj(), b"", 0
            while not inflater.eof:
                packed = inflater.unconsumed_tail or self._file.read(_READ_BYTES)
                if not (unpacked := inflater.decompress(packed, 4 * _READ_BYTES)) and not packed:
                    break
                rest, total = rest + unpacked, total + len(unpacked)
                check_packing(self._path, self._path.stat().st_size, total)
                whole = len(rest) // dtype.itemsize
                yield number, np.frombuffer(rest, dtype, whole)
                rest = rest[whole * dtype.itemsize :]

    def _add_markers(self, timeline: Timeline, stop_s: float) -> None:
        numbers = {channel.order_num: n for n, channel in enumerate(self._channels, 1)}
        starts_s = {0.0}
        for marker in self._reader.event_markers or ():
            time_s = float(marker.time_index)
            if 0 <= time_s <= stop_s:
                about = numbers.get(marker.channel_number)
                timeline.markers.append(Marker(time_s, tidy(marker.text) or marker.type, about))
            if marker.type_code == _NEW_SEGMENT and 0 < time_s < stop_s:
                starts_s.add(time_s)
            if marker.type_code == _NEW_SEGMENT and time_s == 0:
                timeline.started_at = marker.date_created_utc
        spans = pairwise([*sorted(starts_s), stop_s])
        timeline.blocks = [RowBlock(*span, "a new segment was appended") for span in spans]
