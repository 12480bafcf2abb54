"""A lab's own drivers and analyses, each in a Python file that the user or their rig names.

Nothing here is ever given a path that came from an archive.
"""

import sys
import traceback
import types
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from respbench.config.catalogue import Catalogue
from respbench.config.errors import InputError, Problem
from respbench.instruments.drivers import DRIVERS
from respbench.instruments.roles import Instrument
from respbench.reports.definition import Analysis
from respbench.sections.catalogue import ANALYSES

_WHAT_TO_DEFINE = (
    "Set ANALYSIS or DRIVER in it, which takes the file's name; or ANALYSES or DRIVERS, as "
    "dictionaries by name."
)


@contextmanager
def plugins_loaded(paths: Iterable[Path]) -> Iterator[None]:
    """Each file is run afresh, so that an edit takes effect in a notebook that is still open."""
    catalogues: tuple[Catalogue[Any], ...] = (ANALYSES, DRIVERS)
    before = [dict(catalogue.from_files) for catalogue in catalogues]
    try:
        for path in {path.resolve(): path for path in paths}.values():
            _register(path, _run_file(path))
        yield
    finally:
        for catalogue, entries in zip(catalogues, before, strict=True):
            catalogue.from_files.clear()
            catalogue.from_files.update(entries)


def _run_file(path: Path) -> types.ModuleType:
    if not (path.is_file() and path.suffix.lower() == ".py"):
        raise InputError(Problem("there is no such Python file", "Check the path.", str(path)))
    module = types.ModuleType(f"respbench_plugin_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # pydantic and dataclasses look their classes up there
    try:
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    except Exception as error:  # the lab's code can fail in any way
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        cause = f"it failed as it was loaded, with {type(error).__name__}: {error}"
        raise InputError(Problem(cause, "Correct the file.", str(path), line)) from error
    return module


def _register(path: Path, module: types.ModuleType) -> None:
    analyses = _defined(module, "ANALYSIS", "ANALYSES", path.stem)
    drivers = _defined(module, "DRIVER", "DRIVERS", path.stem)
    wrong = [name for name, each in analyses.items() if not isinstance(each, Analysis)]
    wrong += [
        n for n, d in drivers.items() if not (isinstance(d, type) and issubclass(d, Instrument))
    ]
    if wrong:
        cause = f"'{wrong[0]}' is neither an Analysis nor a subclass of an instrument's role"
        raise InputError(Problem(cause, _WHAT_TO_DEFINE, str(path)))
    if not (analyses or drivers):
        raise InputError(Problem("it defines no analysis or driver", _WHAT_TO_DEFINE, str(path)))
    for name in (*(analyses.keys() & ANALYSES.built_in), *(drivers.keys() & DRIVERS.built_in)):
        cause = f"respbench has its own '{name}', which a plug-in may not replace"
        raise InputError(Problem(cause, "Give it another name.", str(path)))
    ANALYSES.from_files.update(analyses)
    DRIVERS.from_files.update(drivers)


def _defined(module: types.ModuleType, one: str, several: str, stem: str) -> dict[str, Any]:
    many = getattr(module, several, None)
    entries = dict(many) if isinstance(many, Mapping) else {}
    return entries | ({stem: getattr(module, one)} if hasattr(module, one) else {})
