"""Reading a protocol and a rig together, and finding every fault before anything is opened."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from respbench.config.calibration import read_calibration
from respbench.config.catalogue import find_file
from respbench.config.document import Document, load_document, parse_document
from respbench.config.errors import InputError, Problem
from respbench.config.quantities import format_quantity
from respbench.config.rig import SHIPPED_RIGS, Rig, read_rig
from respbench.instruments.drivers import find_config, stage_objection
from respbench.protocols.checks import check_against_rig, recorded_channels
from respbench.protocols.expand import read_plan
from respbench.protocols.plan import Plan
from respbench.protocols.position import stage_position_name
from respbench.protocols.schema import SHIPPED_PROTOCOLS, WaveformSource
from respbench.protocols.waveforms import WAVEFORM, ReplayWaveform
from respbench.reports.requests import read_requests
from respbench.sections.catalogue import ANALYSES

Source = Callable[[], Document]
CALIBRATION = "calibration:"


@dataclass(frozen=True)
class Setup:
    plan: Plan
    rig: Rig
    calibrations: Mapping[str, str]  # each file's text, by its key in the archive's provenance


def protocol_file(path_or_name: str | Path) -> Source:
    return lambda: load_document(find_file(path_or_name, SHIPPED_PROTOCOLS, "protocol"))


def rig_file(path_or_name: str | Path) -> Source:
    return lambda: load_document(find_file(path_or_name, SHIPPED_RIGS, "rig"))


def archived(text: str, name: str) -> Source:
    return lambda: parse_document(text, name)


def load_rig(source: Source) -> Rig:
    document = source()
    rig = _read_rig(document)
    document.raise_problems()
    assert rig is not None
    return rig


def load_setup(
    protocol_source: Source,
    rig_source: Source,
    subject_id: str = "",
    calibrations: Mapping[str, str] | None = None,
    provenance: Mapping[str, str] | None = None,
) -> Setup:
    """`calibrations` stands in for the files that an archived rig names.

    `provenance` is an archived protocol's, and holds the waveforms that it replays.
    """
    problems: list[Problem] = []
    protocol_document, rig_document = (_open(s, problems) for s in (protocol_source, rig_source))
    rig = _read_rig(rig_document) if rig_document else None
    plan = None
    if protocol_document:
        known = _known_names(protocol_document)
        read_waveform = partial(_read_waveform, Path(protocol_document.file).parent, provenance)
        plan = read_plan(protocol_document, subject_id, rig.stage if rig else None, read_waveform)
        if plan and rig and known.get("channel"):
            channels = recorded_channels(plan, rig)
            added = filter(None, [*channels, stage_position_name(plan, rig, channels)])
            known["channel"] = list(dict.fromkeys([*known["channel"], *added]))
        read_requests(protocol_document, ANALYSES, known, plan)
    if plan and rig:
        check_against_rig(plan, rig, stage_objection)
        if calibrations is None:
            calibrations = dict(_read_calibrations(plan, rig, problems))
    for document in filter(None, (rig_document, protocol_document)):
        problems += sorted(document.problems, key=lambda problem: problem.line or 0)
    if problems:
        raise InputError(*problems)
    assert plan is not None and rig is not None
    return Setup(plan, rig, calibrations or {})


def calibration_warnings(setup: Setup) -> Iterator[str]:
    """A belt's calibration holds only at the load at which it was made."""
    planned = {float(s.settings["load"].value) for s in setup.plan.steps if "load" in s.settings}
    for key, text in setup.calibrations.items():
        name = key.removeprefix(CALIBRATION)
        calibration = read_calibration(parse_document(text, key))
        fixed_ohm = setup.rig.channels[name].fixed_load_ohm
        used_ohm = planned or ({fixed_ohm} if fixed_ohm else set())
        if used_ohm and set(calibration.other_loads(used_ohm)) == used_ohm:
            loads = ", ".join(format_quantity(load, "ohm") for load in sorted(used_ohm))
            yield f"{name} was calibrated at {calibration.load_ohm:g} ohm, but is used at {loads}."


def _open(source: Source, problems: list[Problem]) -> Document | None:
    try:
        return source()
    except InputError as error:
        problems += error.problems
        return None


def _read_rig(document: Document) -> Rig | None:
    rig = read_rig(document, find_config)
    if rig and rig.simulated:
        from respbench.simulation.checks import check_simulation

        check_simulation(rig)
    return rig


def _read_waveform(
    folder: Path, provenance: Mapping[str, str] | None, name: str, source: WaveformSource
) -> ReplayWaveform:
    if provenance and WAVEFORM + name in provenance:
        return ReplayWaveform.from_text(provenance[WAVEFORM + name])
    from respbench.api.replaying import read_waveform

    return read_waveform(source, folder)


def _known_names(document: Document) -> dict[str, list[str]]:
    """From the file as written, so that a fault in a step does not make its name unknown too."""

    def step_names(steps: Any) -> Iterator[str]:
        for step in steps if isinstance(steps, list) else ():
            if isinstance(step, dict):
                yield str(step.get("name"))
                yield from step_names(step.get("steps"))

    record = document.data(("record",))
    known = {
        "step": list(dict.fromkeys(step_names(document.data(("steps",))))),
        "channel": [
            str(name) for name in (record if isinstance(record, list) else [record]) if name
        ],
    }
    return {what: names for what, names in known.items() if names}


def _read_calibrations(plan: Plan, rig: Rig, problems: list[Problem]) -> Iterator[tuple[str, str]]:
    for name, channel in recorded_channels(plan, rig).items():
        if channel.calibration is None:
            continue
        path = Path(rig.document.file).parent / channel.calibration.replace("\\", "/")
        if not path.is_file():
            remedy = "Give the path of a bench report's calibration file, from the rig's folder."
            rig.document.report(("channels", name, "calibration"), f"there is no {path}", remedy)
            continue
        try:
            document = load_document(path)
            read_calibration(document)
        except InputError as error:
            problems += error.problems
        else:
            yield f"{CALIBRATION}{name}", document.text
