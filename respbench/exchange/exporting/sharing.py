"""Leaving dates and free text out of an export, since either can tell who was recorded."""

import re
from collections.abc import Mapping
from dataclasses import replace

from respbench.archive.records import Answer
from respbench.config.errors import BadValueError
from respbench.config.quantities import conversion, split_quantity
from respbench.dataset.corrections import archived_plan
from respbench.exchange.exporting.source import ExportSource

_WRITTEN_BY_THE_PROTOCOL = ("cue", "trigger", "motion")  # kinds of event
_DATE_LIKE_NAME = re.compile(r"date|birth|born|(?<![a-z])dob(?![a-z])", re.IGNORECASE)


def anonymous(source: ExportSource) -> ExportSource:
    """Numbers stay, and so do the protocol's own words, such as step names and choices."""
    choices = _choices(source)

    def is_kept(answer: Answer) -> bool:
        is_typed = isinstance(answer.value, str) and answer.value not in choices
        return not (is_typed or _DATE_LIKE_NAME.search(answer.name))

    info = source.info
    return replace(
        source,
        stem="_".join(filter(None, (info.subject_id, info.protocol_name or "recording"))),
        info=replace(info, started_at="", provenance={}),
        channels=[replace(c, properties=_measures(c.properties)) for c in source.channels],
        steps=[replace(step, reason="") for step in source.steps],
        answers=list(filter(is_kept, source.answers)),
        events=[
            event if event.kind in _WRITTEN_BY_THE_PROTOCOL else replace(event, text="")
            for event in source.events
        ],
        corrections=[_without_old_text(change) for change, _ in source.part.corrected.changes],
        specimen=_measures(source.specimen),
    )


def _choices(source: ExportSource) -> set[str]:
    if (plan := archived_plan(source.info)) is None:
        return set()
    asked = (question for step in plan.steps for question in step.source.ask.values())
    return {choice for q in (*plan.protocol.screening.values(), *asked) for choice in q.choices}


def _without_old_text(change: str) -> str:
    """A corrected answer is told with both its values, and either may be free text or a date."""
    return re.sub(r" is .*, not .*", " was corrected", change, flags=re.DOTALL)


def _measures(texts: Mapping[str, str]) -> dict[str, str]:
    return {k: v for k, v in texts.items() if _is_measure(v) and not _DATE_LIKE_NAME.search(k)}


def _is_measure(text: str) -> bool:
    try:
        unit = split_quantity(text).unit
        return bool(unit and conversion(unit, f"{unit} "))
    except BadValueError:
        return False
