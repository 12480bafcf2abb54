"""The detector on real recordings."""

import numpy as np
import pytest

from benchmarks.breath_accuracy import (
    as_generator,
    belts_apart_per_min,
    pooled,
    refused_percent,
    score,
    tallies,
    unanswered_percent,
)
from benchmarks.breath_recordings import RATE_HZ, labelled_sets, workouts
from respbench.analysis import detect_breaths
from respbench.analysis.rates import window_rates


@pytest.fixture(scope="module")
def sets(shared):
    return labelled_sets(shared / "recordings")


@pytest.fixture
def records(sets):
    return sets["bidmc"]


@pytest.mark.parametrize(
    ("name", "f1", "worst_f1", "rate_mae"),
    [
        ("bidmc", 0.993, 0.93, 0.22),
        ("moving_belts", 0.993, 0.90, 0.28),
        ("stretch_band", 0.98, 0.85, 1),
        ("speech", 0.97, 0.97, 1),
        ("capnograms", 0.99, 0.93, 0.15),
    ],
)
def test_agreement_with_the_labels(sets, name, f1, worst_f1, rate_mae):
    result = pooled(tallies(sets[name]))
    assert result.f1 >= f1
    assert result.worst_f1 >= worst_f1
    assert result.rate_mae_per_min <= rate_mae


def test_the_rate_from_a_worn_accelerometer(sets):
    assert pooled(tallies(sets["accelerometer"])).rate_mae_per_min <= 0.6


def test_two_belts_in_hard_exercise_are_usable_and_agree(shared):
    both = list(workouts(shared / "recordings").values())
    assert [belts_apart_per_min(belts) < 1 for belts in both] == [True, True]
    assert max(refused_percent(belt) for belts in both for belt in belts) < 5


def test_the_same_records_through_a_stick_slip_generator(records):
    voltages = [as_generator(record, slips_per_breath=8) for record in records]
    assert score(voltages, lambda v: detect_breaths(v, RATE_HZ, "velocity").peak_s).f1 >= 0.985


def test_strap_and_airflow_agree_during_exercise(shared):
    table = np.loadtxt(shared / "recordings/belt_and_flow/exercise.csv", delimiter=",")
    airflow, strap = detect_breaths(table[:, 1], 10, "flow"), detect_breaths(table[:, 2], 10)
    assert (len(airflow), len(strap)) == pytest.approx((273, 273), abs=3)
    assert 0.93 < airflow.amplitude.mean() / 60 < 1.16  # between the raw volumes in and out
    rates = [window_rates(found, len(table) / 10).rate_per_min for found in (airflow, strap)]
    assert np.abs(rates[0] - rates[1]).mean() < 0.5


@pytest.mark.parametrize("sign", [1, -1])
def test_the_resting_pair_whichever_way_it_is_wired(shared, sign):
    folder = shared / "recordings/belt_and_flow"
    airflow = detect_breaths(sign * np.loadtxt(folder / "rest_spirometer.txt"), 100, "flow")
    belts = [
        detect_breaths(sign * x, 50, "velocity") for x in np.loadtxt(folder / "rest_belts.txt").T
    ]
    assert 930 < airflow.amplitude[airflow.whole].mean() < 1040
    for found in (airflow, *belts):
        assert found.whole.sum() in (13, 14)
        assert 60 / np.diff(found.peak_s).mean() == pytest.approx(14.6, abs=0.3)


def test_the_abrupt_start_of_a_forced_blow_is_not_taken_for_a_fault(shared):
    table = np.loadtxt(shared / "recordings/forced_blows/blow_2.csv", delimiter=",", skiprows=1)
    assert detect_breaths(-table[:, 2], 100, "volume").exhaled.max() == pytest.approx(4.97, abs=0.1)


def test_few_windows_go_unanswered_when_given_alone(records):
    assert unanswered_percent(records, "effort") < 4


def test_faint_but_lasting_breathing_is_not_taken_for_noise(records):
    rng = np.random.default_rng(0)

    def detect(signal):
        return detect_breaths(signal + rng.normal(0, 2 * signal.std(), len(signal)), RATE_HZ).peak_s

    assert score(records, detect).f1 >= 0.975
