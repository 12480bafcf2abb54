"""Choosing the SI prefix in which people read a quantity most easily."""

import math
import re
import statistics
from collections.abc import Iterable
from dataclasses import dataclass

_EXPONENTS = {"f": -15, "p": -12, "n": -9, "µ": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9}
_OTHER_SPELLINGS = {"u": -6, "μ": -6, "c": -2}
# The least and greatest exponent in everyday use: nobody reads kiloseconds.
_RANGES = {"s": (-6, 0), "L": (-6, 0), "m": (-9, 0), "Hz": (0, 9)} | dict.fromkeys(
    ("V", "A", "W", "J", "Ω", "\u2126", "ohm", "F", "H", "S", "T", "N", "Pa"), (-15, 9)
)
_LEADING = re.compile(
    f"({'|'.join([*_EXPONENTS, *_OTHER_SPELLINGS])})({'|'.join(_RANGES)})((?:[ /·*].*)?)"
)
_LEAST_PLAIN, _GREATEST_PLAIN = 0.1, 10_000  # between these, a number keeps its unit


@dataclass(frozen=True)
class ShownUnit:
    name: str
    factor: float = 1.0  # from the unit that the numbers are in


def takes_prefix(unit: str) -> bool:
    return bool(_LEADING.fullmatch(unit))


def shown_unit(unit: str, values: Iterable[float]) -> ShownUnit:
    """One unit for all the values. In a compound such as V/mm, the first term takes the prefix."""
    match = _LEADING.fullmatch(unit)
    sizes = [abs(value) for value in values if value and math.isfinite(value)]
    if not (match and sizes):
        return ShownUnit(unit)
    # One large value among small ones must not be written with a row of zeros, nor the reverse.
    size = max(sizes) if max(sizes) < _LEAST_PLAIN else statistics.median_high(sizes)
    if max(sizes) >= _LEAST_PLAIN and size < _GREATEST_PLAIN:
        return ShownUnit(unit)
    prefix, base, rest = match.groups()
    given, (least, greatest) = (_EXPONENTS | _OTHER_SPELLINGS)[prefix], _RANGES[base]
    wanted = 3 * math.floor((math.log10(size) + given) / 3 + 1e-9)
    if wanted < least - 3 or given > greatest:  # mere rounding error, or a unit such as km
        return ShownUnit(unit)
    exponent = min(max(wanted, least), greatest)
    name = next(name for name, own in _EXPONENTS.items() if own == exponent)
    return ShownUnit(f"{name}{base}{rest}", 10.0 ** (given - exponent))
