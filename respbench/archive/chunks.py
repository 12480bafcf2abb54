"""Reading samples chunk by chunk with ISA-L, in about half the time of HDF5's own filter.

`benchmarks/reporting.py` shows what that saves a report. Only HDF5 itself ever writes them.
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
