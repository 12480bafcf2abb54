"""Each export is read back by a reader or a validator that is not ours."""

import csv
import gzip
import json
import math
import re

import edfio
import numpy as np
import pyedflib
import pytest
from bidsschematools.validator import validate_bids
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import loadmat

from respbench.archive.records import NO_STEP, Answer, Event
from tests.support.archives import signal, step, write_archive
from tests.support.commands import only, respbench, write

CHEST = np.sin(np.arange(1050) / 30)
CHEST[300:350] = np.nan
SLOW = np.arange(30.0)
AWKWARD = '=1+1, "b"\t<b>\n50% é'


def session(path, events=(), **info):
    signals = [
        signal("chest", CHEST, 100, scale=-2.0, offset=1.0),
        signal("=débit/µ of the second sensor", SLOW, 3.90625, "other", "µV", start_s=0.512),
    ]
    steps = [step(1, "rest", 1, 5, phase="seated", load=(math.inf, "ohm"), tilt=(-5.0, "deg"))]
    answers = [Answer(0, NO_STEP, "height", 180.0, "cm"), Answer(5, 0, "girth", -3.5, "mm")]
    events = [Event(2.5, 0, "note", AWKWARD), *events]
    return write_archive(path, signals, steps, answers, events, **info)


def export(out, name, *archives):
    finished = respbench("export", *archives, "--format", name, "--out", out)
    assert finished.status == 0, finished.text
    return finished.out


def rows_of(path, delimiter=","):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


def test_mat(tmp_path, load):
    export(tmp_path / "out", "mat", session(tmp_path / "run.h5", simulated=True))
    path = tmp_path / "out/run_SIMULATED.mat"
    held = loadmat(path, simplify_cells=True)
    np.testing.assert_array_equal(held["chest"]["samples"], 1 - 2 * CHEST)
    assert held["debit_u_of_the_second_sensor"]["unit"] == "µV"
    assert (held["steps"]["tilt_deg"], held["events"]["text"]) == (-5, AWKWARD)
    assert [answer["value"] for answer in held["answers"]] == [180, -3.5]
    back = load(path)
    assert back.info.simulated
    assert [(n, c.rate_hz, c.start_s) for n, c in back.channels.items()] == [
        ("chest", 100, 0), ("=débit/µ of the second sensor", 3.90625, 0.512),
    ]  # fmt: skip


def test_csv(tmp_path, load):
    out = tmp_path / "out"
    export(out, "csv", session(tmp_path / "run.h5"))
    table = np.genfromtxt(out / "run_signals.csv", delimiter=",", skip_header=1)
    np.testing.assert_array_equal(table, np.c_[np.arange(1050) / 100, 1 - 2 * CHEST])
    assert rows_of(out / "run_signals.csv")[300] == {"time_s": "3.0", "chest [V]": ""}
    assert rows_of(out / "run_signals_2.csv")[1] == {
        "time_s": "0.768", "'=débit/µ of the second sensor [µV]": "1.0",
    }  # fmt: skip
    assert rows_of(out / "run_events.csv")[0]["text"] == f"'{AWKWARD}"
    assert rows_of(out / "run_steps.csv")[0]["tilt [deg]"] == "-5"
    assert rows_of(out / "run_answers.csv")[1]["value"] == "-3.5"
    again = load(out / "run_signals.csv")
    np.testing.assert_array_equal(again.samples["chest"], 1 - 2 * CHEST)
    assert (again.channels["chest"].rate_hz, again.channels["chest"].unit) == (100, "V")


def test_edf(tmp_path, load):
    said = export(tmp_path, "edf", session(tmp_path / "run.h5", subject_id="../a b"))
    with pyedflib.EdfReader(str(tmp_path / "run.edf")) as reader:
        assert reader.filetype == pyedflib.FILETYPE_EDFPLUS
        assert reader.getSignalLabels() == ["chest", "=debit/u of the"]
        assert reader.getSampleFrequencies() == pytest.approx([100, 3.90625])
        assert reader.getPhysicalDimension(1) == "uV"
        assert reader.getStartdatetime().isoformat() == "2026-01-05T09:00:00"
        chest, codes = reader.readSignal(0)[:1050], reader.readSignal(0, digital=True)[:1050]
        slow = reader.readSignal(1)[2:32]
        annotations = list(zip(*reader.readAnnotations(), strict=True))
    present = np.isfinite(CHEST)
    assert chest[present] == pytest.approx(1 - 2 * CHEST[present], abs=4.1 / 65535 / 2)
    assert np.array_equal(codes == -32768, ~present)
    assert slow == pytest.approx(SLOW, abs=30 / 65535)
    assert (1, 4, "rest (seated, load inf ohm, tilt -5 deg)") in annotations
    assert (3, 0.5, "BAD_gap chest") in annotations
    assert any(text.endswith("<b> 50% é") for *_, text in annotations)
    assert "is labelled" in said
    again = load(tmp_path / "run.edf").samples["chest"][:1050]
    np.testing.assert_allclose(again, 1 - 2 * CHEST, atol=1e-4)


