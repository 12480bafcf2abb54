import csv
import io
import json
import math
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console

from respbench.reports.long_rows import LongRows
from respbench.reports.model import Column, Figure, Missing, Table
from respbench.reports.render import figures, page, workbook, write_report
from respbench.reports.render.display import show_table
from respbench.reports.render.latex import escape
from respbench.reports.render.numbers import show_number
from respbench.reports.render.terminal import print_summary
from respbench.sections.common.bland_altman import concordance_columns, limits_columns
from tests.reports.render.samples import AWKWARD, awkward_report, report_of, section_of, table_of
from tests.support.browser import A4_WIDTH_PX, browser_page


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_report(awkward_report(), tmp_path_factory.mktemp("é report") / "out").parent


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def read_json(folder):
    return json.loads((folder / "results.json").read_text("utf-8"), parse_constant=pytest.fail)


class Parsed(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.texts, self.links = [], []
        self.feed(path.read_text("utf-8"))

    def handle_data(self, data):
        self.texts.append(data)

    def handle_starttag(self, tag, attrs):
        self.links += [value for key, value in attrs if tag == "a" and value[0] != "#"]


def test_csv_keeps_every_digit_and_gives_reasons(folder):
    assert read_csv(folder / "tables/numbers.csv") == [
        {"load_ohm": "inf", "error_mm": "-1.2345678901234", "note": ""},
        {"load_ohm": "160", "error_mm": "", "note": "error_mm: no tape <i> & 5%"},
        {"load_ohm": "12345.0", "error_mm": "", "note": "error_mm: it could not be computed"},
    ]


def test_csv_text_is_never_a_formula(folder):
    texts = [row["text"] for row in read_csv(folder / "tables/_texts.csv")]
    assert [text.removeprefix("'") for text in texts] == AWKWARD
    assert not any(text.startswith(("=", "+", "-", "@")) for text in texts)


def test_json_is_strict_and_gives_reasons(folder):
    results = read_json(folder)
    first, second, _ = results["tables"]["numbers"]["rows"]
    assert float(first["load_ohm"]) == math.inf
    assert (second["error_mm"], second["reasons"]) == (None, {"error_mm": "no tape <i> & 5%"})
    assert [row["text"] for row in results["tables"]["../texts"]["rows"]] == AWKWARD
    assert (results["verdict"], results["simulated"]) == ("fail", True)
    assert [r["outcome"] for r in results["tables"]["limits"]["rows"]] == ["fail", "not measured"]


def test_a_columns_meaning_reaches_the_page_the_workbook_and_the_json(tmp_path):
    columns = [Column("gain_v", "Gain", "V", meaning="Output <b> for 1 mm.")]
    tables = [Table(role, role, columns, [{"gain_v": 1.5}], role=role) for role in ("key", "data")]
    texts = Parsed(write_report(report_of(section_of(*tables)), tmp_path)).texts
    assert texts.count("Output <b> for 1 mm.") == 2
    header = openpyxl.load_workbook(tmp_path / "tables.xlsx")["key"]["A1"]
    assert header.comment.text == "Gain (V)\nOutput <b> for 1 mm."
    assert read_json(tmp_path)["tables"]["key"]["columns"][0]["meaning"] == "Output <b> for 1 mm."


def test_workbook_keeps_text_as_text_and_numbers_as_numbers(folder):
    book = openpyxl.load_workbook(folder / "tables.xlsx")
    cells = book["_texts"]["A"][1:]
    assert [cell.value for cell in cells] == AWKWARD
    assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}
    _, negative, missing, _ = book["numbers"]["B"]
    assert negative.value == pytest.approx(-1.2345678901234, abs=1e-15)
    assert (missing.value, missing.comment.text) == (None, "no tape <i> & 5%")
    assert "Simulated" in [cell.value for cell in book["summary"]["A"]]


def test_page_opens_with_what_matters_and_keeps_text_as_text(folder):
    texts = Parsed(folder / "report.html").texts
    assert set(AWKWARD) <= set(texts)
    whole = " ".join(texts)
    order = ["Simulated:", "Published method", "Fail:", "1.0004 mm", "Warnings", "<b>gain</b>"]
    places = [whole.index(text) for text in [*order, "Method.", "ab" * 32]]
    assert places == sorted(places)
    assert {"open", "−1.23"} <= set(texts)
    assert "ZeroDivisionError('<oops>')" in whole
    assert "Figure bad was not drawn" in whole
    assert not re.search(r"\bnan\b", whole, re.IGNORECASE)


def test_files_stay_in_the_folder_and_every_link_leads_to_one(folder):
    assert list(folder.parent.iterdir()) == [folder]
    links = Parsed(folder / "report.html").links
    assert {"_a.yaml", "REPORT_2.html", "figures/_a.pdf", "figures/_a.png"} <= set(links)
    assert all((folder / link).is_file() for link in links)


