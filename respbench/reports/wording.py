"""Counts and lists in plain English."""

from collections.abc import Iterable


def counted(count: int, noun: str, *, verb: bool = False) -> str:
    """Such as "2 runs", or with the verb, "2 runs were"."""
    plural, was = ("", " was") if count == 1 else ("s", " were")
    return f"{count} {noun}{plural}{was if verb else ''}"


def listed(names: Iterable[str]) -> str:
    """The distinct names, as "a, b and c"."""
    *first, last = list(dict.fromkeys(names)) or [""]
    return f"{', '.join(first)} and {last}" if first else last
