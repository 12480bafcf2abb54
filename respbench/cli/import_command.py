"""The command that reads other programs' files."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

if TYPE_CHECKING:
    from respbench.exchange.importing.assemble import Imported
    from respbench.exchange.importing.job import FileChoice

Parsed = TypeVar("Parsed")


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
    from respbench.exchange.importing.assemble import import_job
    from respbench.exchange.importing.channels import parse_channel
    from respbench.exchange.importing.job import FileChoice, ImportJob, read_decimal, read_delimiter
    from respbench.exchange.importing.model import ReadOptions
    from respbench.exchange.importing.summary import describe

    options = ReadOptions(
        time=time,
        time_unit=time_unit,
        rate_hz=None if rate is None else _option("--rate", _read_rate_hz, rate),
        resample=resample,
        split=split,
        delimiter=_option("--delimiter", read_delimiter, delimiter) if delimiter else None,
        decimal=_option("--decimal", read_decimal, decimal) if decimal else None,
        skip=max(skip, 0),
        missing=tuple(missing or ()),
        encoding=encoding,
        part=part,
    )
    channels = [_option("--channel", parse_channel, text) for text in channel or ()]
    choice = FileChoice(file, options, channels, invert or ())
    if file.suffix.lower() in (".yaml", ".yml"):
        imported = _import_recipe(choice, subject.strip(), out)
    else:
        imported = import_job(ImportJob([choice], subject.strip()), out)
    typer.echo(describe(imported, out))


def _import_recipe(choice: "FileChoice", subject: str, out: Path) -> "Imported":
    from dataclasses import replace

    from respbench.config.catalogue import find_file
    from respbench.config.errors import InputError, Problem
    from respbench.exchange.importing.assemble import import_job
    from respbench.exchange.importing.job import FileChoice
    from respbench.exchange.importing.recipe import Protocols, in_recipe_words, read_recipe
    from respbench.protocols.schema import SHIPPED_PROTOCOLS
    from respbench.protocols.settings import BUILT_IN
    from respbench.reports.requests import read_requests
    from respbench.sections.catalogue import ANALYSES

    if choice != FileChoice(choice.path, channels=[]):
        cause = "a recipe says itself how its files are read, so it takes only --out and --subject"
        raise InputError(Problem(cause, "Make the other options keys of it.", str(choice.path)))
    protocols = Protocols(
        find=lambda name: find_file(name, SHIPPED_PROTOCOLS, "protocol"),
        setting_units={name: setting.unit for name, setting in BUILT_IN.items()},
        check_report=lambda document, *rest: read_requests(document, ANALYSES, *rest),
    )
    job = read_recipe(choice.path, protocols)
    try:
        return import_job(replace(job, subject=subject or job.subject), out)
    except InputError as error:
        raise InputError(*map(in_recipe_words, error.problems)) from error


def _option(name: str, parse: Callable[[str], Parsed], text: str) -> Parsed:
    from respbench.config.errors import BadValueError, InputError, Problem

    try:
        return parse(text)
    except BadValueError as error:
        raise InputError(Problem(error.cause, error.remedy, place=name)) from error


def _read_rate_hz(text: str) -> float:
    from respbench.config.errors import BadValueError
    from respbench.config.quantities import convert, split_quantity

    number, unit = split_quantity(text)
    rate_hz = convert(number, unit or "Hz", "Hz")
    if not 0 < rate_hz < math.inf:
        raise BadValueError(f"'{text}' is not a sample rate", "Give one above zero, such as 100.")
    return rate_hz
