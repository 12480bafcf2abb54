import datetime as dt
import gzip
import math

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from respbench.exchange.importing.text import delimited, lines
from tests.support.commands import respbench
from tests.support.exchange import Importer, table

BELT = [round(1200 * math.sin(i / 3), 2) for i in range(40)]
FLOW = [round(math.cos(i / 3), 4) for i in range(40)]
HEADER = "Time (s),Belt é (µV),Flow (L/s)"
ROWS = [(round(i * 0.05, 2), BELT[i], FLOW[i]) for i in range(40)]
CLEAN = table(HEADER, ROWS)
CHANNELS = ("--channel", "belt=Belt é:effort", "--channel", "flow=flow:flow")


def timed(title, stamp):
    rows = [(stamp(i * 50), *row[1:]) for i, row in enumerate(ROWS)]
    return table(HEADER.replace("Time (s)", title), rows)


def clock(start, form):
    moment = dt.datetime.fromisoformat(start)
    return timed("Time", lambda ms: f"{moment + dt.timedelta(milliseconds=ms):{form}}")


def quoted(text):
    return "".join(
        '"' + row.replace(",", '","').replace(".", ",") + '"\n' for row in text.splitlines()
    )


RESAVED = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "crcrlf": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "dos end": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "commas and tabs": CLEAN.replace(",", ",\t"),
    "aligned": CLEAN.replace(",", "    "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": quoted(CLEAN),
    "thousands": table(HEADER, [(t, f'"{b:,.2f}"', f) for t, b, f in ROWS]),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles": "Study 4,,\nRate,20\nDate: 2024-03-01 10:00\n,,\n" + CLEAN,
    "comment header": "# logger 2.1\n# " + CLEAN,
    "units row": table("Time,Belt é,Flow\ns,µV,L/s", ROWS),
    "bracketed units row": table("Run 2\nTime,Belt é,Flow\n[s],[µV],[L/s]", ROWS),
    "a dash for a unit": table(f"{HEADER}\n-,-,-", ROWS),
    "headers on two lines": table('"Time\n(s)","Belt é\n(µV)","Flow\n(L/s)"', ROWS),
    "wide brackets": CLEAN.replace("(", "（").replace(")", "）"),
    "stray byte": b"Study \xff\n" + CLEAN.encode(),
    "blank rows": CLEAN.replace("\n0.5,", "\n\n,,\n  \n0.5,") + ",,\n\n",
    "header again": CLEAN.replace("\n0.5,", f"\n{HEADER}\n0.5,"),
    "footer": CLEAN + "\nMean,3.2,0.1\nEnd of file\n",
    "torn row": CLEAN + "2.0,83",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "spaces and case": CLEAN.replace("Belt é", " BELT\u00a0 É").replace(",", " , "),
    "other code points": CLEAN.replace("µ", "\u03bc").replace("é", "e\u0301"),
    "true minus": CLEAN.replace("-", "−"),
    "exponents": table(HEADER, [[f"{x:.8E}" for x in row] for row in ROWS]),
    "ms": timed("Time [ms]", str),
    "ms suffix": timed("time_ms", lambda ms: ms + 7000),
    "unix ms": timed("timestamp", lambda ms: ms + 1_709_287_200_000),
    "unix s": timed("timestamp", lambda ms: f"{ms / 1000 + 1_709_287_200:.2f}"),
    "clock": clock("2024-03-01 10:59:59", "%H:%M:%S.%f"),
    "clock over midnight": clock("2024-03-01 23:59:59", "%H:%M:%S.%f"),
    "clock over noon": clock("2024-03-01 11:59:59", "%I:%M:%S.%f %p"),
    "minutes and seconds": clock("2024-03-01 10:59:59", "%M:%S.%f"),
    "iso": clock("2024-02-29 23:59:59", "%Y-%m-%dT%H:%M:%S.%f+01:00"),
    "month's name": clock("2024-03-01 23:59:59", "%d %b %Y %H:%M:%S.%f"),
    "day first": clock("2024-03-01 23:59:59", "%d/%m/%Y %H:%M:%S.%f"),
    "month first": clock("2024-03-01 23:59:59", "%m/%d/%Y %H:%M:%S.%f"),
}


