import numpy as np
import pytest
import yaml

from respbench.config.calibration import read_calibration
from respbench.config.document import parse_document
from respbench.reports.model import Missing
from tests.support.benches import Bench, analyse, column, draw_all, rows

ENTRY = (
    "{analysis: circumference, channel: chest, fit: cal, test: check, "
    "limits: {max_abs_error: 1 mm}}"
)
ACCURACY = "circumference_accuracy"


def calibrated():
    """R is 12.5 cm/(V·s) and C0 is 0.04 V·s."""
    bench = Bench().move("cal", 4, 12, 0.008, tape_mm=6, dead_share=0.8)
    return bench.move("cal", 30, 12, 0.24, tape_mm=35, dead_share=0.1)


def report_on(bench, tmp_path, entry=ENTRY, method="default", **options):
    return analyse("circumference", bench.write(tmp_path / "a.h5", entry, **options), method=method)


def test_the_published_integrals_give_the_published_results(shared, tmp_path):
    published = yaml.safe_load((shared / "published/tables.yaml").read_text("utf-8"))["em_belt"]
    bench = Bench()
    for mm, tape_mm, integral in published["calibration_points"]:
        bench.move("cal", mm, 12, integral, tape_mm=tape_mm, dead_share=0.3)
    for mm, per_min, integral, tape_mm, _ in published["circumference"]:
        bench.move("check", mm, per_min, integral, tape_mm=tape_mm, dead_share=0.3)
    report = report_on(bench, tmp_path, method="published")
    (line,), (summary,) = rows(report, "calibration"), rows(report, "circumference_summary")
    for name, value in published["coefficients"].items():
        assert line[name] == pytest.approx(value, rel=1e-4)
    calculated = [row[4] for row in published["circumference"]]
    assert column(report, ACCURACY, "calculated_mm") == pytest.approx(calculated, abs=0.015)
    assert summary["n"] == 21
    assert (summary["mae_mm"], summary["abs_error_sd_mm"]) == pytest.approx((0.54, 0.35), abs=0.006)
    assert report.verdict == "pass"


def test_offset_and_its_drift_do_not_build_up(tmp_path):
    bench = calibrated().move("check", 10, 13.37, 0.06, tape_mm=12, length_s=60)
    bench.samples += np.linspace(0.05, 0.0501, len(bench.samples))
    report = report_on(bench, tmp_path)
    assert column(report, ACCURACY, "error_mm") == pytest.approx([0.5], abs=0.01)
    assert not report.warnings


def test_the_calibration_file_reads_back_and_names_its_load(tmp_path):
    report = report_on(calibrated().move("check", 10, 12, 0.06, tape_mm=12.5, load=80), tmp_path)
    saved = read_calibration(parse_document(report.sections[0].files["calibration_chest.yaml"], ""))
    assert (saved.r_cm_per_v_s, saved.c0_v_s) == pytest.approx((12.5, 0.04), rel=1e-3)
    assert (saved.load_ohm, saved.archives) == (160, (report.sources[0].sha256,))
    assert "fitted at 160 Ω but tested at 80 Ω" in report.warnings[0]


def test_tape_readings_typed_in_centimetres_are_noticed(tmp_path):
    bench = Bench().move("cal", 4, 12, 0.01, tape_mm=0.5).move("cal", 30, 12, 0.24, tape_mm=3.6)
    report = report_on(bench.move("check", 10, 12, 0.06, tape_mm=1.2), tmp_path)
    assert "tape readings are 0.12 times the displacement" in report.warnings[0]


def test_no_file_is_saved_from_a_fit_across_loads(tmp_path):
    report = report_on(calibrated().move("cal", 10, 12, 0.06, tape_mm=12, load=80), tmp_path)
    assert not report.sections[0].files
    assert "across loads" in report.warnings[0]


def test_rows_that_the_fit_saw_do_not_flatter_the_summary(tmp_path):
    bench = calibrated().move("check", 30, 12, 0.24, tape_mm=35)
    report = report_on(bench.move("check", 10, 12, 0.06, tape_mm=11), tmp_path)
    assert column(report, ACCURACY, "in_fit") == [True, False]
    (summary,) = rows(report, "circumference_summary")
    assert (summary["n"], summary["mae_mm"]) == (1, pytest.approx(1.5, abs=0.01))
    assert report.verdict == "fail"


def test_a_limit_cannot_be_passed_on_the_fitted_steps(tmp_path):
    report = report_on(calibrated(), tmp_path, ENTRY.replace("test: check", "test: cal"))
    assert report.limits[0].outcome == "not measured"


@pytest.mark.parametrize("sign", [1, -1])
def test_reversed_wiring_is_noticed_and_allowed_for(tmp_path, sign):
    bench = calibrated().move("check", 10, 7, 0.06, tape_mm=12.5, dead_share=0.3)
    bench.samples *= sign
    report = report_on(bench, tmp_path)
    assert any("reversed" in text and "3 of 3" in text for text in report.warnings) == (sign < 0)
    assert report.limits[0].value < 0.01
    for axes in draw_all(report)["inspirations_chest"].axes:
        times_s, volts = axes.lines[0].get_data()
        span_s = axes.collections[0].get_paths()[0].vertices[:, 0]
        assert (volts[(times_s > span_s.min()) & (times_s < span_s.max())] > -1).all()


