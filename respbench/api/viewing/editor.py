"""Writing an archive's corrections file: checked first, all or nothing, and undoable."""

import codecs
import os
import shutil
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from respbench.api.viewing.corrections_text import KEY, CorrectionsText, entry_text
from respbench.archive.disk import remove_if_possible, rename, sync_folder
from respbench.archive.reader import open_archive
from respbench.config.document import MAX_BYTES, Document, load_document, parse_document
from respbench.config.errors import InputError, Problem
from respbench.config.text import decode_text, detect_encoding, unreadable
from respbench.dataset.corrections import apply_corrections
from respbench.dataset.corrections_file import corrections_files

_NEW_FILE = f"# Applied in order, wherever the archive of this name is read.{os.linesep}{KEY}:"
_TIMED_KEYS = {"from", "add_breath", "remove_breath"}
_BY_HAND = "Nothing was changed. Edit the file by hand; the viewer follows it."


@dataclass(frozen=True)
class FileEntry:
    """One correction, as its file has it."""

    file: Path
    index: int
    keys: Mapping[str, Any]


@dataclass(frozen=True)
class _Saved:
    file: Path
    before: bytes | None  # None if there was no file
    after: bytes
    added: Mapping[str, Any] | None


class CorrectionsEditor:
    """The file is read again for every change, so it may be edited by hand meanwhile."""

    def __init__(self, archive: Path) -> None:
        self._archive = archive
        self._history: list[_Saved] = []

    @property
    def file(self) -> Path:
        """The one that new entries go into."""
        usual = self._archive.with_name(f"{self._archive.stem}.corrections.yaml")
        return [usual, *corrections_files(self._archive)][-1]

    @property
    def can_undo(self) -> bool:
        return bool(self._history)

    def contents(self) -> list[bytes | None]:
        """To tell whether anyone has changed the corrections."""
        return [_read(file) for file in corrections_files(self._archive)]

    def entries(self) -> list[FileEntry]:
        """In the order in which they apply."""
        return [
            FileEntry(file, index, keys)
            for file in corrections_files(self._archive)
            for index, keys in enumerate(_listed(load_document(file)))
        ]

    def add(self, keys: Mapping[str, str]) -> None:
        keys = {key: text.strip() for key, text in keys.items()}
        if not keys.get("reason"):
            raise InputError(Problem("A correction needs a reason", "The report prints it."))
        [added] = _listed(parse_document(f"{KEY}: [{entry_text(keys)}]", ""))
        # The second spelling is for a code page that lacks some letter of the reason.
        spellings = entry_text(keys), entry_text(keys, only_ascii=True)
        self._history.append(
            self._change(
                self.file,
                lambda text: [text.with_entry(spelling) for spelling in spellings],
                lambda entries: [*entries, added],
                added,
            )
        )

    def remove(self, entry: FileEntry) -> None:
        """Any entry, of any sitting. It stays in the file as a comment."""
        self._history.append(self._remove(entry))

    def undo(self) -> None:
        """Take back the last change that this editor made."""
        last = self._history[-1]
        if _read(last.file) == last.after:
            _write(last.file, last.before)
        elif same := [entry for entry in self.entries() if entry.keys == last.added]:
            self._remove(same[-1])
        else:
            self._history.pop()
            raise InputError(Problem("that entry was changed by hand", _BY_HAND, last.file.name))
        self._history.pop()

    def _remove(self, entry: FileEntry) -> _Saved:
        entries, index = self.entries(), entry.index
        if entry not in entries:
            raise InputError(Problem("that entry was changed by hand", _BY_HAND, entry.file.name))
        if "shift" in entry.keys and any(
            later.keys.get("channel") == entry.keys["channel"] and _TIMED_KEYS & later.keys.keys()
            for later in entries[entries.index(entry) + 1 :]
        ):
            cause = "Later corrections of this channel are timed with the shift in place"
            raise InputError(Problem(cause, "Shift the channel back instead: they move with it."))
        return self._change(
            entry.file,
            lambda text: [text.without_entry(index)],
            lambda entries: entries[:index] + entries[index + 1 :],
            None,
        )

    def _change(
        self,
        file: Path,
        spliced: Callable[[CorrectionsText], Sequence[str]],
        wanted: Callable[[list[Any]], list[Any]],
        added: Mapping[str, Any] | None,
    ) -> _Saved:
        """Saves the first spliced text that reads back as the old file with only this change."""
        before = _read(file)
        raw = _NEW_FILE.encode() if before is None else before
        old = _document(raw, file)
        old.raise_problems()
        expected = _trimmed(old.data() | {KEY: wanted(_listed(old))})
        codec = _codec(raw)
        whole = raw.decode(codec)
        text = whole.lstrip("\ufeff").rstrip("\x1a\0")
        head, _, tail = whole.partition(text)
        for new_text in spliced(CorrectionsText(text)):
            try:
                after = (head + new_text + tail).encode(codec)
                new = _document(after, file)
            except (UnicodeError, InputError):
                continue
            if _trimmed(new.data() | {KEY: _listed(new)}) == expected:
                self._validate(file, new)
                _write(file, after)
                return _Saved(file, before, after, added)
        cause = "this change cannot be made without disturbing the rest of the file"
        raise InputError(Problem(cause, _BY_HAND, file.name))

    def _validate(self, file: Path, new: Document) -> None:
        files = dict.fromkeys([*corrections_files(self._archive), file])
        documents = [new if each == file else load_document(each) for each in files]
        with open_archive(self._archive, verify=False) as archive:
            try:
                apply_corrections(archive, documents)
            except InputError as error:  # the lines of a text that was never saved help nobody
                raise InputError(
                    *(replace(p, file="", line=None) for p in error.problems)
                ) from None


