"""The figures as they were before breaths were edited or spans left out by hand."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from respbench.reports.model import Cell, Column, GradedWarning, Headline, Limit, Missing, Table
from respbench.sections.agreement.findings import Findings
from respbench.sections.common.labels import some_of

_LABELS = ("run", "phase", "channel", "quantity", "method", "model")
_NO_ROW = Missing("there is no such figure without the edits")
_REMEDY = (
    "Edits by eye can flatter a sensor, so publish the unedited figures too, with the reasons."
)


def beside_unedited(table: Table, unedited: Table | None) -> Table:
    """After each figure that the edits changed, a column `unedited_...` of what it was."""
    if unedited is None or not table.rows:
        return table
    # In a run's own row the model is a result, which the edits may change.
    labels = [name for name in _LABELS if name != "model" or "run" not in table.rows[0]]
    before = {tuple(map(row.get, labels)): row for row in unedited.rows}
    pairs = [(row, before.get(tuple(map(row.get, labels)), {})) for row in table.rows]
    columns, changed = [], []
    for column in table.columns:
        columns.append(column)
        is_interval = {"low", "high"} & set(column.name.split("_"))
        if not is_interval and any(
            _differs(*(row.get(column.name) for row in pair)) for pair in pairs
        ):
            changed.append(column.name)
            columns.append(_unedited_column(column))
    rows = [
        {**row, **{f"unedited_{name}": old.get(name, _NO_ROW) for name in changed}}
        for row, old in pairs
    ]
    return replace(table, columns=columns, rows=rows)


def _unedited_column(column: Column) -> Column:
    meaning = f"{column.name} without the breaths edited, and the spans left out, by hand."
    return replace(column, name=f"unedited_{column.name}", heading="unedited", meaning=meaning)


def _differs(now: Cell | None, before: Cell | None) -> bool:
    if isinstance(now, int | float) and isinstance(before, int | float):
        return not math.isclose(now, before, rel_tol=1e-6, abs_tol=1e-9)
    return isinstance(now, int | float) or isinstance(before, int | float)


def with_unedited(headlines: Sequence[Headline], unedited: Sequence[Headline]) -> list[Headline]:
    return [
        replace(each, unedited=old.value)
        if isinstance(old.value, float) and _differs(each.value, old.value)
        else each
        for each, old in zip(headlines, unedited, strict=True)
    ]


def about_edits(
    edited: tuple[Findings, Sequence[Limit]], unedited: tuple[Findings, Sequence[Limit]]
) -> Iterator[GradedWarning]:
    (now, limits), (before, earlier_limits) = edited, unedited
    met = {limit.subject for limit in limits if limit.outcome in ("pass", "incomplete")}
    if rescued := some_of(
        f"{limit.subject} (unedited, {_shown(limit.value, limit.unit)})"
        for limit in earlier_limits
        if limit.subject in met and limit.outcome in ("fail", "not measured")
    ):
        yield GradedWarning(f"These limits are met only after hand edits: {rescued}.", _REMEDY)
    left = {(tally.phase, tally.channel): tally.invented for tally in now.tallies}
    if struck := some_of(
        f"{tally.channel} in {tally.phase} ({gone})"
        for tally in before.tallies
        if (gone := tally.invented - left.get((tally.phase, tally.channel), 0)) > 0
    ):
        text = f"Hand edits took out breaths that a sensor invented in a pause: {struck}."
        yield GradedWarning(text, _REMEDY)


def _shown(value: Cell, unit: str) -> str:
    return f"{value:.3g} {unit}".strip() if isinstance(value, float) else "not measured"
