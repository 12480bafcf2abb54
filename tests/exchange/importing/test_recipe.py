import csv
import math

import numpy as np
import pytest

from respbench.archive.records import NO_STEP
from tests.support.commands import respbench, write
from tests.support.exchange import table


@pytest.fixture
def recipe(load, tmp_path):
    load.save("belt.csv", table("time (s),belt (V)", [(i / 10, i) for i in range(100)]))
    load.save("flow é.txt", table("", [(i + 0.5,) for i in range(190)]))
    return lambda text: write(tmp_path / "recipe.yaml", text)


SESSION = """
    subject: S01
    answers: {height: 1.8 m, sex: female, attempt: 2nd try}
    files:
      - file: belt.csv
        channels:
          chest: {column: belt, kind: effort, invert: yes, properties: {site: ribs}}
      - file: flow é.txt
        rate: 20 Hz
        offset: 0.5 s
        channels:
          flow: {column: 1, kind: flow, unit: L/min, scale: 120 L/min/V, zero: 0.5 V}
    steps:
      - {name: rest, phase: seated, to: 4 s, set: {load: open, displacement: 1 cm, pose: upright}}
      - {name: walk, from: 5 s, set: {speed: 4 km/h}, answers: {effort: 7}}
    report:
      - {analysis: breaths}
"""


def test_files_at_different_rates_with_steps_and_answers(load, recipe):
    found = load(recipe(SESSION))
    assert [(c.rate_hz, c.start_s) for c in found.channels.values()] == [(10, 0), (20, 0.5)]
    assert found.samples["chest"][:3].tolist() == [0, -1, -2]
    assert found.samples["flow"][:3] == pytest.approx([0, 2, 4])
    assert found.channels["chest"].properties == {"site": "ribs"}
    assert found.spans == [(0, 4), (5, 10)]
    rest = found.steps[0]
    assert rest.phase == "seated"
    assert [(s.value, s.unit) for s in rest.settings.values()] == [
        (math.inf, "ohm"), (10, "mm"), ("upright", ""),
    ]  # fmt: skip
    assert [(a.step, a.value, a.unit) for a in found.answers] == [
        (NO_STEP, 1.8, "m"), (NO_STEP, "female", ""), (NO_STEP, "2nd try", ""), (1, 7, ""),
    ]  # fmt: skip


def test_subjects_differ_as_runs_and_share_a_protocol(load, recipe):
    one, two = load(recipe(SESSION)), load(recipe(SESSION), "--subject", "S02")
    assert (one.info.subject_id, two.info.subject_id) == ("S01", "S02")
    assert one.info.run_id != two.info.run_id
    assert one.info.provenance["protocol"] == "report:\n- analysis: breaths\n"


def test_a_repeated_channel_starts_a_new_round_and_no_step_spans_it(load, recipe):
    found = load(recipe("""
        files:
          - belt.csv
          - &flow {file: flow é.txt, rate: 20 Hz}
          - belt.csv
          - *flow
        steps: [{name: all, from: 1 s}]
    """))  # fmt: skip
    assert found.spans == [(1, 10), (10, 20)]
    assert found.timed("break") == [(10, "the recording continues in belt.csv")]
    assert found.samples["belt"][100] == 0
    np.testing.assert_array_equal(found.samples["column 1"][189:201], [189.5, *[np.nan] * 10, 0.5])


def test_every_fault_is_told_at_once_with_its_line(load, recipe):
    message = load.refusal(recipe("""
        files:
          - {file: nowhere.csv}
          - {file: belt.csv, rate: 100, chanels: {}}
        steps:
          - {name: a, set: {displacment: 4 mm}}
          - {name: b, set: {displacement: 4}}
          - {name: c, answers: {girth: "12,5 mm"}}
        report:
          - {analysis: breths}
    """))  # fmt: skip
    lines = message.splitlines()
    for line, words in [
        (2, "no file"), (3, "no unit"), (3, "'channels'"), (5, "'displacement'"), (6, "no unit"),
        (7, "comma"), (9, "'breaths'"),
    ]:  # fmt: skip
        assert any(f"line {line}:" in text and words in text for text in lines), words


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "files: belt.csv\nsteps: [{name: a, to: 60 s}]",
            "line 2: steps[1]: this step lies outside",
        ),
        ("files: belt.csv\nsteps: [{name: a, block: 2}]", "no block 2"),
        ("files: [belt.csv, {file: belt.csv, rate: 20 Hz}]", "cannot continue"),
        ("files: flow é.txt", "'rate:'"),
        ("files: belt.csv\nprotocol: nonesuch", "line 2"),
        ("subject: S1", "no file is named"),
    ],
)
def test_refusals(load, recipe, text, words):
    assert words in load.refusal(recipe(text))


def test_options_belong_in_the_recipe(load, recipe):
    assert "only --out and --subject" in load.refusal(recipe("files: belt.csv"), "--rate", "5")


def test_an_old_bench_run_gets_the_bench_report(load, tmp_path):
    """A belt with R = 2 cm/(V s) and no offset, one file for each step."""
    times_s = np.arange(1500) / 50
    steps = ""
    for name, change_mm in (("calibrate", 4), ("calibrate", 30), ("verify", 15)):
        volts = change_mm / 20 * np.pi * 0.2 * np.sin(2 * np.pi * 0.2 * times_s)
        load.save(f"{change_mm}.csv", table("t,v", zip(times_s, volts, strict=True)))
        steps += (
            f"  - {{name: {name}, file: {change_mm}.csv,"
            f" answers: {{circumference: {change_mm} mm}},"
            f" set: {{displacement: {change_mm} mm, breathing_rate: 12 /min, load: 160 ohm}}}}\n"
        )
    load.save(
        "bench.yaml",
        "name: old-bench\nreport:\n"
        "  - {analysis: circumference, channel: chest, fit: [calibrate], test: [verify]}",
    )
    load.save("belt.yaml", "r: 2 cm/V/s\nc0: 0 V*s")
    text = (
        "protocol: bench.yaml\nchannels:\n"
        "  chest: {column: v, kind: velocity, unit: V, calibration: belt.yaml}\n"
    )
    found = load(f"{text}steps:\n{steps}", name="recipe.yaml")
    assert found.info.protocol_name == "old-bench"
    assert found.info.provenance["calibration:chest"].startswith("r: 2")
    assert found.spans == [(0, 30), (30, 60), (60, 90)]
    finished = respbench("report", found.path, "--out", tmp_path / "report")
    assert finished.status == 0, finished.text
    with (tmp_path / "report/tables/calibration.csv").open(encoding="utf-8") as file:
        (row,) = csv.DictReader(file)
    assert float(row["r_cm_per_v_s"]) == pytest.approx(2, rel=0.01)