def assert_is_the_clean_file(found):
    assert found.samples["belt"].tolist() == BELT
    assert found.samples["flow"].tolist() == FLOW
    assert [(c.rate_hz, c.unit) for c in found.channels.values()] == [(20, "µV"), (20, "L/s")]


@pytest.mark.parametrize("form", RESAVED)
def test_a_resaved_file_gives_the_same_result(load, form):
    assert_is_the_clean_file(load(RESAVED[form], *CHANNELS, name="séance 1.txt"))


@pytest.mark.parametrize("form", ["utf-16", "crlf", "blank rows", "footer", "clock over midnight"])
def test_the_size_of_the_chunks_does_not_matter(load, monkeypatch, form):
    monkeypatch.setattr(lines, "_READ_BYTES", 67)
    monkeypatch.setattr(delimited, "SAMPLE_LINES", 6)
    assert_is_the_clean_file(load(RESAVED[form], *CHANNELS))


@settings(max_examples=15)
@given(
    st.lists(st.none() | st.floats(allow_nan=False, allow_infinity=False), min_size=3, max_size=30),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", ".")]),
    st.sampled_from(["utf-8", "utf-16"]),
    st.sampled_from([8, 60, 128, 1000]),
)
def test_numbers_and_gaps_come_back_exactly(tmp_path_factory, values, marks, encoding, rate_hz):
    rows = [(f"{i / rate_hz:.9f}", "" if v is None else v, i) for i, v in enumerate(values)]
    text = table("t|x|n", rows, "|").replace(".", marks[1]).replace("|", marks[0])
    found = Importer(tmp_path_factory.mktemp("numbers"))(text.encode(encoding))
    np.testing.assert_array_equal(found.samples["x"], np.array(values, float))
    assert found.channels["x"].rate_hz == pytest.approx(rate_hz, rel=1e-6)


def test_gaps_are_never_zero(load):
    found = load(
        "t,a,b\n0,,1\n0.1,NaN,\n0.2,#N/A,3\n0.3,-999,4\n0.4,5\n0.5,6,6\n", "--missing", "-999"
    )
    np.testing.assert_array_equal(found.samples["a"], [np.nan] * 4 + [5, 6])
    np.testing.assert_array_equal(found.samples["b"], [1, np.nan, 3, 4, np.nan, 6])


@pytest.mark.parametrize("text", ["a\n1\n2\n\n4\n5\n\n", "a,b\n1,1\n2,2\n,\n4,4\n5,5\n,\n"])
def test_without_times_an_empty_row_keeps_its_place(load, text):
    found = load(text, "--rate", "10")
    np.testing.assert_array_equal(found.samples["a"], [1, 2, np.nan, 4, 5])
    assert "line 4" in found.said


@pytest.mark.parametrize(
    ("text", "options", "line", "words"),
    [
        ("t,a\n0,1\n0.1,oops\n0.2,3\n", [], 3, ["'oops'", "--missing"]),
        ("t,a\n0,oops\n0.1,1\n0.2,3\n0.3,3\n", [], 2, ["'oops'"]),
        ("t,a\n0,1\n0.1,2,7\n0.2,3\n0.3,3\n0.4,3\n", [], 3, ["3 cells"]),
        ("t,a\nabout 0,1.5\n0.1,1\n0.2,3\n", [], 2, ["'about 0'"]),
        ("t,a\n0,1\n,2\n0.2,3\n", [], 3, ["no time"]),
        ("t;a\n0,0;1,5\n0,1;2.5\n0,2;3,5\n", [], 3, ["--decimal"]),
        ("a;b\n1,234;5\n2,345;6\n", ["--rate", "10"], 2, ["'1,234'", "--decimal"]),
        ("12,5\n13,7\n14,2\n", ["--rate", "10"], 1, ["--decimal", "--delimiter"]),
        ("t,a\n0,1,3,5\n0,2,4,5\n0,3,4,5\n", [], 1, ["2 names", "4 cells"]),
        ("0.1,5\n0.2,6\n", [], 1, ["--time", "--rate"]),
        ("time,a\n0,5\n20,6\n40,7\n", [], 2, ["--time-unit"]),
        ("time,a\n45352.5,5\n45352.50001,6\n45352.50002,7\n", [], 2, ["--time-unit"]),
        ("t a b\n0 1 2\n0.1 2\n0.2 3 4\n0.3 3 4\n0.4 3 4\n", [], 3, ["2 cells"]),
    ],
)
def test_doubts_and_faults_name_the_line_and_the_remedy(load, text, options, line, words):
    message = load.refusal(text, *options)
    for word in [f"data.csv, line {line}:", *words]:
        assert word in message


