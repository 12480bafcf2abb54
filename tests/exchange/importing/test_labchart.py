import numpy as np
import pytest

from tests.support.exchange import table


def block(rows, interval="0.25 s", titles="Chest\tFlow", ranges="10.000 V\t2.000 V"):
    header = (
        f"Interval=\t{interval}\nExcelDateTime=\t4.5352416666666667e+04\t01/03/2024 10:00:00\n"
        f"TimeFormat=\tStartOfBlock\nDateFormat=\t\nChannelTitle=\t{titles}\nRange=\t{ranges}\n"
        "UnitName=\t*\tL/s\nTopValue=\t*\t40.0\nBottomValue=\t*\t-40.0"
    )
    return table(header, rows, "\t")


ROWS = [(0, 0.5, -1), (0.25, 1.5, -2, "#* rest #2 mask on"), (0.5, 2.5, "NaN"), (0.75, 3.5, -4)]
FORMS = {
    "plain": block(ROWS),
    "decimal commas": block(ROWS).replace(".", ","),
    "no time column": block([row[1:] for row in ROWS]),
    "date column": block([(row[0], "01/03/2024", *row[1:]) for row in ROWS]),
    "time of day": block([(f"10:00:{row[0]:05.2f}", *row[1:]) for row in ROWS]),
    "milliseconds": block(ROWS, interval="250 ms"),
    "old mac": block(ROWS).replace("\n", "\r"),
    "comment after a space": block(ROWS).replace("\t#", " #"),
}


@pytest.mark.parametrize("form", FORMS)
def test_one_block(load, form):
    found = load(FORMS[form], name="export.txt")
    assert found.samples["Chest"].tolist() == [0.5, 1.5, 2.5, 3.5]
    np.testing.assert_array_equal(found.samples["Flow"], [-1, -2, np.nan, -4])
    assert [(c.rate_hz, c.unit) for c in found.channels.values()] == [(4, "V"), (4, "L/s")]
    marks = [(e.time_s, e.text, e.about) for e in found.events]
    assert marks == [(0.25, "rest", ""), (0.25, "mask on", "Flow")]
    assert found.info.started_at == "2024-03-01T10:00:00"


def test_blocks_are_steps_end_to_end_in_the_first_unit(load):
    found = load(block(ROWS) + block(ROWS, ranges="500.0 mV\t2.000 V"))
    assert found.spans == [(0, 1), (1, 2)]
    assert [(e.time_s, e.step) for e in found.events if e.kind == "break"] == [(1, 1)]
    assert found.timed("marker")[-1] == (1.25, "mask on")
    assert found.samples["Chest"][3:6] == pytest.approx([3.5, 0.0005, 0.0015])


def test_time_that_starts_again_without_a_header_is_a_block(load):
    assert load(block(ROWS + ROWS)).spans == [(0, 1), (1, 2)]


def test_a_channel_that_is_off_in_a_block_is_a_gap(load):
    later = block([(0, 7), (0.25, 8)], titles="Chest", ranges="10 V").replace("*\tL/s", "*")
    found = load(block(ROWS) + later)
    assert found.samples["Chest"][4:].tolist() == [7, 8]
    assert np.isnan(found.samples["Flow"][4:]).all()


def test_blocks_at_other_rates_are_imported_apart(load):
    text = block(ROWS) + block([(0, 7, 7), (0.5, 8, 8)], interval="0.5 s")
    assert "line 14: this block has 2 Hz" in load.refusal(text)
    found = load(text, "--part", "2")
    assert (found.channels["Chest"].rate_hz, found.samples["Chest"].tolist()) == (2, [7, 8])


def test_comments_without_a_channel_and_rows_wider_than_their_header(load):
    assert load(block([(0, 1, 2, "#start"), (0.25, 1, 2)])).timed("marker") == [(0, "start")]
    assert "names 2 channels" in load.refusal(block([(0, 1, 2, 3), (0.25, 1, 2, 3)]))


def test_an_interval_that_the_times_contradict_is_refused(load):
    assert "--rate" in load.refusal(block(ROWS, interval="0.1 s"))
