import io
import math

import matplotlib.figure
import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.console import Console

from respbench.reports.model import Column, Headline, Limit, Missing, Table
from respbench.reports.prefixes import shown_unit
from respbench.reports.render.axes import label_ticks
from respbench.reports.render.display import show_table
from respbench.reports.render.numbers import show_headline
from respbench.reports.render.terminal import print_summary
from tests.reports.render.samples import report_of, section_of

UNITS = pint.UnitRegistry()


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.sampled_from(["A", "µW", "mV/mm", "kΩ", "pF", "cm", "mL/min", "ms"]), st.floats(-14, 12))
def test_a_prefix_changes_no_quantity(unit, exponent):
    shown = shown_unit(unit, [10**exponent])
    assert UNITS.Quantity(1, unit).m_as(shown.name) == pytest.approx(shown.factor)


@pytest.mark.parametrize("unit", ["min", "/min", "%", "g", "°C", "V²", "counts", "mmHg", "mol", ""])
def test_other_units_take_no_prefix(unit):
    assert [shown_unit(unit, [value]).name for value in (1e-6, 1e7)] == [unit, unit]


def shown_columns(columns, *rows):
    named = [dict(zip((column.name for column in columns), row, strict=True)) for row in rows]
    shown = show_table(Table("t", "T", columns, named), 10)
    return [(column.unit, *(cell.text for cell in column.cells)) for column in shown.columns]


@pytest.mark.parametrize(
    ("unit", "digits", "values", "expected"),
    [
        ("A", ".3f", (1.234e-8, 5e-10), ("nA", "12.3", "0.500")),
        ("µW", "#.3g", (92_530_363.0, 1e6), ("W", "92.5", "1.00")),
        ("Ω", ".4g", (2_200_000, math.inf), ("MΩ", "2.2", "open")),
        ("Ω", ".0f", (100_012.0, 100_034.0), ("kΩ", "100.01", "100.03")),
        ("Ω", ".4g", (1, 160, 1_000_000), ("Ω", "1", "160", "1000000")),
        ("s", ".1f", (28_800.25, 30_000.0), ("s", "28800.2", "30000.0")),
        ("s", "+.2f", (1e-16, 0.0), ("s", "0.00", "0.00")),
        ("N", ".0f", (0.44, 0.2), ("N", "0.44", "0.20")),
    ],
)
def test_a_column_suits_the_size_of_its_numbers(unit, digits, values, expected):
    assert shown_columns([Column("x", "X", unit, digits)], *zip(values)) == [expected]


def test_a_figure_and_its_interval_share_a_prefix():
    columns = [Column(name, name, "V") for name in ("x", "x_low")]
    assert shown_columns(columns, (2e-6, 9e-7)) == [("µV", "2"), ("µV", "0.9")]


def test_rows_may_name_their_own_units():
    columns = [Column("x", "X", "/mm", unit_column="unit"), Column("unit", "Unit")]
    assert shown_columns(columns, (2e-9, "A"), (3e-9, "A")) == [("nA/mm", "2", "3")]
    assert shown_columns(columns, (2e-9, "A"), (3e-3, "V")) == [("", "2 nA/mm", "3 mV/mm")]


@pytest.mark.parametrize(
    ("headline", "texts"),
    [
        (
            Headline("", 1.2345e-8, "A", (1.1e-8, 1.4e-8), 2.5e-7, 1.3e-8),
            ["12.3 nA", "95% CI 11.0 to 14.0", "no sensor: 250 nA", "unedited: 13.0 nA"],
        ),
        (Headline("", 99.96, "%"), ["99.96%"]),
        (Headline("", 100.0, "%", (98.66, 100.0)), ["100.0%", "95% CI 98.7 to 100.0"]),
        (Headline("", 99.63, "%", (97.52, 99.997)), ["99.6%", "95% CI 97.5 to 100.0"]),
        (Headline("", 15.0, "/min", (14.998, 15.002)), ["15.000/min", "95% CI 14.998 to 15.002"]),
        (Headline("", -0.5, "mm", (math.nan, math.nan), math.nan), ["−0.500 mm"]),
        (Headline("", 7), ["7"]),
        (Headline("", Missing("why"), baseline=1.0), [""]),
    ],
)
def test_headlines_have_sensible_digits(headline, texts):
    shown = show_headline(headline)
    assert [shown.value, *shown.beside] == texts


def test_the_terminal_gives_nanoamps_too():
    section = section_of(
        headlines=[Headline("current", 3.2e-9, "A")], limits=[Limit("noise", 4e-10, 1e-9, "A")]
    )
    stream = io.StringIO()
    print_summary(report_of(section), Console(file=stream, width=80))
    for text in ("current: 3.20 nA", "0.4 nA", "at most 1 nA"):
        assert text in stream.getvalue()


def nanoamp_panels(**options):
    figure = matplotlib.figure.Figure()
    grid = figure.subplots(1, 2, **options)
    for axes in grid:
        axes.set(ylim=(0, 4e-9), yticks=[0, 2e-9])
    return figure, grid


def ticks(axes):
    return axes.yaxis.get_major_formatter().format_ticks(axes.get_yticks())


@pytest.mark.parametrize("shared", [True, False])
def test_panels_under_one_label_all_take_its_prefix(shared):
    figure, grid = nanoamp_panels(sharey=shared)
    grid[0].set_ylabel("Current (A)")
    label_ticks(figure)
    assert (grid[0].get_ylabel(), *map(ticks, grid)) == ("Current (nA)", ["0", "2"], ["0", "2"])


def test_a_whole_figures_label_takes_the_prefix_and_a_panels_own_is_apart():
    figure, (left, right) = nanoamp_panels()
    figure.supylabel("Current (A)")
    right.set_ylabel("Output (mV)")
    label_ticks(figure)
    assert (figure.get_supylabel(), ticks(left)) == ("Current (nA)", ["0", "2"])
    assert (right.get_ylabel(), ticks(right)) == ("Output (pV)", ["0", "2"])


def test_tiny_numbers_in_a_unit_without_prefixes_are_written_out():
    figure, (axes, _) = nanoamp_panels(sharey=True)
    axes.set_ylabel("Signal (a.u.)")
    label_ticks(figure)
    assert ticks(axes) == ["0", "2e−09"]


def test_ticks_that_were_written_by_hand_keep_their_unit():
    figure, (axes, _) = nanoamp_panels(sharey=True)
    axes.set_yticks([2e-9], ["2e-9"])
    axes.set_ylabel("Current (A)")
    label_ticks(figure)
    assert axes.get_ylabel() == "Current (A)"
