import numpy as np
import pytest
import yaml
from hypothesis import example, given
from hypothesis import strategies as st

from respbench.analysis.counter import Comparator, burst_areas
from respbench.archive.records import Answer, Event
from respbench.reports.model import Missing
from tests.support.archives import signal, step
from tests.support.benches import analyse, column, draw_all, rows
from tests.support.commands import only, respbench
from tests.support.studies import clean_report, planted

POWER = "analysis: counter_power, channel: shunt, supply: 3 V, adc_power: 660 uW"


@given(st.lists(st.floats(-2, 2) | st.just(np.nan), max_size=60), st.integers(0, 60))
@example([-1e-30, 2.0], 0)
def test_the_comparator_is_a_schmitt_trigger_however_it_is_fed(values, cut):
    expected, is_high = [], True
    for i, value in enumerate(values):
        expected += [i] if value > 1 and not is_high else []
        is_high = value > 1 or (is_high and not value < 0)
    comparator, samples = Comparator(0.5, 1.0), np.array(values)
    first, second = map(comparator.rising_edges, (samples[:cut], samples[cut:]))
    assert [*first, *(second + cut)] == expected


def test_noise_and_hum_hold_no_bursts():
    noise = np.random.default_rng(0).normal(size=100_000)
    for samples in (noise, noise + 30 * np.sin(np.arange(100_000)), np.zeros(100), noise[:0]):
        assert not len(burst_areas(samples, 1000))


def power_report(folder, volts_per_a=10.0, chip_interval_s=None, **details):
    """198 µJ from 3 V in each burst, and 61.4 µW between them, on an input with an offset."""
    intervals_s, times_ms = (10, 15, 30, 60), np.arange(120_000)
    amperes = [(times_ms - 500) % (1000 * (chip_interval_s or s)) < 11 for s in intervals_s]
    volts = np.concatenate(amperes) * 0.006 * volts_per_a + 0.004
    steps = [
        step(i + 1, "send", 120 * i, 120 * (i + 1), transmit_interval=(s, "s"), shunt=(10, "ohm"))
        for i, s in enumerate(intervals_s)
    ]
    steps.append(step(5, "count", 480, 480, shunt=(2.2, "kohm")))
    reading = Answer(480, 4, "shunt_voltage", 61.4e-6 / 3 * 2200, "V")
    return planted(
        folder, POWER, [signal("shunt", volts, 1000, "other", **details)], steps, [reading]
    )


@pytest.mark.parametrize("volts_per_a", [10.0, -10.0])
def test_the_published_totals(tmp_path, shared, volts_per_a):
    published = yaml.safe_load((shared / "published/tables.yaml").read_text("utf-8"))["comparator"]
    report = power_report(tmp_path, volts_per_a)
    for total in ("total_uw", "published_total_uw"):
        found = [
            [r["interval_s"], r["transmit_uw"], r[total]] for r in rows(report, "counter_power")
        ]
        assert np.array(found) == pytest.approx(np.array(published["by_interval"]))
    assert report.warnings == []


def test_clipped_bursts_give_no_power_and_a_wrong_interval_is_noticed(tmp_path):
    clipped = power_report(tmp_path, range_min=-0.064, range_max=0.064)
    assert all(isinstance(cell, Missing) for cell in column(clipped, "counter_power", "total_uw"))
    assert len(power_report(tmp_path, chip_interval_s=10).warnings) == 3  # all but 10 s


def test_lost_and_garbled_lines_are_counted(tmp_path):
    texts = {3: "0", 13: "rate: 12", 23: "CC430 18", 43: "\ufffd1", 53: "12 /min"}
    events = [Event(time_s, 0, "line", text, "receiver") for time_s, text in texts.items()]
    sending = step(1, "send", 0, 60, transmit_interval=(10, "s"), frequency=(0.2333, "Hz"))
    quiet = [signal("x", np.zeros(600), 10)]
    report = planted(tmp_path, "analysis: counter_rate", quiet, [sending], events=events)
    (row,) = rows(report, "counter_rates")
    assert (row["n"], row["lost"], row["unreadable"], len(report.warnings)) == (3, 1, 1, 1)
    assert (row["generator_per_min"], row["received_per_min"]) == pytest.approx((13.998, 14))
    assert row["max_abs_error_per_min"] == pytest.approx(4.002)


def test_hysteresis_stops_noise_from_being_counted_and_gaps_are_not_zeros(tmp_path):
    times_s = np.arange(70_000) / 100  # longer than one block
    volts = -np.cos(2 * np.pi * 0.2 * times_s) + np.random.default_rng(0).normal(0, 0.03, 70_000)
    volts[(times_s >= 60) & (times_s < 120)] = np.nan
    belt, steps = [signal("belt", volts, 100)], [step(1, "rest", 0, 700)]
    report = planted(tmp_path, "analysis: comparator", belt, steps)
    assert column(report, "comparator_edges", "edges") == [140 - 12]
    assert column(report, "comparator_rates", "counted_per_min") == pytest.approx([12] * 4)
    assert column(report, "comparator_rates", "coverage_percent")[-1] == pytest.approx(1000 / 11)
    bare = planted(tmp_path, "analysis: comparator, hysteresis: 0 mV", belt, steps)
    assert column(bare, "comparator_rates", "bias_per_min")[-1] > 12


@pytest.mark.parametrize("kind", ["effort", "other"])
def test_it_works_on_an_imported_recording_with_no_options(tmp_path, shared, kind):
    source = shared / "recordings/bidmc/bidmc_01_Signals.csv"
    options = "--out", tmp_path / "a.h5", "--channel", f"resp=RESP:{kind}", "--rate", 125
    assert respbench("import", source, *options).status == 0
    report = analyse("comparator", only(tmp_path, "*.h5"))
    (found,) = rows(report, "comparator_edges")
    assert found["edges"] > 0 and draw_all(report)
    if kind == "effort":
        assert found["edges"] == pytest.approx(found["reference_cycles"], rel=0.1)
    else:
        assert isinstance(found["reference_cycles"], Missing)


def test_the_shipped_protocol(shipped):
    report = clean_report(shipped("comparator-power"))
    totals_uw = column(report, "counter_power", "total_uw")
    assert totals_uw == pytest.approx([81.2, 74.6, 68.0, 64.7], abs=0.1)
    for row in rows(report, "counter_rates"):
        assert row["max_abs_error_per_min"] < 60 / row["interval_s"]
    assert column(report, "comparator_edges", "edges") == pytest.approx([0.2333 * 960], abs=2)
