"""Testers' logs with the faults of real ones, and answers that are known."""

import math

import numpy as np
import pytest

import respbench
from respbench.analysis.readings import wild_readings
from respbench.api.building import build_report
from respbench.reports.model import Missing
from tests.support.archives import signal
from tests.support.benches import rows
from tests.support.stretchers import analysed, cells, noise, squares, through, times, triangles

X, STEPS = triangles(10, 4), squares(3, 10)
Y = 200 + 4 * X - np.sign(np.gradient(X)) * np.sin(np.pi * X / 10) + noise(X, 0.02)
LATE = times(40) > 20
LOOP = "hysteresis_percent", "nonlinearity_percent", "repeatability_percent"
CHANGES = "amplitude_change_percent", "baseline_change_percent"


def main_row(folder, entry, *log, **more):
    report = analysed(folder, entry, *log, **more)
    return rows(report, entry.split(",")[0])[0], " ".join(report.warnings)


def are_missing(row, *names):
    return all(isinstance(cell, Missing) for cell in cells(row, *names))


def spiked(samples, value):
    return np.where(np.arange(len(samples)) % 331 == 150, value, samples)


@pytest.mark.parametrize(
    ("x", "y", "name"),
    [(X, spiked(Y, 0), "sensor"), (X, spiked(Y, 1e6), "sensor"), (spiked(X, 99), Y, "stretch")],
)
def test_wild_readings_are_counted_and_spoil_no_loop(tmp_path, x, y, name):
    row, said = main_row(tmp_path, "sensitivity", x, y)
    assert cells(row, "cycles", "sensitivity_per_mm", *LOOP) == pytest.approx(
        [10, 4, 5, 0, 0], abs=0.1
    )
    assert f"'{name}' leaps far off its trace and straight back in 12 places" in said


def test_wild_readings_are_no_step_but_are_noise(tmp_path):
    y = spiked(through(STEPS, [1], [0.2, 1]) + noise(STEPS, 0.01), 100)
    row, _ = main_row(tmp_path, "step_response", STEPS, y)
    assert cells(row, "rise_s", "overshoot_percent") == pytest.approx([0.2 * math.log(9), 0], 0.02)
    assert main_row(tmp_path, "noise", STEPS, y)[0]["rms"] == pytest.approx(y[:1000].std(), 0.01)


@pytest.mark.parametrize(
    "samples",
    [
        noise(range(100_000), 1),
        noise(range(10_000), 0.2).round(),
        np.r_[np.zeros(500), np.tile([0, 1, 2, 1], 6), np.zeros(500)] + noise(range(1024), 0.01),
        np.tile([0.0, 1, 2, 3, 4, 3, 2, 1], 20),
        STEPS + 0.5 * np.diff(STEPS, prepend=0) + noise(STEPS, 0.01),
    ],
)
def test_noise_flicker_and_quick_motion_are_not_wild(samples):
    assert not len(wild_readings(samples))


def test_a_leap_at_a_sudden_move_is_the_sensors_answer(tmp_path):
    y = np.diff(STEPS, prepend=0) + noise(STEPS, 0.01)
    row, said = main_row(tmp_path, "step_response", STEPS, y)
    assert row["steps"] == 6 and "leaps" not in said


@pytest.mark.parametrize("y", [200 + noise(X, 1), 200 + noise(X, 0.1).cumsum()])
def test_a_sensor_that_does_not_answer_has_no_merits(tmp_path, y):
    row, said = main_row(tmp_path, "sensitivity, gauge_length: 5 cm", X, y)
    assert are_missing(row, "gauge_factor", *LOOP) and "cannot be told from zero" in said
    assert are_missing(main_row(tmp_path, "durability", X, y)[0], *CHANGES)
    assert are_missing(main_row(tmp_path, "noise", X * LATE, y)[0], "detection_limit_mm")
    assert "stand out from its noise" in analysed(tmp_path, "frequency_response", X, y).warnings[0]


@pytest.mark.parametrize("broken", [1e6 + noise(X, 100), 200 + noise(X, 40)])
def test_a_sensor_that_breaks_gains_nothing_by_it(tmp_path, broken):
    y = np.where(LATE, broken, Y)
    row, said = main_row(tmp_path, "sensitivity", X, y, draw=True)
    assert cells(row, "cycles", "sensitivity_per_mm", LOOP[0]) == pytest.approx([5, 4, 5], abs=0.1)
    assert "stops repeating after cycle 5 of 10" in said
    assert are_missing(main_row(tmp_path, "durability", X, y)[0], *CHANGES)


def test_a_sensor_of_speed_has_a_durability_though_it_has_no_slope(tmp_path):
    x = 1 - np.cos(np.pi * times(40))
    y = np.sin(np.pi * times(40)) * (1 - 0.2 * LATE)
    assert main_row(tmp_path, "durability", x, y)[0][CHANGES[0]] == pytest.approx(-20, abs=0.5)


def test_cycles_of_several_travels_bend_no_line_and_show_no_wear(tmp_path):
    x = np.concatenate([triangles(3, travel, travel) for travel in (2, 4, 6, 8)])
    row, _ = main_row(tmp_path, "sensitivity", x, 200 + 4 * x, draw=True)
    assert cells(row, *LOOP) == pytest.approx([0, 0, 0], abs=0.01)
    assert are_missing(main_row(tmp_path, "durability", x, 200 + 4 * x)[0], *CHANGES)


