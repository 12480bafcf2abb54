import numpy as np
import pytest

from respbench.archive.alignment import align, unevenness_s


def arrivals(times_s, stall_s=0.0):
    delays_s = np.random.default_rng(0).exponential(0.02, len(times_s))
    delays_s[len(times_s) // 3] += stall_s
    return np.arange(len(times_s)), np.maximum.accumulate(times_s + delays_s)


def test_a_clock_that_is_plainly_off_is_fitted_even_in_a_short_run():
    assert align(*arrivals(np.arange(264) / 88), 100).rate_hz == pytest.approx(88, abs=0.5)
    assert align(*arrivals(np.arange(300) / 100.5), 100).rate_hz == 100


@pytest.mark.parametrize("stall_s", [0, 0.9, 6.01])
def test_delays_are_not_an_uneven_pace(stall_s):
    numbers, received_s = arrivals(np.arange(3000) / 88, stall_s)
    assert unevenness_s(numbers, received_s, align(numbers, received_s, 100)) < 0.03


def test_a_pace_that_changes_is_measured():
    # 12 ms a sample and then 10 ms: the middle is 1 s behind the line from end to end.
    numbers, received_s = arrivals(np.cumsum(np.repeat([0.012, 0.010], 1000)))
    assert unevenness_s(numbers, received_s, align(numbers, received_s, 100)) == pytest.approx(
        1, abs=0.15
    )
