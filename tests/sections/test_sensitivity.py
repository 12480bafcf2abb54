import numpy as np
import pytest

from respbench.archive.records import Event
from respbench.reports.model import Missing
from respbench.sections.common import cycles, stimulus
from tests.support.archives import signal, step
from tests.support.benches import column, rows
from tests.support.stretchers import analysed, cells, noise, recorded, times, triangles

SLOPE, LOOP = "sensitivity_per_mm", ("hysteresis_percent", "nonlinearity_percent")
X = triangles(10)


def looped(width, x=X):
    """4 pF/mm from 200 pF, with a loop that is `width` wide at half of the travel."""
    return 200 + 4 * x - width / 2 * np.sign(np.gradient(x)) * np.sin(np.pi * x / 10)


def main_row(*log, **more):
    (row,) = rows(analysed(*log, **more), "sensitivity")
    return row


@pytest.mark.parametrize(
    ("name", "length", "count", "slope", "factor", "gap"),
    [
        ("rubber_cycles", 40, 10, 454.2, 0.458, 49.1),
        ("nylon_many_cycles", 1, 67, 0.8311, None, 28.8),
        ("band_static", 100, 20, 1.812, 0.818, 1.3),
    ],
)
def test_real_sensors(shared, tmp_path, name, length, count, slope, factor, gap):
    *log, rate_hz = recorded(shared, name)
    row = main_row(tmp_path, f"sensitivity, gauge_length: {length} mm", *log, rate_hz=rate_hz)
    assert cells(row, "cycles", SLOPE) == [count, pytest.approx(slope, rel=0.005)]
    assert factor is None or row["gauge_factor"] == pytest.approx(factor, rel=0.005)
    assert row["hysteresis_percent"] == pytest.approx(gap, abs=2.5)


def test_a_real_logs_speeds_are_found_and_friction_in_its_force_is_no_cycle(shared, tmp_path):
    *log, rate_hz = recorded(shared, "rubber_cycles")
    report = analysed(tmp_path, "sensitivity", *log, rate_hz=rate_hz, draw=True)
    assert column(report, "sensitivity_by_condition", "cycles") == [4, 3, 3]
    *log, _ = recorded(shared, "rubber_cycles", column=3)
    row = main_row(tmp_path, "sensitivity", *log, rate_hz=rate_hz, of=("force", "N"))
    assert row["cycles"] in (9, 10)
    assert row["sensitivity_per_n"] == pytest.approx(np.polyfit(*log, 1)[0], rel=0.05)
    assert isinstance(row[SLOPE], Missing)


def test_a_loop_and_a_parabola_have_their_closed_forms(tmp_path):
    row = main_row(tmp_path, "sensitivity, gauge_length: 5 cm", X, looped(2))
    found = cells(row, "cycles", SLOPE, "gauge_factor", *LOOP, "repeatability_percent")
    assert found == pytest.approx([10, 4, 1, 5, 0, 0], abs=0.04)
    row = main_row(tmp_path, "sensitivity", X, 50 - X**2)
    assert cells(row, SLOPE, *LOOP) == pytest.approx([-10, 0, 100 / 6], abs=0.1)


@pytest.mark.parametrize("width", [0, 0.4, 2])
def test_noise_neither_widens_nor_hides_a_loop(tmp_path, width):
    row = main_row(tmp_path, "sensitivity", X + noise(X, 0.02, 1), looped(width) + noise(X, 0.8))
    assert row["hysteresis_percent"] == pytest.approx(100 * width / 40, abs=0.7)


def test_the_first_cycle_is_no_part_of_the_hysteresis(tmp_path):
    y = np.where(np.arange(2000) < 1000, looped(8, X[:2000]), looped(2, X[:2000]))
    assert main_row(tmp_path, "sensitivity", X[:2000], y)[LOOP[0]] == pytest.approx(5, abs=0.05)


def test_cycles_that_are_cut_short_are_not_used(tmp_path):
    y = np.where((times(100) < 10) | (times(100) > 90), 0, looped(0))
    row = main_row(tmp_path, "sensitivity", X[200:-200], y[200:-200])
    assert cells(row, "cycles", SLOPE) == pytest.approx([8, 4])


