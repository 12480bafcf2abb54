"""The real window's process with an operator in it: `python robot.py SCRIPT NOTES_FILE`.

A script is a generator. It yields a condition whenever it has to wait for one.
"""

import os
import signal
import sys
import time
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QDesktopServices
from PySide6.QtTest import QTest

from respbench.window.app import main

Key = Qt.Key


def click(button):
    assert button.isVisible() and button.isEnabled(), button.text()
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)


def choose(panel, text):
    click(next(button for button in panel.buttons if button.text() == text))


def type_line(window, text):
    """Into whatever has the focus, as a keyboard does."""
    target = window.focusWidget()
    QTest.keyClicks(target, text)
    QTest.keyClick(target, Key.Key_Return)


def press(window, key):
    QTest.keyClick(window.focusWidget() or window, key)


def note(line):
    with Path(sys.argv[2]).open("a", encoding="utf-8") as file:
        print(line, file=file)


def asked(window, words):
    return lambda: window.question.is_armed and words in window.question.text.text()


def doing(window, activity, name=None):
    def holds():
        now = window.progress
        return now and now.activity == activity and name in (None, now.step and now.step.name)

    return holds


def whole_session(window):
    yield asked(window, "Consent")
    choose(window.question, "yes")
    yield asked(window, "<b>Sit</b>")
    choose(window.question, "Done")
    yield asked(window, "Pulse")
    type_line(window, "900")
    yield window.question.wrong.text
    note(window.question.wrong.text())
    type_line(window, "72")
    yield lambda: window.pacer.picture.text == "Breathe out"
    yield lambda: window.traces.rows["spirometer"].rate.text() in ("19.9", "20.0", "20.1")
    for key, text in ((Key.Key_F2, "a <i>note"), (Key.Key_F3, "itchy"), (Key.Key_F4, "dizzy")):
        press(window, key)
        type_line(window, text)
    press(window, Key.Key_F5)
    yield doing(window, "paused")
    press(window, Key.Key_F5)
    yield asked(window, "<b>Sit</b>")
    press(window, Key.Key_F7)
    type_line(window, "enough")
    yield asked(window, "Comfort")
    press(window, Key.Key_F6)
    type_line(window, "coughed")
    first = window.question.form
    yield lambda: window.question.is_armed and window.question.form.id != first.id
    type_line(window, "go")
    yield window.outcome.open_report.isVisible
    note(window.outcome.headline.text())
    QDesktopServices.openUrl = lambda url: note(url.toLocalFile())
    click(window.outcome.open_report)
    note("finished")
    click(window.outcome.leave)


def be_killed(window):
    yield asked(window, "Pulse")
    os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))


def be_killed_once(window):
    if not Path(sys.argv[2]).read_text(encoding="utf-8"):
        note("killed")
        yield from be_killed(window)
    yield asked(window, "Pulse")
    yield lambda: "opened again" in window.log.item(0).text()
    window.close()
    note([button.text() for button in window.commands.panel.buttons])
    press(window, Key.Key_Escape)
    type_line(window, "61")
    yield asked(window, "Again")
    type_line(window, "62")
    yield window.outcome.headline.text
    click(window.outcome.leave)


def pause_and_die_for_good(window):
    yield asked(window, "Pulse")
    press(window, Key.Key_F5)
    yield doing(window, "paused")
    note("paused")
    os._exit(1)


def freeze(window):
    yield asked(window, "Pulse")
    note(os.getpid())
    time.sleep(600)


def watch(window):
    yield lambda: window.progress
    note(" ".join(window.traces.rows))
    window.close()


def operate(window):
    script, waiting_for = globals()[sys.argv[1]](window), [lambda: True]

    def go_on():
        if waiting_for[0]():
            waiting_for[0] = next(script, lambda: False)

    window.activateWindow()
    timer = QTimer(window, interval=20)
    timer.timeout.connect(go_on)
    timer.start()
    QTimer.singleShot(120_000, lambda: os._exit(9))


if __name__ == "__main__":
    main(operate)
