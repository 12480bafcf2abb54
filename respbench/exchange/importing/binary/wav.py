"""WAV files, through SciPy. Whole numbers stay in counts, and floats in shares of full scale."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from respbench.exchange.importing import limits
from respbench.exchange.importing.model import BLOCK_SAMPLES, FileColumn, Outputs, Timeline


class Wav:
    format_name = "WAV"

    def __init__(self, path: Path, head: bytes) -> None:
        from scipy.io import wavfile

        self._path = path
        self._notes: list[str] = []
        order = "big" if head.startswith(b"RIFX") else "little"
        at = head.find(b"fmt ")
        count, frame = (int.from_bytes(head[at + n : at + n + 2], order) for n in (10, 20))  # type: ignore[arg-type]
        limits.check_columns(path, count)
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            try:
                self._rate_hz, self._data = wavfile.read(path, mmap=True)
            except (ValueError, OSError):  # 24 bits cannot be mapped, nor can a file cut short
                limits.check_loaded(path, path.stat().st_size)
                content = path.read_bytes()
                loose = (len(content) - content.find(b"data") - 8) % max(frame, 1)
                is_whole = len(content) >= int.from_bytes(head[4:8], order) + 8  # type: ignore[arg-type]
                whole = content if is_whole else content[: len(content) - loose]
                self._rate_hz, self._data = wavfile.read(io.BytesIO(whole))
        if any("EOF" in str(warning.message) for warning in said):
            self._notes.append("The file is cut short; everything before the cut was read.")
        dtype = self._data.dtype
        # SciPy puts 24 bits at the top of 32.
        self._divisor = 256.0 ** (dtype.itemsize - frame // count) if at >= 0 else 1.0
        own = np.iinfo(dtype) if dtype.kind in "iu" else None
        ends = (own.min / self._divisor, own.max // self._divisor) if own else (np.nan, np.nan)
        self.columns: Sequence[FileColumn] = [
            FileColumn(
                n, f"channel {n}", "count" if own else "", limits=ends, is_single=frame <= 3 * count
            )
            for n in range(1, (self._data.shape[1] if self._data.ndim > 1 else 1) + 1)
        ]

    def read(self, outputs: Outputs) -> Timeline:
        data, width = self._data, len(self.columns)
        step = max(BLOCK_SAMPLES // width, 1)
        for start in range(0, len(data), step):
            piece = data[start : start + step]
            if isinstance(data, np.memmap):  # mapped pages would count as memory, once touched
                offset = data.offset + start * width * data.itemsize
                piece = np.fromfile(self._path, data.dtype, piece.size, offset=offset)
            for number, output in outputs.items():
                output.append(piece.reshape(-1, width)[:, number - 1] / self._divisor)
        return Timeline(dict.fromkeys(outputs, float(self._rate_hz)), notes=self._notes)
