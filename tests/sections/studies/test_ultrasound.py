import numpy as np
import pytest

from respbench.archive.records import SignalInfo
from respbench.reports.model import Missing
from tests.support.archives import step
from tests.support.benches import column, rows
from tests.support.studies import clean_report, planted

GAPS_MM = np.arange(7.0)


def report_of(folder, curves, scale=1.0, damage=lambda volts: None, **details):
    """`curves` gives the seven outputs at each rotation."""
    volts = np.repeat(np.concatenate(list(curves.values())), 100)
    damage(volts)
    points = [(degrees, gap) for degrees in curves for gap in GAPS_MM]
    steps = [
        step(i + 1, "turn", i, i + 1, position=(gap, "mm"), rotation=(degrees, "deg"))
        for i, (degrees, gap) in enumerate(points)
    ]
    info = SignalInfo("patch", "effort", 100, "V", "V", scale=scale, **details)
    return planted(folder, "analysis: ultrasound, channel: patch", [(info, volts)], steps)


@pytest.mark.parametrize("scale", [1.0, -1.0])
def test_the_planted_attenuation_is_recovered_through_gaps_and_inversion(tmp_path, scale):
    def lose_packets(volts):
        volts[::37] = np.nan

    curve = 2.0 * np.exp(-0.25 * GAPS_MM)
    report = report_of(tmp_path, {0: curve, 30: 0.8 * curve}, scale, lose_packets)
    straight, turned = rows(report, "ultrasound_fits")
    assert (report.warnings, turned["condition"]) == ([], "30°")
    assert (straight["contact_v"], straight["attenuation_per_mm"]) == pytest.approx((2, 0.25))
    assert straight["sensitivity_mv_per_mm"] == pytest.approx(1e3 * (GAPS_MM - 3) @ curve / 28)
    assert turned["sensitivity_change_percent"] == pytest.approx(-20)
    assert turned["max_gap_error_mm"] == pytest.approx(-np.log(0.8) / 0.25)
    assert isinstance(straight["max_gap_error_mm"], Missing)  # it would be judged on its own fit


def test_a_clipped_point_is_left_out_and_named(tmp_path):
    clipped = np.minimum(4.0 * np.exp(-0.3 * GAPS_MM), 3.3)
    report = report_of(tmp_path, {0: clipped}, range_min=-3.3, range_max=3.3)
    assert column(report, "ultrasound_fits", "contact_v") == pytest.approx([4.0])
    assert "clipped" in report.warnings[0]


def test_a_dead_or_backward_patch_gets_a_warning(tmp_path):
    report = report_of(tmp_path, {0: np.zeros(7), 10: 1 + GAPS_MM})
    assert isinstance(column(report, "ultrasound_fits", "attenuation_per_mm")[0], Missing)
    assert ["no fit" in report.warnings[0], "not clearly fall" in report.warnings[1]] == [True] * 2


def test_the_shipped_protocol_recovers_the_rigs_patch(shipped):
    fits = rows(clean_report(shipped("ultrasound-bench")), "ultrasound_fits")
    assert len(fits) == 18
    assert (fits[0]["contact_v"], fits[0]["attenuation_per_mm"]) == pytest.approx((2.8, 0.18), 0.01)
    turned = [fit["sensitivity_mv_per_mm"] for fit in fits if fit["step"] == "rotation"]
    assert turned == sorted(turned)
