"""From a file's columns and the user's choices to the archive's channels."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from respbench.archive.records import SignalInfo
from respbench.config.errors import BadValueError, suggest
from respbench.config.quantities import convert, split_quantity
from respbench.config.schema import KINDS, REFERENCE_UNITS
from respbench.exchange.importing.job import ChannelChoice, FileChoice
from respbench.exchange.importing.kinds import guess_kind
from respbench.exchange.importing.model import FileColumn, Recording, refusal
from respbench.exchange.importing.titles import bare_unit, find_column, folded, unit_scale


class ChosenChannel(NamedTuple):
    """Its rate and start are filled in once the file is read."""

    column: FileColumn
    info: SignalInfo
    is_guessed: bool  # its kind


def parse_channel(text: str) -> ChannelChoice:
    """NAME=COLUMN:KIND[:UNIT], where the column's header may itself hold colons."""
    name, equals, rest = (part.strip() for part in text.partition("="))
    parts = [part.strip() for part in rest.split(":")]
    if not (name and equals and len(parts) > 1 and parts[0]):
        raise BadValueError(
            f"'{text}' is not NAME=COLUMN:KIND[:UNIT]", "Write it like airflow=2:flow:L/min."
        )
    has_unit = len(parts) > 2 and parts[-1].lower() not in KINDS
    *_, kind = parts[: -1 if has_unit else None]
    if kind.lower() not in KINDS:
        raise BadValueError(f"in '{text}', '{kind}' is not a kind", suggest(kind, KINDS))
    column = rest.rsplit(":", 2 if has_unit else 1)[0].strip()
    return ChannelChoice(name, column, kind.lower(), parts[-1] if has_unit else "")


def choose_channels(
    file: FileChoice, recording: Recording, notes: list[str]
) -> list[ChosenChannel]:
    columns, path = recording.columns, file.path
    if file.channels:
        chosen = [(find_column(c.column, columns, path), c) for c in file.channels]
        notes += [
            f"{choice.name} is column {column.number}, not the one headed '{other.title}'."
            for column, choice in chosen
            for other in columns
            if other is not column and other.title == choice.column.strip() == str(column.number)
        ]
    else:
        chosen = [(c, ChannelChoice(c.title, c.title)) for c in columns if not c.is_spare]
    if not chosen:
        raise refusal(path, "it holds no signals", "Check that it is the right file.")
    inverted = _inverted(file, [choice.name for _, choice in chosen])
    channels = []
    for column, choice in chosen:
        kind = choice.kind or guess_kind(column, bare_unit(choice.unit) or column.unit, columns)
        try:
            info = _info(column, replace(choice, kind=kind), choice.name in inverted, path, notes)
        except BadValueError as error:
            raise refusal(path, f"{choice.name}: {error.cause}", error.remedy) from error
        channels.append(ChosenChannel(column, info, not choice.kind and kind != "other"))
    return channels


def _inverted(file: FileChoice, names: Sequence[str]) -> set[str]:
    for name in names:
        if names.count(name) > 1:
            raise refusal(file.path, f"two channels are named '{name}'", "Rename one of them.")
    by_folded = {folded(name): name for name in names}
    for name in file.inverted:
        if folded(name) not in by_folded:
            cause = f"there is no channel '{name}' to invert"
            raise refusal(file.path, cause, suggest(name, names))
    return {name if name in names else by_folded[folded(name)] for name in file.inverted}


def _info(
    column: FileColumn, choice: ChannelChoice, invert: bool, path: Path, notes: list[str]
) -> SignalInfo:
    if choice.scale is None:
        unit = scaled_unit = _stated_unit(column, choice, notes)
        scale = 1.0
    else:
        scaled_unit = bare_unit(choice.unit)
        scale, unit = _scale(choice.scale, column.unit, scaled_unit)
    if reference_unit := REFERENCE_UNITS.get(choice.kind):
        scale *= _reference_scale(scaled_unit, reference_unit, choice)
        scaled_unit = reference_unit
    scale = -scale if invert else scale
    zero, zero_unit = split_quantity(choice.zero or "0")
    return SignalInfo(
        choice.name,
        choice.kind,
        rate_hz=math.nan,
        unit=unit,
        scaled_unit=scaled_unit,
        scale=scale,
        offset=0.0 - convert(zero, zero_unit or unit, unit) * scale,
        range_min=column.limits[0],
        range_max=column.limits[1],
        source=f"{path.name}, column {column.number} ({column.title})",
        properties={**column.properties, **choice.properties},
    )


def _stated_unit(column: FileColumn, choice: ChannelChoice, notes: list[str]) -> str:
    stated = bare_unit(choice.unit)
    if stated and column.unit and stated != column.unit:
        factor = unit_scale(column.unit, stated)
        if factor is None:
            notes.append(f"{choice.name} was taken to be in {stated}; the file says {column.unit}.")
        elif not math.isclose(factor, 1.0):
            raise BadValueError(
                f"the file says that it is in {column.unit}, not {stated}",
                f"Leave the unit out to use the file's. If the file is wrong, give 'unit: {stated}'"
                " and 'scale: 1' in a recipe.",
            )
    return stated or column.unit


def _scale(text: str, column_unit: str, unit: str) -> tuple[float, str]:
    """The factor in `2 L/s/V` or in `2`, and the unit that the column is then known to be in."""
    number, given = split_quantity(text)
    if number == 0:
        raise BadValueError("the scale is zero", "Give the sensor's real scale.")
    if not given:
        return number, column_unit
    raw_unit = column_unit or given.rpartition("/")[2].strip()
    return convert(number, given, f"{unit}/{raw_unit}"), raw_unit


def _reference_scale(unit: str, reference_unit: str, choice: ChannelChoice) -> float:
    scale = unit_scale(unit, reference_unit)
    if scale is None:
        has = f"'{unit}' cannot be converted to {reference_unit}" if unit else "it has no unit"
        other_kind = "velocity" if choice.kind == "flow" else "effort"
        raise BadValueError(
            f"a {choice.kind} channel is a reference and needs real units, but {has}",
            f"Give its unit, as in {choice.name}={choice.column}:{choice.kind}:{reference_unit}; "
            f"or a scale in a recipe; or, if it is uncalibrated, the kind {other_kind}.",
        )
    return scale
