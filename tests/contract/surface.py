"""What is public, as one line for each promise."""

import dataclasses
import importlib
import inspect
import json
import re
import typing
from functools import cache
from pathlib import Path

import numpy as np
import typer.main
import yaml
from pydantic import BaseModel

import respbench
from respbench.acquisition import terminal
from respbench.analysis import Breaths
from respbench.analysis.breaths import UnusableSpan
from respbench.api.archives import Recovery, Verification, Verifications
from respbench.api.building import build_report
from respbench.api.checking import CheckResult
from respbench.api.doctor import DoctorResult
from respbench.api.exporting import ExportResult
from respbench.api.importing import ChannelRead, ImportPreview, ImportResult
from respbench.api.lab_folder import InitResult, Shipped
from respbench.api.reporting import ReportResult
from respbench.api.rows import Rows
from respbench.api.running import RunResult
from respbench.archive import reader, records
from respbench.cli import options
from respbench.cli.main import app
from respbench.config import devices
from respbench.config.calibration import BeltCalibration
from respbench.config.catalogue import shipped_files
from respbench.config.errors import Problem
from respbench.config.rig import ROLES, SHIPPED_RIGS, Channel, RigFile
from respbench.config.schema import InUnit
from respbench.dataset.corrections_file import CorrectionsFile
from respbench.dataset.traces import Overview, Trace
from respbench.exchange.importing.recipe import Recipe
from respbench.instruments.drivers import DRIVERS
from respbench.protocols.schema import SHIPPED_PROTOCOLS, Protocol
from respbench.protocols.settings import BUILT_IN, SHAPE_SETTINGS
from respbench.reports.analysis import Analysis, Options, RunFacts
from respbench.reports.render import summary
from respbench.reports.runs import Run, Step
from respbench.sections.catalogue import ANALYSES
from respbench.simulation.sensors import LINE_SOURCES, SENSORS
from respbench.simulation.surroundings import Surroundings
from tests.support import commands
from tests.support.archives import signal, step, write_archive
from tests.support.benches import Bench

PINNED = Path(__file__).with_name("public_surface.txt")
MODULES = (
    "respbench", "respbench.analysis", "respbench.config.devices", "respbench.config.schema",
    "respbench.instruments.roles", "respbench.reports.analysis", "respbench.reports.model",
    "respbench.reports.runs",
)  # fmt: skip
# A plug-in builds or implements these, so all their members are public.
WHOLLY_PUBLIC = ("respbench.instruments.roles", "respbench.reports.model")
# Of any other class, only these. Users are given those that no module lists, and never import them.
MEMBERS = {
    RunResult: "archive report",
    ReportResult: "path verdict warnings faults tables print_summary",
    CheckResult: "protocol rig steps channels sample_rate_hz duration_s disk_bytes "
    "warnings unanswered",
    DoctorResult: "ok rig simulated instruments channels",
    ExportResult: "files notes",
    ImportResult: "path",
    ImportPreview: "formats channels notes steps markers",
    ChannelRead: "name kind is_guessed column title unit rate_hz samples missing duration_s",
    InitResult: "written kept",
    Shipped: "protocols rigs drivers analyses",
    Verifications: "ok",
    Verification: "path status checksum message",
    Recovery: "journal status archive message",
    Rows: "columns to_pandas",
    Run: "facts channels channel channels_of_kind steps trace breaths answer answer_text events "
    "corrections unedited offset_s close",
    Step: "number name phase start_s stop_s duration_s archive_name part setting setting_text "
    "answer events channel trace overview breaths",
    RunFacts: "number subject specimen specimen_facts label started_at status simulated left_out",
    Trace: "samples times_s rate_hz start_s unit kind",
    Overview: "trace mean mean_square minimum maximum clipped_fraction missing_fraction",
    Breaths: "onset_s peak_s end_s amplitude exhaled whole inspiratory_s expiratory_s unusable "
    "reason select",
    UnusableSpan: "start_s stop_s reason",
    reader.Archive: "path status reason checksum duration_s info signals steps answers events "
    "close",
    reader.Signal: "info stop_s read raw",
    records.RunInfo: "run_id started_at simulated subject_id protocol_name continues provenance",
    records.SignalInfo: "name kind rate_hz start_s unit scaled_unit scale offset source properties",
    records.StepRecord: "id number name group phase start_s stop_s outcome reason settings",
    records.Setting: "value unit requested",
    records.Answer: "time_s step name value unit source",
    records.Event: "time_s step kind text about",
    Problem: "file line place cause remedy",
    respbench.InputError: "problems",
    respbench.RunEndedEarlyError: "status archive",
    Analysis: "measure summarise",
    Options: "analysis",
    InUnit: "unit",
    Channel: "input kind source terminal range_v unit scale properties",
    devices.DeviceConfig: "driver",
    devices.DaqConfig: "max_sample_rate_hz",
    devices.StageConfig: "travel_mm max_speed_mm_s max_acceleration_mm_s2",
    devices.LoadConfig: "relays_ohm safe_ohm relay_for",
    devices.GeneratorConfig: "max_voltage_v",
    devices.LinkConfig: "sample_rate_hz",
}  # fmt: skip
_BUILT_BY_PLUG_INS = (
    "Analysis", "Column", "DaqSetup", "Figure", "GradedWarning", "Headline", "InUnit",
    "InstrumentError", "Limit", "Line", "Missing", "Packet",
    "Section", "Sinusoid", "Table", "Waveform",
)  # fmt: skip


