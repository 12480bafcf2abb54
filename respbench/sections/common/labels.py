"""Helpers for tables and warnings that are about any number of runs."""

from collections.abc import Iterable, Sized
from typing import Literal

from respbench.dataset.facts import RunFacts
from respbench.reports.model import Cell

_MAX_NAMED = 6
_MAX_ROWS_TO_READ = 40


def run_cells(facts: RunFacts) -> dict[str, Cell]:
    return {"run": facts.number, "subject": facts.subject}


def role_by_length(rows: Sized, max_key_rows: int = 0) -> Literal["key", "detail", "data"]:
    """A table with rows for each run is worth reading for a few runs, but not for a cohort."""
    if len(rows) <= max_key_rows:
        return "key"
    return "detail" if len(rows) <= _MAX_ROWS_TO_READ else "data"


def some_of(names: Iterable[str]) -> str:
    """The first few distinct names, so that a warning stays short in a cohort of any size."""
    distinct = list(dict.fromkeys(names))
    more = len(distinct[_MAX_NAMED:])
    return ", ".join(distinct[:_MAX_NAMED]) + (f" and {more} more" if more else "")
