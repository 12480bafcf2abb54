"""The widgets alone, in this process."""

import io
import sys
import wave

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QSize, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLabel

from respbench.acquisition.interface import (
    UNSAFE,
    Command,
    CueView,
    LiveSamples,
    Progress,
    RunView,
    StepView,
)
from respbench.api.live import sound
from respbench.api.live.channel import LiveChannel
from respbench.api.live.messages import Backlog, Depth, Form, Reply, Signals
from respbench.archive.records import Event, SignalInfo
from respbench.window import forms, style
from respbench.window.commands import CLOSE_AND_GO_ON, STOP_AND_STAY
from respbench.window.main_window import MainWindow
from respbench.window.pacer import picture
from tests.support.commands import wait_for
from tests.window.robot import choose, press, type_line

NASTY = "<img src=x> R&D " * 40
STEP = StepView(1, NASTY, NASTY, 60.0)
BELT = SignalInfo(NASTY, "effort", 100, "V", "<b>")


def progress(time_s, activity="recording"):
    return Progress(time_s, STEP, activity, time_s, time_s, 60, 1.0, 12.34, np.inf)


@pytest.fixture
def window():
    application = QApplication.instance() or QApplication([])
    inbox, sent = Backlog(), []
    made = MainWindow(inbox, sent.append)

    def tell(*messages):
        for message in messages:
            inbox.put(message)
        made.refresh()
        application.processEvents()

    made.tell, made.sent = tell, sent
    made.resize(1366, 700)
    made.show()
    made.activateWindow()
    tell(RunView(NASTY, NASTY, NASTY, False, (STEP,)), Signals((BELT,)), progress(1))
    yield made
    made.outcome.leave.click()


def test_users_text_stays_text_and_never_pushes_stop_off_the_screen(window):
    alarm = Event(1, 0, "alarm", NASTY, NASTY)
    window.tell(Form(1, NASTY * 5, "hint", choices=("R&D", NASTY)), alarm, Depth(NASTY))
    window.tell(CueView(1, "hold", NASTY, 9))
    assert {label.textFormat() for label in window.findChildren(QLabel)} == {Qt.PlainText}
    assert window.question.buttons[0].text() == "R&&D"
    assert window.size().toTuple() == (1366, 700)
    assert window.rig.text() == "Stage 12.3 mm  ·  Load open"


def test_stop_works_by_key_even_in_mid_form(window):
    press(window, Qt.Key.Key_F2)
    QTest.keyClicks(window.focusWidget(), "half a no")
    press(window, Qt.Key.Key_F12)
    assert window.sent == [Command("stop")]


def test_a_question_that_arrives_does_not_steal_a_note_being_typed(window, monkeypatch):
    monkeypatch.setattr(forms, "ARMING_S", 0)
    press(window, Qt.Key.Key_F2)
    QTest.keyClicks(window.focusWidget(), "belt ")
    window.tell(Form(7, "Pulse", "a number"))
    type_line(window, "moved")
    QTest.qWait(20)
    type_line(window, "70")
    assert window.sent == [Command("note", "belt moved"), Reply(7, "70")]


def test_a_double_click_does_not_confirm_the_next_instruction(window, monkeypatch):
    monkeypatch.setattr(forms, "ARMING_S", 60)
    window.tell(Form(1, "Start the treadmill"))
    choose(window.question, "Done")
    assert window.sent == []


def test_a_title_that_is_cut_short_shows_it(window):
    assert window.heading.step.shown_text().endswith("…")
    short = StepView(1, "walk", "belts on, treadmill_speed 3.5 mph, cycle 2", 60.0)
    window.tell(Progress(1, short, "recording", 1, 1, 60, 1.0))
    assert window.heading.step.shown_text() == "Step 1 of 1: walk (belts on, 3.5 mph, cycle 2)"


def test_each_line_of_a_label_has_its_whole_width(window):
    label = style.label("breaths/min\nreference: 12.0", elastic=True)
    label.resize(label.sizeHint() + QSize(2, 0))
    assert label.shown_text() == label.text()


def test_the_operator_can_go_back_a_step(window):
    QTest.keyClick(window, Qt.Key.Key_F6, Qt.KeyboardModifier.ShiftModifier)
    type_line(window, "mistyped")
    assert window.sent == [Command("back", "mistyped")]