@settings(max_examples=15)
@given(
    st.sampled_from([0.2, 1, 13.37, 125, 1000.0000125, 1651.6129032258063, 50_000]),
    st.sampled_from([0, 1e-9, 3e-4, 1, 7e4, 1e12]),
    st.floats(-3, 3),
    st.integers(1, 3000),
)
def test_edf_holds_any_rate_and_size(tmp_path_factory, rate_hz, size, offset, count):
    folder = tmp_path_factory.mktemp("edf")
    samples = size * (offset + np.cos(np.arange(count)))
    export(
        folder,
        "edf",
        write_archive(folder / "a.h5", [signal("x", samples, rate_hz)], started_at=""),
    )
    pyedflib.EdfReader(str(folder / "a.edf")).close()
    (found,) = edfio.read_edf(folder / "a.edf", lazy_load_data=False).signals
    assert found.sampling_frequency == pytest.approx(rate_hz, rel=1e-6)
    assert found.data[:count] == pytest.approx(samples, abs=size * 2e-4 or 1e-4)


def test_bids(tmp_path):
    for name, subject in (("a", "S-01"), ("b", "S01"), ("c", "S01"), ("d", "../é")):
        session(tmp_path / "runs" / f"{name}.h5", subject_id=subject, protocol_name="my-study")
    session(tmp_path / "runs/e.h5", [Event(3, 0, "withdrawal", "")], subject_id="S09")
    out = tmp_path / "out"
    assert "e.h5 was left out: the subject withdrew" in export(out, "bids", tmp_path / "runs")
    result = validate_bids(str(out))
    assert result["path_tracking"] == []
    assert len(result["match_listing"]) == 4 + 4 * 6
    people = rows_of(out / "participants.tsv", "\t")
    assert [(row["participant_id"], row["height"]) for row in people] == [
        ("sub-S01", "180"), ("sub-S01x2", "180"), ("sub-e", "180"),
    ]  # fmt: skip
    stem = out / "sub-S01x2/beh/sub-S01x2_task-mystudy_run-2"
    sidecar = json.loads(only(stem.parent, f"{stem.name}*chest_physio.json").read_bytes())
    assert [sidecar[key] for key in ("SamplingFrequency", "StartTime", "Columns")] == [
        100,
        0,
        ["chest"],
    ]
    with gzip.open(f"{stem}_recording-chest_physio.tsv.gz", "rt") as file:
        np.testing.assert_array_equal(np.genfromtxt(file, missing_values="n/a"), 1 - 2 * CHEST)
    rest, note = rows_of(only(stem.parent, f"{stem.name}_events.tsv"), "\t")
    assert [rest[key] for key in ("onset", "duration", "trial_type", "girth")] == [
        "1",
        "4",
        "rest",
        "-3.5",
    ]
    assert note["text"] == '\'=1+1, "b" <b> 50% é'


@pytest.mark.parametrize("name", ["csv", "edf", "bids"])
def test_simulated_data_says_so_and_nothing_is_overwritten(tmp_path, name):
    archive, out = session(tmp_path / "run.h5", simulated=True), tmp_path / "out"
    assert "SIMULATED" in export(out, name, archive)
    before = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    assert any(re.search(rb"SIMULATED DATA", content) for content in before.values())
    again = respbench("export", archive, "--format", name, "--out", out)
    assert (again.status, "never overwrites" in again.err) == (2, True)
    assert {path: path.read_bytes() for path in out.rglob("*") if path.is_file()} == before


@pytest.mark.parametrize(("name", "pattern"), [("csv", "*signals.csv"), ("edf", "*.edf")])
def test_simulated_data_is_still_simulated_when_imported_again(tmp_path, load, name, pattern):
    export(tmp_path / "out", name, session(tmp_path / "run.h5", simulated=True))
    assert load(only(tmp_path / "out", pattern)).info.simulated


def test_corrections_are_applied_and_listed(tmp_path):
    archive = session(tmp_path / "run.h5")
    write(
        tmp_path / "run.corrections.yaml",
        "corrections: [{channel: chest, gain: 10, reason: probe}]",
    )
    assert "multiplied by 10 (probe)" in export(tmp_path, "csv", archive)
    assert float(rows_of(tmp_path / "run_signals.csv")[0]["chest [V]"]) == 10


def test_a_failed_export_leaves_nothing(tmp_path):
    real, simulated = session(tmp_path / "a.h5"), session(tmp_path / "b.h5", simulated=True)
    out = tmp_path / "new/out"
    for arguments in ([real, simulated, "--format", "bids"], [real, "--format", "doc"]):
        assert respbench("export", *arguments, "--out", out).status == 2
        assert not out.parent.exists()


