import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from respbench.analysis.clock_offset import TOO_SHORT, find_clock_offset
from respbench.analysis.waveform import TimeSeries
from tests.support.breathing import Breathing

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def noisy(samples, sd, seed=0):
    return samples + np.random.default_rng(seed).normal(0, sd, len(samples))


def evenly(path):
    time_s, values = np.loadtxt(path, delimiter=",", skiprows=1).T
    return TimeSeries(np.interp(np.arange(0, time_s[-1], 0.04), time_s, values), 25, 0)


def test_a_real_band_is_aligned_with_its_spirometer_in_every_trial(shared):
    folder = shared / "recordings/stretch_band"
    with (folder / "trials.csv").open(encoding="utf-8") as file:
        trials = list(csv.DictReader(file))
    assert len(trials) == 15
    for trial in trials:
        pair = (evenly(folder / f"{trial['trial']}_{n}.csv.gz") for n in ("spirometer", "band"))
        found = find_clock_offset(*pair)
        assert (found.doubt, found.sign, found.drift) == ("", 1, 0)
        assert found.offset_s == pytest.approx(float(trial["offset_s"]), abs=0.15)


@settings(max_examples=15)
@given(st.integers(0, 99), st.floats(-40, 40), st.sampled_from([1, -1]), st.sampled_from([7, 50]))
def test_any_offset_and_wiring_is_found_across_a_gap(seed, offset_s, sign, rate_hz):
    person = Breathing(120, seed)
    second = sign * noisy(person.volume_l(rate_hz), 0.01) + person.times_s(rate_hz) / 100
    second[50 * rate_hz : 60 * rate_hz] = np.nan
    first = TimeSeries(person.volume_l(25)[500:], 25, 20)
    found = find_clock_offset(first, TimeSeries(second, rate_hz, -offset_s))
    assert (found.doubt, found.sign) == ("", sign)
    assert found.offset_s == pytest.approx(offset_s, abs=0.05)


@pytest.mark.parametrize("drift", [0, 0.001, -0.012])
@pytest.mark.parametrize("swapped", [False, True])
def test_drift_is_found_between_two_real_belts(shared, drift, swapped):
    path = shared / "recordings/workouts/intervals.csv.gz"
    _, ribcage, abdomen = np.loadtxt(path, delimiter=",", skiprows=1).T
    pair = TimeSeries(ribcage, 10, 0), TimeSeries(abdomen[333:], 10 * (1 + drift), 0)
    found = find_clock_offset(*pair[::-1] if swapped else pair)
    assert not found.doubt
    assert bool(found.drift) == bool(drift)
    for own_s in (0, 1200):
        true_s = 33.3 + own_s * (1 + drift)
        asked_s, expected_s = (true_s, own_s) if swapped else (own_s, true_s)
        assert found.on_first_clock(asked_s) == pytest.approx(expected_s, abs=0.2)


@pytest.mark.parametrize("sd", [0, 0.05, 0.5])
def test_a_machines_steady_breathing_is_refused(sd):
    sine = np.sin(np.arange(7000) / 25 * np.pi / 2)
    pair = noisy(sine, sd), noisy(sine[157:], sd, seed=1)
    assert "equally well" in find_clock_offset(*(TimeSeries(v, 25, 0) for v in pair)).doubt


def test_other_peoples_breathing_and_noise_are_refused():
    waves = [Breathing(120, seed).volume_l(10) for seed in range(6)] + [noisy(np.zeros(1200), 1)]
    for i, first in enumerate(waves):
        for second in waves[:i]:
            assert find_clock_offset(TimeSeries(first, 10, 0), TimeSeries(second, 10, 0)).doubt


@pytest.mark.parametrize("samples", [[], [1, 2], [3] * 999, [np.nan] * 999])
def test_a_dead_or_short_signal_is_refused(samples):
    good = TimeSeries(Breathing(60).volume_l(25), 25, 0)
    assert find_clock_offset(good, TimeSeries(np.array(samples, float), 25, 0)).doubt == TOO_SHORT
