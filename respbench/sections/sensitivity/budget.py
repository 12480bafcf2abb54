"""The uncertainty budget of a sensitivity."""

import math
from functools import partial

import numpy as np

from respbench.analysis.arrays import block_means
from respbench.analysis.descriptive import known_mean
from respbench.analysis.lines import pool_sums
from respbench.analysis.uncertainty import (
    MIN_INDEPENDENT_CYCLES,
    Budget,
    Component,
    scatter_of_cycles,
    scatter_of_residuals,
    within,
)
from respbench.config.accuracy import StatedAccuracy
from respbench.config.quantities import conversion
from respbench.dataset.runs import Run, Step
from respbench.sections.common.budget import reading_components, rig_entry, stage_component
from respbench.sections.common.cycles import Cycled
from respbench.sections.common.stimulus import SensorSetup, sensor_signal

_INDEPENDENT_STRETCHES = 12  # in a cycle or a ramp, where there are too few of those


def slope_budget(
    run: Run, step: Step, setup: SensorSetup, cycled: Cycled, resolution_mm: float | None
) -> Budget:
    """The slope is taken as the rise between the travel's two ends, each with its own error."""
    slope, travel = pool_sums(cycled.log.sums[:, 0]).slope, known_mean(cycled.log.travel)

    def effect(to_signal: float, accuracy: StatedAccuracy) -> float:
        at_an_end = accuracy.fixed * to_signal / travel
        return within([accuracy.share * slope, at_an_end, at_an_end])

    stimulus, of_stimulus = setup.stimulus, partial(effect, slope)
    signal = sensor_signal(run, step, setup.channel)
    components = [
        _fit(cycled),
        *reading_components(run, step, setup.channel, signal, partial(effect, 1.0)),
    ]
    if stimulus.channel and stimulus.origin not in ("stage", "commanded"):
        source = step.signal(stimulus.channel)
        unit = source.info.scaled_unit
        scale = conversion(unit, stimulus.unit)[0] if unit else 1.0
        components += reading_components(
            run, step, stimulus.channel, source, partial(effect, slope * scale)
        )
    elif stimulus.channel or (rig_entry(run, "stage") and resolution_mm is None):
        components.append(stage_component(run, of_stimulus))
    elif resolution_mm is None:
        components.append(
            Component("typed positions", math.nan, basis="give 'position_resolution'")
        )
    else:
        rounding = of_stimulus(StatedAccuracy(0.0, resolution_mm / 2))
        components.append(
            Component("typed positions", rounding, basis=f"read to {resolution_mm:g} mm")
        )
    return Budget(components)


def _fit(cycled: Cycled) -> Component:
    log = cycled.log
    if log.is_known.sum() >= MIN_INDEPENDENT_CYCLES:
        return scatter_of_cycles(log.sums[:, 0])
    pairs = [
        [
            block_means(own, 1 if cycled.is_static else max(len(x) // _INDEPENDENT_STRETCHES, 1))
            for own in (x, y)
        ]
        for i, (_, x, y) in log.shown.items()
        if log.is_known[i]
    ]
    return scatter_of_residuals(*np.concatenate([np.empty((2, 0)), *pairs], axis=1))
