"""Calling a function so that whatever goes wrong comes back as data, here or in another process."""

import os
import pickle
import sys
import tempfile
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar, cast

from respbench.api.window_process import start_window, take_pipes
from respbench.config.errors import InputError, RespbenchError
from respbench.config.errors import Problem as Problem

COMMAND = [sys.executable, "-P", "-m", "respbench.api.desktop"]
Result = TypeVar("Result")


@dataclass(frozen=True)
class Failure:
    problems: tuple[Problem, ...]
    settled_by: Mapping[str, str | None] = field(default_factory=dict)  # an import's options


def attempt(call: Callable[[], Result]) -> Result | Failure:
    try:
        return call()
    except Exception as error:
        return failure_of(error)


def failure_of(error: BaseException) -> Failure:
    if isinstance(error, InputError):
        return Failure(error.problems, getattr(error, "settled_by", {}))
    if isinstance(error, RespbenchError):
        return Failure((Problem(str(error), ""),))
    if isinstance(error, OSError):
        remedy = "Check the path, the disk and permissions."
        return Failure((Problem(error.strerror or str(error), remedy, str(error.filename or "")),))
    where = "".join(traceback.format_tb(error.__traceback__, -1)).strip().partition("\n")[0]
    remedy = f"This is a fault in respbench: please report it. {where}"
    return Failure((Problem(f"unexpected {error!r}", remedy),))


def in_own_process(call: Callable[[], Result]) -> Result | Failure:
    """For whatever opens an instrument or writes a file: it goes on if this process ends."""
    with tempfile.TemporaryFile() as complaints:
        child = start_window(COMMAND, complaints, has_console=False)
        assert child.stdin is not None and child.stdout is not None
        with suppress(OSError), child.stdin:  # it may have failed already
            pickle.dump(call, child.stdin)
        with child.stdout, suppress(EOFError, pickle.UnpicklingError):
            answer = pickle.load(child.stdout)
            child.wait()
            return cast(Result | Failure, answer)
        status = child.wait()
        complaints.seek(0)
        said = complaints.read().decode(errors="replace").strip()
    last_words = said.splitlines()[-1] if "Traceback" in said else f"status {status}"
    problem = Problem(f"the program that was doing this ended suddenly ({last_words})", "")
    return Failure((problem,))


def serve() -> None:
    """The other end of `in_own_process`."""
    requests, answers = take_pipes()
    sys.stdout = open(os.devnull, "w", encoding="utf-8")  # noqa: PTH123, SIM115
    answer = attempt(pickle.load(requests))
    with suppress(OSError), answers:  # the asker may have gone
        pickle.dump(answer, answers)
