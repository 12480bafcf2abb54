"""What every format says about a report as a whole, in the same words."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass

from respbench.config.version import VERSION
from respbench.reports.model import (
    GRADES,
    Column,
    Grade,
    GradedWarning,
    Headline,
    Limit,
    Missing,
    Report,
    Row,
    Table,
)
from respbench.reports.plotting import axis_label
from respbench.reports.prefixes import shown_unit
from respbench.reports.render.numbers import NOT_A_NUMBER, show_number, with_unit
from respbench.reports.wording import counted

_MAX_LEADING, _MAX_LEADING_OF_ONE_SECTION = 6, 4
_OUTCOMES = ("fail", "not measured", "incomplete", "pass")
GRADE_HEADINGS: Mapping[Grade, str] = {
    "grave": "Grave: act on these before using the figures",
    "caution": "Caution: the figures may mislead",
    "note": "Notes: worth knowing",
}
PUBLISHED_BANNER = (
    "Published method: this report repeats a study's own procedure (--method published), "
    "which can flatter the sensor."
)


@dataclass(frozen=True)
class WarningGroup:
    """Warnings of one grade that have one remedy."""

    findings: Sequence[str]
    remedy: str


def simulated_banner(report: Report) -> str:
    count = sum(source.simulated for source in report.sources)
    if count == len(report.sources):
        return "Simulated: these figures come from a model, and no real sensor was measured."
    return (
        f"Simulated in part: {count} of the {len(report.sources)} archives come from a model, "
        "not from a real sensor."
    )


def caveat(report: Report) -> str:
    """A few words that go with each table and figure that may be lifted out of the report."""
    words = []
    if report.simulated:
        wholly = all(source.simulated for source in report.sources)
        words.append("simulated data" if wholly else "report includes simulated data")
    if report.method == "published":
        words.append("published method")
    return ", ".join(words).capitalize()


def grouped_warnings(warnings: Sequence[GradedWarning]) -> dict[Grade, list[WarningGroup]]:
    """The grades that occur, gravest first."""
    groups: dict[Grade, list[WarningGroup]] = {}
    for grade in GRADES:
        by_remedy = defaultdict(list)
        for warning in (warning for warning in warnings if warning.grade == grade):
            by_remedy[warning.remedy].append(warning.finding)
        if by_remedy:
            groups[grade] = [WarningGroup(found, remedy) for remedy, found in by_remedy.items()]
    return groups


def warning_counts(groups: Mapping[Grade, Sequence[WarningGroup]]) -> str:
    return ", ".join(
        counted(sum(len(g.findings) for g in own), "grave warning" if grade == "grave" else grade)
        for grade, own in groups.items()
    )


def leading_headlines(report: Report) -> list[Headline]:
    """What fits a screen: most of the first section's, then each other's best, and so on."""
    sections = [section.headlines for section in report.sections if section.headlines]
    places = [(i, j) for i, own in enumerate(sections) for j in range(len(own))]
    places.sort(key=lambda at: 0 if at < (0, _MAX_LEADING_OF_ONE_SECTION) else 1 + at[1])
    # A section that sums up others repeats their headlines.
    first_at = {sections[i][j]: (i, j) for i, j in reversed(places)}
    places = [at for at in places if at in first_at.values()]
    return [sections[i][j] for i, j in sorted(places[:_MAX_LEADING])]


def methods_paragraph(report: Report) -> str:
    procedure = ", by each study's published procedure" if report.method == "published" else ""
    sentences = [
        report.recording_methods,
        f"The data were analysed with respbench {VERSION}{procedure}.",
        *(section.methods_sentence for section in report.sections),
    ]
    return " ".join(dict.fromkeys(filter(None, sentences)))


def column_meanings(table: Table) -> list[tuple[str, str]]:
    """By the names that its CSV file uses."""
    return [(axis_label(c.name, c.stated_unit), c.meaning) for c in table.columns if c.meaning]


def verdict_text(report: Report) -> str:
    outcomes = [limit.outcome for limit in report.limits]
    met = f"{outcomes.count('pass')} of {len(outcomes)} limits met"
    if report.verdict == "pass":
        return f"Pass: {met}."
    if report.verdict == "fail":
        counts = {"failed": outcomes.count("fail"), "not measured": outcomes.count("not measured")}
        return f"Fail: {', '.join([met, *(f'{n} {word}' for word, n in counts.items() if n)])}."
    if report.verdict == "incomplete":
        why = "part of the work is missing; see the warnings"
        if unproven := outcomes.count("incomplete"):
            why = f"the data cannot show it for {unproven} more; see the warnings"
        return f"Incomplete: {met}, but {why}." if outcomes else f"Incomplete: {why}."
    return "No limits were set, so there is no pass or fail."


def worst_first(limits: Iterable[Limit]) -> list[Limit]:
    return sorted(limits, key=lambda limit: _OUTCOMES.index(limit.outcome))


def limit_text(limit: Limit) -> str:
    return f"{limit.subject}: {measured_text(limit)}; it must be {bound_text(limit)}."


def measured_text(limit: Limit) -> str:
    """In its bound's unit, with enough digits that a value beside it is not mistaken for it."""
    if isinstance(limit.value, Missing):
        return limit.value.reason
    if limit.outcome == "not measured":
        return NOT_A_NUMBER.reason
    unit = shown_unit(limit.unit, [limit.bound])
    value, bound = limit.value * unit.factor, show_number(limit.bound * unit.factor, "g")
    texts = (show_number(value, f".{digits}g") for digits in range(3, 15))
    return with_unit(next((text for text in texts if text != bound), bound), unit.name)


