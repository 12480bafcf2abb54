"""Numbers as people get them: a few digits, in a unit that suits their size."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from respbench.reports.model import Headline, Missing
from respbench.reports.prefixes import ShownUnit, shown_unit, takes_prefix

NOT_A_NUMBER = Missing("it could not be computed")
_FIXED = re.compile(r"([+ ]?)\.(\d+)f")
_MAX_DECIMALS = 6


@dataclass(frozen=True)
class ShownHeadline:
    """Each text has its unit, and is empty if there is no such number."""

    label: str
    value: str = ""
    interval: str = ""
    baseline: str = ""
    unedited: str = ""
    reason: str = ""  # why there is no value

    @property
    def beside(self) -> list[str]:
        named = {"": self.interval, "no sensor: ": self.baseline, "unedited: ": self.unedited}
        return [name + text for name, text in named.items() if text]


def show_number(value: float, digits: str = ".4g", unit: str = "") -> str:
    if math.isinf(value):
        return "-∞" if value < 0 else "open" if unit.endswith(("Ω", "ohm")) else "∞"
    text = format(value, ".0f" if digits.endswith("d") else digits)
    if "e+" in text and digits.endswith("g") and abs(value) < 1e9:
        text = f"{float(text):.0f}"
    is_zero = not re.search("[1-9]", text)
    return text.lstrip("+-") if is_zero else text.removesuffix(".")


def with_unit(number: str, unit: str) -> str:
    return f"{number}{'' if unit.startswith(('/', '%')) else ' '}{unit}".strip()


def show_quantity(value: float, unit: str, digits: str = ".3g") -> str:
    shown = shown_unit(unit, [value])
    return with_unit(show_number(value * shown.factor, digits), shown.name)


def column_digits(digits: str, unit: ShownUnit, values: Sequence[float]) -> str:
    """A column's own digits, unless its fixed decimals were meant for numbers of another size."""
    fixed = _FIXED.fullmatch(digits)
    if not (fixed and takes_prefix(unit.name)):
        return digits
    if unit.factor != 1:  # large readings, such as a resistance, differ only in later digits
        return f"{fixed[1]}#.{3 if unit.factor > 1 else 5}g"
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    needed = _decimals(largest, 2)
    return f"{fixed[1]}.{needed}f" if int(fixed[2]) < needed <= _MAX_DECIMALS else digits


def show_headline(headline: Headline) -> ShownHeadline:
    value = headline.value
    if isinstance(value, Missing) or math.isnan(value):
        why = value if isinstance(value, Missing) else NOT_A_NUMBER
        before = headline.unedited
        was = "" if before is None else show_headline(Headline("", before, headline.unit)).value
        return ShownHeadline(headline.label, unedited=was, reason=why.reason)
    ends = headline.interval or ()
    ends = () if any(map(math.isnan, ends)) else ends
    unit = shown_unit(headline.unit, [value, *ends])

    def texts(*values: float) -> list[str]:
        scaled = [each * unit.factor for each in values]
        is_count = all(isinstance(each, int) for each in values) and unit.factor == 1
        digits = "d" if is_count else _shared_digits(scaled, unit.name)
        return [show_number(each, digits).replace("-", "−") for each in scaled]

    def alone(other: float | None) -> str:
        return "" if other is None or math.isnan(other) else with_unit(texts(other)[0], unit.name)

    middle, *shown_ends = texts(value, *ends)
    figure, unedited = with_unit(middle, unit.name), alone(headline.unedited)
    return ShownHeadline(
        headline.label,
        figure,
        f"{headline.interval_name} {' to '.join(shown_ends)}".strip() if ends else "",
        alone(headline.baseline),
        "" if unedited == figure else unedited,
    )


def _shared_digits(values: Sequence[float], unit: str) -> str:
    """Three figures of the largest, or as many as keep an interval open and 99.96% from 100%."""
    finite = [value for value in values if math.isfinite(value)]
    largest = max(map(abs, finite), default=0)
    if not largest:
        return "g"
    if not 1e-4 <= largest < 1e5:
        return ".3g"
    apart = [finite[1:]]
    if unit == "%":
        apart.append([finite[0], 100])
        largest = 99 if round(largest) == 100 else largest
    for decimals in range(_decimals(largest, 3), _MAX_DECIMALS):
        rounded = ({round(value, decimals) for value in each} for each in apart)
        exact = ({round(value, _MAX_DECIMALS) for value in each} for each in apart)
        if list(map(len, rounded)) == list(map(len, exact)):
            return f".{decimals}f"
    return f".{_MAX_DECIMALS}f"


def _decimals(size: float, figures: int) -> int:
    return max(figures - 1 - math.floor(math.log10(size)), 0) if size else 0
