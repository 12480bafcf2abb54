"""Counts, times and sizes on breathing whose truth is known."""

import tracemalloc

import numpy as np
import pytest

from benchmarks.breath_accuracy import generator_voltage
from respbench.analysis import detect_breaths
from tests.analysis.breath_signals import assert_found, breathing, noise, steady


def whole(breaths):
    assert breaths.whole.any()
    return breaths.select(breaths.whole)


@pytest.mark.parametrize("kind", ["effort", "volume", "velocity", "flow"])
@pytest.mark.parametrize("rate_hz", [10, 49.7, 1000])
@pytest.mark.parametrize("per_min", [4, 14, 31, 60])
def test_times_and_sizes_at_any_pace_and_sampling_rate(per_min, rate_hz, kind):
    truth = steady(per_min, rate_hz=rate_hz)
    signal = truth.flow + 0.3 if kind in ("velocity", "flow") else truth.volume
    found = detect_breaths(signal, rate_hz, kind)
    assert_found(found, truth.peak_s)
    assert (found.reason, found.unusable) == (None, ())
    period_s, inner = 60 / per_min, whole(found)
    assert len(inner) == len(found) - 2
    assert inner.peak_s == pytest.approx(truth.peak_s[1:-1], abs=0.02 * period_s + 0.01)
    assert inner.inspiratory_s == pytest.approx(0.4 * period_s, abs=0.03 * period_s + 0.02)
    assert inner.expiratory_s == pytest.approx(0.6 * period_s, abs=0.03 * period_s + 0.02)
    tolerance = 0.06 if rate_hz == 10 and per_min > 30 else 0.01  # ten samples miss the very top
    assert inner.amplitude == pytest.approx(1, abs=tolerance)
    assert inner.exhaled == pytest.approx(1, abs=tolerance)


def test_peaks_are_timed_below_the_sample_step():
    time_s = np.arange(600) / 10
    found = detect_breaths(-np.cos(2 * np.pi * time_s / 3.77), 10)
    assert found.peak_s == pytest.approx(3.77 * (np.arange(16) + 0.5), abs=0.01)


def test_fast_float32_input_is_not_copied():
    signal = np.repeat(steady(15, 60, rate_hz=1000).volume.astype(np.float32), 50)
    detect_breaths(signal[::50], 1000)  # loads SciPy's modules
    tracemalloc.start()
    found = detect_breaths(signal[:, None], 50_000)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(found) == 15
    assert peak_bytes < signal.nbytes / 10


@pytest.mark.parametrize("corners", [[0, 0.5, 0.5, 1], [0, 0.01, 0.5, 0.51], [0, 0.2, 0.3, 0.6]])
def test_filters_neither_shrink_nor_swell_a_shape_with_corners(corners):
    signal = np.interp(np.arange(3000) / 25 / 4.8 % 1, corners, [0, 7, 7, 0])
    found = detect_breaths(signal, 25)
    assert len(found) == 25
    assert whole(found).amplitude == pytest.approx(7, rel=0.01)


def test_a_rest_belongs_to_the_expiration_before_it():
    truth = steady(10, inspiring=0.25, resting=0.4)
    inner = whole(detect_breaths(truth.volume + noise(0.01, truth.volume), 50))
    assert inner.inspiratory_s == pytest.approx(1.5, abs=0.2)
    assert inner.expiratory_s[:-1] == pytest.approx(4.5, abs=0.2)


def test_noise_does_not_swell_the_amplitude():
    truth = steady(12, 300)
    found = detect_breaths(truth.volume + noise(0.2, truth.volume), 50)
    assert_found(found, truth.peak_s)
    assert whole(found).amplitude.mean() == pytest.approx(1, abs=0.04)


def test_a_drifting_offset_of_flow_does_not_build_up():
    truth = steady(12, 600)
    found = detect_breaths(truth.flow + 0.5 + truth.time_s / 1000, 50, "flow")
    assert_found(found, truth.peak_s)
    assert whole(found).amplitude == pytest.approx(1, abs=0.04)


def test_breaths_cut_by_the_ends_count_but_are_not_whole():
    truth = steady(12, 60)
    found = detect_breaths(truth.volume[50:-75], 50)
    assert_found(found, truth.peak_s - 1)
    assert found.whole.tolist() == [False] + [True] * 10 + [False]


@pytest.mark.parametrize("paces", [(10, 20, 40), (4, 60, 4), (40, 10, 40)])
def test_abrupt_changes_of_pace(paces):
    truth = breathing(np.repeat(60 / np.array(paces), paces))
    assert_found(detect_breaths(truth.volume + noise(0.02, truth.volume), 50), truth.peak_s)


