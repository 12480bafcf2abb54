"""What the sections of a datasheet share: their results, tables, headlines and warnings.

A column's name may hold {s}, and its unit {u}, which stand for the stimulus's unit.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np

from respbench.analysis.arrays import Floats
from respbench.dataset.facts import RunFacts
from respbench.dataset.runs import Run, Step
from respbench.reports import plotting
from respbench.reports.long_rows import LongRows
from respbench.reports.model import (
    Cell,
    Column,
    Figure,
    GradedWarning,
    Headline,
    Missing,
    Row,
    Table,
    graded,
)
from respbench.sections.common.bench import MAX_RUNS_DRAWN, run_suffix
from respbench.sections.common.conditions import CHANNEL, RUN
from respbench.sections.common.labels import some_of
from respbench.sections.common.stimulus import SensorSetup, Stimulus, clipped_share, pair

if TYPE_CHECKING:
    import matplotlib.figure
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_CLIPPED = 1e-4  # of the samples
COMPACT_LEGEND: dict[str, Any] = {"handlelength": 1.3, "handletextpad": 0.4, "columnspacing": 1}
COMPACT_LEGEND |= {"labelspacing": 0.2, "borderaxespad": 0}
AT_MOST = "an upper bound"
SPECIMEN = Column("specimen", "Specimen", meaning="The name that the run gave its specimen.")
BATCH = Column("batch", "Batch", meaning="The specimen's fact of that name.")
UNIT = Column("unit", "Unit", meaning="The channel's unit.")
_STIMULUS_UNIT = Column("stimulus_unit", "Stimulus in", meaning="The stimulus's unit.")
_CYCLE_COLUMNS = (
    Column("cycle", "Cycle", meaning="Its number, from 1."),
    Column("start_s", "Start", "s", meaning="When it leaves rest, on its archive's time axis."),
    Column("travel", "Travel", meaning="How far the stimulus goes.", unit_column="stimulus_unit"),
)
_POSITION = Stimulus("", "position", "mm", "")


@dataclass(frozen=True, eq=False, kw_only=True)
class SensorResult:
    setup: SensorSetup
    cells: Row  # its figures for the whole run
    remarks: Mapping[str, str] = field(default_factory=dict)  # what must be said beside a cell
    warnings: Sequence[GradedWarning] = ()

    @property
    def signal_label(self) -> str:
        return plotting.axis_label(self.setup.channel, self.setup.unit)

    @property
    def stimulus_label(self) -> str:
        return plotting.axis_label(self.setup.stimulus.name, self.setup.stimulus.unit)

    def unit_of(self, column: Column) -> str:
        own = self.setup.unit if column.unit_column else ""
        return own + column.unit.format(u=self.setup.stimulus.unit)

    def is_bound(self, column: Column) -> bool:
        return self.remarks.get(column.name, "").startswith(AT_MOST)

    def name_of(self, column: Column) -> str:
        return column.name.format(s=self.setup.stimulus.suffix)


ItsResult = TypeVar("ItsResult", bound=SensorResult)
SensorResults = Sequence[tuple[RunFacts, ItsResult]]


def batch_of(facts: RunFacts) -> str:
    return facts.specimen_facts.get("batch", "")


def who(facts: RunFacts, result: SensorResult) -> dict[str, Cell]:
    return {
        "run": facts.number,
        "specimen": facts.specimen,
        "batch": batch_of(facts),
        "channel": result.setup.channel,
        "unit": result.setup.unit,
        "stimulus_unit": result.setup.stimulus.unit,
    }


def label_columns(results: SensorResults[ItsResult]) -> list[Column]:
    named = (c for c in (SPECIMEN, BATCH) if any(who(*own)[c.name] for own in results))
    return [RUN, *named, CHANNEL]


def sensor_table(
    name: str,
    title: str,
    columns: Sequence[Column],
    results: SensorResults[ItsResult],
    rows_of: Callable[[ItsResult], Iterable[Row]] = lambda result: [result.cells],
    note: str = "",
    role: Literal["key", "detail", "data"] = "key",
) -> Table:
    """Columns in millimetres are always there. Those of any other stimulus join them."""
    stimuli = {own.suffix: own for own in (_POSITION, *(r.setup.stimulus for _, r in results))}
    made = {
        column.name.format(s=suffix): replace(
            column, name=column.name.format(s=suffix), unit=column.unit.format(u=stimulus.unit)
        )
        for column in columns
        for suffix, stimulus in stimuli.items()
    }
    rows = []
    for facts, result in sorted(results, key=lambda own: (batch_of(own[0]), own[0].specimen)):
        stimulus = result.setup.stimulus
        others = dict.fromkeys(made, Missing(f"the stimulus is in {stimulus.unit}"))
        for row in rows_of(result):
            own = {key.format(s=stimulus.suffix): cell for key, cell in row.items()}
            rows.append(who(facts, result) | others | own)
    units = [UNIT] * any(column.unit_column for column in columns)
    units += [_STIMULUS_UNIT] * ("unit" in stimuli)
    return Table(name, title, [*label_columns(results), *made.values(), *units], rows, note, role)


def cycles_table(
    name: str,
    columns: Sequence[Column],
    results: SensorResults[ItsResult],
    arrays_of: Callable[[ItsResult], Mapping[str, Floats]],
) -> Table:
    """A row for each cycle, with its start and its travel before the given columns."""
    rows = LongRows()
    for facts, result in results:
        arrays = arrays_of(result)
        reasons = dict.fromkeys(arrays, "samples are missing")
        reasons["start_s"] = "the readings were taken one at a time"
        rows.add(
            who(facts, result), {"cycle": np.arange(len(arrays["travel"])) + 1, **arrays}, reasons
        )
    every = [*label_columns(results), *_CYCLE_COLUMNS, *columns, UNIT, _STIMULUS_UNIT]
    return Table(name, "Every cycle", every, rows, role="data")


def legend_above(axes: "Axes") -> None:
    """In room that is made for it over the data, which it then cannot hide."""
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.2 * (high - low))
    axes.legend(loc="upper left", ncols=2, **COMPACT_LEGEND)


def round_log_ticks(axis: "Axis") -> None:
    """At 1, 2 and 5, where a logarithmic axis is too short for its powers of ten to be enough."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    if 4 * low < high < 300 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(ticker.NullFormatter())