def _listed(document: Document) -> list[Any]:
    entries = document.data((KEY,))
    return entries if isinstance(entries, list) else []


def _trimmed(data: Any) -> Any:
    """A block of text at the very end of a file gains a line end when a line follows it."""
    if isinstance(data, dict):
        return {key: _trimmed(value) for key, value in data.items()}
    if isinstance(data, list):
        return [_trimmed(value) for value in data]
    return data.rstrip("\n") if isinstance(data, str) else data


def _document(raw: bytes, file: Path) -> Document:
    return parse_document(decode_text(raw, file, MAX_BYTES), str(file))


def _codec(raw: bytes) -> str:
    """One that keeps a byte order mark as a character, so that it is written back as it was."""
    name = detect_encoding(raw).removesuffix("-sig")
    if name in ("utf-16", "utf-32"):
        return f"{name}-le" if raw.startswith(codecs.BOM_UTF16_LE) else f"{name}-be"
    return name


def _read(file: Path) -> bytes | None:
    try:
        return file.read_bytes()
    except FileNotFoundError:
        return None
    except OSError as error:
        raise unreadable(file, error) from error


def _write(file: Path, contents: bytes | None) -> None:
    target = file.resolve()  # a link stays a link
    temporary = target.with_name(f".{uuid.uuid4().hex[:8]}.tmp")
    try:
        if contents is None:
            target.unlink()
            return
        with temporary.open("xb") as new:
            new.write(contents)
            new.flush()
            os.fsync(new.fileno())
        if target.exists():
            target.open("r+b").close()  # a read-only file could be replaced, but is meant to stay
            with suppress(OSError):  # some network drives have no modes
                shutil.copymode(target, temporary)
        rename(temporary, target)
        sync_folder(target.parent)
    except OSError as error:
        cause = f"the correction could not be saved ({error.strerror or error})"
        remedy = "Check that the file and its folder can be written to, and try again."
        raise InputError(Problem(cause, remedy, str(file))) from error
    finally:
        remove_if_possible(temporary)
