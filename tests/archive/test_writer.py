import h5py
import numpy as np
import pytest

from respbench.archive.records import RunInfo, SignalInfo
from respbench.archive.writer import CHUNK_SAMPLES, ArchiveWriter


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("count", [CHUNK_SAMPLES, 3 * CHUNK_SAMPLES + 17])
def test_plain_h5py_reads_blocks_of_any_size(tmp_path, dtype, count):
    random = np.random.default_rng(0)
    samples = random.normal(size=count).astype(dtype)
    with ArchiveWriter(tmp_path / "a.h5", RunInfo("id", "")) as writer:
        signal = writer.add_signal(SignalInfo("a", "other", 1.0, "V", "V"), dtype)
        for block in np.split(samples, np.sort(random.integers(0, count, 5))):
            signal.append(block)
        writer.seal()
    with h5py.File(tmp_path / "a.h5") as file:
        np.testing.assert_array_equal(file["signals/a"][:], samples)


def test_fourteen_bit_volts_take_under_three_bytes_a_sample(tmp_path):
    time_s = np.arange(10 * CHUNK_SAMPLES) / 1000
    steps = np.round(8000 * np.sin(time_s) + np.random.default_rng(0).normal(0, 10, len(time_s)))
    with ArchiveWriter(tmp_path / "a.h5", RunInfo("id", "")) as writer:
        writer.add_signal(SignalInfo("a", "other", 1000.0, "V", "V")).append(steps * 10 / 2**14)
        assert writer.seal().stat().st_size / len(steps) < 3
