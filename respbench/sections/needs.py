"""What each section needs of a run, so that `check` can say beforehand that it will be empty."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from respbench.config.quantities import is_convertible
from respbench.config.schema import BREATHING_KINDS, REFERENCE_UNITS
from respbench.protocols.plan import Plan, PlannedStep
from respbench.reports.definition import Options


class PlannedChannel(NamedTuple):
    kind: str
    unit: str


Channels = Mapping[str, PlannedChannel]
Need = Callable[[Options, Plan, Channels], str | None]  # gives what is lacking, if anything is


def _named(options: Options, *keys: str) -> list[str]:
    values = (getattr(options, key, None) or () for key in keys)
    return [name for value in values for name in ([value] if isinstance(value, str) else value)]


def _steps(options: Options, plan: Plan) -> list[PlannedStep]:
    return plan.named(_named(options, "steps"))


def _kind(*kinds: str, keys: tuple[str, ...] = ("channel", "channels"), also: str = "") -> Need:
    """Each channel that is named is of one of these kinds; if none is named, some channel is."""

    def need(options: Options, plan: Plan, channels: Channels) -> str | None:
        wanted = " or ".join(kinds)
        for name in (named := _named(options, *keys)):
            if name in channels and channels[name].kind not in (*kinds, *also.split()):
                return f"'{name}' is of kind {channels[name].kind}, not {wanted}"
        if not named and not any(channel.kind in kinds for channel in channels.values()):
            return f"no channel of kind {wanted} is recorded"
        return None

    return need


def _in_volts(options: Options, plan: Plan, channels: Channels) -> str | None:
    for name in _named(options, "channel", "channels"):
        if name in channels and not is_convertible(channels[name].unit, "V"):
            return f"'{name}' is in {channels[name].unit}, not in volts"
    return None


def _sets(*names: str) -> Need:
    def need(options: Options, plan: Plan, channels: Channels) -> str | None:
        is_met = any(all(n in step.settings for n in names) for step in _steps(options, plan))
        return None if is_met else f"none of its steps sets {' and '.join(names)}"

    return need


def _asks(*names: str) -> Need:
    def need(options: Options, plan: Plan, channels: Channels) -> str | None:
        is_met = any(all(n in step.source.ask for n in names) for step in _steps(options, plan))
        return None if is_met else f"none of its steps asks for {' and '.join(names)}"

    return need


def _triggers(options: Options, plan: Plan, channels: Channels) -> str | None:
    is_met = any(step.source.trigger for step in _steps(options, plan))
    return None if is_met else "none of its steps has a trigger"


def _moves(options: Options, plan: Plan, channels: Channels) -> str | None:
    has_stimulus = any(channel.kind in ("position", "force") for channel in channels.values())
    is_met = has_stimulus or plan.uses("stage") or _named(options, "against")
    return None if is_met else "the stage is not moved, and no position or force is recorded"


def _steps_the_stage(options: Options, plan: Plan, channels: Channels) -> str | None:
    """A move to a step's `position` is over before the step is recorded."""
    shapes = {step.made_by("stage").get("motion") for step in _steps(options, plan)}
    is_met = not plan.uses("stage") or _named(options, "against") or shapes & {"steps", "replay"}
    return None if is_met else "none of its steps sets motion: steps"


def _besides_the_reference(options: Options, plan: Plan, channels: Channels) -> str | None:
    sensors = {name for name, channel in channels.items() if channel.kind in BREATHING_KINDS}
    in_all = {*sensors, *_named(options, "channels", "reference")}
    replays = not _sets("replay")(options, plan, channels)
    return (
        None
        if len(in_all) + replays > 1
        else "it compares two breathing channels, and one is recorded"
    )


_BREATHING = _kind(*BREATHING_KINDS, also="acceleration position")
_SPIROMETER = _kind(*REFERENCE_UNITS, keys=("reference",))
_ANY_REFERENCE = _kind(
    *REFERENCE_UNITS, "co2", keys=("reference",), also="effort velocity position acceleration"
)


def _reference_or_replay(options: Options, plan: Plan, channels: Channels) -> str | None:
    is_met = not _named(options, "reference") and not _sets("replay")(options, plan, channels)
    return None if is_met else _ANY_REFERENCE(options, plan, channels)


_NEEDS: Mapping[str, tuple[Need, ...]] = {
    "agreement": (_reference_or_replay, _BREATHING, _besides_the_reference),
    "breaths": (_BREATHING,),
    "circumference": (_BREATHING,),
    "counter_power": (_in_volts, _sets("shunt", "transmit_interval")),
    "counter_rate": (_sets("frequency", "transmit_interval"),),
    "datasheet": (_moves,),
    "drop_test": (_in_volts, _triggers),
    "durability": (_moves,),
    "electrostatic": (_kind("velocity"),),
    "energy_budget": (_in_volts, _kind("velocity", also="effort other")),
    "energy_expenditure": (_asks("vo2", "rer"),),
    "frequency_response": (_moves,),
    "gait": (_BREATHING,),
    "markers": (_kind("marker", keys=()),),
    "metronome": (_SPIROMETER, _BREATHING, _sets("pace")),
    "motor": (_in_volts, _sets("breathing_rate")),
    "posture": (_BREATHING,),
    "power": (_in_volts, _kind("velocity", also="effort other")),
    "rate_accuracy": (_BREATHING,),
    "sensitivity": (_moves,),
    "spirometry": (_BREATHING,),
    "step_response": (_moves, _steps_the_stage),
    "strain_gauge": (_kind("effort", also="other"), _moves),
    "strain_volume": (_SPIROMETER, _BREATHING),
    "ultrasound": (_in_volts, _sets("position")),
}


def unmet_needs(requests: Iterable[Options], plan: Plan, channels: Channels) -> Iterator[str]:
    for options in (each for each in requests if each.enabled):
        lacks = (need(options, plan, channels) for need in _NEEDS.get(options.analysis, ()))
        if lacking := list(filter(None, lacks)):
            yield (
                f"The report will have no {options.analysis} analysis: {'; '.join(lacking)}. "
                "Change the protocol, or take that entry out of its report."
            )
