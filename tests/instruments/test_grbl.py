from dataclasses import replace

import numpy as np
import pytest

from respbench import open_archive, run
from respbench.acquisition.engine import Job, execute
from respbench.acquisition.interface import OperatorInterface
from respbench.api.loading import archived, load_setup
from respbench.api.wiring import bench_for
from respbench.config.errors import RespbenchError
from respbench.config.trajectory import Sine
from respbench.instruments.chords import chords_of_cycle
from respbench.instruments.roles import InstrumentError
from respbench.protocols.shapes import one_cycle
from respbench.simulation.emulators.faults import Fault
from respbench.simulation.emulators.grbl import GrblEmulator
from tests.instruments.harness import (
    SERIAL,
    SHORT_TIMEOUT,
    SHORT_TIMEOUT_S,
    emulated,
    grbl,
    home,
    wait_for_rest,
    wait_until,
)
from tests.support.commands import respbench


@pytest.mark.parametrize("transport", ["tcp", SERIAL])
@pytest.mark.parametrize(
    ("settings", "keys", "zero_mm"),
    [({}, {}, 2), ({23: 1}, {}, 2), ({22: 0}, {"homing": "no"}, 9)],
)
def test_it_rises_from_its_home_at_either_end_or_from_where_it_stood(
    transport, settings, keys, zero_mm
):
    with grbl(transport, settings=settings, **keys) as (stage, emulator):
        assert emulator.carriage.position_mm == 7, "opening moves nothing"
        home(stage)
        stage.start_move(12.5)
        wait_for_rest(stage)
        assert stage.position_mm() == 12.5
        assert emulator.carriage.position_mm == pytest.approx(zero_mm + 12.5)


def test_it_waits_for_a_board_that_opening_has_reset():
    with grbl(boot_s=0.2, settings={100: 80}) as (stage, _):
        assert (
            stage.open()
            == "GRBL 1.1h.20190825, 12.5 µm a step, motor slack at rest ($1 is not 255)"
        )


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({110: 500}, r"\$110 of 500 is less than the rig file's max_speed.*\$110=3000"),
        ({120: 10}, r"\$120 of 10 .* max_acceleration"),
        ({130: 40}, r"\$130 of 40 .* travel"),
        ({10: 0}, r"machine position.*\$10=1"),
        ({13: 1}, r"in mm.*\$13=0"),
    ],
)
def test_a_setting_that_would_silently_change_the_motion_fails_on_opening(settings, cause):
    with pytest.raises(InstrumentError, match=cause), grbl(settings=settings):
        pass


def test_a_stage_with_no_switch_must_say_so():
    with grbl(settings={22: 0}) as (stage, _), pytest.raises(InstrumentError, match="homing: no"):
        home(stage)


class SteppedClock:
    """Moves only when told, so that the planner is tried on any computer alike."""

    time_s = 0.0

    def now_s(self):
        return self.time_s


@pytest.mark.parametrize(
    "values",
    [
        {"displacement": 1, "breathing_rate": 120},
        {"displacement": 1, "breathing_rate": 6},
        {"displacement": 5, "motion": "triangle", "speed": 6, "acceleration": 85},
        {"displacement": 5, "motion": "triangle", "speed": 0.25},
    ],
)
def test_the_fitted_speeds_make_the_planner_keep_time(values):
    asked, clock = one_cycle(values, None, {}), SteppedClock()
    with GrblEmulator(clock, settings={100: 400, 120: 100}) as emulator, emulator.lock:
        for length_s, end_mm, speed_mm_s in chords_of_cycle(asked, 1 / 400, 8, 100):
            if speed_mm_s:
                emulator._execute(f"G1X{end_mm:.4f}F{60 * speed_mm_s:.2f}")
            else:
                clock.time_s = max(clock.time_s, emulator.carriage.rests_from_s) + length_s
        took_s = max(clock.time_s, emulator.carriage.rests_from_s)
        times_s = np.linspace(0, took_s, 500)
        strayed_mm = np.abs(emulator.carriage.positions_mm(times_s) - asked.position_mm(times_s))
    assert took_s == pytest.approx(asked.period_s, rel=0.02)
    assert strayed_mm.max() < 0.05 * values["displacement"]


def test_it_never_overfills_the_serial_buffer():
    with grbl() as (stage, emulator):
        home(stage)
        stage.start_sinusoid(10, 2, 3)
        wait_for_rest(stage)
        assert sum(b"G1" in request for request in emulator.requests) > 100
        assert emulator.lost_bytes == 0


@pytest.mark.parametrize(
    ("event", "cause"),
    [("trip_limit", "limit switch"), ("lose_power", "was reset"), ("press_hold", "feed hold")],
)
def test_what_happens_at_the_stage_is_named_and_the_next_run_can_start(event, cause):
    with grbl() as (stage, emulator):
        home(stage)
        stage.start_trajectory(Sine(20, 100, 5))
        wait_until(lambda: emulator.is_moving)
        getattr(emulator, event)()
        with pytest.raises(InstrumentError, match=rf"^stage .*{cause}.*[Cc]heck"):
            wait_until(lambda: not stage.is_moving() or stage.position_mm() is None)
        stage.stop()
        home(stage)
        assert emulator.carriage.position_mm == pytest.approx(2)


def test_a_stop_in_homing_leaves_it_at_rest_with_no_reference():
    with grbl(speed=1) as (stage, emulator):
        stage.start_home()
        wait_until(lambda: emulator.is_moving)
        stage.stop()
        assert not emulator.is_moving
        with pytest.raises(InstrumentError, match="no reference position"):
            stage.start_move(1)