@pytest.mark.parametrize(
    ("text", "options", "first"),
    [
        ("12,5\n13,7\n", ["--rate", "1", "--decimal", "comma"], 12.5),
        ("12,5\n13,7\n", ["--rate", "1", "--delimiter", "comma"], 12),
        ("12,05\n13,7\n", ["--rate", "1"], 12.05),
        ("belt\n12,5\n13,7\n", ["--rate", "1"], 12.5),
        ("a;b\n1,234;5\n2,345;6\n", ["--rate", "1", "--decimal", "point"], 1234),
        ("a;b\n1.234,5;5\n987;6\n", ["--rate", "1"], 1234.5),
        (
            "0,512\n20,513\n40,7\n",
            ["--time", "1", "--time-unit", "ms", "--channel", "a=2:effort"],
            512,
        ),
        ("3,100\nt,a\n0,7\n0.1,8\n0.2,9\n", ["--skip", "1"], 7),
    ],
)
def test_options_settle_doubts(load, text, options, first):
    assert next(iter(load(text, *options).samples.values()))[0] == first


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--channel", "f=Belt é:flow"], "cannot be converted to L/s"),
        (["--channel", "f=Flow:flow:L/min"], "the file says that it is in L/s"),
        (["--channel", "f=Flwo:flow"], "Did you mean 'Flow'"),
        (["--channel", "f=9:effort"], "3 (Flow)"),
        (["--channel", "f=2:efort"], "Did you mean 'effort'"),
        (["--channel", "f"], "NAME=COLUMN:KIND"),
        (["--channel", "f=2:effort", "--channel", "f=3:effort"], "two channels"),
        (["--invert", "chest"], "no channel 'chest'"),
        (["--rate", "0"], "not a sample rate"),
        (["--time", "1", "--rate", "50"], "the times give 20 Hz"),
        (["--encoding", "hex"], "no encoding"),
    ],
)
def test_wrong_choices_are_refused(load, options, words):
    assert words in load.refusal(CLEAN, *options)


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"just words\n",
        b"t,a\n",
        bytes(range(256)) * 9,
        b"PK\3\4junk",
        gzip.compress(CLEAN.encode())[:90],
    ],
    ids=["empty", "words", "header", "binary", "zip", "torn gzip"],
)
def test_what_is_not_a_recording_is_refused(load, content):
    assert "data.csv" in load.refusal(content, "--rate", "10")


def test_repeated_and_awkward_names(load):
    text = "t,a/b,x,x,Belt (upper),ch:1,\n0,1,2,3,4,5,6\n0.1,1,2,3,4,5,6\n"
    assert list(load(text).samples) == ["a/b", "x", "x 2", "Belt (upper)", "ch:1", "column 7"]
    assert "columns 3 and 4" in load.refusal(text, "--channel", "y=x:effort")
    assert load(text, "--channel", "y=ch:1:effort:\u2126").samples["y"][0] == 5


def test_heart_rate_and_temperature_are_not_the_time(load):
    text = "HR,T,min,Time\n70,36.5,1,0\n71,36.6,1,0.1\n"
    assert (
        list(load(text).samples) == list(load(text, "--rate", "10").samples) == ["HR", "T", "min"]
    )


def test_a_row_of_unusual_units(load):
    found = load("Time,a,b\nms,ticks,widgets\n0,1,2\n10,1,2\n")
    assert (found.channels["b"].unit, found.channels["b"].rate_hz) == ("widgets", 100)


