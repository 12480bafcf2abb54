import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from respbench.api.axes import clock_ticks, second_ticks, value_text, value_ticks
from respbench.api.viewing.recording import ViewedArchive
from tests.support.archives import signal, write_archive

COUNT = 600_001  # more than a block, and no whole number of bins
RAW = np.random.default_rng(0).normal(size=COUNT).round(2)
RAW[[0, 77_777, COUNT - 1]] = 50, -60, 70
RAW[300_000:310_000] = np.nan
SCALED, TIMES_S = RAW * -2 + 1, 5 + np.arange(COUNT) / 1000


@pytest.fixture(scope="module")
def channel(tmp_path_factory):
    noise = signal("noise", RAW, 1000, "voltage", scale=-2, offset=1, start_s=5)
    viewed = ViewedArchive(write_archive(tmp_path_factory.mktemp("e") / "run.h5", [noise]))
    yield viewed.channels["noise"]
    viewed.close()


@given(st.floats(-10, 620), st.floats(-2.5, 2.9), st.integers(1, 2000))
def test_each_bin_holds_the_extremes_of_its_own_samples(channel, start_s, power, width):
    stop_s = start_s + 10**power
    times_s, lows, highs = channel.envelope(start_s, stop_s, width)
    assert len(times_s) <= 2 * width + 4
    inside = SCALED[(start_s <= TIMES_S) & (stop_s >= TIMES_S)]
    if np.isfinite(inside).any():
        assert np.nanmin(lows) <= np.nanmin(inside) and np.nanmax(highs) >= np.nanmax(inside)
    if len(times_s) > 1:
        i, half_s = len(times_s) // 2, (times_s[1] - times_s[0]) / 2
        own = SCALED[np.abs(TIMES_S - times_s[i]) < half_s]
        np.testing.assert_equal([lows[i], highs[i]], [np.fmin.reduce(own), np.fmax.reduce(own)])


def test_single_samples_and_the_cursor_are_exact(channel):
    times_s, lows, highs = channel.envelope(82.775, 82.780, 1000)
    assert lows is highs and times_s[np.argmax(highs)] == pytest.approx(82.777)
    assert channel.value_at(82.7772) == 121
    assert np.isnan([channel.value_at(t) for t in (4.0, 307.0, 700.0)]).all()


def test_ticks_carry_prefixes_and_enough_digits():
    assert [text for _, text in value_ticks(-1e-9, 4.1e-9, "A")] == ["0 nA", "2 nA", "4 nA"]
    assert value_ticks(350.0001, 350.0009, "ohm")[0][1] == "350.0002 ohm"
    assert second_ticks(28_000.0005, 28_000.008, 4)[0][1] == "28000.002 s"
    assert clock_ticks(0, 28_800, 8)[1] == (3600, "1 h")
    assert value_text(-1.23456e-9, "A", (-2e-9, 2e-9)) == "−1.235 nA"


@given(st.floats(-15, 12), st.floats(-8, 1), st.sampled_from(["V", "", "L/s", "counts"]))
def test_no_two_ticks_read_alike(size, swing, unit):
    low = 10**size
    texts = [text for _, text in value_ticks(low, low * (1 + 10**swing), unit)]
    assert 1 < len(texts) == len(set(texts))
