"""What is public, as one line for each promise.

python -m tests.contract.surface    # adds what is new to public_surface.txt, and removes nothing
"""

import dataclasses
import importlib
import inspect
import json
import re
import tempfile
import typing
from functools import partial
from pathlib import Path

import numpy as np
import typer.main
from pydantic import BaseModel

import respbench
from respbench.acquisition import terminal
from respbench.analysis.breaths import UnusableSpan
from respbench.api.building import build_report
from respbench.api.reporting import ReportResult
from respbench.api.running import RunResult
from respbench.archive import reader, records
from respbench.cli import options
from respbench.cli.main import app
from respbench.config.calibration import BeltCalibration
from respbench.config.catalogue import shipped_files
from respbench.config.errors import Problem
from respbench.config.rig import ROLES, SHIPPED_RIGS, Channel, RigFile
from respbench.dataset.corrections_file import CorrectionsFile
from respbench.dataset.traces import Overview, Trace
from respbench.exchange.importing.recipe import Recipe
from respbench.instruments.drivers import DRIVERS
from respbench.protocols.schema import SHIPPED_PROTOCOLS, Protocol
from respbench.protocols.settings import BUILT_IN
from respbench.sections.catalogue import ANALYSES
from respbench.simulation.sensors import LINE_SOURCES, SENSORS
from respbench.simulation.surroundings import Surroundings
from tests.support import commands
from tests.support.archives import signal, step, write_archive
from tests.support.benches import Bench
from tests.support.manual import tokens
from tests.support.studies import shipped_archive

PINNED = Path(__file__).with_name("public_surface.txt")
_MODULES = (
    "respbench", "respbench.analysis", "respbench.config.devices", "respbench.config.schema",
    "respbench.instruments.roles", "respbench.reports.analysis", "respbench.reports.model",
    "respbench.reports.runs",
)  # fmt: skip
# A plug-in builds or implements these, so all their members are public.
_WHOLLY_PUBLIC = ("respbench.instruments.roles", "respbench.reports.model")
# Of any other class, the members that these pages name.
_PYTHON_PAGES = ("docs/python.md", "docs/architecture.md", "docs/breaths.md")
# Users are given these, and never import them.
_GIVEN = (
    RunResult, ReportResult, Problem, UnusableSpan, Trace, Overview, Channel, reader.Archive,
    reader.Signal, records.RunInfo, records.SignalInfo, records.StepRecord, records.Setting,
    records.Answer, records.Event,
)  # fmt: skip
_BUILT_BY_PLUG_INS = (
    "Analysis", "Column", "DaqSetup", "Figure", "InUnit", "InstrumentError", "Limit", "Line",
    "Missing", "Packet", "Section", "Sinusoid", "Table", "Waveform",
)  # fmt: skip


def python():
    documented = set(_documented())
    for module in map(importlib.import_module, _MODULES):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path
            if inspect.isfunction(thing) or name in _BUILT_BY_PLUG_INS:
                yield from _signature(path, thing)
            if inspect.isclass(thing):
                is_whole = module.__name__ in _WHOLLY_PUBLIC
                yield from _members(path, thing, None if is_whole else documented)
    for given in _GIVEN:
        yield from _members(given.__name__, given, documented)


def _documented():
    """The names in the pages' inline code, and the attributes that their examples use."""
    patterns = {"code_inline": r"\w+", "fence": r"\.(\w+)"}
    for token in (token for page in _PYTHON_PAGES for token in tokens(page)):
        if token.type in patterns:
            yield from re.findall(patterns[token.type], token.content)


