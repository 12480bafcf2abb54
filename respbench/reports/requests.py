"""Reading a protocol's `report` entries."""

from typing import Any

from respbench.config.document import Document
from respbench.config.errors import BadValueError
from respbench.config.schema import validate
from respbench.protocols.plan import Plan
from respbench.reports.definition import AnalysisCatalogue, KnownNames, Options


def read_requests(
    document: Document,
    catalogue: AnalysisCatalogue,
    known: KnownNames | None = None,
    plan: Plan | None = None,
) -> list[Options]:
    """Each entry as its analysis's options. Faults are added to the document's problems."""
    requests = []
    is_sound = not document.problems  # else a need may only seem unmet
    entries: Any = document.data(("report",))
    for i, entry in enumerate(entries if isinstance(entries, list) else []):
        if not isinstance(entry, dict):
            continue
        try:
            analysis = catalogue.load(str(entry.get("analysis") or ""))
        except BadValueError as error:
            document.report(("report", i, "analysis"), error.cause, error.remedy)
            continue
        before = len(document.problems)
        options = validate(analysis.options, document, ("report", i), known)
        if options and len(document.problems) == before:
            requests.append(options)
            if plan and is_sound and options.enabled and not document.lost_any(("report", i)):
                for need in options.unmet_needs(plan):
                    document.report(("report", i), need.cause, need.remedy)
    return requests
