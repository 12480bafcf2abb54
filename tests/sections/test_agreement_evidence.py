"""Sensors that know nothing must not pass, and edits must reach what is reported."""

import numpy as np
import pytest
import scipy
import yaml

from respbench.analysis.agreement import error_advantage, least_percent_error_answer, mean_estimate
from respbench.reports.model import Missing
from tests.sections.test_agreement_detection import (
    FREE,
    PEAKS_S,
    PERSON,
    RATE_HZ,
    VOLUME,
    breathing,
    judged,
    noisy,
    without,
)
from tests.support.archives import signal, step, write_archive
from tests.support.breathing import Reported

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def reported(folder, channels, edits=(), **options):
    signals = [
        signal(name, noisy(samples, seed=i), RATE_HZ, kind, "L")
        for i, (name, (samples, kind)) in enumerate(channels.items())
    ]
    write_archive(folder / "run.h5", signals)
    entries = [{"channel": c, key: f"{at_s:.2f} s", "reason": "seen"} for c, key, at_s in edits]
    (folder / "run.corrections.yaml").write_text(yaml.safe_dump({"corrections": entries}))
    return Reported(folder / "run.h5", **options)


def test_a_tenth_of_a_very_uneven_error_is_no_chance():
    guess = np.repeat([110, 20, 180, 60, 160, 10, 130], 4)
    lead = error_advantage(guess, np.tile([4, 14, 9, 12], 7), np.zeros(28))
    assert 0 < lead.low < lead.value == pytest.approx(guess.mean() - 9.75)


@pytest.mark.parametrize(("subjects", "breaths"), [(1, 27), (1, 100), (8, 30)])
def test_errors_that_are_alike_seldom_show_an_advantage(subjects, breaths):
    noise = np.random.default_rng(0).normal(size=(1000, 2, subjects, breaths))
    errors = np.exp(0.7 * scipy.signal.lfilter([1], [1, -0.6], noise)).reshape(1000, 2, -1)
    who = np.repeat(np.arange(subjects), breaths)
    shown = sum(error_advantage(*pair, who).low > 0 for pair in errors)
    by_student = sum(mean_estimate(a - b, who).low > 0 for a, b in errors)
    assert shown <= min(by_student + 3, 35)  # 25 are expected, give or take 5


def test_no_fixed_answer_has_a_smaller_percent_error():
    volumes = np.random.default_rng(0).lognormal(6, 0.6, 41)
    errors = np.abs(volumes[:, None] / volumes - 1).mean(axis=1)
    assert least_percent_error_answer(volumes) == volumes[errors.argmin()]


def test_a_sensor_blind_to_depth_does_not_pass_by_losing_gain(tmp_path):
    periods_s, depths = np.tile(FREE, 2), np.tile([0.35, 0.9, 2.2, 0.9], 40)
    belt, mouth = breathing(periods_s, np.linspace(1, 0.6, 160)), breathing(periods_s, depths)
    limits = {"max_volume_mae": "80 %"}
    found = judged(tmp_path, belt, mouth, models="proportional", limits=limits)
    assert found.row("volume_errors")["advantage_low_percent"] > 0
    assert (found.report.verdict, "not the best fixed" in found.warnings) == ("incomplete", True)


def test_an_even_beat_does_not_pass_because_the_calibration_was_slower(tmp_path):
    periods_s = np.r_[np.full(6, 5.0), np.random.default_rng(0).uniform(3.2, 3.5, 250)]
    mouth = breathing(periods_s, 0.6)
    belt = np.sin(np.pi * np.arange(len(mouth)) / RATE_HZ / 3.35) ** 2
    found = judged(tmp_path, belt, mouth, training="5 %", limits={"max_rate_mae": "3 /min"})
    assert found.row("rate_agreement")["baseline_mae_per_min"] > 3
    assert found.report.verdict == "incomplete"


