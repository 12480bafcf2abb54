"""Whole commands, with the window in its own process."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest

from respbench import open_archive
from respbench.api import windowing
from respbench.api.live import process
from respbench.api.live import window_interface as front
from respbench.api.live.messages import Form
from tests.support.commands import only, respbench, wait_for, write

SESSION = """
    name: short
    sample_rate: 200 Hz
    record: [chest, spirometer]
    screening: {consent: {prompt: Consent, choices: [yes, no], require: yes}}
    steps:
      - name: paced
        say: <b>Sit</b> still
        set: {pace: 20 /min}
        duration: 1 h
        ask: {pulse: {prompt: Pulse, unit: /min, min: 30, max: 220, when: during}}
      - {name: rest, duration: 5 s, ask: {comfort: {prompt: Comfort, choices: [good, poor]}}}
"""
SHORT = """
    name: short
    sample_rate: 1 kHz
    record: [chest, spirometer]
    steps:
      - {name: a, duration: 10 min, ask: {pulse: {prompt: Pulse, when: during}}}
      - {name: b, duration: 5 s, ask: {again: {prompt: Again}}}
"""


@pytest.fixture
def robot(monkeypatch, tmp_path):
    """Puts a scripted operator in the window, and returns a way to read what it noted."""
    monkeypatch.setattr(front, "FROZEN_AFTER_S", 60.0)

    def seat(script):
        notes = write(tmp_path / "notes.txt", "")
        command = [sys.executable, str(Path(__file__).with_name("robot.py")), script, str(notes)]
        monkeypatch.setattr(process, "COMMAND", command)
        return lambda: notes.read_text(encoding="utf-8").splitlines()

    return seat


def run(folder, protocol, *flags):
    path = write(folder / "protocol.yaml", protocol)
    return respbench("run", path, "--rig", "simulated", "--out", folder / "out", *flags)


@pytest.mark.operating_system
def test_an_operator_clicks_through_a_session(tmp_path, robot):
    notes = robot("whole_session")
    finished = run(tmp_path, SESSION, "--window", "--interactive", "--speed", 30)
    assert finished.status == 0, finished.text
    wait_for(lambda: "finished" in notes(), "the verdict")
    wrong, verdict, opened, _ = notes()
    assert wrong == "900 /min is out of range. Give 30 to 220 /min."
    assert verdict.startswith("INCOMPLETE")  # a step was skipped
    assert Path(opened) == only(tmp_path, "report.html").resolve()
    with open_archive(only(tmp_path, "*.h5")) as archive:
        assert [(step.name, step.outcome) for step in archive.steps] == [
            ("paced", "redone"), ("paced", "skipped"), ("rest", "redone"), ("rest", "done"),
        ]  # fmt: skip
        answers = {answer.name: answer.value for answer in archive.answers}
        assert answers == {"consent": "yes", "pulse": 72, "comfort": "good"}
        events = {(event.kind, event.text) for event in archive.events}
        assert {("note", "a <i>note"), ("complaint", "itchy"), ("adverse_event", "dizzy")} < events
        assert ("cue", "exhale") in events


def samples(path):
    with open_archive(path) as archive:
        return archive.signals["spirometer"].read()[:600_000]


@pytest.mark.parametrize(
    ("script", "words"), [("be_killed", "ended unexpectedly"), ("freeze", "is not responding")]
)
def test_losing_the_window_costs_no_sample(tmp_path, robot, monkeypatch, script, words):
    robot(script)
    if script == "freeze":
        monkeypatch.setattr(front, "FROZEN_AFTER_S", 1.5)
    with write(tmp_path / "typed.txt", "61\n62\n").open() as typed:
        monkeypatch.setattr(sys, "stdin", typed)
        finished = run(tmp_path, SHORT, "--window", "--interactive", "--no-report")
        monkeypatch.undo()
    assert finished.status == 0 and words in finished.err, finished.text
    path = only(tmp_path, "*.h5")
    assert respbench("verify", path).status == 0
    with open_archive(path) as archive:
        assert [answer.value for answer in archive.answers] == [61, 62]
        assert any(event.kind == "warning" and words in event.text for event in archive.events)
    (tmp_path / "bare").mkdir()
    assert run(tmp_path / "bare", SHORT, "--no-report").status == 0
    assert np.array_equal(samples(path), samples(only(tmp_path / "bare", "*.h5")))


@pytest.mark.operating_system
def test_with_no_terminal_a_dead_window_is_opened_again(tmp_path, robot, monkeypatch):
    notes = robot("be_killed_once")
    monkeypatch.setattr(windowing, "input_is_null", lambda: True)
    short = SHORT.replace("10 min", "9 s")
    finished = run(tmp_path, short, "--window", "--interactive", "--no-report")
    assert finished.status == 0, finished.text
    assert notes() == ["killed", "['Stop the run', 'Cancel (Esc)']"]  # no terminal is offered
    with open_archive(only(tmp_path, "*.h5")) as archive:
        assert [answer.value for answer in archive.answers] == [61, 62]
        assert [step.outcome for step in archive.steps] == ["done", "done"]


def test_a_paused_run_that_can_have_no_window_is_sealed(tmp_path, robot, monkeypatch):
    robot("pause_and_die_for_good")
    real = front.WindowProcess

    def only_once():
        opened = real()
        monkeypatch.setattr(process, "COMMAND", [sys.executable, "-c", "pass"])
        return opened

    monkeypatch.setattr(front, "WindowProcess", only_once)
    monkeypatch.setattr(windowing, "input_is_null", lambda: True)
    finished = run(tmp_path, SHORT, "--window", "--interactive", "--speed", 1)
    assert "could not be reopened" in finished.err and "respbench resume" in finished.err
    with open_archive(only(tmp_path, "*.h5")) as archive:
        assert archive.status == "aborted" and archive.signals["chest"].count


def test_with_nobody_answering_it_closes_by_itself(tmp_path, monkeypatch):
    opened, real = [], windowing.open_window
    monkeypatch.setattr(front, "FROZEN_AFTER_S", 60.0)
    monkeypatch.setattr(windowing, "UNATTENDED_LINGER_S", 0.2)
    monkeypatch.setattr(
        windowing, "open_window", lambda t, **k: opened.append(real(t, **k)) or opened[0]
    )
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "numpy.py", "raise SystemExit('a file of the lab was imported')")
    assert run(tmp_path, SHORT.replace("10 min", "9 s"), "--window", "--no-report").status == 0
    assert opened[0].process.exit_status == 0


def test_even_a_frozen_window_goes_when_the_run_does(robot):
    notes = robot("freeze")
    window = process.WindowProcess()
    window.send(Form(1, "Pulse"))
    wait_for(notes, "the freeze")
    if sys.platform != "win32":
        assert os.getpgid(window.pid) != os.getpgrp()  # Ctrl-C is for the run alone
    window.let_go(within_s=60)  # all that it sees of the run's death is the pipe closing
    wait_for(lambda: window.exit_status is not None, "the window to go")
    assert window.exit_status == 0


def test_no_display_is_said_before_anything_is_touched(tmp_path, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "no-such-platform")
    finished = run(tmp_path, SHORT, "--window")
    assert finished.status == 2 and "no display" in finished.err
    assert not (tmp_path / "out").exists()


def test_a_missing_extra_gives_its_install_line(tmp_path, monkeypatch):
    monkeypatch.setattr(process, "COMMAND", [sys.executable, "-c", "import no_such_qt"])
    monkeypatch.setitem(sys.modules, "pyqtgraph", None)
    finished = run(tmp_path, SHORT, "--window")
    assert finished.status == 2 and "[window]" in finished.err


def test_the_monitor_shows_the_chosen_channels_and_writes_nothing(tmp_path, robot, monkeypatch):
    notes = robot("watch")
    monkeypatch.chdir(tmp_path)
    channels = ("--channel", "marker", "--channel", "chest")
    finished = respbench("monitor", "--rig", "simulated", *channels, "--duration", 100)
    assert finished.status == 0, finished.text
    assert notes() == ["marker chest"]
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [(("--channel", "chets"), "Did you mean 'chest'"), (("--duration", "0"), "above zero")],
)
def test_the_monitor_refuses_bad_input(flags, words):
    finished = respbench("monitor", "--rig", "simulated", *flags)
    assert finished.status == 2 and words in finished.err
