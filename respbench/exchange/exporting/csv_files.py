"""CSV: the signals, a file for each clock, and a table each of steps, answers and events."""

import csv
import io
from collections.abc import Iterable, Sequence

from respbench.exchange.exporting.folder import Folder
from respbench.exchange.exporting.source import ExportSource
from respbench.exchange.exporting.tables import (
    Cell,
    cell_text,
    record_tables,
    sample_rows,
    titled,
    write_json,
)


def write_csv(sources: Iterable[ExportSource], folder: Folder) -> None:
    for source in sources:
        stem = folder.stem_for(source)
        channels = _write_signals(source, stem, folder)
        for name, rows in record_tables(source).items():
            if len(rows) > 1:
                folder.new_file(f"{stem}_{name}.csv").write_bytes(_encoded(rows))
        info = source.info
        about = {"subject": info.subject_id, "started_at": info.started_at, "channels": channels}
        write_json(folder.new_file(f"{stem}_about.json"), source.facts() | about)


def _write_signals(source: ExportSource, stem: str, folder: Folder) -> dict[str, object]:
    described: dict[str, object] = {}
    for number, channels in enumerate(source.by_clock(), 1):
        path = folder.new_file(f"{stem}_signals{f'_{number}' if number > 1 else ''}.csv")
        titles = [titled(channel.name, channel.scaled_unit) for channel in channels]
        with path.open("wb") as file:
            file.write(_encoded([["time_s", *titles]]))
            file.writelines(sample_rows(source, channels, delimiter=",", gap="", timed=True))
        for c in channels:
            described[c.name] = {
                "file": path.name, "kind": c.kind, "unit": c.scaled_unit, "rate_hz": c.rate_hz,
                "properties": dict(c.properties),
            }  # fmt: skip
    return described


def _encoded(rows: Iterable[Sequence[Cell]]) -> bytes:
    """With a byte-order mark only where Excel would otherwise garble the text."""
    text = io.StringIO()
    cells = ([cell_text(cell).replace("\r", "\n") for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(cells)
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")
