"""One run's sensitivity: over all its cycles, in each range, and under each condition."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from respbench.analysis.arrays import Floats, Indices
from respbench.analysis.cycling import alike
from respbench.analysis.descriptive import known_mean, known_sd
from respbench.analysis.lines import LineSums, pool_sums
from respbench.analysis.loops import Loop, hysteresis, mean_loop, nonlinearity
from respbench.analysis.uncertainty import Budget
from respbench.analysis.waveform import INTEGRATED_KINDS
from respbench.config.errors import BadValueError, suggest
from respbench.config.quantities import conversion, convert, is_convertible, split_quantity
from respbench.config.schema import Millimetres, Names
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run
from respbench.reports.model import Cell, GradedWarning, Method, Missing, Row, number_or_missing
from respbench.sections.common.budget import budget_cells
from respbench.sections.common.cycles import (
    NO_SLOPE,
    Cycled,
    cycle_warnings,
    has_slope,
    measure_cycles,
)
from respbench.sections.common.sensor_results import (
    SensorResult,
    clipping_warning,
    commanded_warning,
    wild_warning,
)
from respbench.sections.common.specimens import gauge_length_mm
from respbench.sections.common.stimulus import (
    SensorOptions,
    SensorSetup,
    choose_setup,
    is_whole_value,
)
from respbench.sections.sensitivity.budget import slope_budget

SLOPE, UNCERTAINTY = "sensitivity_per_{s}", "sensitivity_uncertainty_per_{s}"
_MEASURED = ("speed", "travel")
_MAX_LEVELS = 40
_POOR_R2 = 0.8
_DIFFERENT = 0.1
_FLAT = "the signal never changes"


def _are_edges(texts: tuple[str, ...]) -> tuple[str, ...]:
    if len(texts) == 1 or not all(split_quantity(text).unit for text in texts):
        remedy = "Give every edge with its unit, as in [0 mm, 4 mm, 12 mm] or [0 %, 10 %, 30 %]."
        raise BadValueError("a range lies between two edges", remedy)
    return texts


GaugeLength = Annotated[
    Millimetres | None,
    Field(alias="gauge_length", gt=0, description="Else the specimen's, else the channel's."),
]
Edges = Annotated[
    Names,
    AfterValidator(_are_edges),
    Field(description="Edges of ranges that each get a slope, in the stimulus's unit or % strain."),
]


class SensitivityOptions(SensorOptions):
    gauge_length_mm: GaugeLength = None
    ranges: Edges = ()
    rest_position_mm: Millimetres = Field(
        default=0.0, alias="rest_position", description="Where the sensor is just unstrained."
    )
    by: Names = Field(
        default=(), description="speed, travel or settings to compare; else all that vary."
    )
    position_resolution_mm: Millimetres | None = Field(
        default=None,
        alias="position_resolution",
        ge=0,
        description="To what the positions were read, if they were set by hand and typed.",
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Sensitivity(SensorResult):
    line: LineSums
    loop: Loop  # the mean one
    shown: Sequence[tuple[Floats, Floats, Floats]]  # time, stimulus and signal of a few cycles
    budget: Budget
    ranges: Sequence[tuple[float, float, LineSums]]
    range_rows: Sequence[Row]
    condition_rows: Sequence[Row]
    cycles: Mapping[str, Floats]


@dataclass(frozen=True)
class _Gauge:
    """What turns a slope into a gauge factor."""

    rest: float  # the stimulus at which the sensor is unstrained
    length: float | Missing  # the stimulus that makes a strain of one

    def factor(self, slope: float, at_rest: float) -> float | Missing:
        if isinstance(self.length, Missing):
            return self.length
        if not at_rest > 0:
            return Missing(
                "the line is not above zero at rest: give the first range under 'ranges'"
            )
        return number_or_missing(slope * self.length / at_rest, "it has no slope")


def measure(run: Run, options: SensitivityOptions, method: Method) -> Sensitivity:
    setup, steps = choose_setup(run, options), run.steps(options.steps)
    length_mm = gauge_length_mm(run, setup.channel, options.gauge_length_mm)
    edges = sorted({_edge(text, setup, length_mm, options) for text in options.ranges})
    every = measure_cycles(run, steps, setup, edges)
    cycled = every.before_failure()
    log, gauge = cycled.log, _gauge(run, cycled, setup, length_mm, options)
    line, loop = pool_sums(log.sums[:, 0]), _mean_loop(cycled, list(log.loops))
    budget = slope_budget(run, steps[0], setup, cycled, options.position_resolution_mm)
    cells = _cells(cycled, np.arange(len(log)), gauge) | budget_cells(budget)
    cells[UNCERTAINTY] = number_or_missing(budget.expanded, "nothing says how uncertain it is")
    ranges = [(*own, pool_sums(log.sums[:, i + 1])) for i, own in enumerate(pairwise(edges))]
    by = [
        {"by": name, "value": value, "value_unit": unit} | _cells(every, own, gauge)
        for name in options.by or _varying(every)
        for value, unit, own in _levels(every, name, setup.stimulus.unit)
    ]
    warnings = [*clipping_warning(steps, setup), *cycle_warnings(every)]
    warnings += wild_warning(run, steps, setup)
    warnings += [] if cycled.is_static else commanded_warning(setup)
    warnings += [*_unknown(options.by, every), *_warnings(setup, cycled, by)]
    if (
        isinstance(cells["gauge_factor"], float)
        and abs(loop.stimulus[0] - gauge.rest) > loop.travel
    ):
        finding = f"the gauge factor takes {gauge.rest:g} as rest, which is far from every cycle."
        warnings.append(GradedWarning(finding, "Give 'rest_position' if the zero is elsewhere."))
    return Sensitivity(
        setup=setup,
        cells=cells,
        remarks=_remarks(cycled, cells, budget, setup),
        warnings=warnings,
        line=line,
        loop=loop,
        shown=list(log.shown.values()),
        budget=budget,
        ranges=ranges,
        range_rows=list(_range_rows(ranges, gauge)),
        condition_rows=by,
        cycles={name: getattr(every.log, name) for name in ("start_s", "travel", "span")}
        | {"slope": np.array([LineSums(*own).slope for own in every.log.sums[:, 0].tolist()])},
    )


def _edge(
    text: str, setup: SensorSetup, length_mm: float | None, options: SensitivityOptions
) -> float:
    number, unit = split_quantity(text)
    if unit == "%" and setup.stimulus.unit == "mm":
        if length_mm is None:
            raise NotMeasurableError("'ranges' in % strain need a 'gauge_length'")
        return options.rest_position_mm + number / 100 * length_mm
    try:
        return convert(number, unit, setup.stimulus.unit)
    except BadValueError as error:
        raise NotMeasurableError(f"'ranges': {error}") from error


def _gauge(
    run: Run,
    cycled: Cycled,
    setup: SensorSetup,
    length_mm: float | None,
    options: SensitivityOptions,
) -> _Gauge:
    stimulus, log = setup.stimulus, cycled.log
    length: float | Missing = length_mm or Missing("no 'gauge_length' was given")
    if stimulus.unit != "mm":
        length = Missing("the stimulus is not a length")
        if stimulus.kind == "position" and is_convertible(stimulus.unit, "%"):
            length = 100 / conversion(stimulus.unit, "%")[0]
    at_rest = float(np.nanmin(log.at_rest)) if np.nanmin(log.least) > 0 else 0.0
    if not (
        isinstance(length, Missing) or is_whole_value(run, setup, at_rest, known_mean(log.span))
    ):
        length = Missing("the signal comes to zero, so it holds a change and not the whole value")
    return _Gauge(options.rest_position_mm if stimulus.unit == "mm" else 0.0, length)


def _mean_loop(cycled: Cycled, chosen: Sequence[int]) -> Loop:
    """Weighted by its samples, as the line is."""
    own = _of_main_travel(cycled, np.array(chosen))
    return mean_loop([cycled.log.loops[i] for i in own], cycled.log.sums[own, 0, 0])


def _of_main_travel(cycled: Cycled, chosen: Indices) -> Indices:
    """The cycles of the travel that weighs most in the fit. Loops of two sizes have no mean."""
    travels = cycled.log.travel[chosen]
    return chosen[max(alike(travels), key=lambda own: np.sum(travels[own] ** 2))]


def _cells(cycled: Cycled, chosen: Indices, gauge: _Gauge) -> dict[str, Cell]:
    log = cycled.log
    chosen = chosen[log.is_known[chosen]]
    line, spans = pool_sums(log.sums[chosen, 0]), log.span[_of_main_travel(cycled, chosen)]
    loops = {i: log.loops[i] for i in chosen.tolist() if i in log.loops}
    bow: float | Missing = Missing("the stimulus was seen only at its two ends")
    if curved := [i for i, loop in loops.items() if loop.branches]:
        bow = number_or_missing(100 * nonlinearity(_mean_loop(cycled, curved), line), _FLAT)
    gap: float | Missing = Missing("it was not both loaded and unloaded gradually")
    if closed := [i for i, loop in loops.items() if loop.branches == 2]:
        later = [loops[i] for i in closed if i or len(closed) == 1]
        gap = number_or_missing(100 * float(np.median(hysteresis(later))), _FLAT)
    scatter: float | Missing = Missing("it takes two or more cycles of one travel")
    if len(spans) > 1:
        scatter = 100 * known_sd(spans) / known_mean(spans) if spans.any() else Missing(_FLAT)
    factor = gauge.factor(line.slope, float(line.at(gauge.rest)))
    if line.yy and not has_slope(log.sums[chosen, 0]):
        factor = gap = bow = scatter = NO_SLOPE
    return {
        "cycles": 0 if cycled.is_ramp else len(chosen),
        "travel_{s}": known_mean(log.travel[chosen]),
        "speed_{s}_per_s": number_or_missing(known_mean(log.speed[chosen]), "it was read at rest"),
        SLOPE: line.slope,
        "gauge_factor": factor,
        "r2": number_or_missing(line.r2, _FLAT),
        "hysteresis_percent": gap,
        "nonlinearity_percent": bow,
        "repeatability_percent": scatter,
    }


def _range_rows(ranges: Sequence[tuple[float, float, LineSums]], gauge: _Gauge) -> Iterator[Row]:
    """Every gauge factor is over the one value at rest, that of the range nearest to rest."""
    fitted = [line for *_, line in ranges if not math.isnan(line.slope)]
    nearest = min(fitted, key=lambda line: abs(line.mean_x - gauge.rest), default=LineSums())
    for low, high, line in ranges:
        yield {
            "from_{s}": low,
            "to_{s}": high,
            SLOPE: number_or_missing(line.slope, "the stimulus did not move within this range"),
            "gauge_factor": gauge.factor(line.slope, float(nearest.at(gauge.rest))),
            "r2": number_or_missing(line.r2, "nothing changed within this range"),
        }


def _settings(cycled: Cycled) -> list[str]:
    return list(dict.fromkeys(name for own in cycled.conditions for name in own))


def _varying(cycled: Cycled) -> list[str]:
    names = (*_MEASURED, *_settings(cycled))
    return [name for name in names if 1 < len(_levels(cycled, name, "")) <= _MAX_LEVELS]


def _levels(cycled: Cycled, name: str, unit: str) -> list[tuple[float | str, str, Indices]]:
    """Each value that a condition takes, with its unit and its cycles."""
    log = cycled.log
    if name in _MEASURED:
        values, unit = (log.speed, f"{unit}/s") if name == "speed" else (log.travel, unit)
        return [(known_mean(values[own]), unit, own) for own in alike(values)]
    found: dict[tuple[float | str, str], list[int]] = {}
    for i in np.flatnonzero(log.is_known).tolist():
        if setting := cycled.conditions[i].get(name):
            found.setdefault(setting, []).append(i)
    return [(*setting, np.array(own)) for setting, own in found.items()]


def _unknown(names: Sequence[str], cycled: Cycled) -> Iterator[GradedWarning]:
    known = [*_MEASURED, *_settings(cycled)]
    for name in names:
        if name not in known:
            yield GradedWarning(f"no cycle has a setting '{name}'.", suggest(name, known))


def _warnings(setup: SensorSetup, cycled: Cycled, by: Sequence[Row]) -> Iterator[GradedWarning]:
    line = pool_sums(cycled.log.sums[:, 0])
    if setup.kind in INTEGRATED_KINDS:
        yield GradedWarning(
            f"it is of kind {setup.kind}, so it follows speed, and a slope on "
            f"{setup.stimulus.name.lower()} says little about it.",
            "Use frequency_response for its gain.",
        )
    elif line.yy and not has_slope(cycled.log.sums[:, 0]):
        yield GradedWarning(
            f"{NO_SLOPE.reason}, so its sensitivity cannot be told from zero.",
            "Look at the loops, and check the wiring and the channel's name.",
            "grave",
        )
    elif not line.r2 >= _POOR_R2:
        explained = f"a line explains only {line.r2:.0%} of its variance" if line.yy else _FLAT
        yield GradedWarning(
            f"{explained}, so one sensitivity describes it poorly.",
            "Look at the loops. Give 'ranges' if it has several slopes.",
        )
    for name in dict.fromkeys(row["by"] for row in by):
        slopes = np.array([row[SLOPE] for row in by if row["by"] == name], np.float64)
        if np.ptp(slopes) > _DIFFERENT * abs(line.slope):
            yield GradedWarning(
                f"its sensitivity goes from {slopes.min():.3g} to {slopes.max():.3g} "
                f"{setup.unit}/{setup.stimulus.unit} with {name}, and the main figure pools them.",
                "Quote the figure for each condition, or choose one by 'steps'.",
            )


def _remarks(cycled: Cycled, cells: Row, budget: Budget, setup: SensorSetup) -> dict[str, str]:
    unit, speed = setup.stimulus.unit, cells["speed_{s}_per_s"]
    lacking = ", without the accuracies that were not stated" if budget.not_stated else ""
    pace = "read at rest" if isinstance(speed, Missing) else f"at {speed:.3g} {unit}/s"
    if len(alike(cycled.log.speed)) > 1:
        pace = "at several speeds"
    main = _of_main_travel(cycled, np.flatnonzero(cycled.log.is_known))
    of_main = f"over {len(main)} cycles of {known_mean(cycled.log.travel[main]):.3g} {unit}"
    return {
        "nonlinearity_percent": of_main if len(main) < cycled.log.is_known.sum() > 1 else "",
        SLOPE: f"over {cells['travel_{s}']:.3g} {unit}",
        UNCERTAINTY: f"95% coverage{lacking}",
        "hysteresis_percent": pace + (", in the first cycle" if cells["cycles"] == 1 else ""),
        "repeatability_percent": of_main,
    }
