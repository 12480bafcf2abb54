import json

import numpy as np

from respbench.api.building import build_report
from respbench.config.version import VERSION
from respbench.reports.render.summary import methods_paragraph
from tests.support.archives import signal, write_archive

BREATHING = -np.cos(np.pi * np.arange(3000) / 100)  # a minute at 50 Hz, with peaks at 2, 6... s


def record(path, *corrections, **info):
    channels = [signal("belt", BREATHING, 50, "effort"), signal("aux", np.zeros(60), 1, "other")]
    write_archive(path, channels, **info)
    if corrections:
        path.with_suffix(".corrections.yaml").write_text(json.dumps({"corrections": corrections}))


def test_the_paragraph_tells_what_was_really_done(tmp_path):
    made_with = {
        "instruments": json.dumps({"daq": "NI USB-6009", "stage": "Zaber X-LSM"}),
        "versions": json.dumps({"respbench": "0.9"}),
    }
    edits = (
        {"channel": "belt", "remove_breath": "10 s", "reason": "a twitch"},
        {"from": "30 s", "to": "35 s", "exclude": True, "reason": "a cough"},
    )
    for name, subject, corrections in (
        ("a", "S1", edits),
        ("b", "S1", ()),
        ("c", "S2", ()),
        ("d", "S3", [{"exclude": True, "reason": "ill"}]),
    ):
        path = tmp_path / f"{name}.h5"
        record(path, *corrections, subject_id=subject, protocol_name="rest", provenance=made_with)
    report = build_report([tmp_path], analyses=["events"])
    assert report.tested == (
        "Tested: 3 runs on 2 subjects, 3 min in all · belt (effort) and aux · 2026-01-05"
    )
    assert methods_paragraph(report) == (
        "The data came from 3 runs on 2 subjects (protocol “rest”), recorded by respbench 0.9 with "
        "NI USB-6009 and Zaber X-LSM. The sample rate was 50 Hz for belt (effort); 1 Hz for aux. "
        "1 further run was left out (ill: 1). After recording, 2 corrections were made, "
        "including 1 span of signal left out and 1 breath added or removed by hand. The data were "
        f"analysed with respbench {VERSION}."
    )


def test_a_step_that_was_left_out_is_owned_up_to(tmp_path):
    record(tmp_path / "a.h5", {"step": 1, "exclude": True, "reason": "a leak"})
    report = build_report([tmp_path], analyses=["events"])
    assert "1 step was skipped or left out." in report.recording_methods


def test_simulated_runs_are_never_described_with_real_ones(tmp_path):
    record(tmp_path / "a.h5", provenance={"source": json.dumps([{"format": "EDF"}])})
    record(tmp_path / "b.h5", simulated=True)
    paragraph = methods_paragraph(build_report([tmp_path], analyses=["events"]))
    assert "from 1 run, imported from EDF. The sample rate" in paragraph
    assert "from 1 run. These data were simulated" in paragraph
    assert "No correction was made" in paragraph


def test_provenance_that_another_program_wrote_does_not_stop_a_report(tmp_path):
    texts = {"source": "a lab book", "instruments": '["a scope"]', "versions": '{"matlab": "9"}'}
    record(tmp_path / "a.h5", provenance=texts)
    report = build_report([tmp_path], analyses=["events"])
    assert report.recording_methods.startswith("The data came from 1 run.")
