import numpy as np
import pytest

from respbench.instruments import galil_port
from respbench.instruments.galil import QUEUED_BATCHES
from respbench.instruments.roles import InstrumentError
from respbench.simulation.emulators.clock import EmulatorClock
from respbench.simulation.emulators.faults import Fault
from respbench.simulation.emulators.galil import GalilEmulator
from tests.instruments.harness import STAGE, galil, home, make_driver, wait_for_rest, wait_until


def identity_of(speed, sample_period_s):
    geometry = {"step_size_um": 1, "length_mm": 50, "sample_period_s": sample_period_s}
    with GalilEmulator(EmulatorClock(speed), **geometry) as emulator:
        stage = make_driver("galil", address=emulator.address, **STAGE)
        try:
            return stage.open()
        finally:
            stage.close()


@pytest.mark.parametrize(("period_s", "shown"), [(1 / 1024, "976.56"), (1e-3, "1000.00")])
def test_the_sample_period_is_measured(period_s, shown):
    assert f"{shown} µs a sample (measured)" in identity_of(1, period_s)


def test_a_clock_that_matches_neither_timebase_is_taken_as_timed(monkeypatch):
    monkeypatch.setattr(galil_port, "_MAX_TIMING_S", 1.0)
    shown_us = float(identity_of(1, 1.04e-3).split(", ")[-1].split()[0])
    assert shown_us == pytest.approx(1040, rel=0.005)


def test_an_impossible_sample_period_is_refused():
    with pytest.raises(InstrumentError, match="give sample_period"):
        identity_of(10, 1 / 1024)


def test_if_the_computer_dies_the_stage_runs_dry_at_its_lowest_position():
    with galil(speed=100) as (stage, emulator):
        home(stage)
        lowest_mm = emulator.carriage.position_mm
        stage.start_sinusoid(20, 30, 25)
        first_queue_ends_s = emulator.carriage.rests_from_s
        wait_until(lambda: emulator.carriage.rests_from_s > first_queue_ends_s + 29)
        stage.close()
        assert emulator.carriage.rests_from_s - emulator._clock.now_s() <= QUEUED_BATCHES * 30
        ends_s = emulator.carriage.rests_from_s
        ending_mm = emulator.carriage.positions_mm(np.array([ends_s - 0.01, ends_s]))
        assert ending_mm == pytest.approx(lowest_mm, abs=1e-3)


def test_a_starved_queue_is_a_fault_and_not_an_early_finish():
    with galil(speed=200) as (stage, emulator):
        home(stage)
        emulator.inject(Fault.LATE, when=b"_PVA", delay_s=0.2)
        stage.start_sinusoid(10, 5, 20)
        with pytest.raises(InstrumentError, match="ran out of queued motion"):
            wait_for_rest(stage)


def test_a_segment_refused_in_mid_motion_stops_the_stage():
    with galil(speed=100) as (stage, emulator):
        home(stage)
        stage.start_sinusoid(10, 40, 20)
        emulator.inject(Fault.REFUSAL, times=1, when=b"PVA=")
        with pytest.raises(InstrumentError, match="refused 'PVA="):
            wait_for_rest(stage)
        wait_until(lambda: b"STA" in list(emulator.requests))


def test_what_the_controllers_programs_print_is_ignored(monkeypatch):
    printed = bytes(byte | 0x80 for byte in b"error? 12:\r\n")
    with galil() as (stage, emulator):
        answer = emulator._answer
        monkeypatch.setattr(emulator, "_answer", lambda request: printed + answer(request))
        home(stage)
        assert stage.position_mm() == 0


def test_a_missing_limit_switch_ends_homing():
    too_short = galil(travel="1 mm", lowest_position="0 mm", length="3 mm")
    with too_short as (stage, _), pytest.raises(InstrumentError, match="found no reverse limit"):
        home(stage)


def test_a_wrong_axis_fails_on_opening():
    with pytest.raises(InstrumentError, match="Check axis"), galil(axis="b"):
        pass


def test_a_cycle_too_long_for_one_packet_is_split():
    with galil(speed=400) as (stage, emulator):
        home(stage)
        lowest_mm = emulator.carriage.position_mm
        made = stage.start_sinusoid(30, 120, 1)
        top_s = emulator.carriage.rests_from_s - made.period_s / 2
        assert emulator.carriage.positions_mm(np.array([top_s])) == pytest.approx(lowest_mm + 30)
        wait_for_rest(stage)


def test_homing_searches_the_whole_stage_and_not_only_the_travel_in_use():
    with galil(travel="1 mm", lowest_position="0 mm") as (stage, emulator):
        home(stage)
        assert emulator.carriage.position_mm == pytest.approx(0, abs=0.1)