def test_a_skip_needs_a_reason_and_a_withdrawal_a_confirmation(window):
    press(window, Qt.Key.Key_F7)
    type_line(window, "  ")
    press(window, Qt.Key.Key_Escape)
    press(window, Qt.Key.Key_F8)
    assert window.sent == []
    choose(window.commands.panel, "End the run")
    assert window.sent == [Command("withdraw")]


def test_closing_asks_whether_to_stop(window):
    assert not window.close()
    choose(window.commands.panel, STOP_AND_STAY)
    assert window.sent == [Command("stop")] and window.isVisible()
    window.close()
    choose(window.commands.panel, CLOSE_AND_GO_ON)
    assert window.sent == [Command("stop")] and not window.isVisible()


def test_an_alarm_stays_until_its_own_all_clear(window):
    window.tell(Event(1, 0, "alarm", "a is flat", "a"), Event(2, 0, "alarm", "b is flat", "b"))
    window.tell(Event(3, 0, "all_clear", "b is back", "b"))
    assert window.banner.text.text() == "ALARM  a is flat"
    window.tell(Event(4, 0, "fault", "THE STAGE MAY BE MOVING", UNSAFE))
    assert "THE STAGE MAY BE MOVING" in window.banner.text.text()


def test_a_pause_releases_the_subject_from_a_hold(window):
    press(window, Qt.Key.Key_F9)
    window.tell(CueView(1, "hold", "Hold your breath", 30), progress(2))
    assert window.subject_screen.isVisible()
    assert window.subject_screen.picture.text == "Hold your breath"
    window.tell(progress(3, "paused"))
    assert window.subject_screen.picture.text == ""


def test_the_pacer_follows_the_pace_the_depth_and_a_blow():
    inhale, exhale = (CueView(10, word, word, 2, paced=True) for word in ("inhale", "exhale"))
    assert [picture(inhale, "deep", t).fullness for t in (10, 11, 12)] == pytest.approx([0, 0.5, 1])
    assert picture(exhale, "shallow", 10).fullness == picture(inhale, "shallow", 12).fullness == 0.4
    assert picture(CueView(10, "blow", "Blow", 6), "", 12.5).note == "Keep going! 4 s"
    assert picture(exhale, "", 13).text == ""


def test_the_rate_is_right_and_goes_when_the_breaths_do():
    channel, times_s = LiveChannel(BELT), np.arange(4000) / 100
    channel.add(LiveSamples(BELT, 0, np.sin(2 * np.pi * times_s * 17 / 60).astype(np.float32)))
    channel.analyse(40)
    assert channel.rate_per_min == pytest.approx(17, abs=0.2)
    assert channel.peaks_s[2:4] == pytest.approx(np.array([2.25, 3.25]) * 60 / 17, abs=0.2)
    channel.analyse(50)
    assert channel.rate_per_min is None


def test_a_backlog_drops_old_samples_and_nothing_else():
    backlog, raw = Backlog(), np.zeros(100, np.float32)
    for i in range(20_000):
        backlog.put(LiveSamples(BELT, i, raw))
        backlog.put(progress(i) if i % 1000 else Form(i, ""))
    taken = backlog.take()
    assert len(taken) < 6000 and taken[-2].start_s == taken[-1].time_s == 19_999
    assert sum(isinstance(message, Form) for message in taken) == 20


def feed(window, info, samples, stop_s):
    """In blocks, as a run does."""
    raw, size = np.asarray(samples, np.float32), round(5 * info.rate_hz)
    for first in range(0, round(stop_s * info.rate_hz), size):
        window.tell(LiveSamples(info, first / info.rate_hz, raw[first : first + size]))
    window.tell(progress(stop_s))


def test_one_can_look_back_until_an_alarm_comes(window):
    feed(window, BELT, np.arange(20_000) / 100, 200)  # its value is the time
    row = window.traces.rows[BELT.name]
    for _ in range(6):
        press(window, Qt.Key.Key_PageUp)
    window.tell(progress(203))
    low, high = row.plot.value_range
    assert row.plot.span_s == (50, 80) and 40 < low < 50 and 80 < high < 90
    assert window.history.words.text() == "Not live: 2:03 ago"
    middle = row.mapTo(window, row.rect().center())
    QTest.wheelEvent(window.windowHandle(), middle, QPoint(0, 240))
    window.tell()
    assert row.plot.span_s == (40, 70)
    press(window, Qt.Key.Key_F11)
    window.tell()
    assert row.plot.span_s[1] >= 203
    press(window, Qt.Key.Key_PageUp)
    window.tell(Event(203, 0, "alarm", "flat", BELT.name))
    assert row.plot.span_s[1] >= 203 and window.sent == []


