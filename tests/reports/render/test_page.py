"""The page, in a real browser."""

import base64
import shutil
import subprocess

import pytest

from respbench.reports.model import Figure, GradedWarning, Headline, Limit, Section
from respbench.reports.render import notebook_html, write_report
from respbench.reports.render.summary import grouped_warnings, leading_headlines
from tests.reports.render.samples import report_of, section_of, table_of
from tests.support.browser import A4_WIDTH_PX, browser_page

COMMAND = 'respbench view "my run.h5" <&>'
# What a reader sees without scrolling or unfolding anything.
FIRST_SCREEN = """[...document.querySelectorAll('h1, p, dt, dd, img, figcaption, pre, td')]
    .filter(e => e.checkVisibility() && e.getBoundingClientRect().bottom <= innerHeight)
    .map(e => e.alt ? 'image ' + e.alt : e.textContent).join(' | ')"""


def crowded_report():
    def figure(name, **more):
        return Figure(name, name, lambda drawn: drawn.subplots(), (3.0, 5.0), **more)

    section = section_of(
        table_of("details", [{"a": "folded-detail"}]),
        table_of("each", [{"subject": s, "a": f"person-{s}"} for s in "abc"], role="key"),
        figures=[figure("other"), figure("the-key", key=True, command=COMMAND)],
        headlines=[
            Headline(f"belt {i}: {'a long label ' * 3}", 0.5, "/min", (0.4, 0.6), 3.0, 0.7)
            for i in range(9)
        ],
        limits=[Limit(f"error {i}", float(i), 18.5, "mm") for i in range(20)],
        warnings=[
            GradedWarning("A folded-note.", "Nothing.", "note"),
            *(GradedWarning(f"Belt {i} slipped.", "Tighten it.") for i in range(30)),
            GradedWarning("The flow is clipped. " * 20, "Lower its gain.", "grave"),
        ],
    )  # fmt: skip
    return report_of(section, method="published", tested="Two belts on 20 subjects. " * 30)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return write_report(crowded_report(), tmp_path_factory.mktemp("report"))


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with browser_page(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


def test_the_first_screen_gives_the_answer_however_crowded_the_report(browser, path):
    browser.open(path)
    assert browser.cut_off(1366, "screen") == []
    seen = browser.evaluate(FIRST_SCREEN)
    for text in ("Simulated:", "Two belts on 20", "Fail: 19 of 20", "error 19: 19 mm", COMMAND):
        assert text in seen
    for text in ("1 grave warning, 30 cautions, 1 note", "Grave: The flow is", "image the-key"):
        assert text in seen
    assert seen.count("0.500/min 95% CI 0.400 to 0.600 no sensor: 3.00/min unedited: 0.700") == 6


def test_details_fold_away_and_still_print(browser, path, tmp_path):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not on the PATH")
    folded = ["folded-detail", "person-c", "folded-note", "Belt 29 slipped", "error 18"]
    browser.open(path)
    browser.cut_off(1366, "screen")
    on_screen = browser.evaluate("document.body.innerText")
    assert [text for text in folded if text in on_screen] == []
    assert browser.cut_off(A4_WIDTH_PX, "print") == []
    (tmp_path / "a.pdf").write_bytes(base64.b64decode(browser.call("Page.printToPDF")["data"]))
    command = ["pdftotext", str(tmp_path / "a.pdf"), "-"]
    printed = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    assert [text for text in folded if text in printed] == folded


def test_in_a_notebook_the_page_is_whole_and_leaves_its_host_alone(browser, tmp_path):
    html = notebook_html(report_of(section_of(table_of("t", [{"a": '"></iframe><h1>'}]))))
    (tmp_path / "host.html").write_text(f"<body>{html}</body>", encoding="utf-8")
    browser.open(tmp_path / "host.html")
    assert browser.evaluate("[...document.body.children].map(e => e.tagName)") == ["IFRAME"]
    assert browser.evaluate("document.styleSheets.length") == 0
    inner = (
        """new DOMParser().parseFromString(document.querySelector('iframe').srcdoc, 'text/html')"""
    )
    assert browser.evaluate(f"{inner}.querySelector('td').textContent") == '"></iframe><h1>'
    links = browser.evaluate(f"[...{inner}.links].map(a => a.getAttribute('href')[0])")
    assert set(links) == {"#"}


def test_warnings_are_grouped_by_remedy_with_the_gravest_first():
    groups = grouped_warnings(crowded_report().graded_warnings)
    assert list(groups) == ["grave", "caution", "note"]
    assert [(len(g.findings), g.remedy) for g in groups["caution"]] == [(30, "Tighten it.")]


def test_the_first_section_leads_and_later_ones_give_their_best():
    sections = [
        Section(name, "", headlines=[Headline(f"{name}{i}", 1.0) for i in range(5)])
        for name in "abcd"
    ]
    labels = [headline.label for headline in leading_headlines(report_of(*sections))]
    assert labels == ["a0", "a1", "a2", "a3", "b0", "c0"]
