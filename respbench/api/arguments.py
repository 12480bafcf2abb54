"""What the API's functions accept: paths, shipped names, and mappings in a file's place."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from respbench.config.catalogue import find_file
from respbench.config.document import Document, load_document, mapping_document
from respbench.config.errors import InputError, Problem

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]
FileOrMapping = PathLike | Mapping[str, Any]


def as_paths(paths: Paths) -> list[Path]:
    is_several = isinstance(paths, Iterable) and not isinstance(paths, str | os.PathLike)
    given: list[Any] = list(paths) if is_several else [paths]  # type: ignore[arg-type]
    for each in given:
        if not isinstance(each, str | os.PathLike):
            remedy = "Give a file's or a folder's path, such as a result's `.archive` or `.path`."
            raise InputError(Problem(f"this is a {type(each).__name__}, and not a path", remedy))
    return list(map(Path, given))


def as_document(given: FileOrMapping, what: str, shipped: Path | None = None) -> Document:
    """With the folder of `shipped` files, a name of one of those will do."""
    if isinstance(given, Mapping):
        return mapping_document(given, f"the {what}")
    return load_document(find_file(os.fspath(given), shipped, what) if shipped else Path(given))