def test_the_past_keeps_each_bin_and_breath_once_and_shows_a_gap():
    channel, times_s = LiveChannel(BELT), np.arange(30_000) / 100
    raw = np.sin(2 * np.pi * times_s / 4).astype(np.float32)
    for start_s in (*range(0, 150, 5), *range(250, 300, 5)):
        channel.add(LiveSamples(BELT, start_s, raw[start_s * 100 : (start_s + 5) * 100]))
        channel.analyse(start_s + 5)
    bins_s, lows, highs = channel.envelope(0, 150)
    assert bins_s == pytest.approx(0.02 + np.arange(3750) / 25)
    assert np.array_equal(highs, raw[:15_000].reshape(-1, 4).max(axis=1))
    assert np.isnan(channel.envelope(149, 251)[1]).any() and np.isfinite(lows).all()
    peaks_s = channel.peaks_s[(channel.peaks_s > 7) & (channel.peaks_s < 115)]
    assert peaks_s == pytest.approx(np.arange(9, 115, 4), abs=0.2)


@pytest.mark.parametrize(
    ("kind", "unit", "level", "swing", "reading"),
    [
        ("position", "mm", 12.5, 2, "12.500 mm"),
        ("force", "N", 0.004, 0.002, "4.000 mN"),
        ("other", "A", 3e-9, 1e-9, "3.0000 nA"),
        ("other", "ohm", 1000.25, 0.5, "1000.2500 ohm"),
        ("other", "arbitrary units", 512, 100, "512.0 arbitrary units"),
    ],
)
def test_any_quantity_is_read_in_its_own_unit(window, kind, unit, level, swing, reading):
    info = SignalInfo("x", kind, 25, unit, unit)
    window.tell(Signals((info,)))
    feed(window, info, level + swing * np.sin(np.arange(249, -1, -1) / 10), 10)
    number, _, shown_unit = window.traces.rows["x"].beside.text().partition(" ")
    assert shown_unit == reading.partition(" ")[2]
    assert float(number) == pytest.approx(float(reading.partition(" ")[0]), rel=1e-6)


def test_a_capnogram_has_a_rate():
    info, times_s = SignalInfo("etco2", "co2", 50, "mmHg", "mmHg"), np.arange(2500) / 50
    channel, plateaus = LiveChannel(info), 19 + 19 * np.tanh(5 * np.sin(2 * np.pi * times_s / 5))
    channel.add(LiveSamples(info, 0, plateaus.astype(np.float32)))
    channel.analyse(50)
    assert channel.rate_per_min == pytest.approx(12, abs=0.2)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows plays sounds itself")
def test_the_pacer_sounds_once_switched_on_and_says_when_it_cannot(window, monkeypatch, tmp_path):
    heard = tmp_path / "heard.wav"
    copy = ("sh", "-c", f'cp "$0" "{heard}"')
    monkeypatch.setattr(sound, "PLAYERS", (("no-such-player",), ("false",), copy))
    speaker = window.sound._speaker = sound.Speaker()
    window.tell(CueView(1, "inhale", "In", 2, paced=True))
    assert speaker._playing.ident is None
    press(window, Qt.Key.Key_F10)
    speaker._playing.join()
    window.tell(CueView(9, "inhale", "In", 2, paced=True))
    speaker._playing.join()
    assert heard.read_bytes() == sound.tone("inhale")
    monkeypatch.setenv("PATH", str(tmp_path))  # as if the device had been unplugged
    window.tell(CueView(11, "exhale", "Out", 2, paced=True))
    wait_for(lambda: window.tell() or "No sound" in window.log.item(0).text(), "the message")
    assert window.pacer.picture.text == "Out"


@pytest.mark.parametrize(("word", "change"), [("inhale", 1), ("exhale", -1), ("hold", 0)])
def test_a_tone_rises_falls_or_is_level(word, change):
    with wave.open(io.BytesIO(sound.tone(word))) as file:
        samples = np.frombuffer(file.readframes(10**6), "<i2")
    first, last = (np.abs(np.fft.rfft(half, 4096)).argmax() for half in np.array_split(samples, 2))
    assert np.sign(last - first) == change
