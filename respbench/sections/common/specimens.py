"""Specimens side by side: each figure's mean and SD in each batch."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from respbench.analysis.descriptive import known_mean, known_sd
from respbench.config.errors import BadValueError
from respbench.config.quantities import conversion, is_convertible, parse_quantity
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run
from respbench.reports import plotting
from respbench.reports.model import Cell, Column, Figure, Headline, Row, Table, number_or_missing
from respbench.sections.common.conditions import CHANNEL, read_property
from respbench.sections.common.sensor_results import (
    AT_MOST,
    BATCH,
    ItsResult,
    SensorResults,
    batch_of,
)

if TYPE_CHECKING:
    import matplotlib.figure

QUANTITY = Column("quantity", "Column", meaning="The figure's name in its analysis's own table.")
FIGURE = Column("figure", "Figure", meaning="The figure's name for people.")
FIGURE_UNIT = Column("unit", "Unit", meaning="The figure's unit.")
_PANELS_IN_A_ROW, _MAX_HEADLINES = 5, 6
_COLUMNS = (
    *(CHANNEL, FIGURE, BATCH),
    Column("specimens", "Specimens", meaning="How many specimens gave this figure."),
    Column("mean", "Mean", meaning="Over the specimens, each counted once.", unit_column="unit"),
    Column("sd", "SD", digits=".2g", meaning="Between the specimens.", unit_column="unit"),
    Column("cv_percent", "CV", "%", ".1f", "The SD over the size of the mean."),
    Column("remark", "Remark", meaning="What the mean leaves out, or why it is only a bound."),
    *(FIGURE_UNIT, QUANTITY),
)


@dataclass
class _ComparedFigure:
    """One figure in one unit: by batch and then by specimen, its value in each run."""

    name: str
    heading: str
    unit: str
    batches: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    bounded: set[str] = field(default_factory=set)

    def values(self, batch: str) -> list[float]:
        return [known_mean(own) for own in self.batches[batch].values()]


def gauge_length_mm(run: Run, channel: str, option_mm: float | None) -> float | None:
    """The option, else the specimen's fact, else the channel's property."""
    if option_mm:
        return option_mm
    try:
        fact = run.facts.specimen_facts.get("gauge_length")
        found = parse_quantity(fact, "mm") if fact else None
    except BadValueError as error:
        raise NotMeasurableError(f"the specimen's 'gauge_length': {error}") from error
    if found is None:
        found = read_property(run, channel, "gauge_length", partial(parse_quantity, unit="mm"))
    if found is not None and found <= 0:
        raise NotMeasurableError("'gauge_length' must be above zero")
    return found


def side_by_side(
    name: str, results: SensorResults[ItsResult], merits: Sequence[Column]
) -> tuple[list[Table], list[Figure], list[Headline]]:
    """Nothing unless several specimens are named. Runs of one specimen are averaged first."""
    named = [(facts, result) for facts, result in results if facts.specimen]
    if len({(facts.specimen, batch_of(facts)) for facts, _ in named}) < 2:
        return [], [], []
    compared = [own for column in merits for own in _compare(named, column)]
    channels = ", ".join(dict.fromkeys(result.setup.channel for _, result in named))
    rows = [{"channel": channels} | _row(own, b) for own in compared for b in sorted(own.batches)]
    note = "A specimen that was run several times counts once, with the mean of its runs."
    if unnamed := len(results) - len(named):
        note += f" Runs that name no specimen ({unnamed}) are left out."
    table = Table(f"{name}_by_batch", "Mean and SD by batch", _COLUMNS, rows, note, "key")
    caption = "Each point is a specimen. The bars are its batch's mean and SD."
    size_in = (7.0, 0.3 + 1.45 * math.ceil(len(compared) / _PANELS_IN_A_ROW))
    figure = Figure(f"{name}_by_batch", caption, partial(_draw, compared), size_in, key=True)
    # As many figures as there is room to give for every batch.
    room = max(1, _MAX_HEADLINES // len({batch_of(facts) for facts, _ in named}))
    leading = [own.name for own in compared[:room]]
    headlines = [
        Headline(
            f"{row['figure']}, mean of {row['specimens']} {_in_batch(row)}", mean, str(row["unit"])
        )
        for row in rows
        if row["quantity"] in leading and isinstance(mean := row["mean"], float)
    ]
    return [table], [figure] if compared else [], headlines[:_MAX_HEADLINES]


def _in_batch(row: Row) -> str:
    bound = ", at most" if str(row["remark"]).startswith(AT_MOST) else ""
    return (f"in batch {row['batch']}" if row["batch"] else "specimens") + bound


def _compare(results: SensorResults[ItsResult], column: Column) -> list[_ComparedFigure]:
    """In the first run's unit. Runs whose unit is of another kind are kept apart."""
    found: list[_ComparedFigure] = []
    for facts, result in results:
        unit, batch = result.unit_of(column), batch_of(facts)
        own = next((own for own in found if is_convertible(unit, own.unit)), None)
        if own is None:
            found.append(own := _ComparedFigure(result.name_of(column), column.heading, unit))
        cell = result.cells[column.name]
        value = cell * conversion(unit, own.unit)[0] if isinstance(cell, float | int) else math.nan
        own.batches.setdefault(batch, defaultdict(list))[facts.specimen].append(value)
        if result.is_bound(column):
            own.bounded.add(batch)
    return [own for own in found if any(np.isfinite(own.values(b)).any() for b in own.batches)]


def _row(compared: _ComparedFigure, batch: str) -> dict[str, Cell]:
    values = compared.values(batch)
    mean, sd, count = known_mean(values), known_sd(values), int(np.isfinite(values).sum())
    remarks = [AT_MOST] * (batch in compared.bounded)
    remarks += [f"{len(values) - count} more gave no value"] * (count < len(values))
    cv = 100 * sd / abs(mean) if mean else math.nan
    return {
        "quantity": compared.name,
        "figure": compared.heading,
        "unit": compared.unit,
        "batch": batch,
        "specimens": count,
        "mean": number_or_missing(mean, "no specimen gave it"),
        "sd": number_or_missing(sd, "it takes two specimens"),
        "cv_percent": number_or_missing(cv, "it takes two specimens, and a mean that is not zero"),
        "remark": "; ".join(remarks),
    }


def _draw(compared: Sequence[_ComparedFigure], figure: "matplotlib.figure.Figure") -> None:
    every = sorted({batch for own in compared for batch in own.batches})
    panels = plotting.panels(figure, len(compared), _PANELS_IN_A_ROW)
    for axes, own in zip(panels, compared, strict=True):
        for batch in own.batches:
            at, values = every.index(batch), own.values(batch)
            across = at - 0.12 + np.linspace(-0.1, 0.1, len(values))
            plotting.scatter(axes, across, values, markerfacecolor="none", **plotting.series(at))
            mean, sd = known_mean(values), known_sd(values)
            axes.errorbar(at + 0.2, mean, sd, color=plotting.BLACK, marker="_", capsize=2)
        plotting.level(axes, 0)
        is_crowded = sum(map(len, every)) > 14
        axes.set_xticks(
            range(len(every)), [b or "no batch" for b in every], rotation=45 * is_crowded
        )
        axes.set(xlim=(-0.6, len(every) - 0.4), ylabel=plotting.axis_label(own.heading, own.unit))
