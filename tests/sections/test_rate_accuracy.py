import pytest

from respbench.reports.model import Missing
from tests.support.benches import Bench, analyse, belt_volts, column, draw_all

ENTRY = "{analysis: rate_accuracy, channel: chest, limits: {max_abs_error: 0.01 /min}}"


@pytest.mark.parametrize(
    ("method", "detected", "verdict"),
    [("default", [12, 13.37], "pass"), ("published", [12, 13], "fail")],
)
def test_a_rate_off_the_grid(tmp_path, method, detected, verdict):
    bench = Bench()
    for per_min in (12, 13.37):
        bench.move("rate", 10, per_min, 0.06, length_s=60, dead_share=0.4)
    report = analyse("rate_accuracy", bench.write(tmp_path / "a.h5", ENTRY), method=method)
    assert column(report, "rate_accuracy", "detected_per_min") == pytest.approx(detected, abs=1e-3)
    assert report.verdict == verdict
    assert len(draw_all(report)["periodograms_chest"].axes) == 2


def test_the_programmed_rate_does_not_steer_the_search(tmp_path):
    settings = {"displacement": (10, "mm"), "breathing_rate": (12, "/min")}
    bench = Bench().add("rate", belt_volts(0.06, 4, 65, dead_share=0.8), **settings)
    report = analyse("rate_accuracy", bench.write(tmp_path / "a.h5", ENTRY))
    assert column(report, "rate_accuracy", "error_per_min") == pytest.approx([-8], abs=0.01)


def test_a_step_without_a_signal_cannot_pass(tmp_path):
    bench = Bench().move("rate", 10, 12, 0.06).move("rate", 3, 12, 0)
    report = analyse("rate_accuracy", bench.write(tmp_path / "a.h5", ENTRY))
    assert report.limits[0].outcome == "not measured"
    assert [w.finding for w in report.graded_warnings] == [
        "chest: no rate was found at 3 mm, 12/min."
    ]
    assert isinstance(report.sections[0].headlines[0].value, Missing)
