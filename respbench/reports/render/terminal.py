"""The verdict, the headline figures and the key tables, for the terminal."""

from collections.abc import Sequence

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from respbench.reports.model import Limit, Report, Table
from respbench.reports.render import summary
from respbench.reports.render.display import printable, rows_of, show_table
from respbench.reports.render.numbers import show_headline

_MAX_ROWS = 30
_ENOUGH_ROWS = 20  # no further table is begun
_MAX_WARNINGS = 5
_VERDICT_STYLES = {"pass": "bold green", "fail": "bold red", "incomplete": "bold yellow"}
_GRADE_STYLES = {"grave": "bold red", "caution": "yellow", "note": "dim"}
_IN_ASCII = str.maketrans(
    {"Ω": "ohm", "µ": "u", "·": "*", "±": "+/-", "−": "-", "×": "x", "∞": "inf", "²": "2", "Δ": "d"}
    | dict.fromkeys("“”", '"')
)


def print_summary(report: Report, console: Console) -> None:
    """The verdict comes last, where it is still on the screen."""
    if report.simulated:
        console.print(_text(summary.simulated_banner(report), console, "bold magenta"))
    if report.method == "published":
        console.print(_text(summary.PUBLISHED_BANNER, console, "bold magenta"))
    tables = [table for section in report.sections for table in section.tables]
    _print_tables([table for table in tables if table.role == "key" and table.rows], console)
    console.print()
    _print_headlines(report, console)
    if report.limits:
        _print_limits(report.limits, console)
    _print_warnings(report, console)
    if report.corrections:
        console.print(Text(f"Corrections applied: {len(report.corrections)}; see the report."))
    caveat = summary.caveat(report)
    verdict = summary.verdict_text(report) + (f" {caveat}." if caveat else "")
    console.print(_text(verdict, console, _VERDICT_STYLES.get(report.verdict, "bold")))


def _print_tables(tables: Sequence[Table], console: Console) -> None:
    rows = 0
    for i, table in enumerate(tables):
        if rows >= _ENOUGH_ROWS:
            titles = "; ".join(dict.fromkeys(later.title for later in tables[i:]))
            console.print(_text(f"\nAlso in the report: {titles}.", console, "dim"))
            return
        _print_table(table, console)
        rows += len(table.rows)


def _print_headlines(report: Report, console: Console) -> None:
    headlines = summary.leading_headlines(report)
    for shown in map(show_headline, headlines):
        beside = f" ({'; '.join(shown.beside)})" if shown.beside else ""
        value = _text(shown.value or f"no value, as {shown.reason}", console, "bold")
        console.print(_text(f"{shown.label}: ", console) + value + _text(beside, console))
    if headlines:
        console.print()


def _print_warnings(report: Report, console: Console) -> None:
    """The grave come first, and none of them is left to the page."""
    warnings = report.graded_warnings
    grave = sum(warning.grade == "grave" for warning in warnings)
    count = max(grave, _MAX_WARNINGS)
    count += len(warnings) == count + 1  # a last one is as short as saying that there is one
    for warning in warnings[:count]:
        console.print(_text(f"Warning: {warning}", console, _GRADE_STYLES[warning.grade]))
    if more := len(warnings[count:]):
        console.print(Text(f"{more} more warnings are in the report.", "yellow"))


def _text(text: str, console: Console, style: str = "") -> Text:
    """Never read as markup, and within what this console can encode."""
    text = printable(text)
    if not console.encoding.startswith("utf"):
        text = (
            text.translate(_IN_ASCII).encode(console.encoding, "replace").decode(console.encoding)
        )
    return Text(text, style)


def _grid() -> rich.table.Table:
    return rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0))


def _print_table(table: Table, console: Console) -> None:
    shown = show_table(table, _MAX_ROWS)
    console.print()
    console.print(_text(shown.title, console, "bold"))
    for block in shown.blocks(console.width, gap=2):
        grid = _grid()
        roomy = sum(max(c.longest, c.min_width) + 2 for c in block) <= console.width
        for column in block:
            unit = _text(column.unit, console).plain
            width = max(column.min_width, len(unit), column.longest if roomy else 0)
            grid.add_column(
                _text(f"{column.heading}\n{unit}".strip(), console),
                justify="right" if column.numeric else "left",
                overflow="fold",
                width=width,
            )
        for row in rows_of(block):
            grid.add_row(
                *(_text(f"({c.footnote})" if c.footnote else c.text, console) for c in row)
            )
        console.print(grid)
    for number, reason in enumerate(shown.footnotes, start=1):
        console.print(_text(f"({number}) No value: {reason}", console, "dim"))
    if more := shown.total_rows - shown.shown_rows:
        console.print(Text(f"{more} more rows are in the report.", "dim"))


def _print_limits(limits: Sequence[Limit], console: Console) -> None:
    grid = _grid()
    for heading in ("Limit", "Measured", "Must be", "Outcome"):
        grid.add_column(heading, overflow="fold")
    for limit in summary.worst_first(limits)[:_MAX_ROWS]:
        texts = limit.subject, summary.measured_text(limit), summary.bound_text(limit)
        outcome = Text(limit.outcome, "green" if limit.outcome == "pass" else "bold red")
        grid.add_row(*(_text(text, console) for text in texts), outcome)
    console.print(grid)
    if more := len(limits[_MAX_ROWS:]):
        console.print(Text(f"{more} more limits are in the report.", "dim"))
    console.print()
