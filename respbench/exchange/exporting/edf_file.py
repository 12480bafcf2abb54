"""EDF+, streamed by the record, with steps, events and gaps as annotations."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from respbench.archive.records import SignalInfo, StepRecord
from respbench.config.quantities import format_quantity
from respbench.exchange import edf_format
from respbench.exchange.exporting.edf_header import header_bytes, physical_range, record_length_s
from respbench.exchange.exporting.folder import Folder, distinct
from respbench.exchange.exporting.source import SIMULATED_NOTICE, ExportSource
from respbench.exchange.exporting.tables import plain_ascii

_TOP_CODE = 32767
_WRITE_SAMPLES = 1 << 20
_MAX_GAP_NOTES = 1000  # for each channel; the gap code marks the rest
_MAX_TEXT_BYTES = 500  # common readers keep no more
_TIMEKEEPING_BYTES = 24
_SELECTED_SAMPLES = 20_000
_MIN_LEVELS = 200  # across the usual swing


@dataclass(frozen=True)
class _WrittenSignal:
    info: SignalInfo
    label: str
    per_record: int
    limits: tuple[str, str]
    gaps: list[tuple[int, int]]  # from and to which sample
    usual: NDArray[np.float64]  # a thin selection of its samples, sorted

    @property
    def step(self) -> float:
        return (float(self.limits[1]) - float(self.limits[0])) / (_TOP_CODE - edf_format.GAP_CODE)


def write_edf(sources: Iterable[ExportSource], folder: Folder) -> None:
    for source in sources:
        _write_one(source, folder.new_file(f"{folder.stem_for(source)}.edf"), folder.notes)


def _write_one(source: ExportSource, path: Path, notes: list[str]) -> None:
    duration_s = source.duration_s
    record_s = record_length_s([channel.rate_hz for channel in source.channels], duration_s)
    records = max(math.ceil(duration_s / record_s - 1e-6), 1)
    labels = {edf_format.ANNOTATIONS.casefold()}
    signals = [_survey(source, channel, record_s, labels) for channel in source.channels]
    spread = _spread(_annotations(source, signals, records * record_s), records)
    text_bytes = _TIMEKEEPING_BYTES + (max(map(len, spread), default=0) + 1) // 2 * 2
    fields = [*map(_fields, signals), _annotation_fields(text_bytes)]
    step = max(_WRITE_SAMPLES // sum(signal.per_record for signal in signals), 1)
    with path.open("wb") as file:
        file.write(header_bytes(source, fields, records, record_s))
        for start in range(0, records, step):
            numbers = range(start, min(start + step, records))
            texts = b"".join(
                (_listed(n * record_s, 0, "") + b"".join(spread[n : n + 1])).ljust(
                    text_bytes, b"\0"
                )
                for n in numbers
            )
            parts = [_codes(source, signal, numbers, record_s) for signal in signals]
            parts.append(np.frombuffer(texts, "<i2"))
            file.write(np.hstack([part.reshape(len(numbers), -1) for part in parts]).tobytes())
    notes += [f"{path.name}: {note}" for s in signals for note in _changes(s, record_s, duration_s)]


def _survey(
    source: ExportSource, channel: SignalInfo, record_s: float, labels: set[str]
) -> _WrittenSignal:
    low, high = math.inf, -math.inf
    edges: list[int] = []
    done, was_missing = 0, False
    selected, stride = [np.empty(0)], source.count(channel) // _SELECTED_SAMPLES + 1
    for samples in source.blocks(channel):
        missing = np.isnan(samples)
        selected.append(samples[~missing][::stride].copy())  # a view would keep the whole block
        if not missing.all():
            low, high = min(low, np.nanmin(samples)), max(high, np.nanmax(samples))
        changes = done + np.flatnonzero(np.diff(missing, prepend=was_missing))
        edges += changes[: 2 * _MAX_GAP_NOTES - len(edges)].tolist()
        done, was_missing = done + len(samples), bool(missing[-1])
    if low < high:  # room below the lowest sample, whose code must not be that of a gap
        low -= 2 * (high - low) / (2 * _TOP_CODE)
    return _WrittenSignal(
        channel,
        distinct(plain_ascii(channel.name) or "signal", labels, " ", 16),
        max(round(channel.rate_hz * record_s), 1),
        physical_range(low, high),
        list(zip(edges[::2], [*edges[1::2], done], strict=False)),
        np.sort(np.concatenate(selected)),
    )


def _codes(
    source: ExportSource, signal: _WrittenSignal, records: range, record_s: float
) -> NDArray[np.int16]:
    """Each slot takes the sample nearest in time: its own, unless EDF cannot hold the rate."""
    info = signal.info
    slots = np.arange(records.start * signal.per_record, records.stop * signal.per_record)
    places = (slots * (record_s / signal.per_record) - info.start_s) * info.rate_hz
    nearest = np.floor(places + 0.501).astype(np.int64)
    samples = source.samples(info, int(nearest[0]), int(nearest[-1]) + 1)[nearest - nearest[0]]
    codes = np.rint((samples - float(signal.limits[0])) / signal.step) + edf_format.GAP_CODE
    codes = np.nan_to_num(np.clip(codes, -_TOP_CODE, _TOP_CODE), nan=edf_format.GAP_CODE)
    return np.asarray(codes, "<i2")


def _annotations(
    source: ExportSource, signals: Sequence[_WrittenSignal], length_s: float
) -> list[bytes]:
    entries = [(0.0, 0.0, SIMULATED_NOTICE)] * source.info.simulated
    entries += [(0.0, 0.0, f"corrected: {text}") for text in source.corrections]
    entries += [(s.start_s, s.stop_s - s.start_s, _step_text(s)) for s in source.steps]
    entries += [
        (e.time_s, 0.0, e.text if e.kind == "marker" and e.text else f"{e.kind}: {e.text}")
        for e in source.events
    ]
    for signal in signals:
        info = signal.info
        spans = [(info.start_s + a / info.rate_hz, (b - a) / info.rate_hz) for a, b in signal.gaps]
        stop_s = source.stop_s(info)
        spans += [(0.0, info.start_s), (stop_s, length_s - stop_s)]
        text = f"BAD_gap {signal.label}"  # MNE leaves out what is annotated as bad
        entries += [(start, length, text) for start, length in spans if length * info.rate_hz > 0.5]
    return [_listed(*entry) for entry in sorted(entries, key=lambda entry: entry[0])]


def _step_text(step: StepRecord) -> str:
    details = [f"{name} {format_quantity(s.value, s.unit)}" for name, s in step.settings.items()]
    details = [step.outcome] * (step.outcome != "done") + [step.phase] * bool(step.phase) + details
    return f"{step.name} ({', '.join(details)})" if details else step.name


def _listed(onset_s: float, duration_s: float, text: str) -> bytes:
    """One entry of a record's annotations. Without text, it gives the record's own time."""
    onset, duration = (f"{s:+.7f}".rstrip("0").rstrip(".") for s in (onset_s, duration_s))
    plain = re.sub(r"[\0-\x1f]+", " ", text).encode()[:_MAX_TEXT_BYTES].decode(errors="ignore")
    lasting = f"\x15{duration[1:]}" if duration_s > 0 else ""
    return f"{onset}{lasting}\x14{plain}\x14\0".encode()


def _spread(annotations: Sequence[bytes], records: int) -> list[bytes]:
    """Every record has the same room, so the annotations are shared out evenly."""
    each = max(math.ceil(len(annotations) / records), 1)
    return [b"".join(annotations[i : i + each]) for i in range(0, len(annotations), each)]


def _fields(signal: _WrittenSignal) -> dict[str, object]:
    unit = plain_ascii(signal.info.scaled_unit)
    fits = len(unit) <= edf_format.SIGNAL_FIELDS["unit"]
    ranges = (*signal.limits, edf_format.GAP_CODE, _TOP_CODE)
    return dict(zip(edf_format.RANGES, ranges, strict=True)) | {
        "label": signal.label,
        "transducer": f"{signal.info.kind}{'' if fits else f' in {unit}'}: {signal.info.name}",
        "unit": unit if fits else _unit_symbol(unit),
        "samples": signal.per_record,
    }


def _unit_symbol(unit: str) -> str:
    """Cutting a unit short could turn it into another, so one that is too long is left blank."""
    return {"microsiemens": "uS", "microsiemen": "uS", "millivolts": "mV", "microvolts": "uV"}.get(
        unit.lower(), ""
    )


def _annotation_fields(text_bytes: int) -> dict[str, object]:
    ranges = dict(zip(edf_format.RANGES, (-1, 1, edf_format.GAP_CODE, _TOP_CODE), strict=True))
    return {"label": edf_format.ANNOTATIONS, "samples": text_bytes // 2, **ranges}


def _changes(signal: _WrittenSignal, record_s: float, duration_s: float) -> list[str]:
    info, rate_hz = signal.info, signal.per_record / record_s
    changes = [f"'{info.name}' is labelled '{signal.label}'."] * (signal.label != info.name)
    if info.start_s * info.rate_hz < -1:
        changes.append(f"EDF starts at zero, so '{info.name}' lacks its first {-info.start_s:g} s.")
    if abs(rate_hz - info.rate_hz) * duration_s > 0.49:
        changes.append(
            f"EDF cannot hold the {info.rate_hz:.8g} Hz of '{info.name}' exactly, so it has "
            f"{rate_hz:.8g} Hz, with the nearest sample in each place."
        )
    if levels := _levels_if_flattened(signal):
        changes.append(
            f"'{info.name}' reaches from {signal.limits[0]} to {signal.limits[1]}, so EDF's 16 "
            f"bits leave its usual swing only {levels} level(s). Leave the extreme samples out "
            "with a correction, or export CSV."
        )
    return changes


def _levels_if_flattened(signal: _WrittenSignal) -> int:
    """Zero unless a few extreme samples cost the others detail that they had."""
    cut = len(signal.usual) // 50
    usual = np.unique(signal.usual[cut : len(signal.usual) - cut])
    levels = int((usual[-1] - usual[0]) / signal.step) + 1 if len(usual) else 0
    return levels if levels < min(_MIN_LEVELS, len(usual) / 2) else 0
