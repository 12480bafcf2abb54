import json
from pathlib import Path

import pytest

from respbench.config.errors import RespbenchError
from respbench.reports.render import write_report
from respbench.reports.render.folder import MANIFEST
from tests.reports.render.samples import report_of, section_of, table_of

pytestmark = pytest.mark.operating_system


def report_with(*names, **more):
    return report_of(section_of(*(table_of(name, [{"a": 1}]) for name in names), **more))


def contents(folder):
    return {
        p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()
    }


def test_regenerating_removes_our_stale_files_and_none_of_the_users(tmp_path):
    write_report(report_with("old", "edited", files={"old.yaml": "r: 1"}), tmp_path)
    (tmp_path / "figures").mkdir()
    for name in ("tables/edited.tex", "tables/mine.csv", "figures/mine.png", "run.h5"):
        (tmp_path / name).write_text("the user's")
    write_report(report_with("new"), tmp_path)
    assert set(contents(tmp_path)) == {
        *("tables/edited.tex", "tables/mine.csv", "figures/mine.png", "run.h5"),
        *(
            "tables/new.csv",
            "tables/new.tex",
            "report.html",
            "results.json",
            "tables.xlsx",
            MANIFEST,
        ),
    }


@pytest.mark.parametrize("text", ["", "[1]", '{"tables/t.csv": 3}', "null"])
def test_a_damaged_list_of_files_does_not_stop_a_report(tmp_path, text):
    (tmp_path / MANIFEST).write_text(text)
    assert write_report(report_with("t"), tmp_path).exists()


def test_a_locked_workbook_is_named_and_the_old_report_is_kept(tmp_path, monkeypatch):
    write_report(report_with("old"), tmp_path)
    before, real_open = contents(tmp_path), Path.open

    def open_as_on_windows(path, mode="r", *args, **options):
        if path == tmp_path / "tables.xlsx" and mode != "rb":
            raise PermissionError(13, "Permission denied")
        return real_open(path, mode, *args, **options)

    monkeypatch.setattr(Path, "open", open_as_on_windows)
    with pytest.raises(RespbenchError, match=r"tables\.xlsx is open in another program.*Excel"):
        write_report(report_with("new"), tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("held", ["tables/old.csv", "tables/both.tex", "report.html", MANIFEST])
def test_a_file_that_may_be_written_but_not_moved_leaves_the_old_report(
    tmp_path, monkeypatch, held
):
    write_report(report_with("old", "both"), tmp_path)
    (tmp_path / "tables/both.tex").write_text("edited")
    before, real_replace = contents(tmp_path), Path.replace

    def replace_as_on_windows(source, target):
        if tmp_path / held in (source, target):
            raise PermissionError(13, "Access is denied")
        return real_replace(source, target)

    monkeypatch.setattr(Path, "replace", replace_as_on_windows)
    monkeypatch.setattr("respbench.archive.disk.RETRY_WAITS_S", (0,))
    with pytest.raises(RespbenchError, match=rf"{Path(held).name} is open in another program"):
        write_report(report_with("both", "new"), tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["results.json", "tables/new.tex", "c.yaml"])
@pytest.mark.parametrize("over_a_report", [False, True])
def test_a_file_that_no_report_wrote_is_never_replaced(tmp_path, name, over_a_report):
    if over_a_report:
        write_report(report_with("old"), tmp_path)
        listed = json.loads((tmp_path / MANIFEST).read_text())
        (tmp_path / MANIFEST).write_text(json.dumps({k: listed[k] for k in listed.keys() - {name}}))
    (tmp_path / "tables").mkdir(exist_ok=True)
    (tmp_path / name).write_text("a week of work")
    before = contents(tmp_path)
    with pytest.raises(RespbenchError, match=f"holds {name}, which no report"):
        write_report(report_with("new", files={"c.yaml": "r: 1"}), tmp_path)
    assert contents(tmp_path) == before


def test_each_edit_of_a_reports_file_is_kept_beside_the_new_one(tmp_path):
    write_report(report_with("t"), tmp_path)
    fresh = contents(tmp_path)
    for edit in ("first", "second"):
        (tmp_path / "tables/t.tex").write_text(edit)
        write_report(report_with("t"), tmp_path)
    kept = {"tables/t.edited.tex": b"first", "tables/t.edited_2.tex": b"second"}
    assert contents(tmp_path) == fresh | kept


def test_a_copy_that_lost_its_list_of_files_can_be_made_again(tmp_path):
    write_report(report_with("t"), tmp_path)
    before = contents(tmp_path)
    (tmp_path / MANIFEST).unlink()
    write_report(report_with("t"), tmp_path)
    assert contents(tmp_path) == before


def test_a_folder_that_cannot_be_made_gives_a_message(tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(RespbenchError, match="could not be written"):
        write_report(report_with("t"), tmp_path / "file")
