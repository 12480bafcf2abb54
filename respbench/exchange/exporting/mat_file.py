"""MATLAB: a file for each archive, with a struct for each channel and for each table."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from respbench.config.errors import InputError, Problem
from respbench.exchange.exporting.folder import Folder, distinct
from respbench.exchange.exporting.source import ExportSource
from respbench.exchange.exporting.tables import Cell, plain_ascii, record_tables

_MAX_SAMPLES = 250_000_000  # a variable must stay under 2 GB
_MAX_NAME = 63
_HEADER = b"MATLAB 5.0 MAT-file, written by respbench".ljust(116)
_TAKEN = (
    "about steps answers events break case catch classdef continue else elseif end for function "
    "global if otherwise parfor persistent return spmd switch try while"
)


def write_mat(sources: Iterable[ExportSource], folder: Folder) -> None:
    from scipy.io import savemat

    for source in sources:
        with folder.new_file(f"{folder.stem_for(source)}.mat").open("wb") as file:
            for name, value in _variables(source):  # one channel at a time is in memory
                savemat(file, {name: value}, long_field_names=True, oned_as="column")
            file.seek(0)
            file.write(_HEADER)  # SciPy's has today's date


def _variables(source: ExportSource) -> Iterator[tuple[str, Any]]:
    facts = source.facts() | {"subject": source.info.subject_id}
    facts["started_at"] = source.info.started_at
    yield "about", {k: json.dumps(v) if isinstance(v, list | dict) else v for k, v in facts.items()}
    taken = set(_TAKEN.split())
    for channel in source.channels:
        if source.count(channel) > _MAX_SAMPLES:
            cause = f"'{channel.name}' has more samples than a MAT file can hold"
            remedy = "MATLAB reads the archive itself, with h5read."
            raise InputError(Problem(cause, remedy, str(source.part.archive.path)))
        yield (
            _identifier(channel.name, taken),
            {
                "samples": source.samples(channel, 0, source.count(channel)),
                "rate_hz": float(channel.rate_hz),
                "start_s": float(channel.start_s),
                "unit": channel.scaled_unit,
                "kind": channel.kind,
                "name": channel.name,
            },
        )
    for name, (titles, *rows) in record_tables(source).items():
        if rows:
            yield name, _struct_array(titles, rows)


def _struct_array(titles: Sequence[Cell], rows: Sequence[Sequence[Cell]]) -> Any:
    taken: set[str] = set()
    fields = [(_identifier(str(title), taken), object) for title in titles]
    return np.array([tuple(map(_value, row)) for row in rows], fields)


def _value(cell: Cell) -> str | float:
    return cell if isinstance(cell, str) else math.nan if cell is None else float(cell)


def _identifier(text: str, taken: set[str]) -> str:
    name = re.sub(r"\W+", "_", plain_ascii(text)).strip("_")
    return distinct(name if name[:1].isalpha() else f"x{name}", taken, "_", _MAX_NAME)
