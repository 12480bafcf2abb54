"""Where the position of a run that moves the stage is recorded from."""

from collections.abc import Mapping

from respbench.config.devices import StageConfig
from respbench.config.quantities import is_convertible
from respbench.config.rig import Channel, Rig
from respbench.protocols.plan import Plan

POSITION = "position"


def position_properties(origin: str, stage: StageConfig) -> dict[str, str]:
    """With the stage's limits, so that an analysis can say when the rig limits a figure."""
    return {
        "origin": origin,
        "stage_travel": f"{stage.travel_mm:g} mm",
        "stage_max_speed": f"{stage.max_speed_mm_s:g} mm/s",
        "stage_max_acceleration": f"{stage.max_acceleration_mm_s2:g} mm/s^2",
    }


def measured_position(plan: Plan, rig: Rig, listed: Mapping[str, Channel]) -> dict[str, Channel]:
    """The rig's channel that measures the stage, if it has one, recorded whether listed or not."""
    if rig.stage is None or not plan.uses("stage"):
        return {}
    taken = {_terminal(channel) for channel in listed.values()}
    spare = {name: c for name, c in rig.channels.items() if _terminal(c) not in taken}
    for name, channel in {**listed, **spare}.items():
        if channel.kind == POSITION and is_convertible(channel.unit or "V", "mm"):
            properties = channel.properties | position_properties("analog", rig.stage)
            return {name: channel.model_copy(update={"unit": "mm", "properties": properties})}
    return {}


def stage_position_name(plan: Plan, rig: Rig, recorded: Mapping[str, Channel]) -> str | None:
    """What the stage's own account of its position is recorded as, where no channel measures it."""
    if rig.stage is None or not plan.uses("stage") or measured_position(plan, rig, recorded):
        return None
    name = POSITION
    while name.casefold() in map(str.casefold, recorded):
        name = f"stage_{name}"
    return name


def _terminal(channel: Channel) -> tuple[str, str]:
    return channel.source, channel.input.casefold()
