import copy
import pickle

import pytest

from respbench.reports.model import GradedWarning, Limit, Report, Section, graded


def report_with(*limits):
    return Report("t", "default", [], [Section("s", "m", limits=limits)])


def test_a_graded_warning_is_a_string_that_keeps_its_parts_between_processes():
    warning = GradedWarning("The belt clipped.", "Lower its gain.", "grave")
    for kept in (pickle.loads(pickle.dumps(warning)), copy.deepcopy(warning)):
        assert kept == "The belt clipped. Lower its gain."
        assert (kept.finding, kept.remedy, kept.grade) == (
            "The belt clipped.",
            "Lower its gain.",
            "grave",
        )
    assert graded(warning, "v2") == "v2: The belt clipped. Lower its gain."
    assert graded(warning, "v2").grade == "grave"
    assert graded("From a plug-in.").grade == "caution"


def test_an_unknown_grade_is_refused():
    with pytest.raises(ValueError, match="grave, caution, note"):
        GradedWarning("a", "b", "severe")


def test_a_limit_met_without_evidence_is_incomplete_and_gives_its_advice():
    report = report_with(Limit("error", 1.0, 2.0, "%", unproven="Record more breaths."))
    assert report.verdict == "incomplete"
    assert "Record more breaths." in report.warnings[0]


def test_want_of_evidence_does_not_excuse_a_limit_that_was_not_met():
    report = report_with(Limit("error", 3.0, 2.0, "%", unproven="Record more breaths."))
    assert (report.verdict, report.warnings) == ("fail", [])