def python():
    listed = set()
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path
            if inspect.isfunction(thing) or name in _BUILT_BY_PLUG_INS:
                yield from _signature(path, thing)
            if inspect.isclass(thing):
                listed.add(thing)
                is_whole = module.__name__ in WHOLLY_PUBLIC
                yield from _members(
                    path, thing, None if is_whole else MEMBERS.get(thing, "").split()
                )
    for given in MEMBERS.keys() - listed:
        yield from _members(given.__name__, given, MEMBERS[given].split())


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


def member_names(cls):
    names = [*inspect.get_annotations(cls), *vars(cls)]
    if not dataclasses.is_dataclass(cls) and inspect.isfunction(init := vars(cls).get("__init__")):
        names += re.findall(r"self\.(\w+)(?::.*)? = ", inspect.getsource(init))
    return [name for name in dict.fromkeys(names) if not name.startswith(("_", "model_"))]


def _members(path, cls, only):
    assert not set(only or ()) - set(member_names(cls)), f"{path} lacks one of: {only}"
    for name in member_names(cls) if only is None else only:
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
    yield from (f"setting {each}" for each in (*BUILT_IN, *SHAPE_SETTINGS))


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
        for inner in types_in(field.annotation):
            if typing.get_origin(inner) is typing.Literal:
                yield from (f"{key}={word}" for word in typing.get_args(inner))
            elif is_schema(inner) and inner not in (model, *outer):
                yield from (f"{key}.{each}" for each in keys_of(inner, (model, *outer)))


def types_in(annotation):
    yield annotation
    for inner in typing.get_args(annotation):
        yield from types_in(inner)


def is_schema(kind):
    return typing.get_origin(kind) is None and inspect.isclass(kind) and issubclass(kind, BaseModel)


def key():
    for where, model in schemas().items():
        yield from (f"{where}: {each}" for each in keys_of(model))


@cache
def reports(shipped, folder):
    """The shipped protocols' reports, and those of planted runs for what they never show."""
    (few_trees := folder / "posture.yaml").write_text("report: [{analysis: posture, trees: 4}]")
    made = [
        build_report([shipped(each)], protocol=few_trees if each == "posture-study" else None)
        for each in shipped_files(SHIPPED_PROTOCOLS)
    ]
    made.append(build_report([shipped("em-study")], method="published", analyses=["agreement"]))
    made.append(build_report([_troubled(folder / f"{each}.h5") for each in "ab"]))
    made.append(_specimens(shipped("sensor-datasheet"), folder))
    made.append(build_report([_edited(folder / "edited.h5")], analyses=["agreement"]))
    return made


def tables_in(report):
    own = (summary.headlines_table, summary.limits_table)
    return [*(make(report) for make in own), *(t for s in report.sections for t in s.tables)]


def _specimens(archive, folder):
    """Two copies of one run, each with a force as well, in a report with every kind of table."""
    with respbench.open_archive(archive) as run:
        signals = [(each.info, each.raw()) for each in run.signals.values()]
        steps, texts = run.steps, dict(run.info.provenance)
    force = {"polynomial": "position", "coefficients": [0, 2], "unit": "N", "kind": "force"}
    texts["computed"] = json.dumps({"force": force})
    paths = []
    for name in "AB":
        texts["specimen"] = json.dumps({"name": name, "facts": {"batch": "1"}})
        paths.append(
            write_archive(folder / f"specimen {name}.h5", signals, steps, provenance=texts)
        )
    entries = yaml.safe_load(texts["protocol"])["report"]
    entries += [entry | {"against": "force"} for entry in entries]
    entries.append(
        {"analysis": "sensitivity", "channel": "sensor", "ranges": ["0 mm", "2 mm", "5 mm"]}
    )
    return build_report(paths, protocol={"report": entries})


def _edited(path):
    breathing = np.sin(np.arange(9000) / 30)
    write_archive(
        path, [signal("belt", breathing, 50), signal("mouth", breathing, 50, "volume", "L")]
    )
    edit = "corrections: [{channel: belt, remove_breath: 121.5 s, reason: a test}]"
    path.with_suffix(".corrections.yaml").write_text(edit)
    return path


def table(shipped, folder):
    for report in reports(shipped, folder):
        assert not report.faults, report.faults
        for each in tables_in(report):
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


def pin_additions(shipped, folder):
    found = promises(table, shipped, folder)
    added = found.union(*map(promises, (python, command, name, key))) - pinned()
    PINNED.write_text("\n".join(sorted(pinned() | added)) + "\n", encoding="utf-8", newline="\n")
    print(f"{len(added)} lines were added to {PINNED.name}.")
