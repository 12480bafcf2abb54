"""One run's loops, from steps that stand still, and its cycles, from steps that move."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from respbench.analysis.arrays import Floats
from respbench.analysis.cycling import alike, ends_of
from respbench.analysis.descriptive import known_mean
from respbench.analysis.strain import StrainLoop, fit_loop, split_loops
from respbench.config.quantities import conversion, is_convertible
from respbench.config.schema import Millimetres
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run, Step
from respbench.reports.definition import ChannelName, Options, StepNames
from respbench.reports.model import Cell, GradedWarning, Method, Missing, Row
from respbench.sections.common.bridge import excitation_v
from respbench.sections.common.cycles import measure_cycles
from respbench.sections.common.sensor_results import wild_warning
from respbench.sections.common.specimens import gauge_length_mm
from respbench.sections.common.stimulus import (
    ChannelOptions,
    SensorSetup,
    choose_setup,
    clipped_share,
    is_whole_value,
    pair,
)

_CLIPPED = 0.01
_ZEROED = "at rest it reads about zero, so it holds a change in ohms and not the resistance"


class StrainGaugeOptions(Options):
    channel: ChannelName | None = Field(default=None, description="Else the first effort channel.")
    steps: StepNames = Field(default=(), description="Steps or groups; else all.")
    gauge_length_mm: Millimetres | None = Field(
        default=None,
        alias="gauge_length",
        gt=0,
        description="Else the specimen's, else the channel's.",
    )


@dataclass(frozen=True, eq=False)
class StrainGaugeResult:
    channel: str
    gauge_length_mm: float
    excitation_v: float | None
    meter_ohm: float | None
    loops: Sequence[StrainLoop]
    extremes_ohm: Floats  # least and greatest, a row a cycle
    drift: Row  # empty without cycles
    warnings: Sequence[GradedWarning]


def measure(run: Run, options: StrainGaugeOptions, method: Method) -> StrainGaugeResult:
    channel = options.channel or next(iter(run.channels_of_kind("effort")), None)
    if channel is None:
        raise NotMeasurableError("there is no channel of kind effort. Name one as 'channel'")
    length_mm = gauge_length_mm(run, channel, options.gauge_length_mm)
    if length_mm is None:
        raise NotMeasurableError(f"'{channel}' needs the property 'gauge_length', such as 20 mm")
    setup = choose_setup(run, ChannelOptions(analysis=options.analysis, channel=channel))
    if not is_convertible(setup.unit, "ohm"):
        raise NotMeasurableError(
            f"'{channel}' is not in ohms, so it needs the properties 'bridge_resistor' and "
            "'excitation'"
        )
    steps = run.steps(options.steps)
    moving = [
        step for step in steps if {"breathing_rate", "displacement"} & step.record.settings.keys()
    ]
    still = [s for s in steps if s not in moving and s.setting("position", "mm") is not None]
    # A complaint about one half of the test must not cost the other half.
    loops: list[StrainLoop] = []
    drift: Row = {}
    extremes, complaints = np.empty((0, 2)), {}
    try:
        loops = _loops(run, still, setup, length_mm)
    except NotMeasurableError as error:
        complaints["gauge factor"] = str(error)
    try:
        extremes, drift = _drift(run, moving, setup, length_mm) if moving else (extremes, drift)
    except NotMeasurableError as error:
        complaints["drift"] = str(error)
    if not (loops or drift):
        nothing = f"'{channel}' gave no resistance at three rising positions, and none in cycles"
        raise NotMeasurableError("; ".join(complaints.values()) or nothing)
    warnings = [
        GradedWarning(f"{channel} has no {what}: {why}.") for what, why in complaints.items()
    ]
    warnings += wild_warning(run, [*still, *moving], setup)
    supply_v, meter_ohm = excitation_v(run, channel), run.answer("resistance", "ohm")
    return StrainGaugeResult(
        channel, length_mm, supply_v, meter_ohm, loops, extremes, drift, warnings
    )


def _loops(
    run: Run, steps: Sequence[Step], setup: SensorSetup, length_mm: float
) -> list[StrainLoop]:
    """A clipped reading is left out, as it would bend the line."""
    strain = np.array([step.setting("position", "mm") for step in steps], np.float64) / length_mm
    is_clipped = [clipped_share(step, setup.channel) >= _CLIPPED for step in steps]
    read = np.where(is_clipped, np.nan, [pair(run, step, setup).mean_signal for step in steps])
    parts = split_loops(strain)
    for known in (read[part][np.isfinite(read[part])] for part in parts):
        if len(known) and not is_whole_value(run, setup, known[0], float(np.ptp(known))):
            raise NotMeasurableError(f"{_ZEROED}. Use the analysis sensitivity for its slope")
    ohm = read * conversion(setup.unit, "ohm")[0]
    return [loop for part in parts if (loop := fit_loop(strain[part], ohm[part]))]


def _drift(
    run: Run, steps: Sequence[Step], setup: SensorSetup, length_mm: float
) -> tuple[Floats, Row]:
    cycled = measure_cycles(run, steps, setup)
    log = cycled.log
    if cycled.is_ramp:
        raise NotMeasurableError("its steps hold no whole cycle")
    if len(alike(log.travel, 0.02)) > 1:
        raise NotMeasurableError("it needs cycles of one displacement. Choose them by 'steps'")
    names = "cycles_compared", "baseline_drift_percent", "swing_drift_percent"
    cells: dict[str, Cell] = dict.fromkeys(names, Missing("too few cycles show a change"))
    ends = ends_of(np.arange(len(log)))
    (least, last_least), (swing, last_swing) = ends.medians(log.least), ends.medians(log.span)
    if len(log) > 1 and swing > 0 and not math.isnan(last_swing):
        is_whole = is_whole_value(run, setup, least, swing)
        baseline = 100 * (last_least / least - 1) if is_whole else Missing(_ZEROED)
        changes = len(ends.first), baseline, 100 * (last_swing / swing - 1)
        cells = dict(zip(names, changes, strict=True))
    stroke_mm = steps[0].setting("displacement", "mm", requested=True) or known_mean(log.travel)
    cells |= {"cycles": len(log), "strain_percent": 100 * stroke_mm / length_mm}
    return np.column_stack([log.least, log.greatest]) * conversion(setup.unit, "ohm")[0], cells
