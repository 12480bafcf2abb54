"""The front door, by mouse and keys. Its tasks run in this process unless a test says not."""

import threading
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPoint, QSettings, Qt, QUrl
from PySide6.QtGui import QDesktopServices, QDragEnterEvent, QDropEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QLabel

import respbench
from respbench.api.desktop import actions, lab, tasks
from respbench.archive.journal import Block
from respbench.window.desktop import background, import_page, run_page
from respbench.window.desktop.front_door import FrontDoor
from tests.support.commands import only, wait_for, wait_for_record, write
from tests.window.robot import click

pytestmark = pytest.mark.filterwarnings("ignore:.*QDragEnterEvent")  # as Qt 6.8 must be given it
PROTOCOL = """
    name: mine
    subject: required
    sample_rate: 100 Hz
    record: [chest]
    steps:
      - {name: first, duration: 1 s}
      - {name: second, say: Sit down., duration: 2 s}
"""


def settle(door):
    """Until it has nothing more to do."""
    timers = door.new_run._typing, door.importing._typing

    def is_idle():
        QApplication.processEvents()
        return not (door.background.is_busy or any(timer.isActive() for timer in timers))

    wait_for(is_idle, "the front door")


@pytest.fixture
def door(tmp_path, monkeypatch):
    _ = QApplication.instance() or QApplication([])
    for page in (run_page, import_page):
        monkeypatch.setattr(page, "_TYPING_MS", 1)
    monkeypatch.setattr(background, "in_own_process", tasks.attempt)
    made = FrontDoor(QSettings(str(tmp_path / "settings.ini"), QSettings.Format.IniFormat))
    made.opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda u: made.opened.append(u.toLocalFile()))
    (tmp_path / "a lab" / "protocols").mkdir(parents=True)
    write(tmp_path / "a lab" / "protocols" / "mine.yaml", PROTOCOL)
    made.show()
    made.activateWindow()
    made.open_folder(tmp_path / "a lab")
    settle(made)
    yield made
    settle(made)
    made.close()


def pick(door, menu, letters):
    QTest.keyClicks(menu, letters)
    settle(door)


def fill(door, field, text):
    assert field.isVisible()
    field.selectAll()
    QTest.keyClicks(field, text)
    settle(door)


def press(door, button):
    click(button)
    settle(door)


def drop(door, path):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(path))])
    offered = Qt.DropAction.CopyAction | Qt.DropAction.MoveAction
    for kind in (QDragEnterEvent, QDropEvent):  # with Shift, a file manager proposes to move it
        event = kind(QPoint(9, 9), offered, data, Qt.LeftButton, Qt.ShiftModifier)
        QApplication.sendEvent(door, event)
        assert event.isAccepted() and event.dropAction() == Qt.DropAction.CopyAction
    settle(door)


def tick(table, row, column):
    box = table.visualItemRect(table.item(row, column))
    QTest.mouseClick(table.viewport(), Qt.LeftButton, pos=QPoint(box.left() + 15, box.center().y()))


def test_an_empty_list_shows_its_titles_whole(door):
    door.pages.setCurrentWidget(door.recordings)
    header = door.recordings.table.horizontalHeader()
    assert all(header.sectionSize(i) >= header.sectionSizeHint(i) for i in range(header.count()))


def test_start_waits_for_a_sound_plan_and_a_subject(door):
    page, path = door.new_run, door.folder / "protocols" / "mine.yaml"
    assert page.rig.choice.name == "simulated" and not page.start.isEnabled()
    write(path, PROTOCOL.replace("2 s", "2").replace("[chest]", "['<b>chets']"))
    pick(door, page.protocol.menu, "mine")
    faults = page.verdict.details.text()
    assert "mine.yaml, line" in faults and "→ Write it like '2 s'" in faults and "<b>" in faults
    assert Qt.RichText not in {label.textFormat() for label in door.findChildren(QLabel)}
    press(door, page.protocol.edit)
    assert list(map(Path, door.opened)) == [path] and not page.start.isEnabled()
    write(path, PROTOCOL)
    door.refresh()  # as on coming back from the editor
    settle(door)
    assert page.steps.rowCount() == 2 and "Subject" in page.next_step.text()
    assert not page.start.isEnabled()
    fill(door, page.subject, "S01")
    assert page.start.isEnabled()


def test_the_doctor_names_what_did_not_answer_and_its_remedy(door):
    page = door.new_run
    pick(door, page.rig.menu, "arduino")  # its address is a placeholder, so nothing is opened
    press(door, page.doctor)
    assert page.findings.headline.text() == "1 instrument did not answer"
    assert "“Set up this folder”" in page.findings.details.text()


def test_a_slow_check_holds_nothing_up_and_a_stale_one_is_not_shown(door, monkeypatch):
    real, gate = lab.plan_of, threading.Event()
    monkeypatch.setattr(lab, "plan_of", lambda *given: gate.wait(60) and real(*given))
    QTest.keyClicks(door.new_run.protocol.menu, "em-study")
    QTest.keyClick(door.new_run.protocol.menu, Qt.Key.Key_Home)
    assert door.new_run.verdict.headline.text() == "Checking the plan…"
    gate.set()
    settle(door)
    assert door.new_run.steps.rowCount() == 2


