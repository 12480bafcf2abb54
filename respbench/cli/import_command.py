"""The command that reads other programs' files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from respbench.api.importing import ChannelRead, ImportResult

_HEADINGS = ("column", "channel", "kind", "unit", "rate (Hz)", "samples", "missing", "length (s)")


def _doubt(help_text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(
        *names, help=help_text, metavar=metavar, rich_help_panel="When a file is ambiguous"
    )


def import_command(
    file: Annotated[Path, typer.Argument(help="A recording, or a YAML recipe that joins several.")],
    out: Annotated[Path, typer.Option(metavar="ARCHIVE", help="The new archive, such as a.h5.")],
    channel: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=COLUMN:KIND[:UNIT]",
            help="A signal to import; COLUMN is a header or counts from 1. Default: all of them.",
        ),
    ] = None,
    time: Annotated[str | None, typer.Option(metavar="COLUMN", help="The time column.")] = None,
    rate: Annotated[str | None, typer.Option(metavar="HZ", help="The sample rate.")] = None,
    invert: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A channel that falls on inspiration.")
    ] = None,
    subject: Annotated[str, typer.Option(metavar="ID", help="Who was recorded.")] = "",
    time_unit: Annotated[str | None, _doubt("s, ms, us, ns, min, h or d.", "UNIT")] = None,
    resample: Annotated[
        bool, _doubt("Put unevenly timed rows on an even grid.", None, "--resample")
    ] = False,
    split: Annotated[
        bool, _doubt("Start a new block where time goes back.", None, "--split")
    ] = False,
    delimiter: Annotated[str | None, _doubt("comma, semicolon, tab or space.", "WORD")] = None,
    decimal: Annotated[str | None, _doubt("point or comma.", "WORD")] = None,
    skip: Annotated[int, _doubt("Lines to pass over at the top.", "LINES")] = 0,
    missing: Annotated[
        list[str] | None, _doubt("What stands for a missing sample, such as -999.", "TEXT")
    ] = None,
    encoding: Annotated[str | None, _doubt("Such as cp1250 or shift_jis.", "NAME")] = None,
    part: Annotated[str | None, _doubt("Only this sheet, TDMS group or block.", "NAME")] = None,
) -> None:
    """Read another program's recording into an archive: text, xlsx, LVM, TDMS, ACQ, EDF."""
    from respbench.api.importing import import_file

    imported = import_file(
        file, out, rate=rate, channels=channel, time=time, invert=invert or (), subject=subject,
        time_unit=time_unit, resample=resample, split=split, delimiter=delimiter, decimal=decimal,
        skip=skip, missing=missing or (), encoding=encoding, part=part,
    )  # fmt: skip
    typer.echo(_describe(imported))


def _describe(imported: "ImportResult") -> str:
    channels = list(imported.channels.values())
    rows = [_HEADINGS, *map(_row, channels)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    counts = {"step": imported.steps, "marker": imported.markers}
    extras = "".join(f", {n} {what}{'s' * (n > 1)}" for what, n in counts.items() if n)
    lines = [f"Read {' and '.join(imported.formats)}{extras}."]
    lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    lines += [f"Note: {note}" for note in imported.notes]
    lines.append(f"Wrote {imported.path}")
    if not any(channel.is_breathing for channel in channels):
        lines += _how_to_assign_kinds(channels)
    return "\n".join(lines)


def _row(channel: "ChannelRead") -> tuple[str, ...]:
    unit = " to ".join(dict.fromkeys([channel.unit, channel.scaled_unit]))
    kind = f"{channel.kind}, inverted" if channel.inverted else channel.kind
    number, title = channel.column, channel.title
    column = str(number) if title in (channel.name, f"column {number}") else f"{number} ({title})"
    counts = str(channel.samples), str(channel.missing), f"{channel.duration_s:g}"
    return column, channel.name, kind, unit, f"{channel.rate_hz:.8g}", *counts


def _how_to_assign_kinds(channels: list["ChannelRead"]) -> list[str]:
    number = ([c for c in channels if "resp" in c.name.lower()] or channels)[0].column
    return [
        "No channel has a breathing kind yet, so a report would find no breaths. Import again",
        f"with --channel NAME=COLUMN:KIND[:UNIT] for each, such as --channel chest={number}:effort",
        "  effort        follows lung volume: strain, impedance or inductance",
        "  velocity      follows its rate of change: an EM or piezo belt",
        "  flow, volume  a reference in real units, such as a spirometer",
        "Add --invert NAME for a signal that falls on inspiration.",
    ]
