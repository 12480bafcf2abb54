"""How each column's cells become numbers: amounts with units, and labels that sort the rows."""

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import numpy as np

from respbench.exchange.importing.model import Floats
from respbench.exchange.importing.text.cells import is_missing, read_number, split_amount
from respbench.exchange.importing.text.clocks import is_clock, is_date
from respbench.exchange.importing.text.sniff import Layout
from respbench.exchange.importing.titles import folded, unit_scale

_MAX_LABELS = 16
_KEY_TITLE = re.compile(
    r"(sensor|device|channel|node|stream|signal|data)?[ _]?(id|name|type|address)?|ch|tag|source|"
    r"axis|variable|topic|mac"
)
_UNIT_TITLE = re.compile(r"units?( \d)?")
_BARE_PREFIXES = {("", "k"): 1e-3, ("M", "k"): 1e3}  # as in 820, 4.7k, 1.2M
_MAX_TURNS = 12


class CellReadings:
    """Positions count from 0."""

    def __init__(self, layout: Layout) -> None:
        self.converters: dict[int, Callable[[str], float]] = {}
        self.key: int | None = None  # the column that says which sensor each row is from
        self.labels: list[str] = []
        self._layout = layout
        self._unit_columns: dict[int, int] = {}  # by the position of their readings
        self._first_values: dict[int, Floats] = {}
        self._find_key()
        for column in layout.holding("amount"):
            self._read_as_amounts(column.number - 1, column.unit)
        for before, column in pairwise(layout.columns):
            is_pair = layout.contents[before.number - 1 : column.number] == ["number", "text"]
            if is_pair and _UNIT_TITLE.fullmatch(folded(column.title)) and self.key is None:
                self._read_as_units(before.number - 1, column.number - 1)

    @property
    def helpers(self) -> list[int]:
        """Columns that are read for the sake of others."""
        return [*self._unit_columns.values(), *([] if self.key is None else [self.key])]

    def first_text(self, position: int) -> str:
        """The first cell that is like the rest of its column."""
        is_sound = {"clock": is_clock, "date": is_date}.get(self._layout.contents[position], bool)
        return next(filter(is_sound, self.texts(position)), "")

    def first_values(self, position: int) -> Floats:
        if position not in self._first_values:
            cells = ("".join(row[position : position + 1]) for row in self._layout.rows)
            self._first_values[position] = np.array([self._value(position, c) for c in cells])
        return self._first_values[position]

    def of_one_label(self, values: Floats, label: int | None = 0) -> Floats:
        return values if self.key is None else values[self.first_values(self.key) == label]

    def read_with(self, position: int, convert: Callable[[str], float]) -> None:
        self.converters[position] = convert
        self._first_values.pop(position, None)

    def apply_units(self, values: dict[int, Floats]) -> None:
        """A meter that changes its range changes the unit beside the reading."""
        for position, unit_position in self._unit_columns.items():
            if position in values:
                values[position] = values[position] * values[unit_position]

    def texts(self, position: int) -> list[str]:
        cells = (row[position].strip() for row in self._layout.rows if position < len(row))
        return [cell for cell in cells if not is_missing(cell)]

    def round_length(self, position: int) -> int:
        """After how many rows its values come round, if it is smooth only from round to round."""
        values = self.first_values(position)
        values = values[abs(values) < 1e100]  # no gaps, and nothing whose sums overflow
        lags = range(1, min(_MAX_TURNS, len(values) // 8) + 1)
        steps = [float(abs(values[lag:] - values[:-lag]).mean()) for lag in lags]
        return next((lag for lag in lags if 10 * steps[lag - 1] < steps[0]), 0)

    def _value(self, position: int, cell: str) -> float:
        try:
            convert = self.converters.get(position)
            value = convert(cell) if convert else read_number(cell, self._layout.decimal)
        except ValueError:
            return math.nan
        return value if value is not None and math.isfinite(value) else math.nan

    def _find_key(self) -> None:
        for column in self._layout.holding("text", "number"):
            at, title = column.number - 1, folded(column.title)
            texts = self.texts(at)
            labels = [text for text, count in Counter(texts).items() if count > 2]
            is_full = len(texts) > max(0.9 * len(self._layout.rows), 11)
            if not (is_full and 1 < len(labels) <= _MAX_LABELS) or _UNIT_TITLE.fullmatch(title):
                continue
            changing = sum(a != b for a, b in pairwise(texts)) / len(texts)
            is_named, is_text = _KEY_TITLE.fullmatch(title), self._layout.contents[at] == "text"
            if is_text:
                is_key = changing > (0.02 if is_named else 0.4)
            else:
                is_key = bool(is_named and re.search("id|node", title)) and changing > 0.02
                is_key = is_key or (changing > 0.9 and self._is_interleaved(at, len(labels)))
            if is_key:
                self.key = at
                self.labels = labels if is_text else [f"{column.title} = {n}" for n in labels]
                places = {label: float(place) for place, label in enumerate(labels)}
                self.read_with(at, partial(_place_among, places))
                return

    def _is_interleaved(self, position: int, period: int) -> bool:
        """Whether the column goes round, and a signal is smooth only from one round to the next."""
        keys = self.first_values(position)
        if (keys[period:] == keys[:-period]).mean() < 0.9:
            return False
        for column in self._layout.holding("number", without=[position]):
            values = self.first_values(column.number - 1)
            within = float(np.nansum(abs(values[period:] - values[:-period])))
            if 0 < within < np.nansum(abs(np.diff(values))) / 3:
                return True
        return False

    def _set_unit(self, position: int, unit: str) -> None:
        self._layout.columns[position] = replace(self._layout.columns[position], unit=unit)

    def _read_as_amounts(self, position: int, stated: str) -> None:
        amounts = filter(None, map(split_amount, self.texts(position)))
        unit = stated or Counter(own for _, own in amounts).most_common(1)[0][0]
        factor = _factor_to(unit)

        def convert(cell: str) -> float:
            text, own = split_amount(cell) or (cell, stated)
            number = read_number(text, self._layout.decimal)
            if number is None:
                raise ValueError(cell)
            return number * factor(own)

        self.converters[position] = convert
        self._set_unit(position, unit)

    def _read_as_units(self, position: int, unit_position: int) -> None:
        unit = Counter(map(_meter_unit, self.texts(unit_position))).most_common(1)[0][0]
        factor = _factor_to(unit)
        self._unit_columns[position] = unit_position
        self._set_unit(position, unit)
        self.converters[unit_position] = lambda cell: factor(_meter_unit(cell))


def _place_among(places: dict[str, float], cell: str) -> float:
    return places.get(cell.strip(), math.nan)


def _meter_unit(text: str) -> str:
    """`Amp DC` is A."""
    unit = re.sub(r"\s*\b(DC|AC)$|(?<=[VA])(DC|AC)$", "", text.strip())
    return {"Amp": "A", "Volt": "V", "Watt": "W", "Farad": "F"}.get(unit, unit)


def _factor_to(unit: str) -> Callable[[str], float]:
    @cache
    def factor(own: str) -> float:
        scale = 1.0 if own == unit else _BARE_PREFIXES.get((own, unit)) or unit_scale(own, unit)
        if scale is None:
            raise ValueError(own)
        return scale

    return factor
