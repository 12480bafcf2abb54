"""Files of release 2.0.0, which adds to format 1. They and their descriptions never change.

They hold an inner seal, a specimen, a computed channel, a replayed waveform and a stage's position.
"""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from respbench import load, report
from tests.contract.test_format_1 import assert_holds, described
from tests.support.commands import respbench

FOLDER = Path(__file__).parent / "release_2"
PLANTED_PF_PER_MM = 3


def expected(name):
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))


def test_the_archive_opens_whole_and_gives_a_report(tmp_path):
    assert_holds(described(FOLDER / "whole.h5"), expected("whole"))
    with load(FOLDER / "whole.h5") as run:
        assert np.allclose(run.trace("doubled").samples, 2 * run.trace("sensor").samples)
    (row,) = report(FOLDER / "whole.h5", tmp_path).tables["sensitivity"]
    assert row["specimen"] == "A1"
    assert row["sensitivity_per_mm"] == pytest.approx(PLANTED_PF_PER_MM, rel=0.05)


@pytest.mark.parametrize(("scale", "status"), [(None, 0), (21.0, 1)])
def test_its_inner_seal_outlasts_an_opening_for_writing(tmp_path, scale, status):
    copy = shutil.copy(FOLDER / "whole.h5", tmp_path)
    with h5py.File(copy, "r+") as file:
        if scale:
            file["signals/sensor"].attrs.modify("scale", scale)
    assert bool(respbench("verify", copy).status) == status


def test_a_torn_journal_is_recovered_whole_and_its_replay_resumes(tmp_path):
    shutil.copy(FOLDER / "cut.journal", tmp_path)
    assert respbench("recover", tmp_path).status == 0
    assert_holds(described(tmp_path / "cut.h5"), expected("cut"))
    assert respbench("resume", tmp_path / "cut.h5", "--no-report").status == 0
    with load(tmp_path / "cut.h5") as run:
        assert [step.name for step in run.steps()] == ["loops", "sleep"]
