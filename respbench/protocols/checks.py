"""Checking a plan against a rig, before any instrument is opened."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from respbench.config.computed import computable_live, measured_inputs
from respbench.config.devices import OPEN_CIRCUIT_OHM, GeneratorConfig, LoadConfig, StageConfig
from respbench.config.document import Location
from respbench.config.errors import BadValueError, nearest, suggest
from respbench.config.quantities import parse_quantity
from respbench.config.rig import DAQ, Channel, Rig
from respbench.config.schema import BREATHING_KINDS, REFERENCE_UNITS
from respbench.config.trajectory import Trajectory, excesses
from respbench.protocols.plan import Plan, PlannedStep
from respbench.protocols.position import POSITION, measured_position, stage_position_name
from respbench.protocols.shapes import SHAPES, shape_name

STAGE = ":stage"  # the source of the position that it reports; no link can have this name
Fault = tuple[Location, str, str]
Objection = Callable[[StageConfig, Trajectory], str]  # why its driver cannot make a motion


class PlannedChannel(NamedTuple):
    kind: str
    unit: str
    source: str  # empty if it is computed


def check_against_rig(plan: Plan, rig: Rig, objection: Objection) -> None:
    """Add to the protocol's problems all that the rig cannot do."""
    faults = [*_recording(plan, rig)]
    channels = planned_channels(plan, rig)
    sources = {name: c.source for name, c in channels.items() if c.source not in ("", STAGE)}
    live = {*sources, *computable_live(rig.computed, sources)}
    for step in plan.steps:
        faults += _missing_instruments(step, rig)
        faults += _watched_channels(step, plan, channels, live)
        faults += _questions(step)
        if rig.stage:
            faults += _stage(step, rig.stage, objection)
        if rig.load and not rig.document.lost_any(("load", "relays")):
            faults += _load(step, rig.load)
        if rig.generator:
            faults += _generator(step, rig.generator)
    # One fault for each place and remedy, however many points of a sweep share it.
    for fault in {
        (where, remedy): (where, cause, remedy) for where, cause, remedy in faults
    }.values():
        plan.document.report(*fault)


def recorded_channels(plan: Plan, rig: Rig) -> dict[str, Channel]:
    names = measured_inputs(plan.protocol.record, rig.computed)
    listed = {name: rig.channels[name] for name in names if name in rig.channels}
    return listed | measured_position(plan, rig, listed)


def planned_channels(plan: Plan, rig: Rig) -> dict[str, PlannedChannel]:
    """The channels that the run will have: recorded, added by the stage, and computed."""
    recorded = recorded_channels(plan, rig)
    channels = {
        name: PlannedChannel(c.kind, c.unit or c.raw_unit, c.source) for name, c in recorded.items()
    }
    if position := stage_position_name(plan, rig, recorded):
        channels[position] = PlannedChannel("position", "mm", STAGE)
    for name, computed in rig.computed.items():
        if all(each in channels for each in computed.inputs):
            unit = computed.result_unit({each: c.unit for each, c in channels.items()})
            channels[name] = PlannedChannel(
                computed.kind or channels[computed.inputs[0]].kind, unit, ""
            )
    return channels


def recorded_links(plan: Plan, rig: Rig) -> list[str]:
    sources = {channel.source for channel in recorded_channels(plan, rig).values()}
    return [name for name in rig.links if name in sources or name in plan.protocol.record]


def _recording(plan: Plan, rig: Rig) -> Iterator[Fault]:
    record, known = plan.protocol.record, [*rig.channels, *rig.computed, *rig.links]
    known += [POSITION] if plan.uses("stage") else []
    for i, name in enumerate(record):
        lost = any(rig.document.lost_any((key, name)) for key in ("channels", "computed", "links"))
        if name not in known and not lost:
            unsure = not nearest(name, known) and rig.document.lost_any(("channels",))
            remedy = "Add it to the rig, or correct the name." if unsure else suggest(name, known)
            yield ("record", i), f"the rig has no channel '{name}'", remedy
        if name in record[:i]:
            yield ("record", i), f"'{name}' is listed twice", "Remove one."
    by_input = defaultdict(list)
    for name, channel in recorded_channels(plan, rig).items():
        if channel.source == DAQ:
            by_input[channel.input.casefold()].append(name)
    for daq_input, names in by_input.items():
        if len(names) > 1:
            cause = f"{' and '.join(names)} are both on the DAQ's input {daq_input}"
            yield ("record",), cause, "Record one of them, or correct the rig file."
    rate_hz, count = plan.protocol.sample_rate_hz, len(by_input)
    is_written = nearest("sample_rate", plan.document.data()) or plan.document.lost_any(
        ("sample_rate",)
    )
    if count and not is_written:
        yield ("sample_rate",), "'sample_rate' is missing or empty", "A DAQ channel needs it."
    elif rig.daq and rate_hz * count > rig.daq.max_sample_rate_hz:
        limit_hz = rig.daq.max_sample_rate_hz
        cause = f"{count} × {rate_hz:g} Hz is beyond the DAQ's {limit_hz:g} samples a second"
        yield ("sample_rate",), cause, f"Use at most {limit_hz / count:g} Hz, or fewer channels."
    if rate_hz < 10:
        yield (
            ("sample_rate",),
            f"{rate_hz:g} Hz is too slow to follow breaths",
            "Use 10 Hz or more.",
        )


