"""Computed channels while a run goes on, by the same formulas as afterwards."""

from collections.abc import Iterator, Sequence
from functools import partial

from respbench.acquisition.stream import DerivedSignal
from respbench.archive.records import SignalInfo
from respbench.config.computed import computable_live
from respbench.config.rig import Rig
from respbench.dataset.computed import describe_computed, evaluate


def derived_signals(rig: Rig, measured: Sequence[SignalInfo]) -> Iterator[DerivedSignal]:
    known = {info.name: info for info in measured}
    for name in computable_live(rig.computed, {info.name: info.source for info in measured}):
        channel = rig.computed[name]
        known[name] = describe_computed(name, channel, known)
        units = [known[each].scaled_unit for each in channel.inputs]
        yield DerivedSignal(known[name], channel.inputs, partial(evaluate, channel, units))