@pytest.mark.parametrize("name", ["csv", "edf", "bids", "mat"])
def test_an_anonymous_export_has_no_date_and_no_free_text(tmp_path, name):
    answers = [
        Answer(0, NO_STEP, "height", 180.0, "cm"),
        Answer(0, NO_STEP, "remark", "Ada's sister"),
        Answer(0, NO_STEP, "birth_year", 1915.0),
        Answer(0, NO_STEP, "last_visit", 20260103.0),
    ]
    chest = signal("chest", CHEST, 100, properties={"load": "160 ohm", "made_by": "Ada"})
    rest = step(1, "rest", 1, 5, nurse="Ada", day="2026-01-05", room="A")
    path = write_archive(
        tmp_path / "Ada_20260105.h5", [chest], [rest], answers,
        [Event(2.5, 0, "note", "Ada coughed")], subject_id="S01", run_id="a",
    )  # fmt: skip
    fixes = "[{answer: remark, value: Ada's aunt, reason: Ada said so on 2026-01-06}]"
    fixes = fixes.replace("]", ", {step: 1, setting: room, value: Ada's office, reason: moved}]")
    write(path.with_suffix(".corrections.yaml"), f"corrections: {fixes}\nspecimen: Adas-belt")
    export(tmp_path / "out", name, path, "--anonymous")
    files = [file for file in (tmp_path / "out").rglob("*") if file.is_file()]
    text = b" ".join(f.name.encode() + f.read_bytes() for f in files if f.suffix != ".gz")
    text = re.sub(rb"[0-9a-f]{16,}|\.\d{6,}", b"", text)  # checksums and samples
    assert not re.search(rb"Ada|2026|1915|05\.01\.26", text)
    assert b"rest" in text and b"S01" in text and (name in ("edf", "mat") or b"180" in text)


def test_a_step_that_a_later_part_took_again_is_not_exported_as_done(tmp_path):
    for name, info in (("1", {"status": "aborted"}), ("2", {"continues": "1"})):
        chest, steps = signal("chest", CHEST, 100), [step(1, "rest", 1, 5)]
        write_archive(tmp_path / f"{name}.h5", [chest], steps, run_id=name, **info)
    export(tmp_path / "out", "csv", tmp_path)
    first, second = ((tmp_path / f"out/{name}_steps.csv").read_text("utf-8") for name in "12")
    assert ",redone," in first and ",done," in second


def test_a_reason_keeps_no_home_folder_and_edf_says_what_a_shift_cuts_off(tmp_path):
    path = write_archive(tmp_path / "a.h5", [signal("chest", CHEST, 100)])
    fix = "{channel: chest, shift: -2 s, reason: see /home/ada/log.txt}"
    write(path.with_suffix(".corrections.yaml"), f"corrections: [{fix}]")
    assert "lacks its first 2 s" in export(tmp_path / "out", "edf", path)
    assert b"see ~/log.txt" in (tmp_path / "out/a.edf").read_bytes()


def test_edf_says_when_an_outlier_flattens_a_channel(tmp_path):
    logged = np.r_[CHEST, 999_999]
    path = write_archive(tmp_path / "a.h5", [signal("strap", logged, 100)])
    assert "'strap' reaches from" in export(tmp_path / "flat", "edf", path)
    span = "{from: 10.5 s, to: 11 s, exclude: yes, reason: overload}"
    write(path.with_suffix(".corrections.yaml"), f"corrections: [{span}]")
    assert "reaches from" not in export(tmp_path / "out", "edf", path)
    back = edfio.read_edf(tmp_path / "out/a.edf").signals[0].data
    np.testing.assert_allclose(back[:300], CHEST[:300], atol=1e-4)


@pytest.mark.parametrize("rates_hz", [[50_000], [48_000, 48_000, 100], [997.3, 101.7], [40_000, 1]])
def test_an_edf_record_stays_within_the_specification(tmp_path, rates_hz):
    signals = [signal(f"c{i}", np.arange(int(3 * r)), r) for i, r in enumerate(rates_hz)]
    export(tmp_path / "out", "edf", write_archive(tmp_path / "a.h5", signals))
    edf = edfio.read_edf(tmp_path / "out/a.edf")
    assert (tmp_path / "out/a.edf").stat().st_size - edf.bytes_in_header_record <= (
        61_440 * edf.num_data_records
    )
    assert edf.signals[0].sampling_frequency == pytest.approx(rates_hz[0], rel=1e-4)


def test_bids_ages_are_in_years_and_capped(tmp_path):
    people = {"a": (93.0, "year", "F"), "b": (30.0, "month", "Male"), "c": (40.0, "", "unsaid")}
    for subject, (age, unit, sex) in people.items():
        answers = [Answer(0, NO_STEP, "age", age, unit), Answer(0, NO_STEP, "sex", sex)]
        path = tmp_path / f"study/{subject}.h5"
        write_archive(path, [signal("chest", CHEST, 100)], (), answers, subject_id=subject)
    export(tmp_path / "out", "bids", tmp_path / "study")
    found = [(row["age"], row["sex"]) for row in rows_of(tmp_path / "out/participants.tsv", "\t")]
    assert found == [("89+", "female"), ("2.5", "male"), ("40", "n/a")]
