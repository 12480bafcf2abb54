"""The checksum that covers a whole archive.

It is one line of text after the end of the HDF5 data, where HDF5 readers do not look. A flipped
bit anywhere, metadata included, is found without asking the HDF5 library to parse damaged bytes.

HDF5 cuts that line off whenever a program opens the file for writing, even if it writes nothing.
So the file also holds a second checksum among its data, of all its other bytes.
"""

import hashlib
import mmap
import os
from pathlib import Path
from typing import BinaryIO, NamedTuple

_PREFIX = b"\nrespbench sha256 "
_SEAL_BYTES = len(_PREFIX) + 64 + 1
_INNER_PREFIX = b"\0respbench inner sha256\0"  # no user's text in an archive can hold a NUL
BLANK_INNER_SEAL = _INNER_PREFIX + b"0" * 64
_HDF5_LENGTH_FIELD = slice(28, 36)  # in a superblock of version 2


class SealCheck(NamedTuple):
    checksum: str  # the SHA-256 of the whole file as it was sealed
    is_whole: bool  # False if both seals are absent, so that nothing was checked


def append_seal(path: Path) -> None:
    with path.open("r+b") as file:
        place = _inner_seal_place(file)
        inner = _digest_without_inner_seal(file, place, path.stat().st_size)
        file.seek(place + len(_INNER_PREFIX))
        file.write(inner)
        file.seek(0)
        file.write(_seal(hashlib.file_digest(file, "sha256").hexdigest()))
        file.flush()
        os.fsync(file.fileno())


def has_seal(path: Path) -> bool:
    """Whether it ends as an archive does, whatever its name."""
    try:
        with path.open("rb") as file:
            file.seek(-_SEAL_BYTES, os.SEEK_END)
            return file.read(len(_PREFIX)) == _PREFIX
    except OSError:
        return False


def check_seal(path: Path) -> SealCheck | None:
    """None if the file's contents do not match its seal."""
    size = path.stat().st_size
    with path.open("rb") as file:
        is_cut_by_hdf5 = int.from_bytes(file.read(64)[_HDF5_LENGTH_FIELD], "little") == size > 0
        file.seek(0)
        digest = _update(hashlib.sha256(), file, size if is_cut_by_hdf5 else size - _SEAL_BYTES)
        seal, is_whole = _seal(digest.hexdigest()), True
        if not is_cut_by_hdf5:
            if file.read() != seal:
                return None
        elif (place := _inner_seal_place(file)) < 0:  # release 1.0.0 wrote none
            is_whole = False
        else:
            file.seek(place + len(_INNER_PREFIX))
            if file.read(64) != _digest_without_inner_seal(file, place, size):
                return None
    digest.update(seal)
    return SealCheck(digest.hexdigest(), is_whole)


def _seal(hex_digest: str) -> bytes:
    return _PREFIX + hex_digest.encode() + b"\n"


def _inner_seal_place(file: BinaryIO) -> int:
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as contents:
        return contents.rfind(_INNER_PREFIX)


def _digest_without_inner_seal(file: BinaryIO, place: int, size: int) -> bytes:
    file.seek(0)
    digest = _update(hashlib.sha256(), file, place)
    after = file.seek(place + len(BLANK_INNER_SEAL))
    return _update(digest, file, size - after).hexdigest().encode()


def _update(digest: "hashlib._Hash", file: BinaryIO, byte_count: int) -> "hashlib._Hash":
    while byte_count > 0 and (block := file.read(min(byte_count, 1 << 20))):
        digest.update(block)
        byte_count -= len(block)
    return digest
