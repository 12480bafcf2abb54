"""Files that ask for too much are refused early, and mangled ones never end in a crash."""

import gzip
import random
import struct
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from respbench.config.errors import InputError
from tests.support.dialects import DIALECTS
from tests.support.exchange import previewed, table


def test_too_many_columns(load):
    assert "600 columns" in load.refusal(table("", [range(600)] * 40), "--rate", "1")


def test_text_that_unpacks_to_far_more_than_its_size(load):
    assert "300 times" in load.refusal(gzip.compress(b"t,a\n0,1\n0.1,2\n" + b"\n" * 30_000_000))


def test_a_workbook_whose_texts_are_too_large(load, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("[Content_Types].xml", "")
        book.writestr("xl/sharedStrings.xml", bytes(70 << 20))
    assert "70 MB" in load.refusal(tmp_path / "a.xlsx")


def test_pauses_that_would_fill_the_disk(load):
    rows = [(f"{i / 1000 + i // 100 * 3000:.3f}", i) for i in range(10_000)]
    assert "pauses would be filled" in load.refusal(table("time (s),a", rows))


def test_an_array_that_is_stated_but_not_stored(load, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("belt", (10**12,), "f8", chunks=(1000,))
    assert "times their size" in load.refusal(tmp_path / "a.h5", "--rate", "1")


def test_a_mat_variable_that_states_a_huge_size(load, tmp_path):
    savemat(tmp_path / "a.mat", {"a": np.ones(99)})
    packed = zlib.compress(struct.pack("<II", 14, 3 << 30))
    content = (tmp_path / "a.mat").read_bytes() + struct.pack("<II", 15, len(packed)) + packed
    assert "3072 MB" in load.refusal(content, name="b.mat")


SCRAPS = ["", "\n", "\n\n", ",", ";", "\t", " ", '"', "-", ".", ":", "e99", "e999", "nan", "#", "0",
          "99999999", "\0", "é", " -> ", "[", "(ms)", "Time"]  # fmt: skip


def mangled(text, chance):
    lines = text.splitlines(keepends=True)[: chance.choice([3, 12, 60])]
    for _ in range(chance.choice([1, 2, 8])):
        at = int(len(lines) * chance.random() ** 2)
        cut = chance.randrange(len(lines[at]) + 1)
        rest = lines[at][cut + chance.choice([0, 1, 5, 99]) :]
        lines[at] = lines[at][:cut] + chance.choice([*SCRAPS, chance.choice(lines)]) + rest
    return "".join(lines)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_mangled_text_is_read_or_refused_for_a_reason(tmp_path, dialect):
    chance = random.Random(dialect)
    for _ in range(6):
        text = mangled(DIALECTS[dialect][0], chance)
        try:
            found = previewed(
                tmp_path, text, **chance.choice([{}, {}, {"rate": 20}, {"split": True}])
            )
        except InputError as error:
            assert "may be damaged" not in str(error), text  # the words for an unforeseen fault
        else:
            assert all(0 < channel.rate_hz < np.inf for channel in found.channels.values())