@pytest.mark.parametrize(
    "rows",
    [
        "CH1\tCH9\t\n2\t2\t\n1.5\t7\t\n2.5\t8\t\n",
        "min,CH1,CH9,\n,2,2,\n0,1.5,7,\n0.000167,2.5,8,\n",
    ],
)
def test_acqknowledge_text(load, rows):
    found = load("a.acq\n10 msec/sample\n2 channels\nRESP\nVolts\nECG, II\n\n" + rows)
    assert {name: samples.tolist() for name, samples in found.samples.items()} == {
        "RESP": [1.5, 2.5], "ECG, II": [7, 8],
    }  # fmt: skip
    assert (found.channels["RESP"].unit, found.channels["RESP"].rate_hz) == ("Volts", 100)


def test_a_comment_beyond_the_last_column(load):
    found = load("Sample time (s),a\n0,1\n0.1,2,cough\n0.2,3\n0.3,4\n")
    assert found.timed("marker") == [(0.1, "cough")]


def test_other_scripts(load):
    text = table("Время (s);Дыхание грудной клетки;Поток воздуха", ROWS, ";").encode("cp1251")
    assert list(load(text).samples) == ["Дыхание грудной клетки", "Поток воздуха"]


def test_text_becomes_markers(load):
    found = load('t,a,note\n0,1,rest\n0.1,2,rest\n# belt moved\n0.2,3,\n0.3,4,"=1+1,\né"\n')
    assert found.timed("marker") == [(0, "rest"), (0.2, "belt moved"), (0.3, "=1+1, é")]


def test_the_start_is_kept_only_if_it_is_certain(load):
    assert load(RESAVED["iso"]).info.started_at == "2024-02-29T23:59:59+01:00"
    assert load(RESAVED["unix ms"]).info.started_at == "2024-03-01T10:00:00+00:00"
    assert load(RESAVED["day first"]).info.started_at == ""


def test_the_same_import_is_the_same_run(load):
    first = load(CLEAN, *CHANNELS).info.run_id
    assert load(CLEAN, *CHANNELS, name="copy.csv").info.run_id == first
    assert load(CLEAN, *CHANNELS, "--invert", "belt").info.run_id != first
    assert load(CLEAN.replace("0.05,", "0.05,1"), *CHANNELS).info.run_id != first


def test_an_archive_is_never_overwritten(load):
    out = load.save("old.h5", b"precious")
    assert respbench("import", load.save("a.csv", CLEAN), "--out", out).status == 2
    assert out.read_bytes() == b"precious"


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_with_a_cover_sheet_and_clock_times(load, tmp_path):
    start = dt.datetime(2024, 3, 1, 10)
    rows = [(start + dt.timedelta(seconds=t), *rest) for t, *rest in ROWS]
    data = [["Study 4"], [], ["Time", "Belt é", "Flow"], [None, "µV", "L/s"], *rows]
    found = load(workbook(tmp_path / "a.xlsx", cover=[["Age", 31]], data=data), *CHANNELS)
    assert_is_the_clean_file(found)
    assert found.info.started_at == "2024-03-01T10:00:00"


def test_sheets_are_chosen_and_empty_cells_are_gaps(load, tmp_path):
    path = workbook(tmp_path / "a.xlsx", one=ROWS, two=[["a"], *[[1.234]] * 20, [None], [2]])
    assert "--part and one of: one, two" in load.refusal(path, "--rate", "5")
    found = load(path, "--rate", "5", "--part", "Two")
    np.testing.assert_array_equal(found.samples["a"][-3:], [1.234, np.nan, 2])


def test_a_number_that_is_also_another_columns_header_is_pointed_out(tmp_path):
    (tmp_path / "a.csv").write_text("time_s,1,2\n0,5,7\n0.1,5,7\n0.2,5,7\n0.3,5,7\n")
    flags = "--channel", "x=2:effort", "--out", tmp_path / "a.h5"
    said = respbench("import", tmp_path / "a.csv", *flags).out
    assert "x is column 2, not the one headed '2'" in said
