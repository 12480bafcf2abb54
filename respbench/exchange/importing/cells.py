"""Single cells of a table: numbers as any locale writes them, and clock times."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone
from functools import lru_cache

import numpy as np

from respbench.exchange.importing.model import Floats

DAY_S = 86400.0
MISSING = frozenset(
    {"", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--", "inf", "+inf",
     "-inf", "#num!", "#div/0!", "#value!"}
)  # fmt: skip
_SPACES = "'’ \u00a0\u202f\u2009"
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{other}{_SPACES}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {
    mark: str.maketrans({mark: ".", other: None} | dict.fromkeys(_SPACES))
    for mark, other in (".,", ",.")
}
_DATE = r"(?P<date>\d{1,4}([-/.]\d{1,2}[-/.]|[-/. ][A-Za-z]{3,9}[-/. ])\d{1,4})"
_CLOCK = re.compile(
    rf"['\[]*({_DATE}(T|,? +))?((?P<h>\d+):)?(?P<m>\d+):(?P<s>[0-5]\d)([.,:](?P<fraction>\d+))?"
    r" ?(?P<half>[AaPp][Mm])? ?(?P<zone>Z|UTC|[+-]\d\d(:?\d\d)?)?['\]]*",
    re.ASCII,
)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"


def read_number(cell: str, decimal: str) -> float | None:
    """None unless it is a number with this decimal mark. Thousands may be set apart."""
    text = cell.strip().replace("−", "-")
    return float(text.translate(_PLAIN[decimal])) if _NUMBERS[decimal].fullmatch(text) else None


def is_number(cell: str) -> bool:
    return read_number(cell, ".") is not None or read_number(cell, ",") is not None


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in MISSING


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell.strip()))


def is_date(cell: str) -> bool:
    return bool(re.fullmatch(_DATE, cell.strip()))


def evident_decimal(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first number that can be read in only one way."""
    for cell in cells:
        fitting = [mark for mark in ".," if read_number(cell, mark) is not None]
        if len(fitting) == 1:
            return fitting[0]
    return None


@dataclass
class TimeParser:
    """Reads clock times, with or without a date, as seconds from midnight before the first."""

    first: re.Match[str]
    _turns: int = 0
    _last_s: float = -math.inf

    @classmethod
    def starting_at(cls, cell: str) -> "TimeParser | None":
        match = _CLOCK.fullmatch(cell.strip())
        return cls(match) if match else None

    def unwrapped(self, times_s: Floats) -> Floats:
        """A clock without a date starts again at midnight, and mm:ss does so every hour."""
        if self.first["date"] or not len(times_s):
            return times_s
        period_s = DAY_S if self.first["h"] else 3600.0
        turns = self._turns + np.cumsum(np.diff(times_s, prepend=self._last_s) < 60 - period_s)
        self._turns, self._last_s = int(turns[-1]), float(times_s[-1])
        return np.asarray(times_s + turns * period_s)

    @property
    def started_at(self) -> datetime | None:
        """None without a date, or with one such as 01/02/2024."""
        days = _readings(self.first["date"]) if self.first["date"] else {}
        if len(set(days.values())) != 1:
            return None
        midnight = datetime.combine(next(iter(days.values())), datetime.min.time())
        zone = timezone(timedelta(seconds=_zone_s(self.first))) if self.first["zone"] else None
        return midnight.replace(tzinfo=zone) + timedelta(seconds=_time_of_day_s(self.first))

    def __call__(self, cell: str) -> float:
        match = _CLOCK.fullmatch(cell.strip())
        if match is None or bool(match["date"]) != bool(self.first["date"]):
            raise ValueError(cell)
        seconds = _time_of_day_s(match)
        if match["date"] != self.first["date"]:
            seconds += _days_between(self.first["date"], match["date"]) * DAY_S
        if match["zone"] != self.first["zone"]:
            seconds -= _zone_s(match) - _zone_s(self.first)
        return seconds


def _time_of_day_s(match: re.Match[str]) -> float:
    hours, minutes, seconds, fraction, half = match.group("h", "m", "s", "fraction", "half")
    if hours is None and (half or (match["date"] and not fraction)):
        hours, minutes, seconds = minutes, seconds, "0"
    hour = int(hours or 0)
    if half:
        hour = hour % 12 + 12 * (half[0] in "Pp")
    return float(f"{hour * 3600 + int(minutes) * 60 + int(seconds)}.{fraction or 0}")


def _zone_s(match: re.Match[str]) -> int:
    zone = (match["zone"] or "Z").replace(":", "")
    if zone[0] not in "+-":
        return 0
    return int(f"{zone[0]}1") * (int(zone[1:3]) % 24 * 3600 + int(zone[3:] or 0) % 60 * 60)


def _readings(text: str) -> dict[str, date]:
    """The date under each order of day and month that makes it one."""
    a, b, c = re.split(r"[-/. ]", text)
    orders = {"ymd": (a, b, c)} if len(a) == 4 else {"dmy": (c, b, a)}
    if len(a) < 4 and "." not in text and b.isdigit():
        orders["mdy"] = (c, a, b)
    readings = {}
    for order, (year, month, day) in orders.items():
        try:
            number = int(month) if month.isdigit() else _MONTHS.split().index(month[:3].lower()) + 1
            readings[order] = date(int(year) + 2000 * (len(year) < 3), number, int(day))
        except ValueError:
            continue
    return readings


@lru_cache(maxsize=64)
def _days_between(first: str, later: str) -> int:
    """A recording runs on from one day into the next, so the nearer reading is the right one."""
    starts, ends = _readings(first), _readings(later)
    return min(((ends[order] - starts[order]).days for order in starts.keys() & ends), key=abs)
