"""Finding things by name: shipped files, and code that is built in or plugged in."""

import importlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, TypeVar, cast

from respbench.config.errors import BadValueError, InputError, Problem, suggest

Entry = TypeVar("Entry")


@dataclass(frozen=True)
class Catalogue(Generic[Entry]):
    """Names to `module:attribute`, imported on first use and extended by an entry-point group."""

    what: str
    entry_point_group: str
    built_in: Mapping[str, str]
    # From a lab's own files, for as long as the command that named them lasts.
    from_files: dict[str, Entry] = field(default_factory=dict)

    def names(self) -> list[str]:
        return sorted({*self.built_in, *self.from_files, *self._plugged_in()})

    def load(self, name: str) -> Entry:
        if name in self.from_files:
            return self.from_files[name]
        target = self.built_in.get(name) or self._plugged_in().get(name)
        if target is None:
            raise BadValueError(f"there is no {self.what} '{name}'", suggest(name, self.names()))
        module, _, attribute = target.partition(":")
        try:
            return cast(Entry, getattr(importlib.import_module(module), attribute))
        except Exception as error:  # another package's import can fail in any way
            raise BadValueError(
                f"the {self.what} '{name}' could not be loaded from {target} ({error})",
                "Reinstall the package that provides it.",
            ) from error

    def working(self) -> dict[str, Entry]:
        """All that can be loaded. A broken plug-in is reported when a file names it."""
        entries = {}
        for name in self.names():
            with suppress(BadValueError):
                entries[name] = self.load(name)
        return entries

    def _plugged_in(self) -> dict[str, str]:
        from importlib.metadata import entry_points

        return {entry.name: entry.value for entry in entry_points(group=self.entry_point_group)}


def shipped_files(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find_file(path_or_name: str | Path, shipped_folder: Path, what: str) -> Path:
    """The user's file if there is one, else the shipped file of that name."""
    path, shipped = Path(path_or_name), shipped_files(shipped_folder)
    if path.is_file():
        return path
    if str(path_or_name) in shipped:
        return shipped[str(path_or_name)]
    cause = f"this is neither a file nor a shipped {what}"
    raise InputError(Problem(cause, suggest(path.stem, shipped), str(path_or_name)))
