import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from respbench.instruments.numbering import PacketNumbering

RATE_HZ = 100.0


def numbers(modulus, counters, times_s):
    numbering, packets = PacketNumbering(modulus, 1, RATE_HZ), []
    for counter, time_s in zip(counters, times_s, strict=True):
        packets += numbering.release(time_s) + numbering.add(int(counter), time_s, {})
    return [packet.first_sample for packet in packets + numbering.release(math.inf)]


@given(
    st.sampled_from([256, 65536]),
    st.lists(st.tuples(st.integers(1, 150), st.integers(0, 2500)), min_size=1, max_size=5),
    st.integers(0, 70_000),
    st.floats(-0.005, 0.005),
)
def test_dropouts_of_any_length_stay_gaps(modulus, runs, first_counter, drift):
    sent, at = [], 0
    for kept, lost in runs:
        sent += range(at, at + kept)
        at += kept + lost
    jitter_s = np.random.default_rng(0).exponential(0.02, len(sent))
    times_s = np.maximum.accumulate(np.array(sent) / RATE_HZ * (1 + drift) + jitter_s)
    assert numbers(modulus, np.array(sent) + first_counter, times_s) == sent


@pytest.mark.parametrize("modulus", [1, 256])
@pytest.mark.parametrize("stall_s", [0.4, 2.0, 2.56, 8.0])
@pytest.mark.parametrize("catch_up", [3, 1000])
def test_a_delay_followed_by_its_backlog_is_no_gap(modulus, stall_s, catch_up):
    sent = np.arange(2000)
    backlog_s = 1 + stall_s + (sent - 100) / RATE_HZ / catch_up
    times_s = np.where(sent < 100, sent / RATE_HZ, np.maximum(sent / RATE_HZ, backlog_s))
    assert numbers(modulus, sent, times_s) == list(sent)


def test_with_no_counter_a_long_dropout_is_sized_by_the_clock():
    sent = np.r_[0:100, 400:600]
    assert numbers(1, 0 * sent, sent / RATE_HZ) == list(sent)


def test_a_sensor_that_restarts_its_count_keeps_its_place_in_time():
    sent = np.r_[0:100, 300:400]
    assert numbers(65536, np.r_[5000:5100, 0:100], sent / RATE_HZ) == list(sent)


def test_a_repeated_packet_is_dropped():
    assert numbers(256, [7, 8, 8, 9], [0, 0.01, 0.012, 0.02]) == [0, 1, 2]


@pytest.mark.parametrize("modulus", [1, 256])
@pytest.mark.parametrize("true_hz", [98, 88, 50, 12, 130])
@pytest.mark.parametrize("burst_s", [1e-9, 0.1])
def test_a_clock_that_is_far_off_opens_no_gap_and_a_dropout_is_sized_by_it(
    modulus, true_hz, burst_s
):
    sent = np.r_[0 : 30 * true_hz, 55 * true_hz : 60 * true_hz]
    times_s = sent / true_hz + np.random.default_rng(1).exponential(0.01, len(sent))
    times_s = np.maximum.accumulate(np.ceil(times_s / burst_s) * burst_s)
    steps = np.diff(numbers(modulus, sent, times_s))
    assert np.flatnonzero(steps != 1).tolist() == [30 * true_hz - 1]
    doubt = 0 if modulus > 1 else (0.05 + burst_s) * true_hz
    assert steps.max() == pytest.approx(25 * true_hz + 1, abs=doubt)


@given(st.lists(st.tuples(st.integers(0, 255), st.floats(0, 5)), max_size=40))
def test_numbers_only_ever_rise(arrivals):
    found = numbers(256, [a[0] for a in arrivals], np.cumsum([a[1] for a in arrivals]))
    assert found == sorted(set(found))
