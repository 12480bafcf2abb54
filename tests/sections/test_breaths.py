import numpy as np
import pytest

from respbench.acquisition.interface import LiveSamples
from respbench.api.live.channel import LiveChannel
from respbench.reports.long_rows import LongRows
from respbench.reports.model import Missing
from tests.support.archives import signal, step, write_archive
from tests.support.breathing import Breathing, Reported

PERSON = Breathing(120)
VOLUME = PERSON.volume_l(50)


def reported(folder, signals, *steps):
    write_archive(folder / "run.h5", signals, steps)
    return Reported(folder, analyses=["breaths"])


def test_breaths_are_on_the_archives_time_axis(tmp_path):
    found = reported(tmp_path, [signal("belt", VOLUME, 50)], step(3, "sit", 40, 100))
    rows = found.rows("breaths", step_number=3, whole=True)
    peaks_s = (PERSON.edges_s[1:] + PERSON.edges_s[:-1]) / 2
    nearest = [abs(peaks_s - row["peak_s"]).argmin() for row in rows]
    assert 13 <= len(set(nearest)) == len(rows) <= 15
    assert [row["peak_s"] for row in rows] == pytest.approx(peaks_s[nearest], abs=0.15)
    assert [row["amplitude"] for row in rows] == pytest.approx(PERSON.depths_l[nearest], rel=0.05)
    assert [row["start_s"] for row in found.tables["breath_windows"]] == [40, 70]
    assert isinstance(found.row("breath_summary")["ventilation_l_per_min"], Missing)


def test_a_reference_gives_ventilation_to_itself_and_to_a_reversed_sensor(tmp_path):
    found = reported(tmp_path, [PERSON.spirometer(), signal("belt", -7 * VOLUME, 50)])
    inspired_l_min = np.diff(VOLUME).clip(0).sum() / 2
    ventilation = [row["ventilation_l_per_min"] for row in found.tables["breath_summary"]]
    assert ventilation == pytest.approx([inspired_l_min] * 2, rel=0.03)


def test_a_gap_and_an_early_end_are_tabled(tmp_path):
    samples = np.where(abs(PERSON.times_s(50) - 45) < 10, np.nan, VOLUME)[: 50 * 100]
    found = reported(tmp_path, [signal("belt", samples, 50)], step(1, "sit", 0, 120))
    spans = [(row["start_s"], row["stop_s"]) for row in found.tables["unusable_spans"]]
    assert np.ravel(spans) == pytest.approx([35, 55, 100, 120], abs=1)
    assert found.row("breath_summary")["usable_percent"] == pytest.approx(66.7, abs=2)
    assert found.draw() == 1


def test_a_slow_breath_is_not_a_stall_while_the_sensor_keeps_moving(tmp_path):
    person = Breathing(120)
    person.edges_s[15:] += 4
    found = reported(tmp_path, [signal("belt", person.flow_l_s(50), 50, "velocity")])
    assert "unusable_spans" not in found.tables


def test_no_breaths_is_a_result_with_its_reason(tmp_path):
    found = reported(tmp_path, [signal("belt", np.zeros(3000), 50)])
    row = found.row("breath_summary")
    assert (row["breaths"], found.tables["breaths"]) == (0, [])
    assert row["rate_per_min"].reason in found.warnings
    assert found.draw() == 1


def test_figures_stay_few_however_many_runs(tmp_path):
    for i in range(5):
        write_archive(tmp_path / f"{i}.h5", [signal("belt", VOLUME, 50)], subject_id=f"S{i}")
    assert Reported(tmp_path, analyses=["breaths"]).draw() == 1


def test_long_rows_read_like_a_list():
    rows = LongRows()
    rows.add({"run": 1}, {"x": np.array([1.0, np.nan])}, {"x": "lost"})
    rows.add({"run": 2}, {"x": np.array([3.0])})
    plain = [{"run": 1, "x": 1.0}, {"run": 1, "x": Missing("lost")}, {"run": 2, "x": 3.0}]
    assert (list(rows), len(rows), rows[-1], rows[1:9]) == (plain, 3, plain[-1], plain[1:])


def test_a_capnogram_gives_a_rate_in_a_report_and_in_the_window_but_no_litres(tmp_path):
    info, co2 = gas = signal("nose", 5.0 * (np.gradient(VOLUME) < 0), 50, "co2", "%")
    mouth, nose = reported(tmp_path, [PERSON.spirometer(), gas]).tables["breath_summary"]
    assert nose["rate_per_min"] == pytest.approx(mouth["rate_per_min"], abs=0.2)
    assert isinstance(nose["ventilation_l_per_min"], Missing)
    live = LiveChannel(info)
    live.add(LiveSamples(info, 0.0, co2.astype(np.float32)))
    live.analyse(120.0)
    assert live.rate_per_min == pytest.approx(mouth["rate_per_min"], abs=1.5)


def test_a_hold_on_a_belt_is_usable_and_an_accelerometer_is_left_alone(tmp_path):
    depths = np.where((np.arange(len(PERSON.depths_l)) // 10) == 1, 0, PERSON.depths_l)
    belt = PERSON.volume_l(50, depths=depths) + np.random.default_rng(0).normal(0, 0.002, 6000)
    found = reported(tmp_path, [signal("belt", belt, 50), signal("z", VOLUME, 50, "acceleration")])
    (row,) = found.tables["breath_summary"]
    assert (row["channel"], row["usable_percent"]) == ("belt", 100)
    peaks_s = np.array([each["peak_s"] for each in found.rows("breaths")])
    assert np.histogram(peaks_s, PERSON.edges_s[[1, 10, 20]])[0].tolist() == [9, 0]


@pytest.mark.parametrize(("size", "count"), [(0.02, 0), (0.2, 72)], ids=["heartbeat", "panting"])
def test_a_step_that_is_all_one_hold_is_judged_by_the_depth_in_the_others(tmp_path, size, count):
    fast = -size * np.cos(2 * np.pi * 1.2 * np.arange(4500) / 50)
    info, samples = belt = signal("belt", np.r_[VOLUME, fast], 50)
    found = reported(tmp_path, [belt], step(1, "sit", 0, 120), step(2, "hold", 120, 180))
    assert len(found.rows("breaths", step_number=2)) == count
    live = LiveChannel(info)
    for start_s in range(0, 210, 10):
        live.add(LiveSamples(info, start_s, samples[50 * start_s :][:500].astype(np.float32)))
        live.analyse(start_s + 10)
    assert (live.rate_per_min or 0) == pytest.approx(count, abs=1)
