import numpy as np
import pytest

from respbench.analysis.shock import reduction_percent
from respbench.archive.records import Event
from respbench.reports.model import Missing
from tests.support.archives import signal, step
from tests.support.benches import column, rows
from tests.support.studies import clean_report, planted

RATE_HZ = 50_000
ENTRY = "analysis: drop_test, channel: membrane"


def report_of(folder, drops, entry=ENTRY, **details):
    """Each drop is a bias and a peak to peak in mV, under a larger thud and ring out of band."""
    t = np.arange(RATE_HZ // 5) / RATE_HZ - 0.1
    envelope = np.exp(-((t / 0.02) ** 2))
    outside = 0.2 * envelope * (np.sin(2 * np.pi * 40 * t) + np.sin(2 * np.pi * 9000 * t))
    volts = [mv / 2e3 * envelope * np.sin(2 * np.pi * 866 * t) + outside for _, mv in drops]
    steps = [
        step(i + 1, "drop", 0.2 * i, 0.2 * (i + 1), offset=(bias_v, "V"))
        for i, (bias_v, _) in enumerate(drops)
    ]
    events = [Event(0.2 * i + 0.04, i, "trigger", "") for i in range(len(drops))]
    membrane = signal("membrane", np.concatenate(volts), RATE_HZ, "other", **details)
    return planted(folder, entry, [membrane], steps, events=events)


def test_the_published_cut(tmp_path):
    report = report_of(tmp_path, [(0, 169.15), (0.565, 98.85)])
    assert column(report, "drops", "peak_to_peak_mv") == pytest.approx([169.15, 98.85], rel=2e-3)
    biased = rows(report, "drop_summary")[1]
    assert 41.5 <= biased["reduction_percent"] < 41.6  # printed as 41.5
    assert biased["unfiltered_reduction_percent"] < 15
    assert isinstance(biased["reduction_low_percent"], Missing)


def test_a_clipped_drop_voids_the_reduction(tmp_path):
    drops = [(0, 170), (0.5, 100), (0.5, 900)]
    report = report_of(tmp_path, drops, range_min=-0.6, range_max=0.6)
    assert isinstance(column(report, "drop_summary", "reduction_percent")[1], Missing)
    assert "clipped" in report.warnings[0]


def test_a_band_beyond_the_sample_rate_is_refused_with_a_reason(tmp_path):
    report = report_of(tmp_path, [(0, 170)], f"{ENTRY}, band: [1 kHz, 30 kHz]")
    assert "too slow" in report.warnings[0]


def test_the_interval_holds_the_true_reduction():
    random = np.random.default_rng(0)
    found = [reduction_percent(*random.normal([[60], [100]], 5, (2, 5))) for _ in range(300)]
    assert 0.94 <= np.mean([cut.low <= 40 <= cut.high for cut in found]) < 1


def test_the_shipped_protocol(shipped):
    report = clean_report(shipped("drop-test"))
    assert column(report, "drop_summary", "n") == [5] * 4
    cuts = column(report, "drop_summary", "reduction_percent")[1:]
    assert cuts == sorted(cuts) and cuts[-1] == pytest.approx(41.5, abs=4)
    assert max(column(report, "drops", "pre_trigger_mv")) < 1
