import numpy as np
import pytest

from tests.support.exchange import table


def head(x_columns="One", decimal="."):
    return (
        "LabVIEW Measurement\t\nWriter_Version\t2\nReader_Version\t2\nSeparator\tTab\n"
        + f"Decimal_Separator\t{decimal}\n" * bool(decimal)
        + f"Multi_Headings\tYes\nX_Columns\t{x_columns}\nOperator\tJo Bloggs\n"
        "Description\tbelt\\2C new\nDate\t2024/03/01\nTime\t10:00:00\n***End_of_Header***\t\n"
    )


def segment(
    rows, x0=0.0, second=0.0, samples=(4, 4), intervals=(0.25, 0.25), titles="a\tb", gap="\t"
):
    def tag(name, *values):
        return f"{name}\t{gap.join(map(str, values))}\t\n"

    return (
        "\t\nChannels\t2\t\t\n" + tag("Samples", *samples) + tag("Date", *["2024/03/01"] * 2)
        + tag("Time", *[f"10:00:{second:09.6f}"] * 2) + tag("Y_Unit_Label", "Volts", "°C")
        + tag("X_Dimension", "Time", "Time") + tag("X0", x0, x0) + tag("Delta_X", *intervals)
        + "***End_of_Header***\t\t\n" + table(f"X_Value\t{titles}\tComment", rows, "\t")
    )  # fmt: skip


def rows(first, x0=None):
    return [("" if x0 is None else x0 + i / 4, first + i + 0.5, -1.5) for i in range(4)]


A = [i + 0.5 for i in range(8)]
SPECIAL = "***Start_Special***\nPacket_Notes\n12\t13\n***End_Special***\n"
UNBROKEN = {
    "one header": head() + segment(rows(0, 0) + rows(4, 1)),
    "no X": head("No") + segment(rows(0)) + segment(rows(4), x0=1, second=1),
    "no X but a clock": head("No") + segment(rows(0)) + segment(rows(4), second=1),
    "X runs on": head() + segment(rows(0, 0)) + segment(rows(4, 1), x0=1),
    "X starts again": head() + segment(rows(0, 0)) + segment(rows(4, 0), second=1),
    "special block": head() + segment(rows(0, 0)) + SPECIAL + table("", rows(4, 1), "\t"),
}  # fmt: skip
RESAVED = {
    "as written": lambda text: text,
    "undeclared commas": lambda text: text.replace("Decimal_Separator\t.\n", "").replace(".", ","),
    "misdeclared commas": lambda text: text.replace(".", ",").replace("tor\t,", "tor\t."),
    "comma separated": lambda text: text.replace("\t", ",").replace(",Tab", ",Comma"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
}


@pytest.mark.parametrize("resave", RESAVED)
@pytest.mark.parametrize("form", UNBROKEN)
def test_segments_that_follow_on_are_one_recording(load, form, resave):
    found = load(RESAVED[resave](UNBROKEN[form]), name="a.lvm")
    assert found.samples["a"].tolist() == A
    assert [(c.rate_hz, c.unit) for c in found.channels.values()] == [(4, "Volts"), (4, "°C")]
    assert (found.steps, found.events) == ((), ())
    assert found.info.started_at == "2024-03-01T10:00:00"
    assert found.source[0]["remarks"] == "belt, new"
    assert b"Bloggs" not in found.path.read_bytes()


@pytest.mark.parametrize(
    "second",
    [
        segment(rows(4, 0), second=30),
        segment(rows(4, 30), x0=30, second=30),
        head() + segment(rows(4, 0), second=30),
    ],
    ids=["X starts again", "X leaps", "appended file"],
)
def test_a_pause_between_segments_is_a_break(load, second):
    text = head() + segment(rows(0, 0)) + second
    found = load(text)
    assert found.samples["a"].tolist() == A
    assert found.spans == [(0, 1), (1, 2)]
    assert "pause of 29 s" in found.timed("break")[0][1]
    assert load(text, "--part", "2").samples["a"].tolist() == A[4:]


def test_comments_and_a_torn_end(load):
    data = [(0, 1, 1, "start\\2C slow"), (0.25, 2, ""), (0.5, 3, 3, "7"), (0.75, 4, 4, "")]
    found = load(head() + segment(data) + "1.0\t5.")
    assert found.timed("marker") == [(0, "start, slow"), (0.5, "7")]
    np.testing.assert_array_equal(found.samples["b"], [1, np.nan, 3, 4])
    assert "left out" in found.said


def test_channels_with_their_own_times_and_rates(load):
    data = [(i / 4, i, i / 2 if i < 2 else "", 10 + i if i < 2 else "") for i in range(4)]
    text = segment(data, samples=(4, 2), intervals=(0.25, 0.5), titles="a\tX_Value\tb", gap="\t\t")
    found = load(head("Multi") + text)
    assert (found.channels["b"].rate_hz, found.samples["b"].tolist()) == (2, [10, 11])
    assert (found.channels["a"].rate_hz, len(found.samples["a"])) == (4, 4)


def test_a_slow_channel_fills_the_top_of_each_write(load):
    data = [(i / 4, i, i if i % 4 < 2 else "") for i in range(8)]
    found = load(head() + segment(data, samples=(4, 2), intervals=(0.25, 0.5)))
    assert (found.channels["b"].rate_hz, found.samples["b"].tolist()) == (2, [0, 1, 4, 5])


def test_the_times_count_before_the_default_interval(load):
    untimed = {"samples": (1, 1), "intervals": (1.0, 1.0)}
    assert load(head() + segment(rows(0, 0), **untimed)).channels["a"].rate_hz == 4
    assert "--rate" in load.refusal(head("No") + segment(rows(0), **untimed))
    assert load(head("No") + segment(rows(0), **untimed), "--rate", "8").channels["a"].rate_hz == 8


def test_a_rounded_interval_gives_way_to_the_times(load):
    data = [(f"{i / 1024:.6f}", i, i) for i in range(3000)]
    found = load(head() + segment(data, intervals=(0.000977,) * 2))
    assert found.channels["a"].rate_hz == 1024


def test_what_cannot_be_joined_is_refused(load):
    first = head() + segment(rows(0, 0))
    assert "--part" in load.refusal(first + segment(rows(4, 1), titles="b\ta"))
    assert "not time" in load.refusal(first.replace("Time\tTime", "Frequency\tFrequency"))


@pytest.mark.parametrize("flags", [[], ["--split"]])
def test_time_that_starts_again_is_a_block_unless_it_does_so_in_every_write(load, flags):
    first = head() + segment(rows(0, 0))
    found = load(first + table("", rows(4, 0), "\t"), *flags)
    assert found.spans == [(0, 1), (1, 2)]
    assert "line 28" in found.said
    looped = first + table("", rows(4, 0) * 30, "\t")
    assert "--rate" in load.refusal(looped, *flags)
    assert len(load(looped, "--rate", "4").samples["a"]) == 124
