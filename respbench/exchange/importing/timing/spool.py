"""Rows of numbers kept on disk, so that memory stays flat however long a recording is."""

import tempfile
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from respbench.config.errors import RespbenchError
from respbench.exchange.importing.model import BLOCK_SAMPLES, Floats

_IN_MEMORY_BYTES = 1 << 20


class Spool:
    def __init__(self, width: int = 1) -> None:
        self.width = width
        self.count = 0
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115

    def append(self, *columns: Floats) -> None:
        try:
            self._file.seek(8 * self.width * self.count)
            self._file.write(np.column_stack(columns).astype(np.float64, copy=False).tobytes())
        except OSError as error:
            raise RespbenchError(
                f"{tempfile.gettempdir()}: the rows could not be held here while they are read "
                f"({error.strerror or error}). Free some space, or point TMP at another folder."
            ) from error
        self.count += len(columns[0])

    def rows(self, start: int, stop: int) -> Floats:
        self._file.seek(8 * self.width * start)
        raw = self._file.read(8 * self.width * (stop - start))
        return np.frombuffer(raw, np.float64).reshape(-1, self.width)

    def __getitem__(self, row: int) -> float:
        return float(self.rows(row, row + 1)[0, 0])

    def __len__(self) -> int:
        return self.count

    def close(self) -> None:
        self._file.close()


class SpoolSpan(NamedTuple):
    """Some of a spool's rows, seen by their first column."""

    spool: Spool
    start: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.start

    def windows(self, margin: int = 0) -> Iterator[tuple[int, Floats, slice]]:
        """Pieces with `margin` rows more on each side: the first row, the values, and their own."""
        for start in range(self.start, self.stop, BLOCK_SAMPLES):
            stop = min(start + BLOCK_SAMPLES, self.stop)
            low, high = max(start - margin, self.start), min(stop + margin, self.stop)
            yield low, self.spool.rows(low, high)[:, 0], slice(start - low, stop - low)
