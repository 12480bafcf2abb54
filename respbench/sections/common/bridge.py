"""Channels that record a Wheatstone bridge, read as the sensor's resistance."""

from dataclasses import replace
from functools import partial

from respbench.analysis.strain import bridge_resistance_ohm
from respbench.config.errors import BadValueError
from respbench.config.quantities import conversion, parse_quantity
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run
from respbench.dataset.traces import Trace
from respbench.sections.common.conditions import read_property

OHM = "Ω"


def channel_property(run: Run, channel: str, name: str, unit: str) -> float | None:
    """A positive quantity among the channel's `properties`, or None if it is not there."""
    value = read_property(run, channel, name, partial(parse_quantity, unit=unit))
    if value is not None and value <= 0:
        raise NotMeasurableError(f"the property '{name}' of '{channel}' must be above zero")
    return value


def excitation_v(run: Run, channel: str) -> float | None:
    """As measured in the run, else as the rig states it."""
    return abs(run.answer("excitation", "V") or 0) or channel_property(
        run, channel, "excitation", "V"
    )


def bridge_read(run: Run, channel: str, trace: Trace) -> Trace:
    """In ohms if the channel has the property `bridge_resistor`, and else as it is."""
    resistor_ohm = channel_property(run, channel, "bridge_resistor", "ohm")
    if resistor_ohm is None:
        return trace
    supply_v = excitation_v(run, channel)
    if supply_v is None:
        raise NotMeasurableError(f"'{channel}' has a bridge_resistor but no property 'excitation'")
    try:
        volts = trace.samples * conversion(trace.unit, "V")[0]
    except BadValueError as error:
        raise NotMeasurableError(f"the bridge '{channel}' is not in volts: {error}") from error
    return replace(trace, samples=bridge_resistance_ohm(volts, supply_v, resistor_ohm), unit=OHM)
