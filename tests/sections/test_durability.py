import numpy as np
import pytest

from respbench.api.building import build_report
from respbench.archive.records import Event
from respbench.dataset.signals import CorrectedSignal
from respbench.sections.common.stimulus import BLOCK_SAMPLES
from tests.support.archives import step
from tests.support.benches import rows
from tests.support.stretchers import (
    analysed,
    cells,
    logged,
    noise,
    recorded,
    through,
    times,
    triangles,
)

CHANGES = "amplitude_change_percent", "baseline_change_percent"
X = triangles(200, 2)
WORN = times(400) >= 200


def main_row(folder, *log, **more):
    (row,) = rows(analysed(folder, "durability", *log, **more), "durability")
    return row


@pytest.mark.parametrize("sign", [1, -1])
def test_the_baseline_is_the_signal_at_rest_whichever_way_it_swings(tmp_path, sign):
    y = 500 + 10 * WORN + sign * 10 * X * (1 - 0.2 * WORN) + noise(X, 0.3)
    row = main_row(tmp_path, X, y, draw=True)
    assert cells(row, "cycles", *CHANGES) == pytest.approx([200, -20, 10], abs=0.5)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_stages_clock_is_not_wear(tmp_path, sign):
    y = 500 + 10 * WORN + sign * 50 * (1 - np.cos(np.pi * 1.002 * times(400)))
    steps = [step(1, "a", 0, 400, displacement=(10, "mm"), breathing_rate=(30, "/min"))]
    row = main_row(tmp_path, None, y, steps, events=[Event(0, 0, "motion", "")])
    assert cells(row, *CHANGES) == pytest.approx([0, 10], abs=0.5)


def test_a_sensor_that_fails_is_not_judged_on_its_last_good_cycles(tmp_path):
    row = main_row(tmp_path, X, np.where(WORN, np.nan, X), draw=True)
    assert "may have failed" in row[CHANGES[0]].reason
    assert main_row(tmp_path, X, np.where(WORN, 0, X))[CHANGES[0]] == -100


def test_a_slipping_clamp_is_the_rigs_fault(tmp_path):
    x = X * (1 - 0.05 * WORN)
    assert "travel changed by -5%" in analysed(tmp_path, "durability", x, x).warnings[0]


def test_cycles_of_another_travel_are_not_compared(tmp_path):
    x = np.r_[triangles(3, 2, 4), X[:4000]]
    report = analysed(tmp_path, "durability", x, x)
    assert rows(report, "durability")[0][CHANGES[0]] == pytest.approx(0, abs=1e-6)
    assert "only the 20 of the commonest" in report.warnings[0]


def test_real_nylon_drifts(shared, tmp_path):
    x, y, _ = recorded(shared, "nylon_many_cycles")
    first, last = (y[at : at + 1000] for at in (667, len(y) - 1667))
    expected = np.array([np.ptp(last) - np.ptp(first), last.min() - first.min()]) / np.ptp(first)
    assert cells(main_row(tmp_path, x, y), *CHANGES) == pytest.approx(100 * expected, abs=2)


def test_the_samples_are_read_a_block_at_a_time(tmp_path, monkeypatch):
    read, sizes = CorrectedSignal.raw, []

    def watched(signal, start, stop):
        sizes.append(stop - start)
        return read(signal, start, stop)

    monkeypatch.setattr(CorrectedSignal, "raw", watched)
    x = triangles(40, 100)
    assert main_row(tmp_path, x, x)["cycles"] == 40
    assert 0 < max(sizes) <= BLOCK_SAMPLES < len(x) / 3


def test_starting_from_rest_is_not_wear_and_nothing_breathes(tmp_path):
    path = logged(tmp_path, "durability", X[:1600], through(X[:1600], [1], [0.1, 1]))
    report = build_report([path])
    assert cells(rows(report, "durability")[0], *CHANGES) == pytest.approx([0, 0], abs=0.3)
    assert "Breaths" not in [section.title for section in report.sections]
