"""Uneven stamps give the signal that was sampled, and real holes stay holes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from respbench.exchange.importing.timing import spool, stretch
from respbench.exchange.importing.timing.rates import stated_rate_hz, written_rate_hz
from tests.support.exchange import breathing, previewed, table

RNG = np.random.default_rng(1)
EVEN = np.arange(3000) / 50


def written_hz(times, form=""):
    held = spool.Spool()
    held.append(np.array([float(format(time, form)) for time in times]))
    try:
        return written_rate_hz(spool.SpoolSpan(held, 0, len(times)), 1.0, None)
    finally:
        held.close()


def log(stamps_s, sampled_s):
    rows = zip(np.round(stamps_s, 5), np.round(breathing(sampled_s), 4), strict=True)
    return table("time (s),a", rows)


def with_entry(times, row, value):
    return np.where(np.arange(len(times)) == row % len(times), value, times)


@pytest.mark.parametrize(
    ("rate_hz", "form"),
    [(125, ".5g"), (128, ".2f"), (60, ".2f"), (256, ".3f"), (30, ".3f"), (1000, ".3f"), (10, ".0f"),
     (3.90625, ".6f"), (1024, ".6f"), (80, ".2f")],
)  # fmt: skip
def test_rounded_times_give_the_exact_rate(rate_hz, form):
    assert written_hz(np.arange(20_000) / rate_hz, form) == rate_hz


def test_a_rate_that_is_nearly_round_is_not_rounded():
    assert written_hz(np.arange(20_000) / 99.97, ".3f") == pytest.approx(99.97, rel=1e-7)


@settings(max_examples=30)
@given(st.sampled_from([10, 100, 125, 250, 1000]), st.integers(8, 2000), st.data())
def test_lost_rows_never_pass_for_rounding(rate_hz, count, data):
    at, lost = data.draw(st.integers(1, count - 1)), data.draw(st.integers(1, 300))
    rows = np.arange(count) + lost * (np.arange(count) >= at)
    assert written_hz(rows / rate_hz, ".3f") is None


@pytest.mark.parametrize(
    ("interval_s", "rate_hz"),
    [(0.016667, 60), (0.00025, 4000), (3.90625e-5, 25600), (0.256, 3.90625), (1e-6, 1e6),
     (2e-6, 5e5), (3, 1 / 3)],
)  # fmt: skip
def test_the_rate_behind_a_stated_interval(interval_s, rate_hz):
    assert stated_rate_hz(interval_s) == pytest.approx(rate_hz, rel=1e-12)


def arrivals(size, delay_s=0.0, apart_s=0.0):
    packets = np.arange(len(EVEN)) // size
    late_s = RNG.uniform(0, delay_s, packets[-1] + 1)
    return (packets + 1) * size / 50 + late_s[packets] + apart_s * (np.arange(len(EVEN)) % size)


STEADY = {
    "a little jitter": EVEN + RNG.uniform(0, 0.004, 3000),
    "packets": arrivals(5, apart_s=0.002),
    "late packets": arrivals(10, delay_s=0.06),
    "a packet a second": arrivals(50, apart_s=0.0001),
    "polled every 47 ms": EVEN // 0.047 * 0.047,
    "whole seconds": np.floor(EVEN + 0.4),
    "one second behind": with_entry(np.floor(EVEN + 0.4), 1431, 28),
    "one second ahead": with_entry(np.floor(EVEN + 0.4), 1440, 30),
    "a stall, then a flush": np.where((EVEN > 20) & (EVEN < 25), 25 - (25 - EVEN) / 200, EVEN),
    "a flush in two parts": np.where(
        (EVEN > 20) & (EVEN < 25), np.where(EVEN < 20.5, 24.7, 25) - (25 - EVEN) / 200, EVEN
    ),
    "a torn stamp": with_entry(EVEN + 1000, 700, 14),
    "a glued stamp": with_entry(EVEN + 1000, 700, 10141014),
    "a wild first stamp": with_entry(EVEN + 1000, 0, 3),
    "a clock set back": EVEN - 0.6 * (EVEN > 30),
}


@pytest.mark.parametrize("case", STEADY)
def test_a_steady_sampler_keeps_every_row_as_it_is(tmp_path, case):
    found = previewed(tmp_path, log(STEADY[case], EVEN))
    assert found.channels["a"].first_samples.tolist() == np.round(breathing(EVEN), 4).tolist()
    assert found.channels["a"].rate_hz == pytest.approx(50, rel=1e-3)
    assert not found.steps


UNEVEN = {
    "drift": EVEN + 0.3 * np.sin(EVEN / 5),
    "random steps": np.cumsum(RNG.uniform(0.005, 0.035, 3000)),
    "a tenth lost": EVEN[RNG.random(3000) > 0.1],
    "slower later": np.append(np.arange(0, 10, 0.02), np.arange(10, 60, 0.2)),
    "faster later": np.append(np.arange(0, 50, 0.2), np.arange(50, 60, 0.01)),
    "a burst": np.concatenate([EVEN[:1000:10], np.arange(20, 21, 0.002), EVEN[1050::10]]),
    "extra rows at turns": np.sort(np.append(EVEN[::5], EVEN[100::400] + 0.001)),
    "a repeated row": np.insert(EVEN, 200, EVEN[200]),
}


@pytest.mark.parametrize("case", UNEVEN)
@pytest.mark.parametrize("flags", [[], ["--resample"]])
def test_true_times_are_followed(load, case, flags):
    times_s = UNEVEN[case]
    found = load(log(times_s, times_s), *flags)
    samples, rate_hz = found.samples["a"], found.channels["a"].rate_hz
    assert len(samples) >= len(np.unique(times_s))
    expected = breathing(times_s[0] + np.arange(len(samples)) / rate_hz)
    assert samples == pytest.approx(expected, abs=3.2)
    assert f"the {len(times_s)} rows were interpolated" in found.source[0]["notes"][0]


@pytest.mark.parametrize("case", ["a little jitter", "late packets", "whole seconds"])
@pytest.mark.parametrize("window", [700, 1 << 18])
def test_a_hole_stays_open_whatever_the_stamps(tmp_path, monkeypatch, case, window):
    monkeypatch.setattr(spool, "BLOCK_SAMPLES", window)
    monkeypatch.setattr(stretch, "BLOCK_SAMPLES", window)
    monkeypatch.setattr(stretch, "_MARGIN_ROWS", 1500)
    kept = np.abs(np.arange(3000) - 1529.5) > 50  # two seconds
    found = previewed(tmp_path, log(STEADY[case][kept], EVEN[kept]))
    samples = found.channels["a"].first_samples
    expected = breathing(np.arange(len(samples)) / found.channels["a"].rate_hz)
    assert np.isnan(samples).sum() == pytest.approx(100, abs=4)
    assert np.nanmax(abs(samples - expected)) < 10
    assert "1 gap of 2" in found.notes[0]


def test_a_logger_that_sleeps_between_bursts_is_not_taken_for_packets(tmp_path):
    times_s = EVEN[np.arange(3000) % 75 < 10]
    samples = previewed(tmp_path, log(times_s, times_s)).channels["a"].first_samples
    assert samples[np.isfinite(samples)] == pytest.approx(breathing(times_s), abs=1e-3)


def test_rows_on_the_grid_are_left_as_they_are(load):
    found = load(table("t,a", [(i / 10, i * i) for i in range(30) if not 10 <= i < 15]))
    assert found.channels["a"].rate_hz == 10
    np.testing.assert_array_equal(
        found.samples["a"], [np.nan if 10 <= i < 15 else i * i for i in range(30)]
    )


def test_a_lower_rate_says_that_rows_were_passed_over(load):
    found = load(log(EVEN, EVEN), "--resample", "--rate", "10")
    assert found.samples["a"][:600] == pytest.approx(breathing(EVEN[::5]), abs=1e-3)
    assert "fell between samples" in found.said


def test_a_rate_that_the_times_contradict_is_pointed_out(load):
    assert "its first rows give 50 Hz" in load(log(EVEN, EVEN), "--rate", "100").said


@pytest.mark.parametrize("flags", [[], ["--split"]])
def test_time_that_starts_again_is_a_break(load, flags):
    found = load(table("t,a", [(i % 20 / 10, i) for i in range(50)]), *flags)
    assert found.spans == [(0, 2), (2, 4), (4, 5)]
    assert [time_s for time_s, _ in found.timed("break")] == [2, 4]
    assert found.samples["a"].tolist() == list(range(50))
    assert "goes back by 1.9 s at line 22" in found.said


@pytest.mark.parametrize("summary", [np.sum, np.mean])
def test_a_row_of_totals_is_no_sample(tmp_path, summary):
    found = previewed(tmp_path, log(EVEN, EVEN) + f"{summary(EVEN)},1500000\n")
    assert (found.channels["a"].samples, found.channels["a"].highest) == (3000, 600)
    assert "line 3002" in found.notes[0]


def test_a_pause_of_hours_is_closed_up(load):
    found = load(log(EVEN + 20_000 * (EVEN >= 40), EVEN))
    assert found.spans == [(0, 40), (40, 60)]


@pytest.mark.parametrize("bits", [16, 32])
def test_a_counter_that_overflows_runs_on(tmp_path, bits):
    rows = [((2**bits - 5000 + 20 * i) % 2**bits, i) for i in range(500)]
    found = previewed(tmp_path, table("millis,a", rows))
    assert (found.channels["a"].rate_hz, found.channels["a"].samples, found.steps) == (50, 500, ())


@pytest.mark.parametrize(
    "stamps",
    [np.full(3000, 1.7e12), EVEN[::-1], np.arange(3000) % 2 * 1e-4, np.arange(3000) % 100 / 1000,
     EVEN + 7 * (np.arange(3000) % 2)],
    ids=["rounded away", "backwards", "two a write", "restarts", "two clocks"],
)  # fmt: skip
def test_time_that_gives_no_rate_is_refused_with_a_command_that_works(load, stamps):
    assert load.settled(log(stamps, EVEN)).samples["a"].shape == (3000,)


def test_a_slow_column_and_a_brief_code_survive_the_grid(load):
    times_s = UNEVEN["random steps"]
    rows = [
        (f"{t:.4f}", i, i if i % 50 == 0 else "", 7 * (i % 100 == 50))
        for i, t in enumerate(times_s)
    ]
    found = load(table("t,a,slow,trigger", rows))
    assert np.isfinite(found.samples["slow"]).all()
    assert found.channels["slow"].rate_hz == pytest.approx(1, rel=0.05)
    assert set(found.samples["trigger"]) == {0, 7}
    at_s = [time_s for time_s, _ in found.timed("marker")]
    assert at_s == pytest.approx(times_s[50::100] - times_s[0], abs=0.035)
