"""Replacing a report, all of it or none, in a folder that may also hold a user's own files."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath

from respbench.archive.disk import rename, safe_file_name
from respbench.config.errors import RespbenchError

MANIFEST = ".report-files.json"
_MAX_NAMED = 5


class DistinctNames:
    """Harmless file names that differ even where the file system ignores letter case."""

    def __init__(self, *reserved: str) -> None:
        self._taken = {name.casefold() for name in reserved}

    def take(self, wanted: str, *, keep_suffix: bool = False) -> str:
        suffix = PurePosixPath(wanted).suffix if keep_suffix else ""
        suffix = suffix if suffix[1:].isalnum() else ""
        stem = safe_file_name(wanted.removesuffix(suffix))
        name, count = stem + suffix, 1
        while name.casefold() in self._taken:
            count += 1
            name = f"{stem}_{count}{suffix}"
        self._taken.add(name.casefold())
        return name


@contextmanager
def replacing_report(out_dir: Path) -> Iterator[Path]:
    """Give an empty folder to write in. The old report stands until the new one is whole."""
    # Not tempfile's: on Windows, files made in its folders stay private when they are moved out.
    scratch = out_dir / f".report-{uuid.uuid4().hex[:8]}"
    try:
        (scratch / "new").mkdir(parents=True)
        yield scratch / "new"
        _publish(scratch / "new", out_dir, scratch)
    except OSError as error:
        raise RespbenchError(
            f"The report could not be written to {out_dir}: {error.strerror or error}. Choose a "
            "folder that can be written to and has room, and run `respbench report` again."
        ) from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _publish(staging: Path, out_dir: Path, discarded: Path) -> None:
    """Only renames, which are undone if one fails: Windows tells of a held file no sooner."""
    new = {name: _checksum(path) for name, path in _files(staging)}
    (staging / MANIFEST).write_text(json.dumps(new, indent=0), encoding="utf-8")
    old = _read_manifest(out_dir)
    _refuse_others_files(out_dir, new, old)
    with ExitStack() as undo:

        def move(source: Path, target: Path) -> None:
            if source.is_file():  # a read-only one could be moved, but is meant to stay
                source.open("r+b").close()
            target.parent.mkdir(exist_ok=True)
            rename(source, target)
            undo.callback(rename, target, source)

        for number, (name, path) in enumerate(_files(out_dir)):
            with _naming_if_held(path):
                written = [listed[name] for listed in (old, new) if name in listed]
                if written and _checksum(path) in written:
                    move(path, discarded / str(number))
        for name in (MANIFEST, *new):
            with _naming_if_held(path := out_dir / name):
                if os.path.lexists(path):
                    move(path, discarded / name if name == MANIFEST else _name_for_edited(path))
                move(staging / name, path)
        undo.pop_all()


def _refuse_others_files(out_dir: Path, new: Mapping[str, str], old: Mapping[str, str]) -> None:
    """Moving them aside would silently change a paper that includes them by name."""
    ours = {name.casefold() for name in old}
    others = [
        name
        for name, checksum in new.items()
        if os.path.lexists(path := out_dir / name) and name.casefold() not in ours
        if not (path.is_file() and _checksum(path) == checksum)
    ]
    if others:
        more = f" and {len(others) - _MAX_NAMED} more" if others[_MAX_NAMED:] else ""
        raise RespbenchError(
            f"{out_dir} holds {', '.join(others[:_MAX_NAMED])}{more}, which no report is known to "
            "have written and this one would replace. Nothing was changed. Give the report a "
            f"folder of its own, such as {out_dir / 'report'}, or move those files."
        )


def _name_for_edited(path: Path) -> Path:
    names = DistinctNames(*(other.name for other in path.parent.iterdir()))
    return path.with_name(names.take(f"{path.stem[:60]}.edited{path.suffix}", keep_suffix=True))


@contextmanager
def _naming_if_held(path: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise RespbenchError(
            f"{path} is open in another program, such as Excel, or is protected. Close it or "
            "choose another folder, and run `respbench report` again. The old report is unchanged."
        ) from error


def _files(folder: Path) -> Iterator[tuple[str, Path]]:
    """The files that stand where a report's can, whatever paths a manifest may claim."""
    for path in sorted([*folder.glob("*"), *folder.glob("tables/*"), *folder.glob("figures/*")]):
        if path.is_file() and not path.is_symlink():
            yield path.relative_to(folder).as_posix(), path


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read_manifest(out_dir: Path) -> dict[str, str]:
    try:
        listed = json.loads((out_dir / MANIFEST).read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        return {}
    return listed if isinstance(listed, dict) else {}
