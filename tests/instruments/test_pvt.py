import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicHermiteSpline

from respbench.config.trajectory import Sine
from respbench.instruments.galil import _batches
from respbench.instruments.pvt import in_ticks, segments_by_cycle
from respbench.protocols.shapes import one_cycle

TICK_S, STEP_MM = 2 / 1024, 1e-4

lengths_mm, speeds_mm_s = st.floats(0.5, 40), st.floats(0.5, 50)
shapes = st.one_of(
    st.fixed_dictionaries({"displacement": lengths_mm, "breathing_rate": st.floats(0.1, 40)}),
    st.fixed_dictionaries(
        {"motion": st.just("triangle"), "displacement": lengths_mm, "speed": speeds_mm_s}
    ),
    st.fixed_dictionaries(
        {
            "motion": st.just("steps"),
            "displacement": lengths_mm,
            "hold": st.floats(0.05, 30),
            "stairs": st.integers(1, 12),
        }
    ),
)


@settings(derandomize=True, max_examples=80, deadline=None)
@given(shapes, st.integers(1, 5))
def test_a_controllers_cubics_keep_to_the_trajectory_and_the_stages_limits(values, cycles):
    asked = one_cycle(values, None, {}).repeated(cycles)
    made = in_ticks(asked, STEP_MM, TICK_S)
    batches = list(_batches("A", segments_by_cycle(made, STEP_MM, TICK_S)))
    *rows, last = [list(map(int, row[4:].split(","))) for batch in batches for row in batch]
    steps, velocities, samples = np.array([[0, 0, 0], *rows]).T
    assert last == [0, 0, 0] and steps.sum() == 0 == velocities[-1]
    assert ((samples[1:] % 2 == 0) & (samples[1:] >= 2) & (samples[1:] <= 2048)).all()
    assert 3 * (max(map(len, batches)) - 1) < 255
    knots_s = samples.cumsum() / 1024
    assert knots_s[-1] == pytest.approx(asked.duration_s, abs=TICK_S)
    path = CubicHermiteSpline(knots_s, steps.cumsum() * STEP_MM, velocities * STEP_MM)
    times_s = np.union1d(np.linspace(0, knots_s[-1], 2000), knots_s[1:] - 1e-9)
    strayed_mm = np.abs(path(times_s) - made.position_mm(times_s)).max()
    assert strayed_mm < 0.004 + made.peak_speed_mm_s * TICK_S
    if not isinstance(asked, Sine):
        assert np.abs(path(times_s, 2)).max() <= 500
        assert np.abs(path(times_s, 1)).max() <= asked.peak_speed_mm_s * 1.02
        assert -0.002 < path(times_s).min() < path(times_s).max() < values["displacement"] + 0.002


def test_cubic_segments_stay_within_two_micrometres_of_the_hardest_sinusoid():
    (cycle,) = segments_by_cycle(Sine(30, 2), 0.001, TICK_S)
    ticks, steps, velocities = np.array([(0, 0, 0), *cycle]).T
    spline = CubicHermiteSpline(ticks.cumsum() * TICK_S, steps, velocities)
    times_s = np.linspace(0, 2, 1001)
    assert spline(times_s) == pytest.approx(15_000 * (1 - np.cos(np.pi * times_s)), abs=2)
