"""Slow, fast, uneven or interrupted breathing, and the kinds co2 and acceleration."""

import numpy as np
import pytest

from respbench.analysis import detect_breaths
from respbench.analysis.waveform import volume_waveform
from tests.analysis.breath_signals import assert_found, breathing, noise, steady

pytestmark = pytest.mark.filterwarnings("error")
both_kinds = pytest.mark.parametrize("kind", ["effort", "flow"])


def seen(truth, kind="effort", rate_hz=50):
    signal = truth.flow if kind == "flow" else truth.volume
    return detect_breaths(signal + noise(0.01, signal), rate_hz, kind)


@both_kinds
@pytest.mark.parametrize("rate_hz", [10, 50])
@pytest.mark.parametrize("per_min", [3, 70, 120])
def test_the_ends_of_the_range(per_min, rate_hz, kind):
    truth = steady(per_min, rate_hz=rate_hz, inspiring=0.5)
    found = seen(truth, kind, rate_hz)
    assert found.peak_s == pytest.approx(truth.peak_s, abs=6 / per_min)


@pytest.mark.parametrize("sway_s", [8, 12])
@pytest.mark.parametrize("per_min", [65, 90, 120])
def test_panting_is_not_read_as_the_sway_beneath_it(per_min, sway_s):
    truth = steady(per_min, 60)
    sway = 0.15 * np.sin(2 * np.pi * truth.time_s / sway_s)
    assert len(detect_breaths(truth.volume + sway, 50)) == per_min


def test_a_bout_of_panting_in_quiet_breathing():
    truth = breathing([4] * 15 + [0.6] * 75 + [4] * 15, [1] * 15 + [0.5] * 75 + [1] * 15)
    peak_s = seen(truth).peak_s
    assert np.histogram(peak_s, [0, 60, 66, 102, 105, 165])[0][::2].tolist() == [15, 60, 15]


@both_kinds
@pytest.mark.parametrize("period_s", [1, 3, 6])
def test_inspirations_of_a_quarter_of_a_second(period_s, kind):
    truth = breathing([period_s] * 20, inspiring=0.25 / period_s)
    found = seen(truth, kind)
    assert_found(found, truth.peak_s)
    assert found.inspiratory_s[found.whole].mean() == pytest.approx(0.25, abs=0.15)


@pytest.mark.parametrize("hiss", [0.01, 0.05])
@pytest.mark.parametrize("per_min", [3, 6])
def test_brief_breaths_between_long_rests(per_min, hiss):
    truth = steady(per_min, 240, inspiring=per_min / 50, resting=1 - per_min / 20)
    assert_found(detect_breaths(truth.volume + noise(hiss, truth.volume), 50), truth.peak_s)


@both_kinds
@pytest.mark.parametrize("per_min", [6, 15, 45, 120])
def test_twenty_seconds_are_enough(per_min, kind):
    truth = steady(per_min, 20)
    assert_found(seen(truth, kind), truth.peak_s)


@both_kinds
@pytest.mark.parametrize(("tidal", "times"), [(6, 1), (3, 3), (1, 5)])
def test_quiet_breaths_around_a_vital_capacity(tidal, times, kind):
    periods_s, depths = ([3.2] * tidal + [10]) * times, ([0.5] * tidal + [3.5]) * times
    truth = breathing(periods_s + [3.2] * 3, depths + [0.5] * 3)
    assert_found(seen(truth, kind), truth.peak_s)


@both_kinds
@pytest.mark.parametrize("seed", range(3))
def test_breaths_with_no_rhythm_at_all(seed, kind):
    rng = np.random.default_rng(seed)
    truth = breathing(rng.uniform(1.5, 9, 60), rng.uniform(0.3, 1.5, 60))
    assert_found(seen(truth, kind), truth.peak_s)