def run_label(facts: RunFacts, result: SensorResult, run_count: int) -> str:
    name = facts.label if facts.specimen or run_count > 1 else ""
    return f"{name}, {result.setup.channel}" if name else result.setup.channel


def sensor_figures(
    name: str,
    results: SensorResults[ItsResult],
    caption: str,
    draw: Callable[[ItsResult, "matplotlib.figure.Figure"], None],
    size_in: tuple[float, float] = (7.0, 2.9),
    *,
    key: bool = True,
) -> list[Figure]:
    """One for each of the first runs. The caption may hold {who}."""
    return [
        Figure(
            f"{name}_{result.setup.channel}{run_suffix(facts, len(results))}",
            caption.replace("{who}", run_label(facts, result, len(results))),
            partial(draw, result),
            size_in,
            key=key and len(results) == 1,
        )
        for facts, result in results[:MAX_RUNS_DRAWN]
    ]


def sensor_warnings(results: SensorResults[ItsResult]) -> list[GradedWarning]:
    return [
        graded(warning, about=run_label(facts, result, len(results)))
        for facts, result in results
        for warning in result.warnings
    ]


def sensor_headlines(results: SensorResults[ItsResult], merits: Sequence[Column]) -> list[Headline]:
    """Only for one run: several are set side by side instead."""
    (_, result), *others = results
    return [
        Headline(
            column.heading + (", at most" * result.is_bound(column)),
            value,
            result.unit_of(column),
        )
        for column in merits
        if not others and isinstance(value := result.cells[column.name], float)
    ]


def stimulus_sentence(results: SensorResults[ItsResult]) -> str:
    return f"The stimulus is {some_of(r.setup.stimulus.description for _, r in results)}."


def clipping_warning(steps: Sequence[Step], setup: SensorSetup) -> Iterator[GradedWarning]:
    if clipped := [step.name for step in steps if clipped_share(step, setup.channel) > _CLIPPED]:
        yield GradedWarning(
            f"it reaches the limit of its input in {some_of(clipped)}, so the recorder, and not "
            "the sensor, shapes these figures.",
            "Widen the input's range, or lower the gain, and record again.",
            "grave",
        )


def wild_warning(run: Run, steps: Sequence[Step], setup: SensorSetup) -> Iterator[GradedWarning]:
    motions = [pair(run, step, setup) for step in steps]
    for name, count in (
        (setup.channel, sum(len(own.wild_signal) for own in motions)),
        (setup.stimulus.channel, sum(len(own.wild_stimulus) for own in motions)),
    ):
        if count:
            yield GradedWarning(
                f"'{name}' leaps far off its trace and straight back in {count} "
                f"place{'s' * (count > 1)}. Only the noise counts those readings.",
                "Look for a loose contact. If the sensor itself leaps, say so with its figures.",
            )


def commanded_warning(setup: SensorSetup) -> Iterator[GradedWarning]:
    if setup.stimulus.origin == "commanded":
        yield GradedWarning(
            "the position was not measured, so the stimulus is the motion that was commanded. "
            "The stage's own lag, clock and lost motion count as the sensor's.",
            "Record the position, from the stage or from a transducer.",
        )
