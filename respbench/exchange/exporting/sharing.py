"""Leaving dates and free text out of an export, since either can tell who was recorded."""

import re
from collections.abc import Mapping
from dataclasses import replace

from respbench.archive.records import StepRecord
from respbench.config.errors import BadValueError
from respbench.config.quantities import conversion, split_quantity
from respbench.dataset.corrections import archived_plan
from respbench.exchange.exporting.source import ExportSource

_WRITTEN_BY_THE_PROTOCOL = ("cue", "trigger", "motion")  # kinds of event
_DATE_LIKE_NAME = re.compile(r"date|birth|born|(?<![a-z])dob(?![a-z])", re.IGNORECASE)
# With separators, or as the digits of a year, a month and a day, with the year first or last.
_DATE_LIKE_TEXT = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d{2,4}|^(19|20)\d\d[01]\d[0-3]\d|^[0-3]?\d[0-3]\d(19|20)\d\d$"
)


def anonymous(source: ExportSource) -> ExportSource:
    """Numbers stay, and so do the protocol's own words, such as step names and choices."""
    words = _protocols_words(source)

    def is_kept(name: str, value: float | str, unit: str) -> bool:
        if isinstance(value, str):
            return value in words and not _is_date(name, value)
        return not _is_date(name, "" if unit else f"{value:.0f}")

    def shared(step: StepRecord) -> StepRecord:
        kept = {name: s for name, s in step.settings.items() if is_kept(name, s.value, s.unit)}
        return replace(step, reason="", settings=kept)

    info = source.info
    return replace(
        source,
        stem="_".join(filter(None, (info.subject_id, info.protocol_name or "recording"))),
        info=replace(info, started_at="", provenance={}),
        channels=[replace(c, properties=_measures(c.properties)) for c in source.channels],
        steps=list(map(shared, source.steps)),
        answers=[a for a in source.answers if is_kept(a.name, a.value, a.unit)],
        events=[
            event if event.kind in _WRITTEN_BY_THE_PROTOCOL else replace(event, text="")
            for event in source.events
        ],
        corrections=source.part.corrected.impersonal_changes,
        specimen=_measures(source.specimen),
    )


def _protocols_words(source: ExportSource) -> set[float | str]:
    """An imported recording followed no protocol, so all its text was typed."""
    if (plan := archived_plan(source.info)) is None:
        return set()
    asked = (question for step in plan.steps for question in step.source.ask.values())
    offered = (choice for q in (*plan.protocol.screening.values(), *asked) for choice in q.choices)
    planned = (setting.value for step in plan.steps for setting in step.settings.values())
    return {*planned, *offered}


def _is_date(name: str, text: str) -> bool:
    return bool(_DATE_LIKE_NAME.search(name) or _DATE_LIKE_TEXT.search(text))


def _measures(texts: Mapping[str, str]) -> dict[str, str]:
    return {k: v for k, v in texts.items() if _is_measure(v) and not _is_date(k, v)}


def _is_measure(text: str) -> bool:
    try:
        unit = split_quantity(text).unit
        return bool(unit and conversion(unit, f"{unit} "))
    except BadValueError:
        return False
