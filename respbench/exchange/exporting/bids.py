"""A BIDS dataset: physiological recordings under `beh`, with their events and participants."""

import csv
import gzip
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from respbench.archive.records import NO_STEP, Answer, SignalInfo
from respbench.config.errors import InputError, Problem
from respbench.config.quantities import convert, is_convertible
from respbench.config.version import VERSION
from respbench.exchange.exporting.folder import Folder, distinct
from respbench.exchange.exporting.source import SIMULATED_NOTICE, ExportSource
from respbench.exchange.exporting.tables import (
    Cell,
    cell_text,
    plain_ascii,
    sample_rows,
    write_json,
)

BIDS_VERSION = "1.10.0"
_MISSING = "n/a"
_MAX_AGE_YEARS = 89  # BIDS hides greater ages, as few people have them
_SEXES = {"m": "male", "man": "male", "f": "female", "woman": "female", "o": "other"}
_KINDS = {
    "effort": "Follows lung volume, rising on inspiration.",
    "velocity": "Follows the rate of change of lung volume, positive on inspiration.",
    "flow": "Airflow, positive on inspiration.",
    "volume": "Lung volume, rising on inspiration.",
}
_EVENT_COLUMNS = {
    "onset": "Seconds from the recording's time zero.",
    "duration": "Seconds; for a step, the span that is analysed.",
    "trial_type": "A step's name, or an event's kind.",
    "step": "The step's place in the plan.",
    "phase": "The label under which steps are pooled.",
    "outcome": "Only steps that are done are analysed.",
    "text": "An event's text, or why a step was not done.",
}
_README = """\
# {name}

{notice}Breathing recordings exported by respbench {version}.

Each run is under `sub-<label>/beh`. Its `_physio.tsv.gz` files hold the signals in engineering
units, with `n/a` for a missing sample. Its `_events.tsv` holds the steps, with their settings and
answers, and the events. Each `_physio.json` names the archive that it came from by its checksum.
"""


@dataclass
class _Table:
    """Rows whose columns are made as they are met, and described in a JSON sidecar."""

    columns: dict[str, dict[str, str]]
    rows: list[dict[str, Cell]] = field(default_factory=list)
    _titles: dict[tuple[str, str, str], str] = field(default_factory=dict)

    def column(self, what: str, name: str, unit: str) -> str:
        if (what, name, unit) not in self._titles:
            title = distinct(_identifier(name), {*map(str.casefold, self.columns), "hed"}, "_")
            self._titles[what, name, unit] = title
            self.columns[title] = {"Description": f"The {what} '{name}'."} | _units(unit)
        return self._titles[what, name, unit]

    def write(self, folder: Folder, *parts: str, sidecar: Mapping[str, Any]) -> None:
        *place, stem = parts
        with folder.new_file(*place, f"{stem}.tsv").open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, delimiter="\t", lineterminator="\n")
            writer.writerow(self.columns)
            writer.writerows([_cell(row.get(title)) for title in self.columns] for row in self.rows)
        described = {
            k: v
            for k, v in self.columns.items()
            if k not in ("onset", "duration", "participant_id")
        }
        write_json(folder.new_file(*place, f"{stem}.json"), {**described, **sidecar})


def write_bids(sources: Iterable[ExportSource], folder: Folder) -> None:
    participants = _Table({"participant_id": {}})
    rows: dict[str, dict[str, Cell]] = {}  # by subject
    labels: set[str] = set()
    runs: Counter[tuple[str, str]] = Counter()
    names: dict[str, None] = {}
    simulated: set[bool] = set()
    for source in sources:
        info = source.info
        simulated.add(info.simulated)
        if len(simulated) > 1:
            cause = "simulated and real recordings do not belong in one dataset"
            raise InputError(Problem(cause, "Export them apart.", str(source.part.archive.path)))
        if info.subject_id not in rows:
            label = distinct(_label(info.subject_id) or "unnamed", labels, "x", 60)
            rows[info.subject_id] = {"participant_id": f"sub-{label}"}
            if info.subject_id not in ("", label):
                folder.notes.append(f"The subject '{info.subject_id}' is sub-{label}.")
        row = rows[info.subject_id]
        for answer in (a for a in source.answers if a.step == NO_STEP):
            name, value, unit = _as_bids_defines(answer)
            row.setdefault(participants.column("answer", name, unit), value)
        subject, task = (
            str(row["participant_id"]),
            _label(info.protocol_name).lower() or "breathing",
        )
        runs[subject, task] += 1
        names[info.protocol_name or "Breathing recordings"] = None
        _write_run(source, folder, subject, f"{subject}_task-{task}_run-{runs[subject, task]}")
    participants.rows = sorted(rows.values(), key=lambda row: str(row["participant_id"]))
    participants.write(folder, "participants", sidecar={})
    _write_description(folder, ", ".join(names), True in simulated)


