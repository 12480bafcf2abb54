import numpy as np
import pytest

from respbench.reports.model import Missing
from tests.support.archives import step
from tests.support.benches import rows
from tests.support.stretchers import analysed, cells, noise, recorded, times, triangles

X = np.r_[np.zeros(20000), triangles(4)]
Y = 100 - 4 * X + noise(X, 0.02) + 18 / 3600 * times(240)


def main_row(*log, **more):
    (row,) = rows(analysed(*log, **more), "noise")
    return row


@pytest.mark.parametrize("steps", [(), [step(1, "rest", 0, 200), step(2, "cycles", 200, 240)]])
def test_noise_drift_and_limit_with_the_rest_named_or_found(tmp_path, steps):
    row = main_row(tmp_path, "noise", X + noise(X, 0.003, 1), Y, steps, draw=True)
    found = cells(row, "rms", "detection_limit_mm", "drift_per_h", "bandwidth_hz", "duration_s")
    assert found == pytest.approx([0.02, 0.015, 18, 50, 200], rel=0.01)


def test_white_noise_falls_with_the_root_of_the_bandwidth(tmp_path):
    row = main_row(tmp_path, "noise, bandwidth: 2 Hz", X, Y)
    assert cells(row, "rms", "bandwidth_hz") == pytest.approx([0.02 / 5, 2], rel=0.06)


def test_a_log_of_rest_alone_takes_a_stated_sensitivity(tmp_path):
    y = noise(range(300_000), 0.02)
    assert isinstance(main_row(tmp_path, "noise", None, y)["detection_limit_mm"], Missing)
    row = main_row(tmp_path, "noise, sensitivity: 0.04 nF/cm", None, y)
    assert row["detection_limit_mm"] == pytest.approx(0.015, rel=0.01)
    assert "like pF/mm" in analysed(tmp_path, "noise, sensitivity: 2 V/mm", None, y).warnings[0]


def test_a_coarse_recorder_cannot_make_a_sensor_seem_quiet(tmp_path):
    y = 100 - 4 * X + noise(X, 0.15)
    report = analysed(tmp_path, "noise", X, y.round())
    assert cells(rows(report, "noise")[0], "rms", "limited_by") == [0.5, "resolution"]
    assert "the recorder, and not the sensor" in report.warnings[0]
    row = main_row(tmp_path, "noise", X, 100 - 4 * X, draw=True)
    assert all(isinstance(cell, Missing) for cell in cells(row, "rms", "detection_limit_mm"))


def test_hum_is_laid_to_the_wiring_and_a_bandwidth_leaves_it_out(tmp_path):
    y = np.sin(2 * np.pi * 60 * np.arange(60000) / 1000) + noise(range(60000), 0.01)
    assert main_row(tmp_path, "noise", 0 * y, y, rate_hz=1000)["limited_by"] == "mains hum"
    row = main_row(tmp_path, "noise, bandwidth: 20 Hz", 0 * y, y, rate_hz=1000)
    assert cells(row, "rms", "limited_by") == [pytest.approx(0.002, rel=0.05), ""]


def test_a_short_rest_and_one_after_a_move_are_warned_of(tmp_path):
    x = np.r_[triangles(2), np.zeros(800)]
    short, late = analysed(tmp_path, "noise", x, x + noise(x, 0.01)).warnings
    assert "rest lasts only" in short and "follows a move" in late


def test_a_sensor_that_never_rests_has_no_noise_figure(tmp_path):
    assert "no rests" in analysed(tmp_path, "noise", X[20000:], Y[20000:]).warnings[0]


def test_a_real_logs_rest_is_the_one_before_its_first_move(shared, tmp_path):
    x, y, rate_hz = recorded(shared, "rubber_capacitance")
    row = main_row(tmp_path, "noise", x, y, rate_hz=rate_hz)
    assert cells(row, "rms", "duration_s") == pytest.approx(
        [y[: int(29 * rate_hz)].std(), 30], 0.03
    )
