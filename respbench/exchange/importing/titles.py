"""Column headers: their names, their units, and finding the one that the user means."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from respbench.config.errors import suggest
from respbench.config.quantities import conversion, is_convertible
from respbench.exchange.importing.model import FileColumn, refusal

SECONDS_PER = {
    "s": 1.0, "sec": 1.0, "secs": 1.0, "second": 1.0, "seconds": 1.0,
    "ms": 1e-3, "msec": 1e-3, "millis": 1e-3, "millisecond": 1e-3, "milliseconds": 1e-3,
    "us": 1e-6, "μs": 1e-6, "usec": 1e-6, "μsec": 1e-6, "micros": 1e-6, "microseconds": 1e-6,
    "microsecond": 1e-6, "ns": 1e-9, "nanos": 1e-9, "秒": 1.0, "с": 1.0, "мс": 1e-3, "seg": 1.0,
    "sek": 1.0, "minute": 60.0,
    "nanoseconds": 1e-9,
    "min": 60.0, "mins": 60.0, "minutes": 60.0, "h": 3600.0, "hr": 3600.0, "hours": 3600.0,
    "d": 86400.0, "days": 86400.0,
}  # fmt: skip
_TIME_WORD = "time|zeit|temps|tiempo|tempo|tijd|tid|czas|aika|zaman|waktu|время|时间|時間|시간"
_TIME_TITLE = re.compile(
    r"(elapsed|relative|rel|unix|epoch|date|clock|total|test)?[ _/]*"
    rf"(t|ts|time[ _]?stamps?|elapsed|{_TIME_WORD})"
    rf"([ _,/]*(in )?(?P<unit>{'|'.join(u for u in SECONDS_PER if len(u) > 1)})"
    r"|[ _,/]+(in )?(?P<letter>[shd]))?"
    r"|(?P<alone>ms|m?secs?|millis|micros|(milli|micro)?seconds?|minutes)(\(\)|[ _]elapsed)?"
)
_TIME_SUFFIX = re.compile(r"[ _](?P<unit>[mμun]?s|m?secs?|millis|micros|(milli)?seconds)$")
_UNIT_WORD = (
    r"([pnuμmckdh]?(v|a|l|g|m|n|s|w|f|h|t|gf|lbf?|in|amp(ere)?s?|pa|hz|ω|ohms?|bar|"
    r"volts?|lit(er|re)s?)|[cm]m ?(h2o|hg)|"
    rf"{'|'.join(SECONDS_PER)}|%|°[cf]?|deg ?[cf]?|k|rad|psi|[blr]pm|slm|a\.?u\.?|arb\.?( units?)?|"
    r"[*o]?c|\*f|dps|ppm|lux|"
    r"counts?|raw|adc|bits?|lsb|breaths|newtons?|1|-|[hms]{1,2}(:[ms]{2})+([.,]\w+)?)(\^?-?\d)?"
)
_UNIT = re.compile(rf"/?{_UNIT_WORD}( ?[/*· ] ?{_UNIT_WORD})*")
_BRACKETED = re.compile(r"(?P<name>.*?)[\s_]*(\[(?P<square>[^\[\]]*)\]|\((?P<round>[^()]*)\))")
_INNER_BRACKETS = re.compile(r"\s*[(\[](?P<unit>[^()\[\]]+)[)\]](?=\s*\S)")
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_MAX_TITLE, _MAX_UNIT = 200, 24  # characters, which bounds the time that a pattern can take
_MAX_LISTED = 24
_SUFFIXES = {
    "l_s": "L/s", "l_per_s": "L/s", "ml_s": "mL/s", "l_min": "L/min", "l_per_min": "L/min",
    "lpm": "L/min", "ml": "mL", "mv": "mV", "mm": "mm", "ohm": "ohm", "volume_l": "L",
    "pf": "pF", "nf": "nF", "kohm": "kΩ", "ohms": "ohm", "uv": "µV", "kpa": "kPa", "hpa": "hPa",
    "cm": "cm", "force_n": "N", "load_n": "N", "voltage_v": "V", "x_g": "g", "y_g": "g", "z_g": "g",
    "ax_g": "g", "ay_g": "g", "az_g": "g", "m_s": "m/s", "mm_s": "mm/s",
    "pa": "Pa", "mbar": "mbar", "deg": "deg", "dps": "deg/s", "mps2": "m/s^2", "temp_c": "°C",
    "temperature_c": "°C",
}  # fmt: skip


def folded(text: str) -> str:
    """`text` without the differences that people do not see: case, spacing, the two µ."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).split())


