"""Writing an archive: streamed, verified, then renamed into place, and never over another."""

import hashlib
import os
import shutil
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import Any

import h5py
import numpy as np
from numpy.typing import DTypeLike, NDArray

from respbench.archive import layout
from respbench.archive.chunks import write_chunk
from respbench.archive.disk import ShieldedFile, remove_if_possible, rename, sync_folder
from respbench.archive.reader import verify_archive
from respbench.archive.records import Answer, Event, RunInfo, SignalInfo, Status, StepRecord
from respbench.archive.seal import BLANK_INNER_SEAL, append_seal
from respbench.config.errors import InputError, Problem, RespbenchError

CHUNK_SAMPLES = 1 << 16
_TIMING = [("last_sample", "<i8"), ("received_s", "<f8")]


class SignalWriter:
    """Appends samples in blocks of any size. `info` may be replaced until the archive is sealed."""

    def __init__(self, group: h5py.Group, info: SignalInfo, dtype: DTypeLike) -> None:
        self.info = info
        self.count = 0
        self._dataset = group.create_dataset(
            layout.dataset_name(info.name),
            shape=(0,),
            maxshape=(None,),
            dtype=np.dtype(dtype).newbyteorder("<"),
            chunks=(CHUNK_SAMPLES,),
            compression="gzip",
            compression_opts=1,  # without shuffle: 14-bit volts repeat as whole values
            fletcher32=True,
        )
        self._chunk = np.empty(CHUNK_SAMPLES, self._dataset.dtype)
        self._digest = hashlib.sha256()

    def append(self, samples: NDArray[Any]) -> None:
        while len(samples):
            filled = self.count % CHUNK_SAMPLES
            taken = min(len(samples), CHUNK_SAMPLES - filled)
            self._chunk[filled : filled + taken] = samples[:taken]
            self.count += taken
            samples = samples[taken:]
            if filled + taken == CHUNK_SAMPLES:
                self._store(self._chunk)

    def append_gap(self, count: int) -> None:
        self.append(np.broadcast_to(np.float32("nan"), count))

    def finish(self) -> None:
        self._store(self._chunk[: self.count % CHUNK_SAMPLES])
        layout.write_signal_info(self._dataset, self.info)
        self._dataset.attrs["sha256"] = self._digest.hexdigest()

    def _store(self, samples: NDArray[Any]) -> None:
        self._dataset.resize((self.count,))
        if len(samples) == CHUNK_SAMPLES:
            write_chunk(self._dataset, self.count - CHUNK_SAMPLES, samples)
        else:
            self._dataset[self.count - len(samples) :] = samples
        self._digest.update(samples.data)


class ArchiveWriter:
    """Use as a context manager. Nothing appears at `path` unless `seal` succeeds.

    `info`, `steps`, `answers` and `events` may be changed until then.
    """

    def __init__(self, path: Path, info: RunInfo) -> None:
        self.path = path
        self.info = info
        self.steps: list[StepRecord] = []
        self.answers: list[Answer] = []
        self.events: list[Event] = []
        self._signals: list[SignalWriter] = []
        self._partial = path.with_name(f"{path.name}.partial")
        self._refuse_to_overwrite()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._raw = ShieldedFile(self._partial, "w+")
        except OSError as error:
            raise self._unwritable(error) from error
        self._file = h5py.File(self._raw, "w", libver=("v108", "v108"), rdcc_nbytes=0)
        self._group = self._file.create_group("signals", track_order=True)

    def add_signal(self, info: SignalInfo, dtype: DTypeLike = np.float32) -> SignalWriter:
        self._signals.append(SignalWriter(self._group, info, dtype))
        return self._signals[-1]

    def add_timing(self, link: str, last_sample: NDArray[Any], received_s: NDArray[Any]) -> None:
        """When each of a link's packets arrived, by the number of its last sample."""
        table = np.rec.fromarrays([last_sample, received_s], dtype=_TIMING)
        self._file.require_group("timing").create_dataset(layout.dataset_name(link), data=table)

    def seal(self, status: Status = "complete", reason: str = "") -> Path:
        try:
            self._finish_file(status, reason)
            append_seal(self._partial)
            verify_archive(self._partial)
            self._refuse_to_overwrite()
            self._put_in_place()
            sync_folder(self.path.parent)
        except OSError as error:
            raise self._unwritable(self._raw.failure or error) from error
        return self.path

    def __enter__(self) -> "ArchiveWriter":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        with suppress(Exception):
            self._file.close()
        self._raw.close()
        remove_if_possible(self._partial)
        if isinstance(error, Exception) and self._raw.failure is not None:
            raise self._unwritable(self._raw.failure) from error

    def _finish_file(self, status: Status, reason: str) -> None:
        for signal in self._signals:
            signal.finish()
        layout.write_run(self._file, self.info, status, reason)
        layout.write_tables(self._file, self.steps, self.answers, self.events)
        self._file["seal"] = np.frombuffer(BLANK_INNER_SEAL, np.uint8)
        self._file.close()
        self._raw.close()
        self._raw.raise_failure()

    def _put_in_place(self) -> None:
        try:
            rename(self._partial, self.path)
        except PermissionError:  # another program will not let go of it, but it can still be read
            with self._partial.open("rb") as whole, self.path.open("xb") as copy:
                shutil.copyfileobj(whole, copy)
                copy.flush()
                os.fsync(copy.fileno())
            verify_archive(self.path)

    def _refuse_to_overwrite(self) -> None:
        if self.path.exists():
            cause = "this already exists, and an archive is never overwritten"
            raise InputError(Problem(cause, "Choose another name.", str(self.path)))

    def _unwritable(self, error: OSError) -> RespbenchError:
        return RespbenchError(
            f"{self.path}: the archive could not be written ({error.strerror or error}). "
            "Free some space, or check the folder's permissions."
        )
