import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from respbench import open_archive
from respbench.archive import chunks
from tests.support.archives import signal, write_archive

SAMPLES = np.random.default_rng(0).normal(size=1000)
AS_WRITTEN = {"chunks": (64,), "compression": "gzip", "fletcher32": True}


def in_memory(name):
    return h5py.File(name, "w", driver="core", backing_store=False)


@given(st.integers(0, 1000), st.integers(0, 1000), st.sampled_from(["<f4", ">f8", "<i2"]))
def test_any_span_is_what_h5py_reads(start, stop, dtype):
    with in_memory("spans") as file:
        dataset = file.create_dataset("a", data=100 * SAMPLES, dtype=dtype, **AS_WRITTEN)
        file.flush()
        assert chunks.is_plainly_deflated(dataset)
        reader = chunks.ChunkReader()
        reader.read(dataset, start, stop)[:] = 0  # a caller's changes must not reach the next
        np.testing.assert_array_equal(
            reader.read(dataset, start, stop), dataset[start:stop], strict=True
        )


@given(st.binary(min_size=512, max_size=512))
def test_hdf5_accepts_the_checksum_of_any_chunk_that_we_write(stored):
    with in_memory("written") as file:
        dataset = file.create_dataset("a", (64,), "<i8", **AS_WRITTEN)
        chunks.write_chunk(dataset, 0, np.frombuffer(stored, "<i8"))
        assert dataset[:].tobytes() == stored


@pytest.mark.parametrize("change", [{"shuffle": True}, {"compression": "lzf"}, {"scaleoffset": 2}])
def test_other_storage_is_left_to_hdf5(change):
    with in_memory("other") as file:
        options = AS_WRITTEN | {"fletcher32": "scaleoffset" not in change} | change
        assert not chunks.is_plainly_deflated(file.create_dataset("a", data=SAMPLES, **options))


def test_chunks_that_were_never_written_or_never_deflated():
    with in_memory("odd") as file:
        dataset = file.create_dataset("a", (128,), "<f8", fillvalue=7, **AS_WRITTEN)
        dataset.id.write_direct_chunk((64,), SAMPLES[:64].tobytes(), filter_mask=3)
        found = chunks.ChunkReader().read(dataset, 0, 128)
        np.testing.assert_array_equal(found, np.r_[np.full(64, 7), SAMPLES[:64]])


def test_damage_is_found_even_without_the_seal(tmp_path):
    path = write_archive(tmp_path / "a.h5", [signal("a", SAMPLES, 100.0)])
    with h5py.File(path) as file:
        stored = file["signals/a"].id.get_chunk_info(0)
    whole = path.read_bytes()
    for position in range(stored.byte_offset, stored.byte_offset + stored.size // 2, 401):
        damaged = bytearray(whole)
        damaged[position] ^= 4
        path.write_bytes(damaged)
        with (
            open_archive(path, verify=False) as archive,
            pytest.raises(OSError, match=r"filter|checksum"),
        ):
            archive.signals["a"].raw()
