import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from respbench.analysis.circuits import bridge_resistance_ohm
from respbench.analysis.pulses import find_pulses
from respbench.analysis.strain import (
    fit_loop,
    split_loops,
)

UP_AND_DOWN = np.r_[0:5, 3:-1:-1] / 10


@given(st.floats(100, 1e5), st.floats(1, 10))
def test_the_bridge_inverts_two_dividers(sensor_ohm, supply_v):
    volts = supply_v * sensor_ohm / (sensor_ohm + 4700) - supply_v * 4700 / (4700 + 4700)
    assert bridge_resistance_ohm(volts, supply_v, 4700) == pytest.approx(sensor_ohm)


def test_volts_that_no_bridge_gives_have_no_resistance():
    assert np.isnan(bridge_resistance_ohm([2.5, -2.5, 4, np.nan], 5, 4700)).all()


def test_a_parabola_has_its_closed_form_slope_and_bow():
    loop = fit_loop(UP_AND_DOWN, 1000 * (1 + 2 * UP_AND_DOWN + UP_AND_DOWN**2))
    assert (loop.gauge_factor, loop.hysteresis) == pytest.approx((2.4, 0))
    assert loop.nonlinearity == pytest.approx(0.02 / 0.96)
    assert loop.r2 == pytest.approx(np.corrcoef(loop.strain[:5], loop.change[:5])[0, 1] ** 2)


def test_loops_are_split_where_the_strain_rises_again_despite_encoder_jitter():
    strain = np.tile(UP_AND_DOWN, 3) + np.random.default_rng(0).normal(0, 1e-5, 27)
    assert [part.start for part in split_loops(strain)] == [0, 9, 18]
    assert split_loops(np.empty(0)) == split_loops(np.zeros(4)) == []


def test_too_little_gives_no_figure():
    assert fit_loop(np.array([0, 0.1]), np.array([1.0, 2.0])) is None
    assert fit_loop(UP_AND_DOWN, np.full(9, 100.0)) is None
    assert np.isnan(fit_loop(UP_AND_DOWN[:5], 1 + UP_AND_DOWN[:5]).hysteresis)


@pytest.mark.parametrize(("idle", "pressed"), [(0, 3), (5, 0)])
def test_a_bouncing_button_is_one_press(idle, pressed):
    down = np.zeros(1000, bool)
    down[:20] = down[200:203] = down[205:300] = down[600:700] = True
    found = find_pulses(np.where(down, pressed, idle), 1000, idle, pressed)
    assert found.tolist() == [[0.2, 0.1], [0.6, 0.1]]
