"""A sensor's noise and drift at rest, and the smallest stimulus that it can show."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from pydantic import Field

from respbench.analysis.arrays import Floats
from respbench.analysis.lines import pool_sums
from respbench.analysis.loops import share_near_rest
from respbench.analysis.noise_floor import MIN_SAMPLES, NoiseFloor, measure_noise
from respbench.config.errors import BadValueError
from respbench.config.quantities import conversion, split_quantity
from respbench.config.schema import Hertz
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run, Step
from respbench.reports import plotting
from respbench.reports.definition import Analysis, StepNames
from respbench.reports.model import Cell, Column, GradedWarning, Method, Missing, Row, Section
from respbench.sections.common import sensor_results as common
from respbench.sections.common.conditions import STEP
from respbench.sections.common.cycles import NO_SLOPE, has_slope, measure_cycles
from respbench.sections.common.specimens import side_by_side
from respbench.sections.common.stimulus import (
    Paired,
    SensorOptions,
    SensorSetup,
    choose_setup,
    is_still,
    no_motion,
    pair,
    rows_per_sample,
)

if TYPE_CHECKING:
    import matplotlib.figure
    from matplotlib.axes import Axes

_LIMIT = "detection_limit_{s}"
_LONG_ENOUGH_S = 10.0
_MOSTLY = 0.5
_BLENDED = math.sqrt(2 / 3)  # what straight lines between readings leave of white noise
MERITS = (
    Column("rms", "Noise, rms", "", ".3g", "The SD at rest, about the drift's line.", "unit"),
    Column(_LIMIT, "Detection limit", "{u}", ".3g", "Three times the rms, over the sensitivity."),
    Column("drift_per_h", "Drift", "/h", "+.3g", "The slope of the signal at rest.", "unit"),
)
_COLUMNS = (
    STEP,
    *MERITS,
    Column("drift_se_per_h", "SE of drift", "/h", ".2g", "How far noise alone moves it.", "unit"),
    Column("bandwidth_hz", "Bandwidth", "Hz", ".4g", "The highest frequency that the rms counts."),
    Column("duration_s", "Length", "s", ".4g", "Of the rest, which sets the lowest frequency."),
    Column("sensitivity_per_{s}", "Sensitivity", "/{u}", ".4g", "As used for the limit.", "unit"),
    Column(
        "limited_by", "Limited by", meaning="What in the rig sets the rms, if that can be seen."
    ),
)


class NoiseOptions(SensorOptions):
    bandwidth_hz: Hertz | None = Field(
        default=None, alias="bandwidth", gt=0, description="Else half the sample rate."
    )
    sensitivity: str = Field(
        default="", description="For the detection limit, such as 2 pF/mm; else it is measured."
    )
    sensitivity_steps: StepNames = Field(
        default=(), description="Where it is measured; else in the first steps that move."
    )


class _Rest(NamedTuple):
    step: Step
    motion: Paired
    first: int
    stop: int
    follows_a_move: bool = False

    @property
    def duration_s(self) -> float:
        return (self.stop - self.first) / self.motion.rate_hz


@dataclass(frozen=True, eq=False, kw_only=True)
class Noise(common.SensorResult):
    rows: Sequence[Row]
    floor: NoiseFloor  # this and the trace are of the noisiest rest
    trace: tuple[Floats, Floats]


def measure(run: Run, options: NoiseOptions, method: Method) -> Noise:
    setup = choose_setup(run, options)
    rests = _rests(run, options, setup)
    floors = {rest: floor for rest in rests if (floor := _floor(run, rest, options, setup))}
    if not floors:
        raise no_motion(setup, f"rests with {MIN_SAMPLES} or more samples of the signal")
    slope, near_rest = _sensitivity(run, options, setup)
    rows = {rest: _row(rest, floor, slope) for rest, floor in floors.items()}
    worst = max(floors, key=lambda rest: floors[rest].rms)
    floor, band = floors[worst], f"up to {floors[worst].bandwidth_hz:.3g} Hz"
    if _is_coarse(floor):
        band = f"{common.AT_MOST}, set by the recorder's resolution; {band}"
    elif floor.rms > floor.whole_rms and rows_per_sample(run, worst.step, setup.channel):
        band = f"{common.AT_MOST}, allowing for the import's resampling; {band}"
    drift = f"over {worst.duration_s:.3g} s"
    if abs(floor.drift_per_s) < 2 * floor.drift_se_per_s:
        drift += (
            f", in which noise alone gives ±{2 * 3600 * floor.drift_se_per_s:.2g} {setup.unit}/h"
        )
    whole_steps = [rest.step for rest in floors if rest.stop - rest.first == rest.motion.count]
    warnings = [*common.clipping_warning(whole_steps, setup), *_warnings(worst, floor, setup)]
    if near_rest < _MOSTLY:
        warnings.append(
            GradedWarning(
                f"its slope near rest is only {near_rest:.0%} of its sensitivity, so "
                "the detection limit is too good for a small stimulus.",
                "State the slope of the range that matters as the option 'sensitivity'.",
            )
        )
    return Noise(
        setup=setup,
        cells=rows[worst],
        remarks={"rms": band, _LIMIT: band, "drift_per_h": drift},
        warnings=warnings,
        rows=list(rows.values()),
        floor=floor,
        trace=_trace(worst),
    )


def _rests(run: Run, options: NoiseOptions, setup: SensorSetup) -> list[_Rest]:
    """One in each step that is named, else the run's best: before any move, or else the longest."""
    rests, has_moved = [], False
    for step in run.steps(options.steps):
        motion = pair(run, step, setup)
        if is_still(run, step, setup):
            rests.append(_Rest(step, motion, 0, motion.count, has_moved and not options.steps))
            continue
        # The first half of a hold is left to the sensor, to recover from the move.
        holds = [
            _Rest(step, motion, (start + stop) // 2 if start else 0, stop, has_moved or start > 0)
            for start, stop in motion.holds.tolist()
        ]
        rests += _best(holds)
        has_moved = True
    return rests if options.steps else _best(rests)


def _best(rests: Sequence[_Rest]) -> list[_Rest]:
    def merit(rest: _Rest) -> tuple[bool, float]:
        return rest.duration_s >= _LONG_ENOUGH_S and not rest.follows_a_move, rest.duration_s

    return [max(rests, key=merit)] if rests else []


def _floor(run: Run, rest: _Rest, options: NoiseOptions, setup: SensorSetup) -> NoiseFloor | None:
    def blocks() -> Iterator[Floats]:
        return rest.motion.blocks(rest.motion.raw_signal, rest.first, rest.stop)

    rate_hz, asked_hz = rest.motion.rate_hz, options.bandwidth_hz or math.inf
    if (floor := measure_noise(blocks, rate_hz, asked_hz)) is None:
        return None
    rows = rows_per_sample(run, rest.step, setup.channel)
    highest_hz = min(rate_hz if _is_coarse(floor) else floor.reading_hz, rate_hz * (rows or 1)) / 2
    shown = floor.frequencies_hz <= highest_hz
    floor = replace(floor, frequencies_hz=floor.frequencies_hz[shown], density=floor.density[shown])
    if asked_hz < highest_hz:
        return floor
    return replace(floor, rms=floor.whole_rms / (_BLENDED if rows else 1), bandwidth_hz=highest_hz)


def _sensitivity(
    run: Run, options: NoiseOptions, setup: SensorSetup
) -> tuple[float | Missing, float]:
    """With the share of it that holds near rest, which is NaN if that was not measured."""
    if options.sensitivity:
        try:
            number, unit = split_quantity(options.sensitivity)
            over, _, under = unit.rpartition("/")
            signal = conversion(over.strip(), setup.unit)[0] if over.strip() else 1.0
            return number * signal / conversion(under.strip(), setup.stimulus.unit)[0], math.nan
        except BadValueError as error:
            wanted = f"{setup.unit}/{setup.stimulus.unit}"
            raise NotMeasurableError(f"'sensitivity' must be in a unit like {wanted}") from error
    moving = (step.name for step in run.steps() if not is_still(run, step, setup))
    names = options.sensitivity_steps or tuple(islice(moving, 1))
    try:
        log = measure_cycles(run, run.steps(names), setup).before_failure().log
    except NotMeasurableError:
        return Missing(
            "the run gives no sensitivity: state it as the option 'sensitivity'"
        ), math.nan
    if not has_slope(log.sums[:, 0]):
        return NO_SLOPE, math.nan
    shares = [share_near_rest(own) for own in log.loops.values() if own.branches]
    return pool_sums(log.sums[:, 0]).slope, float(np.median(shares or [math.nan]))


def _is_coarse(floor: NoiseFloor) -> bool:
    return floor.whole_rms < floor.resolution / 2


def _row(rest: _Rest, floor: NoiseFloor, slope: float | Missing) -> dict[str, Cell]:
    rms: float | Missing = floor.rms
    drifts: list[float | Missing] = [3600 * floor.drift_per_s, 3600 * floor.drift_se_per_s]
    limited_by = "mains hum" if floor.mains_share > _MOSTLY else ""
    if math.isnan(floor.resolution):
        rms = Missing("the reading never changed, so the noise is below what the recorder resolves")
        drifts, limited_by = [Missing("the reading never changed")] * 2, "resolution"
    elif _is_coarse(floor):
        # Noise of up to half a step can hide within one, and averaging does not uncover it.
        rms, limited_by = floor.resolution / 2, "resolution"
    limit = rms if isinstance(rms, Missing) else slope
    if not isinstance(rms, Missing) and not isinstance(slope, Missing):
        limit = 3 * rms / abs(slope) if slope else Missing("the sensitivity is zero")
    return {
        "step": rest.step.name,
        "rms": rms,
        _LIMIT: limit,
        "drift_per_h": drifts[0],
        "drift_se_per_h": drifts[1],
        "bandwidth_hz": floor.bandwidth_hz,
        "duration_s": rest.duration_s,
        "sensitivity_per_{s}": slope,
        "limited_by": limited_by,
    }


def _warnings(rest: _Rest, floor: NoiseFloor, setup: SensorSetup) -> Iterator[GradedWarning]:
    if math.isnan(floor.resolution) or _is_coarse(floor):
        yield GradedWarning(
            "at rest it changes by less than the recorder resolves, so the recorder, and not the "
            "sensor, limits its noise and its detection limit.",
            "Use a smaller input range, or more gain.",
        )
    elif floor.mains_share > _MOSTLY:
        yield GradedWarning(
            f"{floor.mains_share:.0%} of its noise power is mains hum, which comes from the wiring "
            "and not from the sensor.",
            "Shield the leads, or give a 'bandwidth' under 50 Hz.",
        )
    if rest.duration_s < _LONG_ENOUGH_S:
        yield GradedWarning(
            f"its rest lasts only {rest.duration_s:.2g} s, so its slow noise is missed.",
            "Record a minute of rest.",
        )
    if rest.follows_a_move:
        yield GradedWarning(
            "its rest follows a move, so the drift includes its recovery from that.",
            "Record a rest before the first move.",
        )
    if np.isnan(rest.motion.extent.travel):
        finding = (
            "nothing records the stimulus, so it is taken on trust that the sensor was at rest."
        )
        yield GradedWarning(finding, grade="note")


def _trace(rest: _Rest) -> tuple[Floats, Floats]:
    pieces, done = [], 0
    for block in rest.motion.blocks(rest.motion.raw_signal, rest.first, rest.stop):
        pieces.append(plotting.thinned((done + np.arange(len(block))) / rest.motion.rate_hz, block))
        done += len(block)
    return plotting.thinned(*np.concatenate(pieces, axis=1))


def summarise(
    results: common.SensorResults[Noise], options: NoiseOptions, method: Method
) -> Section:
    by_batch, batch_figures, batch_headlines = side_by_side("noise", results, MERITS)
    note = (
        "The noise is that of the sensor and its recorder together. To tell them apart, record "
        "again with a fixed resistor or capacitor in the sensor's place."
    )
    caption = "The signal at rest, and the spectrum of what the drift's line leaves ({who})."
    return Section(
        "Noise",
        "A straight line through the signal at rest is its drift, and the rest is its noise. The "
        "detection limit is three times the rms, over the sensitivity. "
        + common.stimulus_sentence(results),
        [
            common.sensor_table(
                "noise", "Noise and drift", _COLUMNS, results, lambda r: r.rows, note
            ),
            *by_batch,
        ],
        [*batch_figures, *common.sensor_figures("noise", results, caption, _draw)],
        warnings=common.sensor_warnings(results),
        headlines=batch_headlines or common.sensor_headlines(results, MERITS[:2]),
        methods_sentence="Noise was the rms of the signal at rest about a straight line, up to "
        f"{results[0][1].floor.bandwidth_hz:.3g} Hz, and the detection limit three times that "
        "over the sensitivity.",
    )


def draw_spectrum(result: Noise, axes: "Axes") -> None:
    floor = result.floor
    axes.set(xlabel="Frequency (Hz)", ylabel=f"Noise density ({result.setup.unit}/√Hz)")
    if floor.density.any():
        axes.loglog(floor.frequencies_hz, floor.density, linewidth=0.8)
        low, high = axes.get_ylim()
        room = max(math.sqrt(30 * low / high), 1.0)  # else white noise would look wild
        axes.set_ylim(low / room, high * room)
        common.round_log_ticks(axes.yaxis)


def _draw(result: Noise, figure: "matplotlib.figure.Figure") -> None:
    trace, spectrum = figure.subplots(1, 2)
    plotting.plot_trace(trace, *result.trace, linewidth=0.5)
    trace.set(xlabel="Time at rest (s)", ylabel=result.signal_label)
    draw_spectrum(result, spectrum)


ANALYSIS = Analysis(NoiseOptions, measure, summarise, displaces=("breaths",))
