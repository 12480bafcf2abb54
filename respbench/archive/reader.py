"""Opening and verifying archives."""

import hashlib
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from respbench.archive import layout
from respbench.archive.chunks import ChunkReader, is_plainly_deflated
from respbench.archive.journal import SUFFIX
from respbench.archive.records import FORMAT, FORMAT_VERSION, SignalInfo
from respbench.archive.seal import SealCheck, check_seal, has_seal
from respbench.config.errors import InputError, Problem
from respbench.config.text import unreadable

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_BLOCK_SAMPLES = 1 << 20
_SEAL_LOST = (
    "a program opened this archive for writing, which removed its seal. Its samples are intact, "
    "but its scales, steps and answers can no longer be checked. Restore it from a backup"
)


class DamagedArchiveError(InputError):
    def __init__(self, path: Path, cause: str) -> None:
        remedy = "Restore it from a backup. To change what it says, use a corrections file."
        super().__init__(Problem(f"the archive is damaged: {cause}", remedy, str(path)))

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.problems


class Signal:
    """One channel of an open archive. Samples are read when asked for; a gap is NaN."""

    def __init__(self, dataset: h5py.Dataset, chunks: ChunkReader) -> None:
        self._dataset = dataset
        self._chunks = chunks if is_plainly_deflated(dataset) else None
        self.info: SignalInfo = layout.read_signal_info(dataset)  # its name, kind, rate and units
        self.count: int = len(dataset)

    @property
    def stop_s(self) -> float:
        """The time just after its last sample."""
        return self.info.start_s + self.count / self.info.rate_hz

    def index_at(self, time_s: float) -> int:
        return self.info.index_at(time_s, self.count)

    def raw(self, start_s: float = -math.inf, stop_s: float = math.inf) -> NDArray[Any]:
        """The samples as measured, in `info.unit`."""
        return self.raw_by_number(self.index_at(start_s), self.index_at(stop_s))

    def read(self, start_s: float = -math.inf, stop_s: float = math.inf) -> NDArray[np.float64]:
        """The samples in engineering units, `info.scaled_unit`."""
        return self.raw(start_s, stop_s).astype(np.float64) * self.info.scale + self.info.offset

    def raw_blocks(
        self, start_s: float = -math.inf, stop_s: float = math.inf, size: int = _BLOCK_SAMPLES
    ) -> Iterator[NDArray[Any]]:
        """`raw` in pieces of `size` samples, for signals too long to hold."""
        stop = self.index_at(stop_s)
        for start in range(self.index_at(start_s), stop, size):
            yield self.raw_by_number(start, min(start + size, stop))

    def matches_checksum(self) -> bool:
        """Read by HDF5 itself, so that this is what any other program will get."""
        digest = hashlib.sha256()
        for start in range(0, self.count, _BLOCK_SAMPLES):
            digest.update(self._dataset[start : start + _BLOCK_SAMPLES].data)
        return bool(digest.hexdigest() == self._dataset.attrs["sha256"])

    def raw_by_number(self, start: int, stop: int) -> NDArray[Any]:
        if self._chunks is None:
            return np.asarray(self._dataset[start:stop])
        return self._chunks.read(self._dataset, start, stop)