@pytest.mark.parametrize("fault", [Fault.SILENCE, Fault.HANG_UP])
@pytest.mark.parametrize("when", [b"!", b"\x18"])
def test_stop_tries_again_until_the_stage_is_at_rest(fault, when):
    with grbl(timeout=SHORT_TIMEOUT) as (stage, emulator):
        home(stage)
        stage.start_sinusoid(20, 150, 5)
        wait_until(lambda: emulator.is_moving)
        emulator.inject(fault, times=1, when=when)
        stage.stop()
        assert not emulator.is_moving and not stage.is_moving()


def test_a_stage_that_cannot_be_stopped_is_said_loudly():
    with grbl(speed=5, timeout=SHORT_TIMEOUT) as (stage, emulator):
        home(stage)
        stage.start_sinusoid(20, 150, 5)
        emulator.inject(Fault.SILENCE)
        with pytest.raises(InstrumentError, match=r"MAY STILL BE MOVING"):
            stage.stop()


@pytest.mark.parametrize(
    ("fault", "when", "cause"),
    [
        (Fault.PIECES, b"", None),
        (Fault.LATE, b"?", "no answer came within"),
        (Fault.SILENCE, b"", "no answer came within"),
        (Fault.REFUSAL, b"G", "refused 'G21"),
        (Fault.HANG_UP, b"", "connection failed"),
    ],
)
def test_a_lasting_fault_is_named_and_the_driver_works_once_it_has_passed(fault, when, cause):
    with grbl(timeout=SHORT_TIMEOUT if cause else "5 s") as (stage, emulator):
        home(stage)
        emulator.inject(fault, when=when, delay_s=2.5 * SHORT_TIMEOUT_S)
        if cause:
            with pytest.raises(InstrumentError, match=rf"^stage \(GRBL at .*{cause}"):
                stage.start_move(1)
            emulator.heal()
            stage.stop()
            home(stage)
        stage.start_move(1)
        wait_for_rest(stage)
        assert stage.position_mm() == 1


def test_a_link_that_drops_in_mid_motion_ends_it():
    with grbl(speed=5) as (stage, emulator):
        home(stage)
        stage.start_sinusoid(10, 2, 100)
        emulator.inject(Fault.HANG_UP, times=1, when=b"G1")
        with pytest.raises(InstrumentError, match="connection failed"):
            wait_for_rest(stage)
        stage.stop()
        assert not emulator.is_moving


def test_opening_with_nothing_listening_fails_and_closing_is_still_safe():
    with grbl() as (stage, emulator):
        stage.close()
        emulator.close()
        with pytest.raises(InstrumentError, match=r"connection failed.*address"):
            stage.open()
        stage.close()


BY_HAND = """
    name: by-hand
    stage: {driver: grbl, address: EDIT-ME, homing: no, travel: 9 mm, max_speed: 8 mm/s}
    channels: {}
"""
PULL = "{name: p, record: position, steps: [{name: a, set: {position: 1 mm}, duration: 0.3 s}]}"


def test_a_stage_with_no_switch_is_not_opened_until_somebody_has_put_it_at_zero(tmp_path):
    class Operator(OperatorInterface):
        def ask(self, prompt):
            asked.append((prompt.text, len(bench.stage.requests)))
            return prompt.offer("", "operator") is None

    with emulated(BY_HAND) as (bench, _):
        setup = load_setup(archived(PULL, "p"), archived(bench.rig_text(), "rig"), "")
        job, asked = Job(setup.plan, setup.rig, setup.plan.steps, tmp_path), []
        with pytest.raises(RespbenchError, match="nobody to answer"):
            execute(replace(job, continues="first"), bench_for(job.plan, job.rig, None), [])
        assert not bench.stage.requests, "a run that was cut short left it anywhere"
        assert execute(job, bench_for(job.plan, job.rig, None), [Operator()]).status == "complete"
    assert [("Put it at zero" in text, requests) for text, requests in asked] == [(True, 0)]


@pytest.mark.parametrize(("event", "cause"), [("lose_power", "reset"), ("trip_limit", "limit")])
def test_a_reset_or_an_alarm_while_it_holds_a_position_fails_that_step(tmp_path, event, cause):
    class Mishap(OperatorInterface):
        def progress(self, progress):
            if progress.activity == "recording" and events:
                events.pop()()

    with emulated(BY_HAND) as (bench, _):
        held = archived(PULL.replace("0.3 s", "5 s"), "p")
        setup = load_setup(held, archived(bench.rig_text(), "rig"), "")
        job = Job(setup.plan, setup.rig, setup.plan.steps, tmp_path)
        events = [getattr(bench.stage, event)]
        ended = execute(job, bench_for(job.plan, job.rig, None), [Mishap()])
    assert ended.status == "failed" and cause in ended.reason
    with open_archive(ended.archive) as archive:
        assert archive.steps[0].outcome != "done"


def test_doctor_reaches_it_and_a_run_warns_that_it_has_no_switch(tmp_path):
    (tmp_path / "p.yaml").write_text(PULL)
    with emulated(BY_HAND) as (bench, _):
        served = tmp_path / "rig.yaml"
        served.write_text(bench.rig_text())
        assert "stage: GRBL 1.1h" in respbench("doctor", "--rig", served).out
        path = run(tmp_path / "p.yaml", served, tmp_path, make_report=False, quiet=True).archive
    with open_archive(path) as archive:
        assert "Put it at zero" in archive.events[0].text
        assert archive.signals["position"].raw()[-1] == 1
