import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from respbench.analysis import Breaths, detect_breaths
from respbench.analysis.breath_pattern import breath_pattern
from respbench.analysis.breaths import UnusableSpan
from respbench.analysis.matching import found_by_a_metronome, match_breaths
from respbench.analysis.pauses import find_activity, overlaps_s, uncovered
from respbench.analysis.waveform import volume_waveform

RATE_HZ = 25
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def held(at_s, hold_s, period_s=4.0, length_s=120.0):
    """Even breathing that stands still at `at_s`."""
    time_s = np.arange(round(length_s * RATE_HZ)) / RATE_HZ
    moving_s = time_s - np.clip(time_s - at_s, 0, hold_s)
    return (1 - np.cos(2 * np.pi * moving_s / period_s)) / 2


def activity(samples, kind="effort", sd=0.01):
    samples = samples + np.random.default_rng(0).normal(0, sd, len(samples))
    breaths = detect_breaths(samples, RATE_HZ, kind)
    wave = volume_waveform(samples, RATE_HZ, kind)
    return find_activity(breaths, wave, 0, len(samples) / RATE_HZ, np.median(breaths.amplitude))


@pytest.mark.parametrize("sd", [0, 0.01])
@pytest.mark.parametrize("kind", ["volume", "flow"])
@pytest.mark.parametrize("hold_s", [8, 12, 30])
@pytest.mark.parametrize("at_s", [40, 42], ids=["lungs empty", "lungs full"])
def test_a_hold_of_ten_seconds_or_more_is_a_pause(at_s, hold_s, kind, sd):
    volume = held(at_s, hold_s)
    found = activity(np.gradient(volume) * RATE_HZ if kind == "flow" else volume, kind, sd)
    expected = [at_s, at_s + hold_s] if hold_s >= 10 else []
    assert found.pauses_s.ravel() == pytest.approx(expected, abs=0.7)


def test_slow_breathing_has_no_pause():
    assert not len(activity(held(0, 0, period_s=15, length_s=240), sd=0.02).pauses_s)


def test_missing_samples_are_unknown_and_no_pause():
    volume = held(0, 0)
    volume[1000:1750] = np.nan
    found = activity(volume)
    assert not len(found.pauses_s)
    assert overlaps_s(np.array([[40.0, 70.0]]), found.unknown_s) == pytest.approx(30, abs=0.2)


def test_breaths_in_the_references_pause_are_invented_and_those_in_its_gap_are_not():
    sensor, paused, lost = activity(held(0, 0)), held(40, 20), held(0, 0)
    lost[1000:1500] = np.nan
    found = match_breaths(activity(paused), sensor)
    assert found.invented_s == pytest.approx([42, 46, 50, 54, 58], abs=0.3)
    assert (found.pauses, found.missed_pauses, found.false_pauses) == (1, 1, 0)
    assert not len(match_breaths(activity(lost), sensor).extra_s)
    mirrored = match_breaths(sensor, activity(paused))
    assert (np.count_nonzero(~mirrored.found), mirrored.false_pauses) == (5, 1)
    assert np.count_nonzero(~match_breaths(sensor, activity(lost)).found) >= 5


def test_a_metronome_matches_paced_breathing_and_two_thirds_of_free_breathing():
    random = np.random.default_rng(0)
    paced_s = np.delete(4 * np.arange(200), range(50, 60)) + random.normal(0, 0.1, 190)
    assert found_by_a_metronome(paced_s).all()
    free_s = np.cumsum(random.uniform(2, 6, 3000))
    assert found_by_a_metronome(free_s).mean() == pytest.approx(2 / 3, abs=0.06)


@given(st.lists(st.tuples(st.integers(-5, 25), st.integers(0, 8))))
def test_what_spans_leave_uncovered_is_what_counting_seconds_gives(spans):
    spans_s = np.array([(start, start + length) for start, length in spans], float).reshape(-1, 2)
    free = [not any(a <= t < b for a, b in spans_s) for t in range(20)]
    seconds = np.c_[np.arange(20.0), np.arange(1.0, 21)]
    assert overlaps_s(seconds, uncovered(spans_s, 0, 20)) == pytest.approx(np.array(free, float))


def test_the_pattern_follows_its_definitions_and_skips_an_unusable_span():
    peak_s = np.array([1.0, 4, 9, 13, 60, 64])
    ones = np.ones(6)
    spans = (UnusableSpan(20, 50, "lost"),)
    breaths = Breaths(peak_s - 1, peak_s, peak_s + 1, ones, ones, ones > 0, spans)
    sd_s = np.std([3, 5, 4, 4], ddof=1)
    share = 100 * np.mean([1 / 3, 1 / 5, 1 / 4, 1 / 4])
    assert breath_pattern([breaths]) == pytest.approx((15, share, sd_s, 25 * sd_s, 2.5**0.5))
    assert np.isnan(breath_pattern([breaths.select([])])).all()
