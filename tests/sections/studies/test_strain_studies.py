"""The analyses of the strain study on planted signals, and its protocols on the simulated rig."""

import numpy as np
import pytest
import scipy

from respbench.archive.records import Answer, Event
from respbench.reports.model import Missing
from tests.support.archives import signal, step, write_archive
from tests.support.benches import analyse, column, draw_all, rows
from tests.support.blows import Planted, manoeuvre
from tests.support.studies import clean_report

RATE_HZ = 100
BRIDGE = {"bridge_resistor": "4.7 kohm", "excitation": "3.3 V", "gauge_length": "1 cm"}


def bridge(name, ohm, properties=BRIDGE):
    return signal(name, 3.3 * (ohm / (ohm + 4700) - 0.5), RATE_HZ, properties=properties)


def write(folder, entry, signals, steps, **more):
    write_archive(folder / "a.h5", signals, steps, protocol=f"report: [{entry}]", **more)
    return folder / "a.h5"


def bench(folder, meter_ohm=4000.0, properties=BRIDGE, more_steps=()):
    """Gauge factor 2.2, 5% hysteresis, and then 100 cycles that drift."""
    mm = np.r_[0:5, 3:-1:-1].astype(float)
    loop = 4000 * (1 + 0.22 * mm + 0.05 * 0.88 * np.array([0, 0, 0, 0, 0, 0.5, 1, 0.5, 0]))
    wear = np.repeat(np.arange(100) >= 50, 200)
    stretch = (1 - np.cos(np.pi * np.arange(20000) / RATE_HZ)) / 2
    cycling = 4000 * (1 + 0.03 * wear) + 3000 * (1 - 0.1 * wear) * stretch
    ohm = np.r_[np.repeat(np.r_[loop, loop], RATE_HZ), cycling]
    steps = [step(i + 1, "loop", i, i + 1, position=(x, "mm")) for i, x in enumerate([*mm, *mm])]
    steps.append(step(19, "wear", 18, 218, displacement=(4, "mm"), breathing_rate=(30, "/min")))
    answers = [Answer(0, 0, "resistance", meter_ohm, "ohm")]
    signals = [bridge("strain", ohm, properties)]
    return analyse(
        "strain_gauge", write(folder, "", signals, [*steps, *more_steps], answers=answers)
    )


def test_the_bench_recovers_gauge_factor_hysteresis_and_drift(tmp_path):
    report = bench(tmp_path)
    (first, second), (drift,) = rows(report, "strain_gauge"), rows(report, "strain_drift")
    found = [second[k] for k in ("rest_ohm", "gauge_factor", "r2", "hysteresis_percent")]
    assert found == pytest.approx([4000, 2.2, 1, 5])
    assert isinstance(first["error_percent_strain"], Missing)
    assert second["error_percent_strain"] == pytest.approx(2)
    found = [drift[k] for k in ("cycles", "baseline_drift_percent", "swing_drift_percent")]
    assert (found, report.warnings) == (pytest.approx([100, 3, -10], abs=0.05), [])


def test_a_bridge_that_the_meter_contradicts_is_doubted(tmp_path):
    assert "4000 Ω through the bridge and 5000 Ω" in bench(tmp_path, 5000.0).warnings[0]


@pytest.mark.parametrize(
    ("name", "text"),
    [*((name, None) for name in BRIDGE), ("excitation", "5 mm"), ("gauge_length", "0 mm")],
)
def test_a_missing_or_bad_property_is_named(tmp_path, name, text):
    properties = {key: value for key, value in (BRIDGE | {name: text}).items() if value}
    assert f"'{name}'" in bench(tmp_path, properties=properties).warnings[0]


def test_a_complaint_about_drift_leaves_the_loops(tmp_path):
    other = step(20, "wear", 18, 38, displacement=(2, "mm"), breathing_rate=(30, "/min"))
    report = bench(tmp_path, more_steps=[other])
    assert column(report, "strain_gauge", "gauge_factor") == pytest.approx([2.2, 2.2])
    assert "no drift: it needs cycles of one displacement" in report.warnings[0]


@pytest.mark.parametrize(("rest_ohm", "metered"), [(-0.2, 0), (0, 0), (0.2, 0), (0.2, 0.21)])
def test_ohms_that_were_zeroed_give_no_ratio_unless_a_meter_agrees(tmp_path, rest_ohm, metered):
    ohm = rest_ohm + np.r_[np.repeat([0, 100, 200], RATE_HZ), breaths_of([200] * 3)]
    steps = [step(i + 1, "pull", i, i + 1, position=(i, "mm")) for i in range(3)]
    steps.append(step(4, "wear", 3, 15, displacement=(2, "mm"), breathing_rate=(15, "/min")))
    signals = [signal("s", ohm, RATE_HZ, unit="ohm", properties={"gauge_length": "20 mm"})]
    answers = [Answer(0, 0, "resistance", metered, "ohm")] * bool(metered)
    report = analyse("strain_gauge", write(tmp_path, "", signals, steps, answers=answers))
    assert column(report, "strain_gauge", "gauge_factor") == pytest.approx([1e4] * bool(metered))
    (drift,) = rows(report, "strain_drift")
    assert isinstance(drift["baseline_drift_percent"], Missing) != bool(metered)
    assert drift["swing_drift_percent"] == pytest.approx(0, abs=0.01)


