"""Other programs' HDF5 files, and MATLAB's of version 7.3, through h5py."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from respbench.archive.records import FORMAT
from respbench.exchange.importing import limits
from respbench.exchange.importing.binary.arrays import FileContents, Place
from respbench.exchange.importing.model import refusal

_MAX_DEPTH = 16
_MAX_TEXT_BYTES = 1 << 16
_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")
# MATLAB's own stores, and the pictures that OpenSignals keeps for zooming out.
_NOT_DATA = ("#refs#", "#subsystem#", "support")


@contextmanager
def open_arrays(path: Path) -> Iterator[FileContents]:
    with path.open("rb") as raw, h5py.File(raw, "r") as file:
        if _texts(file.attrs.get("format", "")) == [FORMAT]:
            raise refusal(path, "this is an archive already", "Give it to respbench report.")
        walk = _Walk(path, file)
        walk.add((), file)
        yield walk.contents


class _Walk:
    def __init__(self, path: Path, file: h5py.File) -> None:
        self.contents = FileContents()
        self._path = path
        self._file = file
        self._seen: set[Any] = set()

    def add(self, place: Place, thing: Any) -> None:
        if thing.id in self._seen or len(place) > _MAX_DEPTH or self.contents.is_full:
            return
        self._seen.add(thing.id)
        for name in thing.attrs:
            with suppress(OSError, TypeError):  # an attribute of a type that h5py lacks
                self._add_attribute((*place, name), np.asarray(thing.attrs[name]))
        if isinstance(thing, h5py.Dataset):
            self._add_dataset(place, thing)
        elif isinstance(thing, h5py.Group):
            for name in thing:
                # A link may lead to any file on the computer, so none is followed.
                if name not in _NOT_DATA and isinstance(
                    thing.get(name, getlink=True), h5py.HardLink
                ):
                    self.add((*place, name), thing[name])

    def _add_attribute(self, place: Place, value: Any) -> None:
        if value.dtype.kind in "fiu" and value.size == 1:
            self.contents.numbers[place] = float(value.item())
        elif value.dtype.kind in "SUO" and _texts(value) != ["RAW"]:
            self.contents.texts[place] = _texts(value)

    def _add_dataset(self, place: Place, data: h5py.Dataset) -> None:
        contents, kind = self.contents, data.dtype.kind
        matlab = "".join(contents.texts.get((*place, "MATLAB_class"), []))
        if not data.size or "MATLAB_empty" in data.attrs:
            return
        if data.is_virtual or data.external:
            contents.unread.append("/".join(place))
            return
        limits.check_packing(self._path, data.id.get_storage_size() * 4, data.nbytes)
        limits.check_loaded(self._path, int(np.prod(data.chunks or 1)) * data.dtype.itemsize)
        is_small = data.nbytes < _MAX_TEXT_BYTES
        if matlab == "char" or (kind in "SO" and not h5py.check_ref_dtype(data.dtype)):
            contents.texts[place] = self._strings(data) if is_small else []
        elif kind == "O" and is_small:
            self._add_cells(place, [self._file[ref] for ref in data[()].ravel() if ref])
        elif kind in "fiub" and (not matlab or matlab.startswith(_MATLAB_NUMBERS)):
            contents.add(place, data.shape, data)
        elif data.dtype.names and not matlab:
            for name in data.dtype.names:
                if data.dtype[name].kind in "fiub":
                    contents.add((*place, name), data.shape, data.fields(name))
        else:
            contents.unread.append("/".join(place))

    def _add_cells(self, place: Place, cells: list[Any]) -> None:
        if all(_texts(cell.attrs.get("MATLAB_class", "")) == ["char"] for cell in cells):
            self.contents.texts[place] = ["".join(self._strings(cell)) for cell in cells]
            return
        for index, cell in enumerate(cells, 1):
            self.add((*place[:-1], f"{place[-1]}({index})") if len(cells) > 1 else place, cell)

    def _strings(self, data: h5py.Dataset) -> list[str]:
        if "MATLAB_empty" in data.attrs or data.nbytes > _MAX_TEXT_BYTES:
            return [""]
        if data.dtype.kind in "SO":
            return _texts(data[()])
        return ["".join(map(chr, row)).strip("\0 ") for row in np.atleast_2d(data[()].T).tolist()]


def _texts(value: Any) -> list[str]:
    items = np.ravel(value).tolist()
    return [(s.decode(errors="replace") if isinstance(s, bytes) else str(s)).strip() for s in items]
