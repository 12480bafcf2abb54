"""Which channel is the reference, which are judged against it, and in what unit."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from respbench.config.calibration import BeltCalibration
from respbench.config.quantities import conversion, is_convertible
from respbench.config.schema import BREATHING_KINDS, REFERENCE_UNITS
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run
from respbench.reports.model import GradedWarning
from respbench.sections.agreement.options import AgreementOptions
from respbench.sections.common import comparison
from respbench.sections.common.comparison import Phase
from respbench.sections.common.conditions import load_text, read_condition

_RECALIBRATE = "Calibrate this belt on the bench at the load in use, or take its calibration out."


@dataclass(frozen=True)
class AmplitudeScale:
    """From a channel's amplitudes to those that are calibrated against volume."""

    unit: str
    gain: float = 1.0
    offset: float = 0.0


def usual_reference(run: Run) -> str | None:
    """A spirometer, else a capnograph, else the stage if it replayed somebody's breathing."""
    replayed = any(step.setting_text("replay") for step in run.steps())
    names = [*run.channels_of_kind(*REFERENCE_UNITS), *run.channels_of_kind("co2")]
    return next(iter(names + (run.channels_of_kind("position") if replayed else [])), None)


def usual_sensors(run: Run) -> list[str]:
    return run.channels_of_kind(*BREATHING_KINDS)


def reference_of(run: Run, options: AgreementOptions) -> str:
    reference = options.reference or usual_reference(run)
    if reference is None:
        raise NotMeasurableError(
            "there is no channel of kind flow, volume or co2 to compare with. Name another "
            "breathing channel, or the stage's position, as 'reference'"
        )
    return reference


def sensors_and_sites(
    run: Run, reference: str, options: AgreementOptions
) -> tuple[list[str], list[str]]:
    named = dict.fromkeys(options.channels or usual_sensors(run))
    sensors = [name for name in named if name != reference]
    if not sensors:
        raise NotMeasurableError(f"there is no breathing channel besides '{reference}'")
    worn = [name for name in sensors if name in run.channels_of_kind("effort", "velocity")]
    sites = list(worn if options.together is None else options.together)
    if reference in sites:
        raise NotMeasurableError(f"the reference '{reference}' cannot be one of the two sites")
    return sensors, sites if len(sites) == 2 else []


def can_give_volume(reference_kind: str, sensor_kinds: Iterable[str]) -> bool:
    return reference_kind in REFERENCE_UNITS and "co2" not in sensor_kinds


def amplitude_scale(
    run: Run, channel: str, phases: Sequence[Phase], cautions: list[GradedWarning]
) -> AmplitudeScale:
    trace = comparison.read_channel(phases[0].steps[0], channel).trace
    own, bench = (
        AmplitudeScale(comparison.amplitude_unit(trace.kind, trace.unit)),
        run.calibration(channel),
    )
    if bench is None:
        return own
    if trace.kind != "velocity" or not is_convertible(trace.unit, "V"):
        text = f"{channel} is not a velocity in volts, so its bench calibration is unused"
        cautions.append(GradedWarning(text, "Check its kind and unit in the rig file.", "note"))
        return own
    faults = _calibration_faults(run, channel, bench, phases)
    cautions += (GradedWarning(text, _RECALIBRATE) for text in faults)
    volts = conversion(trace.unit, "V")[0]
    return AmplitudeScale("cm", bench.r_cm_per_v_s * volts, bench.r_cm_per_v_s * bench.c0_v_s)


def _calibration_faults(
    run: Run, channel: str, bench: BeltCalibration, phases: Sequence[Phase]
) -> Iterator[str]:
    if bench.simulated and not run.facts.simulated:
        yield f"The bench calibration of {channel} is simulated, but the recording is real"
    if bench.load_ohm is None:
        return
    made = f"The bench calibration of {channel} was made at {load_text(bench.load_ohm)}"
    steps = (step for phase in phases for step in phase.steps)
    for load_ohm in dict.fromkeys(read_condition(run, step, channel).load_ohm for step in steps):
        if load_ohm is None:
            yield f"{made}, but the load in use was not recorded"
        elif not math.isclose(load_ohm, bench.load_ohm, rel_tol=0.01):
            yield f"{made} and used at {load_text(load_ohm)}, so K per cm is wrong"
