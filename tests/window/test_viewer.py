"""The viewer, driven by mouse and key events."""

import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
import yaml
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt
from PySide6.QtGui import QColor
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

import respbench
from respbench.api.viewing.launch import ViewRequest
from respbench.window.plotting import Shades
from respbench.window.viewer.viewer_window import ViewerWindow
from tests.support.archives import signal, write_archive
from tests.support.viewing import EXTRA_S, MISSED_S, faulty_belt

LEFT, Key = Qt.MouseButton.LeftButton, Qt.Key


def until(condition, patience_s=90):
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


class User:
    """Events go to the window as a whole, so that Qt chooses the widget that gets each."""

    def __init__(self, path, **options):
        self.window = ViewerWindow(ViewRequest(path, **options))
        self.timeline = self.window.timeline
        self.window.open()
        self.window.resize(1366, 768)
        self.handle = self.window.windowHandle()
        QTest.qWaitForWindowActive(self.window)
        self.wait()

    def wait(self):
        until(lambda: QTest.qWait(1) or not self.window.is_busy)
        QTest.qWait(1)

    def place(self, channel, time_s):
        plot = self.timeline.rows[channel].plot if channel else self.timeline.overview
        return plot.mapTo(self.window, QPoint(round(plot.x_at(time_s)), plot.height() // 2))

    def click(self, place):
        QTest.mouseClick(self.handle, LEFT, pos=place)
        QTest.qWait(1)

    def press(self, widget, box=None):
        self.click(widget.mapTo(self.window, (box or widget.rect()).center()))

    def choose(self, tab, row):
        side = self.window.side
        self.press(side.tabs, side.tabs.tabRect(tab))
        self.press(side.items.viewport(), side.items.visualItemRect(side.items.item(row)))

    def drag(self, channel, from_s, to_s):
        start, stop = self.place(channel, from_s), self.place(channel, to_s)
        QTest.mousePress(self.handle, LEFT, pos=start)
        QTest.mouseMove(self.handle, (start + stop) / 2)
        QTest.mouseRelease(self.handle, LEFT, pos=stop)

    def type(self, *keys):
        for key in keys:
            for each in key.replace("\n", "\r") if isinstance(key, str) else [key]:
                QTest.keyClick(self.handle, Key.Key_Return if each == "\r" else each)
        self.wait()

    def undo(self):
        QTest.keyClick(self.handle, Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
        self.wait()

    def saved(self):
        file = self.window.viewed.editor.file
        return yaml.safe_load(file.read_bytes())["corrections"] if file.exists() else []

    def colours(self, channel, start_s, stop_s):
        plot = self.timeline.rows[channel].plot
        image, columns = plot.grab().toImage(), (round(plot.x_at(t)) for t in (start_s, stop_s))
        return {
            QColor(image.pixel(x, y)).name() for x in range(*columns) for y in range(image.height())
        }


@pytest.fixture
def sit_down(monkeypatch):
    application, users, faults = QApplication.instance() or QApplication([]), [], []
    monkeypatch.setattr(sys, "excepthook", lambda *fault: faults.append(fault))
    yield lambda path, **options: users.append(User(path, **options)) or users[-1]
    for user in users:
        user.window.close()
        user.window.deleteLater()
    application.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    assert not faults


@pytest.fixture
def archive(tmp_path):
    return faulty_belt(tmp_path / "run.h5")


def test_moving_by_mouse_and_keys_from_all_of_it_to_single_samples(sit_down, archive):
    user = sit_down(archive, at_s=100)
    timeline = user.timeline
    assert timeline.span_s == (80, 120)
    user.drag("belt", 110, 100)
    assert timeline.span_s == pytest.approx((90, 130), abs=0.1)
    user.click(user.place(None, 50))
    assert timeline.span_s == pytest.approx((30, 70), abs=0.3)
    user.type("g", "100\n", Key.Key_Right, Key.Key_Up)
    assert timeline.span_s == pytest.approx((94, 114))
    at = user.place("mouth", 98)
    QTest.mouseMove(user.handle, at)
    assert user.window.pointer.text().startswith(("98.0", "97.9"))
    assert "1 sit" in user.window.pointer.text()
    assert timeline.rows["mouth"].reading.text().startswith("0.2500 L     4.00 s")
    user.type("v")
    times_s, values = timeline.rows["belt"].plot.guide
    assert times_s[np.nanargmax(values)] % 4 == pytest.approx(2, abs=0.1)
    about_s = timeline.lane.time_at(timeline.mapFrom(user.window, at).x())
    QTest.wheelEvent(user.handle, QPointF(at), QPoint(0, 120 * 40))
    assert timeline.length_s == pytest.approx(8 / 50)
    assert timeline.span_s[0] < about_s < timeline.span_s[1]
    user.type(Key.Key_End)
    assert timeline.span_s[1] == 240
    user.type("w")
    assert timeline.span_s == (0, 240)


def test_one_sample_in_a_million_shows_in_the_whole(sit_down, tmp_path):
    samples = np.zeros(1_000_000)
    samples[654_321] = 3e-9
    user = sit_down(write_archive(tmp_path / "a.h5", [signal("i", samples, 1000, "current", "A")]))
    plot = user.timeline.rows["i"].plot
    image, x = plot.grab().toImage(), round(plot.x_at(654.321))
    lit = [c for c in range(90, image.width()) if image.pixelColor(c, 150).name() == plot.colour]
    assert lit and all(abs(column - x) <= 2 for column in lit)


def test_the_problems_are_found_and_mended_and_the_report_agrees(sit_down, archive):
    before, user = archive.read_bytes(), sit_down(archive)
    user.type("b")
    for _ in range(2):
        user.type("n")
        start_s, stop_s = user.timeline.span_s
        [time_s] = [t for t in (MISSED_S, EXTRA_S) if start_s < t < stop_s]
        user.click(user.place("belt", time_s))
        user.type("seen by eye\n")
    assert {key for entry in user.saved() for key in entry} >= {"add_breath", "remove_breath"}
    belt = user.timeline.rows["belt"].breaths
    assert not len(belt.missed_s) and not len(belt.extra_s)
    user.type("r")
    assert user.window.open_report.isVisible(), user.window.status.text()
    report = archive.with_name("run_report")
    assert "seen by eye" in (report / "report.html").read_text(encoding="utf-8")
    user.undo()
    user.undo()
    assert "out of date" in user.window.open_report.text()
    assert not user.saved() and archive.read_bytes() == before


def test_a_span_is_left_out_greyed_and_taken_back(sit_down, archive):
    user = sit_down(archive, at_s=50)
    colour = user.timeline.rows["belt"].plot.colour
    user.press(user.window.bar.tools["leave out"])
    user.drag("belt", 40, 44)
    user.type(Key.Key_Escape)
    user.drag("belt", 56, 48)
    user.type("\n")
    assert "needs a reason" in user.window.status.text() and not user.saved()
    user.type("a cough\n")
    with respbench.load(archive) as run:
        gap_s = run.trace("belt").times_s[np.isnan(run.trace("belt").samples)]
    assert (gap_s[0], gap_s[-1]) == pytest.approx((48, 56), abs=0.1)
    assert colour not in (seen := user.colours("belt", 52, 55)) and "#7d8894" in seen
    user.drag("belt", 60, 62)
    user.press(user.window.reason_bar.all_channels)
    user.type("\n")
    assert user.saved()[1]["reason"] == "a cough" and "channel" not in user.saved()[1]
    user.choose(3, 0)
    user.press(user.window.side.action)
    assert len(user.saved()) == 1 and colour in user.colours("belt", 52, 55)


def test_labels_are_not_written_over_each_other(sit_down, archive):
    user = sit_down(archive, at_s=50)
    plot = user.timeline.rows["belt"].plot
    plot.shades = [Shades(np.array([40.0]), np.array([60.0]), "#ff333b46", ["on top"])]
    alone = plot.grab().toImage()
    plot.shades = [Shades(np.array([40.0]), np.array([60.0]), "#00000000", ["below"]), *plot.shades]
    plot.show_span(*plot.span_s)
    assert plot.grab().toImage() == alone


def test_shifting_a_channel_fixing_an_answer_and_dropping_a_step(sit_down, archive):
    user = sit_down(archive, at_s=50)
    user.type("s")
    user.drag("belt", 50, 51.5)
    user.type("late\n")
    user.choose(1, 1)
    user.press(user.window.side.action)
    user.type("71.5 L", Key.Key_Tab, "swapped\n")
    assert len(user.saved()) == 1 and "kg" in user.window.status.text()
    user.press(user.window.side.action)
    user.type("71.5 kg", Key.Key_Tab, "swapped\n")
    user.choose(1, 2)
    user.press(user.window.side.action)
    user.type("a leak\n")
    with respbench.load(archive) as run:
        assert run.trace("belt").start_s == pytest.approx(1.5, abs=0.1)
        assert run.answer("mass", "kg") == 71.5 and [s.name for s in run.steps()] == ["sit"]


def test_a_folder_lists_its_runs_and_edits_by_hand_are_followed(sit_down, archive, tmp_path):
    other = faulty_belt(tmp_path / "second.h5", reference=False, subject_id="S02")
    user = sit_down(tmp_path)
    runs, status = user.window.side.runs, user.window.status
    user.press(runs.viewport(), runs.visualItemRect(runs.item(1)))
    user.wait()
    assert list(user.timeline.rows) == ["belt"] and "S02" in runs.item(1).text()
    for gain, words in (("two", "gain"), ("2", "was read again")):
        text = f"corrections: [{{channel: belt, gain: {gain}, reason: a}}]"
        other.with_suffix(".corrections.yaml").write_text(text)
        until(lambda words=words: QTest.qWait(1) or words in status.text())
    user.wait()
    assert user.timeline.rows["belt"].channel.value_at(2) == pytest.approx(2, abs=0.1)


def test_damage_is_told_after_the_first_picture(sit_down, archive):
    archive.write_bytes(archive.read_bytes()[:-5] + b"0000\n")
    user = sit_down(archive)
    assert user.window.damage.isVisible() and "checksum" in user.window.damage.text()


def test_the_viewers_refusal_reaches_the_caller(archive, tmp_path):
    with pytest.raises(respbench.InputError, match=r"999 s is outside the recording.*up to 240"):
        respbench.view(archive, at_s=999, screenshot=tmp_path / "a.png")


@pytest.mark.skipif(
    not all(map(shutil.which, ("Xvfb", "xdotool"))), reason="needs Xvfb and xdotool"
)
def test_on_a_display_with_a_real_pointer(archive):
    xvfb = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1366x768x24"]
    with subprocess.Popen(xvfb, stdout=subprocess.PIPE, text=True) as server:
        env = os.environ | {
            "DISPLAY": f":{server.stdout.readline().strip()}",
            "QT_QPA_PLATFORM": "xcb",
        }

        def xdotool(line):
            command = ["xdotool", *line.split()]
            return subprocess.run(command, env=env, capture_output=True, text=True).stdout

        command = [sys.executable, "-m", "respbench", "view", "run.h5", "--at", "50"]
        viewer = subprocess.Popen(command, env=env, cwd=archive.parent)
        try:
            find = "search --onlyvisible --name run.h5"
            until(lambda: xdotool(find) or viewer.poll() is not None)
            [window] = xdotool(find).split()
            xdotool(f"windowfocus --sync {window} sleep 0.5 key l mousemove 570 250 mousedown 1 "
                    "mousemove 600 250 mousemove 690 250 mouseup 1 type cough")  # fmt: skip
            xdotool("key Return")
            until(archive.with_suffix(".corrections.yaml").exists)
            xdotool("key ctrl+q")
            assert viewer.wait(60) == 0
        finally:
            server.terminate()  # the viewer goes with its display
            viewer.wait()
    [entry] = yaml.safe_load(archive.with_suffix(".corrections.yaml").read_bytes())["corrections"]
    times_s = [float(entry[key].split()[0]) for key in ("from", "to")]
    assert list(entry) == ["channel", "from", "to", "exclude", "reason"]
    assert (entry["channel"], entry["reason"]) == ("belt", "cough")
    assert times_s == pytest.approx([50, 55], abs=0.5)