def _as_bids_defines(answer: Answer) -> tuple[str, Cell, str]:
    """BIDS gives `age` and `sex` their own meanings. Other answers of those names are renamed."""
    name, value = answer.name.casefold(), answer.value
    if name == "age" and not isinstance(value, str):
        unit = answer.unit or "year"
        if is_convertible(unit, "year"):
            years = convert(value, unit, "year")
            return name, years if years < _MAX_AGE_YEARS else f"{_MAX_AGE_YEARS}+", "year"
    if name == "sex" and isinstance(value, str):
        sex = _SEXES.get(value.casefold(), value.casefold())
        if sex in _SEXES.values():
            return name, sex, ""
    return answer.name + "_as_given" * (name in ("age", "sex")), value, answer.unit


def _write_description(folder: Folder, name: str, is_simulated: bool) -> None:
    name += " (SIMULATED)" * is_simulated
    write_json(
        folder.new_file("dataset_description.json"),
        {"Name": name, "BIDSVersion": BIDS_VERSION, "DatasetType": "raw",
         "GeneratedBy": [{"Name": "respbench", "Version": VERSION}]},
    )  # fmt: skip
    text = _README.format(
        name=name, version=VERSION, notice=f"{SIMULATED_NOTICE}\n\n" * is_simulated
    )
    folder.new_file("README").write_bytes(text.encode())


def _write_run(source: ExportSource, folder: Folder, subject: str, stem: str) -> None:
    task = {"TaskName": source.info.protocol_name or "breathing"}
    groups, labels = source.by_clock(), set[str]()
    for channels in groups:
        label = distinct(_label(channels[0].name) or "signals", labels, "x", 40)
        name = f"{stem}_recording-{label}_physio" if len(groups) > 1 else f"{stem}_physio"
        _write_samples(source, channels, folder.new_file(subject, "beh", f"{name}.tsv.gz"))
        write_json(
            folder.new_file(subject, "beh", f"{name}.json"), task | _sidecar(source, channels)
        )
    _events(source).write(folder, subject, "beh", f"{stem}_events", sidecar=task)


def _write_samples(source: ExportSource, channels: Sequence[SignalInfo], path: Path) -> None:
    # BIDS asks for no name and no time in the gzip header, as either may identify someone.
    with path.open("wb") as raw, gzip.GzipFile("", "wb", 3, raw, mtime=0) as file:
        for rows in sample_rows(source, channels, delimiter="\t", gap=_MISSING, timed=False):
            file.write(rows)


def _sidecar(source: ExportSource, channels: Sequence[SignalInfo]) -> dict[str, Any]:
    taken = {"taskname", "samplingfrequency", "starttime", "columns", "respbench"}
    columns = {
        distinct(_identifier(channel.name), taken, "_"): {
            "LongName": channel.name,
            "Description": _KINDS.get(channel.kind, f"A channel of the kind '{channel.kind}'."),
            **_units(channel.scaled_unit),
        }
        for channel in channels
    }
    timing = {"SamplingFrequency": channels[0].rate_hz, "StartTime": channels[0].start_s}
    return {**timing, "Columns": list(columns), **columns, "respbench": source.facts()}


def _events(source: ExportSource) -> _Table:
    table = _Table({title: {"Description": text} for title, text in _EVENT_COLUMNS.items()})
    rows: dict[int, dict[str, Cell]] = {}
    for step in source.steps:
        values = (step.start_s, step.stop_s - step.start_s, step.name, step.number, step.phase,
                  step.outcome, step.reason)  # fmt: skip
        rows[step.id] = dict(zip(_EVENT_COLUMNS, values, strict=True))
        for name, setting in step.settings.items():
            rows[step.id][table.column("setting", name, setting.unit)] = setting.value
    for answer in (answer for answer in source.answers if answer.step in rows):
        rows[answer.step][table.column("answer", answer.name, answer.unit)] = answer.value
    whole: dict[str, Cell] = {
        "onset": 0.0,
        "duration": source.duration_s,
        "trial_type": "recording",
    }
    table.rows = list(rows.values()) or [whole]
    table.rows += [
        {"onset": e.time_s, "duration": 0.0, "trial_type": e.kind,
         "step": rows.get(e.step, {}).get("step"), "text": e.text}
        for e in source.events
    ]  # fmt: skip
    table.rows.sort(key=lambda row: float(row["onset"] or 0.0))
    return table


def _cell(cell: Cell) -> str:
    """BIDS has no infinity, so an open circuit is a missing resistance."""
    if isinstance(cell, float) and math.isinf(cell):
        return _MISSING
    return cell_text(" ".join(cell.split()) if isinstance(cell, str) else cell) or _MISSING


def _units(unit: str) -> dict[str, str]:
    return {"Units": unit} if unit else {}


def _label(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]", "", plain_ascii(text))


def _identifier(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", plain_ascii(text)).strip("_") or "unnamed"