def test_shallow_and_deep_breaths_are_each_given_their_own_size():
    depths = np.repeat([1, 2.5, 0.5, 1, 2.5, 0.5, 2.5, 1], 6)
    truth = breathing([4] * len(depths), depths)
    found = detect_breaths(truth.flow, 50, "flow")
    assert_found(found, truth.peak_s)
    assert found.amplitude == pytest.approx(depths, rel=0.02)


@pytest.mark.parametrize("per_min", [6, 15, 30])
def test_irregular_breathing(per_min):
    spread = np.exp(np.random.default_rng(per_min).normal(size=(2, 60)) * [[0.2], [0.3]])
    truth = breathing(60 / per_min * spread[0], spread[1])
    assert_found(detect_breaths(truth.volume + noise(0.02, truth.volume), 50), truth.peak_s)


@pytest.mark.parametrize("kind", ["effort", "velocity"])
@pytest.mark.parametrize(
    ("per_min", "steps_hz"), [(14, [2.03]), (15, [2.0, 4.0]), (40, [1.525, 3.05])]
)
def test_footsteps_three_times_as_large_as_the_breathing(per_min, steps_hz, kind):
    truth = steady(per_min)
    chest = truth.volume + sum(1.5 * np.sin(2 * np.pi * hz * truth.time_s) for hz in steps_hz)
    found = detect_breaths(chest if kind == "effort" else np.gradient(chest, 1 / 50), 50, kind)
    assert_found(found, truth.peak_s)
    assert np.median(found.amplitude) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("duration_s", [30, 120])
@pytest.mark.parametrize("per_min", [6, 12, 30])
def test_stick_slip_bursts(per_min, duration_s):
    truth = steady(per_min, duration_s, rate_hz=250, inspiring=0.5)
    found = detect_breaths(generator_voltage(truth.volume, 250, 1 / 40), 250, "velocity")
    assert_found(found, truth.peak_s)
    # At each end the rotor stops up to one and a half slips short of the chest.
    assert whole(found).amplitude == pytest.approx(1 - 1.5 / 40, abs=1.5 / 40 + 0.015)


@pytest.mark.parametrize("per_min", [6, 12, 30])
def test_a_generator_that_slips_once_each_way(per_min):
    period = 6000 // per_min
    voltage = 0.2 + noise(0.02, range(6000))
    voltage[period // 4 :: period] += 100
    voltage[3 * period // 4 :: period] -= 100
    found = detect_breaths(voltage, 100, "velocity")
    assert_found(found, (np.arange(per_min) + 0.5) * period / 100)
    assert whole(found).amplitude == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("rest_s", [5, 30, 90])
def test_a_mechanical_chest_that_rests_between_steps(rest_s):
    steps = [(6, 10), (30, 10), (12, 30), (12, 4)]
    periods_s = np.concatenate([[60 / per_min] * per_min + [rest_s] for per_min, _ in steps])
    depths = np.concatenate([[depth] * per_min + [0] for per_min, depth in steps])
    truth = breathing(periods_s, depths, rate_hz=125, inspiring=0.5)
    found = detect_breaths(generator_voltage(truth.volume, 125, 0.3), 125, "velocity")
    assert_found(found, truth.peak_s)


def test_shifted_moves_every_time_and_select_keeps_the_spans():
    signal = steady(12).volume
    signal[2000:2500] = np.nan
    found = detect_breaths(signal, 50)
    later = found.shifted(100).select(found.peak_s > 60)
    assert later.peak_s == pytest.approx(162 + 5 * np.arange(12), abs=0.1)
    assert later.inspiratory_s == pytest.approx(2, abs=0.1)
    assert [(span.start_s, span.stop_s) for span in later.unusable] == [(140, 150)]
    assert len(found.select([])) == 0


@pytest.mark.parametrize(
    ("period_s", "ripple", "count"), [(2, 0, 26), (4, 0, 26), (4, 0.1, 26), (2, 0.1, 25)]
)
def test_rhythm_settles_a_shallow_swing_only_where_ripple_makes_it_doubtful(
    period_s, ripple, count
):
    truth = breathing([4] * 12 + [period_s] * 2 + [4] * 12, [1] * 13 + [0.3] + [1] * 12)
    signal = truth.volume + ripple * np.sin(2 * np.pi * 1.4 * truth.time_s)
    assert len(detect_breaths(signal, 50)) == count
