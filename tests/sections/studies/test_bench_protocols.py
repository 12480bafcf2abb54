"""The shipped bench protocols, on the simulated rig."""

import pytest

from respbench.api.building import build_report
from tests.support.benches import column, draw_all, rows


def test_em_bench(shipped):
    report = build_report([shipped("em-bench")])
    assert (report.verdict, report.warnings, len(report.limits)) == ("pass", [], 2)
    errors_mm = column(report, "circumference_accuracy", "error_mm")
    assert len(errors_mm) == 21
    assert max(map(abs, errors_mm)) < 1
    assert 13.37 in column(report, "rate_accuracy", "programmed_per_min")
    assert max(map(abs, column(report, "rate_accuracy", "error_per_min"))) < 0.01
    assert column(report, "calibration", "r_cm_per_v_s") == pytest.approx([13.1239], rel=0.05)
    power_uw = {row["load_ohm"]: row["power_uw"] for row in rows(report, "power")}
    assert power_uw[160] == pytest.approx(35.7, rel=0.2)
    assert "calibration_chest" in draw_all(report)


def test_em_load_recovers_the_rigs_motor(shipped):
    report = build_report([shipped("em-load")])
    (motor,) = rows(report, "motors")
    assert report.warnings == []
    assert (motor["internal_ohm"], motor["stiction_n"]) == pytest.approx((16, 0.5), rel=0.03)
    assert (motor["load_ohm"], motor["best"]) == (160, True)
    stictions_n = column(report, "motor_load", "stiction_n")
    assert stictions_n[0] == max(stictions_n)
