import csv

import numpy as np
import pytest

from respbench.archive.records import Event
from respbench.reports.model import Missing
from tests.support.archives import signal, step, write_archive
from tests.support.benches import analyse, column, draw_all, rows
from tests.support.blows import Planted, manoeuvre
from tests.support.commands import respbench

CONTRACT = ("fvc_l", "fev1_l", "pef_l_s")


def session(*blows):
    return np.concatenate([manoeuvre(blow) for blow in blows])


def volume_of(flow):
    return (np.cumsum(flow) - flow / 2) / 100


def write(path, *signals, steps=None, **more):
    steps = steps or [step(1, "blows", 0, len(signals[0][1]) / 100)]
    write_archive(path, signals, steps, **more)
    return path


def spirometer(flow):
    return signal("flow", flow, 100, "flow", "L/s")


def imported(shared, folder, number, *more):
    source, archive = shared / f"recordings/forced_blows/blow_{number}.csv", folder / "blow.h5"
    options = "--time", "time_s", "--channel", "flow=flow_l_s:flow:L/s", *more
    assert respbench("import", source, "--out", archive, *options).status == 0
    with (source.parent / "device_results.csv").open() as file:
        device = list(csv.DictReader(file))[number - 1]
    return archive, pytest.approx([float(device[name]) for name in CONTRACT], rel=0.005)


@pytest.mark.parametrize("number", [1, 2])
@pytest.mark.parametrize("invert", [(), ("--invert", "flow")])
def test_imported_blows_match_the_device(shared, tmp_path, number, invert):
    archive, device = imported(shared, tmp_path, number, *invert)
    report = analyse("spirometry", archive)
    (row,) = rows(report, "spirometry")
    assert [row[name] for name in CONTRACT] == device
    way = "negative" if invert else "positive"
    assert f"expiration is {way}-going in flow" in report.sections[0].method


def test_the_command_writes_the_table(shared, tmp_path):
    archive, device = imported(shared, tmp_path, 2)
    done = respbench("report", archive, "--analysis", "spirometry", "--out", tmp_path / "r")
    assert done.status == 0
    with (tmp_path / "r/tables/spirometry.csv").open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert [float(row[name]) for name in CONTRACT] == device
    assert row.keys() >= {"channel", "fef25_75_l_s", "bev_l"}


def test_the_largest_values_come_from_acceptable_blows_in_any_unit(tmp_path):
    good = [Planted(8, 0.5), Planted(7.2, 0.57), Planted(7.9, 0.5), Planted(7, 0.5)]
    flow = session(*good, Planted(9, 0.5, rise_s=0.3))
    report = analyse(
        "spirometry", write(tmp_path / "a.h5", signal("f", 60 * flow, 100, "flow", "L/min"))
    )
    (summary,), (grades,) = (
        rows(report, "spirometry_summary"),
        rows(report, "spirometry_repeatability"),
    )
    assert (summary["fvc_l"], summary["fev1_l"]) == pytest.approx((good[1].fvc, good[0].fev1), 1e-3)
    assert column(report, "spirometry_quality", "best_three") == [True, True, True, False, False]
    assert column(report, "spirometry_quality", "faults")[-1] == "slow start"
    assert (grades["fvc_grade"], grades["fev1_grade"], report.warnings) == ("A", "A", [])


@pytest.mark.parametrize("kind", ["effort", "velocity"])
def test_an_uncalibrated_sensor_gives_the_ratio_and_the_alert_but_no_litres(tmp_path, kind):
    planted = Planted(5, 0.9, length_s=12)
    flow = session(planted)
    samples = 7 - 0.003 * volume_of(flow) if kind == "effort" else 0.02 * flow + 1e-4
    report = analyse("spirometry", write(tmp_path / "a.h5", signal("patch", samples, 100, kind)))
    (summary,) = rows(report, "spirometry_summary")
    assert summary["fev1_fvc_percent"] == pytest.approx(100 * planted.fev1 / planted.fvc, abs=0.3)
    assert isinstance(summary["fvc_l"], Missing)
    (warning,) = report.warnings
    assert warning.startswith("Not a diagnosis, but FEV1/FVC by patch is under 75% (run 1). Check")
    assert draw_all(report)


