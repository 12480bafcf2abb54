import subprocess
from dataclasses import replace

import pytest

from respbench import open_archive, report, resume
from respbench.acquisition.interface import OperatorInterface
from tests.support.archives import write_archive
from tests.support.commands import only, respbench, start_respbench, write
from tests.support.engine import Rehearsal, Script, during
from tests.support.protocols import BELT, with_steps


class NeverAnswersTheLast(OperatorInterface):
    def ask(self, prompt):
        return prompt.step_number == 4


def test_a_question_left_open_makes_the_run_incomplete_until_it_is_resumed(tmp_path):
    protocol = BELT.replace("    test: [verify]\n", "")
    script = Script([(during(4, "waiting"), ("stop",))])
    first = Rehearsal(protocol, tmp_path).run(script, NeverAnswersTheLast()).archive

    def verdict():
        return report(tmp_path, tmp_path / "report", analyses="circumference").verdict

    assert verdict() == "incomplete"
    assert respbench("resume", first, "--no-report").status == 0
    assert verdict() == "pass"
    (second,) = set(tmp_path.glob("*.h5")) - {first}
    write(
        second.with_suffix(".corrections.yaml"), "corrections: [{step: 4, exclude: yes, reason: x}]"
    )
    assert verdict() == "incomplete"


def test_a_groups_instruction_is_given_again(tmp_path):
    steps = "[{name: a, duration: 9 s, ask: {x: {}}}, {name: b, duration: 9 s}]"
    protocol = with_steps(f"[{{name: g, say: Clip on the safety key, steps: {steps}}}]")
    first = Rehearsal(protocol, tmp_path).run(Script([(during(2), ("stop",))])).archive
    process = start_respbench(
        "resume", first, "--interactive", "--no-report", stdin=subprocess.PIPE
    )
    said, _ = process.communicate("\n", timeout=120)
    assert process.returncode == 0 and "Clip on the safety key" in said
    (second,) = set(tmp_path.glob("*.h5")) - {first}
    with open_archive(second) as archive:
        assert [step.name for step in archive.steps] == ["b"]


def test_with_nobody_to_answer_nothing_starts(tmp_path):
    protocol = write(tmp_path / "belt.yaml", BELT)
    process = start_respbench(
        "run", protocol, "--rig", "simulated", "--out", tmp_path, "--interactive"
    )
    said, _ = process.communicate(timeout=120)
    assert process.returncode == 2 and "--answers" in said and only(tmp_path, "*") == protocol


def test_a_manual_setting_left_over_from_a_later_step_is_recorded(tmp_path):
    steps = "[{name: a, duration: 2 s}, {name: b, set: {washes: 5}, duration: 9 s}]"
    protocol = with_steps(steps) + "\nmanual: {washes: {}}"
    first = Rehearsal(protocol, tmp_path).run(Script([(during(2), ("stop",))])).archive
    with open_archive(first) as archive:  # as if the operator had gone back to the first step
        steps = [replace(step, outcome="redone") for step in archive.steps]
        info = archive.info
    first.unlink()
    write_archive(
        first, [], steps, run_id=info.run_id, provenance=info.provenance, status="aborted"
    )
    with open_archive(resume(first, make_report=False).archive) as archive:
        assert [(s.name, s.settings["washes"].value) for s in archive.steps] == [("a", 5), ("b", 5)]


@pytest.mark.parametrize(
    ("kind", "words"), [("effort", "cannot be pooled"), ("velocity", "another calibration")]
)
def test_a_rig_whose_channel_cannot_be_joined_is_warned_of_at_the_start(tmp_path, kind, words):
    protocol = with_steps("[{name: a, duration: 9 s}]")
    first = Rehearsal(protocol, tmp_path).run(Script([(during(1), ("stop",))])).archive
    with open_archive(first) as archive:
        info, chest = archive.info, archive.signals["chest"].info
    first.unlink()
    texts = {**info.provenance, "calibration:chest": "r: 1 cm/V/s"}
    write_archive(first, [(chest, [0.0])], run_id="1", provenance=texts, simulated=True)
    rig = {
        "name": "other",
        "daq": {"driver": "simulated", "max_sample_rate": "48 kHz"},
        "channels": {"chest": {"input": "ai0", "kind": kind, "simulate": {"model": "em-belt"}}},
    }
    with open_archive(resume(first, rig=rig, make_report=False).archive) as archive:
        assert words in archive.events[0].text
