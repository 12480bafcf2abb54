"""What an import found, in words."""

from pathlib import Path

from respbench.config.schema import BREATHING_KINDS
from respbench.exchange.importing.assemble import Imported, ImportedChannel

_HEADINGS = ("column", "channel", "kind", "unit", "rate (Hz)", "samples", "missing", "length (s)")


def describe(imported: Imported, out: Path) -> str:
    rows = [_HEADINGS, *map(_row, imported.channels.values())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    counts = {"step": imported.steps, "marker": imported.markers}
    extras = "".join(f", {n} {what}{'s' * (n > 1)}" for what, n in counts.items() if n)
    lines = [f"Read {' and '.join(dict.fromkeys(imported.formats))}{extras}."]
    lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    lines += [f"Note: {note}" for note in imported.notes]
    lines += [
        f"Note: {name} has no samples, only a gap."
        for name, channel in imported.channels.items()
        if channel.missing == channel.writer.count
    ]
    lines.append(f"Wrote {out}")
    if not any(c.writer.info.kind in BREATHING_KINDS for c in imported.channels.values()):
        lines += _how_to_assign_kinds(imported)
    return "\n".join(lines)


def _row(channel: ImportedChannel) -> tuple[str, ...]:
    info, count = channel.writer.info, channel.writer.count
    unit = info.unit if info.unit == info.scaled_unit else f"{info.unit} to {info.scaled_unit}"
    kind = f"{info.kind}, inverted" if info.scale < 0 else info.kind
    numbers = f"{info.rate_hz:.8g}", str(count), str(channel.missing), f"{count / info.rate_hz:g}"
    number, title = channel.column.number, channel.column.title
    column = str(number) if title in (info.name, f"column {number}") else f"{number} ({title})"
    return column, info.name, kind, unit, *numbers


def _how_to_assign_kinds(imported: Imported) -> list[str]:
    likely = [c for name, c in imported.channels.items() if "resp" in name.lower()]
    number = (likely or list(imported.channels.values()))[0].column.number
    return [
        "No channel has a breathing kind yet, so a report would find no breaths. Import again",
        f"with --channel NAME=COLUMN:KIND[:UNIT] for each, such as --channel chest={number}:effort",
        "  effort        follows lung volume: strain, impedance or inductance",
        "  velocity      follows its rate of change: an EM or piezo belt",
        "  flow, volume  a reference in real units, such as a spirometer",
        "Add --invert NAME for a signal that falls on inspiration.",
    ]
