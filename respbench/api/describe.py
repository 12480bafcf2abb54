"""Tables and archives as plain text."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from respbench.config.quantities import format_quantity
from respbench.config.specimen import SPECIMEN, Specimen

if TYPE_CHECKING:
    from respbench.archive.reader import Archive
    from respbench.archive.records import Answer, StepRecord

_TOO_MANY_TO_LIST = ("cue", "motion", "line")


def columns(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Plain text, so that it can be searched, and no user's text is ever read as markup."""
    cells = [list(heading), *([_printable(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def clock_time(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{second:02d}"


def describe_archive(archive: "Archive") -> str:
    info = archive.info
    facts = {
        "protocol": info.protocol_name,
        "subject": info.subject_id,
        "specimen": _specimen_text(info.provenance.get(SPECIMEN)),
        "status": f"{archive.status}: {archive.reason}" if archive.reason else archive.status,
        "started": info.started_at,
        "duration": clock_time(archive.duration_s),
        "run id": info.run_id,
        "continues": info.continues,
        "sha256": archive.checksum,
    }
    title = (archive.path.name, "SIMULATED" if info.simulated else "")
    signals = (
        (name, s.info.kind, s.info.scaled_unit, f"{s.info.rate_hz:g} Hz", s.count)
        for name, s in archive.signals.items()
    )
    parts = [
        columns(title, (fact for fact in facts.items() if fact[1])),
        columns(("signal", "kind", "unit", "rate", "samples"), signals),
    ]
    if archive.steps:
        steps = (_step_row(step, archive.answers) for step in archive.steps)
        parts.append(columns(("step", "name", "from", "to", "outcome", "settings; answers"), steps))
    if before := _answers_text(answer for answer in archive.answers if answer.step < 0):
        parts.append(f"Answers outside the steps: {_printable(before)}")
    if events := [event for event in archive.events if event.kind not in _TOO_MANY_TO_LIST]:
        rows = ((clock_time(event.time_s), event.kind, event.text) for event in events)
        parts.append(columns(("time", "event", "text"), rows))
    if others := Counter(e.kind for e in archive.events if e.kind in _TOO_MANY_TO_LIST):
        parts.append("Also: " + ", ".join(f"{n} {kind} events" for kind, n in others.items()))
    return "\n\n".join(parts)


def _specimen_text(stored: str | None) -> str:
    if stored is None:
        return ""
    specimen = Specimen.model_validate_json(stored)
    return ", ".join([specimen.name, *(f"{k} {v}" for k, v in specimen.facts.items())])


def _step_row(step: "StepRecord", answers: Iterable["Answer"]) -> tuple[object, ...]:
    settings = ", ".join(
        f"{n} {format_quantity(s.value, s.unit)}" for n, s in step.settings.items()
    )
    answered = _answers_text(answer for answer in answers if answer.step == step.id)
    details = "; ".join(filter(None, (settings, answered, step.reason)))
    span = clock_time(step.start_s), clock_time(step.stop_s)
    return step.number, step.name, *span, step.outcome, details


def _answers_text(answers: Iterable["Answer"]) -> str:
    return ", ".join(f"{a.name} = {format_quantity(a.value, a.unit)}" for a in answers)


def _printable(cell: object) -> str:
    return "".join(c if c.isprintable() else " " for c in str(cell))
