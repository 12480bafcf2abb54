"""The errors that a user sees as a message, never as a traceback."""

import difflib
import importlib
from collections.abc import Iterable
from dataclasses import dataclass
from types import ModuleType


class RespbenchError(Exception):
    """A fault during the work. Its text names the thing, the cause and the remedy."""


@dataclass(frozen=True)
class Problem:
    """One thing wrong with the user's input."""

    cause: str  # what is wrong
    remedy: str  # what to do about it
    file: str = ""  # empty if it is in no file
    line: int | None = None  # from 1, if it is known
    place: str = ""  # the key or the flag

    def __str__(self) -> str:
        where = f"{self.file}, line {self.line}" if self.line else self.file
        head = ": ".join(part for part in (where, self.place, self.cause.rstrip(".")) if part)
        return f"{head}. {self.remedy}".strip()


class InputError(RespbenchError):
    """Bad input, found before anything was touched."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = tuple(dict.fromkeys(problems))  # each fault, once

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class BadValueError(ValueError):
    """A wrong value, raised by code that does not know where in a file it stands."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.cause}. {self.remedy}"


def nearest(wrong: str, choices: Iterable[str]) -> str | None:
    """The choice that `wrong` is probably a misspelling of."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(wrong.casefold(), by_folded, n=1, cutoff=0.7)
    return by_folded[close[0]] if close else None


def suggest(wrong: str, choices: Iterable[str]) -> str:
    """The remedy for a name that is not among `choices`."""
    names = list(dict.fromkeys(choices))
    if not names:
        return "There are none to choose from."
    guess = nearest(wrong, names)
    listed = f"Choose from: {', '.join(names)}."
    return f"Did you mean '{guess}'? {listed}" if guess else listed


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a library that comes with an optional extra, or give the extra's install line."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            Problem(
                f"this needs the '{extra}' extra, and {module} could not be loaded ({error})",
                f'In a clone of respbench, run: pip install ".[{extra}]"',
            )
        ) from error
