"""Whatever the analysis, a figure that hand edits changed has the unedited one beside it."""

import numpy as np
import pytest

from respbench.api.building import build_report
from respbench.reports.model import Column, Headline, Limit, Missing, Section, Table
from respbench.reports.render.display import show_table
from respbench.reports.render.numbers import show_headline
from respbench.reports.unedited import beside_unedited
from tests.support.archives import signal, write_archive
from tests.support.benches import rows

TIMES_S = np.arange(0, 120, 0.02)


def edited(path, *entries):
    text = "".join(f"  - {{{entry}, reason: by eye}}\n" for entry in entries)
    path.with_suffix(".corrections.yaml").write_text(f"corrections:\n{text}")
    return path


def test_a_struck_breath_leaves_the_rate_that_was_found(tmp_path):
    path = write_archive(tmp_path / "a.h5", [signal("belt", -np.cos(np.pi * TIMES_S / 2), 50)])
    made = build_report([edited(path, "channel: belt, remove_breath: 62 s")])
    (row,) = rows(made, "breath_summary")
    assert (row["breaths"], row["unedited_breaths"]) == (29, 30)
    rate = made.sections[0].headlines[0]
    assert (rate.value, rate.unedited) == pytest.approx((60 * 28 / 116, 15), rel=0.002)


def test_a_span_left_out_of_a_bench_log_leaves_the_slope_of_all_of_it(tmp_path):
    """For the second half the sensor is twice as sensitive."""
    position = 5 * np.abs((TIMES_S / 5 + 1) % 2 - 1)
    sensor = position * np.where(TIMES_S < 60, 2, 4)
    signals = [signal("x", position, 50, "position", "mm"), signal("band", sensor, 50)]
    path = edited(write_archive(tmp_path / "a.h5", signals), "from: 60 s, to: 120 s, exclude: yes")
    made = build_report([path], protocol={"report": [{"analysis": "sensitivity"}]})
    (row,) = rows(made, "sensitivity")
    found = row["sensitivity_per_mm"], row["unedited_sensitivity_per_mm"]
    assert found == pytest.approx((2, 3), rel=0.04)


def section(*values, limit=None):
    table = Table("t", "T", [Column("run", ""), Column("x", "")], [dict(v) for v in values])
    return Section("S", "", [table], limits=[limit] if limit else [])


def test_rows_pair_off_by_their_labels_and_never_by_chance():
    now = section({"run": 1, "x": 1e-12}, {"run": 2, "x": 5.0}, {"run": 2, "x": 6.0})
    before = section({"run": 2, "x": 6.0}, {"run": 1, "x": 2e-12})
    first, *others = beside_unedited(now, before).tables[0].rows
    assert first["unedited_x"] == 2e-12
    assert all(isinstance(row["unedited_x"], Missing) for row in others)
    assert beside_unedited(now, now).tables == now.tables


@pytest.mark.parametrize(
    ("before", "words"),
    [
        (Limit("error", 3.0, 1, "mm"), "met only after hand edits (unedited, 3 mm)"),
        (Limit("error", Missing("noise"), 1, "mm"), "(unedited, not measured)"),
        (Limit("error", 0.9, 1, "mm", unproven="Record more."), "proven only after"),
        (Limit("error", 0.9, 1, "mm"), ""),
    ],
)
def test_a_limit_that_the_edits_rescued_is_named(before, words):
    made = beside_unedited(section(limit=Limit("error", 0.5, 1, "mm")), section(limit=before))
    assert [words in warning for warning in made.warnings] == [True] * bool(words)


def widened(names, now, before):
    columns = [Column(name, name.upper(), digits=".2f") for name in names]
    edited, plain = (
        Section("S", "", [Table("t", "T", columns, [dict(zip(names, values, strict=True))])])
        for values in (now, before)
    )
    return beside_unedited(edited, plain).tables[0]


@pytest.mark.parametrize("width", [40, 50, 60, 70, 200])
def test_an_unedited_figure_is_never_read_as_another_figures(width):
    names = ["n", "bias", "bias_low", "bias_high", "sd"]
    table = widened(names, [4, 1.0, 0.5, 1.5, 2.0], [4, 3.0, 2.5, 3.5, 4.0])
    blocks = [[c.heading for c in block] for block in show_table(table, 9).blocks(width, 2)]
    assert [heading for block in blocks for heading in block[1:]] == [
        *("BIAS", "BIAS_LOW", "BIAS_HIGH", "BIAS, unedited", "SD", "SD, unedited")
    ]
    assert blocks[-1][-2:] == ["SD", "SD, unedited"]


def test_a_change_too_small_to_show_is_left_to_the_files():
    table = widened(["x", "y"], [1.0, 1.0], [1.001, 1.1])
    assert table.rows[0]["unedited_x"] == 1.001
    assert [c.heading for c in show_table(table, 9).columns] == ["X", "Y", "Y, unedited"]
    assert show_headline(Headline("power", 107.1, "µW", unedited=107.12)).beside == []


def test_a_headline_that_the_edits_took_away_keeps_its_unedited_value():
    shown = show_headline(Headline("current", Missing("left out"), "A", unedited=2e-9))
    assert shown.beside == ["unedited: 2.00 nA"]
