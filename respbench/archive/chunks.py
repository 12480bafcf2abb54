"""Samples chunk by chunk, as HDF5's own filters store them, but by ISA-L.

With HDF5's filters an import takes several times as long (`benchmarks/import_memory.py`), and so
does the wait while a run is sealed. `benchmarks/reporting.py` shows what reading saves a report.
"""

from collections import OrderedDict
from typing import Any

import h5py
import numpy as np
from h5py import h5t, h5z
from isal import isal_zlib
from numpy.typing import NDArray

_LARGEST_CHUNK_BYTES = 1 << 19
_CHUNKS_KEPT = 72  # 25 min of three channels at 1 kHz, as analyses return to the same steps
_FLETCHER_BYTES = 4


def is_plainly_deflated(dataset: h5py.Dataset) -> bool:
    """Whether it is stored as respbench stores signals, and not as another tool repacked it."""
    plan = dataset.id.get_create_plist()
    filters = [plan.get_filter(i)[0] for i in range(plan.get_nfilters())]
    return bool(
        filters == [h5z.FILTER_DEFLATE, h5z.FILTER_FLETCHER32]
        and dataset.ndim == 1
        and dataset.dtype.kind in "fiu"
        and dataset.id.get_type() == h5t.py_create(dataset.dtype)
        and dataset.chunks[0] * dataset.dtype.itemsize <= _LARGEST_CHUNK_BYTES
    )


def write_chunk(dataset: h5py.Dataset, first: int, samples: NDArray[Any]) -> None:
    """One whole chunk of a dataset that is plainly deflated."""
    deflated = isal_zlib.compress(samples.data.cast("B"), 2)
    checksum = _fletcher32(deflated).to_bytes(_FLETCHER_BYTES, "little")
    dataset.id.write_direct_chunk((first,), deflated + checksum)


def _fletcher32(data: bytes) -> int:
    """HDF5's variant: big-endian words, and sums that fold to 65535 rather than to zero."""
    running = np.frombuffer(data + bytes(len(data) % 2), ">u2").cumsum(dtype=np.uint64)
    low, high = ((int(total) - 1) % 65535 + 1 for total in (running[-1], running.sum()))
    return high << 16 | low


class ChunkReader:
    """One for a file, so that the memory it keeps does not grow with the number of channels."""

    def __init__(self) -> None:
        self._kept: OrderedDict[tuple[str, int], NDArray[Any]] = OrderedDict()

    def read(self, dataset: h5py.Dataset, start: int, stop: int) -> NDArray[Any]:
        """`dataset[start:stop]`, for a span within a dataset that is plainly deflated."""
        if start >= stop:
            return np.empty(0, dataset.dtype)
        size = dataset.chunks[0]
        parts = [
            self._chunk(dataset, first, size)[max(start - first, 0) : stop - first]
            for first in range(start - start % size, stop, size)
        ]
        return np.concatenate(parts, dtype=dataset.dtype)

    def clear(self) -> None:
        self._kept.clear()

    def _chunk(self, dataset: h5py.Dataset, first: int, size: int) -> NDArray[Any]:
        key = dataset.name, first
        chunk = self._kept.pop(key, None)
        self._kept[key] = chunk = _inflated(dataset, first, size) if chunk is None else chunk
        if len(self._kept) > _CHUNKS_KEPT:
            self._kept.popitem(last=False)
        return chunk


def _inflated(dataset: h5py.Dataset, first: int, size: int) -> NDArray[Any]:
    """Inflating checks the samples' Adler-32. HDF5 is left to judge any chunk that is odd."""
    byte_count = size * dataset.dtype.itemsize
    try:
        skipped_filters, stored = dataset.id.read_direct_chunk((first,))
        if not skipped_filters:
            plain = isal_zlib.decompress(stored[:-_FLETCHER_BYTES], bufsize=byte_count)
            if len(plain) == byte_count:
                return np.frombuffer(plain, dataset.dtype)
    except (isal_zlib.error, OSError, RuntimeError, ValueError):  # type: ignore[misc]
        pass
    return np.asarray(dataset[first : first + size])
