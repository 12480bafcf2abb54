import math

import numpy as np
import pytest
import scipy

from respbench.reports.model import Missing
from tests.support.benches import column, rows
from tests.support.stretchers import analysed, cells, noise, recorded, squares, through, triangles

X = squares(3)
TIMES = "rise_s", "fall_s"


def main_row(folder, *log, **more):
    (row,) = rows(analysed(folder, "step_response", *log, **more), "step_response")
    return row


@pytest.mark.parametrize("gain", [30, -30])
@pytest.mark.parametrize("lag_s", [0.05, 0.2, 2])
def test_a_first_order_lag(tmp_path, lag_s, gain):
    row = main_row(tmp_path, X, 1000 + gain * through(X, [1], [lag_s, 1]))
    assert cells(row, *TIMES) == pytest.approx([lag_s * math.log(9)] * 2, rel=0.01)
    assert cells(row, "overshoot_percent", "creep_percent") == pytest.approx([0, 0], abs=0.1)
    assert row["delay_s"] == pytest.approx(lag_s * math.log(2), abs=0.006)
    assert cells(row, "steps", "rise_is_upper_bound") == [6, False]


def test_noise_changes_no_time_and_is_no_overshoot(tmp_path):
    row = main_row(tmp_path, X + noise(X, 0.01, 1), through(X, [1], [0.5, 1]) + noise(X, 0.15))
    assert cells(row, *TIMES) == pytest.approx([0.5 * math.log(9)] * 2, rel=0.07)
    assert row["overshoot_percent"] == 0


@pytest.mark.parametrize(("damping", "omega"), [(0.2, 10), (0.3, 3), (0.5, 6), (0.7, 6)])
def test_ringing_is_overshoot_and_not_creep(tmp_path, damping, omega):
    row = main_row(tmp_path, X, through(X, [omega**2], [1, 2 * damping * omega, omega**2]))
    expected = 100 * math.exp(-math.pi * damping / math.sqrt(1 - damping**2))
    assert cells(row, "overshoot_percent", "creep_percent") == pytest.approx([expected, 0], abs=0.6)


@pytest.mark.parametrize("creep", [0.2, -0.2])
def test_creep_is_counted_after_the_rise(tmp_path, creep):
    x = squares(2, 60)
    row = main_row(tmp_path, x, through(x, [1], [0.05, 1]) + creep * through(x, [1], [10, 1]))
    early = 1 + creep * (1 - math.exp(-(row["creep_from_s"] + 0.5) / 10))
    assert row["creep_percent"] == pytest.approx(100 * ((1 + creep) / early - 1), abs=0.2)
    assert row["rise_s"] == pytest.approx(0.05 * math.log(9), rel=0.06)
    assert row["creep_from_s"] < 0.5


@pytest.mark.parametrize(
    ("ramp", "words"), [(100, "the stimulus, which took 0.8 s"), (1, "sample rate")]
)
def test_a_slow_rig_gives_only_an_upper_bound(tmp_path, ramp, words):
    x = scipy.ndimage.uniform_filter1d(X, ramp)
    report = analysed(tmp_path, "step_response", x, through(x, [1], [0.004, 1]))
    (row,) = rows(report, "step_response")
    assert cells(row, "rise_is_upper_bound", "fall_is_upper_bound") == [True, True]
    assert words in report.warnings[0]
    assert report.sections[0].headlines[0].label == "Rise time, at most"


def test_a_hold_that_is_too_short_gives_no_flattering_time(tmp_path):
    report = analysed(tmp_path, "step_response", X, through(X, [1], [12, 1]), draw=True)
    assert all(
        isinstance(cell, Missing) for cell in cells(rows(report, "step_response")[0], *TIMES)
    )
    assert "Hold each step longer" in report.warnings[0]


def test_a_sensor_that_returns_is_timed_to_its_peak(tmp_path):
    row = main_row(tmp_path, X, through(through(X, [1], [0.05, 1]), [2, 0], [2, 1]))
    assert 0.06 < row["rise_s"] < 0.05 * math.log(9)
    assert row["creep_percent"] == pytest.approx(-100, abs=0.1)


def test_each_stair_is_a_step(tmp_path):
    x = np.repeat(np.r_[0:20, 20:-1:-1] / 2, 300)
    report = analysed(tmp_path, "step_response", x, through(x, [1], [0.1, 1]))
    assert column(report, "step_response_steps", "size_mm") == [0.5] * 20 + [-0.5] * 20


@pytest.mark.parametrize(
    ("x", "y", "words"),
    [
        (triangles(5), triangles(5), "no steps that are held"),
        (np.sin(np.arange(5000) / 80), np.sin(np.arange(5000) / 80), "no steps that are held"),
        (np.pad(triangles(1, 2), 900), np.pad(triangles(1, 2), 900), "no steps that are held"),
        (X, noise(X, 1), "lost in its noise"),
        (X, 0 * X, "lost in its noise"),
    ],
)
def test_no_steps_or_no_response_is_said(tmp_path, x, y, words):
    assert words in analysed(tmp_path, "step_response", x, y).warnings[0]


@pytest.mark.parametrize(("of", "source"), [(("position", "mm"), 1), (("force", "N"), 3)])
def test_real_rubber_relaxes(shared, tmp_path, of, source):
    *log, rate_hz = recorded(shared, "rubber_steps", source)
    row = main_row(tmp_path, *log, rate_hz=rate_hz, of=of, draw=True)
    assert cells(row, "steps", "rise_is_upper_bound") == [23, True]
    assert row["creep_percent"] == pytest.approx(-31, abs=5)