def breaths_of(sizes, period_s=4.0):
    shape = (1 - np.cos(2 * np.pi * np.arange(period_s * RATE_HZ) / (period_s * RATE_HZ))) / 2
    return np.outer(sizes, shape).ravel()


def study(folder, entry, test_gain=1.0, waist_gain=1.0):
    """Litres are 0.01 × ribcage^1.1 and 0.05 × waist^0.8. The test set's sensors may read high."""
    litres = np.tile(np.r_[np.linspace(0.5, 2.5, 20), np.linspace(2.5, 0.5, 20)], 2)
    gains = np.repeat([1, test_gain], 40)
    blow = np.cumsum(manoeuvre(Planted())) / RATE_HZ
    fall = blow.max() - blow
    volume = np.r_[breaths_of(litres), blow]
    sites = [
        bridge(name, 4400 + sign * np.r_[breaths_of((litres * gains / a) ** b), -((fall / a) ** b)])
        for name, a, b, sign in (("ribcage", 0.01, 1 / 1.1, 1), ("waist", 0.05, 1.25, waist_gain))
    ]
    steps = [step(1, "fit", 0, 160), step(2, "test", 160, 320), step(3, "blow", 321, 344)]
    return write(folder, entry, [*sites, signal("lungs", volume, RATE_HZ, "volume", "L")], steps)


VOLUME = "{analysis: strain_volume, fit: fit, test: test}"


def test_power_laws_are_recovered_and_a_later_gain_shows_in_the_test_set(tmp_path):
    report = analyse("strain_volume", study(tmp_path, VOLUME, test_gain=1.1))
    ribcage, waist, both = rows(report, "strain_calibration")
    assert (ribcage["k_l_per_unit"], ribcage["exponent"]) == pytest.approx((0.01, 1.1), rel=0.03)
    assert (waist["k_l_per_unit"], waist["exponent"]) == pytest.approx((0.05, 0.8), rel=0.03)
    assert (both["adjusted_r2"], both["see_l"]) == pytest.approx((1, 0), abs=0.005)
    for row in rows(report, "strain_accuracy"):
        assert (row["bias_l"], row["mae_percent"]) == pytest.approx((0.15, 10), rel=0.05)
        assert row["baseline_mae_percent"] > 40
        assert row["concordance"] == pytest.approx(0.966, abs=0.005)
    assert (column(report, "strain_limits", "direction"), report.warnings) == (
        ["exhaled", "inhaled"],
        [],
    )


def test_a_sensor_that_does_worse_than_guessing_is_warned_of(tmp_path):
    (warning,) = analyse("strain_volume", study(tmp_path, VOLUME, test_gain=2)).warnings
    assert "no better than with no sensor" in warning and "ribcage+waist in test" in warning


def test_the_fitted_steps_cannot_be_the_test(tmp_path):
    path = study(tmp_path, "{analysis: strain_volume, fit: [fit, test], test: test}")
    assert "'test' is both fitted and judged" in analyse("strain_volume", path).warnings[0]


def test_a_dead_site_costs_only_its_own_fits(tmp_path):
    report = analyse("strain_volume", study(tmp_path, VOLUME, waist_gain=0))
    assert column(report, "strain_accuracy", "coverage_percent") == [100, 0, 0, 0]
    assert "No volume calibration for waist" in report.warnings[0]
    assert draw_all(report)


def test_ordinary_breaths_calibrate_a_forced_blow(tmp_path):
    path = study(tmp_path, "{analysis: spirometry, fit: fit, steps: blow}")
    both = rows(analyse("spirometry", path), "spirometry")[-1]
    assert both["channel"] == "ribcage+waist"
    assert (both["fvc_l"], both["fev1_l"]) == pytest.approx((Planted().fvc, Planted().fev1), 0.01)


def test_the_metronome_recovers_periods_and_their_anova(tmp_path):
    periods_s = np.random.default_rng(0).uniform(2.7, 3.3, 30).round(1)
    volume = np.concatenate([breaths_of([1.0], period_s) for period_s in periods_s])
    fast = np.resize(breaths_of([1.0], 2.5), len(volume))
    signals = [signal("lungs", volume, RATE_HZ, "volume", "L"), signal("same", volume, RATE_HZ)]
    steps = [step(1, "paced", 0, len(volume) / RATE_HZ, pace=(20, "/min"))]
    report = analyse(
        "metronome", write(tmp_path, "", [*signals, signal("fast", fast, RATE_HZ)], steps)
    )
    true_s = (periods_s[1:] + periods_s[:-1]) / 2
    _, same, other = rows(report, "metronome_periods")
    assert (same["period_s"], other["period_s"]) == pytest.approx((true_s.mean(), 2.5), abs=0.01)
    assert same["mae_s"] < 0.001 < 0.05 < same["baseline_mae_s"] < other["mae_s"]
    expected = scipy.stats.f_oneway(true_s, true_s, np.full(other["n"], 2.5))
    assert column(report, "metronome_anova", "f") == pytest.approx([expected.statistic], rel=0.15)


