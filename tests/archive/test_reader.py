import hashlib
import shutil

import h5py
import numpy as np
import pytest

from respbench import InputError, open_archive
from respbench.archive.reader import verify_archive
from respbench.archive.records import Answer, Event
from respbench.archive.seal import check_seal
from tests.support.archives import signal, step, write_archive
from tests.support.commands import respbench

SAMPLES = np.sin(np.arange(6000) / 100 * 2 * np.pi / 4)
STEPS = (step(1, "a", 0.0, 60.0, load=(float("inf"), "ohm"), posture="sitting"),)
ANSWERS = (Answer(1.0, 0, "tape", 12.5, "mm", "operator"), Answer(2.0, 0, "sex", "female"))
EVENTS = (Event(3.0, 0, "note", "Ω <b>\nsecond line"),)


@pytest.fixture
def path(tmp_path):
    signals = [signal("a/b", SAMPLES, 100.0, scale=2.0, offset=1.0)]
    return write_archive(tmp_path / "a.h5", signals, STEPS, ANSWERS, EVENTS, subject_id="S01")


def test_everything_reads_back(path):
    with open_archive(path) as archive:
        assert (archive.steps, archive.answers, archive.events) == (STEPS, ANSWERS, EVENTS)
        assert archive.checksum == hashlib.sha256(path.read_bytes()).hexdigest()
        np.testing.assert_array_equal(archive.signals["a/b"].read(1, 2), SAMPLES[100:200] * 2 + 1)


def test_plain_h5py_reads_it(path):
    with h5py.File(path) as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == ("respbench", 1)
        assert (file.attrs["status"], file.attrs["subject_id"]) == ("complete", "S01")
        (dataset,) = file["signals"].values()
        np.testing.assert_array_equal(dataset[:], SAMPLES)
        assert (dataset.attrs["rate_hz"], dataset.attrs["kind"]) == (100, "effort")


def test_the_seal_covers_every_byte(tmp_path):
    path = write_archive(tmp_path / "a.h5", [signal("a", [1.0], 100.0)])
    whole = path.read_bytes()
    with path.open("r+b", buffering=0) as file:
        for position, byte in enumerate(whole):
            file.seek(position)
            file.write(bytes([byte ^ 1 << position % 8]))
            assert check_seal(path) is None, position
            file.seek(position)
            file.write(bytes([byte]))
    assert check_seal(path)


def test_verify_calls_any_flipped_bit_damage(path):
    whole = path.read_bytes()
    for position in [*range(0, 400, 7), *range(400, len(whole), 331), len(whole) - 1]:
        damaged = bytearray(whole)
        damaged[position] ^= 1 << position % 8
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            verify_archive(path)
    assert respbench("verify", path).status == 1


def test_one_damaged_archive_is_named_and_the_rest_are_reported(path, tmp_path):
    (tmp_path / "torn.h5").write_bytes(path.read_bytes()[:-500])
    verified = respbench("verify", tmp_path)
    assert verified.status == 1 and "a.h5: intact" in verified.out and "torn.h5" in verified.err
    reported = respbench("report", tmp_path, "--out", tmp_path / "out", "--analysis", "breaths")
    assert reported.status == 1 and "torn.h5" in reported.out
    assert (tmp_path / "out/tables/breaths.csv").exists()


def test_a_newer_format_is_refused_clearly(path, tmp_path):
    newer = shutil.copy(path, tmp_path / "newer.h5")
    with h5py.File(newer, "r+") as file:
        file.attrs["format_version"] = 2
    result = respbench("show", newer)
    assert result.status == 2 and "format version 2" in result.err and "Upgrade" in result.err


def test_other_files_are_not_taken_for_archives(tmp_path):
    h5py.File(tmp_path / "other.h5", "w").close()
    (tmp_path / "text.h5").write_text("time,volts")
    for name in ("other.h5", "text.h5"):
        with pytest.raises(InputError, match="not a respbench archive"):
            open_archive(tmp_path / name)


def test_an_archive_is_never_overwritten(path):
    before = path.read_bytes()
    with pytest.raises(InputError, match="never overwritten"):
        write_archive(path, [])
    assert path.read_bytes() == before
