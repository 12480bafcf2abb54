"""Setting a section's figures beside what they were before breaths or spans were edited by hand."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from respbench.reports.model import (
    Cell,
    Column,
    GradedWarning,
    Headline,
    Limit,
    Missing,
    Row,
    Section,
    Table,
    is_interval_end,
)

EDITS_REMEDY = (
    "Edits by eye can flatter a sensor, so publish the unedited figures too, with the reasons."
)
# The columns that say what a row is about.
_LABELS = (
    *("run", "subject", "specimen", "batch", "phase", "step", "step_number", "channel"),
    *("quantity", "figure", "method", "model", "problem"),
)
_MERIT = {"incomplete": 1, "pass": 2}
_NO_ROW = Missing("the edits changed which rows there are, so this one has no certain partner")


def beside_unedited(section: Section, unedited: Section | None) -> Section:
    """`unedited` is the same section without the edits, or None if it could not then be made."""
    before = unedited or Section("", "")
    parts = defaultdict(list)
    for table in section.tables:
        parts[table.name].append(table)
    widened = {name: _with_columns(own, before.tables) for name, own in parts.items()}
    return replace(
        section,
        tables=[next(widened[table.name]) for table in section.tables],
        headlines=list(_headlines(section.headlines, before.headlines)),
        warnings=[*section.warnings, *_about_limits(section.limits, before.limits)],
    )


def _with_columns(parts: Sequence[Table], earlier: Sequence[Table]) -> Iterator[Table]:
    """After each figure that the edits changed, a column `unedited_...` of what it was."""
    first = parts[0]
    if first.role == "data" or {"start_s", "time_s"} & {column.name for column in first.columns}:
        yield from parts  # a list of breaths or events, whose rows do not pair off
        return
    rows = [row for part in parts for row in part.rows]
    old = _partners(rows, [row for t in earlier if t.name == first.name for row in t.rows])
    pairs = [(row, partner) for row, partner in zip(rows, old, strict=True) if partner]
    changed = {
        name
        for name in {c.name for part in parts for c in part.columns if not is_interval_end(c)}
        if any(_differs(row.get(name), partner.get(name)) for row, partner in pairs)
    }
    partners = iter(old)
    for part in parts:
        own = [column.name for column in part.columns if column.name in changed]
        yield replace(
            part,
            columns=list(_widened(part.columns, changed)),
            rows=[
                {**row, **{f"unedited_{name}": partner.get(name, _NO_ROW) for name in own}}
                for row, partner in zip(part.rows, partners, strict=False)
            ],
        )


def _widened(columns: Sequence[Column], changed: set[str]) -> Iterator[Column]:
    """A figure's interval comes before the unedited figure, or it would be read as that one's."""
    waiting: list[Column] = []
    for column in columns:
        if not is_interval_end(column):
            yield from waiting
            waiting = [_unedited(column)] if column.name in changed else []
        yield column
    yield from waiting


def _partners(rows: Sequence[Row], earlier: Sequence[Row]) -> list[Row]:
    """Rows of the same labels pair off in order, if there are as many. Any other gets none."""

    def by_labels(some: Sequence[Row]) -> dict[object, list[int]]:
        places: dict[object, list[int]] = defaultdict(list)
        for place, row in enumerate(some):
            # In a run's own row the model is a result, which the edits may change.
            names = (name for name in _LABELS if name != "model" or "run" not in row)
            places[tuple(map(row.get, names))].append(place)
        return places

    found: list[Row] = [{}] * len(rows)
    before = by_labels(earlier)
    for labels, places in by_labels(rows).items():
        if len(before[labels]) == len(places):
            for place, old_place in zip(places, before[labels], strict=True):
                found[place] = earlier[old_place]
    return found


def _unedited(column: Column) -> Column:
    meaning = f"{column.name} without the breaths edited, and the spans left out, by hand."
    heading = f"{column.heading}, unedited"
    return replace(column, name=f"unedited_{column.name}", heading=heading, meaning=meaning)


def _differs(now: Cell | None, before: Cell | None) -> bool:
    if isinstance(now, int | float) and isinstance(before, int | float):
        is_same = math.isclose(now, before, rel_tol=1e-6, abs_tol=1e-15)
        return not (is_same or (math.isnan(now) and math.isnan(before)))
    return isinstance(now, int | float) or isinstance(before, int | float)


def _headlines(now: Sequence[Headline], before: Sequence[Headline]) -> Iterator[Headline]:
    """A label may itself hold a figure, so one that is not found is paired by its place."""
    by_label = {each.label: each for each in before}
    is_alike = [each.unit for each in now] == [each.unit for each in before]
    for place, each in enumerate(now):
        old = by_label.get(each.label) or (before[place] if is_alike else None)
        if old and isinstance(old.value, float) and _differs(each.value, old.value):
            yield replace(each, unedited=old.value)
        else:
            yield each


def _about_limits(now: Sequence[Limit], before: Sequence[Limit]) -> Iterator[GradedWarning]:
    earlier = {limit.subject: limit for limit in before}
    for limit in now:
        old = earlier.get(limit.subject)
        if _MERIT.get(limit.outcome, 0) > _MERIT.get(old.outcome if old else "", 0):
            value = old.value if old else None
            was = f"{value:.3g} {limit.unit}" if isinstance(value, int | float) else "not measured"
            how = "proven" if old and old.outcome == "incomplete" else "met"
            text = f"The limit on {limit.subject} is {how} only after hand edits"
            yield GradedWarning(f"{text} (unedited, {was.strip()}).", EDITS_REMEDY)
