"""Clock times and dates in cells, and times that are spread over several columns."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta, timezone
from functools import lru_cache

import numpy as np

from respbench.exchange.importing.model import FileColumn, Floats
from respbench.exchange.importing.titles import folded

DAY_S = 86400.0
_DATE = (
    r"(?:[A-Z][a-z]{2},? )??(?P<date>\d{1,4}([-/.]\d{1,2}[-/.]|[-/. ][A-Za-z]{3,9}[-/. ])\d{1,4}"
    r"|[A-Za-z]{3,9} +\d{1,2}(,? \d{4})?|20\d{6})"
)
CLOCK = (
    rf"({_DATE}([T_@-]|,? +(- )?)|0 days? )?((?P<h>\d+)(:|h|(?<=[T_ ]\d\d)[-.](?=\d\d[-.]\d\d)))?"
    r"(?P<m>\d+)(:|m|(?<=[T_ ]\d\d[-.]\d\d)[-.])(?P<s>[0-5]?\d)"
    r"((?P<mark>[.,:])(?P<fraction>\d+))?s?"
    r"( ?(?P<half>[AaPp][Mm]))?( ?(?P<zone>Z|UTC|GMT|[+-]\d\d(:?\d\d)?))?"
)
_CLOCK = re.compile(rf"['\[]*{CLOCK}( \d{{4}})?['\]]*", re.ASCII)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_PARTS_S = {
    "h|hh|hr|hours?": 3600.0, "mm|min|minutes?": 60.0, "s|ss|sec|seconds?": 1.0,
    "ms|msec|millis|milliseconds?": 1e-3, "us|microseconds?": 1e-6, "fractional seconds": 1.0,
}  # fmt: skip
# Each is a period, and how far into the next one the first row after the turn may lie.
_COUNTER_TURNS = tuple((2.0**bits, 2.0 ** (bits - 6)) for bits in (16, 24, 32))
_DAY_TURN, _HOUR_TURN = ((DAY_S, 3600.0),), ((3600.0, 60.0),)


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell.strip()))


def is_date(cell: str) -> bool:
    return not cell.strip().isdecimal() and bool(re.fullmatch(_DATE, cell.strip()))


@dataclass
class TimeParser:
    """Reads clock times, with or without a date, as seconds from midnight before the first."""

    first: re.Match[str]

    @classmethod
    def starting_at(cls, cell: str) -> "TimeParser | None":
        match = _CLOCK.fullmatch(cell.strip())
        return cls(match) if match else None

    @property
    def turns(self) -> Sequence[tuple[float, float]]:
        """A clock without a date starts again at midnight, and mm:ss does so every hour."""
        return () if self.first["date"] else _DAY_TURN if self.first["h"] else _HOUR_TURN

    @property
    def has_two_fields(self) -> bool:
        """Such as 10:15, with nothing to say whether it starts with the hour."""
        return not any(self.first.group("h", "date", "fraction", "half"))

    @property
    def started_at(self) -> datetime | None:
        """None without a date and year, or with one such as 01/02/2024."""
        text = self.first["date"]
        days = _readings(text) if text and len(_date_parts(text)) == 3 else {}
        if len(set(days.values())) != 1:
            return None
        midnight = datetime.combine(next(iter(days.values())), datetime.min.time())
        zone = timezone(timedelta(seconds=_zone_s(self.first))) if self.first["zone"] else None
        return midnight.replace(tzinfo=zone) + timedelta(seconds=_time_of_day_s(self.first) % DAY_S)

    def __call__(self, cell: str) -> float:
        match = _CLOCK.fullmatch(cell.strip())
        if match is None or bool(match["date"]) != bool(self.first["date"]):
            raise ValueError(cell)
        seconds = _time_of_day_s(match)
        if match["date"] != self.first["date"]:
            seconds += days_between(self.first["date"], match["date"]) * DAY_S
        if match["zone"] != self.first["zone"]:
            seconds -= _zone_s(match) - _zone_s(self.first)
        return seconds


@dataclass
class RowClock:
    """A row's time: the sum of some of its cells, carried on where a counter starts again."""

    factors: Mapping[int, float]  # by position
    turns: Sequence[tuple[float, float]] = _COUNTER_TURNS
    is_held: bool = False  # only some rows have a stamp, which then holds for the next
    _carried: float = field(default=0.0, init=False)
    _last: float = field(default=math.nan, init=False)

    def __call__(self, cells: Mapping[int, Floats]) -> Floats:
        """Give it the rows in order. A row that lacks a time gets NaN."""
        times = np.sum([cells[at] * factor for at, factor in self.factors.items()], axis=0)
        if self.is_held:
            stamped = np.maximum.accumulate(np.isfinite(times) * np.arange(1, len(times) + 1))
            times = np.append(self._last, times)[stamped]
        known = np.isfinite(times)
        if known.any():
            steps = np.diff(times[known], prepend=self._last)
            turned = [p * ((-p < steps) & (steps < reach - p)) for p, reach in self.turns]
            carried = self._carried + np.cumsum(sum(turned, np.zeros(len(steps))))
            self._carried, self._last = float(carried[-1]), float(times[known][-1])
            times[known] += carried
        return np.asarray(times)


