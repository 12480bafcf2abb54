"""Telling a journal whose run is alive from one that a crash left."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

_WATCH_S = 2.0  # a living run adds to its journal four times a second
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL)


@contextmanager
def holding(journal: Path) -> Iterator[bool]:
    """Take the journal's lock if no living run holds it, and say whether that worked.

    The system releases the lock when its process dies, however it dies. Some network shares have no
    locks, and there a journal is taken to be alive for as long as it grows.
    """
    path = journal.with_name(f"{journal.name}.lock")
    if not _has_locks(path):
        with suppress(OSError):
            path.unlink()
        yield not _is_growing(journal)
        return
    lock = FileLock(path, timeout=0, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        yield False
        return
    try:
        yield True
    finally:
        lock.release()
        if not journal.exists():
            with suppress(OSError):
                path.unlink()


def _has_locks(path: Path) -> bool:
    """Asked apart, since a lock that is refused looks to filelock like one that is held."""
    if sys.platform == "win32":
        return True
    import fcntl

    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in _NO_LOCKS
    finally:
        os.close(descriptor)
    return True


def _is_growing(journal: Path) -> bool:
    def size() -> int:
        with journal.open("rb") as file:  # opening makes a share refresh what it has cached
            return file.seek(0, os.SEEK_END)

    try:
        before = size()
        time.sleep(_WATCH_S)
        return size() != before
    except FileNotFoundError:
        return False
