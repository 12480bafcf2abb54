"""What the API's functions accept: paths, shipped names, and mappings in a file's place."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from respbench.config.catalogue import find_file
from respbench.config.document import Document, load_document, mapping_document

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]
FileOrMapping = PathLike | Mapping[str, Any]


def as_paths(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))


def as_document(given: FileOrMapping, what: str, shipped: Path | None = None) -> Document:
    """With the folder of `shipped` files, a name of one of those will do."""
    if isinstance(given, Mapping):
        return mapping_document(given, f"the {what}")
    return load_document(find_file(os.fspath(given), shipped, what) if shipped else Path(given))
