import shutil

import numpy as np
import pytest

from respbench import load, open_archive
from respbench.archive.alignment import align
from respbench.archive.journal import PREAMBLE, Block, Ending, encode
from respbench.archive.locks import holding
from respbench.archive.records import RunInfo, SignalInfo, StepRecord
from tests.support.commands import respbench

pytestmark = pytest.mark.operating_system
HEAD = [RunInfo("id", ""), SignalInfo("chest", "velocity", 100.0, "V", "V", source="daq")]
BLOCKS = [
    Block("daq", i * 10, i / 10 + 0.1, np.float32([range(i * 10, i * 10 + 10)])) for i in range(5)
]


def journal_of(folder, records):
    path = folder / "a.journal"
    path.write_bytes(PREAMBLE + b"".join(map(encode, records)))
    return path


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def test_recover_seals_what_is_left_and_can_be_run_twice(tmp_path):
    journal_of(tmp_path, [*HEAD, StepRecord(0, 1, "a", 0.1, 60.0, "interrupted"), *BLOCKS])
    (tmp_path / "a.h5.partial").write_bytes(b"left by a kill during sealing")
    assert respbench("recover", tmp_path).status == 0
    sealed = (tmp_path / "a.h5").read_bytes()
    assert "nothing to recover" in respbench("recover", tmp_path).out
    assert names_in(tmp_path) == ["a.h5"] and (tmp_path / "a.h5").read_bytes() == sealed
    with open_archive(tmp_path / "a.h5") as archive:
        assert archive.status == "recovered"
        assert archive.signals["chest"].raw().tolist() == list(range(50))
        assert archive.steps[0].stop_s == 0.5


def test_a_kill_between_renaming_and_deleting_makes_no_second_archive(tmp_path):
    journal_of(tmp_path, [*HEAD, *BLOCKS])
    respbench("recover", tmp_path)
    journal_of(tmp_path, [*HEAD, *BLOCKS])
    assert respbench("recover", tmp_path).status == 0
    assert names_in(tmp_path) == ["a.h5"]


def test_a_journal_that_went_on_after_it_was_recovered_loses_nothing(tmp_path):
    journal_of(tmp_path, [*HEAD, *BLOCKS[:2]])
    respbench("recover", tmp_path)
    journal_of(tmp_path, [*HEAD, *BLOCKS, Ending("complete", "")])
    respbench("recover", tmp_path)
    with load(tmp_path) as run:
        assert run.trace("chest").samples.tolist() == list(range(50))


def test_another_file_of_the_same_name_is_not_overwritten(tmp_path):
    journal_of(tmp_path, [*HEAD, *BLOCKS])
    (tmp_path / "a.h5").write_text("somebody else's")
    respbench("recover", tmp_path)
    assert names_in(tmp_path) == ["a.h5", "a_2.h5"]
    assert (tmp_path / "a.h5").read_text() == "somebody else's"


def test_a_live_journal_is_left_alone(tmp_path):
    journal = journal_of(tmp_path, [*HEAD, *BLOCKS])
    with holding(journal):
        assert "left alone" in respbench("recover", tmp_path).out
        assert "recover" not in respbench("verify", tmp_path).text
    assert not (tmp_path / "a.h5").exists()


@pytest.mark.parametrize("command", ["show", "verify", "report", "resume", "export"])
@pytest.mark.parametrize("name", ["a.h5", "a.journal"])
def test_other_commands_point_to_recover(tmp_path, command, name):
    journal_of(tmp_path, [*HEAD, *BLOCKS])
    out = ["--out", tmp_path / "out"]
    extra = {"report": out, "export": [*out, "--format", "csv"]}.get(command, [])
    result = respbench(command, tmp_path / name, *extra)
    assert result.status == 2 and "respbench recover" in result.err


def test_damage_in_the_middle_is_a_gap_and_the_journal_is_kept(tmp_path):
    journal = journal_of(tmp_path, [*HEAD, *BLOCKS])
    data = bytearray(journal.read_bytes())
    data[-2 * len(encode(BLOCKS[0])) - 3] ^= 1
    journal.write_bytes(data)
    respbench("recover", tmp_path)
    assert names_in(tmp_path) == ["a.h5", "a.journal.damaged"]
    with open_archive(tmp_path / "a.h5") as archive:
        expected = np.where(np.arange(50) // 10 == 2, np.nan, np.arange(50))
        np.testing.assert_array_equal(archive.signals["chest"].raw(), expected)
        assert "damaged" in archive.events[0].text


def test_a_foreign_journal_is_never_deleted_and_does_not_sink_the_rest(tmp_path):
    shutil.move(journal_of(tmp_path, [*HEAD, *BLOCKS]), tmp_path / "b.journal")
    (tmp_path / "a.journal").write_text("Dear diary")
    assert respbench("recover", tmp_path).status == 1
    assert (tmp_path / "a.journal").read_text() == "Dear diary" and (tmp_path / "b.h5").exists()


@pytest.mark.parametrize(("later_period_s", "warnings"), [(0.012, 0), (0.010, 1)])
def test_a_link_whose_pace_was_uneven_is_warned_of(tmp_path, later_period_s, warnings):
    times_s = np.cumsum(np.repeat([0.012, later_period_s], 500))
    lines = [Block("board", n, time_s, np.float32([[n]])) for n, time_s in enumerate(times_s)]
    chest = SignalInfo("chest", "effort", 100.0, "count", "count", source="board")
    journal_of(tmp_path, [HEAD[0], chest, *lines])
    respbench("recover", tmp_path)
    with open_archive(tmp_path / "a.h5") as archive:
        assert ["uneven" in event.text for event in archive.events] == [True] * warnings


def test_a_link_keeps_its_gaps_and_lands_on_the_daqs_clock(tmp_path):
    true_hz, start_s, random = 100 * (1 + 400e-6), 0.37, np.random.default_rng(1)
    firsts = [first for first in range(0, 60_000, 5) if not 1000 <= first < 1100]
    packets = [
        Block(
            "radio",
            7000 + n,
            start_s + (n + 4) / true_hz + random.exponential(0.03),
            np.float32([range(n, n + 5)]),
        )
        for n in firsts
    ]
    patch = SignalInfo("patch", "effort", 100.0, "count", "count", source="radio")
    journal_of(tmp_path, [HEAD[0], patch, *packets[:9], packets[8], *packets[9:]])
    respbench("recover", tmp_path)
    with open_archive(tmp_path / "a.h5") as archive:
        signal = archive.signals["patch"]
        numbers = np.arange(60_000)
        np.testing.assert_array_equal(signal.raw(), np.where(numbers // 100 == 10, np.nan, numbers))
        assert signal.info.rate_hz == pytest.approx(true_hz, rel=2e-6)
        assert signal.info.start_s == pytest.approx(start_s, abs=1e-3)


def test_too_short_a_recording_keeps_the_nominal_rate():
    assert align(np.array([4, 9, 14]), np.array([0.09, 0.1, 0.3]), 100.0) == pytest.approx(
        (0.01, 100)
    )
