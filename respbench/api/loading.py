"""Reading a protocol and a rig together, and finding every fault before anything is opened."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from respbench.api.arguments import FileOrMapping, Paths, as_document, as_paths
from respbench.api.plugins import plugins_loaded
from respbench.config.calibration import read_calibration
from respbench.config.document import Document, load_document, parse_document
from respbench.config.errors import InputError, Problem
from respbench.config.quantities import format_quantity
from respbench.config.rig import SHIPPED_RIGS, Rig, read_rig
from respbench.instruments.drivers import find_config, stage_objection
from respbench.protocols.checks import check_against_rig, planned_channels, recorded_channels
from respbench.protocols.expand import read_plan
from respbench.protocols.plan import Plan
from respbench.protocols.schema import SHIPPED_PROTOCOLS, WaveformSource
from respbench.protocols.waveforms import WAVEFORM, ReplayWaveform
from respbench.reports.definition import Options
from respbench.reports.requests import read_requests
from respbench.sections.catalogue import ANALYSES
from respbench.sections.needs import unmet_needs

Source = Callable[[], Document]
CALIBRATION = "calibration:"


@dataclass(frozen=True)
class Setup:
    plan: Plan
    rig: Rig
    calibrations: Mapping[str, str]  # each file's text, by its key in the archive's provenance
    requests: Sequence[Options]


def protocol_file(given: FileOrMapping) -> Source:
    return lambda: as_document(given, "protocol", SHIPPED_PROTOCOLS)


def rig_file(given: FileOrMapping) -> Source:
    return lambda: as_document(given, "rig", SHIPPED_RIGS)


def plugins_of(rig: FileOrMapping | None, plugins: Paths = ()) -> AbstractContextManager[None]:
    """Those that the user names, and those of the rig that they name. Never an archived rig's."""
    paths = as_paths(plugins)
    if rig is not None:
        with suppress(InputError):  # said with the other faults, when the rig is read
            document = rig_file(rig)()
            named = document.data(("plugins",)) or []
            paths += (_beside(document, n) for n in (named if isinstance(named, list) else [named]))
    return plugins_loaded(paths)


def _beside(document: Document, path: object) -> Path:
    return Path(document.file).parent / str(path).replace("\\", "/")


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
    plan, requests = None, []
    if protocol_document:
        known = _known_names(protocol_document)
        read_waveform = partial(_read_waveform, Path(protocol_document.file).parent, provenance)
        plan = read_plan(protocol_document, subject_id, rig.stage if rig else None, read_waveform)
        if plan and rig and known.get("channel"):
            known["channel"] = list(
                dict.fromkeys([*known["channel"], *planned_channels(plan, rig)])
            )
        requests = read_requests(protocol_document, ANALYSES, known, plan)
    if plan and rig:
        check_against_rig(plan, rig, stage_objection)
        if calibrations is None:
            calibrations = dict(_read_calibrations(plan, rig, problems))
    for document in filter(None, (rig_document, protocol_document)):
        problems += sorted(document.problems, key=lambda problem: problem.line or 0)
    if problems:
        raise InputError(*problems)
    assert plan is not None and rig is not None
    return Setup(plan, rig, calibrations or {}, requests)


def setup_warnings(setup: Setup) -> list[str]:
    """What does not stop the recording, but is better known before it than after."""
    channels = planned_channels(setup.plan, setup.rig)
    stage = setup.rig.stage if setup.plan.uses("stage") else None
    return [
        *(stage.cautions() if stage else ()),
        *_calibration_warnings(setup),
        *unmet_needs(setup.requests, setup.plan, channels),
    ]


def _calibration_warnings(setup: Setup) -> Iterator[str]:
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
        path = _beside(rig.document, channel.calibration)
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
