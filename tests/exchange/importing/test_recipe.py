import csv
import math

import numpy as np
import pytest

from respbench import load as respbench_load
from respbench.archive.reader import open_archive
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


@pytest.mark.parametrize(
    ("step", "spans"),
    [
        ("{name: a, from_marker: 1}", [(1, 3), (6, 8)]),
        ("{name: a, from_marker: trigger 1, from: 0.5 s, to: 1.5 s}", [(1.5, 2.5), (6.5, 7.5)]),
        ("{name: a, from_marker: 1, to_marker: 3}", [(1, 8), (6, 8)]),
        ("{from_marker: 3}", [(8, 10)]),
    ],
)
def test_steps_from_trigger_codes(load, recipe, step, spans):
    codes = {10: 1, 30: 2, 60: 1, 80: 3}
    load.save("a.csv", table("t,a,Trigger", [(i / 10, i, codes.get(i, 0)) for i in range(100)]))
    assert load(recipe(f"files: a.csv\nsteps: [{step}]")).spans == spans
    assert "no marker '4'" in load.refusal(recipe("files: a.csv\nsteps: [{from_marker: 4}]"))


def test_a_saved_recipe_reads_the_file_in_the_same_way(load, tmp_path):
    saved = tmp_path / "recipes/a.yaml"
    flags = "--time-unit", "ms", "--missing", "-1", "--invert", "chest", "--save-recipe", saved
    text = table("time,chest,no,Flow (L/min)", [(20 * i, i - 1, 7, i) for i in range(9)])
    first = load(text, *flags, "--subject", "007", "--specimen", "A1", "--fact", "batch=2")
    assert "effort (guessed), inverted" in first.said
    assert load(saved).info.run_id == first.info.run_id
    assert "already exists" in load.refusal(text, *flags)


def test_one_recipe_over_a_folder(tmp_path):
    for name in ("S1_rest_2", "S2_fast walk_1", "S3_rest_1"):
        write(tmp_path / f"{name}.csv", table("t,chest", [(i / 10, i) for i in range(9)]))
        write(tmp_path / f"{name[:2].replace('3', '9')}.txt", "1\n2\n3\n")
    write(
        tmp_path / "r.yaml",
        "files: ['{subject}_{phase}_{trial}.csv', {file: '{subject}.txt', rate: 5 Hz}]",
    )
    finished = respbench(
        "import", tmp_path, "--recipe", tmp_path / "r.yaml", "--out", tmp_path / "out"
    )
    assert (finished.status, "Imported 2 of 3" in finished.out) == (2, True)
    assert "S3.txt" in finished.err
    with open_archive(tmp_path / "out/S2_fast walk_1.h5") as archive:
        assert (archive.info.subject_id, archive.steps[0].phase) == ("S2", "fast walk")
        assert [(answer.name, answer.value) for answer in archive.answers] == [("trial", 1)]
        assert list(archive.signals) == ["chest", "column 1"]
    assert "--recipe" in respbench("import", tmp_path / "r.yaml", "--out", tmp_path / "a.h5").err


def test_a_computed_channel_is_checked_against_the_file_s_units(load, recipe):
    text = "files: belt.csv\ncomputed: {current: {shunt: belt, resistor: 2 ohm}}"
    with respbench_load(load(recipe(text)).path) as run:
        assert run.trace("current").samples[:3] == pytest.approx([0, 0.5, 1])
    assert "line 2" in load.refusal(recipe(text.replace("shunt: belt", "shunt: bolt")))
