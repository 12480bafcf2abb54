"""The command that reads other programs' files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from respbench.cli import options

if TYPE_CHECKING:
    from respbench.api.importing import ChannelRead, ImportResult

_HEADINGS = (
    "column",
    "channel",
    "kind",
    "unit",
    "rate (Hz)",
    "samples",
    "missing",
    "length (s)",
    "values",
)


def _doubt(help_text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(
        *names, help=help_text, metavar=metavar, rich_help_panel="When a file is ambiguous"
    )


def import_command(
    file: Annotated[
        Path, typer.Argument(help="A recording, a YAML recipe, or a folder for --recipe.")
    ],
    out: Annotated[Path, typer.Option(metavar="ARCHIVE", help="The new archive, such as a.h5.")],
    channel: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=COLUMN:KIND[:UNIT]",
            help="A signal to import; COLUMN is a header or counts from 1, and UNIT is what the "
            "column is in. Default: all of them.",
        ),
    ] = None,
    time: Annotated[str | None, typer.Option(metavar="COLUMN", help="The time column.")] = None,
    rate: Annotated[
        str | None,
        typer.Option(metavar="HZ", help="The sample rate. Without --time, no times are used."),
    ] = None,
    invert: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A channel that falls on inspiration.")
    ] = None,
    subject: Annotated[str, typer.Option(metavar="ID", help="Who was recorded.")] = "",
    specimen: options.Specimen = "",
    fact: options.Facts = None,
    save_recipe: Annotated[
        Path | None, typer.Option(metavar="YAML", help="Also write a recipe, to edit and reuse.")
    ] = None,
    recipe: Annotated[
        Path | None,
        typer.Option(metavar="YAML", help="Import every file of a folder so; --out is a folder."),
    ] = None,
    time_unit: Annotated[
        str | None,
        _doubt("s, ms, us, ns, min, h or d. With min, 10:15 is hours and minutes.", "UNIT"),
    ] = None,
    resample: Annotated[
        bool, _doubt("Keep to the time column, and bring the rows to --rate.", None, "--resample")
    ] = False,
    split: Annotated[
        bool, _doubt("Start a new block at any step back in time.", None, "--split")
    ] = False,
    delimiter: Annotated[str | None, _doubt("comma, semicolon, tab or space.", "WORD")] = None,
    decimal: Annotated[str | None, _doubt("point or comma.", "WORD")] = None,
    skip: Annotated[int, _doubt("Lines to pass over at the top.", "LINES")] = 0,
    missing: Annotated[
        list[str] | None, _doubt("What stands for a missing sample, such as -999.", "TEXT")
    ] = None,
    encoding: Annotated[str | None, _doubt("Such as cp1250 or shift_jis.", "NAME")] = None,
    part: Annotated[str | None, _doubt("Only this sheet, group, stream or block.", "NAME")] = None,
) -> None:
    """Read another program's recording into an archive: text, Excel, MAT, EDF, WAV and more."""
    from respbench.api.importing import import_file

    given: dict[str, Any] = {
        "rate": rate, "channels": channel, "time": time, "invert": invert or (), "subject": subject,
        "time_unit": time_unit, "resample": resample, "split": split, "delimiter": delimiter,
        "decimal": decimal, "skip": skip, "missing": missing or (), "encoding": encoding,
        "part": part, "save_recipe": save_recipe, "specimen": specimen,
        "facts": options.facts(fact),
    }  # fmt: skip
    if recipe is None:
        imported = import_file(file, out, **given)
        typer.echo("\n".join([*_describe(imported), *_next_steps(imported, save_recipe)]))
    elif any(given.values()):
        raise typer.BadParameter(
            "it takes only --out; make the rest its keys.", param_hint="--recipe"
        )
    else:
        _import_folder(file, out, recipe)


def _import_folder(folder: Path, out: Path, recipe: Path) -> None:
    from respbench.api.importing import import_folder

    done = import_folder(folder, out, recipe=recipe)
    for imported in done.imported.values():
        typer.echo("\n".join([*_describe(imported), ""]))
    typer.echo(f"Imported {len(done.imported)} of {len(done.imported) + len(done.refused)} files.")
    done.raise_refusals()


def _describe(imported: "ImportResult") -> list[str]:
    rows = [_HEADINGS, *map(_row, imported.channels.values())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    counts = {"step": len(imported.steps), "marker": len(imported.markers)}
    extras = "".join(f", {n} {what}{'s' * (n > 1)}" for what, n in counts.items() if n)
    lines = [f"Read {' and '.join(imported.formats)}{extras}."]
    lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if texts := list(dict.fromkeys(marker.text[:30] for marker in imported.markers)):
        lines.append(f"Markers: {', '.join(texts[:8])}{', …' * (len(texts) > 8)}")
    lines += [f"Note: {note}" for note in imported.notes]
    lines.append(f"Wrote {imported.path}")
    return ["".join(filter(str.isprintable, line)) for line in lines]


def _row(channel: "ChannelRead") -> tuple[str, ...]:
    unit = " to ".join(dict.fromkeys([channel.unit, channel.scaled_unit]))
    kind = channel.kind + " (guessed)" * channel.is_guessed + ", inverted" * channel.inverted
    number, title = channel.column, channel.title
    column = str(number) if title in (channel.name, f"column {number}") else f"{number} ({title})"
    counts = str(channel.samples), str(channel.missing), f"{channel.duration_s:g}"
    span = f"{channel.lowest:.4g} to {channel.highest:.4g}" * (channel.missing < channel.samples)
    return column, channel.name, kind, unit, f"{channel.rate_hz:.8g}", *counts, span


def _next_steps(imported: "ImportResult", recipe: Path | None) -> list[str]:
    channels = list(imported.channels.values())
    lines = [f"Wrote the recipe {recipe}"] if recipe else []
    if any(channel.is_guessed for channel in channels):
        lines += [
            "Kinds are guessed from names and units; --channel NAME=COLUMN:KIND[:UNIT] sets one.",
        ]
    if any(channel.is_guessed and channel.is_breathing for channel in channels):
        lines.append("Signs are not guessed: add --invert NAME for one that falls on inspiration.")
    if any(channel.is_breathing or channel.kind == "position" for channel in channels):
        return [*lines, f'Next: respbench report "{imported.path}" --out report']
    number = next((c for c in channels if c.kind == "other"), channels[0]).column
    return [
        *lines,
        "No channel has a breathing kind yet, so a report would find no breaths.",
        "Delete that archive, or give another --out. Then import again",
        f"with --channel NAME=COLUMN:KIND[:UNIT] for each, such as --channel chest={number}:effort",
        "  effort        follows lung volume: strain, impedance or inductance",
        "  velocity      follows its rate of change: an EM or piezo belt",
        "  flow, volume  a reference in real units, such as a spirometer",
        "Add --invert NAME for a signal that falls on inspiration.",
    ]
