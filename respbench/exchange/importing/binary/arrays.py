"""Signals among named arrays, as MATLAB and HDF5 files hold them."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from respbench.exchange.importing import limits
from respbench.exchange.importing.model import (
    BLOCK_SAMPLES,
    FileColumn,
    Floats,
    Outputs,
    ReadOptions,
    Timeline,
    refusal,
)
from respbench.exchange.importing.timing.columns import TimeColumns, TimeSearch
from respbench.exchange.importing.timing.rates import stated_rate_hz
from respbench.exchange.importing.timing.streams import TimeAxis
from respbench.exchange.importing.titles import (
    SECONDS_PER,
    bare_unit,
    choose_part,
    find_column,
    folded,
    is_time_title,
    listing,
    titled_column,
    with_distinct_titles,
)

Place = tuple[str, ...]  # the names of the structs or groups around a thing, and its own

MIN_SAMPLES = 16  # a shorter array is a setting
_PROBED_ROWS = 2000
_RATE = re.compile(r"\b(s(ampl(e|ing))? ?(rate|freq(uency)?)|fs|sr|sfreq|f ?sample|^rate)\b( hz)?")
_INTERVAL = re.compile(r"^(dt|ts|isi|t ?interval|(sampl(e|ing) ?)?(interval|period))( s)?$")
_PLAIN_NAMES = ("data", "values", "samples", "signal", "v", "y")
_LABELS = ("sensor", "labels?", "titles?", r"\w*names?", "channels", r"\w*items", "columns")
_MAX_FACTS = 50_000


class Array(NamedTuple):
    """`read` takes a slice of the long axis, and gives a signal to a column."""

    place: Place
    length: int
    width: int
    read: Callable[[slice], NDArray[Any]]


@dataclass
class FileContents:
    arrays: list[Array] = field(default_factory=list)
    numbers: dict[Place, float] = field(default_factory=dict)
    texts: dict[Place, list[str]] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)  # things that may hold signals

    @property
    def is_full(self) -> bool:
        return len(self.arrays) + len(self.numbers) + len(self.texts) > _MAX_FACTS

    def add(self, place: Place, shape: Sequence[int], data: Any) -> None:
        """A numeric array, which `data` gives when it is indexed."""
        long = [axis for axis, size in enumerate(shape) if size != 1]
        if not long:
            self.numbers[place] = float(np.ravel(data[()])[0])
        elif len(long) > 2:
            self.unread.append("/".join(place))
        elif min(shape) and max(shape) >= MIN_SAMPLES:
            axis = max(long, key=shape.__getitem__)
            width = int(np.prod(shape)) // shape[axis]

            def read(rows: slice) -> NDArray[Any]:
                piece = data[tuple(rows if at == axis else slice(None) for at in range(len(shape)))]
                return np.asarray(np.moveaxis(piece, axis, 0)).reshape(-1, width)

            self.arrays.append(Array(place, shape[axis], width, read))


class NamedArrays:
    """Arrays of one length in one place are a table, whose time is found as in any other."""

    def __init__(self, path: Path, contents: FileContents, options: ReadOptions, name: str) -> None:
        self.format_name = name
        self._path = path
        self._contents = contents
        self._options = options
        self._notes = [
            f"'{', '.join(contents.unread[:5])}' is not a plain array of signals, and was left out."
        ] * bool(contents.unread)
        self._sources: dict[int, tuple[Array, int]] = {}
        columns = self._name_columns(self._chosen_arrays())
        self._rates = {n: self._stated_rate(array) for n, (array, _) in self._sources.items()}
        self._times = self._find_times(columns)
        used = {own.column.number for own in self._times.used}
        columns = [column for column in columns if column.number not in used]
        self._doubtful = self._without_a_sure_rate(columns)
        spare = {column.number for column in self._doubtful + self._times.spare}
        self.columns: Sequence[FileColumn] = [
            replace(column, is_spare=column.is_spare or column.number in spare)
            for column in columns
        ]

    def read(self, outputs: Outputs) -> Timeline:
        by_clock = defaultdict(list)
        for number in outputs:
            by_clock[self._times.clocks.get(number)].append(number)
        untimed = by_clock.pop(None, [])
        timeline = self._read_timed(by_clock, outputs) if by_clock else Timeline({})
        for number in untimed:
            timeline.rates_hz[number] = self._rate_hz(number, timeline.notes)
            place = self._sources[number][0].place
            timeline.starts_s[number] = self._contents.numbers.get((*place[:-1], "start_s"), 0.0)
        for array in dict.fromkeys(self._sources[number][0] for number in untimed):
            own = [number for number in untimed if self._sources[number][0] is array]
            for rows in _pieces(array.length, array.width):
                for number, samples in self._values(own, rows).items():
                    outputs[number].append(samples)
        if left_out := [column for column in self._doubtful if column.number not in outputs]:
            self._notes.append(
                f"The rate of {listing(left_out)} is not sure, as the lengths differ, so it was "
                "left out; --channel with --rate imports it."
            )
        timeline.notes = list(dict.fromkeys(self._notes + timeline.notes))
        timeline.simulated = bool(self._contents.numbers.get(("about", "simulated")))  # our export
        self._times.describe(timeline)
        return timeline

    def _chosen_arrays(self) -> list[Array]:
        arrays, part = self._contents.arrays, self._options.part
        if not arrays:
            has = f", only '{', '.join(self._contents.unread[:5])}'" * bool(self._contents.unread)
            cause = f"it holds no plain array of {MIN_SAMPLES} or more numbers{has}"
            remedy = "Save each signal as a vector, with its rate in fs; or a table as CSV."
            raise refusal(self._path, cause, remedy)
        places = ["/".join(a.place[:n]) for a in arrays for n in range(1, len(a.place) + 1)]
        if part is not None:
            name = choose_part(self._path, "variable", list(dict.fromkeys(places)), [], part)
            arrays = [a for a in arrays if f"{'/'.join(a.place)}/".startswith(f"{name}/")]
        count = sum(array.width for array in arrays)
        if count > limits.MAX_COLUMNS and arrays[0].width < min(count, limits.MAX_COLUMNS):
            cause = f"it has {count} columns, and the limit is {limits.MAX_COLUMNS}"
            first = "/".join(arrays[0].place[: max(len(arrays[0].place) - 1, 1)])
            raise refusal(self._path, cause, "Choose a variable with --part.", part=first)
        limits.check_columns(self._path, count)
        return arrays

    def _name_columns(self, arrays: Sequence[Array]) -> list[FileColumn]:
        names = [_short_name(array.place) for array in arrays]
        columns: list[FileColumn] = []
        for array, name in zip(arrays, names, strict=True):
            whole = "/".join(array.place)
            name = whole if names.count(name) > 1 else name
            labels, units = self._texts_for(array, _LABELS), self._texts_for(array, ["units?"])
            for at in range(array.width):
                own = name if array.width == 1 else f"{name} {at + 1}"
                column = titled_column(len(columns) + 1, labels[at] if labels else own)
                unit = bare_unit(units[at]) if units else column.unit
                columns.append(
                    replace(
                        column, unit=unit, aliases=(own, whole), is_spare=array.place[-1] == "nSeq"
                    )
                )
                self._sources[column.number] = array, at
        return with_distinct_titles(columns)

    def _texts_for(self, array: Array, names: Sequence[str]) -> list[str]:
        """A text for each of its columns: an attribute of its own, or a variable beside it."""
        is_alone = array.width > 1 or folded(array.place[-1]) in _PLAIN_NAMES
        fitting = (
            texts
            for name in names
            for place, texts in self._contents.texts.items()
            if place[:-1] == array.place or (is_alone and place[:-1] == array.place[:-1])
            if len(texts) == array.width and re.fullmatch(name, folded(place[-1]))
        )
        return next(fitting, [])

    def _stated_rate(self, array: Array) -> tuple[Place, float] | None:
        """From the nearest number that is named as a rate, and not as another signal's."""
        words, ranked = set(_words(array.place).split()), []
        for place, number in self._contents.numbers.items():
            shared = next(
                (
                    n
                    for n, pair in enumerate(zip(place, array.place, strict=False))
                    if len(set(pair)) > 1
                ),
                len(array.place),
            )
            rest, last = _words(place[shared:]), _words(place[-1:])
            if not 0 < number < np.inf:
                continue
            if _INTERVAL.fullmatch(last) and len(place) == shared + 1:
                stated = self._contents.texts.get((*place[:-1], f"{place[-1]}_units"), [""])
                unit_s = SECONDS_PER.get(folded("".join(stated[:1])), float(number < 1))
                ranked += (
                    [((shared, 0, 0), place, stated_rate_hz(number * unit_s))] if unit_s else []
                )
            elif _RATE.search(rest) or _RATE.fullmatch(last):
                others = set(_RATE.sub("", _words(place[max(shared, len(place) - 2) :])).split())
                others -= {"param", "params", "info", "header", "hdr", "meta", "starting", "time"}
                if others - {"rate"} <= words:
                    ranked.append(((shared, len(others), 1), place, number))
        best = [own[1:] for own in ranked if own[0] == max(ranked)[0]]
        return best[0] if len({rate_hz for _, rate_hz in best}) == 1 else None

    def _find_times(self, columns: Sequence[FileColumn]) -> TimeColumns:
        found, searches = TimeColumns(), []
        chosen = (
            find_column(self._options.time, columns, self._path) if self._options.time else None
        )
        for table in self._tables(columns):
            stated = self._rates[table[0].number]
            is_here = chosen and any(column.number == chosen.number for column in table)
            options = replace(
                self._options, time=str(chosen.number) if chosen and is_here else None
            )
            stated_hz = stated[1] if stated else None
            searches.append(
                TimeSearch(self._path, table, self._first_values, options, {}, stated_hz)
            )
            own = searches[-1].find() if len(table) > 1 else TimeColumns()
            found.clocks |= own.clocks
            found.spare += own.spare
            found.notes += own.notes
            found.started_at = found.started_at or own.started_at
        if not (found.clocks or self._options.rate_hz or any(self._rates.values())):
            raise searches[0].lacking()
        return found

    def _tables(self, columns: Sequence[FileColumn]) -> list[list[FileColumn]]:
        """The longest first. A struct with times of its own is apart; titles are the bare names."""
        bare = []
        for column in columns:
            array, at = self._sources[column.number]
            is_unnamed = array.width > 1 and column.title.endswith(f"{array.place[-1]} {at + 1}")
            title = f"column {column.number}" if is_unnamed else column.title.rpartition("/")[2]
            bare.append(titled_column(column.number, title, column.unit))
        homes = Counter(self._home(column) for column in bare)
        timed = {self._home(c) for c in bare if is_time_title(c.title) and homes[self._home(c)] > 1}
        tables = defaultdict(list)
        for column in bare:
            home = self._home(column)
            tables[-self._length(column), home if home in timed else ()].append(column)
        return [tables[key] for key in sorted(tables)]

    def _without_a_sure_rate(self, columns: Sequence[FileColumn]) -> list[FileColumn]:
        """One rate cannot hold for arrays of several lengths: some may be lists of peaks."""
        longest: dict[object, int] = defaultdict(int)
        untimed = [column for column in columns if column.number not in self._times.clocks]
        for column in untimed:
            rate = self._rates[column.number]
            longest[rate] = max(longest[rate], self._length(column))
        return [
            column
            for column in untimed
            if self._length(column) < longest[self._rates[column.number]]
            or not (self._rates[column.number] or self._options.rate_hz)
        ]

    def _rate_hz(self, number: int, notes: list[str]) -> float:
        stated, given_hz = self._rates[number], self._options.rate_hz
        if stated and stated[1] != given_hz:
            source = f"'{'/'.join(stated[0])}'"
            notes.append(
                f"The rate given was used, but {source} states {stated[1]:g} Hz."
                if given_hz
                else f"The rate of {stated[1]:g} Hz was taken from {source}."
            )
        if rate_hz := given_hz or (stated and stated[1]):
            return rate_hz
        column = next(column for column in self.columns if column.number == number)
        raise TimeSearch(self._path, [column], self._first_values, self._options).lacking()

    def _read_timed(self, by_clock: dict[Any, list[int]], outputs: Outputs) -> Timeline:
        with TimeAxis(self._path, self._options, shares_rows=False, row_name="sample") as axis:
            for clock, numbers in by_clock.items():
                stream = axis.stream({n: outputs[n] for n in numbers}, unit_s=clock.unit_s)
                for rows in _pieces(self._length(clock.column), len(numbers)):
                    values = self._values([clock.column.number, *numbers], rows)
                    times = values[clock.column.number]
                    lines = np.arange(rows.start, rows.stop, dtype=np.int64) + 1
                    stream.add_chosen(np.isfinite(times), values, times, lines, [])
            return axis.finish()

    def _values(self, numbers: Sequence[int], rows: slice) -> dict[int, Floats]:
        arrays = dict.fromkeys(self._sources[number][0] for number in numbers)
        pieces = {array: self._scaled(array, array.read(rows)) for array in arrays}
        return {n: pieces[self._sources[n][0]][:, self._sources[n][1]] for n in numbers}

    def _scaled(self, array: Array, raw: NDArray[Any]) -> Floats:
        """By the attributes that NetCDF and NWB give a packed array."""
        own = partial(_attribute, self._contents, array)
        values = np.where(raw == own("_FillValue", np.nan), np.nan, raw.astype(np.float64))
        return values * own("scale_factor", own("conversion", 1.0)) + own("add_offset", 0.0)

    def _first_values(self, column: FileColumn) -> Floats:
        return self._values([column.number], slice(0, _PROBED_ROWS))[column.number]

    def _length(self, column: FileColumn) -> int:
        return self._sources[column.number][0].length

    def _home(self, column: FileColumn) -> Place:
        return self._sources[column.number][0].place[:-1]


def _attribute(contents: FileContents, array: Array, name: str, default: float) -> float:
    return contents.numbers.get((*array.place, name), default)


def _pieces(length: int, width: int) -> list[slice]:
    step = max(BLOCK_SAMPLES // width, 1)
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def _short_name(place: Place) -> str:
    return place[-2] if len(place) > 1 and folded(place[-1]) in _PLAIN_NAMES else place[-1]


def _words(place: Place) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", " ".join(place))
    return " ".join(re.findall(r"[^\W_]+", folded(spaced)))
