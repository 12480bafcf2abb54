"""The one model of a report, from which every format is rendered."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, Self

from respbench.dataset.facts import Source

if TYPE_CHECKING:
    import matplotlib.figure

__all__ = [
    "Column",
    "Figure",
    "GradedWarning",
    "Headline",
    "Limit",
    "Method",
    "Missing",
    "Section",
    "Table",
    "number_or_missing",
]

Method = Literal["default", "published"]
Grade = Literal["grave", "caution", "note"]
GRADES: tuple[Grade, ...] = ("grave", "caution", "note")
ADVERSE_EVENT = "Adverse event"  # a warning that says so is shown before others of its grade


@dataclass(frozen=True)
class Missing:
    """A figure that cannot be had. It is shown as an empty cell with this reason, never as zero."""

    reason: str


Cell = float | int | str | bool | Missing
Row = Mapping[str, Cell]


def number_or_missing(value: float | None, reason: str) -> float | Missing:
    return Missing(reason) if value is None or math.isnan(value) else float(value)


class GradedWarning(str):
    """A warning that says how much it matters and what to do. As a string, it is both sentences.

    grave: someone was harmed, or figures are wrong or absent until it is mended.
    caution: the figures stand, but may mislead. note: worth knowing, and no more.
    The page states a remedy once for all the warnings that share it, so keep names out of it.
    """

    finding: str
    remedy: str
    grade: Grade

    def __new__(cls, finding: str, remedy: str = "", grade: Grade = "caution") -> Self:
        if grade not in GRADES:
            raise ValueError(f"a warning's grade is one of {', '.join(GRADES)}, not {grade!r}")
        warning = super().__new__(cls, f"{finding} {remedy}" if remedy else finding)
        warning.finding, warning.remedy, warning.grade = str(finding), remedy, grade
        return warning

    def __getnewargs__(self) -> tuple[str, str, Grade]:  # type: ignore[override]
        return self.finding, self.remedy, self.grade


def graded(warning: str, about: str = "") -> GradedWarning:
    """Any warning with a grade: plain text is a caution. `about` is put before it."""
    known = warning if isinstance(warning, GradedWarning) else GradedWarning(warning)
    return GradedWarning(f"{about}: {known.finding}", known.remedy, known.grade) if about else known


@dataclass(frozen=True)
class Headline:
    """One of the few figures that answer a section's question. Its numbers are all in `unit`."""

    label: str  # a few words, such as "belt: rate error"
    value: float | Missing
    unit: str = ""  # the page chooses the digits and the SI prefix
    interval: tuple[float, float] | None = None
    baseline: float | None = None  # the same figure for a guess made with no sensor
    unedited: float | None = None  # the figure without the breaths that were edited by hand
    interval_name: str = "95% CI"


@dataclass(frozen=True)
class Column:
    name: str  # for programs; it carries the unit and is part of the public contract
    heading: str  # for people
    unit: str = ""
    digits: str = ".4g"  # how a float is shown to people; files for programs keep every digit
    meaning: str = ""  # one plain sentence that says what the column holds
    # If each row has its own unit: the column that names it. `unit` then follows it, as "/mm" does.
    unit_column: str = ""

    @property
    def stated_unit(self) -> str:
        return f"[{self.unit_column}]{self.unit}" if self.unit_column else self.unit


def is_interval_end(column: Column) -> bool:
    return bool({"low", "high"} & set(column.name.split("_")[1:]))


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
    """Draw in true units, and label axes as "Current (A)". The report chooses the prefixes."""

    name: str
    caption: str
    draw: Callable[["matplotlib.figure.Figure"], None]
    size_in: tuple[float, float] = (7.0, 3.2)
    key: bool = False  # it shows the section's answer; the report's first is on the first screen
    command: str = ""  # shown under the figure, to be copied into a terminal


@dataclass(frozen=True)
class Limit:
    """One of the protocol's limits, beside what was measured."""

    subject: str  # such as "chest: largest circumference error"
    value: float | Missing
    bound: float
    unit: str
    side: Literal["at most", "at least"] = "at most"
    # If the data are too few to show that it is met: why, and what to do. It cannot then pass.
    unproven: str = ""

    @property
    def outcome(self) -> Literal["pass", "fail", "not measured", "incomplete"]:
        if isinstance(self.value, Missing) or math.isnan(self.value):
            return "not measured"
        within = self.value <= self.bound if self.side == "at most" else self.value >= self.bound
        if not within:
            return "fail"
        return "incomplete" if self.unproven else "pass"


@dataclass(frozen=True)
class Section:
    title: str
    method: str  # about two lines
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()
    limits: Sequence[Limit] = ()
    warnings: Sequence[str] = ()  # best given as GradedWarning
    files: Mapping[str, str] = field(default_factory=dict)  # further text files, by name
    headlines: Sequence[Headline] = ()  # the most telling first
    methods_sentence: str = ""  # for a paper: what was done to these data, in the past tense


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
    tested: str = ""  # in a line: what was recorded, and on whom
    recording_methods: str = ""  # for a paper: how the runs were recorded and corrected

    @property
    def simulated(self) -> bool:
        return any(source.simulated for source in self.sources)

    @property
    def warnings(self) -> list[str]:
        return [str(warning) for warning in self.graded_warnings]

    @property
    def graded_warnings(self) -> list[GradedWarning]:
        """Harm to a person first, then the gravest. A fault is grave, whatever it says."""
        faults = (GradedWarning(f.finding, f.remedy, "grave") for f in map(graded, self.faults))
        unproven = (
            GradedWarning(f"The limit on {limit.subject} is met, but not proven.", limit.unproven)
            for limit in self.limits
            if limit.outcome == "incomplete"
        )
        from_sections = (warning for section in self.sections for warning in section.warnings)
        every = dict.fromkeys(map(graded, [*faults, *self.notices, *unproven, *from_sections]))
        return sorted(every, key=lambda w: (GRADES.index(w.grade), ADVERSE_EVENT not in w))

    @property
    def limits(self) -> list[Limit]:
        return [limit for section in self.sections for limit in section.limits]

    @property
    def verdict(self) -> Literal["pass", "fail", "incomplete", "no limits"]:
        """A limit that was never measured fails, and part of a run cannot pass for all of it."""
        outcomes = {limit.outcome for limit in self.limits}
        if outcomes & {"fail", "not measured"}:
            return "fail"
        if self.incomplete or self.faults or "incomplete" in outcomes:
            return "incomplete"
        return "pass" if self.limits else "no limits"