class Archive:
    """A sealed run, open for reading. Close it, or use it as a context manager."""

    def __init__(self, path: Path, file: h5py.File, checksum: str) -> None:
        self.path = path  # of its file
        self.checksum = checksum  # the file's SHA-256; empty if it was not verified
        self.caveat = ""  # what could not be verified, if anything
        self.status = str(file.attrs["status"])  # complete, aborted, failed or recovered
        self.reason = str(file.attrs["reason"])  # why it ended, unless it is complete
        self.info = layout.read_run(file)  # who and what was recorded
        self.steps = layout.read_steps(file)  # a record of each attempt
        self.answers = layout.read_answers(file)  # in the order given
        self.events = layout.read_events(file)  # notes, cues, alarms and the like
        self._chunks = ChunkReader()
        signals = (Signal(dataset, self._chunks) for dataset in file["signals"].values())  # by name
        self.signals = {signal.info.name: signal for signal in signals}
        self._file = file

    @property
    def duration_s(self) -> float:
        """To the end of its longest signal."""
        return max((signal.stop_s for signal in self.signals.values()), default=0.0)

    def close(self) -> None:
        """Close its file."""
        self._chunks.clear()
        self._file.close()

    def __enter__(self) -> "Archive":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def open_archive(path: str | os.PathLike[str], *, verify: bool = True) -> Archive:
    """Open an archive as it was recorded, with no correction applied.

    Args:
        path: The archive's file.
        verify: False skips its checksum, to salvage from a damaged one.

    Returns:
        The archive, to be closed or used in a `with`.

    Raises:
        InputError: It is damaged, or is no archive.

    Example:
        >>> with open_archive(example_archive) as archive:
        ...     archive.status, archive.signals["chest"].info.rate_hz
        ('complete', 200.0)
    """
    path = Path(path)
    refuse_unsealed(path)
    try:
        with path.open("rb") as raw:
            head = raw.read(1 << 16)
        seal = check_seal(path) if verify else SealCheck("", True)
    except OSError as error:
        raise unreadable(path, error) from error
    if not head.startswith(_HDF5_MAGIC) and b"format_version" not in head:
        raise _foreign(path, InputError)
    try:
        # HDF5 2 would cache 8 MB for each signal, of samples that are read only once.
        file = h5py.File(path, "r", locking=False, rdcc_nbytes=1 << 20)
    except Exception as error:  # HDF5 reports damage in many ways
        raise DamagedArchiveError(path, "it cannot be opened; it may be cut short") from error
    try:
        return _read(path, file, seal)
    except BaseException:
        file.close()
        raise


def is_archive(path: Path) -> bool:
    """Whether respbench wrote it, whatever its name, and even if it has lost its seal."""
    if has_seal(path):
        return True
    try:
        with h5py.File(path, "r", locking=False) as file:
            return all(name in file.attrs for name in ("format_version", "run_id"))
    except OSError:
        return False


def _read(path: Path, file: h5py.File, seal: SealCheck | None) -> Archive:
    try:
        # Text attributes are not read from a damaged file: HDF5 can hang on a bad heap.
        if "format_version" not in file.attrs:
            raise _foreign(path)
        version = int(file.attrs["format_version"])
        if version > FORMAT_VERSION:
            cause = f"it has format version {version}, newer than this release's {FORMAT_VERSION}"
            raise InputError(Problem(cause, "Upgrade respbench to read it.", str(path)))
        if seal is None:
            raise DamagedArchiveError(path, "it no longer matches its checksum")
        if file.attrs["format"] != FORMAT:
            raise _foreign(path)
        archive = Archive(path, file, seal.checksum)
        if not seal.is_whole:
            _check_signals(archive)
            archive.caveat = _SEAL_LOST
        return archive
    except InputError:
        raise
    except Exception as error:
        raise DamagedArchiveError(path, f"its contents cannot be read ({error})") from error


def unsealed(journal: Path) -> Problem:
    remedy = f'Once its run has ended, seal it with: respbench recover "{journal.parent}"'
    return Problem("this recording is not sealed yet", remedy, str(journal))


def refuse_unsealed(path: Path) -> None:
    if path.name and (path.suffix == SUFFIX or not path.exists()):
        journal = path.with_suffix(SUFFIX)
        if journal.is_file():
            raise InputError(unsealed(journal))


class ForeignFileError(InputError):
    """A sound HDF5 file that another program wrote."""


def _foreign(path: Path, error: type[InputError] = ForeignFileError) -> InputError:
    remedy = "Give a .h5 file that respbench wrote; `respbench import` reads other recordings."
    return error(Problem("this is not a respbench archive", remedy, str(path)))


def verify_archive(path: Path) -> tuple[str, str]:
    """Check the file's checksum and each signal's. Returns the file's, and any caveat."""
    with open_archive(path) as archive:
        _check_signals(archive)
        return archive.checksum, archive.caveat


def _check_signals(archive: Archive) -> None:
    for name, signal in archive.signals.items():
        if not signal.matches_checksum():
            raise DamagedArchiveError(archive.path, f"signal '{name}' does not match its checksum")
