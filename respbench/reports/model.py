"""The one model of a report, from which every format is rendered."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from respbench.dataset.facts import Source

if TYPE_CHECKING:
    import matplotlib.figure

__all__ = [
    "Column",
    "Figure",
    "Limit",
    "Method",
    "Missing",
    "Section",
    "Table",
    "number_or_missing",
]

Method = Literal["default", "published"]
ADVERSE_EVENT = "Adverse event"  # a warning that begins so is shown before all others


@dataclass(frozen=True)
class Missing:
    """A figure that cannot be had. It is shown as an empty cell with this reason, never as zero."""

    reason: str


Cell = float | int | str | bool | Missing
Row = Mapping[str, Cell]


def number_or_missing(value: float | None, reason: str) -> float | Missing:
    return Missing(reason) if value is None or math.isnan(value) else float(value)


@dataclass(frozen=True)
class Column:
    name: str  # for programs; it carries the unit and is part of the public contract
    heading: str  # for people
    unit: str = ""
    digits: str = ".4g"  # how a float is shown to people; files for programs keep every digit
    meaning: str = ""  # one plain sentence that says what the column holds


@dataclass(frozen=True)
class Table:
    """Tables of one name, from several sections, are joined in the files for programs."""

    name: str
    title: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    note: str = ""
    # key: also printed at the terminal. data: too long to read, so the page only points to it.
    role: Literal["key", "detail", "data"] = "detail"


@dataclass(frozen=True)
class Figure:
    name: str
    caption: str
    draw: Callable[["matplotlib.figure.Figure"], None]
    size_in: tuple[float, float] = (7.0, 3.2)


@dataclass(frozen=True)
class Limit:
    """One of the protocol's limits, beside what was measured."""

    subject: str  # such as "chest: largest circumference error"
    value: float | Missing
    bound: float
    unit: str
    side: Literal["at most", "at least"] = "at most"

    @property
    def outcome(self) -> Literal["pass", "fail", "not measured"]:
        if isinstance(self.value, Missing) or math.isnan(self.value):
            return "not measured"
        within = self.value <= self.bound if self.side == "at most" else self.value >= self.bound
        return "pass" if within else "fail"


@dataclass(frozen=True)
class Section:
    title: str
    method: str  # about two lines
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()
    limits: Sequence[Limit] = ()
    warnings: Sequence[str] = ()  # shown at the top of the page
    files: Mapping[str, str] = field(default_factory=dict)  # further text files, by name


@dataclass(frozen=True)
class Report:
    title: str
    method: Method
    sources: Sequence[Source]
    sections: Sequence[Section]
    notices: Sequence[str] = ()  # warnings about the archives themselves
    corrections: Sequence[str] = ()
    faults: Sequence[str] = ()  # archives and analyses that could not be used
    incomplete: bool = False  # some planned steps were not done

    @property
    def simulated(self) -> bool:
        return any(source.simulated for source in self.sources)

    @property
    def warnings(self) -> list[str]:
        from_sections = (warning for section in self.sections for warning in section.warnings)
        return list(dict.fromkeys([*self.faults, *self.notices, *from_sections]))

    @property
    def limits(self) -> list[Limit]:
        return [limit for section in self.sections for limit in section.limits]

    @property
    def verdict(self) -> Literal["pass", "fail", "incomplete", "no limits"]:
        """A limit that was never measured fails, and part of a run cannot pass for all of it."""
        if any(limit.outcome != "pass" for limit in self.limits):
            return "fail"
        if self.incomplete or self.faults:
            return "incomplete"
        return "pass" if self.limits else "no limits"
