import numpy as np
import pytest

from respbench import InputError
from respbench.api.building import build_report
from respbench.archive.records import REUSED, Answer
from respbench.dataset.finding import find_runs
from tests.support.archives import signal, step, write_archive
from tests.support.commands import write
from tests.support.protocols import with_steps

WAVE = np.sin(np.arange(9000) / 100 * np.pi / 2)
PROTOCOL = with_steps("[{name: a, repeat: 4, duration: 20 s, ask: {tape: {unit: mm}}}]")


@pytest.fixture
def path(tmp_path):
    steps = [step(n, "a", 20.0 * n - 20, 20.0 * n, load=(160.0, "ohm")) for n in (1, 2, 3)]
    steps.append(step(4, "a", 60.0, 75.0, outcome="interrupted"))
    answers = [Answer(20.0, 0, "tape", 125.0, "mm"), Answer(20.0, 1, "tape", 125.0, "mm", REUSED)]
    return write_archive(
        tmp_path / "a.h5", [signal("chest", WAVE, 100.0)], steps, answers,
        protocol=PROTOCOL, provenance={"planned_steps": "4"},
    )  # fmt: skip


def corrected(path, *entries):
    lines = "".join(f"- {{{entry}, reason: see the lab book}}\n" for entry in entries)
    write(path.with_suffix(".corrections.yaml"), f"corrections:\n{lines}")
    return find_runs([path]).runs[0].open()


def test_an_answer_is_corrected_wherever_it_was_reused_and_the_archive_is_untouched(path):
    before = path.read_bytes()
    with corrected(path, "step: 1, answer: tape, value: 1.25 cm") as run:
        assert [s.answer("tape", "mm") for s in run.steps()] == [12.5, 12.5, None]
    assert build_report([path], analyses=["events"]).corrections == [
        "a.h5: step 1: tape is 12.5 mm, not 125 mm (see the lab book)"
    ]
    assert path.read_bytes() == before


def test_an_answer_that_was_never_given_can_be_supplied(path):
    with corrected(path, "step: 3, answer: tape, value: 8 mm") as run:
        assert run.steps()[2].answer("tape", "mm") == 8


def test_gain_kind_and_setting(path):
    entries = "channel: chest, gain: -2, kind: velocity", "step: 2, setting: load, value: 1 kohm"
    with corrected(path, *entries) as run:
        trace = run.steps()[0].trace("chest")
        np.testing.assert_array_equal(trace.samples, -2 * WAVE[:2000])
        assert trace.kind == "velocity"
        assert [s.setting("load", "ohm") for s in run.steps()] == [160, 1000, 160]


def test_steps_are_left_out_or_kept(path):
    with corrected(path, "step: 2, exclude: yes", "step: 4, keep: yes") as run:
        assert [(s.number, s.duration_s) for s in run.steps()] == [(1, 20), (3, 20), (4, 15)]


def test_a_run_that_is_left_out_gives_no_figures(path):
    with corrected(path, "exclude: yes"):
        report = build_report([path], analyses=["breaths"])
    assert not report.sections and "left out: see the lab book" in report.warnings[0]


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("step: 9, exclude: yes", "no finished step '9'"),
        ("step: 1, answer: tap, value: 1 mm", "Did you mean 'tape'"),
        ("step: 1, answer: tape, value: 12", "has no unit"),
        ("answer: tape, value: 12 mm", "answered 2 times"),
        ("channel: chest, gain: 0", "not one whole correction"),
        ("channel: belly, gain: 2", "no channel 'belly'"),
        ("step: 1, keep: yes", "not one step"),
    ],
)
def test_a_wrong_correction_is_refused_with_its_line(path, entry, words):
    with pytest.raises(InputError, match=f"a.corrections.yaml, line 2.*{words}"):
        corrected(path, entry)


def test_a_correction_needs_a_reason(path):
    write(path.with_suffix(".corrections.yaml"), "corrections: [{step: 1, exclude: yes}]")
    with pytest.raises(InputError, match="'reason' is missing"):
        find_runs([path])


def test_corrections_left_behind_by_a_renamed_archive_are_noticed(path):
    write(path.with_name("old.corrections.yaml"), "corrections: []")
    assert "old.corrections.yaml belongs to no archive" in str(find_runs([path]).notices[0])