@pytest.mark.parametrize("ranges", ["[0 mm, 0.4 cm, 10 mm]", "[0 %, 8 %, 20 %]"])
def test_two_slopes_by_range(tmp_path, ranges):
    entry, y = f"sensitivity, gauge_length: 50 mm, ranges: {ranges}", 100 + X + 5 * (X - 4).clip(0)
    found = rows(analysed(tmp_path, entry, X, y, draw=True), "sensitivity_by_range")
    found = [cells(row, "to_mm", SLOPE, "gauge_factor") for row in found]
    assert np.array(found) == pytest.approx(np.array([[4, 1, 0.5], [10, 6, 3]]))


def test_settings_that_vary_are_compared_and_pooling_them_is_warned_of(tmp_path):
    steps = [step(1, "a", 0, 50, washes=(0, "")), step(2, "a", 50, 100, washes=(10, ""))]
    y = 200 + np.where(times(100) < 50, 4, 3) * X
    report = analysed(tmp_path, "sensitivity", X, y, steps, draw=True)
    found = [cells(row, "by", "value", SLOPE) for row in rows(report, "sensitivity_by_condition")]
    assert found == [["washes", 0, pytest.approx(4)], ["washes", 10, pytest.approx(3)]]
    assert "from 3 to 4 pF/mm with washes" in report.warnings[0]
    (misspelt,) = analysed(tmp_path, "sensitivity, by: wash", X, y, steps).warnings
    assert "no cycle has a setting 'wash'" in misspelt


@pytest.mark.parametrize("rest", [-0.2, 0, 0.2])
@pytest.mark.parametrize("curve", [0, -0.3])
def test_a_signal_that_was_zeroed_gives_no_gauge_factor(tmp_path, rest, curve):
    row = main_row(tmp_path, "sensitivity, gauge_length: 50 mm", X, rest + 8 * X + curve * X**2)
    assert "holds a change" in row["gauge_factor"].reason


def test_a_testers_own_zero_is_allowed_for(tmp_path):
    entry = "sensitivity, gauge_length: 50 mm"
    assert "far from every cycle" in analysed(tmp_path, entry, X + 30, looped(0)).warnings[0]
    row = main_row(tmp_path, f"{entry}, rest_position: 30 mm", X + 30, looped(0))
    assert row["gauge_factor"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("of", "scale", "name", "slope"),
    [
        (("position", "m"), 1e-3, SLOPE, 4),
        (("force", "kN"), -1e-3, "sensitivity_per_n", -4),
        (("other", "kPa"), 1, "sensitivity_per_unit", 4),
    ],
)
def test_any_stimulus_in_any_unit_and_either_direction(tmp_path, of, scale, name, slope):
    row = main_row(tmp_path, "sensitivity, against: stretch", scale * X, looped(2), of=of)
    assert cells(row, "cycles", name, LOOP[0]) == pytest.approx([10, slope, 5], abs=0.02)


def test_a_stimulus_at_another_rate_is_read_at_the_signals_times(tmp_path):
    slow = [signal("stretch", X[::10], 10, "position", "mm")]
    row = main_row(tmp_path, "sensitivity", None, looped(2), signals=slow)
    assert cells(row, SLOPE, LOOP[0]) == pytest.approx([4, 5], abs=0.02)


def test_without_a_position_the_commanded_sine_serves_and_is_named(tmp_path):
    y = 200 + 4 * 5 * (1 - np.cos(2 * np.pi * (times(60) - 1.3) / 5))
    steps = [step(1, "a", 2, 60, displacement=(10, "mm"), breathing_rate=(12, "/min"))]
    report = analysed(tmp_path, "sensitivity", None, y, steps, events=[Event(1.3, 0, "motion", "")])
    assert cells(rows(report, "sensitivity")[0], SLOPE, LOOP[0]) == pytest.approx([4, 0], abs=1e-6)
    assert "position was not measured" in report.warnings[0]
    assert "motion that the steps commanded" in report.sections[0].method


def readings(folder, entry, mm, values):
    steps = [step(i + 1, "a", i, i + 1, position=(float(x), "mm")) for i, x in enumerate(mm)]
    return analysed(folder, entry, None, np.repeat(values, 100), steps, draw=True)


def test_steps_that_stand_still_make_a_loop_or_a_ramp(tmp_path):
    mm = np.array([0, 1, 2, 1, 0] * 2)
    (row,) = rows(readings(tmp_path, "sensitivity", mm, [0, 9, 20, 11, 0] * 2), "sensitivity")
    assert cells(row, "cycles", SLOPE, LOOP[0]) == pytest.approx([2, 10, 10])
    report = readings(tmp_path, "sensitivity, position_resolution: 0.1 mm", [0, 1, 2], [0, 9, 20])
    (row,) = rows(report, "sensitivity")
    assert cells(row, "cycles", SLOPE, LOOP[1]) == pytest.approx([0, 10, 100 / 30])
    assert isinstance(row[LOOP[0]], Missing)
    fit, _, typed, _ = column(report, "uncertainty_budget", "standard_uncertainty")
    assert (fit, typed) == pytest.approx((3**-0.5, 10 * 0.1 / 6**0.5 / 2))