def _missing_instruments(step: PlannedStep, rig: Rig) -> Iterator[Fault]:
    def lacks(role: str) -> bool:
        return getattr(rig, role, True) is None and not rig.document.lost_any((role,))

    for name, setting in step.settings.items():
        if lacks(role := setting.type.made_by):
            remedy = f"Add a '{role}' to the rig file, or declare {name} under 'manual'."
            yield setting.location, f"the rig has no {role} instrument to set {name}", remedy
    if step.source.measure and lacks("meter"):
        remedy = "Add a 'meter' to the rig file, or ask the operator for the reading."
        yield (*step.location, "measure"), "the rig has no meter", remedy


def _stage(step: PlannedStep, stage: StageConfig, objection: Objection) -> Iterator[Fault]:
    values, motion = step.made_by("stage"), step.motion
    start_mm = float(values.get("position", 0))
    beyond = f"mm is beyond the stage's travel of {stage.travel_mm:g} mm"
    if motion is None:
        if start_mm > stage.travel_mm:
            yield (
                step.settings["position"].location,
                f"{start_mm:g} {beyond}",
                "Use a smaller value.",
            )
        return
    shape = SHAPES[shape_name(values)]
    where, pace = step.settings[shape.needs[0]].location, step.settings[shape.needs[0]]
    asked = f"{values['displacement']:g} mm {'of' if pace.type.choices else 'at'} {pace}"
    found = excesses(motion, start_mm, stage)
    for key, needed, limit, unit in reversed(found):  # of two with one remedy, the last is shown
        if key == "travel":
            yield (
                step.settings["displacement"].location,
                f"{needed:g} {beyond}",
                "Use a smaller value.",
            )
        elif key == "longest_motion":
            cause = f"the motion lasts longer than the rig's limit of {limit:g} s"
            remedy = "Split it with 'repeat', or raise 'longest_motion' in the rig file."
            yield (*step.location, "duration"), cause, remedy
        else:
            what = key.removeprefix("max_")
            cause = f"needs {needed:.1f} {unit}, beyond the stage's {what} of {limit:g} {unit}"
            if what in values:
                yield step.settings[what].location, f"this {cause}", f"Lower the {what}."
            else:
                yield where, f"{asked} {cause}", shape.remedy
    if not found and (cause := objection(stage, motion)):
        yield where, cause, "Ask for another motion, or use another stage."


def _load(step: PlannedStep, board: LoadConfig) -> Iterator[Fault]:
    load_ohm = float(step.made_by("load").get("load", OPEN_CIRCUIT_OHM))
    if load_ohm != OPEN_CIRCUIT_OHM and board.relay_for(load_ohm) is None:
        have = ", ".join(f"{ohm:g} ohm" for ohm in sorted(board.relays_ohm.values()))
        cause = f"the relay board has no load of {load_ohm:g} ohm"
        yield step.settings["load"].location, cause, f"Choose from: {have}, open."


def _generator(step: PlannedStep, generator: GeneratorConfig) -> Iterator[Fault]:
    values = step.made_by("generator")
    peak_v = abs(float(values.get("offset", 0))) + float(values.get("amplitude", 0)) / 2
    if peak_v > generator.max_voltage_v:
        setting = step.settings["amplitude" if "amplitude" in values else "offset"]
        cause = f"the output would reach {peak_v:g} V, beyond {generator.max_voltage_v:g} V"
        yield setting.location, cause, "Lower the amplitude or the offset."


def _questions(step: PlannedStep) -> Iterator[Fault]:
    for name, question in step.source.ask.items():
        for setting in question.once_per:
            if setting not in {*step.settings, *step.source.set, *step.source.sweep}:
                where = (*step.location, "ask", name, "once_per")
                yield (
                    where,
                    f"this step has no setting '{setting}'",
                    suggest(setting, step.settings),
                )


def _watched_channels(
    step: PlannedStep, plan: Plan, channels: dict[str, PlannedChannel], live: set[str]
) -> Iterator[Fault]:
    """The channels that a check or a trigger reads must be recorded, and of a fitting kind."""
    check, trigger = step.source.check, step.source.trigger
    needs: list[tuple[str, str | None, tuple[str, ...] | None]] = []
    if check:
        needs += [("check", name, BREATHING_KINDS) for name in (*check.signal, check.against)]
        needs += [("check", check.zero, ("flow",)), ("check", check.syringe, (*REFERENCE_UNITS,))]
    if trigger:
        needs.append(("trigger", trigger.channel, None))
    for key, name, kinds in needs:
        where = (*step.location, key)
        if name and name not in {*plan.protocol.record, *channels}:
            yield where, f"'{name}' is not recorded", suggest(name, plan.protocol.record)
        elif name in channels and channels[name].source == STAGE:
            yield where, "the position that the stage reports cannot be watched", "Name a sensor."
        elif name in channels and name not in live:
            cause = f"'{name}' can be computed only after the run"
            yield where, cause, "Name a channel that it is made from."
        elif name in channels and kinds and channels[name].kind not in kinds:
            cause = f"'{name}' is of kind {channels[name].kind}"
            yield where, cause, f"Name a channel of kind {' or '.join(kinds)}."
    if trigger and (channel := channels.get(trigger.channel)):
        try:
            if not parse_quantity(trigger.level, channel.unit):
                raise BadValueError(
                    "a level of zero would fire at once", "Raise it above the noise."
                )
        except BadValueError as error:
            yield (*step.location, "trigger", "level"), error.cause, error.remedy
