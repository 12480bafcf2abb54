"""Every stage driver follows every shape, as its emulator's carriage shows."""

import numpy as np
import pytest

from respbench.instruments.roles import InstrumentError
from respbench.protocols.shapes import one_cycle
from respbench.protocols.waveforms import ReplayWaveform
from respbench.simulation.emulators.faults import Fault
from tests.instruments import harness
from tests.instruments.harness import home, wait_for_rest, wait_until

pytestmark = pytest.mark.parametrize("connect", [harness.zaber, harness.galil, harness.grbl])

_TIMES_S = np.arange(0, 30.1, 0.25)
_BREATHS = np.sin(np.pi * _TIMES_S / 6) ** 2 * (1 + _TIMES_S // 6) * (_TIMES_S // 6 != 2)
SHAPES = {
    "sine": ({"breathing_rate": 8}, 2),
    "triangle": ({"motion": "triangle", "speed": 4}, 3),
    "steps": ({"motion": "steps", "hold": 3, "stairs": 2}, 1),
    "replay": ({"replay": "night"}, 1),
}


def trajectory(shape, cycles=None):
    values, usual = SHAPES[shape]
    waveforms = {"night": ReplayWaveform("", 4, tuple(_BREATHS))}
    return one_cycle({"displacement": 10, **values}, None, waveforms).repeated(cycles or usual)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_carriage_follows_from_where_it_stands(connect, shape):
    asked = trajectory(shape)
    with connect(speed=25) as (stage, emulator):
        home(stage)
        lowest_mm = emulator.carriage.position_mm
        stage.start_move(3)
        wait_for_rest(stage)
        first_s = emulator._clock.now_s()
        stage.start_trajectory(asked)
        wait_for_rest(stage)
        times_s = np.arange(first_s, emulator._clock.now_s(), 0.002)
        rise_mm = emulator.carriage.positions_mm(times_s) - lowest_mm - 3
    assert (rise_mm.min(), rise_mm.max(), rise_mm[-1]) == pytest.approx((0, 10, 0), abs=0.01)
    expected_mm = asked.position_mm(times_s - first_s)
    if connect is harness.grbl:
        # It has no clock to keep, and a busy computer delays it, so only the way is compared.
        way_mm = np.abs(np.diff(rise_mm)).sum()
        assert way_mm == pytest.approx(np.abs(np.diff(expected_mm)).sum(), rel=0.005)
    else:
        late = np.argmax(rise_mm > 1) - np.argmax(expected_mm > 1)
        strayed_mm = np.abs(rise_mm[late:] - expected_mm[: len(times_s) - late]).max()
        assert strayed_mm < 0.005 + 0.004 * asked.peak_speed_mm_s


def test_if_the_computer_dies_little_is_queued(connect):
    with connect(speed=20) as (stage, emulator):
        home(stage)
        stage.start_trajectory(trajectory("triangle", 150))
        wait_until(lambda: emulator.is_moving)
        stage.close()
        assert emulator.carriage.rests_from_s - emulator._clock.now_s() < 31


def test_stop_empties_the_queue_and_the_next_motion_works(connect):
    with connect(speed=20) as (stage, emulator):
        home(stage)
        stage.start_trajectory(trajectory("triangle", 150))
        wait_until(lambda: stage.position_mm() > 1)
        stage.stop()
        assert not emulator.is_moving and not stage.is_moving()
        stage.start_move(0.5)
        wait_for_rest(stage)
        assert emulator.carriage.position_mm == pytest.approx(2.5, abs=0.1)


def test_a_piece_refused_in_mid_motion_stops_the_stage(connect):
    with connect(speed=20) as (stage, emulator):
        home(stage)
        stage.start_trajectory(trajectory("triangle", 150))
        if connect is harness.zaber:  # its injected refusal means only that its queue is full
            emulator.knows_pvt = False
        else:
            emulator.inject(
                Fault.REFUSAL, times=1, when=b"PVA=" if connect is harness.galil else b"G1"
            )
        with pytest.raises(InstrumentError, match="refused"):
            wait_for_rest(stage)
        wait_until(
            lambda: {b"STA", b"!"} & {*emulator.requests} or b"stop" in b"".join(emulator.requests)
        )


def test_the_travel_that_a_motion_needs_counts_from_where_the_stage_stands(connect):
    with connect(speed=100) as (stage, emulator):
        home(stage)
        stage.start_move(36)
        wait_for_rest(stage)
        with pytest.raises(InstrumentError, match="outside the rig's travel of 45 mm"):
            stage.start_trajectory(trajectory("triangle"))
        assert not emulator.is_moving
