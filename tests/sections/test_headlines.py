from respbench.reports.model import Column, Headline, Missing, Table
from respbench.sections.common.bland_altman import estimate_columns
from respbench.sections.common.headlines import row_headline, worst_headline

COLUMNS = [*estimate_columns("cut", "percent", "Cut", "%"), Column("chance", "Chance", "%")]


def table_of(*rows):
    names = [column.name for column in COLUMNS]
    return Table("t", "T", COLUMNS, [dict(zip(names, row, strict=True)) for row in rows])


def test_a_headline_takes_its_unit_interval_and_baseline_from_the_table():
    table = table_of((40.0, 35.0, 45.0, 25.0))
    found = row_headline("cut", table, "cut_percent", table.rows[0], baseline="chance")
    assert found == Headline("cut", 40.0, "%", (35.0, 45.0), 25.0)


def test_of_several_rows_the_least_flattering_is_given():
    table = table_of((40.0, 35.0, 45.0, 0), (20.0, Missing("one"), Missing("one"), 0))
    assert worst_headline("cut", table, "cut_percent", min) == Headline("cut (worst of 2)", 20, "%")


def test_a_row_without_a_figure_may_have_been_the_worst():
    table = table_of((40.0, 35.0, 45.0, 0), (Missing("clipped"),) * 4)
    assert isinstance(worst_headline("cut", table, "cut_percent", min).value, Missing)