@pytest.mark.parametrize("per_min", [8, 15, 30])
@pytest.mark.parametrize(("before", "after"), [(12, 12), (0, 15), (15, 0)])
@pytest.mark.parametrize("hold_s", [12, 30, 80])
def test_a_pause_on_a_belt_is_usable_and_empty(hold_s, before, after, per_min):
    periods_s = [60 / per_min] * before + [hold_s] + [60 / per_min] * after
    truth = breathing(periods_s, [1] * before + [0] + [1] * after)
    beat = 2 * np.pi * 1.05 * truth.time_s
    rest = 0.04 * (np.sin(beat) + 0.4 * np.sin(2 * beat)) + 0.05 * np.sin(truth.time_s / 9)
    found = detect_breaths(truth.volume + rest + noise(0.01, rest), 50)
    assert_found(found, truth.peak_s)
    assert found.unusable == ()


@pytest.mark.parametrize("hiss", [0.002, 0.02])
@pytest.mark.parametrize(("taken", "of"), [(2, 8), (1, 8), (3, 16)])
def test_pauses_that_fill_most_of_the_time(taken, of, hiss):
    truth = breathing([3.75] * 80, 0.6 * (np.arange(80) % of < taken))
    assert_found(detect_breaths(truth.volume + noise(hiss, truth.volume), 50), truth.peak_s)


@both_kinds
def test_a_pause_that_reads_exactly_constant_is_still_a_pause(kind):
    truth = breathing([4] * 10 + [30] + [4] * 10, [1] * 10 + [0] + [1] * 10)
    found = detect_breaths((truth.flow if kind == "flow" else truth.volume).round(2), 50, kind)
    assert_found(found, truth.peak_s)
    assert found.unusable == ()


def capnogram(truth, lag_s=0.15):
    """Fresh air except while breathing out, seen through an analyser's lag."""
    lag = np.exp(-np.arange(50) / 50 / lag_s)
    return np.convolve(5.0 * (truth.flow < -1e-9), lag / lag.sum())[: len(truth.flow)]


@pytest.mark.parametrize("per_min", [4, 15, 60])
def test_a_capnogram_is_timed_at_the_foot_of_its_rise(per_min):
    truth = steady(per_min)
    found = detect_breaths(capnogram(truth) + noise(0.03, truth.flow), 50, "co2")
    assert found.peak_s[-per_min:] == pytest.approx(truth.peak_s[-per_min:], abs=0.2)
    assert len(found) == len(truth.peak_s)
    assert np.median(found.amplitude) == pytest.approx(5, rel=0.1)


@pytest.mark.parametrize("hold_s", [15, 60])
def test_a_capnogram_rests_low_in_a_pause(hold_s):
    truth = breathing([4] * 12 + [hold_s] + [4] * 12, [1] * 12 + [0] + [1] * 12)
    found = detect_breaths(capnogram(truth) + noise(0.03, truth.flow), 50, "co2")
    assert_found(found, truth.peak_s)
    assert found.onset_s[12] - found.end_s[11] == pytest.approx(hold_s, abs=1)
    assert found.unusable == ()


def test_the_waveform_of_a_capnogram_is_high_when_the_lungs_are_full():
    assert volume_waveform([0, 5, 0], 10, "co2").samples.tolist() == [0, -5, 0]


def test_an_accelerometer_gives_breaths_from_three_axes_or_one():
    truth = steady(14, resting=0.2, inspiring=0.3)
    still = np.random.default_rng(0).normal([0, 0.6, 0.8], 0.004, (len(truth.volume), 3))
    axes = still + np.outer(truth.volume, [0.01, -0.016, 0.012])
    assert_found(detect_breaths(axes, 50, "acceleration"), truth.peak_s)
    assert_found(detect_breaths(axes[:, 2], 50, "acceleration"), truth.peak_s)
    assert len(detect_breaths(still, 50, "acceleration")) == 0
    with pytest.raises(ValueError, match="one to a column"):
        detect_breaths(axes.T, 50, "acceleration")
