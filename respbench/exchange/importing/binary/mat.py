"""MATLAB files up to version 7, through SciPy. Those of version 7.3 are HDF5."""

import struct
import warnings
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from respbench.exchange.importing import limits
from respbench.exchange.importing.binary.arrays import FileContents, Place
from respbench.exchange.importing.model import ReadOptions, refusal
from respbench.exchange.importing.titles import choose_part

_HEADER_BYTES = 128
_COMPRESSED = 15
_MAX_DEPTH = 16
_LABCHART = {"data", "datastart", "dataend", "titles", "samplerate"}


def load_arrays(path: Path, file: BinaryIO, options: ReadOptions) -> FileContents:
    from scipy.io import loadmat, whosmat

    unpacked = _unpacked_bytes(path, file)
    limits.check_loaded(path, unpacked)
    for name, shape, kind in whosmat(file):
        if kind != "sparse" and np.prod(shape, dtype=np.float64) > unpacked:
            cause = f"'{name}' is stated to be larger than the file"
            raise refusal(path, cause, "Copy it again, or save it again.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # what cannot be read is told in a note instead
        variables = loadmat(file)
    contents = FileContents()
    if variables.keys() >= _LABCHART:
        variables = _labchart(path, variables, options)
    for name, value in variables.items():
        if not name.startswith("__"):
            _add(contents, (name,), value)
    return contents


def _unpacked_bytes(path: Path, file: BinaryIO) -> int:
    """Each variable states its size, and a compressed one does so in its first bytes."""
    size, total = path.stat().st_size, 0
    order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER_BYTES)[126:])
    while order and len(tag := file.read(8)) == 8:
        kind, stored = struct.unpack(f"{order}II", tag)
        end = file.tell() + stored
        if end > size:
            raise refusal(path, "it is cut short", "Copy it again, or save it again.")
        if kind == _COMPRESSED:
            inner = zlib.decompressobj().decompress(file.read(min(stored, 1024)), 8)
            stored = struct.unpack(f"{order}II", inner)[1]
        total += stored
        file.seek(end)
    file.seek(0)
    return max(total, size)


def _add(contents: FileContents, place: Place, value: Any) -> None:
    if contents.is_full:
        return
    if type(value) is not np.ndarray or len(place) > _MAX_DEPTH or value.dtype.kind in "cS":
        is_object = place == ("None",)  # SciPy's name for any of MATLAB's classes
        contents.unread.append("a table or other object" if is_object else "/".join(place))
    elif value.dtype.kind == "U":
        contents.texts[place] = [text.strip() for text in value.ravel().tolist()]
    elif value.dtype.kind in "fiub":
        contents.add(place, value.shape, value)
    elif not value.dtype.names and all(np.asarray(own).dtype.kind == "U" for own in value.flat):
        contents.texts[place] = ["".join(own.ravel().tolist()).strip() for own in value.flat]
    else:
        for index, item in enumerate(value.ravel(order="F"), 1):
            inner = place if value.size == 1 else (*place[:-1], f"{place[-1]}({index})")
            for name in value.dtype.names or ():
                _add(contents, (*inner, name), item[name])
            if not value.dtype.names:
                _add(contents, inner, item)


def _labchart(path: Path, variables: dict[str, Any], options: ReadOptions) -> dict[str, Any]:
    """LabChart strings every channel of every block together in one vector."""
    starts, ends, data = variables["datastart"], variables["dataend"], variables["data"].ravel()
    if "scaleunits" in variables:
        raise refusal(path, "LabChart saved it as 16-bit counts", "Export it again as 32-bit.")
    blocks = [f"block {number}" for number in range(1, starts.shape[1] + 1)]
    name = choose_part(path, "block", blocks, blocks, options.part)
    block, channels = blocks.index(name), {}
    for at, title in enumerate(variables["titles"].tolist()):
        if starts[at, block] > 0:
            samples = data[int(starts[at, block]) - 1 : int(ends[at, block])]
            unit = variables["unittext"][max(int(variables["unittextmap"][at, block]) - 1, 0)]
            rate = variables["samplerate"][at, block]
            channels[title.strip()] = _struct(data=samples, fs=np.array(rate), unit=np.array(unit))
    return {options.part or name: _struct(**channels)}


def _struct(**fields: Any) -> Any:
    return np.array([tuple(fields.values())], [(name, object) for name in fields])
