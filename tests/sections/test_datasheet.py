"""The shipped protocol on the simulated sensor, and specimens side by side."""

import json
import math

import numpy as np
import pytest

import respbench
from respbench.api.building import build_report
from respbench.reports.model import Missing
from tests.support.benches import column, draw_all, rows
from tests.support.stretchers import analysed, cells, logged, noise, squares, through, triangles
from tests.support.studies import clean_report

RIG = """
name: one-fault
daq: {driver: simulated, max_sample_rate: 48 kHz}
stage: {driver: simulated, travel: 50 mm, max_speed: 100 mm/s}
channels:
  sensor:
    {input: ai0, kind: effort, unit: pF, scale: 20 pF/V, properties: {gauge_length: 25 mm},
     simulate: {model: stretch-sensor, rest: 100 pF, sensitivity: 2 pF/mm, %s}}
simulation: {daq: {bits: 32, hum: 0 V}}
"""


def figures(report):
    return {row["quantity"]: row["value"] for row in rows(report, "datasheet")}


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        # 2x + 0.02x² from 0 to 5 mm: its line is 2.1x - 1/12, and its span is 10.5 pF.
        (
            "curvature: 10 %, noise: 0.002 pF",
            {"sensitivity_per_mm": 2.1, "gauge_factor": 52.5 / (100 - 1 / 12)}
            | {"nonlinearity_percent": 100 / 12 / 10.5, "rms": 0.002}
            | {"detection_limit_mm": 0.006 / 2.1},
        ),
        ("hysteresis: 0.15 mm", {"hysteresis_percent": 100 * 0.15 / 4.85}),
        # The medians of ten cycles of 10 mm at each end are 1.4 m apart.
        (
            "lag: 0.4 s, wear: 2 %",
            {"rise_s": 0.4 * math.log(9), "fall_s": 0.4 * math.log(9)}
            | {"cutoff_hz": math.sqrt((math.tau * 0.4) ** -2 + 2 * 0.1**2)}
            | {"amplitude_change_percent": 100 * (0.98**1.4 - 1)},
        ),
        # From 0.5 to 19.5 s into holds that each begin with e⁻⁴ of the last one's creep undone.
        (
            "creep: 3 %",
            {"creep_percent": 3 * (math.exp(-0.11) - math.exp(-3.9)) / (1 + math.exp(-4)) / 1.003},
        ),
    ],
)
def test_each_planted_value_is_recovered(tmp_path, fault, expected):
    (rig := tmp_path / "rig.yaml").write_text(RIG % fault)
    done = respbench.run("sensor-datasheet", rig, tmp_path, make_report=False, quiet=True)
    found = figures(build_report([done.archive], analyses=["datasheet"]))
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.02)


def test_the_shipped_rig_gives_a_whole_page_that_agrees_with_the_sections(shipped):
    report = clean_report(shipped("sensor-datasheet"))
    found = figures(report)
    tables = "sensitivity", "step_response", "bandwidth", "noise", "durability"
    own = {name: cell for table in tables for name, cell in rows(report, table)[0].items()}
    assert found == {name: own[name] for name in found}
    assert not any(isinstance(value, Missing) for value in found.values())
    assert column(report, "sensitivity", "not_stated") == [""]
    assert (found["rise_s"], found["rms"]) == pytest.approx((0.2 * math.log(9), 0.02), rel=0.05)
    assert len(draw_all(report)["datasheet_sensor"].axes) == 6


def test_a_log_gives_what_it_can_and_says_why_not_the_rest(tmp_path):
    x = triangles(4)
    report = analysed(tmp_path, "datasheet", x, 4 * x + noise(x, 0.01), draw=True)
    found = figures(report)
    assert found["sensitivity_per_mm"] == pytest.approx(4, rel=1e-3)
    assert "no steps that are held" in found["rise_s"].reason