def test_a_killed_run_is_recovered_and_resumed_to_its_report(door, monkeypatch):
    page, children, start = door.new_run, [], tasks.start_window
    pick(door, page.protocol.menu, "mine")
    for field, text in ((page.subject, "S01"), (page.specimen, "A1"), (page.facts, "batch = B2")):
        fill(door, field, text)
    with monkeypatch.context() as patch:
        patch.setattr(background, "in_own_process", tasks.in_own_process)
        patch.setattr(
            tasks, "start_window", lambda *a, **k: children.append(start(*a, **k)) or children[0]
        )
        click(page.start)
        assert not page.start.isEnabled()
        wait_for_record(door.folder, lambda record: isinstance(record, Block))
        assert lab.journals_in(door.folder).recording
        children[0].kill()
        settle(door)
    assert "ended suddenly" in door.notice.details.text()
    QTest.mouseClick(page.demonstration, Qt.LeftButton, pos=QPoint(6, 8))
    press(door, door.attention.buttons["Recover"])
    assert door.attention.isHidden() and door.recordings.resume.isEnabled()
    resume = actions.resume
    monkeypatch.setattr(actions, "resume", lambda *a, **k: resume(*a, **k | {"window": False}))
    press(door, door.notice.buttons["Resume"])
    press(door, door.notice.buttons["Open the report"])
    assert list(map(Path, door.opened)) == [only(door.folder / "data" / "S01", "report.html")]
    (run,) = respbench.list_runs(door.folder)
    assert (run["status"], run["specimen"], run["batch"]) == ("complete", "A1", "B2")
    assert not door.recordings.resume.isEnabled() and not page.subject.text()


def test_a_dropped_file_asks_for_its_rate_and_is_imported_as_shown(door, shared, monkeypatch):
    page, file = door.importing, shared / "recordings" / "belt_and_flow" / "rest_belts.txt"
    drop(door, file)
    rate = page.options.fields["rate"]
    assert door.focusWidget() is rate and not rate.text() and not page.keep.isEnabled()
    assert "--" not in page.verdict.details.text()
    fill(door, rate, "fast")
    assert "“Sample rate”" in page.verdict.details.text() and not page.keep.isEnabled()
    fill(door, rate, "50")
    fill(door, page.options.subject, "S02")
    tick(page.table, 0, 0)
    tick(page.table, 1, 4)
    assert not page.keep.isEnabled()  # until it has been read in the new way
    pick(door, page.table.kinds[1], "vel")
    press(door, page.keep)
    archive = door.folder / "data" / "S02" / "rest_belts.h5"
    assert door.recordings.chosen() == [archive]
    with respbench.load(archive) as run:
        trace = run.trace("column 2")
        assert (trace.kind, trace.rate_hz) == ("velocity", 50)
        assert trace.samples == pytest.approx(-np.loadtxt(file)[:, 1])
    with respbench.open_archive(archive) as opened:
        assert list(opened.signals) == ["column 2"]
    viewed = []
    monkeypatch.setattr(respbench, "view", lambda path, wait: viewed.append(path), raising=False)
    press(door, door.recordings.view)
    assert viewed == [archive]
    drop(door, archive)
    assert "needs no importing" in door.notice.headline.text()


def test_importing_twice_keeps_both_and_several_runs_share_a_report(door, tmp_path, monkeypatch):
    for depth in (1, 2):  # the same data twice would be one run
        rows = "".join(f"{i / 10},{depth * np.sin(i / 6):.3f}\n" for i in range(50))
        drop(door, write(tmp_path / "log.csv", "t (s),Belt (left)\n" + rows))
        tick(door.importing.table, 0, 4)
        settle(door)
        press(door, door.importing.keep)
    table, asked = door.recordings.table, []
    made = actions.MadeReport(Path("report.html"), "fail")
    monkeypatch.setattr(actions, "make_report", lambda _, paths: asked.extend(paths) or made)
    QTest.keyClick(table, Qt.Key.Key_A, Qt.ControlModifier)
    press(door, door.recordings.report)
    assert sorted(path.name for path in asked) == ["log.h5", "log_2.h5"]
    assert door.notice.headline.text().startswith("FAIL")
    fill(door, door.recordings.search, "log_2")
    assert [path.name for path in door.recordings.chosen()] == ["log_2.h5"]


def test_an_empty_folder_is_set_up_and_remembered(door, tmp_path, monkeypatch):
    (empty := tmp_path / "empty").mkdir()
    door.open_folder(None)
    assert not door.pages.isVisible()
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(empty))
    press(door, door.notice.buttons["Choose…"])
    pick(door, door.new_run.protocol.menu, "em-load")
    press(door, door.set_up)
    assert door.new_run.protocol.choice.path == empty / "protocols" / "em-load.yaml"
    assert door.set_up.isHidden() and list(empty.glob("respbench.*"))
    door.save_settings()
    door.open_folder(None)
    settle(door)
    assert (door.folder, door.new_run.protocol.choice.name) == (empty, "em-load")
