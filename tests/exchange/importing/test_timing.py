"""Rounding in a time column is not unevenness, and unevenness is never taken for rounding."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from respbench.config.errors import InputError
from respbench.exchange.importing import lines
from respbench.exchange.importing.timing import TimeAudit, stated_rate_hz
from tests.support.exchange import table


def audited_hz(times):
    audit = TimeAudit("a.csv", 1.0)
    numbers = np.arange(len(times), dtype=np.int64) + 1
    for part in np.array_split(np.arange(len(times)), 3):
        audit.add(np.asarray(times, float)[part], numbers[part])
    try:
        return audit.rate_hz()
    finally:
        audit.close()


def written(times, form):
    return [float(format(time, form)) for time in times]


@pytest.mark.parametrize(
    ("rate_hz", "form"),
    [(125, ".5g"), (128, ".2f"), (60, ".2f"), (256, ".3f"), (30, ".3f"), (1000, ".3f"), (10, ".0f"),
     (3.90625, ".6f"), (1024, ".6f"), (80, ".2f")],
)  # fmt: skip
def test_rounded_times_give_the_exact_rate(rate_hz, form):
    assert audited_hz(written(np.arange(20_000) / rate_hz, form)) == rate_hz


def test_a_rate_that_is_nearly_round_is_not_rounded():
    assert audited_hz(written(np.arange(20_000) / 99.97, ".3f")) == pytest.approx(99.97, rel=1e-7)


def test_a_little_jitter_is_even():
    jitter = np.random.default_rng(1).uniform(-0.002, 0.002, 3000)
    assert audited_hz(np.arange(3000) / 50 + jitter) == pytest.approx(50, rel=1e-5)


@given(st.sampled_from([10, 100, 125, 250, 1000]), st.integers(8, 2000), st.data())
def test_lost_rows_are_found_at_their_line(rate_hz, count, data):
    at, lost = data.draw(st.integers(1, count - 1)), data.draw(st.integers(1, 300))
    rows = np.arange(count) + lost * (np.arange(count) >= at)
    with pytest.raises(InputError, match=f"line {at + 1}: time is uneven"):
        audited_hz(written(rows / rate_hz, ".3f"))


@pytest.mark.parametrize(
    "times",
    [
        np.insert(np.arange(500) / 10, 200, 20),
        np.concatenate([np.arange(500) / 100, 5 + np.arange(500) / 90]),
        np.cumsum(np.random.default_rng(2).uniform(0.01, 0.03, 1000)),
        np.flatnonzero(np.random.default_rng(3).random(2000) > 0.1) / 10,
        np.zeros(10),
        np.array([0, 0.1, 0.3]),
    ],
    ids=["repeated row", "rate change", "random steps", "many lost rows", "standing still", "few"],
)
def test_unevenness_is_refused(times):
    with pytest.raises(InputError, match="--resample"):
        audited_hz(written(times, ".4f"))


@pytest.mark.parametrize(
    ("interval_s", "rate_hz"),
    [
        (0.016667, 60),
        (0.00025, 4000),
        (3.90625e-5, 25600),
        (0.256, 3.90625),
        (1e-6, 1e6),
        (2e-6, 5e5),
        (3, 1 / 3),
    ],
)
def test_the_rate_behind_a_stated_interval(interval_s, rate_hz):
    assert stated_rate_hz(interval_s) == pytest.approx(rate_hz, rel=1e-12)


@pytest.mark.parametrize("read_bytes", [200, 1 << 20])
def test_resampling_keeps_the_times_and_leaves_holes_open(load, monkeypatch, read_bytes):
    monkeypatch.setattr(lines, "_READ_BYTES", read_bytes)
    times = np.cumsum(np.random.default_rng(4).uniform(0.012, 0.028, 3000))
    times = np.round(times[(times < 50) | (times > 52)] - times[0], 4)
    text = table("time (s),a", zip(times, 3 * times, strict=True))
    found = load(text, "--resample", "--rate", "50").samples["a"]
    grid = np.arange(len(found)) / 50
    assert np.isnan(found[(grid > 50.05) & (grid < 51.9)]).all()
    assert np.isnan(found).sum() < 104
    assert found[np.isfinite(found)] == pytest.approx(3 * grid[np.isfinite(found)], abs=1e-4)


def test_resampling_leaves_rows_on_the_grid_as_they_are(load):
    rows = [(i / 10, i * i) for i in range(30) if not 10 <= i < 15]
    found = load(table("t,a", rows), "--resample")
    assert found.channels["a"].rate_hz == 10
    np.testing.assert_array_equal(
        found.samples["a"], [np.nan if 10 <= i < 15 else i * i for i in range(30)]
    )


def test_time_that_goes_back_is_refused_or_split(load):
    text = table("t,a", [(i % 20 / 10, i) for i in range(50)])
    message = load.refusal(text)
    assert "line 22: time goes back" in message
    assert "--split" in message
    found = load(text, "--split")
    assert found.spans == [(0, 2), (2, 4), (4, 5)]
    assert [time_s for time_s, _ in found.timed("break")] == [2, 4]
    assert found.samples["a"].tolist() == list(range(50))
    assert list(load(text, "--rate", "10").samples) == ["a"]
