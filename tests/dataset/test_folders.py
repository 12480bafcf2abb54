"""What real folders hold, and that every road through them finds the same runs."""

import shutil
from contextlib import suppress

import h5py
import numpy as np
import pytest

import respbench
from respbench.api.building import build_report
from respbench.archive.records import Event
from tests.support.archives import signal, step, write_archive
from tests.support.commands import respbench as command
from tests.support.commands import write

pytestmark = pytest.mark.operating_system
WAVE = np.sin(np.arange(1500) / 50 * np.pi / 2)


def record(path, subject="S01", events=(), **info):
    steps = [step(1, "sit", 0, 30)]
    return write_archive(
        path, [signal("belt", WAVE, 50)], steps, (), events, subject_id=subject, **info
    )


def subjects(*paths, **filters):
    return sorted(row["subject"] for row in respbench.list_runs(paths, **filters))


def link(path, target):
    with suppress(OSError):
        path.symlink_to(target)
    if not path.is_symlink():  # Windows may refuse, and Wine only pretends
        pytest.skip("links cannot be made here")


def test_links_are_followed_once_and_a_dead_one_is_named(tmp_path):
    study = record(tmp_path / "study/S01/a.h5").parents[1]
    link(study / "S02", record(tmp_path / "disk/b.h5", "S02").parent)
    link(study / "again", tmp_path / "disk")
    link(study / "S01/up", study)
    link(study / "S03", tmp_path / "unplugged")
    assert subjects(study) == ["S01", "S02"]
    report = build_report([study], analyses=["events"])
    assert report.verdict == "incomplete" and "S03: this link leads nowhere" in report.warnings[0]


def test_corrections_beside_a_links_target_count(tmp_path):
    target = record(tmp_path / "disk/b.h5")
    write(target.with_suffix(".corrections.yaml"), "corrections: [{exclude: yes, reason: gone}]")
    link(tmp_path / "mine.h5", target)
    assert respbench.list_runs(tmp_path / "mine.h5")[0]["left_out"] == "gone"


def test_renamed_files_are_found_and_litter_is_not(tmp_path):
    for i, name in enumerate(["a.H5", "b.hdf5", "c", "d.h5.bak"]):
        record(tmp_path / name, f"S{i}")
    for name in (".Trash-1000/e.h5", "$RECYCLE.BIN/f.h5", ".stversions/g.h5", "h.h5.partial"):
        record(tmp_path / name, "deleted")
    for name in ("._a.h5", ".DS_Store", "Thumbs.db", "~$notes.xlsx", "._a.corrections.yaml"):
        (tmp_path / name).write_bytes(b"\0" * 200)
    listed = respbench.list_runs(tmp_path)
    assert (subjects(tmp_path), listed.warnings) == (["S0", "S1", "S2", "S3"], [])


def test_copies_strangers_and_placeholders_are_said(tmp_path):
    shutil.copy(record(tmp_path / "a.h5"), tmp_path / "a (conflicted copy).h5")
    h5py.File(tmp_path / "weights.h5", "w").close()
    write(tmp_path / "a.corrections (conflicted copy).yaml", "corrections: []")
    report = build_report([tmp_path], analyses=["events"])
    assert len(report.sources) == 1 and not report.faults and len(report.warnings) == 3
    (tmp_path / ".b.h5.icloud").touch()
    assert "in the cloud" in build_report([tmp_path], analyses=["events"]).faults[0]


def test_no_folder_above_the_study_is_published(tmp_path):
    study = tmp_path / "Ada King" / "study"
    fault = Event(1, 0, "fault", r"C:\Users\Ada King\runs: the disk is full; see /home/ada/log")
    (study / "S02.h5").write_bytes(record(study / "a.h5", events=[fault]).read_bytes()[:999])
    (study / "b.journal").write_bytes(b"respbench journal 1\n")
    report = build_report([study], analyses=["events"])
    text = str([report.warnings, [table.rows for table in report.sections[0].tables]])
    assert "S02.h5" in text and "b.journal" in text and "disk is full" in text
    assert "Ada" not in text and "ada" not in text


@pytest.mark.parametrize("where", ["first", "second"])
@pytest.mark.parametrize("asked", ["", "first.h5", "second.h5"])
def test_a_withdrawal_in_any_part_holds_by_every_road(tmp_path, where, asked):
    events = {where: [Event(9, 0, "withdrawal", "")]}
    record(tmp_path / "first.h5", "S02", events.get("first", ()), run_id="1", status="aborted")
    record(tmp_path / "second.h5", "S02", events.get("second", ()), continues="1")
    path = tmp_path / asked
    assert not build_report([path], analyses=["breaths"]).sections
    with respbench.load(path) as run:
        assert (run.facts.left_out, run.steps()) == ("withdrew", [])
        with pytest.raises(respbench.RespbenchError, match="is left out"):
            run.trace("belt")
    other = record(tmp_path / "other/c.h5")
    exported = respbench.export([path, other], tmp_path / "out")
    assert {file.name[0] for file in exported.files} == {"c"}


def test_renaming_an_excluded_archive_does_not_let_it_out(tmp_path):
    record(tmp_path / "renamed.h5")
    write(tmp_path / "old.corrections.yaml", "corrections: [{exclude: yes, reason: withdrew}]")
    with pytest.raises(respbench.InputError, match="leaves a whole run out"):
        respbench.export(tmp_path, tmp_path / "out")


def test_runs_are_listed_and_filtered(tmp_path):
    for n, batch in enumerate("AAB", 1):
        stored = f'{{"name": "X{n}", "facts": {{"batch": "{batch}"}}}}'
        when = {"started_at": f"2026-03-0{n}T23:30:00-05:00", "protocol_name": f"p{batch}"}
        record(tmp_path / f"{n}.h5", f"S{n}", provenance={"specimen": stored}, **when)
    assert [row["batch"] for row in respbench.list_runs(tmp_path)] == ["A", "A", "B"]
    assert subjects(tmp_path, specimen="x2") == subjects(tmp_path, subject="*2") == ["S2"]
    assert subjects(tmp_path, protocol="pA", since="2026-03-02") == ["S2"]
    assert subjects(tmp_path, until="2026-03-02") == ["S1", "S2"]
    heading, *rows = command("runs", tmp_path, "--specimen", "X3").out.splitlines()
    assert "batch" in heading and len(rows) == 1 and "2026-03-03 23:30" in rows[0]
    assert "not a date" in command("runs", tmp_path, "--since", "03/02/2026").err
