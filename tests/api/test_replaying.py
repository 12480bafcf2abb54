import h5py
import numpy as np
import pytest

import respbench
from respbench.api.building import build_report
from respbench.api.loading import load_setup, protocol_file, rig_file
from respbench.api.resuming import resume
from respbench.config.errors import InputError
from tests.support.benches import rows
from tests.support.engine import Rehearsal, Script, during

TIMES_S = np.arange(0, 60, 0.02)
# Breaths of 4 s and of uneven depth, with a pause from 20 to 36 s.
DEPTH = np.where((TIMES_S < 20) | (TIMES_S >= 36), 1 + TIMES_S // 4 % 3, 0) / 3
CHEST = DEPTH * np.sin(np.pi * TIMES_S / 4) ** 2


def protocol(folder, source, steps="{name: a, set: {replay: night, displacement: 12 mm}}"):
    path = folder / "replay.yaml"
    path.write_text(
        f"name: replay\nsample_rate: 100 Hz\nrecord: [sensor]\n"
        f"waveforms: {{night: {{{source}}}}}\nsteps: [{steps}]\n"
    )
    return path


def motion_of(path):
    return load_setup(protocol_file(path), rig_file("simulated")).plan.steps[0].motion


def table(folder, **columns):
    rows = np.column_stack([TIMES_S, *columns.values()])
    np.savetxt(
        folder / "night.csv",
        rows,
        "%.6f",
        ",",
        header=",".join(["time (s)", *columns]),
        comments="",
    )


def test_another_program_s_hdf5_file_is_replayed(tmp_path):
    with h5py.File(tmp_path / "night.h5", "w") as file:
        file["belt"], file["fs"] = CHEST, 50.0
    motion = motion_of(protocol(tmp_path, "file: night.h5"))
    assert np.abs(motion.position_mm(TIMES_S) - 12 * CHEST)[100:-100].max() < 0.07


@pytest.mark.parametrize(
    ("columns", "keys", "within_mm"),
    [
        ({"belt": 500 + 40 * CHEST}, "", 0.02),
        ({"ecg": TIMES_S % 1, "belt": -CHEST}, ", channel: belt, invert: yes", 0.02),
        ({"flow": np.gradient(CHEST, TIMES_S) + 0.1}, ", kind: flow", 0.1),
        ({"air (L/min)": np.gradient(CHEST, TIMES_S)}, ", channel: 2", 0.1),
    ],
)
def test_a_table_is_replayed_pause_and_all(tmp_path, columns, keys, within_mm):
    table(tmp_path, **columns)
    motion = motion_of(protocol(tmp_path, f"file: night.csv{keys}"))
    inner = slice(100, -100)
    assert (motion.period_s, motion.cycles) == (pytest.approx(60), 1)
    assert np.abs(motion.position_mm(TIMES_S) - 12 * CHEST)[inner].max() < within_mm + 0.05
    assert motion.extremes_mm == pytest.approx((0, 12), abs=0.005)
    assert motion.velocity_mm_s([0, 60]) == pytest.approx(0, abs=1e-9)


def test_a_real_recording_is_replayed_with_its_labelled_breaths(tmp_path, shared):
    from respbench.analysis import detect_breaths

    folder = shared / "recordings" / "bidmc"
    (tmp_path / "01.csv").write_bytes((folder / "bidmc_01_Signals.csv").read_bytes())
    motion = motion_of(protocol(tmp_path, "file: 01.csv, channel: RESP, from: 100 s, to: 200 s"))
    found_s = 100 + detect_breaths(motion.position_mm(np.arange(5000) / 50), 50).peak_s
    labelled_s = np.loadtxt(folder / "01_peaks.csv", skiprows=1)
    labelled_s = labelled_s[(labelled_s > 104) & (labelled_s < 196)]
    assert np.abs(labelled_s[:, None] - found_s).min(axis=1).max() < 0.4
    assert np.count_nonzero((found_s > labelled_s[0] - 1) & (found_s < labelled_s[-1] + 1)) == len(
        labelled_s
    )


def test_a_resumed_run_needs_no_file(tmp_path, monkeypatch):
    table(tmp_path, belt=CHEST)
    steps = "{name: a, repeat: 2, set: {replay: night, displacement: 4 mm}}"
    text = protocol(tmp_path, "file: night.csv", steps).read_text()
    monkeypatch.chdir(tmp_path)
    first = Rehearsal(text, tmp_path).run(Script([(during(2), ("stop",))])).archive
    (tmp_path / "night.csv").unlink()
    second = resume(first, make_report=False).archive
    with respbench.open_archive(second) as archive:
        (step,) = archive.steps
        position_mm = archive.signals["position"].raw(step.start_s, step.stop_s)
    assert step.number == 2
    assert np.abs(position_mm[::2] - 4 * CHEST)[100:-100].max() < 0.03
    # And an archive's own channel can be replayed.
    again = motion_of(protocol(tmp_path, f"file: {second.name}, channel: position"))
    assert np.abs(again.position_mm(TIMES_S) - 12 * CHEST)[100:-100].max() < 0.1


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("file: day.csv", "there is no .*day.csv"),
        ("file: night.csv", "has 4 channels.*belt, chest, flat, torn"),
        ("file: night.csv, channel: blet", "night.csv cannot be read.*blet"),
        ("file: night.csv, channel: flat", "is constant"),
        ("file: night.csv, channel: torn", "gap of 2 s at 10.0 s"),
        ("file: night.csv, channel: belt, to: 90 s", "lasts 60 s"),
        ("file: night.csv, channel: belt, kind: co2", "does not follow the chest"),
    ],
)
def test_what_cannot_be_replayed_is_named_once(tmp_path, source, cause):
    torn = np.where((TIMES_S >= 10) & (TIMES_S < 12), np.nan, CHEST)
    table(tmp_path, belt=CHEST, chest=CHEST, flat=0 * CHEST, torn=torn)
    with pytest.raises(InputError, match=f"(?s){cause}") as raised:
        motion_of(protocol(tmp_path, source))
    assert len(raised.value.problems) == 1


def test_a_replay_is_held_to_the_stages_limits(tmp_path):
    table(tmp_path, belt=np.sin(2 * np.pi * TIMES_S))
    steps = "{name: a, set: {replay: night, displacement: 40 mm}}"
    with pytest.raises(InputError, match=r"40 mm of night needs .* beyond the stage's speed"):
        motion_of(protocol(tmp_path, "file: night.csv", steps))


def test_a_replays_breaths_and_its_pause_are_the_truth_for_agreement(tmp_path):
    table(tmp_path, belt=CHEST)
    steps = "{name: a, phase: night, set: {replay: night, displacement: 12 mm}}"
    path = protocol(tmp_path, "file: night.csv", steps)
    path.write_text(path.read_text() + "report: [{analysis: agreement, reference: position}]\n")
    archive = respbench.run(path, "simulated", tmp_path, make_report=False, quiet=True).archive
    report = build_report([archive])
    (found,) = (row for row in rows(report, "breath_detection") if row["phase"] == "night")
    # Of the 11 breaths, the first and the last may lack a trough to be counted from.
    assert 9 <= found["reference_breaths"] == found["matched"] <= 11
    (pause,) = (row for row in rows(report, "pauses") if row["channel"] == "position")
    assert pause["duration_s"] == pytest.approx(16, abs=4)