def test_a_sensor_is_set_against_the_spirometer_over_visits(tmp_path):
    true, felt = [Planted(8, 0.5), Planted(8, 0.55)], [Planted(8, 0.56), Planted(8, 0.64)]
    for day in range(2):
        patch = signal("patch", 0.1 * volume_of(session(*[felt[day]] * 3)), 100)
        when = f"2026-01-0{day + 1}T09:00:00+00:00"
        flow = spirometer(session(*[true[day]] * 3))
        write(tmp_path / f"{day}.h5", flow, patch, subject_id="S1", started_at=when)
    report = analyse("spirometry", tmp_path)
    gaps = [100 * (b.fev1 / b.fvc - a.fev1 / a.fvc) for a, b in zip(true, felt, strict=True)]
    found = column(report, "spirometry_summary", "ratio_difference_percent")[1::2]
    assert found == pytest.approx(gaps, abs=0.1)
    assert column(report, "spirometry_limits", "bias") == pytest.approx([np.mean(gaps)], abs=0.1)
    between_days = 100 * abs(true[0].fev1 / true[0].fvc - true[1].fev1 / true[1].fvc)
    baseline = column(report, "spirometry_accuracy", "baseline_mae")
    assert baseline == pytest.approx([between_days * 3 / 5], abs=0.05)
    assert "spirometry_visits_1" in draw_all(report)


def test_the_published_method_filters_the_sensor_but_not_its_reference(tmp_path):
    flow = session(*[Planted()] * 4)
    copy = signal("copy", volume_of(flow), 100, "volume", "L")
    report = analyse(
        "spirometry", write(tmp_path / "a.h5", spirometer(flow), copy), method="published"
    )
    reference, sensor = rows(report, "spirometry")[::4]
    assert reference["fev1_l"] == pytest.approx(Planted().fev1, rel=1e-3)
    assert sensor["pef_l_s"] < 4
    assert sensor["fev1_l"] < reference["fev1_l"] - 0.2
    assert set(column(report, "spirometry_accuracy", "n")) == {3}
    alone = analyse("spirometry", write(tmp_path / "b.h5", spirometer(flow)), method="published")
    assert column(alone, "spirometry", "pef_l_s")[0] == pytest.approx(sensor["pef_l_s"], rel=0.01)
    assert draw_all(report) and draw_all(alone)


def test_a_dead_sensor_loses_coverage_and_prints_no_figure(tmp_path):
    flow = session(*[Planted()] * 3)
    dead = signal("patch", np.random.default_rng(0).normal(size=len(flow)), 100)
    report = analyse("spirometry", write(tmp_path / "a.h5", spirometer(flow), dead))
    assert column(report, "spirometry_accuracy", "coverage_percent") == [0]
    assert isinstance(rows(report, "spirometry_summary")[1]["alert"], Missing)
    (warning,) = report.warnings
    assert warning.startswith("patch did not show some of the blows (run 1). Check")
    assert draw_all(report)


def test_a_zero_step_corrects_a_later_blow(tmp_path):
    planted = Planted(length_s=4)
    flow = np.r_[np.zeros(500), manoeuvre(planted)] - 0.05
    steps = [step(1, "zero", 0, 5), step(2, "blow", 5, len(flow) / 100)]
    cues = [Event(0, 0, "cue", "zero"), Event(15.2, 1, "cue", "blow")]
    report = analyse(
        "spirometry", write(tmp_path / "a.h5", spirometer(flow), steps=steps, events=cues)
    )
    assert column(report, "spirometry", "fvc_l") == pytest.approx([planted.fvc], rel=1e-3)
    assert column(report, "spirometry_quality", "zero_flow_l_s") == pytest.approx([-0.05])


def test_no_blow_is_said_and_no_figure_is_made_up(tmp_path):
    report = analyse(
        "spirometry", write(tmp_path / "a.h5", spirometer(np.sin(np.arange(6000) / 60)))
    )
    assert rows(report, "spirometry") == []
    assert "no forced expiration was found in flow" in report.warnings[0]
