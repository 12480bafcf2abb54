import math

import numpy as np
import pytest

from respbench.reports.model import Missing
from tests.support.archives import signal, step, write_archive
from tests.support.benches import Bench, analyse, belt_volts, column, draw_all, rows

ENTRY = "{analysis: power, channel: chest}"


def sine_uw(integral_v_s, per_min, load_ohm):
    return 1e6 * (integral_v_s * math.pi * per_min / 60) ** 2 / 2 / load_ohm


def test_power_of_a_sine_at_each_load(tmp_path):
    bench, loads = Bench(), (16, 160, math.inf)
    for load in loads:
        bench.move("sweep", 10, 12, 0.059, load=load)
    report = analyse("power", bench.write(tmp_path / "a.h5", ENTRY))
    expected = [sine_uw(0.059, 12, load) for load in loads]
    assert column(report, "power", "power_uw") == pytest.approx(expected, rel=1e-3)
    assert list(draw_all(report)["power_against_load"].axes[0].lines[0].get_xdata()) == [16, 160]


def test_offset_and_noise_are_not_harvest_but_are_stated(tmp_path):
    bench = Bench(1000.0).move("sweep", 10, 12, 0.02, dead_share=0.5)
    clean_uw = 1e6 * np.mean(bench.samples**2) / 160
    bench.samples += 0.02 + 0.003 * np.random.default_rng(0).standard_normal(len(bench.samples))
    extra_uw = 1e6 * (0.02**2 + 0.003**2) / 160
    path = bench.write(tmp_path / "a.h5", ENTRY)
    (row,) = rows(analyse("power", path), "power")
    assert row["power_uw"] == pytest.approx(clean_uw, rel=0.01)
    assert row["offset_and_noise_uw"] == pytest.approx(extra_uw, rel=0.01)
    (plain,) = rows(analyse("power", path, method="published"), "power")
    assert plain["power_uw"] == pytest.approx(clean_uw + extra_uw, rel=0.01)


@pytest.mark.parametrize(
    ("setting", "option", "wired", "expected"),
    [
        ({"load": (16, "ohm")}, ", load: 32 ohm", {"load": "80 Ω"}, 16),
        ({}, ", load: 32 ohm", {"load": "80 Ω"}, 32),
        ({}, "", {"load": "0.08 kohm"}, 80),
        ({}, "", {}, None),
    ],
)
def test_where_the_load_comes_from(tmp_path, setting, option, wired, expected):
    bench = Bench().add("s", belt_volts(0.06, 12, 15), **setting)
    path = bench.write(
        tmp_path / "a.h5", f"{{analysis: power{option}}}", details={"properties": wired}
    )
    report = analyse("power", path)
    (row,) = rows(report, "power")
    if expected is None:
        assert isinstance(row["power_uw"], Missing)
        assert "load is not known" in report.warnings[0]
    else:
        assert row["power_uw"] == pytest.approx(sine_uw(0.06, 12, expected), rel=1e-3)


def test_a_cohort_by_phase_and_site(tmp_path):
    steps = [
        step(1, "zero", 0, 10),
        step(2, "sit", 0, 10, phase="sitting"),
        step(3, "fast", 10, 20, phase="walking"),
        step(4, "slow", 20, 50, phase="walking"),
        step(5, "sit", 50, 60, phase="sitting", belts="off"),
    ]
    sizes = np.repeat([1, 3, 2, 2, 2, 0], 2000)
    for i, (subject, gain) in enumerate([("A", 1), ("A", 1), ("B", 2), ("C", 0)]):
        volts = gain * sizes * belt_volts(0.05, 12, 60)
        channels = [
            signal(name, share * volts, 200, "velocity", properties={"load": "160 ohm"})
            for name, share in (("chest", 1), ("abdomen", 0.5))
        ]
        write_archive(tmp_path / f"{i}.h5", channels, steps, subject_id=subject)
    report, unit_uw = analyse("power", tmp_path), sine_uw(0.05, 12, 160)
    assert len(rows(report, "power")) == 4 * 2 * 2
    summary = {(r["phase"], r["channel"]): r for r in rows(report, "power_summary")}
    assert {row["subjects"] for row in summary.values()} == {3}
    assert summary["sitting", "chest"]["mean_uw"] == pytest.approx(5 / 3 * unit_uw, rel=2e-3)
    walking_uw = 5 / 3 * (9 + 3 * 4) / 4 * 1.25 * unit_uw
    assert summary["walking", "all sites"]["mean_uw"] == pytest.approx(walking_uw, rel=2e-3)
    assert list(draw_all(report)) == ["power_by_phase"]


@pytest.mark.parametrize(
    ("option", "expected"), [("channel: b", ["b"]), ("channels: [c, a]", ["c", "a"])]
)
def test_one_belt_or_several_can_be_named(tmp_path, option, expected):
    belts = [signal(name, belt_volts(0.05, 12, 20), 200, "velocity") for name in "abc"]
    write_archive(
        tmp_path / "a.h5",
        belts,
        [step(1, "s", 0, 20)],
        protocol=f"report: [{{analysis: power, {option}}}]",
    )
    assert column(analyse("power", tmp_path), "power", "channel") == expected
