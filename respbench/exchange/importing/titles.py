"""Column headers: their names, their units, and finding the one that the user means."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from respbench.config.errors import suggest
from respbench.exchange.importing.model import FileColumn, refusal

SECONDS_PER = {
    "s": 1.0, "sec": 1.0, "secs": 1.0, "second": 1.0, "seconds": 1.0,
    "ms": 1e-3, "msec": 1e-3, "millis": 1e-3, "millisecond": 1e-3, "milliseconds": 1e-3,
    "us": 1e-6, "μs": 1e-6, "usec": 1e-6, "μsec": 1e-6, "micros": 1e-6, "microseconds": 1e-6,
    "ns": 1e-9, "nanoseconds": 1e-9,
    "min": 60.0, "mins": 60.0, "minutes": 60.0, "h": 3600.0, "hr": 3600.0, "hours": 3600.0,
    "d": 86400.0, "days": 86400.0,
}  # fmt: skip
_TIME_TITLE = re.compile(
    r"(elapsed|relative|rel|unix|epoch|date|clock)?[ _/]*"
    r"(t|time|time[ _]?stamps?|elapsed|zeit|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間)"
    rf"([ _,/]+(in )?(?P<unit>{'|'.join(SECONDS_PER)}))?"
    r"|(?P<alone>ms|m?secs?|millis|micros|(milli|micro)?seconds|minutes)"
)
_UNIT_WORD = (
    r"([pnuμmckdh]?(v|a|l|g|m|n|s|w|f|pa|hz|ω|ohms?|bar|volts?|lit(er|re)s?)|[cm]m ?(h2o|hg)|"
    rf"{'|'.join(SECONDS_PER)}|%|°[cf]?|deg ?[cf]?|k|rad|psi|[blr]pm|slm|a\.?u\.?|arb\.?( units?)?|"
    r"counts?|raw|adc|bits?|lsb|breaths|newtons?|1|-|[hms]{1,2}(:[ms]{2})+([.,]\w+)?)(\^?-?\d)?"
)
_UNIT = re.compile(rf"/?{_UNIT_WORD}( ?[/*· ] ?{_UNIT_WORD})*")
_BRACKETED = re.compile(r"(?P<name>.*?)[\s_]*(\[(?P<square>[^\[\]]*)\]|\((?P<round>[^()]*)\))")
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_SUFFIXES = {
    "l_s": "L/s", "l_per_s": "L/s", "ml_s": "mL/s", "l_min": "L/min", "l_per_min": "L/min",
    "lpm": "L/min", "ml": "mL", "mv": "mV", "mm": "mm", "ohm": "ohm", "volume_l": "L",
}  # fmt: skip


def folded(text: str) -> str:
    """`text` without the differences that people do not see: case, spacing, the two µ."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).split())


def bare_unit(text: str) -> str:
    """A unit without its brackets, and with one spelling of µ and Ω."""
    unit = tidy(text).replace("\u03bc", "\u00b5")
    match = _BRACKETED.fullmatch(unit)
    return (
        (match["square"] or match["round"] or "").strip() if match and not match["name"] else unit
    )


def looks_like_unit(text: str) -> bool:
    return bare_unit(text) != tidy(text) or bool(_UNIT.fullmatch(folded(text)))


def titled_column(number: int, header: str, unit: str = "") -> FileColumn:
    """`Flow (L/s)` is Flow in L/s, while `Belt (upper)` is a name."""
    title = header = tidy(header).translate(_WIDE_BRACKETS)
    unit = bare_unit(unit).strip("-")
    match = _BRACKETED.fullmatch(header)
    if (
        match
        and match["name"]
        and (match["square"] is not None or looks_like_unit(match["round"] or "?"))
    ):
        title, unit = match["name"], unit or bare_unit(match["square"] or match["round"] or "")
    if time := _TIME_TITLE.fullmatch(folded(title)):
        unit = unit or time["unit"] or time["alone"] or ""
    suffixed = (u for end, u in _SUFFIXES.items() if f"_{folded(title)}".endswith(f"_{end}"))
    return FileColumn(number, title or f"column {number}", unit or next(suffixed, ""), (header,))


def is_time_title(title: str) -> bool:
    return bool(_TIME_TITLE.fullmatch(folded(title)))


def headed_as_time(columns: Sequence[FileColumn]) -> list[FileColumn]:
    """A T beside a Time, or a T in degrees, is a temperature."""
    titled = [
        column
        for column in columns
        if is_time_title(column.title) and folded(column.unit or "s") in SECONDS_PER
    ]
    hinted = [c for c in columns if "time" in folded(c.title) and folded(c.unit) in SECONDS_PER]
    return [column for column in titled if len(column.title) > 1] or titled or hinted


def with_distinct_titles(columns: Sequence[FileColumn]) -> list[FileColumn]:
    """A repeated title gets a count. It stays as an alias, so that asking for it is refused."""
    taken = {folded(column.title) for column in columns}
    seen: Counter[str] = Counter()
    distinct = []
    for column in columns:
        key = folded(column.title)
        seen[key] += 1
        if seen[key] > 1:
            while folded(title := f"{column.title} {seen[key]}") in taken:
                seen[key] += 1
            taken.add(folded(title))
            column = replace(column, title=title, aliases=(*column.aliases, column.title))
        distinct.append(column)
    return distinct


def find_column(wanted: str, columns: Sequence[FileColumn], path: Path) -> FileColumn:
    """By number, else by header: as typed if that settles it, else in any case and spacing."""
    wanted = wanted.strip()
    found = [column for column in columns if str(column.number) == wanted]
    for form in (tidy, folded):
        found = found or [c for c in columns if form(wanted) in map(form, (c.title, *c.aliases))]
    if len(found) == 1:
        return found[0]
    if found:
        numbers = " and ".join(str(column.number) for column in found)
        raise refusal(path, f"columns {numbers} are all called '{wanted}'", "Give its number.")
    listing = ", ".join(f"{column.number} ({column.title})" for column in columns)
    guess = suggest(wanted, (column.title for column in columns)).partition("Choose from")[0]
    cause = f"there is no column of numbers '{wanted}'"
    raise refusal(path, cause, f"{guess}Give a header or a number: {listing}.")