@pytest.mark.parametrize(("step_hz", "twist"), [(2.09, 0), (3.05, 0.3), (3.10, 0.2)])
def test_footsteps_and_torsion_are_told_apart(tmp_path, step_hz, twist):
    turns = 2 * np.pi * np.arange(60 * RATE_HZ) / RATE_HZ
    noise = np.random.default_rng(0).normal(0, 0.05, (2, len(turns)))
    bounce = np.sin(step_hz * turns)
    strain = np.sin(0.4 * turns) + 0.5 * bounce + twist * np.sin(step_hz / 2 * turns) + noise[0]
    signals = [
        signal("s", strain, RATE_HZ),
        signal("z", 3 * bounce + noise[1], RATE_HZ, "acceleration"),
    ]
    sensor, shaken = rows(
        analyse("gait", write(tmp_path, "", signals, [step(1, "go", 0, 60)])), "gait"
    )
    names = "step_rate_hz", "rate_per_min", "step_amplitude", "torsion_amplitude"
    assert [sensor[name] for name in names] == pytest.approx([step_hz, 24, 0.5, twist], 0.01, 0.01)
    assert (sensor["torsion_peak"], shaken["torsion_peak"]) == (bool(twist), False)


def test_a_still_accelerometer_gives_no_step_rate(tmp_path):
    noise = np.random.default_rng(0).normal(size=6000)
    signals = [signal("s", noise, RATE_HZ), signal("z", noise, RATE_HZ, "acceleration")]
    report = analyse("gait", write(tmp_path, "", signals, [step(1, "sit", 0, 60)]))
    assert all(isinstance(cell, Missing) for cell in column(report, "gait", "step_rate_hz"))
    assert draw_all(report)


@pytest.mark.parametrize("level_v", [3.0, -3.0, 0.0])
def test_presses_are_timed_once_and_noise_is_none(tmp_path, level_v):
    volts = np.random.default_rng(0).normal(0, 0.01, 2000)
    for first in (0, 530, 995, 1500):
        volts[first : first + 20] += level_v
    steps, cues = [step(1, "a", 0, 10), step(2, "b", 10, 20)], [Event(5, 0, "cue", "blow")]
    path = write(tmp_path, "", [signal("m", volts, RATE_HZ, "marker")], steps, events=cues)
    presses = rows(analyse("markers", path), "markers")
    assert [press["time_s"] for press in presses] == pytest.approx(
        [0, 5.3, 9.95, 15] * bool(level_v)
    )
    assert [p["delay_s"] for p in presses if p["cue"] == "blow"] == pytest.approx(
        [0.3] * bool(level_v)
    )


def test_strain_bench(shipped):
    report = clean_report(shipped("strain-bench"))
    assert column(report, "strain_gauge", "gauge_factor") == pytest.approx([1.9] * 3, abs=0.1)
    (bridged,) = rows(report, "strain_bridge")
    assert (bridged["bridge_ohm"], bridged["meter_ohm"]) == pytest.approx((4400, 4400), rel=1e-3)
    # The rig's sensor gains 1% a decade, and three loops came before its 200 cycles.
    drift = column(report, "strain_drift", "baseline_drift_percent")
    assert drift == pytest.approx([np.log10(199 / 9)], rel=0.05)
    assert draw_all(report).keys() == {"strain_loops", "strain_drift"}


def test_strain_study(shipped):
    report = clean_report(shipped("strain-study"))
    both = [row for row in rows(report, "strain_accuracy") if row["channel"] == "ribcage+waist"]
    assert [row["phase"] for row in both[::2]] == ["at rest", "walking", "running"]
    assert all(row["mae_percent"] < row["baseline_mae_percent"] for row in both)
    periods_s = column(report, "metronome_periods", "period_s")
    assert periods_s == pytest.approx(np.repeat([6, 3, 1.5], 3), rel=0.01)
    twisted = {(row["step"], row["channel"]) for row in rows(report, "gait") if row["torsion_peak"]}
    assert twisted == {("run", "ribcage"), ("run", "waist")}
    assert column(report, "marker_counts", "presses") == column(report, "marker_counts", "cues")
    assert sum(column(report, "spirometry_quality", "best_three")) == 3
    assert len(draw_all(report)) == 7


def test_spirometry(shipped):
    report = clean_report(shipped("spirometry"))
    assert set(column(report, "spirometry_quality", "fvc_quality")) == {"acceptable"}
    assert column(report, "spirometry_summary", "phase") == ["visit 1"] * 4 + ["visit 2"] * 4
    assert set(column(report, "spirometry_accuracy", "n")) == {8}
    assert max(column(report, "spirometry_accuracy", "mae")) < 5
    assert draw_all(report).keys() == {
        "spirometry_curves_1",
        "spirometry_visits_1",
        "spirometry_agreement",
    }
