"""EDF, EDF+ and their 24-bit form BDF, streamed by the record.

The patient's and the recording's identification hold names and birth dates, and are not kept.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from respbench.config.text import detect_encoding
from respbench.exchange import edf_format
from respbench.exchange.importing.limits import check_columns, check_filled
from respbench.exchange.importing.model import (
    FileColumn,
    Floats,
    Marker,
    Outputs,
    RowBlock,
    Timeline,
    gap,
    refusal,
)
from respbench.exchange.importing.titles import bare_unit, with_distinct_titles

_READ_BYTES = 1 << 20
_MAX_KEPT_PAUSE_S = 86400.0
_ANNOTATION_LIST = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15([\d.]*))?\x14([^\0]*)")


@dataclass(frozen=True)
class _SignalHeader:
    fields: dict[str, str]
    per_record: int
    span: slice  # its bytes within a record

    @property
    def is_annotations(self) -> bool:
        return self.fields["label"] in (edf_format.ANNOTATIONS, "BDF Annotations")


class Edf:
    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path = path
        self._file = file
        self._sample_bytes = 3 if file.read(1) == b"\xff" else 2
        file.seek(0)
        (self._header,) = self._read_fields(edf_format.FILE_FIELDS, 1)
        count = int(self._number(self._header, "signals"))
        check_columns(path, count)
        headers = self._read_fields(edf_format.SIGNAL_FIELDS, count)
        counts = [int(self._number(fields, "samples")) for fields in headers]
        ends = list(accumulate(count * self._sample_bytes for count in counts))
        self._signals = [
            _SignalHeader(fields, count, slice(end - count * self._sample_bytes, end))
            for fields, count, end in zip(headers, counts, ends, strict=True)
        ]
        self._record_bytes = ends[-1] if ends else 0
        self._record_s = self._number(self._header, "record_s")
        self._data = dict(enumerate((s for s in self._signals if not s.is_annotations), 1))
        if not self._data or self._record_s <= 0 or min(counts) < 0 or not self._record_bytes:
            remedy = "Import the file that holds the recording."
            raise refusal(path, "it holds no signals, only a header or annotations", remedy)
        kind = self._header["reserved"][:5]
        self._is_continuous = kind not in ("EDF+D", "BDF+D")
        self._is_ours = edf_format.EQUIPMENT in self._header["recording"].split()
        self._notes: list[str] = []
        self.format_name = (
            kind if kind[1:4] == "DF+" else "EDF" if self._sample_bytes == 2 else "BDF"
        )
        self.columns: Sequence[FileColumn] = with_distinct_titles(
            [self._column(number, signal) for number, signal in self._data.items()]
        )
        self._counts: dict[int, int] = {}
        self._filled = 0.0

    def read(self, outputs: Outputs) -> Timeline:
        rates_hz = {
            n: float(f"{self._data[n].per_record / self._record_s:.14g}") or 1.0 for n in outputs
        }
        timeline = Timeline(rates_hz)
        self._counts = dict.fromkeys(outputs, 0)
        first_s, shift_s = math.nan, 0.0  # the file's time less the archive's
        for records in self._records():
            start = 0
            for i, (onset_s, markers) in enumerate(map(self._annotations, records)):
                if not timeline.blocks:
                    first_s = shift_s = onset_s or 0.0
                    timeline.blocks.append(RowBlock(0.0, 0.0))
                block = timeline.blocks[-1]
                pause_s = 0.0 if onset_s is None else onset_s - shift_s - block.stop_s
                if not self._is_continuous and abs(pause_s) > 0.5 / max(rates_hz.values()):
                    self._emit(records[start:i], outputs)
                    start = i
                    kept_s = pause_s if 0 < pause_s <= _MAX_KEPT_PAUSE_S else 0.0
                    shift_s += pause_s - kept_s
                    resumed_s = block.stop_s + kept_s
                    self._pad(outputs, rates_hz, resumed_s)
                    block = RowBlock(
                        resumed_s, resumed_s, f"the recording pauses for {pause_s:g} s"
                    )
                    timeline.blocks.append(block)
                timeline.blocks[-1] = block._replace(stop_s=round(block.stop_s + self._record_s, 9))
                timeline.markers += [m._replace(time_s=m.time_s - shift_s) for m in markers]
            self._emit(records[start:], outputs)
        if timeline.blocks and (started_at := self._started_at()):
            timeline.started_at = started_at + timedelta(seconds=first_s)
        timeline.simulated = edf_format.SIMULATED in self._header["recording"].split()
        timeline.notes += dict.fromkeys(self._notes)
        return timeline

    def _read_fields(self, widths: dict[str, int], count: int) -> list[dict[str, str]]:
        headers: list[dict[str, str]] = [{} for _ in range(count)]
        for name, width in widths.items():
            for fields in headers:
                if len(raw := self._file.read(width)) < width:
                    raise refusal(self._path, "it ends within its header", "Copy it again.")
                fields[name] = _text(raw.replace(b"\0", b" "))
        return headers

    def _number(self, fields: dict[str, str], name: str) -> float:
        try:
            number = float(fields[name].replace(",", "."))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            cause = f"its header has '{fields[name]}' for {name.replace('_', ' ')}, not a number"
            raise refusal(self._path, cause, "Repair the header, or export the file again.")
        return number

    def _scaling(self, signal: _SignalHeader) -> tuple[float, float, float] | None:
        """The lowest code, its physical value, and the physical step from one code to the next."""
        low, high, first, last = (self._number(signal.fields, name) for name in edf_format.RANGES)
        return None if low == high or first == last else (first, low, (high - low) / (last - first))

    def _column(self, number: int, signal: _SignalHeader) -> FileColumn:
        fields = signal.fields
        title = fields["label"] or f"signal {number}"
        facts = {key: fields[key] for key in ("transducer", "prefiltering") if fields[key]}
        is_empty = not signal.per_record
        if self._is_status(signal):
            return FileColumn(number, title, properties=facts, is_spare=is_empty, kind="marker")
        if self._scaling(signal) is None:
            self._notes.append(f"'{title}' has no valid range, and was kept in counts.")
            return FileColumn(number, title, "count", properties=facts, is_spare=is_empty)
        low, high = sorted(self._number(fields, name) for name in edf_format.RANGES[:2])
        limits = (math.nan, math.nan) if self._is_ours else (low, high)
        unit = bare_unit(fields["unit"])
        return FileColumn(number, title, unit, limits=limits, properties=facts, is_spare=is_empty)

    def _is_status(self, signal: _SignalHeader) -> bool:
        """BioSemi's channel of triggers, whose top byte is the amplifier's own state."""
        return self._sample_bytes == 3 and signal.fields["label"] == "Status"

    def _records(self) -> Iterator[NDArray[np.uint8]]:
        present, spare = divmod(self._path.stat().st_size - self._file.tell(), self._record_bytes)
        stated = int(self._number(self._header, "records"))  # -1 while it is being recorded
        if present < stated or (spare and stated <= 0):
            self._notes.append(f"The file is cut short; its {present} whole records were read.")
        elif 0 < stated < present:
            self._notes.append(f"It states {stated} records but holds {present}; all were read.")
        step = max(_READ_BYTES // self._record_bytes, 1)
        for start in range(0, present, step):
            raw = self._file.read(min(step, present - start) * self._record_bytes)
            yield np.frombuffer(raw, np.uint8).reshape(-1, self._record_bytes)

    def _annotations(self, record: NDArray[np.uint8]) -> tuple[float | None, list[Marker]]:
        """When the record starts, and its annotations on the file's own time axis."""
        raw = b"\0".join(record[s.span].tobytes() for s in self._signals if s.is_annotations)
        lists = _ANNOTATION_LIST.findall(raw)
        markers = [
            Marker(float(onset), _text(text), None, _duration_s(duration))
            for onset, duration, texts in lists
            for text in texts.split(b"\x14")
            if text.strip()
        ]
        return float(lists[0][0]) if lists else None, markers

    def _emit(self, records: NDArray[np.uint8], outputs: Outputs) -> None:
        for number, output in outputs.items():
            samples = self._samples(records, self._data[number])
            self._counts[number] += len(samples)
            output.append(samples)

    def _pad(self, outputs: Outputs, rates_hz: dict[int, float], time_s: float) -> None:
        total = time_s * sum(rates_hz.values())
        self._filled += max(total - sum(self._counts.values()), 0.0)
        check_filled(self._path, self._filled)
        for number, output in outputs.items():
            lacking = gap(round(time_s * rates_hz[number]) - self._counts[number])
            self._counts[number] += len(lacking)
            output.append(lacking)

    def _samples(self, records: NDArray[np.uint8], signal: _SignalHeader) -> Floats:
        raw = np.ascontiguousarray(records[:, signal.span]).reshape(-1, self._sample_bytes)
        codes = raw[:, -1].view(np.int8).astype(np.float64)
        for byte in reversed(range(self._sample_bytes - 1)):
            codes = codes * 256 + raw[:, byte]
        if self._is_status(signal):
            return codes % (1 << 16)
        if self._is_ours:
            codes[codes == edf_format.GAP_CODE] = np.nan
        first, low, step = self._scaling(signal) or (0.0, 0.0, 1.0)
        return low + (codes - first) * step

    def _started_at(self) -> datetime | None:
        if self._header["recording"].startswith("Startdate X"):
            return None
        parts = re.findall(r"\d+", f"{self._header['date']} {self._header['time']}")
        try:
            day, month, year, hour, minute, second = map(int, parts)
            return datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
        except ValueError:
            return None


def _text(raw: bytes) -> str:
    """The standard asks for ASCII or UTF-8, but µ and ° come in Windows code pages."""
    return raw.decode(detect_encoding(raw + b" "), errors="replace").strip()


def _duration_s(text: bytes) -> float:
    return float(text) if re.fullmatch(rb"\d+\.?\d*", text) else 0.0
