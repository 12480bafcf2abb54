"""What each section needs of a run, so that `check` can say beforehand that it will be empty."""

from collections.abc import Callable, Iterable, Iterator, Mapping

from respbench.config.quantities import is_convertible
from respbench.config.schema import BREATHING_KINDS, REFERENCE_UNITS, VOLUME_KINDS
from respbench.protocols.checks import PlannedChannel
from respbench.protocols.plan import Plan, PlannedStep
from respbench.reports.definition import Options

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


def _is_timed(options: Options, plan: Plan, channels: Channels) -> str | None:
    is_met = any(step.duration_s for step in _steps(options, plan))
    return None if is_met else "none of its steps has a duration"


def _is_stroke(step: PlannedStep) -> bool:
    return "displacement" in step.settings and bool(step.settings["displacement"].value)


def _stimulus(shows: Callable[[list[PlannedStep]], bool], lack: str, key: str = "steps") -> Need:
    """The plan tells what the stimulus does, unless it is a channel that another machine moves."""

    def need(options: Options, plan: Plan, channels: Channels) -> str | None:
        against = channels.get("".join(_named(options, "against")))
        is_measured = against or any(c.kind in ("position", "force") for c in channels.values())
        if is_measured and (not plan.uses("stage") or (against and against.kind != "position")):
            return None
        return None if shows(plan.named(_named(options, key))) else lack

    return need


def _has_travel(steps: list[PlannedStep]) -> bool:
    positions = {step.settings["position"].value for step in steps if "position" in step.settings}
    return len(positions) > 1 or any(map(_is_stroke, steps))


def _has_holds(steps: list[PlannedStep]) -> bool:
    """A move to a step's `position` is over before the step is recorded."""
    return any(_is_stroke(s) and {"hold", "replay"} & s.made_by("stage").keys() for s in steps)


# For each analysis of a datasheet: whether some steps can feed it, and else what they lack.
_STIMULI: Mapping[str, tuple[Callable[[list[PlannedStep]], bool], str]] = {
    "sensitivity": (_has_travel, "nothing moves in its steps"),
    "durability": (_has_travel, "nothing moves in its steps"),
    "frequency_response": (lambda steps: any(map(_is_stroke, steps)), "no step of its has strokes"),
    "step_response": (_has_holds, "none of its steps sets motion: steps"),
    "noise": (
        lambda steps: _has_holds(steps) or not all(_is_stroke(s) for s in steps if s.duration_s),
        "none of its steps is at rest",
    ),
}


def _feeds_a_datasheet(options: Options, plan: Plan, channels: Channels) -> str | None:
    """With no steps named, it takes what it can."""
    named = [name for name in _STIMULI if _named(options, name)]
    lacks = [_stimulus(*_STIMULI[name], key=name)(options, plan, channels) for name in named]
    return f"under '{named[0]}', {lacks[0]}" if named and all(lacks) else None


def _two_channels_to_compare(options: Options, plan: Plan, channels: Channels) -> str | None:
    is_replayed = any("replay" in step.made_by("stage") for step in plan.steps)
    kinds = (tuple(REFERENCE_UNITS), ("co2",), ("position",) * is_replayed)
    usual = [name for own in kinds for name, channel in channels.items() if channel.kind in own]
    if not (references := _named(options, "reference") or usual):
        return "it has no 'reference', and no channel of kind flow, volume or co2 is recorded"
    breathing = [name for name, channel in channels.items() if channel.kind in BREATHING_KINDS]
    if set(_named(options, "channels") or breathing) <= {references[0]}:
        return f"there is no breathing channel besides its reference, '{references[0]}'"
    return None


_BREATHING = _kind(*BREATHING_KINDS, also="acceleration position")
_CHEST = _kind(*VOLUME_KINDS)
_SPIROMETER = _kind(*REFERENCE_UNITS, keys=("reference",))
_NAMED_BREATHING = _kind(
    *BREATHING_KINDS, "acceleration", "position", keys=("reference", "channels")
)

_NEEDS: Mapping[str, tuple[Need, ...]] = {
    **{name: (_is_timed, _stimulus(*need)) for name, need in _STIMULI.items()},
    "agreement": (_is_timed, _two_channels_to_compare, _NAMED_BREATHING),
    "breaths": (_is_timed, _BREATHING),
    "circumference": (_BREATHING,),
    "counter_power": (_in_volts, _sets("shunt", "transmit_interval")),
    "counter_rate": (_sets("frequency", "transmit_interval"),),
    "datasheet": (_is_timed, _feeds_a_datasheet),
    "drop_test": (_in_volts, _triggers),
    "electrostatic": (_kind("velocity"),),
    "energy_budget": (_in_volts, _kind("velocity", also="effort other")),
    "energy_expenditure": (_asks("vo2", "rer"),),
    "gait": (_BREATHING,),
    "markers": (_kind("marker", keys=()),),
    "metronome": (_SPIROMETER, _BREATHING, _sets("pace")),
    "motor": (_in_volts, _sets("breathing_rate")),
    "posture": (_BREATHING,),
    "power": (_in_volts, _kind("velocity", also="effort other")),
    "rate_accuracy": (_CHEST,),
    "spirometry": (_is_timed, _CHEST),
    "strain_gauge": (_kind("effort", also="other"), _stimulus(*_STIMULI["sensitivity"])),
    "strain_volume": (_SPIROMETER, _BREATHING),
    "ultrasound": (_in_volts, _sets("position")),
}


def unmet_needs(requests: Iterable[Options], plan: Plan, channels: Channels) -> Iterator[str]:
    for options in (each for each in requests if each.enabled):
        lacks = (need(options, plan, channels) for need in _NEEDS.get(options.analysis, ()))
        if lacking := next(filter(None, lacks), None):
            yield (
                f"The report will have no {options.analysis} analysis: {lacking}. "
                "Change the protocol, or take that entry out of its report."
            )
