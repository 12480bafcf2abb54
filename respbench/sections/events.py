"""The log of what happened in the runs, those that were left out included."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from respbench.archive.records import Event
from respbench.dataset.facts import RunFacts
from respbench.dataset.runs import Run
from respbench.reports.definition import Analysis, Options
from respbench.reports.model import (
    ADVERSE_EVENT,
    Column,
    Grade,
    GradedWarning,
    Method,
    Row,
    Section,
    Table,
)
from respbench.sections.common.conditions import RUN, STEP, SUBJECT
from respbench.sections.common.labels import some_of

LOGGED_KINDS = (
    "note", "complaint", "adverse_event", "withdrawal", "pause", "redo", "skip", "check", "alarm",
    "all_clear", "warning", "fault",
)  # fmt: skip
_WARNED = {"adverse_event": ADVERSE_EVENT, "alarm": "Alarm", "warning": "Warning during the run"}
_REMEDIES = {
    "adverse_event": "Follow up with the subject, and report it as your ethics board requires.",
    "check": "Mend what was checked before the next run, and leave out the steps that it spoils "
    "in a corrections file.",
    "alarm": "Look at that channel's trace at the times in the event log, and leave out what is "
    "spoilt in a corrections file.",
    "warning": "Find it in the event log, and judge whether it touches the steps that you use.",
}
_MENDED = "Nothing more is needed, unless it keeps happening."
_MAX_QUOTE = 300
_KIND = Column("kind", "Kind", meaning="The kind of event, such as a note, a check or an alarm.")


@dataclass(frozen=True)
class Entry:
    event: Event
    step: str


@dataclass(frozen=True)
class _Trouble:
    """The times that one thing went wrong in one run."""

    facts: RunFacts
    entries: Sequence[Entry]
    passed_later: bool


def measure(run: Run, options: Options, method: Method) -> list[Entry]:
    return [
        Entry(event, record.name if record else "")
        for event, record in run.events()
        if event.kind in LOGGED_KINDS
    ]


def summarise(
    results: Sequence[tuple[RunFacts, list[Entry]]], options: Options, method: Method
) -> Section | None:
    rows: list[Row] = [
        {
            "run": facts.number,
            "subject": facts.subject,
            "step": entry.step,
            "time_s": entry.event.time_s,
            "kind": entry.event.kind,
            "about": entry.event.about,
            "text": entry.event.text,
        }
        for facts, entries in results
        for entry in entries
    ]
    if not rows:
        return None
    columns = [
        *(RUN, SUBJECT, STEP),
        Column("time_s", "Time", "s", ".1f", "From the first sample of its archive."),
        _KIND,
        Column("about", "About", meaning="The channel, link or check that it concerns."),
        Column("text", "Text", meaning="What the operator typed or the engine reported."),
    ]
    return Section(
        "Event log",
        "What the operator noted and what the engine reported, in every run, whether or not its "
        "data are used. Times are from the first sample of the archive that holds the event.",
        [*([_counts(results)] if results[1:] else []), Table("events", "Events", columns, rows)],
        warnings=list(_warnings(results)),
    )


def _counts(results: Sequence[tuple[RunFacts, list[Entry]]]) -> Table:
    """A cohort's log is too long for the page, and a complaint must not be lost among checks."""
    runs = defaultdict(list)
    for facts, entries in results:
        for entry in entries:
            runs[entry.event.kind].append(facts.number)
    rows: list[Row] = [
        {"kind": kind, "n": len(runs[kind]), "runs": len(set(runs[kind]))}
        for kind in LOGGED_KINDS
        if kind in runs
    ]
    columns = [
        _KIND,
        Column("n", "Events", meaning="How many events of this kind there were."),
        Column("runs", "Runs", meaning="How many runs had at least one."),
    ]
    return Table("event_counts", f"Events of each kind in {len(results)} runs", columns, rows)


def _warnings(results: Sequence[tuple[RunFacts, list[Entry]]]) -> Iterator[GradedWarning]:
    """Each adverse event has its own line. Anything else that recurs has one, in any cohort."""
    alike = defaultdict(list)
    for facts, entries in results:
        for key, trouble in _troubles(facts, entries):
            alike[key, facts.number if key[0] == "adverse_event" else 0].append(trouble)
    for ((kind, _, _), _), troubles in alike.items():
        text = _in_several_runs(troubles, len(results)) if troubles[1:] else _in_one_run(*troubles)
        if all(trouble.passed_later for trouble in troubles):
            yield GradedWarning(text, _MENDED, "note")
        else:
            grade: Grade = "grave" if kind == "adverse_event" else "caution"
            yield GradedWarning(text, _REMEDIES[kind], grade)


def _troubles(
    facts: RunFacts, entries: Sequence[Entry]
) -> Iterator[tuple[tuple[str, str, str], _Trouble]]:
    groups = defaultdict(list)
    for i, entry in enumerate(entries):
        event = entry.event
        if event.kind == "check" and event.text.startswith("failed"):
            groups[event.kind, event.about, entry.step].append(i)
        elif event.kind in _WARNED:
            of_a_channel = event.kind == "alarm" and event.about
            groups[event.kind, event.about, "" if of_a_channel else event.text].append(i)
    for key, places in groups.items():
        passed = key[0] == "check" and _passed(entries[places[0]], entries[places[-1] + 1 :])
        yield key, _Trouble(facts, [entries[i] for i in places], passed)


def _in_one_run(trouble: _Trouble) -> str:
    first, count = trouble.entries[0], len(trouble.entries)
    event = first.event
    where = ", ".join(part for part in (trouble.facts.label, first.step, event.about) if part)
    times = f" ({count} times)" if count > 1 else ""
    sequel = " It passed when repeated." if trouble.passed_later else ""
    return f"{_WARNED.get(event.kind, 'Check')} ({where}): {_quoted(event.text)}{times}.{sequel}"


def _in_several_runs(troubles: Sequence[_Trouble], runs: int) -> str:
    entries = [entry for trouble in troubles for entry in trouble.entries]
    event, texts = entries[0].event, Counter(entry.event.text for entry in entries)
    what = _WARNED.get(event.kind, "Failed check") + (f" on {event.about}" if event.about else "")
    who = some_of(trouble.facts.label for trouble in troubles)
    commonest = _quoted(texts.most_common(1)[0][0].removeprefix("failed: "))
    passed = sum(trouble.passed_later for trouble in troubles)
    return (
        f"{what} in {len(troubles)} of {runs} runs ({who}){', such as' if len(texts) > 1 else ':'} "
        f"“{commonest}”." + (f" It passed when repeated in {passed}." if passed else "")
    )


def _quoted(text: str) -> str:
    text = text.rstrip(".")
    return text if len(text) <= _MAX_QUOTE else f"{text[:_MAX_QUOTE]}…"


def _passed(failed: Entry, later: Sequence[Entry]) -> bool:
    same = ("check", failed.event.about, failed.step)
    return any((entry.event.kind, entry.event.about, entry.step) == same for entry in later)


ANALYSIS = Analysis(Options, measure, summarise, sees_left_out=True)