def test_one_window_has_no_baseline_and_none_gets_advice(tmp_path):
    found = judged(tmp_path, VOLUME[: 50 * RATE_HZ], VOLUME[: 50 * RATE_HZ])
    assert isinstance(found.row("rate_agreement")["baseline_mae_per_min"], Missing)
    assert "'window'" in judged(tmp_path, VOLUME[: 20 * RATE_HZ], VOLUME[: 20 * RATE_HZ]).warnings


def test_a_headline_says_when_it_speaks_for_part_of_the_recording(tmp_path):
    found = judged(tmp_path, np.where(PERSON.times_s(RATE_HZ) < 210, VOLUME, np.nan))
    assert found.report.sections[0].headlines[0].label == "belt: rate error at 70% coverage"


def test_overlapping_steps_are_pointed_out(tmp_path):
    steps = [step(1, "all", 0, 200), step(2, "late", 100, 300)]
    assert "breaths twice" in judged(tmp_path, VOLUME, steps=steps).warnings


def test_a_long_lag_is_not_taken_out_in_silence(tmp_path):
    warnings = judged(tmp_path, PERSON.volume_l(RATE_HZ, lag_s=2.5)).warnings
    assert ("over 1 s later" in warnings, "behaves like" in warnings) == (True, False)


@pytest.mark.parametrize(("key", "change"), [("remove_breath", -1), ("add_breath", 0)])
def test_an_edit_of_a_reversed_sensor_is_judged_the_right_way_up(tmp_path, key, change):
    channels = {"belt": (-VOLUME, "effort"), "mouth": (VOLUME, "volume")}
    found = reported(tmp_path, channels, [("belt", key, PEAKS_S[40])])
    belt, mouth = (row["breaths"] for row in found.rows("breath_summary"))
    assert (belt - mouth, "changed nothing" in found.warnings) == (change, not change)


def test_the_tables_of_breaths_turn_a_sensor_over_or_say_that_they_do_not(tmp_path):
    volume = breathing(np.random.default_rng(0).uniform(2.5, 6, 60), 0.6)
    co2 = np.roll(np.gradient(volume) < 0, 5).astype(float)
    found = reported(tmp_path, {"belt": (-volume, "effort"), "nose": (co2, "co2")})
    assert found.row("breath_summary", channel="belt")["interval_rmssd_s"] == pytest.approx(
        found.row("pattern_agreement", quantity="interval_rmssd_s")["sensor"]
    )
    assert found.row("sensor_alignment")["sign"] == -1
    (belts := tmp_path / "belts").mkdir()
    found = judged(belts, -VOLUME, kinds=("effort", "effort"), reference="mouth")
    assert "not in the tables of breaths" in found.warnings


@pytest.mark.parametrize(("struck", "missed"), [("a", 0), ("ab", 1)])
def test_the_sum_loses_a_breath_once_neither_site_shows_it(tmp_path, struck, missed):
    late = PERSON.volume_l(RATE_HZ, lag_s=0.8)
    channels = {"a": (late, "effort"), "b": (VOLUME, "effort"), "mouth": (VOLUME, "volume")}
    edits = [(site, "remove_breath", PEAKS_S[40] + 0.8 * (site == "a")) for site in struck]
    row = reported(tmp_path, channels, edits).row("breath_detection", channel="a+b")
    assert (row["missed"], row["unedited_missed"], row["extra"]) == (missed, 0, 0)


@pytest.mark.parametrize("added", ["a", "ab"])
def test_the_sum_gains_an_added_breath_once(tmp_path, added):
    faint = without([40]) + 0.03 * VOLUME
    channels = {"a": (faint, "effort"), "b": (faint, "effort"), "mouth": (VOLUME, "volume")}
    edits = [(site, "add_breath", PEAKS_S[40] + 0.3 * (site == "b")) for site in added]
    row = reported(tmp_path, channels, edits).row("breath_detection", channel="a+b")
    assert (row["missed"], row["unedited_missed"], row["extra"]) == (0, 1, 0)


def test_an_accelerometer_that_is_not_named_says_how_to_name_it(tmp_path):
    channels = dict.fromkeys("xyz", (VOLUME, "acceleration"))
    assert "channels: [x+y+z]" in reported(tmp_path, channels, analyses=["breaths"]).warnings