def test_figure_labels_are_text_and_log_axes_are_plain(folder):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not on the PATH")
    command = ["pdftotext", str(folder / "figures/_a.pdf"), "-"]
    text = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    assert "50% & $x_1$" in text
    assert "1000" in text
    assert "mathdefault" not in text
    assert "Simulated data, published method" in text


@pytest.mark.parametrize("packages", ["", r"\usepackage{booktabs,graphicx}"])
def test_latex_compiles_with_or_without_packages(folder, tmp_path, packages):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not on the PATH")
    shutil.copytree(folder / "tables", tmp_path / "tables")
    inputs = "".join(rf"\input{{tables/{path.name}}}" for path in folder.glob("tables/*.tex"))
    source = rf"\documentclass{{article}}{packages}\begin{{document}}{inputs}\end{{document}}"
    (tmp_path / "paper.tex").write_text(source)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout[-2000:]
    assert "Float too large" not in done.stdout
    assert "Simulated data" in (folder / "tables/numbers.tex").read_text()


@given(st.text())
def test_latex_of_any_text_is_ascii_with_no_live_special_character(text):
    escaped = escape(text)
    assert escaped.isascii()
    bare = re.sub(r"\\ensuremath\{[^{}]*\}|\\.", "", escaped)
    assert not set(bare) & set("&%$#_^~\n")
    assert bare.count("{") == bare.count("}")


