"""Reading other programs' recordings into archives."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from respbench.config.catalogue import find_file
from respbench.config.document import load_document
from respbench.config.errors import BadValueError, InputError, Problem
from respbench.config.quantities import convert, split_quantity
from respbench.exchange.importing.assemble import import_job
from respbench.exchange.importing.channels import parse_channel
from respbench.exchange.importing.job import FileChoice, ImportJob, read_decimal, read_delimiter
from respbench.exchange.importing.model import ReadOptions
from respbench.exchange.importing.recipe import (
    Protocols,
    as_document,
    in_recipe_words,
    read_channels,
    read_recipe,
)
from respbench.exchange.importing.summary import ChannelRead, ImportResult

__all__ = ["ChannelRead", "ImportResult", "import_file"]

Parsed = TypeVar("Parsed")


def import_file(
    file: str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str],
    *,
    rate: float | str | None = None,
    channels: Mapping[str, Mapping[str, Any]] | Sequence[str] | None = None,
    time: str | int | None = None,
    invert: Sequence[str] = (),
    subject: str = "",
    time_unit: str | None = None,
    resample: bool = False,
    split: bool = False,
    delimiter: str | None = None,
    decimal: str | None = None,
    skip: int = 0,
    missing: Sequence[str | float] = (),
    encoding: str | None = None,
    part: str | int | None = None,
) -> ImportResult:
    """Read another program's recording into a new archive.

    Args:
        file: A recording, a YAML recipe, or a recipe as a mapping, whose paths count from the
            current folder. A recipe takes no other argument but `out` and `subject`.
        out: The new archive. It is never overwritten.
        rate: The sample rate, in Hz or as text such as `2 kHz`.
        channels: The signals to import: a mapping as in a recipe, or texts of the form
            `NAME=COLUMN:KIND[:UNIT]`. The default is all of them.
        time: The time column, by its header or by its number from 1.
        invert: The channels that fall on inspiration.
        subject: Who was recorded.
        time_unit: The time column's unit: s, ms, us, ns, min, h or d.
        resample: Put the rows on an even grid, at `rate` if that is given.
        split: Start a new block where time goes back.
        delimiter: What parts the cells: comma, semicolon, tab or space.
        decimal: The decimal mark: point or comma.
        skip: How many lines to pass over at the top.
        missing: What stands for a missing sample, such as -999.
        encoding: The text's encoding, such as cp1250.
        part: The only sheet, group or block to read.

    Returns:
        The archive's `path`, its `channels` by name as they were read, and `notes` on what was
        done to them.

    Raises:
        InputError: The file cannot be read in only one way. Nothing is left behind.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("belt.txt").write_text("512\\n530\\n561\\n548\\n")
        >>> belt = {"belt": {"column": 1, "kind": "effort"}}
        >>> imported = import_file("belt.txt", "belt.h5", rate=50, channels=belt)
        >>> imported.channels["belt"].samples, imported.channels["belt"].rate_hz
        (4, 50.0)
    """
    options = ReadOptions(
        time=None if time is None else str(time),
        time_unit=time_unit,
        rate_hz=None if rate is None else _option("--rate", _read_rate_hz, str(rate)),
        resample=resample,
        split=split,
        delimiter=_option("--delimiter", read_delimiter, delimiter) if delimiter else None,
        decimal=_option("--decimal", read_decimal, decimal) if decimal else None,
        skip=max(skip, 0),
        missing=_texts(missing),
        encoding=encoding,
        part=None if part is None else str(part),
    )
    if isinstance(file, Mapping) or Path(file).suffix.lower() in (".yaml", ".yml"):
        if options != ReadOptions() or channels or invert:
            cause = "a recipe says itself how its files are read, so it takes only --out and "
            where = "" if isinstance(file, Mapping) else str(file)
            raise InputError(Problem(f"{cause}--subject", "Make the others keys of it.", where))
        return _import_recipe(file, subject.strip(), Path(out))
    if isinstance(channels, Mapping):
        choices, inverted, provenance = read_channels(channels)
    else:
        choices = [_option("--channel", parse_channel, text) for text in _texts(channels or ())]
        inverted, provenance = [], {}
    choice = FileChoice(Path(file), options, choices, [*inverted, *_texts(invert)])
    return import_job(ImportJob([choice], subject.strip(), provenance=provenance), Path(out))


def _import_recipe(
    recipe: str | PathLike[str] | Mapping[str, Any], subject: str, out: Path
) -> ImportResult:
    from respbench.protocols.schema import SHIPPED_PROTOCOLS
    from respbench.protocols.settings import BUILT_IN
    from respbench.reports.requests import read_requests
    from respbench.sections.catalogue import ANALYSES

    protocols = Protocols(
        find=lambda name: find_file(name, SHIPPED_PROTOCOLS, "protocol"),
        setting_units={name: setting.unit for name, setting in BUILT_IN.items()},
        check_report=lambda document, *rest: read_requests(document, ANALYSES, *rest),
    )
    if isinstance(recipe, Mapping):
        job = read_recipe(as_document(recipe, "the recipe"), Path(), protocols)
    else:
        job = read_recipe(load_document(Path(recipe)), Path(recipe).parent, protocols)
    try:
        return import_job(replace(job, subject=subject or job.subject), out)
    except InputError as error:
        raise InputError(*map(in_recipe_words, error.problems)) from error


def _texts(values: Sequence[str | float] | float) -> tuple[str, ...]:
    return (str(values),) if isinstance(values, str | int | float) else tuple(map(str, values))


def _option(name: str, parse: Callable[[str], Parsed], text: str) -> Parsed:
    try:
        return parse(text)
    except BadValueError as error:
        raise InputError(Problem(error.cause, error.remedy, place=name)) from error


def _read_rate_hz(text: str) -> float:
    number, unit = split_quantity(text)
    rate_hz = convert(number, unit or "Hz", "Hz")
    if not 0 < rate_hz < math.inf:
        raise BadValueError(f"'{text}' is not a sample rate", "Give one above zero, such as 100.")
    return rate_hz
