"""What the analyses of a moving stage share: a step's condition, its rhythm and its strokes."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from respbench.analysis.periodogram import MIN_CYCLES, longest_unbroken, steady_rate_hz
from respbench.analysis.strokes import Strokes, measure_strokes
from respbench.analysis.waveform import INTEGRATED_KINDS
from respbench.config.quantities import conversion, is_convertible
from respbench.config.schema import VOLUME_KINDS
from respbench.dataset.facts import NotMeasurableError, RunFacts
from respbench.dataset.runs import Run, Step
from respbench.dataset.traces import Trace
from respbench.reports.model import Cell, Column, Missing
from respbench.sections.common.conditions import Condition

MAX_RUNS_DRAWN = 6
_RATE_TOLERANCE = 0.1
_CYCLES_TO_TRUST_RHYTHM = 3.5


@dataclass(frozen=True)
class StepStrokes:
    strokes: Strokes  # their times are from `start_s`
    start_s: float
    reversed_wiring: bool  # if so, the strokes are those of the inverted signal


def error_columns(suffix: str, unit: str, places: int) -> list[Column]:
    """The columns of a summary of errors, for the cells of `error_cells`."""
    signed, digits = f"+.{places}f", f".{places}f"
    return [
        Column("n", "Rows", meaning="How many errors are summarised."),
        Column(f"bias_{suffix}", "Bias", unit, signed, "The mean error, with its sign."),
        Column(f"mae_{suffix}", "Mean |error|", unit, digits, "The mean size of the errors."),
        Column(
            f"abs_error_sd_{suffix}",
            "SD of |error|",
            unit,
            digits,
            "The standard deviation of the errors' sizes.",
        ),
        Column(
            f"max_abs_error_{suffix}",
            "Largest |error|",
            unit,
            digits,
            "The size of the worst error.",
        ),
    ]


def error_cells(
    suffix: str, errors: Sequence[float | Missing], largest: float | Missing
) -> dict[str, Cell]:
    known = np.array([error for error in errors if not isinstance(error, Missing)])
    none, one = Missing("no row could be judged"), Missing("one row has no spread")
    sd = float(np.abs(known).std(ddof=1)) if len(known) > 1 else one if len(known) else none
    return {
        "n": len(known),
        f"bias_{suffix}": float(known.mean()) if len(known) else none,
        f"mae_{suffix}": float(np.abs(known).mean()) if len(known) else none,
        f"abs_error_sd_{suffix}": sd,
        f"max_abs_error_{suffix}": largest,
    }


def largest_error(errors: Sequence[float | Missing]) -> float | Missing:
    """Unknown if any row is unknown: the row that failed may have been the worst."""
    known = [abs(error) for error in errors if not isinstance(error, Missing)]
    if not errors or len(known) < len(errors):
        return Missing(f"only {len(known)} of the {len(errors)} rows could be measured")
    return max(known)


def run_prefix(facts: RunFacts, run_count: int) -> str:
    return f"run {facts.number}, " if run_count > 1 else ""


def run_suffix(facts: RunFacts, run_count: int) -> str:
    return f"_run{facts.number}" if run_count > 1 else ""


def moving_steps(run: Run, names: Collection[str]) -> list[Step]:
    """The named steps in which the stage moved. One that only lacks its settings counts too."""
    steps = run.steps(names)
    moving = [step for step in steps if step.setting("breathing_rate", "/min")]
    return [step for step in moving or steps if step.setting("displacement", "mm") != 0]


def require_breathing_kind(run: Run, channel: str) -> None:
    if (kind := run.channel(channel).kind) not in VOLUME_KINDS:
        raise NotMeasurableError(f"'{channel}' is of kind {kind}, which does not follow the chest")


def in_volts(trace: Trace) -> Trace:
    """In volts if its unit is a voltage, and else as it is."""
    if not is_convertible(trace.unit, "V"):
        return trace
    return replace(trace, samples=trace.samples * conversion(trace.unit, "V")[0], unit="V")


def unbroken_trace(step: Step, channel: str) -> Trace:
    """The longest stretch of the step's overview that has no gap."""
    trace = in_volts(step.overview(channel).trace)
    is_velocity = trace.kind in INTEGRATED_KINDS
    first, samples = longest_unbroken(trace.samples, trace.rate_hz, is_velocity=is_velocity)
    return replace(trace, samples=samples, start_s=trace.start_s + first / trace.rate_hz)


def rhythm_per_min(trace: Trace) -> float | Missing:
    found_hz = steady_rate_hz(
        trace.samples, trace.rate_hz, is_velocity=trace.kind in INTEGRATED_KINDS
    )
    if found_hz is None or found_hz * len(trace.samples) / trace.rate_hz < MIN_CYCLES:
        return Missing("the signal does not hold two cycles of a steady rhythm")
    return 60 * found_hz


def step_strokes(step: Step, channel: str, condition: Condition) -> StepStrokes | Missing:
    trace = unbroken_trace(step, channel)
    rate_per_min = _stroke_rate_per_min(trace, condition.rate_per_min)
    if isinstance(rate_per_min, Missing):
        return rate_per_min

    def measure(sign: int) -> Strokes:
        is_velocity = trace.kind in INTEGRATED_KINDS
        return measure_strokes(
            sign * trace.samples, trace.rate_hz, 60 / rate_per_min, is_velocity=is_velocity
        )

    strokes, motions = measure(1), step.events("motion")
    is_reversed = bool(
        motions and len(strokes) and not strokes.rises_with_stage(motions[0].time_s - trace.start_s)
    )
    strokes = measure(-1) if is_reversed else strokes
    if math.isnan(strokes.mean) or strokes.mean <= 0:
        return Missing("the step holds no whole inspiration")
    return StepStrokes(strokes, trace.start_s, is_reversed)


def _stroke_rate_per_min(trace: Trace, programmed: float | None) -> float | Missing:
    """The signal's own rate, since a stage's clock may be a few per cent off."""
    found = rhythm_per_min(trace)
    if programmed is None or isinstance(found, Missing):
        return found
    cycles = programmed / 60 * len(trace.samples) / trace.rate_hz
    if cycles < _CYCLES_TO_TRUST_RHYTHM and abs(found / programmed - 1) < 2 * _RATE_TOLERANCE:
        return programmed
    if abs(found / programmed - 1) > _RATE_TOLERANCE:
        return Missing(f"the signal repeats at {found:.3g}/min, not at the stage's rate")
    return found