def test_a_meter_that_overloads_at_the_far_end_bends_no_line(tmp_path):
    row, _ = main_row(tmp_path, "sensitivity", X, np.where(X > 9.52, np.nan, 200 + 4 * X))
    assert cells(row, "travel_mm", *LOOP) == pytest.approx([9.5, 0, 0, 0], abs=0.06)


def test_wear_is_judged_at_one_speed(tmp_path):
    x = np.tile(np.r_[triangles(1, 4), triangles(1, 1)], 5)[:-100]
    row, _ = main_row(tmp_path, "durability", x, through(x, [1], [0.2, 1]))
    assert row[CHANGES[0]] == pytest.approx(0, abs=1)


@pytest.mark.parametrize(
    ("x", "of"), [(30 - STEPS, ("position", "mm")), (-2 - STEPS, ("force", "N"))]
)
def test_compression_from_a_testers_zero_or_a_preload_is_loading(tmp_path, x, of):
    quick, slow = (through(STEPS, [1], [lag_s, 1]) for lag_s in (0.1, 0.5))
    row, _ = main_row(tmp_path, "step_response", x, np.maximum(quick, slow), of=of)
    assert cells(row, "rise_s", "fall_s") == pytest.approx(np.log(9) * np.array([0.1, 0.5]), 0.02)


def test_the_sensor_is_chosen_before_a_channel_that_is_no_sensor(tmp_path):
    signals = [signal("volts", X, 100, "other", "V"), signal("band", Y, 100)]
    row, _ = main_row(tmp_path, "sensitivity", X, X, details={"kind": "other"}, signals=signals)
    assert cells(row, "channel", "sensitivity_per_mm") == ["band", pytest.approx(4, 0.01)]


def test_strain_as_a_fraction_gives_a_gauge_factor(tmp_path):
    row, _ = main_row(tmp_path, "sensitivity", X / 50, Y, of=("position", "mm/mm"))
    assert row["gauge_factor"] == pytest.approx(1, 0.01)


def test_a_noisy_load_cell_does_not_shorten_the_swing(tmp_path):
    row, _ = main_row(tmp_path, "durability", X + noise(X, 0.02, 1), Y, of=("force", "N"))
    assert row["first_swing"] == pytest.approx(40, abs=0.2)


def test_a_slow_meters_repeated_readings_are_not_a_fast_sensor(tmp_path):
    y = (through(STEPS, [1], [0.1, 1]) + noise(STEPS, 0.01))[99::100].repeat(100)
    x = np.roll(STEPS, -5)
    row, _ = main_row(tmp_path, "step_response", x, y)
    assert row["rise_is_upper_bound"] and row["rise_s"] == pytest.approx(1, 0.02)
    assert main_row(tmp_path, "noise", x, y)[0]["bandwidth_hz"] == 0.5


def test_a_step_of_a_few_digits_has_no_rise_time(tmp_path):
    y = (through(STEPS, [1], [0.2, 1]) / 2).round()
    assert "its resolution" in analysed(tmp_path, "step_response", STEPS, y).warnings[0]


def test_creep_is_also_given_from_the_start_of_the_hold(tmp_path):
    row, _ = main_row(tmp_path, "step_response", STEPS, through(STEPS, [1], [0.2, 1]))
    opening = 1 - 0.205 * (1 - math.exp(-5))
    found = cells(row, "creep_percent", "whole_creep_percent")
    assert found == pytest.approx([0, 100 / opening - 100], abs=0.3)


def test_the_hold_after_a_slow_move_is_whole(tmp_path):
    x = np.interp(times(60), [0, 20, 26, 60], [0, 0, 8, 8])
    y = x + 2 * (1 - np.exp(-(times(60) - 26).clip(0) / 2))
    row, _ = main_row(tmp_path, "step_response", x, y)
    opening = 10 - 4 * (1 - math.exp(-0.5))
    found = cells(row, "hold_s", "whole_creep_percent")
    assert found == pytest.approx([34, 1000 / opening - 100], abs=0.3)


def test_a_detection_limit_from_a_steep_far_end_is_warned_of(tmp_path):
    x = X * LATE
    assert "slope near rest" in main_row(tmp_path, "noise", x, np.exp(x / 2) + noise(x, 0.1))[1]
    assert not main_row(tmp_path, "noise", x, x + noise(x, 0.1))[1]


@pytest.mark.parametrize(("sd", "digits"), [(0.5, 6), (0.1, 0)])
def test_uneven_times_do_not_make_a_sensor_quieter(tmp_path, sd, digits):
    times_s = np.random.default_rng(0).uniform(0.02, 0.08, 3000).cumsum()
    log = np.c_[times_s, (200.3 + noise(times_s, sd, 1)).round(digits)]
    np.savetxt(tmp_path / "log.csv", log, "%.6f", ",", header="time_s,band", comments="")
    channels = {"band": {"column": "band", "kind": "effort", "unit": "pF"}}
    respbench.import_file(tmp_path / "log.csv", tmp_path / "log.h5", channels=channels)
    (row,) = rows(build_report([tmp_path / "log.h5"], analyses=["noise"]), "noise")
    assert cells(row, "rms", "bandwidth_hz") == pytest.approx([0.5, 10], rel=0.04)


def test_a_gap_that_hides_a_cycles_rest_gives_no_false_level(tmp_path):
    hidden = (times(40) > 18) & (times(40) < 20.3)
    report = analysed(tmp_path, "durability", X, np.where(hidden, np.nan, Y))
    levels = [row["at_rest"] for row in rows(report, "durability_cycles")]
    assert isinstance(levels[5], Missing)
    assert [level for level in levels if isinstance(level, float)] == pytest.approx(
        [200] * 8, abs=0.3
    )
