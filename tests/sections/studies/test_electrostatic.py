import numpy as np
import pytest

from respbench.analysis.movements import find_movements
from respbench.archive.records import Event
from respbench.reports.model import Missing
from tests.support.archives import signal, step
from tests.support.benches import column, rows
from tests.support.studies import clean_report, planted

RATE_HZ = 50
REST = "analysis: electrostatic, channel: plate, accelerometer: navel"
SLEEP = "analysis: roll_overs, channel: plate"


def plate(volts, **properties):
    return signal("plate", volts, RATE_HZ, "velocity", properties=properties)


def rest_report(folder, sign=1, **properties):
    """A period of 4.2 s, and 0.02 pA per mm/s at 30 mm; the breaths deepen at each distance."""
    angle = 2 * np.pi / 4.2 * np.arange(84 * RATE_HZ) / RATE_HZ
    depths = {30: 3.0, 45: 4.0, 60: 5.0, 90: 6.0}  # mm/s, by distance
    pa = np.concatenate([0.02 * (30 / mm) ** 2 * v * np.sin(angle) for mm, v in depths.items()])
    m_s2 = np.concatenate(
        [9.81 + v / 1e3 * 2 * np.pi / 4.2 * np.cos(angle) for v in depths.values()]
    )
    steps = [
        step(i + 1, "rest", 84 * i, 84 * (i + 1), distance=(mm, "mm"))
        for i, mm in enumerate(depths)
    ]
    navel = signal("navel", m_s2, RATE_HZ, "acceleration", "m/s^2")
    return planted(folder, REST, [plate(sign * 15 * pa + 0.1, **properties), navel], steps)


def test_the_planted_current_period_and_inverse_square(tmp_path):
    report = rest_report(tmp_path, transimpedance="15 V/pA")
    assert report.warnings == []
    assert column(report, "electrode", "rms_pa")[0] == pytest.approx(0.06 / np.sqrt(2), rel=0.03)
    assert column(report, "electrode", "period_s") == pytest.approx([4.2] * 4, abs=0.02)
    assert min(column(report, "electrode_agreement", "correlation")) > 0.98
    assert column(report, "electrode_agreement", "pa_per_mm_s")[0] == pytest.approx(0.02, rel=0.03)
    raw, allowing_for_depth = column(report, "electrode_distance", "exponent")
    assert allowing_for_depth == pytest.approx(-2, abs=0.02) and raw > -1.5


def test_a_reversed_electrode_without_a_gain_says_both(tmp_path):
    report = rest_report(tmp_path, sign=-1)
    assert "reversed" in report.warnings[0]
    assert max(column(report, "electrode_agreement", "correlation")) < -0.98
    assert "transimpedance" in column(report, "electrode", "rms_pa")[0].reason


def night_volts(rolls_s=(100, 280, 640)):
    """A period of 5.2 s, with a sigh, lost packets and 4 s of upheaval at each roll."""
    times_s, random = np.arange(900 * RATE_HZ) / RATE_HZ, np.random.default_rng(0)
    volts = 0.05 * np.sin(2 * np.pi * times_s / 5.2) + random.normal(0, 0.002, len(times_s))
    volts[(times_s > 416) & (times_s < 421.2)] *= 3
    for start_s in rolls_s:
        rolling = (times_s > start_s) & (times_s < start_s + 4)
        volts[rolling] += np.sin(2 * np.pi * 0.75 * (times_s[rolling] - start_s))
    volts.reshape(-1, 5)[random.random(len(volts) // 5) < 0.01] = np.nan
    return volts


def test_roll_overs_are_counted_and_kept_out_of_the_rate(tmp_path):
    cues = [Event(time_s, 0, "cue", "roll") for time_s in (99, 279, 500)]
    report = planted(tmp_path, SLEEP, [plate(night_volts())], [step(1, "night", 0, 900)], (), cues)
    assert column(report, "roll_overs", "start_s") == pytest.approx([98, 278, 638], abs=0.2)
    assert column(report, "roll_overs", "spacing_min")[1:] == pytest.approx([3, 6], abs=0.01)
    (night,), (breathing,) = rows(report, "roll_over_summary"), rows(report, "sleep_breathing")
    assert (night["cued"], night["cued_found"], night["uncued"]) == (3, 2, 1)
    assert "only 2 of the 3" in report.warnings[0]
    assert breathing["period_s"] == pytest.approx(5.2, abs=0.03)
    assert breathing["missing_percent"] == pytest.approx(1, abs=0.3)
    assert column(report, "sleep_rates", "rate_per_min") == pytest.approx([60 / 5.2] * 15, abs=0.3)


def test_lying_nearer_is_not_one_long_roll_over():
    volts = night_volts(rolls_s=())
    volts[450 * RATE_HZ :] *= 8
    found = find_movements(volts, RATE_HZ, 5.0)
    assert sum(roll.stop_s - roll.start_s for roll in found) < 20


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_a_dead_electrode_is_not_a_still_night(tmp_path, value):
    dead = plate(np.full(120 * RATE_HZ, value))
    report = planted(tmp_path, SLEEP, [dead], [step(1, "night", 0, 120)])
    (night,) = rows(report, "roll_over_summary")
    assert isinstance(night["roll_overs"], Missing)
    assert isinstance(night["longest_still_min"], Missing)
    assert "only 0%" in report.warnings[0]


def test_the_shipped_rest_protocol(shipped):
    report = clean_report(shipped("electrostatic-rest"))
    assert min(column(report, "electrode_agreement", "correlation")) > 0.9
    # U ε S / x² at 120 mm, where breathing hardly changes the distance.
    plate_pa = 0.15 * 8.854e-3 * (100 / 120) ** 2
    assert column(report, "electrode_agreement", "pa_per_mm_s")[-1] == pytest.approx(plate_pa, 0.2)
    assert column(report, "electrode_distance", "exponent")[1] == pytest.approx(-2, abs=0.4)


def test_the_shipped_sleep_protocol(shipped):
    report = clean_report(shipped("electrostatic-sleep"))
    (night,) = rows(report, "roll_over_summary")
    assert (night["roll_overs"], night["cued_found"], night["uncued"]) == (4, 4, 0)
    spacings_min = column(report, "roll_overs", "spacing_min")[1:]
    assert spacings_min == pytest.approx([310 / 60, 130 / 60, 370 / 60], abs=0.03)