def test_the_budget_equals_the_spread_of_simulated_errors(tmp_path):
    rig = "{stage: {accuracy: 0.1 % + 20 um}, daq: {accuracy: 0.2 % + 50 mV}}"
    more = {"details": {"unit": "V", "source": "daq"}, "stated": {"origin": "stage"}}
    report = analysed(tmp_path, "sensitivity", X, looped(0), provenance={"rig": rig}, **more)
    random, x = np.random.default_rng(0), np.linspace(0, 10, 11)[:, None]

    def read(true, share, fixed):
        gain, start, end = random.uniform(-1, 1, (3, 50_000))
        return true * (1 + share * gain) + fixed * (start + (end - start) * x / 10)

    mm, volts = read(x, 0.001, 0.02), read(200 + 4 * x, 0.002, 0.05)
    slopes = ((mm - mm.mean(axis=0)) * volts).mean(axis=0) / mm.var(axis=0)
    (row,) = rows(report, "sensitivity")
    assert row["sensitivity_uncertainty_per_mm"] == pytest.approx(1.96 * slopes.std(), rel=0.02)
    assert 0.95 <= np.mean(abs(slopes - 4) < row["sensitivity_uncertainty_per_mm"]) < 0.97
    assert row["not_stated"] == ""


def test_an_imports_accuracies_are_its_channels_properties(tmp_path):
    row = main_row(tmp_path, "sensitivity", X, looped(0), stated={"accuracy": "1 %"})
    assert row["sensitivity_uncertainty_per_mm"] == pytest.approx(1.96 * 0.04 / 3**0.5, rel=1e-3)
    assert row["not_stated"] == "instrument behind 'sensor'"


@pytest.mark.parametrize(
    ("y", "details", "words"),
    [
        (looped(0).clip(0, 230), {"range_min": 0, "range_max": 230}, "limit of its input"),
        ((looped(0) / 8).round(), {}, "recorder's resolution"),
        (np.where(abs(times(100) - 45) < 2, np.nan, looped(0)), {}, "1 of 10 cycles are left out"),
        (np.gradient(X) + noise(X, 1e-3), {"kind": "velocity"}, "follows speed"),
        (X + noise(X, 3), {}, "explains only 4"),
        (0 * X + 0.1, {}, "never changes"),
        (np.nan * X, {}, "missing in much of every cycle"),
    ],
)
def test_what_spoils_the_figures_is_said(tmp_path, y, details, words):
    report = analysed(tmp_path, "sensitivity", X, y, details=details)
    assert words in report.warnings[0]


@pytest.mark.parametrize("x", [0 * X, noise(X, 0.01), None])
def test_no_motion_is_refused_with_a_remedy(tmp_path, x):
    (warning,) = analysed(tmp_path, "sensitivity", x, looped(0)).warnings
    assert "there are no movements" in warning and "'against'" in warning


def test_the_size_of_a_block_changes_nothing(tmp_path, monkeypatch):
    log = X + noise(X, 0.02, 1), looped(2) + noise(X, 0.3)
    whole = cells(main_row(tmp_path, "sensitivity", *log), "cycles", SLOPE, *LOOP)
    for module in (cycles, stimulus):
        monkeypatch.setattr(module, "BLOCK_SAMPLES", 777)
    found = cells(main_row(tmp_path, "sensitivity", *log), "cycles", SLOPE, *LOOP)
    assert found == pytest.approx(whole, abs=0.05)


def test_a_flickering_position_makes_no_cycles_and_a_small_motion_does(tmp_path):
    x = np.r_[np.repeat([20, 20.001, 20.002, 20.001, 20], 100), triangles(2, 2, 0.05)]
    steps = [step(i + 1, "rest", i, i + 1) for i in range(5)]
    steps.append(step(6, "small", 5, 9, displacement=(0.05, "mm")))
    row = main_row(tmp_path, "sensitivity", x, np.where(x > 1, 7, 3 * x), steps)
    assert cells(row, "cycles", SLOPE) == pytest.approx([2, 3])
