import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicHermiteSpline

from respbench.config.devices import StageConfig
from respbench.config.trajectory import Knots, Sine, Trajectory, excesses, joined, stroke


@pytest.mark.parametrize("seed", range(10))
def test_positions_and_peaks_are_those_of_scipys_spline(seed):
    random = np.random.default_rng(seed)
    knots = Knots(np.r_[0, random.uniform(0.1, 1, 7).cumsum()], *random.normal(size=(2, 8)))
    ours, theirs = Trajectory(knots), CubicHermiteSpline(*knots)
    times_s = np.union1d(np.linspace(0, ours.period_s, 20_000), knots.times_s[1:] - 1e-9)
    assert np.allclose(ours.position_mm(times_s), theirs(times_s))
    assert np.allclose(ours.velocity_mm_s(times_s), theirs(times_s, 1))
    reached_mm = theirs(times_s)
    assert ours.extremes_mm == pytest.approx((reached_mm.min(), reached_mm.max()), abs=1e-3)
    assert ours.peak_speed_mm_s == pytest.approx(np.abs(theirs(times_s, 1)).max(), rel=1e-3)
    assert ours.peak_acceleration_mm_s2 == pytest.approx(np.abs(theirs(times_s, 2)).max(), rel=1e-2)


@settings(derandomize=True, max_examples=60)
@given(st.floats(0.001, 100), st.floats(0.001, 200), st.floats(1, 5000), st.sampled_from([0, 0.02]))
def test_a_stroke_keeps_to_its_limits_and_ends_at_rest(distance, speed, acceleration, min_ramp_s):
    up, down = (stroke(way * distance, speed, acceleration, min_ramp_s) for way in (1, -1))
    cycle = joined(up, down).repeated(3)
    assert cycle.extremes_mm == pytest.approx((0, distance), abs=1e-8)
    assert cycle.peak_speed_mm_s <= speed * (1 + 1e-4)
    assert up.peak_acceleration_mm_s2 <= acceleration * (1 + 1e-4)
    assert np.diff(up.knots.times_s).min() >= min_ramp_s * (1 - 1e-6)
    ends_s = [-1, 0, cycle.period_s, cycle.duration_s, cycle.duration_s + 1]
    assert cycle.position_mm(ends_s) == pytest.approx(0, abs=1e-8)
    assert cycle.velocity_mm_s(ends_s) == pytest.approx(0, abs=1e-4)


def test_a_sines_knots_stay_within_a_micrometre_of_the_hardest_published_motion():
    times_s, sine = np.linspace(0, 4, 1001), Sine(30, 2, 2)
    exact_mm = 15 * (1 - np.cos(np.pi * times_s))
    assert sine.position_mm(times_s) == pytest.approx(exact_mm)
    assert Trajectory(sine.knots, 2).position_mm(times_s) == pytest.approx(exact_mm, abs=1e-3)


@pytest.mark.parametrize(
    ("start_mm", "displacement_mm", "needed_mm"), [(0, 45, []), (40, 6, [46]), (2, -3, [-1])]
)
def test_travel_counts_from_where_the_motion_starts(start_mm, displacement_mm, needed_mm):
    stage = StageConfig.model_validate({"driver": "x", "travel": "45 mm", "max_speed": "50 mm/s"})
    found = excesses(Sine(displacement_mm, 10), start_mm, stage)
    assert [excess.needed for excess in found] == needed_mm
