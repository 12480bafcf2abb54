import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from respbench.analysis import Breaths
from respbench.analysis.alignment import find_alignment, gain_from_spread
from respbench.analysis.pairing import pair_breaths
from respbench.analysis.waveform import TimeSeries, volume_waveform
from tests.support.breathing import Breathing

PERSON = Breathing(120)
REFERENCE = TimeSeries(PERSON.volume_l(50), 50, 0)


def aligned(samples, kind):
    return find_alignment([(volume_waveform(samples, 20, kind), REFERENCE)], kind, 4.0)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("lag_s", [-0.4, 0.0, 0.23, 1.0, 2.0])
def test_sign_and_lag_are_found_even_at_half_a_breath(sign, lag_s):
    found = aligned(sign * PERSON.volume_l(20, lag_s) + 7, "effort")
    assert (found.sign, found.behaves_like) == (sign, "effort")
    assert found.lag_s == pytest.approx(lag_s, abs=0.02)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("declared", ["effort", "velocity"])
@pytest.mark.parametrize("actual", ["effort", "velocity"])
def test_the_kind_that_fits_is_named_with_the_right_sign(sign, declared, actual):
    samples = PERSON.volume_l(20) if actual == "effort" else PERSON.flow_l_s(20)
    found = aligned(sign * samples, declared)
    assert (found.sign, found.behaves_like) == (sign, actual)


def test_noise_does_not_follow_and_silence_has_no_alignment():
    assert not aligned(np.random.default_rng(0).normal(size=2400), "effort").follows
    assert aligned(np.ones(2400), "effort") is None
    assert aligned(np.full(2400, np.nan), "effort") is None


def test_the_ratio_of_spreads_is_the_gain():
    sensor = TimeSeries(PERSON.volume_l(20) / 4 + 3, 20, 0)
    assert gain_from_spread(sensor, REFERENCE) == pytest.approx(4, rel=0.01)


def breaths(peaks_s):
    peaks_s = np.array(peaks_s, float)
    return Breaths(peaks_s - 1.5, peaks_s, peaks_s + 2.5, peaks_s, peaks_s, peaks_s >= 0)


def test_missed_and_extra_breaths_stay_unpaired():
    sensor = breaths([5.1, 6.0, 13.2, 19.0])
    pairs = pair_breaths(breaths([4, 8, 12, 16]), sensor, lag_s=1.0)
    expected = [5.1, np.nan, 13.2, np.nan]
    assert pairs.per_reference_breath(sensor.amplitude) == pytest.approx(expected, nan_ok=True)


@given(*[st.lists(st.floats(0, 60), unique=True).map(sorted)] * 2)
def test_pairs_are_one_to_one_and_close(reference_s, sensor_s):
    reference, sensor = breaths(reference_s), breaths(sensor_s)
    pairs = pair_breaths(reference, sensor)
    assert (np.diff(pairs.sensor) > 0).all()
    assert (abs(reference.peak_s[pairs.reference] - sensor.peak_s[pairs.sensor]) < 1.34).all()