def test_a_dead_or_unread_step_is_empty_and_fails_the_limit(tmp_path):
    bench = calibrated().move("check", 3, 12, 0, tape_mm=4).move("check", 10, 12, 0.06)
    bench.move("check", 20, 12, 0.16, tape_mm=25)
    bench.samples += 1e-4 * np.random.default_rng(0).standard_normal(len(bench.samples))
    report = report_on(bench, tmp_path)
    dead, unread, good = column(report, ACCURACY, "error_mm")
    assert "rhythm" in dead.reason
    assert "tape" in unread.reason
    assert abs(good) < 0.05
    assert report.limits[0].outcome == "not measured"
    assert len(draw_all(report)) == 2


def test_a_gap_costs_breaths_but_not_accuracy(tmp_path):
    bench = calibrated().move("check", 10, 12, 0.06, tape_mm=12.5, length_s=60)
    bench.samples[-3800:-3700] = np.nan
    (row,) = rows(report_on(bench, tmp_path), ACCURACY)
    assert row["n"] == 8
    assert row["error_mm"] == pytest.approx(0, abs=0.01)


def test_one_point_gives_a_reason_and_fails(tmp_path):
    report = report_on(Bench().move("cal", 4, 12, 0.008, tape_mm=6), tmp_path)
    assert "needs two steps" in report.warnings[0]
    assert isinstance(report.limits[0].value, Missing)


def test_millivolts_are_converted(tmp_path):
    bench = calibrated()
    bench.samples *= 1000
    report = report_on(bench, tmp_path, unit="mV")
    assert column(report, "calibration", "r_cm_per_v_s") == pytest.approx([12.5], rel=1e-3)


def test_an_effort_channel_keeps_its_own_unit(tmp_path):
    bench = calibrated().move("check", 10, 12, 0.06, tape_mm=12.5)
    bench.samples = 500 + 100 * np.cumsum(bench.samples) / bench.rate_hz
    report = report_on(bench, tmp_path, kind="effort", unit="ohm")
    (line,), (row,) = rows(report, "calibration"), rows(report, ACCURACY)
    assert (line["r_cm_per_unit"], line["c0"]) == pytest.approx((0.125, 4), rel=1e-2)
    assert (line["unit"], row["rise"]) == ("ohm", pytest.approx(6, rel=1e-3))
    assert "r_cm_per_v_s" not in line
    assert not report.sections[0].files


def test_the_budget_of_r_equals_the_spread_of_simulated_errors(tmp_path):
    rig = "{stage: {accuracy: 0.1 mm}, daq: {accuracy: 1 % + 1 mV}}"
    entry = ENTRY.replace("fit: cal", "fit: cal, tape_accuracy: 0.5 % + 0.2 mm")
    more = {"provenance": {"rig": rig}, "details": {"source": "daq"}}
    bench = Bench().move("cal", 4, 12, 0.008, tape_mm=6).move("cal", 30, 12, 0.24, tape_mm=35)
    report = report_on(bench, tmp_path, entry, **more)
    random, tape_mm, integrals = (
        np.random.default_rng(0),
        np.array([6, 35]),
        np.array([0.008, 0.24]),
    )

    def within(limit, points=2):
        return random.uniform(-limit, limit, (100_000, points))

    def spread(mm=0.0, volt_seconds=0.0):
        return np.std(np.diff(tape_mm + mm) / np.diff(integrals + volt_seconds) / 10)

    rounding = within(0.25) - within(0.25)
    tape = tape_mm * within(0.005, 1) + within(0.2) - within(0.2)
    stage = (within(0.1) - within(0.1)) * tape_mm / [4, 30]
    daq = integrals * within(0.01, 1) + within(0.001) * 2.4
    every = spread(rounding + tape + stage, daq)
    expected = [0, spread(rounding), spread(tape), spread(stage), spread(0.0, daq), every]
    found = column(report, "uncertainty_budget", "standard_uncertainty")
    assert found == pytest.approx(expected, rel=0.02, abs=1e-4)
    (line,) = rows(report, "calibration")
    assert line["r_uncertainty_cm_per_v_s"] == pytest.approx(1.96 * every, rel=0.02)
    assert line["not_stated"] == ""


def test_accuracies_that_nobody_stated_are_named(tmp_path):
    report = report_on(calibrated(), tmp_path, details={"source": "daq"})
    (line,) = rows(report, "calibration")
    assert line["not_stated"] == "accuracy of the tape, stage, DAQ reading 'chest'"
    assert line["r_uncertainty_cm_per_v_s"] == pytest.approx(
        1.96 * line["r_se_cm_per_v_s"], rel=1e-3
    )
