"""Writing down how a file was read, as a recipe to edit and use again."""

import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import yaml

from respbench.config.errors import BadValueError
from respbench.config.schema import check_name
from respbench.config.specimen import SPECIMEN
from respbench.exchange.importing.job import ChannelChoice, ImportJob
from respbench.exchange.importing.summary import ChannelRead, ImportPreview

_HEADING = "# Edit this recipe, then give it to respbench import in place of the recording.\n"


def recipe_text(job: ImportJob, found: ImportPreview, recipe_path: Path) -> str:
    (file,) = job.files
    try:
        path = Path(os.path.relpath(file.path, recipe_path.parent))
    except ValueError:  # on another drive
        path = file.path.absolute()
    data: dict[str, Any] = {"subject": job.subject, "files": [path.as_posix()]}
    data[SPECIMEN] = json.loads(job.provenance.get(SPECIMEN, "{}"))
    data |= asdict(file.options) | {"missing": list(file.options.missing)}
    if rate_hz := data.pop("rate_hz"):
        data["rate"] = f"{rate_hz:.15g} Hz"
    choices = {choice.name: choice for choice in file.channels}
    data["channels"] = {
        recipe_name(channel): _entry(channel, choices.get(name), name in file.inverted)
        for name, channel in found.channels.items()
    }
    data = {key: value for key, value in data.items() if value}
    return _HEADING + yaml.safe_dump(
        data, allow_unicode=True, sort_keys=False, default_flow_style=None, width=200
    )


def recipe_name(channel: ChannelRead) -> str:
    """A name taken from a file may hold signs that a chosen name may not."""
    try:
        return check_name(channel.name)
    except BadValueError:
        return f"column {channel.column}"


def _entry(channel: ChannelRead, choice: ChannelChoice | None, inverted: bool) -> dict[str, Any]:
    """A header finds the column in other files too, where it may stand elsewhere."""
    is_titled = channel.title != f"column {channel.column}" and not channel.title.isdecimal()
    entry: dict[str, Any] = {"column": channel.title if is_titled else channel.column}
    entry |= {
        "kind": channel.kind,
        "invert": inverted or (channel.inverted and not (choice and choice.scale)),
    }
    if choice:
        entry |= {"unit": choice.unit, "scale": choice.scale, "zero": choice.zero}
        entry |= {"calibration": choice.calibration, "properties": dict(choice.properties)}
    return {key: value for key, value in entry.items() if value}
