"""Finding the time among a table's columns, by name and by contents, and its unit."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from respbench.config.errors import InputError, suggest
from respbench.exchange.importing.model import (
    EXAMPLE_RATE,
    FileColumn,
    Floats,
    ReadOptions,
    Timeline,
    refusal,
)
from respbench.exchange.importing.titles import (
    SECONDS_PER,
    find_column,
    folded,
    is_time_title,
    listing,
    mentions_time,
)

_UNIX_YEARS_S = (9e8, 4e9)  # 1998 to 2096
_SPREADSHEET_DAYS = (30_000, 80_000)
# Without a unit, a rate outside these more likely comes of times in ms or in days than in seconds.
_MIN_HZ, _MAX_HZ = 1.0, 60_000.0
_TOO_SLOW_HZ = 0.5
_COUNTED_IN = ("s", "ms", "us", "ns", "min")
_RUN = re.compile(r"\b(run|data ?set|latest|series|trial|test|specimen)(?![^\W\d])|[\d#:_-]")
_X_AXIS = re.compile(r"x([ _-]?(axis|values?))?")
_MIN_UNNAMED_ROWS = 8


class TimeColumn(NamedTuple):
    column: FileColumn
    unit_s: float


@dataclass
class TimeColumns:
    """What was found. With no `clocks`, the rate has to come from elsewhere."""

    clocks: dict[int, TimeColumn] = field(default_factory=dict)  # by the signal that each times
    spare: list[FileColumn] = field(default_factory=list)  # they hold times too
    started_at: datetime | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def used(self) -> list[TimeColumn]:
        return list({own.column.number: own for own in self.clocks.values()}.values())

    def describe(self, timeline: Timeline) -> None:
        timeline.notes += self.notes
        timeline.started_at = timeline.started_at or self.started_at
        rate_hz, first_s = max(timeline.rates_hz.values()), timeline.first_stamp_s or 0.0
        if self.clocks and rate_hz < _TOO_SLOW_HZ:
            note = f"{rate_hz:.3g} Hz is too slow for breaths; --time-unit corrects a wrong unit."
            timeline.notes.append(note)
        if abs(first_s) > 1.5 / rate_hz and not timeline.started_at:
            timeline.notes.append(f"The file's time {first_s:.10g} s is time 0 in the archive.")


@dataclass
class TimeSearch:
    """`first_values` gives a column's first rows. `units_s` are those that the format fixes."""

    path: Path
    columns: Sequence[FileColumn]
    first_values: Callable[[FileColumn], Floats]
    options: ReadOptions
    units_s: Mapping[int, float] = field(default_factory=dict)
    stated_hz: float | None = None
    line: int | None = None

    def find(self) -> TimeColumns:
        options, found = self.options, TimeColumns()
        candidates = self._named()
        if options.time:
            chosen = [find_column(options.time, self.columns, self.path)]
        elif options.rate_hz and not options.resample:
            return TimeColumns(spare=candidates, notes=self._unused(candidates))
        else:
            candidates += self._unnamed(candidates)
            chosen = self._one_for_each_run(candidates) or self._best(candidates)
        found.spare = [c for c in candidates if c in chosen or self._is_time_too(c, chosen)]
        for column in chosen:
            unit_s = self._unit_s(column, candidates, found.notes)
            found_hz = 1 / (self._interval(column) * unit_s or np.inf)
            if self.stated_hz and found_hz and abs(found_hz / self.stated_hz - 1) > 0.05:
                note = f"Its times were followed, though it states a rate of {self.stated_hz:g} Hz."
                found.notes.append(note)
            timed = (c for c in self.columns if c not in chosen)
            following = (c for c in timed if column is chosen[0] or c.number > column.number)
            found.clocks |= {c.number: TimeColumn(column, unit_s) for c in following}
        if len(chosen) > 1:
            found.notes.append(f"Each of the columns {listing(chosen)} times those after it.")
        elif (
            chosen and not options.time and (len(found.spare) > 1 or not self._is_plain(chosen[0]))
        ):
            found.notes.append(f"Column {listing(chosen)} was taken as the time.")
        found.started_at = next(filter(None, map(self._unix_start, chosen + found.spare)), None)
        return found

    def lacking(self) -> InputError:
        """The refusal for a table that has neither times nor a rate."""
        rising = [c for c in self.columns if self._rises(c) and not self._is_counter(c)]
        if rising and len(self.columns) > 1 and not rising[0].unit:
            unit = self._likely_unit(rising[0])
            cause = f"no column is named as the time, though column {listing(rising[:1])} rises"
            remedy = "If it is the time, give --time; if not, give the sample rate with --rate."
            number = str(rising[0].number)
            return refusal(self.path, cause, remedy, self.line, time=number, time_unit=unit)
        cause = "it has no column of times, and does not state its sample rate"
        remedy = "Give the true rate with --rate, or name a column of times with --time."
        return refusal(self.path, cause, remedy, self.line, rate=EXAMPLE_RATE)

    def _steps(self, column: FileColumn) -> Floats:
        values = self.first_values(column)
        return np.diff(values[np.isfinite(values)])

    def _first(self, column: FileColumn) -> float:
        values = self.first_values(column)
        values = values[np.isfinite(values)][:5]
        return float(np.sort(values)[len(values) // 2]) if len(values) else 0.0

    def _interval(self, column: FileColumn) -> float:
        """From one row to the next, in the column's own unit, with gaps and restarts left out."""
        steps = self._steps(column)
        if not (steps > 0).any():
            return 0.0
        longest = 3 * np.quantile(steps[steps > 0], 0.98, method="lower")
        return max(float(steps[abs(steps) <= longest].mean()), 0.0)

    def _rises(self, column: FileColumn) -> bool:
        steps = self._steps(column)
        return bool((steps > 0).sum() > 20 * (steps < 0).sum())

    def _is_counter(self, column: FileColumn) -> bool:
        steps = self._steps(column)
        return bool(len(steps) and (steps == 1).mean() > 0.9 and self._first(column) % 1 == 0)

    def _is_plain(self, column: FileColumn) -> bool:
        """Whether it is the time beyond doubt. A T beside a Time is a temperature."""
        title = _RUN.sub(" ", folded(column.title)).strip()
        is_named_so = is_time_title(title) and (title not in ("t", "ts") or bool(column.unit))
        is_timed = folded(column.unit or "s") in SECONDS_PER
        return column.number in self.units_s or (is_named_so and is_timed)

    def _named(self) -> list[FileColumn]:
        plain = [c for c in self.columns if self._is_plain(c) and len(self._steps(c))]
        has_plain = any(map(self._rises, plain))
        hinted = [
            column
            for column in self.columns
            if folded(column.unit or "s") in SECONDS_PER
            and (column.unit or mentions_time(column.title) or is_time_title(column.title))
            and (column.unit or not has_plain or mentions_time(column.title))
        ]
        rising = [c for c in self.columns if (c in plain or c in hinted) and self._rises(c)]
        if not has_plain:
            rising = rising or plain[:1] or [c for c in self.columns if c.title == "t"]
        return rising or [c for c in self.columns if self._is_plain(c)][:1]

    def _unnamed(self, named: list[FileColumn]) -> list[FileColumn]:
        """Unix time anywhere; and under no header, a rising column that leads or keeps pace."""
        found: list[FileColumn] = []
        leading = next((c for c in self.columns if not self._is_counter(c)), None)
        for column in self.columns:
            if column in named or column.unit or len(self.columns) < 2:
                continue
            steps = self._steps(column)
            if len(steps) < _MIN_UNNAMED_ROWS or not self._rises(column):
                continue
            is_axis = _X_AXIS.fullmatch(folded(column.title))
            is_unnamed = column.title == f"column {column.number}" or is_axis
            is_steady = (steps > 0).mean() > 0.5 and (steps < 0).mean() < 0.01
            is_steady = is_steady and not self._is_counter(column)
            fits = self._unit_by_pace(column, named) if named else column is leading
            if found and not named:  # a time column for each signal
                fits = math.isclose(self._interval(column), self._interval(found[0]), rel_tol=1e-6)
            if self.stated_hz:
                fits = self._unit_giving(column, [1 / self.stated_hz])
            if self._unix_unit_s(column) or (is_unnamed and is_steady and fits):
                found.append(column)
        return found

    def _one_for_each_run(self, candidates: list[FileColumn]) -> list[FileColumn]:
        """Time columns of one sort that take turns with signals, each timing those after it."""
        places = [self.columns.index(column) for column in candidates]
        take_turns = all(
            b - a > 1 for a, b in zip(places, [*places[1:], len(self.columns)], strict=False)
        )
        if len(places) < 2 or places[0] > 0 or not take_turns:
            return []
        titles = {" ".join(_RUN.sub(" ", folded(c.title)).split()) for c in candidates}
        units = {(self._known_unit_s(c), c.number in self.units_s) for c in candidates}
        are_alike = len(titles) == 1 or all(self._steps(c).min() >= 0 for c in candidates)
        return candidates if len(units) == 1 and are_alike else []

    def _best(self, candidates: list[FileColumn]) -> list[FileColumn]:
        """Of the columns that tell the same time, the one that tells it most evenly."""
        if not candidates:
            return []
        first = min(candidates, key=lambda c: (not self._known_unit_s(c), not self._is_plain(c)))
        alike = [c for c in candidates if c is first or self._unit_by_pace(c, [first])]
        rivals = [c for c in candidates if c not in alike and self._is_plain(c)]
        if rivals and not all(map(self._is_counter, rivals)) and self._interval(first):
            cause = f"the columns {listing([first, *rivals])} all look like the time, but disagree"
            remedy = "Choose one with --time."
            raise refusal(self.path, cause, remedy, self.line, time=str(first.number))
        return [min(alike, key=self._unevenness)]

    def _unevenness(self, column: FileColumn) -> float:
        steps, interval = self._steps(column), self._interval(column)
        if not interval:
            return np.inf
        return round(float(np.median(abs(steps / interval - 1)) + 10 * (steps < 0).mean()), 2)

    def _is_time_too(self, column: FileColumn, chosen: list[FileColumn]) -> bool:
        return self._is_plain(column) or bool(self._unit_by_pace(column, chosen))

    def _known_unit_s(self, column: FileColumn) -> float | None:
        stated = self.units_s.get(column.number) or SECONDS_PER.get(folded(column.unit))
        return stated or self._unix_unit_s(column)

    def _unix_unit_s(self, column: FileColumn) -> float | None:
        """A device's own count can be as large, but then its steps would be far too long."""
        (low, high), first, interval = _UNIX_YEARS_S, self._first(column), self._interval(column)
        for unit_s in (1.0, 1e-3, 1e-6, 1e-9):
            if low < first * unit_s < high and interval * unit_s <= (2 if unit_s == 1 else 5):
                return unit_s
        return None

    def _unix_start(self, column: FileColumn) -> datetime | None:
        unit_s, values = self._known_unit_s(column) or 0.0, self.first_values(column)
        first_s = float(values[0]) * unit_s if len(values) else 0.0
        is_unix = _UNIX_YEARS_S[0] < first_s < _UNIX_YEARS_S[1]
        return datetime.fromtimestamp(first_s, UTC) if is_unix else None

    def _unit_by_pace(self, column: FileColumn, others: Sequence[FileColumn]) -> float | None:
        """The unit in which it keeps pace with one of `others`."""
        paces_s = [self._interval(c) * (self._known_unit_s(c) or 0) for c in others if c != column]
        return self._unit_giving(column, paces_s)

    def _unit_giving(self, column: FileColumn, intervals_s: Sequence[float]) -> float | None:
        known_s, interval = self._known_unit_s(column), self._interval(column)
        units_s = [known_s] if known_s else [SECONDS_PER[unit] for unit in _COUNTED_IN]
        fitting = (u for u in units_s for own in intervals_s if abs(interval * u - own) < own / 4)
        return next(fitting, None)

    def _unit_s(self, column: FileColumn, candidates: list[FileColumn], notes: list[str]) -> float:
        unit = self.options.time_unit or column.unit
        if column.number in self.units_s:
            return self.units_s[column.number]
        if unit and folded(unit) not in SECONDS_PER:
            cause = f"the time column's unit '{unit}' is not one of time"
            remedy = f"Check --time, or give --time-unit. {suggest(unit, [*_COUNTED_IN, 'h', 'd'])}"
            raise refusal(self.path, cause, remedy, time_unit=self._likely_unit(column))
        if unit_s := SECONDS_PER.get(folded(unit)) or self._unix_unit_s(column):
            return unit_s
        rate_hz = self.stated_hz or (None if self.options.resample else self.options.rate_hz)
        unit_s = self._unit_by_pace(column, candidates)
        if unit_s := unit_s or self._unit_giving(column, [1 / rate_hz] if rate_hz else []):
            return unit_s
        if rate_hz and self._is_counter(column):
            return 1 / rate_hz
        interval = self._interval(column)
        if interval and self._likely_unit(column) != "s":
            unit = self._likely_unit(column)
            cause = (
                f"column {listing([column])} has no unit: in seconds it gives {1 / interval:.4g} "
                f"Hz, and in {unit} {1 / interval / SECONDS_PER[unit]:.4g} Hz"
            )
            remedy = "Give --time-unit: s, ms, us, ns, min or d. If it counts rows, give --rate."
            raise refusal(self.path, cause, remedy, self.line, time_unit=unit)
        notes.append(f"Column {column.number} has no unit, and was read as seconds.")
        return 1.0

    def _likely_unit(self, column: FileColumn) -> str:
        interval = self._interval(column) or 0.1
        is_date = _SPREADSHEET_DAYS[0] < self._first(column) < _SPREADSHEET_DAYS[1]
        if interval < 1 and self._first(column) < 0:
            return "s"  # an oscilloscope, which counts from its trigger
        if 1 / interval >= _MAX_HZ or (is_date and interval < 1e-4):
            return "d"
        return next((u for u in _COUNTED_IN if interval * SECONDS_PER[u] * _MIN_HZ < 0.999), "ns")

    def _unused(self, candidates: list[FileColumn]) -> list[str]:
        notes = []
        for column in candidates[:1]:
            interval_s = self._interval(column) * (self._known_unit_s(column) or 0.0)
            differs = interval_s and abs(interval_s * (self.options.rate_hz or 0) - 1) > 0.03
            but = f"; but its first rows give {1 / interval_s:.4g} Hz" if differs else ""
            notes.append(f"Column {listing([column])} was not used, as the rate is given{but}.")
        return notes
