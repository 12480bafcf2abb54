"""No invented breaths, and the right count from damaged or oddly stored signals."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.breath_accuracy import coloured_noise
from respbench.analysis import detect_breaths
from tests.analysis.breath_signals import assert_found, breathing, noise, steady

pytestmark = pytest.mark.filterwarnings("error")
both_kinds = pytest.mark.parametrize("kind", ["effort", "velocity"])
KINDS = ["effort", "flow", "co2"]
MINUTE_S = np.arange(60_000) / 1000


def signal_of(truth, kind):
    return truth.volume if kind == "effort" else truth.flow


@both_kinds
@pytest.mark.parametrize(
    ("signal", "word"),
    [
        ([], "short"),
        ([1.0], "short"),
        (np.sin(MINUTE_S[:3000]), "short"),
        (np.zeros(60_000, dtype=np.int16), "flat"),
        (np.full(60_000, 0.1), "flat"),
        (np.full(60_000, np.nan), "missing"),
        (np.full(60_000, np.inf), "missing"),
        (MINUTE_S, "noise"),
        (np.floor(MINUTE_S / 4), "noise"),
        (np.exp(-MINUTE_S / 10), "noise"),
        (np.sin(MINUTE_S / 16) + noise(0.001, MINUTE_S), "noise"),
        (MINUTE_S > 25, "noise"),
        (np.sin(2 * np.pi * 50.2 * MINUTE_S), "noise"),
        (np.sin(2 * np.pi * 2.4 * MINUTE_S) + noise(0.3, MINUTE_S), "noise"),
        (np.sin(2 * np.pi * 3 * MINUTE_S) + noise(0.3, MINUTE_S), "noise"),
    ],
)
def test_nothing_is_found_and_the_reason_is_given(signal, word, kind):
    found = detect_breaths(signal, 1000, kind)
    assert len(found) == 0
    assert word in found.reason
    assert sum(span.stop_s - span.start_s for span in found.unusable) == len(signal) / 1000


@both_kinds
@pytest.mark.parametrize("exponent", [0, 1, 2], ids=["white", "pink", "brown"])
def test_noise_holds_no_breaths(exponent, kind):
    rng = np.random.default_rng(exponent)
    for duration_s in [10, 30, 60, 300] * 4:
        signal = coloured_noise(50 * duration_s, exponent, rng)
        assert len(detect_breaths(signal, 50, kind)) == 0
        assert len(detect_breaths(signal.round().astype(np.int8), 50, kind)) == 0


@both_kinds
@pytest.mark.parametrize("pulse_hz", [0.9, 1.2])
@pytest.mark.parametrize("hold_s", [15, 40, 70, 120])
def test_a_heartbeat_in_a_breath_hold_is_not_breathing(hold_s, pulse_hz, kind):
    truth = breathing([4] * 15 + [hold_s] + [4] * 15, [1] * 15 + [0] + [1] * 15)
    chest = truth.volume + 0.07 * np.sin(2 * np.pi * pulse_hz * truth.time_s)
    signal = chest if kind == "effort" else np.gradient(chest, 1 / 50)
    found = detect_breaths(signal + noise(0.01, signal), 50, kind)
    assert_found(found, truth.peak_s)
    assert found.end_s[14] == pytest.approx(60, abs=2)
    assert found.onset_s[15] == pytest.approx(60 + hold_s, abs=2)
    assert len(found.unusable) == (hold_s > 100)


def test_a_held_inspiration_is_one_breath():
    volume = steady(15).volume
    held = np.insert(volume, 3080, np.ones(1500))
    found = detect_breaths(held + noise(0.01, held), 50)
    assert len(found) == 30
    assert found.peak_s[15] == pytest.approx(61.6, abs=0.5)


@both_kinds
@pytest.mark.parametrize("filler", [np.nan, np.inf])
def test_a_gap_is_marked_and_cuts_the_breaths_beside_it(filler, kind):
    truth = steady(12)
    signal = signal_of(truth, kind)
    signal[(truth.time_s >= 43.6) & (truth.time_s < 71)] = filler
    found = detect_breaths(signal, 50, kind)
    assert_found(found, truth.peak_s[(truth.peak_s < 43.6) | (truth.peak_s > 71)])
    (span,) = found.unusable
    assert (span.start_s, span.stop_s) == pytest.approx((43.6, 71), abs=0.05)
    assert found.peak_s[~found.whole] == pytest.approx([2, 42, 72, 117], abs=0.3)
    assert found.amplitude[found.whole] == pytest.approx(1, abs=0.02)


@both_kinds
def test_scattered_lost_samples_are_bridged(kind):
    truth = steady(12, rate_hz=200)
    signal = signal_of(truth, kind)
    signal[noise(1, signal) > 1.5] = np.nan
    signal[5000:5030] = np.nan
    found = detect_breaths(signal, 200, kind)
    assert_found(found, truth.peak_s)
    assert found.unusable == ()


def test_a_dropout_to_zero_is_marked_flat():
    truth = steady(12)
    signal = np.where((truth.time_s >= 40) & (truth.time_s < 70), 0, 500 + truth.volume)
    found = detect_breaths(signal, 50)
    assert_found(found, truth.peak_s[(truth.peak_s < 40) | (truth.peak_s > 70)])
    (span,) = found.unusable
    assert (span.start_s, span.stop_s) == pytest.approx((40, 70), abs=0.1)
    assert "flat" in span.reason


@pytest.mark.parametrize("size", [0.02, 1, 10])
@pytest.mark.parametrize("exponent", [0, 1, 2])
def test_a_sensor_that_falls_off_gives_no_breaths_until_it_is_back(exponent, size):
    truth = steady(15, 360)
    truth.volume[6000:12_000] = size * coloured_noise(6000, exponent, np.random.default_rng(0))
    found = detect_breaths(truth.volume, 50)
    assert not ((found.peak_s > 123) & (found.peak_s < 237)).any()
    assert len(found) >= 50
    assert 110 < sum(span.stop_s - span.start_s for span in found.unusable) < 170


@pytest.mark.parametrize("per_min", [4, 15, 40])
def test_clipping(per_min):
    truth = steady(per_min, inspiring=0.5)
    found = detect_breaths(truth.volume.clip(0.3, 0.6), 50)
    assert found.peak_s == pytest.approx(truth.peak_s, abs=0.1)
    assert_found(detect_breaths(truth.flow.clip(-0.05, 0.05), 50, "flow"), truth.peak_s)


@pytest.mark.parametrize("per_min", [6, 15, 40])
def test_baseline_steps_and_spikes(per_min):
    truth = steady(per_min)
    signal = truth.volume + 20 * (truth.time_s > 33.3) - 3 * (truth.time_s > 81)
    signal[5100] += 1e9
    found = detect_breaths(signal + noise(0.005, signal), 50)
    assert_found(found, truth.peak_s)
    assert found.amplitude == pytest.approx(1, abs=0.15)  # what moved during a jump is a guess


def test_a_step_in_the_offset_of_a_flow():
    truth = steady(15)
    assert_found(detect_breaths(truth.flow + 5 * (truth.time_s > 50), 50, "flow"), truth.peak_s)


def test_a_wandering_baseline_larger_than_the_breathing():
    truth = steady(15, 300)
    wander = 3 * np.sin(2 * np.pi * 0.02 * truth.time_s)
    assert_found(detect_breaths(truth.volume + wander, 50), truth.peak_s)


@given(st.integers(-100, 100), st.floats(-1e6, 1e6), st.sampled_from(["effort", "flow"]))
def test_scale_and_offset_change_only_the_amplitude(decades, offset, kind):
    signal = signal_of(steady(14, 40), kind)
    plain = detect_breaths(signal, 50, kind)
    scaled = detect_breaths((signal + offset) * 10.0**decades, 50, kind)
    assert scaled.peak_s == pytest.approx(plain.peak_s, abs=1e-3)
    assert scaled.amplitude / 10.0**decades == pytest.approx(plain.amplitude, rel=1e-4)


@pytest.mark.parametrize(
    "stored",
    [
        lambda x: (255 * x).astype(np.uint8),
        lambda x: (65_000 * x - 32_500).astype(np.int16),
        lambda x: (5 * x).round().astype(int),
        lambda x: x.astype(np.float16),
        lambda x: x > 0.5,
        lambda x: x[:, None],
        lambda x: x[None, :],
        lambda x: np.c_[x, x][:, 1],
        lambda x: [None, *x[1:]],
        lambda x: np.ma.masked_greater(np.r_[9999, x[1:]], 2),
    ],
)
def test_however_the_samples_are_stored(stored):
    truth = steady(15, 60, rate_hz=100)
    assert_found(detect_breaths(stored(truth.volume), np.int64(100)), truth.peak_s)


@pytest.mark.parametrize(
    ("signal", "rate_hz", "kind", "words"),
    [
        (MINUTE_S, 1000, "marker", "effort, velocity, flow, volume"),
        (MINUTE_S, 0, "effort", "sampling rate"),
        (MINUTE_S, np.nan, "effort", "sampling rate"),
        (MINUTE_S, "1 kHz", "effort", "sampling rate"),
        (MINUTE_S.reshape(-1, 2), 1000, "effort", "one channel"),
        (["a", "b"], 1000, "effort", "real numbers"),
    ],
)
def test_a_wrong_call_says_what_to_do(signal, rate_hz, kind, words):
    with pytest.raises(ValueError, match=words):
        detect_breaths(signal, rate_hz, kind)


@given(st.integers(0, 2**32), st.sampled_from([0.3, 1, 3.9, 10, 50]), st.sampled_from(KINDS))
def test_any_patchwork_gives_a_consistent_result(seed, rate_hz, kind):
    rng = np.random.default_rng(seed)
    pieces = []
    for _ in range(rng.integers(1, 8)):
        time_s = np.arange(int(rng.uniform(0, 60) * rate_hz)) / rate_hz
        wave, hiss = np.sin(time_s * rng.uniform(0.3, 7)), rng.normal(size=len(time_s))
        choices = [wave, wave + hiss / 3, np.sign(wave), hiss, 0 * wave, np.nan * wave, time_s]
        pieces.append(choices[rng.integers(7)] * 10 ** rng.uniform(-1, 1) + rng.integers(2))
    signal = np.concatenate(pieces)
    found = detect_breaths(signal, rate_hz, kind)
    assert (found.reason is None) == (len(found) > 0)
    times_s = np.c_[found.onset_s, found.peak_s, found.end_s].ravel()
    assert (np.diff(times_s, prepend=0, append=len(signal) / rate_hz) >= 0).all()
    assert (found.amplitude > 0).all()
    bounds_s = np.ravel([(span.start_s, span.stop_s) for span in found.unusable])
    assert (np.diff(bounds_s) >= 0).all()
    assert not (np.searchsorted(bounds_s, found.peak_s) % 2).any()


@pytest.mark.parametrize("per_min", [6, 15])
def test_a_belt_that_slips_over_half_a_second(per_min):
    truth = steady(per_min)
    slipped = np.interp(truth.time_s, [33.3, 33.8, 81, 81.5], [0, 10, 10, 4])
    assert_found(detect_breaths(truth.volume + slipped + noise(0.005, slipped), 50), truth.peak_s)


def test_the_slowest_breathing_as_velocity_under_the_fastest_footsteps():
    truth = steady(4)
    sway = np.gradient(2.5 * np.sin(2 * np.pi * 3 * truth.time_s), 1 / 50)
    assert len(detect_breaths(truth.flow + sway, 50, "velocity")) == len(truth.peak_s)
