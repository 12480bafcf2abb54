import subprocess
import sys

import numpy as np
import pytest
import scipy

from respbench.analysis.forests import binomial_estimate
from respbench.analysis.posture_windows import Spell, cut_windows, split_in_time
from respbench.api.building import build_report
from respbench.reports.model import Missing
from tests.support.archives import signal, step, write_archive
from tests.support.benches import analyse, column, draw_all, rows
from tests.support.commands import write
from tests.support.studies import clean_report

pytest.importorskip("sklearn")
pytest.importorskip("pywt")

POSTURES = ("standing", "supine", "left", "right")
LENGTH_S = 200


def subject(folder, name, levels=(0, 1, 2, 3), seed=0, lost=slice(0)):
    """Only the chest tells the posture, by its level; the abdomen is the same in all."""
    random, count = np.random.default_rng(seed), 10 * LENGTH_S
    breathing = 0.2 * np.sin(np.cumsum(random.normal(0.12, 0.03, (2, 4 * count)), axis=1))
    chest, abdomen = breathing + random.normal(0, 0.005, breathing.shape)
    chest += np.repeat(levels, count)
    chest[lost] = np.nan
    steps = [
        step(i + 1, "lie", i * LENGTH_S, (i + 1) * LENGTH_S, posture=posture)
        for i, posture in enumerate(POSTURES)
    ]
    path = folder / f"{name}-{seed}.h5"
    signals = [signal("chest", chest, 10), signal("abdomen", abdomen, 10)]
    protocol = "report: [{analysis: posture, trees: 8, stride: 4 s}]"
    write_archive(path, signals, steps, protocol=protocol, subject_id=name)
    return path


def accuracies(report, table="posture_summary"):
    return {(r["channel"], r["classifier"]): r["accuracy_percent"] for r in rows(report, table)}


def test_the_planted_sensor_is_found_and_the_controls_score_at_chance(tmp_path):
    report = analyse("posture", subject(tmp_path, "S1", lost=slice(500, 540)))
    found = accuracies(report)
    assert found["chest", "individual"] == 100
    assert found["abdomen", "individual"] == pytest.approx(25, abs=20)
    shuffled = [found[name, "shuffled"] for name in ("chest", "abdomen", "both")]
    assert np.mean(shuffled) == pytest.approx(25, abs=10)
    assert "other subjects" in found["both", "generic"].reason
    assert column(report, "posture_summary", "accuracy_low_percent")[0] < 85  # 16 or so trials
    shares = rows(report, "posture_importance")
    assert sum(r["importance_percent"] for r in shares if r["channel"] == "chest") > 90
    assert column(report, "posture_windows", "dropped_windows")[0] in (3, 4)
    assert report.warnings == [] and len(draw_all(report)) == 3


def test_a_generic_forest_never_sees_its_own_subject(tmp_path):
    """S1, seen twice, is the others' mirror image, so only a leak could classify them."""
    paths = [subject(tmp_path, "S1", (3, 2, 1, 0), seed) for seed in (0, 1)]
    report = analyse("posture", *paths, subject(tmp_path, "S2", seed=2))
    each = [r for r in rows(report, "posture_accuracy") if r["channel"] == "chest"]
    for classifier, expected in {"individual": 100, "generic": 0, "weighted": 100}.items():
        assert [r["accuracy_percent"] for r in each if r["classifier"] == classifier] == [
            expected
        ] * 3
    assert column(report, "posture_summary", "subjects")[0] == 2
    assert column(report, "posture_summary", "accuracy_low_percent")[0] < 100
    assert draw_all(report)


def test_alike_subjects_teach_each_other_and_the_published_split_is_labelled(tmp_path):
    paths = [subject(tmp_path, f"S{n}", seed=n) for n in (1, 2)]
    report = analyse("posture", *paths, method="published")
    assert accuracies(report)["chest", "generic"] == 100
    assert "leak" in report.warnings[0] and "leaks" in report.sections[0].title
    assert column(report, "posture_windows", "training_windows") == [4 * 38] * 2


@pytest.mark.parametrize(("gap_s", "clear_s"), [(30, 30), (0, 0), (None, -8)])
def test_the_gap_between_training_and_test(gap_s, clear_s):
    """Each sample is its own time, so the features show which samples a window holds."""
    clock = np.arange(3000.0)[None] / 10
    windows = cut_windows([Spell("left", clock), Spell("right", clock)], 100, 20)
    training, test = split_in_time(windows, 0.8, gap_s)
    times_s = windows.features[:, 0, windows.families == "samples"]
    assert times_s[test].min() - times_s[training].max() == pytest.approx(clear_s + 0.1, abs=1e-3)
    assert test.mean() == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize("right", [0, 7, 20])
def test_the_binomial_interval_is_scipys(right):
    exact = scipy.stats.binomtest(right, 20).proportion_ci()
    assert binomial_estimate(5 * right, 20)[1:] == pytest.approx(100 * np.array(exact), abs=1e-6)


def test_a_missing_extra_gives_its_install_line(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pywt", None)
    report = build_report([subject(tmp_path, "S1")], analyses=["posture"])
    assert 'pip install ".[posture]"' in report.faults[0]


def test_check_does_not_import_the_extra():
    blocked = "import sys; sys.modules.update(sklearn=None, pywt=None)"
    code = f"{blocked}; from respbench.cli.main import main; main()"
    command = [sys.executable, "-c", code, "check", "posture-study", "--rig", "simulated"]
    assert subprocess.run(command, capture_output=True, check=False).returncode == 0


def test_the_shipped_protocol(shipped, tmp_path):
    entries = "{analysis: posture, trees: 12}, {analysis: breaths, enabled: no}"
    small = write(tmp_path / "small.yaml", f"report: [{entries}]")
    found = accuracies(clean_report(shipped("posture-study"), protocol=small))
    assert found["both", "individual"] > 60 > 40 > found["both", "shuffled"]
    assert isinstance(found["both", "weighted"], Missing)
