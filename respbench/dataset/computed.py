"""Working out a computed channel from the measured ones, as its samples are asked for."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from respbench.analysis.arrays import Floats
from respbench.analysis.circuits import bridge_resistance_ohm, divider_resistance_ohm
from respbench.archive.records import SignalInfo
from respbench.config.computed import ComputedChannel
from respbench.config.quantities import conversion
from respbench.dataset.signals import CorrectedSignal, ExcludedSpan

_AXES_BLOCK_SAMPLES = 1 << 19
_AXES_RATE_HZ = 50.0


def _divider(channel: ComputedChannel, volts: Sequence[Floats]) -> Floats:
    supply_v = channel.excitation_v or math.nan
    sensor_v = supply_v - volts[0] if channel.across == "resistor" else volts[0]
    return divider_resistance_ohm(sensor_v, supply_v, channel.resistor_ohm or math.nan)


def _bridge(channel: ComputedChannel, volts: Sequence[Floats]) -> Floats:
    supply_v, resistor_ohm = channel.excitation_v or math.nan, channel.resistor_ohm or math.nan
    return bridge_resistance_ohm(volts[0], supply_v, resistor_ohm)


def _lookup(channel: ComputedChannel, values: Sequence[Floats]) -> Floats:
    """Beyond the table nothing is known, so it is a gap and not the last row's value."""
    given, results = np.array(sorted(channel.table)).T
    return np.asarray(np.interp(values[0], given, results, left=np.nan, right=np.nan))


_FORMULAS: Mapping[str, Callable[[ComputedChannel, Sequence[Floats]], Floats]] = {
    "divider": _divider,
    "bridge": _bridge,
    "shunt": lambda channel, volts: volts[0] / (channel.resistor_ohm or math.nan),
    "polynomial": lambda channel, x: np.asarray(np.polyval(channel.coefficients[::-1], x[0])),
    "lookup": _lookup,
    "sum": lambda channel, values: np.sum(values, axis=0),
    "difference": lambda channel, values: values[0] - values[1],
}


def _in_formulas_unit(
    channel: ComputedChannel, units: Sequence[str], values: Sequence[Floats]
) -> list[Floats]:
    conversions = (conversion(unit, "V" if channel.resistor_ohm else units[0]) for unit in units)
    return [own * scale + offset for own, (scale, offset) in zip(values, conversions, strict=True)]


def evaluate(channel: ComputedChannel, units: Sequence[str], values: Sequence[Floats]) -> Floats:
    """Any formula but `axes`, on its inputs' samples in these units."""
    return _FORMULAS[channel.formula](channel, _in_formulas_unit(channel, units, values))


def describe_computed(
    name: str, channel: ComputedChannel, known: Mapping[str, SignalInfo]
) -> SignalInfo:
    """It keeps its first input's clock. Raises BadValueError if the inputs do not suit it."""
    units = {each: known[each].scaled_unit for each in channel.inputs}
    channel.check_input_units(units)
    first = known[channel.inputs[0]]
    natural, unit = channel.natural_unit(first.scaled_unit), channel.result_unit(units)
    scale, offset = conversion(natural, unit)
    # What describes the measured volts would make the result be converted a second time.
    inherited = {k: v for k, v in first.properties.items() if k != "bridge_resistor"}
    info = SignalInfo(
        name, channel.kind or first.kind, first.rate_hz, natural, unit, scale, offset,
        first.start_s, source=f"{channel.formula} of {', '.join(channel.inputs)}",
        properties=inherited | channel.properties,
    )  # fmt: skip
    if not channel.axes:
        return info
    factor = _axes_factor(first.rate_hz)
    start_s = first.start_s + (factor - 1) / 2 / first.rate_hz
    kind = channel.kind or "acceleration"
    return replace(info, kind=kind, rate_hz=first.rate_hz / factor, start_s=start_s)


def _axes_factor(rate_hz: float) -> int:
    return max(1, int(rate_hz / _AXES_RATE_HZ + 1e-3))


class ComputedSignal(CorrectedSignal):
    def __init__(
        self,
        channel: ComputedChannel,
        inputs: Sequence[CorrectedSignal],
        info: SignalInfo,
        excluded: Sequence[ExcludedSpan],
    ) -> None:
        self._factor = _axes_factor(inputs[0].info.rate_hz) if channel.axes else 1
        super().__init__(info, inputs[0].count // self._factor, excluded)
        self.inputs = inputs
        self._channel = channel
        self._units = [each.info.scaled_unit for each in inputs]

    def _read(self, start: int, stop: int) -> Floats:
        if self._channel.axes:
            return self._breathing_axis[start:stop].copy()
        return evaluate(self._channel, self._units, self._input_samples(start, stop))

    def _input_samples(self, start: int, stop: int) -> list[Floats]:
        return [each.samples_on(self.inputs[0].info, start, stop) for each in self.inputs]

    @cached_property
    def _breathing_axis(self) -> Floats:
        """The direction depends on what comes before and after, so it is found once for all."""
        from respbench.analysis.principal_axis import breathing_axis

        factor, means = self._factor, [np.empty((0, len(self.inputs)))]
        total, size = self.count * factor, _AXES_BLOCK_SAMPLES // factor * factor
        for start in range(0, total, size):
            samples = self._input_samples(start, min(start + size, total))
            axes = np.column_stack(_in_formulas_unit(self._channel, self._units, samples))
            means.append(axes.reshape(-1, factor, len(self.inputs)).mean(axis=1))
        return breathing_axis(np.concatenate(means), self.info.rate_hz)