def test_page_in_a_browser(folder, tmp_path):
    with browser_page(tmp_path) as browser:
        browser.open(folder / "report.html")
        assert browser.cut_off(1366, "screen") == []
        assert browser.cut_off(A4_WIDTH_PX, "print") == []
        assert browser.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True]
        urls = [event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")]
        assert [u for u in urls if u[:5] != "data:"] == [(folder / "report.html").as_uri()]
        complaints = "Log.entryAdded", "Runtime.exceptionThrown", "Runtime.consoleAPICalled"
        assert browser.seen(*complaints) == []
        browser.evaluate("document.querySelector('table').style.width = '2000px'")
        assert browser.cut_off(1366, "screen") != []


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "ascii"])
def test_terminal_shows_text_as_it_is_on_any_console(encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    print_summary(awkward_report(), Console(file=stream, width=80))
    stream.seek(0)
    text = stream.read()
    for expected in ("Simulated:", "[red]x[/]", "50% & $x_1$", "-1.23", "no tape", "Fail: 0 of 2"):
        assert expected in text
    assert "Concordance" not in text
    assert max(map(len, text.splitlines())) <= 80


def test_tables_of_one_name_are_joined_and_files_of_one_name_are_not(tmp_path):
    first = section_of(table_of("t", [{"a": 1, "note": "own"}]), files={"c.yaml": "1"})
    second = section_of(table_of("t", [{"b": 2.5, "a": Missing("gone")}]), files={"C.yaml": "2"})
    write_report(report_of(first, second), tmp_path)
    assert read_csv(tmp_path / "tables/t.csv") == [
        {"a": "1", "b": "", "note": "own"},
        {"a": "", "b": "2.5", "note": "a: gone"},
    ]
    assert [(tmp_path / name).read_text() for name in ("c.yaml", "C_2.yaml")] == ["1", "2"]


def test_the_same_report_gives_the_same_bytes(folder, tmp_path):
    write_report(awkward_report(), tmp_path)
    for path in filter(lambda path: path.is_file(), folder.rglob("*")):
        assert path.read_bytes() == (tmp_path / path.relative_to(folder)).read_bytes(), path.name


def test_long_tables_are_whole_in_the_csv_and_pointed_to_elsewhere(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_ROWS", 249)
    rows = [{"i": 7000 + i} for i in range(250)]
    data = table_of("data", [{"j": 98765}], role="data")
    html = write_report(report_of(section_of(table_of("long", rows), data)), tmp_path).read_text(
        "utf-8"
    )
    assert "The first 100 of 250 rows" in html
    assert [text in html for text in ("7099", "7100", "98765")] == [True, False, False]
    assert len(read_csv(tmp_path / "tables/long.csv")) == 250
    book = openpyxl.load_workbook(tmp_path / "tables.xlsx")
    assert [cell.value for cell in book["data"]["A"]] == ["j", 98765]
    (pointer,) = book["long"]["A"]
    assert "250 rows are too many" in pointer.value
    assert pointer.value in [cell.value for cell in book["summary"]["B"]]


def test_rows_kept_as_arrays_are_written_as_any_others(tmp_path):
    rows = LongRows()
    arrays = {"x": np.array([0.1, np.nan, np.inf]), "whole": np.array([True, False, True])}
    rows.add({"100%": "a & _x0041_\uffff", "k": Missing("none")}, arrays, {"x": "lost"})
    rows.add({"100%": "empty"}, {"x": np.empty(0)})
    rows.add({"100%": "=b", "k": np.float64(2)}, {"x": np.array([1e-7, 2.5])})
    columns = [Column(name, name, digits=".2f") for name in ("100%", "k", "x", "whole")]
    for name, kept in (("arrays", rows), ("list", list(rows))):
        write_report(report_of(section_of(Table("t", "T", columns, kept))), tmp_path / name)
    for file in ("tables/t.csv", "results.json", "tables.xlsx"):
        assert (tmp_path / "arrays" / file).read_bytes() == (tmp_path / "list" / file).read_bytes()
    lost = read_json(tmp_path / "arrays")["tables"]["t"]["rows"][1]
    assert lost["reasons"] == {"k": "none", "x": "lost"}
    sheet = openpyxl.load_workbook(tmp_path / "arrays/tables.xlsx")["t"]
    assert [cell.value for cell in sheet["C"]] == ["x", 0.1, None, "inf", 1e-7, 2.5]
    assert [cell.value for cell in sheet["D"]] == ["whole", True, False, True, None, None]
    assert (sheet["C2"].number_format, sheet["C3"].comment.text) == ("0.00", "lost")


def test_figures_stand_between_key_tables_and_details(tmp_path):
    tables = (
        table_of("fine", [{"a": 11111}], role="detail"),
        table_of("main", [{"a": 22222}], role="key"),
    )
    drawings = [Figure(name, name, lambda figure: figure.subplots(), (1, 1)) for name in "fg"]
    html = write_report(report_of(section_of(*tables, figures=drawings)), tmp_path).read_text(
        "utf-8"
    )
    places = [html.index(text) for text in ('alt="f"', ">22222<", 'alt="g"', ">11111<")]
    assert places == sorted(places)


def test_a_figure_keeps_characters_beyond_the_usual_ones(tmp_path):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not on the PATH")
    drawing = Figure("f", "F", lambda figure: figure.subplots().set_title("грудь, Zoë: 5 µW"))
    write_report(report_of(section_of(figures=[drawing])), tmp_path)
    command = ["pdftotext", str(tmp_path / "figures/f.pdf"), "-"]
    text = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    assert "грудь, Zoë: 5 µW" in text


def test_terminal_names_the_tables_that_would_make_it_long():
    tables = [
        Table(name, name, [Column("a", "A")], [{"a": name * 3}] * 12, role="key") for name in "xyz"
    ]
    stream = io.StringIO()
    print_summary(report_of(section_of(*tables)), Console(file=stream, width=80))
    shown = [text in stream.getvalue() for text in ("yyy", "zzz", "Also in the report: z.")]
    assert shown == [True, False, True]


def test_figures_beyond_the_budget_are_linked_and_workers_draw_the_same(tmp_path, monkeypatch):
    def draw(figure):
        figure.subplots().set_title("$x_1$")

    def draw_unpicklable(figure):
        figure.subplots().xaxis.set_major_formatter(lambda x, _: "x")

    drawings = [Figure("f", "F", how, (1, 1)) for how in (draw, draw, draw_unpicklable)]
    report = report_of(section_of(figures=drawings))
    write_report(report, tmp_path / "one")
    png = (tmp_path / "one/figures/f.png").read_bytes()
    monkeypatch.setattr(page, "MAX_IMAGE_BYTES", len(png))
    monkeypatch.setattr(figures, "_FIGURES_WORTH_A_PROCESS", 1)
    html = write_report(report, tmp_path / "two", jobs=2).read_text("utf-8")
    assert (tmp_path / "two/figures/f_2.png").read_bytes() == png
    assert (tmp_path / "two/figures/f_3.pdf").exists()
    assert (html.count("<img"), html.count("To keep this page small")) == (1, 2)


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [(-0.001, ".2f", "0.00"), (12345.0, ".4g", "12340"), (106.2, "#.3g", "106"), (3.0, "d", "3")],
)
def test_numbers_are_shown_plainly(value, digits, text):
    assert show_number(value, digits) == text


@pytest.mark.parametrize("width", range(40, 90, 7))
def test_a_split_keeps_each_interval_beside_its_figure(width):
    columns = [Column("channel", "Channel"), *limits_columns("ml", "mL"), *concordance_columns()]
    rows = [{c.name: 1.5 for c in columns} | {"channel": name} for name in "ab"]
    blocks = show_table(Table("t", "T", columns, rows), 10).blocks(width, gap=2)
    assert len(blocks) > 1
    assert all(block[-1].heading == "to" for block in blocks)


def test_a_wide_table_is_split_and_loses_no_column():
    columns = [Column("channel", "Channel"), *(Column(f"c{i}", f"Column{i}") for i in range(30))]
    rows = [{c.name: 1.5 for c in columns} | {"channel": name} for name in "ab"]
    blocks = show_table(Table("t", "T", columns, rows), 10).blocks(80, gap=2)
    assert {block[0].heading for block in blocks} == {"Channel"}
    assert [c.heading for block in blocks for c in block[1:]] == [c.heading for c in columns[1:]]
    assert all(sum(c.min_width + 2 for c in block) <= 80 for block in blocks)
