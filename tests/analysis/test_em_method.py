import math

import numpy as np
import pytest
import scipy

from respbench.analysis import em_method
from respbench.analysis.energy_budget import EnergyBudget
from respbench.analysis.physiology import btps_factor, energy_expenditure_w, vapour_pressure_kpa
from respbench.analysis.spectrogram import spectrogram_db
from respbench.analysis.waveform import TimeSeries

TIMES_S = np.arange(6000) / 50


def tone(per_min):
    return np.sin(2 * np.pi * per_min / 60 * TIMES_S)


@pytest.mark.parametrize("rate_hz", [3.9, 10.0, 12.5, 19.9])
def test_the_filter_has_the_published_edges_and_delay(rate_hz):
    taps = em_method.low_pass_taps(rate_hz)
    hertz, response = scipy.signal.freqz(taps, worN=4096, fs=rate_hz)
    decibels = 20 * np.log10(abs(response))
    assert (len(taps) - 1) / 2 / rate_hz == pytest.approx(7.5, abs=0.07)
    assert abs(decibels[hertz <= 0.5]).max() < 0.7
    assert decibels[hertz >= 0.6667].max() < -75


def test_rates_lie_on_the_ffts_grid_and_steps_are_filtered_out():
    samples = np.where(TIMES_S < 60, tone(14.6), tone(21.7)) + 5 * tone(122) + 3
    rates = em_method.fft_rates(TimeSeries(samples, 50, 100), np.arange(100, 250, 30.0))
    assert rates == pytest.approx([14, 14, 22, 22, np.nan], nan_ok=True)
    assert np.isnan(em_method.fft_rates(TimeSeries(np.ones(6000), 50, 0), np.zeros(1))).all()


def test_k_is_the_mean_ratio_and_needs_ten_breaths():
    amplitudes, volumes = np.tile([1.0, 2.0], 5), np.full(10, 600.0)
    assert em_method.mean_ratio(amplitudes, volumes) == 450
    assert math.isnan(em_method.mean_ratio(amplitudes[1:], volumes[1:]))


def test_the_energy_budget_gives_the_published_minutes():
    budget = EnergyBudget(2.2, 6.6 + 275 + 352, 60, 31240 * 0.0108)
    minutes = [round(budget.harvest_s(uw) / 60) for uw in (35.695, 10.45, 18.38, 155.07)]
    assert minutes == [18, 76, 38, 3]
    assert (budget.harvest_s(2.2), budget.harvest_s(1000)) == (math.inf, 0)


def test_gas_volumes_and_energy_match_the_usual_tables():
    assert vapour_pressure_kpa(37) == pytest.approx(47.1 * 0.133322, rel=2e-3)
    assert btps_factor(20, 101.325, 100) == pytest.approx(1.102, abs=1e-3)
    assert btps_factor(37, 90, 100) == pytest.approx(1)
    # A litre of oxygen at an RER of 0.85 yields 4.86 kcal.
    assert energy_expenditure_w(1, 0.85) == pytest.approx(4.86 * 4184 / 60, rel=0.005)


def test_the_spectrogram_peaks_at_the_rate_and_is_empty_in_a_gap():
    samples, rates = np.where(TIMES_S < 60, tone(18), np.nan), np.arange(4.0, 60)
    seen, lost = spectrogram_db(samples, 50, np.array([20.0, 100.0]), rates)
    assert rates[seen.argmax()] == 18
    assert np.isnan(lost).all()