def specimen(folder, name, batch, slope, unit="pF", length="50 mm", entry="sensitivity", x=None):
    x, facts = triangles(3) if x is None else x, {"batch": batch, "gauge_length": length}
    y, stated = slope * x + (200 if unit == "pF" else 0.2), {"name": name, "facts": facts}
    return logged(
        folder, entry, x, y, details={"unit": unit}, provenance={"specimen": json.dumps(stated)}
    )


def test_specimens_count_once_each_in_one_unit(tmp_path):
    paths = [
        *(specimen(tmp_path, "A1", "A", slope) for slope in (1, 3)),
        specimen(tmp_path, "A2", "A", 0.004, "nF"),
        specimen(tmp_path, "B1", "B", 8, length="25 mm"),
    ]
    report = build_report(paths, analyses=["sensitivity"])
    assert sorted(column(report, "sensitivity", "specimen")) == ["A1", "A1", "A2", "B1"]
    found = {(row["quantity"], row["batch"]): row for row in rows(report, "sensitivity_by_batch")}
    first = found["sensitivity_per_mm", "A"]
    scale = {"pF/mm": 1, "nF/mm": 1e-3}[first["unit"]]
    assert cells(first, "specimens", "mean", "sd") == pytest.approx([2, 3 * scale, 2**0.5 * scale])
    assert found["gauge_factor", "B"]["mean"] == pytest.approx(1)
    assert isinstance(found["gauge_factor", "B"]["sd"], Missing)
    assert "sensitivity_by_batch" in draw_all(report)


def test_a_mean_of_upper_bounds_is_one_too(tmp_path):
    paths = [specimen(tmp_path, name, "A", 4, entry="datasheet", x=squares(2)) for name in "PQ"]
    report = build_report(paths, analyses=["datasheet"])
    remarks = {row["quantity"]: row["remark"] for row in rows(report, "datasheet_by_batch")}
    assert (remarks["rise_s"], remarks["sensitivity_per_mm"]) == ("an upper bound", "")
    assert len(rows(report, "datasheet_by_run")) == 2
    assert draw_all(report)


def rough_log(seed):
    """Any length, shape and noise, with gaps, spikes and coarse readings."""
    random = np.random.default_rng(seed)
    count, period = int(10 ** random.uniform(0.3, 3.7)), 10 ** random.uniform(0.3, 3)
    turn = np.arange(count) / period + random.uniform()
    shapes = np.sin(math.tau * turn), turn % 1, turn % 1 > 0.5, turn.round(), 0 * turn
    x = random.choice([-5, 5]) * shapes[random.integers(len(shapes))] + random.choice([0, 30])
    y = random.choice([0, 1, -3]) * through(x, [1], [10 ** random.uniform(-3, 1), 1])
    for own in (x := x.astype(float), y):
        own += random.choice([0, 0.01, 1]) * random.normal(size=count)
        own[random.integers(count) :][: random.choice([0, 1, count // 3])] = random.choice(
            [np.nan, 99]
        )
    return x, y.round(random.choice([0, 9]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", [*range(20), 76, 140, 216, 320, 330])
def test_a_rough_log_gives_figures_or_reasons_and_never_a_fault(tmp_path, seed):
    entry = "datasheet, gauge_length: 5 mm, ranges: [0 mm, 1 mm, 40 mm]"
    report = analysed(tmp_path, entry, *rough_log(seed))
    values = figures(report).values()
    assert values or report.warnings
    assert all(isinstance(value, Missing) or math.isfinite(value) for value in values)


@pytest.mark.parametrize("motion", ["motion: triangle, speed: 2 mm/s", "motion: steps, hold: 2 s"])
def test_check_says_beforehand_that_triangles_give_no_step_response(tmp_path, motion):
    (path := tmp_path / "p.yaml").write_text(
        "name: p\nsample_rate: 100 Hz\nrecord: [sensor]\nreport: [{analysis: step_response}]\n"
        f"steps: [{{name: a, duration: 2 cycles, set: {{displacement: 2 mm, {motion}}}}}]"
    )
    said = " ".join(respbench.check(path, "simulated").warnings)
    assert ("no step_response analysis" in said) == ("triangle" in motion)
