"""Rows of samples and of records, for the formats that hold tables."""

import json
import math
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from respbench.archive.records import SignalInfo
from respbench.config.text import spreadsheet_text
from respbench.exchange.exporting.source import BLOCK_SAMPLES, ExportSource

Cell = str | float | int | None
_SPELT = str.maketrans(
    {"µ": "u", "μ": "u", "\u03a9": "ohm", "\u2126": "ohm", "°": "deg", "²": "^2", "³": "^3",
     "ß": "ss", "·": "*", "−": "-"}
)  # fmt: skip


def sample_rows(
    source: ExportSource, channels: Sequence[SignalInfo], *, delimiter: str, gap: str, timed: bool
) -> Iterator[bytes]:
    """Enough digits are written to give back the stored values."""
    formats = ["%.9g" if source.is_single_precision(c) else "%r" for c in channels]
    row = delimiter.join(["%r"] * timed + formats) + "\n"
    count = max(map(source.count, channels))
    for start in range(0, count, BLOCK_SAMPLES):
        stop = min(start + BLOCK_SAMPLES, count)
        times_s = np.round(channels[0].start_s + np.arange(start, stop) / channels[0].rate_hz, 9)
        table = np.column_stack(
            [times_s] * timed + [source.samples(c, start, stop) for c in channels]
        )
        yield (row * len(table) % tuple(table.ravel().tolist())).replace("nan", gap).encode()


def record_tables(source: ExportSource) -> dict[str, list[Sequence[Cell]]]:
    steps = source.steps
    numbers = {step.id: step.number for step in steps}
    settings = [
        {titled(name, s.unit): s.value for name, s in step.settings.items()} for step in steps
    ]
    titles = list(dict.fromkeys(title for made in settings for title in made))
    return {
        "steps": [
            ["step", "name", "group", "phase", "start_s", "stop_s", "outcome", "reason", *titles],
            *([s.number, s.name, s.group, s.phase, s.start_s, s.stop_s, s.outcome, s.reason,
               *map(made.get, titles)] for s, made in zip(steps, settings, strict=True)),
        ],
        "answers": [
            ["time_s", "step", "name", "value", "unit", "source"],
            *([a.time_s, numbers.get(a.step), a.name, a.value, a.unit, a.source]
              for a in source.answers),
        ],
        "events": [
            ["time_s", "step", "kind", "text", "about"],
            *([e.time_s, numbers.get(e.step), e.kind, e.text, e.about]
              for e in source.events),
        ],
    }  # fmt: skip


def titled(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def cell_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return spreadsheet_text(cell)
    return "" if cell is None or math.isnan(cell) else f"{cell:.12g}"


def plain_ascii(text: str) -> str:
    """The nearest printable ASCII, for formats that allow nothing else."""
    letters = unicodedata.normalize("NFKD", text.translate(_SPELT))
    kept = (c for c in " ".join(letters.split()) if not unicodedata.combining(c))
    return "".join(c if " " <= c <= "~" else "_" for c in kept)


def write_json(path: Path, data: Mapping[str, Any]) -> None:
    path.write_bytes((json.dumps(data, ensure_ascii=False, indent=2) + "\n").encode())
