import numpy as np
import pytest

from respbench.instruments.roles import InstrumentError
from respbench.instruments.zaber import checksum
from tests.instruments.harness import home, wait_for_rest, wait_until, zaber


def test_the_checksum_is_the_vendor_librarys():
    assert checksum("1 1 03 move sin 1000 4285.7 2.5") == 0xCC


def test_the_sinusoid_is_counted_and_takes_half_the_travel():
    with zaber() as (stage, emulator):
        home(stage)
        made = stage.start_sinusoid(2.0011, 60 / 14, 3)
        [command] = [request for request in emulator.requests if b"sin" in request]
    assert command[8:-3] == b"move sin 1001 4285.7 3"
    assert made == pytest.approx((2.002, 4.2857))


def test_alerts_and_information_lines_are_passed_over():
    with zaber() as (stage, emulator):
        emulator.chatter = True
        home(stage)
        assert stage.position_mm() == 0


def test_a_reply_with_a_wrong_checksum_is_not_believed(monkeypatch):
    with zaber() as (stage, emulator):
        answer = emulator._answer
        monkeypatch.setattr(emulator, "_answer", lambda r: answer(r).replace(b"7000", b"9000"))
        with pytest.raises(InstrumentError, match="makes no sense"):
            stage.position_mm()


def test_moves_keep_to_the_rigs_speed():
    with zaber(max_speed="10 mm/s") as (stage, emulator):
        home(stage)
        stage.start_move(40)
        wait_for_rest(stage)
        ends_s = emulator.carriage.rests_from_s
        first_mm, second_mm = emulator.carriage.positions_mm(np.array([ends_s - 2, ends_s - 1]))
    assert second_mm - first_mm == pytest.approx(10)


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("FD", "driver switched off"),
        ("FQ", "encoder"),
        ("WS", "stalled for a moment"),
        ("WR", "no reference"),
        ("NC", "knob"),
        (None, "mm from where it was sent"),
    ],
)
def test_every_other_way_of_ending_early_is_a_fault(flag, cause):
    with zaber() as (stage, emulator):
        home(stage)
        stage.start_sinusoid(20, 150, 1)
        wait_until(lambda: emulator.carriage.position_mm > 2.1)
        emulator.halt_with(flag)
        with pytest.raises(InstrumentError, match=cause):
            stage.is_moving()


def test_old_firmware_is_told_apart():
    with zaber() as (stage, emulator):
        emulator.knows_move_sin = False
        home(stage)
        with pytest.raises(InstrumentError, match=r"BADCOMMAND.*firmware"):
            stage.start_sinusoid(10, 5, 1)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"travel": "49 mm"}, "only from 0 to 50 mm"),
        ({"axis": 2}, "BADAXIS"),
        ({"device": 2, "timeout": "0.05 s"}, "no answer"),
    ],
)
def test_a_rig_file_that_does_not_match_the_stage_fails_on_opening(keys, cause):
    with pytest.raises(InstrumentError, match=cause), zaber(**keys):
        pass


@pytest.mark.parametrize("graver", ["WT", "WV"])
def test_a_slip_is_found_behind_a_graver_flag_that_is_harmless_alone(graver):
    with zaber() as (stage, emulator):
        emulator.warn(graver)
        home(stage)
        stage.start_sinusoid(20, 150, 1)
        assert stage.is_moving()
        emulator.warn("WS")
        with pytest.raises(InstrumentError, match="stalled for a moment"):
            stage.is_moving()


def test_speed_and_acceleration_are_set_either_way_and_put_back():
    with zaber() as (stage, emulator):
        left_by_last_user = {"maxspeed": 1638, "accel": 9999}
        emulator.settings |= left_by_last_user
        home(stage)
        assert (emulator.settings["maxspeed"], emulator.settings["accel"]) == (81920, 81)
        stage.close()
        assert left_by_last_user.items() <= emulator.settings.items()


def test_a_rig_file_that_overstates_the_stages_speed_is_told_so():
    with zaber(max_speed="101 mm/s") as (stage, emulator):
        with pytest.raises(InstrumentError, match=r"refused 'set maxspeed.*Lower max_speed"):
            stage.start_home()
        assert not emulator.is_moving