def bound_text(limit: Limit) -> str:
    unit = shown_unit(limit.unit, [limit.bound])
    return f"{limit.side} {with_unit(show_number(limit.bound * unit.factor, 'g'), unit.name)}"


def _in_row_unit(name: str, heading: str, meaning: str) -> Column:
    return Column(name, heading, meaning=meaning, unit_column="unit")


_UNIT = Column("unit", "Unit", meaning="The unit of this row's numbers.")


def limits_table(report: Report) -> Table:
    columns = [
        Column("limit", "Limit", meaning="The figure that the protocol sets a limit on."),
        _in_row_unit("value", "Measured", "Its value in these runs."),
        Column("side", "Must be", meaning="Whether the bound is the most or the least allowed."),
        _in_row_unit("bound", "Bound", "The protocol's limit."),
        _UNIT,
        Column("outcome", "Outcome", meaning=f"One of: {', '.join(_OUTCOMES)}."),
    ]
    rows: list[Row] = [
        {"limit": limit.subject, "value": limit.value, "side": limit.side}
        | {"bound": limit.bound, "unit": limit.unit, "outcome": limit.outcome}
        for limit in report.limits
    ]
    return Table("limits", "The protocol's limits", columns, rows)


def headlines_table(report: Report) -> Table:
    columns = [
        Column("label", "Figure", meaning="What the figure is."),
        _in_row_unit("value", "Value", "Its value in these runs."),
        Column("interval", "Interval", meaning="The kind of interval, if it has one."),
        _in_row_unit("value_low", "from", "The interval's lower end."),
        _in_row_unit("value_high", "to", "The interval's upper end."),
        _in_row_unit("baseline", "No sensor", "The same figure for a guess made with no sensor."),
        _in_row_unit("unedited", "Unedited", "The same figure before breaths were edited."),
        _UNIT,
    ]
    rows: list[Row] = []
    for headline in (headline for section in report.sections for headline in section.headlines):
        ends = headline.interval or (None, None)
        kind = headline.interval_name if headline.interval else None
        cells = (headline.label, headline.value, kind, *ends, headline.baseline, headline.unedited)
        named = zip(columns, (*cells, headline.unit), strict=True)
        rows.append({column.name: cell for column, cell in named if cell is not None})
    return Table("headlines", "Headline figures", columns, rows)


def archives_table(report: Report) -> Table:
    headings = {
        "run": "Run", "file": "File", "protocol": "Protocol", "subject": "Subject",
        "started_at": "Started", "status": "Status", "simulated": "Simulated", "sha256": "SHA-256",
    }  # fmt: skip
    columns = [Column(name, heading) for name, heading in headings.items()]
    return Table("archives", "Archives", columns, [asdict(source) for source in report.sources])
