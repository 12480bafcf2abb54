"""What every format says about a report as a whole, in the same words."""

from dataclasses import asdict

from respbench.reports.model import ADVERSE_EVENT, Column, Limit, Missing, Report, Row, Table
from respbench.reports.render.display import show_number

PUBLISHED_BANNER = (
    "Published method: this report repeats a study's own procedure (--method published), "
    "which can flatter the sensor."
)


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


def ordered_warnings(report: Report) -> list[str]:
    """Harm to a person comes first, so that it is never in the folded part of a long list."""
    return sorted(report.warnings, key=lambda text: ADVERSE_EVENT not in text)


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


def measured_text(limit: Limit) -> str:
    """With enough digits that a value beside its bound is not mistaken for it."""
    if isinstance(limit.value, Missing):
        return limit.value.reason
    if limit.outcome == "not measured":
        return "it could not be computed"
    texts = (show_number(limit.value, f".{digits}g") for digits in range(3, 18))
    text = next((t for t in texts if t != show_number(limit.bound, "g")), f"{limit.value:g}")
    return _with_unit(text, limit.unit)


def bound_text(limit: Limit) -> str:
    return f"{limit.side} {_with_unit(show_number(limit.bound, 'g'), limit.unit)}"


def limits_table(report: Report) -> Table:
    columns = [
        Column("limit", "Limit"),
        Column("value", "Measured"),
        Column("side", "Must be"),
        Column("bound", "Bound"),
        Column("unit", "Unit"),
        Column("outcome", "Outcome"),
    ]
    rows: list[Row] = [
        {"limit": limit.subject, "value": limit.value, "side": limit.side}
        | {"bound": limit.bound, "unit": limit.unit, "outcome": limit.outcome}
        for limit in report.limits
    ]
    return Table("limits", "The protocol's limits", columns, rows)


def archives_table(report: Report) -> Table:
    headings = {
        "run": "Run", "file": "File", "protocol": "Protocol", "subject": "Subject",
        "started_at": "Started", "status": "Status", "simulated": "Simulated", "sha256": "SHA-256",
    }  # fmt: skip
    columns = [Column(name, heading) for name, heading in headings.items()]
    return Table("archives", "Archives", columns, [asdict(source) for source in report.sources])


def _with_unit(number: str, unit: str) -> str:
    return f"{number}{'' if unit.startswith(('/', '%')) else ' '}{unit}".strip()