def _signature(path, function):
    """An optional parameter has a line of its own, so that adding one breaks no promise."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    forms = {inspect.Parameter.KEYWORD_ONLY: "{}=", inspect.Parameter.VAR_POSITIONAL: "*{}"}
    required = (forms.get(p.kind, "{}").format(p.name) for p in parameters if p.default is p.empty)
    yield f"{path}({', '.join(required)})"
    for place, p in enumerate(parameters, 1):
        if p.default is not p.empty:
            where = "" if p.kind is p.KEYWORD_ONLY else f" as argument {place}"
            yield f"{path}(..., {p.name}={p.default!r}){where}"


def _members(path, cls, only):
    names = {*vars(cls), *inspect.get_annotations(cls)}
    if not dataclasses.is_dataclass(cls) and inspect.isfunction(init := vars(cls).get("__init__")):
        names |= set(re.findall(r"self\.(\w+)(?::.*)? = ", inspect.getsource(init)))
    for name in names:
        if not name.startswith(("_", "model_")) and (only is None or name in only):
            member = vars(cls).get(name)
            is_method = inspect.isfunction(member)
            yield from _signature(f"{path}.{name}", member) if is_method else [f"{path}.{name}"]
    # A new abstract method would break every plug-in, so the whole set is one promise.
    if abstract := getattr(cls, "__abstractmethods__", None):
        yield f"{path} needs only {', '.join(sorted(abstract))}"


def command():
    top = typer.main.get_command(app)
    for name, each in {"": top, **top.commands}.items():
        head = f"respbench {name}".strip()
        arguments = [p for p in each.params if p.param_type_name == "argument"]
        flags = [p for p in each.params if p not in arguments]
        needed = ["ARGUMENT" if p.nargs == 1 else "ARGUMENT..." for p in arguments]
        needed += sorted(p.opts[0] for p in flags if p.required)
        yield " ".join([head, *needed])
        yield from (f"{head} [{flag}]" for p in flags if not p.required for flag in p.opts)
    yield from (f"/{word}" for word in terminal._COMMANDS)
    for status in ("FAULT", "BAD_INPUT", "LIMIT_FAILED", "INTERRUPTED"):
        yield f"exit status {getattr(options, status)}: {status.lower().replace('_', ' ')}"


def name():
    for what, folder in (("protocol", SHIPPED_PROTOCOLS), ("rig", SHIPPED_RIGS)):
        yield from (f"{what} {each}" for each in shipped_files(folder))
    for catalogue in (DRIVERS, ANALYSES, SENSORS, LINE_SOURCES):
        yield from (f"{catalogue.what} {each}" for each in catalogue.built_in)
    yield from (f"entry points {each.entry_point_group}" for each in (DRIVERS, ANALYSES))
    yield from (f"setting {each}" for each in BUILT_IN)


def schemas():
    """The schema of everything that users write in YAML, by where it stands."""
    return {
        "protocol": Protocol, "rig": RigFile, "recipe": Recipe, "corrections": CorrectionsFile,
        "calibration": BeltCalibration, "simulation": Surroundings,
        **{f"role {role}": config for role, config in ROLES.items()},
        **{f"driver {n}": DRIVERS.load(n).config_type for n in DRIVERS.built_in},
        **{f"analysis {n}": ANALYSES.load(n).options for n in ANALYSES.built_in},
        **{f"model {n}": c.load(n).parameters_type
           for c in (SENSORS, LINE_SOURCES) for n in c.built_in},
    }  # fmt: skip


def keys_of(model, outer=()):
    """Each key by its path, and each word that one may be, as `steps.order=random`."""
    for attribute, field in model.model_fields.items():
        key = field.alias or attribute
        yield key
        for inner in _types_in(field.annotation):
            if typing.get_origin(inner) is typing.Literal:
                yield from (f"{key}={word}" for word in typing.get_args(inner))
            elif _is_schema(inner) and inner not in (model, *outer):
                yield from (f"{key}.{each}" for each in keys_of(inner, (model, *outer)))


def _types_in(annotation):
    yield annotation
    for inner in typing.get_args(annotation):
        yield from _types_in(inner)


def _is_schema(kind):
    return typing.get_origin(kind) is None and inspect.isclass(kind) and issubclass(kind, BaseModel)


def key():
    for where, model in schemas().items():
        yield from (f"{where}: {each}" for each in keys_of(model))


def table(shipped, folder):
    """From the shipped protocols' reports, and from planted runs for what those never show."""
    (few_trees := folder / "posture.yaml").write_text("report: [{analysis: posture, trees: 4}]")
    reports = [
        build_report([shipped(each)], protocol=few_trees if each == "posture-study" else None)
        for each in shipped_files(SHIPPED_PROTOCOLS)
    ]
    reports.append(build_report([shipped("em-study")], method="published", analyses=["agreement"]))
    reports.append(build_report([_troubled(folder / f"{each}.h5") for each in "ab"]))
    for report in reports:
        assert not report.faults, report.faults
        for each in (each for section in report.sections for each in section.tables):
            yield from (f"{each.name}: {column.name}" for column in each.columns)
    yield from _written(folder)
    unlike = build_report([folder / "a.h5", shipped("em-load")], analyses=["signal_health"])
    yield f"of unlike runs: {unlike.sections[0].tables[0].columns[0].name}"


def _troubled(path):
    breathing = np.sin(np.arange(4500) / 30)
    breathing[2000:2500] = np.nan
    notes = [records.Event(1.0, 0, "note", "a note")]
    write_archive(path, [signal("belt", breathing, 50)], [step(1, "sit", 0, 90)], events=notes)
    return path


def _written(folder):
    """What only the files hold, from a sensor whose unit is not volts."""
    bench = Bench().move("a", 4, 12, 0.01, tape_mm=5).move("a", 30, 12, 0.3, tape_mm=40)
    bench.move("b", 10, 12, 0.06, tape_mm=12)
    bench.samples = np.cumsum(bench.samples)
    entry = "{analysis: circumference, channel: chest, fit: a, limits: {max_abs_error: 1 mm}}"
    archive = bench.write(folder / "run.h5", entry, kind="effort", unit="ohm")
    respbench.report(archive, folder / "report", analyses="circumference")
    results = json.loads((folder / "report/results.json").read_text(encoding="utf-8"))
    yield from (f"results.json: {each}" for each in results)
    for part in ("archives", "sections"):
        yield from (f"results.json: {part}.{each}" for each in results[part][0])
    for title, written in results["tables"].items():
        yield from (f"results.json: tables.{each}" for each in written)
        yield from (f"{title}: {column['name']}" for column in written["columns"])
    assert commands.respbench("export", archive, "--format", "csv", "--out", folder).status == 0
    for path in folder.glob("run_*.csv"):
        header = path.read_text(encoding="utf-8-sig").splitlines()[0].split(",")
        yield from (f"exported {path.name}: {each}" for each in header if "[" not in each)


def promises(kind, *arguments):
    return {f"{kind.__name__} {line}" for line in kind(*arguments)}


def pinned():
    return set(PINNED.read_text(encoding="utf-8").splitlines())


def pin_additions():
    with tempfile.TemporaryDirectory() as scratch:
        found = promises(table, partial(shipped_archive, Path(scratch)), Path(scratch))
    added = found.union(*map(promises, (python, command, name, key))) - pinned()
    PINNED.write_text("\n".join(sorted(pinned() | added)) + "\n", encoding="utf-8", newline="\n")
    print(f"{len(added)} lines were added to {PINNED.name}.")


if __name__ == "__main__":
    pin_additions()
