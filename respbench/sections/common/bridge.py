"""A channel with the property `bridge_resistor`, which is short for a computed `bridge`."""

from functools import partial

from respbench.config.computed import ComputedChannel
from respbench.config.quantities import parse_quantity
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run, Step
from respbench.sections.common.conditions import read_property

OHM = "Ω"


def channel_property(source: Run | Step, channel: str, name: str, unit: str) -> float | None:
    """A positive quantity among the channel's `properties`, or None if it is not there."""
    value = read_property(source, channel, name, partial(parse_quantity, unit=unit))
    if value is not None and value <= 0:
        raise NotMeasurableError(f"the property '{name}' of '{channel}' must be above zero")
    return value


def excitation_v(run: Run, channel: str, step: Step | None = None) -> float | None:
    """As measured in the run, else as the rig states it."""
    measured_v = abs(run.answer("excitation", "V") or 0)
    return measured_v or channel_property(step or run, channel, "excitation", "V")


def in_ohms_if_bridge(run: Run, step: Step, channel: str) -> str:
    """The name by which the step gives the bridge's resistance; else the channel's own."""
    resistor_ohm = channel_property(step, channel, "bridge_resistor", "ohm")
    if resistor_ohm is None:
        return channel
    supply_v = excitation_v(run, channel, step)
    if supply_v is None:
        raise NotMeasurableError(f"'{channel}' has a bridge_resistor but no property 'excitation'")
    name = f"{channel} (bridge of {resistor_ohm:g} {OHM} at {supply_v:g} V)"
    keys = {"bridge": channel, "resistor": f"{resistor_ohm} ohm", "excitation": f"{supply_v} V"}
    for part in run.parts:
        part.compute(name, ComputedChannel.model_validate(keys))
    return name
