"""What the circumference analysis measures, and its tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from respbench.analysis.arrays import Floats
from respbench.analysis.belt_line import BeltLine
from respbench.analysis.uncertainty import Budget
from respbench.dataset.facts import RunFacts
from respbench.reports.model import Cell, Column, Method, Missing, Row, Table, number_or_missing
from respbench.sections.common import bench
from respbench.sections.common.budget import COVERAGE_FACTOR, NOT_STATED, budget_cells, budget_table
from respbench.sections.common.conditions import (
    CHANNEL,
    DISPLACEMENT,
    LOAD,
    RATE,
    RUN,
    STEP,
    Condition,
)

_VOLT_SECONDS = "V·s"
_UNIT = Column("unit", "Unit", meaning="That of the integral, or of the rise.")
_NO_TAPE = "there is no tape reading (the answer 'circumference')"


@dataclass(frozen=True)
class Point:
    """One step: its strokes beside the tape."""

    number: int
    step: str
    condition: Condition
    found: bench.StepStrokes | Missing
    measured_mm: float | None

    @property
    def label(self) -> str:
        return self.condition.motion or self.step

    @property
    def fault(self) -> str:
        if isinstance(self.found, Missing):
            return self.found.reason
        return _NO_TAPE if self.measured_mm is None else ""

    @property
    def is_complete(self) -> bool:
        return not self.fault

    @property
    def integral(self) -> float:
        return math.nan if isinstance(self.found, Missing) else self.found.strokes.mean

    @property
    def breaths(self) -> int:
        return 0 if isinstance(self.found, Missing) else len(self.found.strokes)

    @property
    def integral_se(self) -> float:
        if isinstance(self.found, Missing):
            return math.nan
        return self.found.strokes.sd / math.sqrt(self.breaths)

    @property
    def inspiration_s(self) -> float:
        if isinstance(self.found, Missing):
            return math.nan
        return float((self.found.strokes.peak_s - self.found.strokes.onset_s).mean())


@dataclass(frozen=True)
class StrokeExcerpt:
    """A few cycles of a step, ready to draw."""

    title: str
    unit: str
    times_s: Floats
    samples: Floats
    onset_s: Floats
    peak_s: Floats


@dataclass(frozen=True)
class Calibrated:
    channel: str
    unit: str  # of the integral, or of the rise of a signal that is not integrated
    line: BeltLine
    budget: Budget  # of R
    fitted: Sequence[Point]
    tested: Sequence[Point]
    excerpts: Sequence[StrokeExcerpt]

    @property
    def is_in_volt_seconds(self) -> bool:
        return self.unit == _VOLT_SECONDS

    @property
    def is_integral(self) -> bool:
        return self.unit.endswith("·s")

    @property
    def r_unit(self) -> str:
        return f"cm/{_as_divisor(self.unit)}"

    @property
    def size_name(self) -> str:
        return "Integral" if self.is_integral else "Rise"

    @property
    def loads_ohm(self) -> list[float | None]:
        return list(dict.fromkeys(p.condition.load_ohm for p in self.fitted if p.is_complete))

    def was_seen(self, point: Point) -> bool:
        """Whether the fit saw this step, or another of the same motion and load."""
        known = point.condition.displacement_mm is not None
        return any(
            other.number == point.number or (known and other.condition == point.condition)
            for other in self.fitted
            if other.is_complete
        )

    def judged(self, method: Method) -> list[Point]:
        return [p for p in self.tested if method == "published" or not self.was_seen(p)]

    def calculated_mm(self, point: Point) -> float | Missing:
        return number_or_missing(float(self.line.circumference_mm(point.integral)), point.fault)

    def error_mm(self, point: Point) -> float | Missing:
        calculated = self.calculated_mm(point)
        if isinstance(calculated, Missing) or point.measured_mm is None:
            return Missing(point.fault)
        return calculated - point.measured_mm

    def largest_error_mm(self, method: Method) -> float | Missing:
        """Over every tested row: one that the fit saw may spoil it, but cannot make it alone."""
        if not self.judged(method):
            return Missing("no step that the fit did not see was tested")
        return bench.largest_error([self.error_mm(point) for point in self.tested])


Results = Sequence[tuple[RunFacts, Calibrated]]


def tables(results: Results, method: Method, tape_resolution_mm: float) -> list[Table]:
    made = [_calibration(results, tape_resolution_mm), _budgets(results), _points(results)]
    if any(result.tested for _, result in results):
        made += [_accuracy(results), _summary(results, method)]
    return made


def _sized(result: Calibrated, name: str) -> str:
    """Only a voltage that is integrated has the columns in V·s. Others name their own unit."""
    if result.is_in_volt_seconds:
        return name
    return name.replace("per_v_s", "per_unit").replace("integral", "rise").removesuffix("_v_s")


def _table_rows(results: Results, rows: Sequence[Sequence[Row]]) -> list[Row]:
    return [
        {
            "run": facts.number,
            "channel": result.channel,
            "unit": result.unit,
            **{_sized(result, name): cell for name, cell in row.items()},
        }
        for (facts, result), own in zip(results, rows, strict=True)
        for row in own
    ]


def _columns(results: Results, *columns: Column) -> list[Column]:
    """A column's heading and unit may hold {size}, {unit} and {r}, which is R's unit."""
    made = {
        _sized(result, column.name): replace(
            column,
            name=_sized(result, column.name),
            heading=column.heading.format(size=result.size_name),
            unit=column.unit.format(unit=result.unit, r=result.r_unit),
        )
        for column in columns
        for _, result in results
    }
    is_plain = all(result.is_in_volt_seconds for _, result in results)
    return [RUN, CHANNEL, *made.values(), *([] if is_plain else [_UNIT])]


def _calibration(results: Results, tape_resolution_mm: float) -> Table:
    columns = _columns(
        results,
        LOAD,
        Column("n", "Points", meaning="The steps that the line was fitted to."),
        Column("r_cm_per_v_s", "R", "{r}", "#.4g", "The line's slope."),
        Column(
            "r_uncertainty_cm_per_v_s",
            "Uncertainty of R",
            "{r}",
            "#.2g",
            "Expanded to 95% coverage, from all the sources in the budget.",
        ),
        Column("r_se_cm_per_v_s", "SE of R", "{r}", "#.2g", "From scatter and rounding alone."),
        Column("c0_v_s", "C0", "{unit}", "#.3g", "What the belt loses in each inspiration."),
        Column("c0_se_v_s", "SE of C0", "{unit}", "#.2g", "From scatter and rounding alone."),
        *(COVERAGE_FACTOR, NOT_STATED),
    )
    note = (
        "Standard errors (SE) are carried through from the breath-to-breath scatter and the "
        f"tape's resolution of {tape_resolution_mm:g} mm. "
    ) + (
        "Two points leave no residuals, so they say nothing of whether the response is straight."
        if any(result.line.points == 2 for _, result in results)
        else "Where the residuals imply larger ones, those are given."
    )
    rows = _table_rows(results, [[_calibration_row(result)] for _, result in results])
    return Table("calibration", "Calibration", columns, rows, note, "key")


def _calibration_row(result: Calibrated) -> Row:
    line, one_breath = result.line, "a fitted step has only one inspiration"
    load = next(point.condition.load for point in result.fitted if point.is_complete)
    return {
        "load_ohm": load if len(result.loads_ohm) == 1 else Missing("the fit mixes loads"),
        "n": line.points,
        "r_cm_per_v_s": line.r_cm,
        "r_se_cm_per_v_s": number_or_missing(line.r_se_cm, one_breath),
        "c0_v_s": line.c0,
        "c0_se_v_s": number_or_missing(line.c0_se, one_breath),
        "r_uncertainty_cm_per_v_s": result.budget.expanded,
        **budget_cells(result.budget),
    }


def _budgets(results: Results) -> Table:
    return budget_table(
        ({"run": facts.number, "channel": result.channel}, "R", result.r_unit, result.budget)
        for facts, result in results
    )


_POINT_COLUMNS = (
    STEP,
    DISPLACEMENT,
    RATE,
    Column("n", "n", meaning="The inspirations that were measured."),
    Column("integral_v_s", "{size}", "{unit}", "#.4g", "The mean size of an inspiration."),
)
_TAPE = Column("measured_mm", "Tape", "mm", ".1f", "The change in circumference, as typed.")


def _point_row(result: Calibrated, point: Point) -> Row:
    found = point.found
    row: dict[str, Cell] = {"step": point.step, **point.condition.motion_cells()}
    if isinstance(found, Missing):
        row |= {"n": found, "integral_v_s": found, "integral_sd_v_s": found}
    else:
        row["n"], row["integral_v_s"] = point.breaths, point.integral
        row["integral_sd_v_s"] = number_or_missing(found.strokes.sd, "one breath has no spread")
    return row | {
        "measured_mm": number_or_missing(point.measured_mm, _NO_TAPE),
        "calculated_mm": result.calculated_mm(point),
        "error_mm": result.error_mm(point),
        "in_fit": result.was_seen(point),
    }


def _points(results: Results) -> Table:
    spread = Column("integral_sd_v_s", "SD", "{unit}", "#.2g", "Between the inspirations.")
    rows = [[_point_row(result, point) for point in result.fitted] for _, result in results]
    return Table(
        "calibration_points",
        "Steps that the line was fitted to",
        _columns(results, *_POINT_COLUMNS, spread, _TAPE),
        _table_rows(results, rows),
        "The mean and SD of n inspirations.",
    )


def _accuracy(results: Results) -> Table:
    columns = _columns(
        results,
        *_POINT_COLUMNS,
        _TAPE,
        Column("calculated_mm", "Belt", "mm", ".2f", "The change that the line gives."),
        Column("error_mm", "Error", "mm", "+.2f", "The belt's less the tape's."),
        Column("in_fit", "In fit", meaning="Yes if the fit saw this motion and load."),
    )
    rows = [[_point_row(result, point) for point in result.tested] for _, result in results]
    return Table(
        "circumference_accuracy",
        "Circumference accuracy",
        columns,
        _table_rows(results, rows),
        "Each row is the mean of n inspirations. In fit: the line was fitted to this step, or to "
        "one of the same motion and load.",
        "key" if len(results) == 1 else "detail",
    )


def _summary(results: Results, method: Method) -> Table:
    rows: list[Row] = []
    for facts, result in results:
        errors = [result.error_mm(point) for point in result.judged(method)]
        cells = bench.error_cells("mm", errors, result.largest_error_mm(method))
        rows.append({"run": facts.number, "channel": result.channel, **cells})
    columns = [RUN, CHANNEL, *bench.error_columns("mm", "mm", 2)]
    over = "all rows" if method == "published" else "the rows that the fit did not see"
    return Table("circumference_summary", f"Error over {over}", columns, rows, role="key")


def _as_divisor(unit: str) -> str:
    return unit if unit.isalpha() else f"({unit})"
