"""Writing the journal from a thread of its own, so that a slow disk never stalls the DAQ."""

import os
import shutil
import tempfile
import threading
import time
from itertools import accumulate
from pathlib import Path

from respbench.archive.disk import free_bytes, sync_folder
from respbench.archive.journal import PREAMBLE, Record, decode_frame, encode
from respbench.config.errors import RespbenchError

SYNC_INTERVAL_S = 0.25
MAX_QUEUED_BYTES = 64 << 20
MAX_STALL_S = 60.0
SPARE_BYTES = 8 << 20


class JournalWriter:
    """`append` never waits and never drops a record. Trouble is raised by `check`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = path.open("x+b", buffering=0)
        self._changed = threading.Condition()
        self._queue: list[bytes] = [PREAMBLE]
        self._queued_bytes = len(PREAMBLE)
        self._hurry = self._closing = self._broken = False
        self._trouble = ""
        self._progressed_at = time.monotonic()
        sync_folder(path.parent)
        self._thread = threading.Thread(target=self._write_all, name="journal", daemon=True)
        self._thread.start()

    def append(self, record: Record) -> None:
        frame = encode(record)
        with self._changed:
            self._queue.append(frame)
            self._queued_bytes += len(frame)

    @property
    def is_backed_up(self) -> bool:
        return self._queued_bytes > MAX_QUEUED_BYTES / 8

    def check(self) -> None:
        """Raise if the recording must end now for what was recorded to be kept."""
        stalled = time.monotonic() - self._progressed_at > MAX_STALL_S
        if self._trouble:
            raise RespbenchError(f"{self.path.parent}: {self._trouble}")
        if stalled or self._queued_bytes > MAX_QUEUED_BYTES:
            raise RespbenchError(
                f"{self.path.parent}: the disk cannot keep up with the recording. "
                "Record to a local disk, or lower the sample rate."
            )

    def sync(self, timeout_s: float = 2.0) -> None:
        """Wait, for a while, until all that has been appended is on the disk."""
        with self._changed:
            if not self._queue:
                return
            last, self._hurry = self._queue[-1], True
            self._changed.notify_all()
            self._changed.wait_for(
                lambda: self._broken or not any(frame is last for frame in self._queue), timeout_s
            )

    def close(self) -> list[Record]:
        """Finish writing, and return the records that the disk would not take."""
        with self._changed:
            self._closing = self._hurry = True
            self._changed.notify_all()
        self._thread.join(MAX_STALL_S)
        with self._changed:
            self._broken = True
            return [decode_frame(frame) for frame in self._queue if frame is not PREAMBLE]

    def _write_all(self) -> None:
        try:
            closing = False
            while not (closing or self._broken):
                with self._changed:
                    self._changed.wait_for(lambda: self._hurry, SYNC_INTERVAL_S)
                    frames, closing, self._hurry = list(self._queue), self._closing, False
                self._write(frames)
        finally:
            self._file.close()

    def _write(self, frames: list[bytes]) -> None:
        data, written = memoryview(b"".join(frames)), 0
        try:
            self._restore_if_removed()
            while written < len(data):
                written += self._file.write(data[written:]) or 0
            if written:
                os.fsync(self._file.fileno())
                self._leave_room_to_seal()
        except OSError as error:
            self._broken = True
            self._trouble = (
                f"the recording could not be written ({error.strerror or error}). "
                "Free some space, or check the disk."
            )
        whole = sum(end <= written for end in accumulate(map(len, frames)))
        with self._changed:
            self._queued_bytes -= sum(map(len, frames[:whole]))
            del self._queue[:whole]
            self._progressed_at = time.monotonic()
            self._changed.notify_all()

    def _restore_if_removed(self) -> None:
        """Its folder may be deleted or moved under it. What is open can still be read, so it is
        copied back, or to the system's temporary folder if its own cannot be made again."""
        if self.path.exists():
            return
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            copy = self.path.open("x+b", buffering=0)
        except OSError:
            self.path = Path(tempfile.mkdtemp(prefix="respbench-"), self.path.name)
            copy = self.path.open("x+b", buffering=0)
        removed, self._file = self._file, copy
        with removed:
            removed.seek(0)
            shutil.copyfileobj(removed, copy)
        os.fsync(copy.fileno())
        sync_folder(self.path.parent)

    def _leave_room_to_seal(self) -> None:
        # The archive is written beside the journal, and is never larger than it.
        if free_bytes(self.path) < self._file.tell() + SPARE_BYTES:
            self._trouble = (
                "the disk is nearly full, so the run ended while there was room to seal it. "
                "Free some space."
            )