def bare_unit(text: str) -> str:
    """A unit without its brackets, and with one spelling of µ and Ω."""
    unit = tidy(text).replace("\u03bc", "\u00b5")
    match = _BRACKETED.fullmatch(unit) if len(unit) < _MAX_TITLE else None
    return (
        (match["square"] or match["round"] or "").strip() if match and not match["name"] else unit
    )


def looks_like_unit(text: str) -> bool:
    return bare_unit(text) != tidy(text) or _is_unit(text)


def _is_unit(text: str) -> bool:
    return len(folded(text)) <= _MAX_UNIT and bool(_UNIT.fullmatch(folded(text)))


def unit_scale(from_unit: str, to_unit: str) -> float | None:
    """None if there is no such factor. Headers such as L/MIN are forgiven their capitals."""
    for unit in (from_unit, from_unit.lower()):
        if unit and is_convertible(unit, to_unit):
            scale, offset = conversion(unit, to_unit)
            return None if offset else scale
    return None


def titled_column(number: int, header: str, unit: str = "") -> FileColumn:
    """`Flow (L/s)` is Flow in L/s, while `Belt (upper)` is a name."""
    title = header = tidy(header[:_MAX_TITLE]).translate(_WIDE_BRACKETS)
    unit = bare_unit(unit).strip("-")
    match = _BRACKETED.fullmatch(header)
    if (
        match
        and match["name"]
        and (match["square"] is not None or looks_like_unit(match["round"] or "?"))
    ):
        title, unit = match["name"], unit or bare_unit(match["square"] or match["round"] or "")
    elif (inner := _INNER_BRACKETS.search(header, 1)) and _is_unit(inner["unit"]):
        title, unit = header.replace(inner[0], "", 1), unit or inner["unit"]  # Time (s) Run 1
    elif (slashed := header.partition(" / "))[2] and looks_like_unit(slashed[2]):
        title, unit = slashed[0], unit or slashed[2]
    if time := _TIME_TITLE.fullmatch(folded(title)):
        unit = unit or time["unit"] or time["letter"] or time["alone"] or ""
    suffixed = (u for end, u in _SUFFIXES.items() if f"_{folded(title)}".endswith(f"_{end}"))
    unit = unit or next(suffixed, "")
    if not unit and (suffix := _TIME_SUFFIX.search(folded(title))):
        is_divisor = re.search(r"[ _](per|rad|deg|[kcm]?m|g|n|v)$", folded(title)[: suffix.start()])
        unit = "" if is_divisor else suffix["unit"]
    return FileColumn(number, title or f"column {number}", unit, (header,))


def is_time_title(title: str) -> bool:
    return bool(_TIME_TITLE.fullmatch(folded(title)))


def mentions_time(title: str) -> bool:
    return bool(
        re.search(f"{_TIME_WORD}|stamp|elapsed|epoch|^t(\\d|[ _]?(rel|abs))$", folded(title))
    )


def listing(columns: Sequence[FileColumn]) -> str:
    """`2 (Flow), 3`, cut short if there are many."""
    entries = [
        str(c.number) if c.title == f"column {c.number}" else f"{c.number} ({c.title})"
        for c in columns[:_MAX_LISTED]
    ]
    return ", ".join(entries) + " and more" * (len(columns) > _MAX_LISTED)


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


def choose_part(
    path: Path, what: str, names: Sequence[str], likely: Sequence[str], part: str | None
) -> str:
    """The sheet, stream or the like that --part names or numbers; else the only likely one."""
    if part is None and len(likely) <= 1:
        return (likely or names)[0]
    if part is None:
        remedy = (
            f"Give --part and one of: {', '.join(likely[:_MAX_LISTED])}. A recipe can join them."
        )
        raise refusal(path, f"several {what}s hold numbers", remedy, part=likely[0])
    for form in (folded, lambda name: folded(Path(name).stem)):
        if named := [name for name in names if form(name) == folded(part)]:
            return named[0]
    if part.isdecimal() and 0 < int(part) <= len(names):
        return names[int(part) - 1]
    remedy = suggest(part, names[:_MAX_LISTED])
    raise refusal(path, f"there is no {what} '{part}'", remedy, part="".join((likely or names)[:1]))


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
    guess = suggest(wanted, (column.title for column in columns)).partition("Choose from")[0]
    cause = f"there is no column of numbers '{wanted}'"
    raise refusal(path, cause, f"{guess}Give a header or a number: {listing(columns)}.")
