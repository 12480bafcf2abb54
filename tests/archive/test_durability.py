"""Archives and journals among other programs, on shares, and in folders that vanish."""

import errno
import os
import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import respbench
from respbench.archive import locks
from respbench.archive.journal import JournalReader
from respbench.archive.journal_writer import JournalWriter
from respbench.archive.records import Event
from tests.support.archives import signal, step, write_archive

pytestmark = pytest.mark.operating_system
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such case")
FIRST, SECOND = Event(0.0, 0, "note", "first"), Event(1.0, 0, "note", "second")


@pytest.fixture
def path(tmp_path):
    return write_archive(
        tmp_path / "a.h5", [signal("belt", np.arange(99), 10)], [step(1, "a", 0, 9)]
    )


def test_opening_for_writing_changes_nothing_not_even_the_checksum(path):
    before = respbench.verify(path)
    h5py.File(path, "r+").close()
    assert before and respbench.verify(path) == before


@pytest.mark.parametrize(
    "change",
    [
        lambda file: file["signals/belt"].__setitem__(5, 0),
        lambda file: file["signals/belt"].attrs.modify("scale", 2.0),
        lambda file: file["steps"].__setitem__((0, "stop_s"), 5.0),
        lambda file: file.attrs.modify("simulated", 1),
    ],
)
def test_any_change_through_hdf5_is_caught(path, change):
    with h5py.File(path, "r+") as file:
        change(file)
    assert respbench.verify(path)[0].status == "damaged"


def test_an_archive_without_the_inner_seal_opens_and_says_what_is_unchecked(tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "contract/format_1/whole.h5", tmp_path)
    h5py.File(path, "r+").close()
    assert "can no longer be checked" in respbench.verify(path)[0].message
    assert "can no longer be checked" in respbench.list_runs(path).warnings[0]
    with h5py.File(path, "r+") as file:
        next(iter(file["signals"].values()))[5] += 1
    assert not respbench.verify(path)


def test_a_record_is_on_the_disk_itself_before_sync_returns(tmp_path, monkeypatch):
    path, synced = tmp_path / "a.journal", []
    journal = JournalWriter(path)
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor)))
    journal.append(FIRST)
    journal.sync(timeout_s=30)
    seen = [(each.st_ino, each.st_size) for each in synced]
    journal.close()
    assert list(JournalReader(path)) == [FIRST]
    assert (path.stat().st_ino, path.stat().st_size) in seen


@posix_only
@pytest.mark.parametrize("fate", ["deleted", "moved", "replaced by a file"])
def test_a_journal_outlives_its_folder(tmp_path, fate):
    (folder := tmp_path / "runs").mkdir()
    journal = JournalWriter(folder / "a.journal")
    journal.append(FIRST)
    journal.sync(timeout_s=30)
    with journal._changed:  # the writer rests meanwhile
        folder.rename(tmp_path / "elsewhere")
        if fate != "moved":
            shutil.rmtree(tmp_path / "elsewhere")
        if fate == "replaced by a file":
            folder.touch()
    journal.append(SECOND)
    assert journal.close() == [] and list(JournalReader(journal.path)) == [FIRST, SECOND]
    shutil.rmtree(journal.path.parent)


@posix_only
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_without_locks_a_journal_is_alive_while_it_grows(tmp_path, monkeypatch, code):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    journal = tmp_path / "a.journal"
    journal.write_bytes(b"a")
    monkeypatch.setattr("fcntl.flock", refuse)
    monkeypatch.setattr(locks.time, "sleep", lambda seconds: journal.write_bytes(b"ab"))
    for is_expected_free in (False, True):
        with locks.holding(journal) as is_free:
            assert is_free == is_expected_free
    assert list(tmp_path.iterdir()) == [journal]
