import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from respbench.instruments.timestamps import TimestampNumbering


def placed(stamps_s, arrivals_s, wrap_s=math.inf):
    numbering, packets = TimestampNumbering(0.01, wrap_s), []
    for stamp_s, arrival_s in zip(stamps_s, arrivals_s, strict=True):
        packets += numbering.add(float(stamp_s), float(arrival_s), {})
    return [packet.first_sample for packet in packets + numbering.release(math.inf)]


def millis(times_s):
    return np.floor(np.asarray(times_s) * 1000 + 1e-6) / 1000


@pytest.mark.parametrize("true_hz", [100, 88, 7, 1])
def test_single_lost_lines_are_gaps_at_any_pace_and_delays_are_not(true_hz):
    sent = np.delete(np.arange(600), [3, 200, 300, 301, *range(400, 480)])
    delays_s = np.random.default_rng(0).exponential(0.004, len(sent)) + 3 * (sent == 100)
    arrivals_s = np.maximum.accumulate(sent / true_hz + delays_s)
    assert placed(millis(50 + sent / true_hz), arrivals_s) == list(sent)


def test_stamps_as_coarse_as_the_period_invent_no_gaps():
    times_s = np.arange(3000) / 1100
    assert placed(millis(times_s), times_s) == list(range(3000))


def test_chunks_that_are_stamped_unsteadily_invent_no_gaps():
    times_s = np.arange(5000) / 500
    stamps_s = times_s + np.random.default_rng(0).uniform(0, 0.01, 250).repeat(20)
    assert placed(stamps_s, stamps_s) == list(range(5000))


def test_a_timestamp_may_wrap_and_the_board_may_restart():
    sent = np.r_[0:300, 500:700]
    stamps_s = np.r_[64 + np.arange(300) / 100, np.arange(200) / 100] % 65.536
    assert placed(stamps_s, sent / 100, wrap_s=65.536) == list(sent)


def test_one_damaged_stamp_moves_nothing():
    times_s = np.arange(300) / 100
    stamps_s = np.where(np.arange(300) == 150, 9.5, 1000 + times_s)
    assert placed(stamps_s, times_s, wrap_s=2**32 / 1000) == list(range(300))


@given(st.lists(st.tuples(st.floats(0, 100), st.floats(0, 2)), max_size=40))
def test_whatever_the_stamps_every_sample_is_kept_in_order(samples):
    numbers = placed([s[0] for s in samples], np.cumsum([s[1] for s in samples]), 100)
    assert numbers == sorted(set(numbers)) and len(numbers) == len(samples)
    assert max(numbers, default=0) < 10**6
