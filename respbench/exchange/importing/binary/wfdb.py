"""PhysioNet's WFDB records, through wfdb. The header's comments often describe the patient, and
are left out."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from respbench.config.errors import import_extra
from respbench.exchange.importing import limits
from respbench.exchange.importing.model import (
    BLOCK_SAMPLES,
    FileColumn,
    Marker,
    Outputs,
    Timeline,
    refusal,
)
from respbench.exchange.importing.titles import bare_unit, with_distinct_titles

_ANNOTATORS = ("atr", "ann", "apn", "arou", "breath", "evt", "resp", "st")
_BITS = {"8": 8, "80": 8, "212": 12, "310": 32 / 3, "311": 32 / 3, "16": 16, "61": 16, "160": 16,
         "24": 24, "32": 32}  # fmt: skip
_MAX_HEADER_BYTES = 1 << 20


def header_of(path: Path) -> Path | None:
    """The record's header, if `path` is that or one of the signal files that it names."""
    if path.suffix == ".hea":
        return path
    header = path.with_suffix(".hea")
    if path.suffix in (".dat", ".mat") and header.is_file():
        with header.open("rb") as file:
            return header if path.name.encode() in file.read(_MAX_HEADER_BYTES) else None
    return None


class WfdbRecord:
    format_name = "WFDB"

    def __init__(self, path: Path) -> None:
        self._wfdb = import_extra("wfdb", "formats")
        self._path = path
        self._name = str(path.resolve().with_suffix(""))  # the library would fetch an address
        limits.check_loaded(path, path.stat().st_size, _MAX_HEADER_BYTES)
        self._header = header = self._wfdb.rdheader(self._name)
        limits.check_columns(path, header.n_sig)
        self._notes: list[str] = []
        names = getattr(header, "file_name", None) or []
        self._files = [path.with_name(name) for name in dict.fromkeys(names) if name != "~"]
        self._frames = self._frames_present()
        self._first = first = self._record(0, min(self._frames, 1), None)
        self.columns: Sequence[FileColumn] = with_distinct_titles(
            [
                FileColumn(n, (name or "").strip(" ,") or f"signal {n}", bare_unit(unit or ""))
                for n, (name, unit) in enumerate(zip(first.sig_name, first.units, strict=True), 1)
            ]
        )

    def read(self, outputs: Outputs) -> Timeline:
        header, numbers = self._header, sorted(outputs)
        per_frame = self._first.samps_per_frame
        step = max(4 * BLOCK_SAMPLES // sum(per_frame), 1)
        # The library reads a part only if the header gives the length, and differences only whole.
        if not header.sig_len or "8" in (getattr(header, "fmt", None) or ()):
            limits.check_loaded(self._path, 8 * self._frames * sum(per_frame))
            step = self._frames
        for start in range(0, self._frames, step):
            record = self._record(start, min(start + step, self._frames), numbers)
            for number, samples in zip(numbers, record.e_p_signal, strict=True):
                outputs[number].append(samples)
        timeline = Timeline({n: float(header.fs * per_frame[n - 1]) for n in numbers})
        if header.base_date and header.base_time:
            timeline.started_at = datetime.combine(header.base_date, header.base_time)
        timeline.companions = list(self._files)
        self._add_annotations(timeline)
        timeline.notes += self._notes
        return timeline

    def _record(self, start: int, stop: int, numbers: list[int] | None):  # type: ignore[no-untyped-def]
        channels = None if numbers is None else [number - 1 for number in numbers]
        until = stop if self._header.sig_len else None
        return self._wfdb.rdrecord(self._name, start, until, channels, smooth_frames=False)

    def _frames_present(self) -> int:
        header, held = self._header, []
        for file in self._files:
            if not file.is_file():
                cause = f"its signals are in '{file.name}', which is not beside it"
                raise refusal(self._path, cause, "Copy all the record's files into one folder.")
            own = [at for at, name in enumerate(header.file_name) if name == file.name]
            if all(header.fmt[at] in _BITS for at in own):
                bits = sum(_BITS[header.fmt[at]] * header.samps_per_frame[at] for at in own)
                size = file.stat().st_size - (header.byte_offset[own[0]] or 0)
                held.append(int(8 * size / bits + 1e-6))
        if not held:  # compressed, or in segments: nothing bounds the length but our limit
            limits.check_filled(self._path, (header.sig_len or 0) / 10)
        frames = min([*held, header.sig_len] if header.sig_len else held, default=0)
        if frames <= 0:
            raise refusal(self._path, "it holds no samples", "Check that it is the right file.")
        if frames < (header.sig_len or 0):
            self._notes.append("The record is cut short; everything before the cut was read.")
        return int(frames)

    def _add_annotations(self, timeline: Timeline) -> None:
        counts: Counter[str] = Counter()
        for annotator in _ANNOTATORS:
            file = self._path.with_suffix(f".{annotator}")
            if not file.is_file() or file in self._files:
                continue
            limits.check_loaded(file, file.stat().st_size, 8 * _MAX_HEADER_BYTES)
            try:
                found = self._wfdb.rdann(self._name, annotator)
            except (ValueError, IndexError):
                timeline.notes.append(f"The annotations in {file.name} could not be read.")
                continue
            rate_hz = found.fs or self._header.fs
            for sample, symbol, note in zip(
                found.sample, found.symbol, found.aux_note, strict=True
            ):
                text = re.sub(r"\0.*", "", note).strip() or str(symbol)
                timeline.markers.append(Marker(float(sample / rate_hz), text))
            counts[file.name] = len(found.sample)
            timeline.companions.append(file)
        timeline.notes += [f"{name} gave {count} markers." for name, count in counts.items()]
