"""Single cells of a table: numbers as any locale writes them."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

from respbench.exchange.importing.titles import looks_like_unit

MISSING = frozenset(
    {"", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--", "inf", "+inf",
     "-inf", "#num!", "#div/0!", "#value!", "ovf", "∞", "-∞"}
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
_AMOUNT = re.compile(r"\s*([-+−]?[\d.,]+(?:[eE][-+]?\d+)?) ?([^\d\s.,:+-]\S{0,11})\s*")


def read_number(cell: str, decimal: str) -> float | None:
    """None unless it is a number with this decimal mark. Thousands may be set apart."""
    text = cell.strip().replace("−", "-")
    return float(text.translate(_PLAIN[decimal])) if _NUMBERS[decimal].fullmatch(text) else None


def is_number(cell: str) -> bool:
    return read_number(cell, ".") is not None or read_number(cell, ",") is not None


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in MISSING


def any_number(cell: str) -> float | None:
    """For a lone number, whose one mark is the decimal one."""
    return read_number(cell, "," if "," in cell else ".")


def split_amount(cell: str) -> tuple[str, str] | None:
    """The number and the unit in `4.7 kΩ`."""
    match = _AMOUNT.fullmatch(cell)
    is_amount = match and is_number(match[1]) and looks_like_unit(match[2])
    return (match[1], match[2]) if match and is_amount else None


def looks_cut(cell: str, neighbours: Sequence[str]) -> bool:
    """Whether a number has lost digits: it is shorter than its neighbours, and far from them."""
    value, others = any_number(cell), [n for n in map(any_number, neighbours) if n is not None]
    if value is None or len(others) < 5:
        return False
    reach = 5 * max(abs(b - a) for a, b in pairwise(others))
    is_short = len(cell.strip()) < min(len(other.strip()) for other in neighbours)
    return is_short and not min(others) - reach <= value <= max(others) + reach


def evident_decimal(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first number that can be read in only one way."""
    for cell in cells:
        fitting = [mark for mark in ".," if read_number(cell, mark) is not None]
        if len(fitting) == 1:
            return fitting[0]
    return None
