"""However a run ends, the rig is safe and what was recorded is sealed."""

import pytest

from respbench import InputError, open_archive
from respbench.acquisition import storage
from respbench.acquisition.interface import Controls, OperatorInterface
from respbench.acquisition.interrupts import on_console_event
from respbench.acquisition.rig_lock import taking
from respbench.api.loading import archived, load_rig
from respbench.archive import journal_writer
from respbench.config.rig import SHIPPED_RIGS
from respbench.instruments.roles import InstrumentError
from tests.support.engine import Rehearsal, Script, during
from tests.support.protocols import with_steps

EVERYTHING = with_steps(
    "[{name: a, repeat: 2, duration: 20 s, measure: {volts: V}, set: {displacement: 10 mm,"
    " breathing_rate: 30 /min, load: 16 ohm, frequency: 1 Hz, amplitude: 1 V}}]"
)
FAULT = InstrumentError("thing", "it broke", "Mend it.")


def assert_safe(rehearsal):
    assert not rehearsal.bench.stage.is_moving()
    assert (rehearsal.world.load_ohm, rehearsal.world.waveform) == (160, None)


def sealed(ended):
    with open_archive(ended.archive) as archive:
        assert (archive.status, archive.reason) == (ended.status, ended.reason)
        assert not list(ended.archive.parent.glob("*.journal*"))
        return archive.duration_s, [step.outcome for step in archive.steps]


@pytest.mark.parametrize(
    ("instrument", "method", "call", "error", "status", "words"),
    [
        ("daq", "read", 7, FAULT, "failed", "thing: it broke. Mend it."),
        ("daq", "read", 7, ZeroDivisionError(), "failed", "unexpected ZeroDivisionError"),
        ("daq", "read", 7, MemoryError(), "failed", "MemoryError"),
        ("daq", "read", 7, KeyboardInterrupt(), "aborted", "KeyboardInterrupt"),
        ("stage", "start_trajectory", 2, FAULT, "failed", "it broke"),
        ("generator", "output", 2, FAULT, "failed", "it broke"),
        ("meter", "measure", 2, FAULT, "failed", "it broke"),
    ],
)
def test_any_exception(tmp_path, instrument, method, call, error, status, words):
    rehearsal = Rehearsal(EVERYTHING, tmp_path)
    rehearsal.fail(instrument, method, call, error)
    ended = rehearsal.run()
    assert_safe(rehearsal)
    duration_s, outcomes = sealed(ended)
    assert ended.status == status and words in ended.reason
    assert duration_s > 19.9 and outcomes == ["done", "interrupted"]


@pytest.mark.parametrize("action", ["stop", "withdraw"])
def test_the_operator_stops_it(tmp_path, action):
    rehearsal = Rehearsal(EVERYTHING, tmp_path)
    ended = rehearsal.run(Script([(during(2), (action,), ("note", "typed as it ended"))]))
    assert_safe(rehearsal)
    assert (ended.status, ended.withdrew) == ("aborted", action == "withdraw")
    assert sealed(ended)[1] == ["done", "interrupted"]
    with open_archive(ended.archive) as archive:
        assert archive.events[-1].text == "typed as it ended"


def test_a_stop_while_instruments_open_moves_nothing(tmp_path):
    class Impatient(OperatorInterface):
        def begin(self, run, controls):
            controls.send("stop")

    rehearsal = Rehearsal(EVERYTHING, tmp_path)
    rehearsal.fail("stage", "start_home", 1, AssertionError("it moved"))
    assert rehearsal.run(Impatient()).status == "aborted"


@pytest.mark.parametrize("error", [FAULT, KeyboardInterrupt()])
def test_a_stage_that_cannot_be_stopped_is_loud_and_cancels_no_other_clean_up(tmp_path, error):
    rehearsal = Rehearsal(EVERYTHING, tmp_path)
    rehearsal.fail("stage", "stop", 2, error)
    ended = rehearsal.run(Script([(during(1), ("stop",))]))
    assert (rehearsal.world.load_ohm, rehearsal.world.waveform) == (160, None)
    assert ended.status == "failed" and "MAY STILL BE MOVING" in ended.unsafe[0]
    assert sealed(ended)[1] == ["interrupted"]


@pytest.mark.parametrize(("moving", "words"), [(True, "still moving"), (False, "stopped before")])
def test_a_stage_that_does_not_keep_its_time(tmp_path, moving, words):
    rehearsal = Rehearsal(EVERYTHING, tmp_path)
    stage, start = rehearsal.bench.stage, rehearsal.bench.stage.start_trajectory

    def start_and_misbehave(*motion):
        stage.is_moving = lambda: moving
        return start(*motion)

    stage.start_trajectory = start_and_misbehave
    ended = rehearsal.run()
    assert ended.status == "failed" and words in ended.reason
    assert sealed(ended)[1] == ["interrupted"]


def test_too_little_space_is_refused_before_anything_opens(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "free_bytes", lambda path: 1_000_000)
    rehearsal = Rehearsal(EVERYTHING, tmp_path)
    with pytest.raises(InputError, match="needs 9 MB of disk space, and 1 MB is free"):
        rehearsal.run()
    assert not rehearsal.bench.identities


def test_a_filling_disk_ends_the_run_while_it_can_still_be_sealed(tmp_path, monkeypatch):
    monkeypatch.setattr(journal_writer, "free_bytes", lambda _: journal_writer.SPARE_BYTES + 50_000)
    rehearsal = Rehearsal(EVERYTHING, tmp_path)
    ended = rehearsal.run()
    assert_safe(rehearsal)
    assert ended.status == "failed" and "nearly full" in ended.reason
    assert sealed(ended)[0] >= 10


def test_closing_a_windows_console_stops_the_run_and_waits_for_it():
    class Finished:
        def wait(self, seconds):
            self.sent_first = controls.take()

    controls, finished = Controls(), Finished()
    assert not on_console_event(0, controls, finished) and controls.take() is None
    assert on_console_event(2, controls, finished)
    assert finished.sent_first[:2] == ("stop", "the console was closed")


def test_two_runs_cannot_take_one_rig_even_under_another_name(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    text = (SHIPPED_RIGS / "bench.yaml").read_text(encoding="utf-8")
    rig, copy = (
        load_rig(archived(t, "r.yaml")) for t in (text, text.replace("name: bench", "name: b"))
    )
    with taking(rig), pytest.raises(InputError, match="in use by another run"), taking(copy):
        pass
    with taking(copy):
        assert copy.name != rig.name