def clock_in_parts(columns: Sequence[FileColumn], clock: FileColumn | None) -> dict[int, float]:
    """Columns such as Hour, Minute, Second, or a clock time and its Milliseconds, by position."""
    parts = {
        column.number - 1: factor
        for column in columns
        for pattern, factor in _PARTS_S.items()
        if re.fullmatch(pattern, folded(column.title))
        and (not clock or column.number > clock.number)
    }
    if clock:
        return {clock.number - 1: 1.0} | {at: f for at, f in parts.items() if at == clock.number}
    is_fraction = any(folded(column.title) == "fractional seconds" for column in columns)
    return parts if len(parts) > 1 and (is_fraction or {60.0, 1.0} <= set(parts.values())) else {}


@lru_cache(maxsize=64)
def days_between(first: str, later: str) -> int:
    """A recording runs on from one day into the next, so the nearer reading is the right one."""
    starts, ends = _readings(first), _readings(later)
    return min(((ends[order] - starts[order]).days for order in starts.keys() & ends), key=abs)


def _time_of_day_s(match: re.Match[str]) -> float:
    hours, minutes, seconds, fraction, half = match.group("h", "m", "s", "fraction", "half")
    if hours is None and (half or (match["date"] and not fraction)):
        hours, minutes, seconds = minutes, seconds, "0"
    hour = int(hours or 0)
    if half:
        hour = hour % 12 + 12 * (half[0] in "Pp")
    if match["mark"] == ":":
        fraction = fraction.zfill(3)  # a count of milliseconds, printed without its zeros
    return float(f"{hour * 3600 + int(minutes) * 60 + int(seconds)}.{fraction or 0}")


def _zone_s(match: re.Match[str]) -> int:
    zone = (match["zone"] or "Z").replace(":", "")
    if zone[0] not in "+-":
        return 0
    return int(f"{zone[0]}1") * (int(zone[1:3]) % 24 * 3600 + int(zone[3:] or 0) % 60 * 60)


def _date_parts(text: str) -> list[str]:
    if text.isdecimal():
        return [text[:4], text[4:6], text[6:]]
    return re.split(r"[-/., ]+", re.sub(r"^[A-Z][a-z]{2},? (?=\D|\d+\D+\d+\D\d|\d+ \D)", "", text))


def _readings(text: str) -> dict[str, date]:
    """The date under each order of day and month that makes it one."""
    a, b, c = [*_date_parts(text.strip()), "2000"][:3]
    if not a.isdigit():
        orders = {"mdy": (c, a, b)}
    else:
        orders = {"ymd": (a, b, c)} if len(a) == 4 else {"dmy": (c, b, a)}
        if len(a) < 4 and "." not in text and b.isdigit():
            orders["mdy"] = (c, a, b)
            orders |= {"ymd": (a, b, c)} if len(c) < 3 else {}
    readings = {}
    for order, (year, month, day) in orders.items():
        try:
            number = int(month) if month.isdigit() else _MONTHS.split().index(month[:3].lower()) + 1
            readings[order] = date(int(year) + 2000 * (len(year) < 3), number, int(day))
        except (ValueError, OverflowError):
            continue
    return readings
