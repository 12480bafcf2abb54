from respbench.archive.records import NO_STEP, Event
from tests.support.archives import signal, step, write_archive
from tests.support.benches import analyse, column, rows


def log(tmp_path, *events):
    made = [Event(float(i), *event) for i, event in enumerate(events)]
    steps = [step(1, "walk", 0, 10)]
    write_archive(tmp_path / "a.h5", [signal("c", [0] * 100, 10)], steps, (), made, subject_id="S1")
    return analyse("events", tmp_path)


def test_nothing_to_log_gives_no_section(tmp_path):
    assert not log(tmp_path, (0, "cue", "inhale"), (0, "line", "14"), (0, "motion", "")).sections


def test_a_withdrawn_subjects_events_are_logged(tmp_path):
    report = log(
        tmp_path, (0, "note", "=1+1"), (0, "adverse_event", "dizzy"), (NO_STEP, "withdrawal", "")
    )
    assert column(report, "events", "kind") == ["note", "adverse_event", "withdrawal"]
    assert column(report, "events", "step") == ["walk", "walk", ""]
    assert findings(report)[:1] == ["grave: Adverse event (S1, walk): dizzy."]


def findings(report):
    assert all(warning.remedy for warning in report.sections[-1].warnings)
    return [f"{warning.grade}: {warning.finding}" for warning in report.graded_warnings]


def test_what_raises_a_warning(tmp_path):
    report = log(
        tmp_path,
        (0, "check", "failed: flat", "chest"),
        (0, "check", "passed: clean", "chest"),
        (0, "check", "failed: 4% off", "syringe"),
        (0, "alarm", "no signal", "chest"),
        (0, "alarm", "no signal for longer", "chest"),
        (0, "warning", "the disk is slow"),
        (0, "complaint", "tight"),
        (0, "adverse_event", "fell"),
    )
    assert findings(report) == [
        "grave: Adverse event (S1, walk): fell.",
        "caution: Check (S1, walk, syringe): failed: 4% off.",
        "caution: Alarm (S1, walk, chest): no signal (2 times).",
        "caution: Warning during the run (S1, walk): the disk is slow.",
        "note: Check (S1, walk, chest): failed: flat. It passed when repeated.",
    ]


def test_a_cohorts_events_are_counted(tmp_path):
    for i, kinds in enumerate([("complaint", "complaint"), ("note", "complaint"), ()]):
        events = [Event(1.0, NO_STEP, kind, "text") for kind in kinds]
        write_archive(tmp_path / f"{i}.h5", [signal("c", [0] * 100, 10)], events=events)
    assert rows(analyse("events", tmp_path), "event_counts") == [
        {"kind": "note", "n": 1, "runs": 1},
        {"kind": "complaint", "n": 3, "runs": 2},
    ]


def test_what_recurs_across_a_cohort_is_one_warning_but_harm_never_is(tmp_path):
    for i, alarm in enumerate(["flat", "noisy", "flat", ""]):
        events = [Event(1.0, NO_STEP, "alarm", alarm, "chest")] if alarm else []
        events += [Event(2.0, NO_STEP, "adverse_event", "dizzy")] if i < 2 else []
        channels = [signal("c", [0] * 100, 10)]
        write_archive(tmp_path / f"{i}.h5", channels, events=events, subject_id=f"S{i}")
    assert findings(analyse("events", tmp_path)) == [
        "grave: Adverse event (S0): dizzy.",
        "grave: Adverse event (S1): dizzy.",
        "caution: Alarm on chest in 3 of 4 runs (S0, S1, S2), such as “flat”.",
    ]
