"""The corrected view: parts joined, spans and breaths edited, channels computed."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import respbench
from respbench.acquisition.alarms import Alarms
from respbench.acquisition.interface import LiveSamples
from respbench.analysis.rates import breath_periods_s
from respbench.api.building import build_report
from respbench.api.live.channel import LiveChannel
from respbench.archive.records import NO_STEP, Answer, SignalInfo
from tests.support.archives import signal, step, write_archive
from tests.support.benches import rows
from tests.support.commands import write

TIME_S = np.arange(6000) / 50
BELT = -np.cos(np.pi * TIME_S / 2)  # peaks at 2, 6, 10... s


def corrected(path, *entries):
    lines = "".join(f"- {{{entry}, reason: a cough}}\n" for entry in entries)
    write(path.with_suffix(".corrections.yaml"), f"corrections:\n{lines}")
    return respbench.load(path)


@pytest.fixture
def path(tmp_path):
    return write_archive(tmp_path / "a.h5", [signal("belt", BELT, 50), signal("other", BELT, 50)])


def two_parts(folder, later):
    first = signal("belt", BELT, 50, "velocity", properties={"load": "100 ohm", "motor": "A"})
    write_archive(folder / "1.h5", [first], [step(1, "a", 0, 120)], run_id="1", status="aborted")
    return write_archive(folder / "2.h5", [later], [step(2, "b", 0, 120)], continues="1")


def test_each_part_has_its_own_unit_and_load(tmp_path):
    later = signal(
        "belt", 1000 * BELT, 50, "velocity", "mV", properties={"load": "0.4 kohm", "motor": "A"}
    )
    second = two_parts(tmp_path, later)
    power = rows(build_report([second], analyses=["power"]), "power")
    assert [row["power_uw"] for row in power] == pytest.approx([0.5e6 / 100, 0.5e6 / 400])
    with respbench.load(second) as run:
        assert run.channel("belt").properties == {"motor": "A"}
        trace, offset_s = run.trace("belt"), run.offset_s(run.parts[1])
        np.testing.assert_allclose(trace.samples, np.r_[BELT, [np.nan] * 50, BELT], atol=1e-9)
        piece = run.trace("belt", offset_s + 2, offset_s + 3)
        np.testing.assert_allclose(piece.samples, BELT[100:150], atol=1e-9)
        periods_s = breath_periods_s(run.breaths("belt"))
        assert np.isnan(periods_s).sum() == 2 and np.nanmax(np.abs(periods_s - 4)) < 0.1


def test_power_squares_the_units_factor(tmp_path):
    belt = signal("belt", 1000 * BELT, 50, "velocity", "mV", properties={"load": "100 ohm"})
    report = build_report([write_archive(tmp_path / "a.h5", [belt])], analyses=["power"])
    assert rows(report, "power")[0]["power_uw"] == pytest.approx(0.5 / 100 * 1e6)


def test_parts_that_cannot_be_pooled_are_refused(tmp_path):
    second = two_parts(tmp_path, signal("belt", BELT, 50, "velocity", "ohm"))
    report = build_report([second], analyses=["power"])
    assert report.verdict == "incomplete" and "in the parts of this run" in str(report.warnings)


def test_a_stall_gives_one_rate_in_a_notebook_a_report_and_the_window(tmp_path):
    speed = np.sin(np.pi * TIME_S / 2) * ~((TIME_S > 100) & (TIME_S < 108))
    info, _ = belt = signal("belt", speed, 50, "velocity")
    path = write_archive(tmp_path / "a.h5", [belt])
    with respbench.load(path) as run:
        in_a_notebook = 60 / np.nanmean(breath_periods_s(run.breaths("belt")))
    windows = rows(build_report([path], analyses=["breaths"]), "breath_windows")
    live = LiveChannel(info)
    live.add(LiveSamples(info, 0.0, speed.astype(np.float32)))
    live.analyse(120.0)
    reported = [row["rate_per_min"] for row in windows if isinstance(row["rate_per_min"], float)]
    assert [in_a_notebook, *reported] == pytest.approx([15] * (1 + len(reported)), abs=0.3)
    assert live.rate_per_min in (None, pytest.approx(15, abs=0.3))


def test_a_span_is_left_out_of_one_channel_or_of_all(path):
    with corrected(path, "channel: belt, from: 40 s, to: 52 s, exclude: yes") as run:
        assert np.flatnonzero(np.isnan(run.trace("belt").samples)).tolist() == [*range(2000, 2600)]
        assert (len(run.breaths("belt")), len(run.breaths("other"))) == (27, 30)
        assert [span.reason for span in run.breaths("belt").unusable] == ["left out: a cough"]
        assert len(run.unedited().breaths("belt")) == 30
    with corrected(path, "from: 0 s, to: 1 min, exclude: yes") as run:
        assert len(run.breaths("belt")) == len(run.breaths("other")) == 15


def test_a_breath_is_struck_out_and_put_back(path):
    with corrected(path, "channel: belt, remove_breath: 50.3 s") as run:
        whole = run.unedited().breaths("belt")
        np.testing.assert_array_equal(run.breaths("belt").peak_s, np.delete(whole.peak_s, 12))
    edits = "channel: belt, remove_breath: 50.3 s", "channel: belt, add_breath: 50 s"
    with corrected(path, *edits) as run:
        for name in ("onset_s", "peak_s", "end_s", "amplitude", "exhaled"):
            found, expected = (getattr(b, name) for b in (run.breaths("belt"), whole))
            np.testing.assert_allclose(found, expected, atol=0.15, err_msg=name)


def test_an_edit_that_changes_nothing_is_warned_of(path):
    corrected(path, "channel: belt, add_breath: 50 s").close()
    assert "a peak already" in build_report([path], analyses=["breaths"]).warnings[0]


def test_a_shift_takes_earlier_edits_along(path):
    edits = "channel: belt, remove_breath: 50 s", "channel: belt, shift: 4.3 s"
    with corrected(path, *edits) as run:
        peaks_s = run.breaths("belt").peak_s
        assert run.trace("belt").start_s == 4.3 and peaks_s[0] == pytest.approx(6.3, abs=0.05)
        assert np.abs(peaks_s - 54.3).min() > 3 and np.abs(peaks_s - 50.3).min() < 0.05


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("from: 9 s, to: 3 s, exclude: yes", "does not end after"),
        ("from: 3 s, exclude: yes", "not one whole correction"),
        ("channel: belt, add_breath: 2 h", "outside the recording"),
        ("channel: belt, shift: 4.3 min", "out of the recording"),
        ("channel: belt+other, remove_breath: 50 s", "there is no channel"),
        ("channel: blet, shift: 1 s", "Did you mean 'belt'"),
    ],
)
def test_a_wrong_edit_is_refused(path, entry, words):
    with pytest.raises(respbench.InputError, match=f"line 2.*{words}"):
        corrected(path, entry)


def computed(folder, formulas, *signals):
    path = folder / f"{len(list(folder.iterdir()))}.h5"
    return respbench.load(
        write_archive(path, signals, provenance={"computed": json.dumps(formulas)})
    )


@given(sensor_ohm=st.floats(10, 1e6), fixed_ohm=st.floats(100, 1e5))
def test_circuits_are_inverted_by_ohms_law(tmp_path_factory, sensor_ohm, fixed_ohm):
    amps = 5 / (sensor_ohm + fixed_ohm)
    volts = {"low": amps * sensor_ohm, "high": amps * fixed_ohm, "out": amps * sensor_ohm - 2.5}
    circuit = {"resistor": f"{fixed_ohm} ohm", "excitation": "5 V"}
    formulas = {
        "a": {"divider": "low", **circuit},
        "b": {"divider": "high", "across": "resistor", "unit": "kΩ", **circuit},
        "c": {"bridge": "out", **circuit},
        "i": {"shunt": "high", "resistor": circuit["resistor"], "unit": "nA"},
    }
    signals = [signal(name, [1000 * v], 1, unit="mV") for name, v in volts.items()]
    with computed(tmp_path_factory.mktemp("c"), formulas, *signals) as run:
        found = [run.trace(name).samples[0] for name in formulas]
    assert found == pytest.approx([sensor_ohm, sensor_ohm / 1000, sensor_ohm, amps * 1e9], rel=1e-6)


def test_curves_sums_and_differences_across_clocks_and_units(tmp_path):
    formulas = {
        "p": {"polynomial": "a", "coefficients": [1, 0, 2], "unit": "pF"},
        "t": {"lookup": "a", "table": [[3, 0], [1, 20]], "unit": "kPa"},
        "s": {"sum": ["a", "b"]},
        "d": {"difference": ["s", "a"], "unit": "mV"},
    }
    slow = signal("b", [0, 2000, 4000], 0.5, unit="mV")
    with computed(tmp_path, formulas, signal("a", range(5), 1), slow) as run:
        found = [run.trace(name).samples for name in formulas]
        assert [run.channel(name).scaled_unit for name in formulas] == ["pF", "kPa", "V", "mV"]
    nan = np.nan
    expected = [[1, 3, 9, 19, 33], [nan, 20, 10, 0, nan], range(0, 10, 2), range(0, 5000, 1000)]
    np.testing.assert_allclose(found, expected)


def test_a_computed_channel_is_clipped_and_left_out_where_its_input_is(tmp_path):
    info = SignalInfo("a", "effort", 50, "V", "V", range_min=-0.5, range_max=0.5)
    path = write_archive(tmp_path / "a.h5", [(info, BELT.clip(-0.5, 0.5))])
    write(
        path.with_suffix(".corrections.yaml"),
        """
        computed: {twice: {polynomial: a, coefficients: [0, 2], unit: V}}
        corrections: [{channel: a, from: 0 s, to: 60 s, exclude: yes, reason: loose}]
        """,
    )
    with respbench.load(path) as run:
        overview = run.steps()[0].overview("twice")
    assert (overview.clipped_fraction, overview.missing_fraction) == pytest.approx(
        (2 / 3, 0.5), 0.02
    )


RIG = {
    "name": "r",
    "daq": {"driver": "simulated", "max_sample_rate": "48 kHz"},
    "channels": {
        "volts": {"input": "ai0", "kind": "effort", "simulate": {"model": "strain-bridge"}}
    },
}
PROTOCOL = {
    "name": "p",
    "sample_rate": "100 Hz",
    "record": "ohms",
    "steps": [{"name": "a", "duration": "1 s"}],
}
BRIDGE = {"bridge": "volts", "resistor": "4.7 kohm", "excitation": "5 V"}


def test_a_rig_declares_it_and_the_archive_keeps_only_what_was_measured(tmp_path):
    rig = RIG | {"computed": {"ohms": BRIDGE}}
    archive = respbench.run(PROTOCOL, rig, tmp_path, make_report=False, quiet=True).archive
    with respbench.open_archive(archive) as recorded, respbench.load(archive) as run:
        assert list(recorded.signals) == ["volts"]
        volts = recorded.signals["volts"].read()
        np.testing.assert_allclose(run.trace("ohms").samples, 4700 * (2.5 + volts) / (2.5 - volts))
    assert "ohms [Ω]" in respbench.export(archive, tmp_path / "out").files[0].read_text("utf-8-sig")


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ({"resistor": "1 ohm"}, "one formula is needed"),
        (BRIDGE | {"bridge": "volt"}, "Did you mean 'volts'"),
        (BRIDGE | {"bridge": "ohms"}, "no channel 'ohms' above"),
        (BRIDGE | {"unit": "pF"}, "not of the kind of pF"),
        ({"shunt": "volts"}, "lacks 'resistor'"),
        ({"difference": ["volts"]}, "takes 2 channels"),
        ({"lookup": "volts", "unit": "N", "table": [[0, 0], [2, 1], [1, 2]]}, "not in order"),
        ({"polynomial": "volts", "unit": "N", "coefficients": ["__import__('os')"]}, "number"),
    ],
)
def test_a_wrong_formula_is_refused_by_check(formula, words):
    with pytest.raises(respbench.InputError, match=f"computed.ohms.*{words}"):
        respbench.check(PROTOCOL, RIG | {"computed": {"ohms": formula}})


def test_an_accelerometers_axes_are_named_together(shared, tmp_path):
    folder = shared / "recordings/accelerometer"
    axes = np.loadtxt(folder / "A_sitting_1_axes.csv.gz", delimiter=",", skiprows=1).T
    labels_s = np.loadtxt(folder / "A_sitting_1_peaks.csv", skiprows=1)
    signals = [
        signal(n, axis, 50, "acceleration", "g") for n, axis in zip("xyz", axes, strict=True)
    ]
    with respbench.load(write_archive(tmp_path / "a.h5", signals)) as run:
        assert len(run.breaths("x+y+z")) == pytest.approx(len(labels_s), abs=2)


def test_a_span_left_out_is_told_apart_from_a_gap(tmp_path):
    belt = np.where((TIME_S >= 90) & (TIME_S < 96), np.nan, BELT)
    path = write_archive(tmp_path / "a.h5", [signal("belt", belt, 50), signal("other", BELT, 50)])
    spans = (
        "from: 40 s, to: 52 s, exclude: yes",
        "channel: belt, from: 46 s, to: 64 s, exclude: yes",
    )
    corrected(path, *spans).close()
    found = rows(build_report([path], analyses=["signal_health"]), "signal_health")
    assert {(r["channel"], r["problem"]): r["affected_percent"] for r in found} == pytest.approx(
        {("belt", "left out"): 20, ("belt", "gaps"): 5, ("other", "left out"): 10}
    )


def test_an_edit_where_no_breath_is_looked_for_is_warned_of(tmp_path):
    signals = [signal("belt", BELT, 50), signal("volts", BELT, 50, "other")]
    path = write_archive(tmp_path / "a.h5", signals, [step(1, "a", 0, 60)])
    corrected(path, "channel: belt, remove_breath: 90 s", "channel: volts, add_breath: 9 s").close()
    said = " ".join(build_report([path], analyses=["breaths"]).warnings)
    assert "no step that is analysed at 90 s" in said and "kind other" in said


def test_a_shift_takes_along_what_was_marked_on_axes_named_together(tmp_path):
    path = write_archive(tmp_path / "a.h5", [signal(n, BELT, 50, "acceleration") for n in "xy"])
    span = "channel: x+y, from: 40 s, to: 50 s, exclude: yes"
    with corrected(path, span, "channel: x, shift: 5 s", "channel: y, shift: 5 s") as run:
        assert [(s.start_s, s.stop_s) for s in run.parts[0].excluded("x+y")] == [(45, 55)]


def test_a_correction_may_remake_a_computed_channel_from_a_new_one_but_not_from_itself(tmp_path):
    formulas = json.dumps({"b": {"sum": ["a", "a"]}, "c": {"sum": ["b", "a"]}})
    path = write_archive(
        tmp_path / "a.h5", [signal("a", [1], 1)], provenance={"computed": formulas}
    )
    file = path.with_suffix(".corrections.yaml")
    write(file, "computed: {new: {sum: [a, a, a]}, b: {sum: [new, a]}}")
    with respbench.load(path) as run:
        assert run.trace("c").samples.tolist() == [5]
    write(file, "computed: {b: {sum: [c, a]}}")
    with pytest.raises(respbench.InputError, match="'b' is made from itself"):
        respbench.load(path)


def test_corrections_to_only_one_part_are_noticed_and_cost_no_analysis(tmp_path):
    second = two_parts(tmp_path, signal("belt", BELT, 50, "velocity"))
    write(
        tmp_path / "1.corrections.yaml",
        """
        computed: {twice: {sum: [belt, belt]}}
        corrections: [{channel: belt, gain: -1, reason: crossed}]
        specimen: A1
        """,
    )
    write(tmp_path / "2.corrections.yaml", "specimen: B2")
    with respbench.load(second) as run:
        assert list(run.channels) == ["belt"] and run.facts.specimen == "B2"
        said = " ".join(run.warnings)
    assert "gain of belt" in said and "2.h5: this part has no channel 'twice'" in said
    assert {row["step_number"] for row in rows(build_report([second]), "breaths")} == {1, 2}


def test_a_damaged_part_beside_the_named_one_is_not_passed_over(tmp_path):
    second = two_parts(tmp_path, signal("belt", BELT, 50, "velocity"))
    second.write_bytes(second.read_bytes().replace(b"velocity", b"velocitx"))
    with respbench.load(tmp_path / "1.h5") as run:
        assert "2.h5: this archive is damaged" in run.warnings[0]


def test_subjects_that_differ_only_by_case_are_named_and_can_be_made_one(tmp_path):
    for i, subject in enumerate(("S01", "s01")):
        write_archive(tmp_path / f"{i}.h5", [signal("belt", BELT, 50)], subject_id=subject)
    assert "S01 and s01 differ only in letter case" in build_report([tmp_path]).warnings[0]
    write(tmp_path / "1.corrections.yaml", "subject: S01")
    listed = respbench.list_runs(tmp_path)
    assert [row["subject"] for row in listed] == ["S01", "S01"] and not listed.warnings
    files = respbench.export(tmp_path, tmp_path / "out", format="bids").files
    assert {file.parent.parent.name for file in files if file.suffix == ".gz"} == {"sub-S01"}


def test_a_computed_channel_is_watched_during_the_run_as_it_is_read_afterwards(
    tmp_path, monkeypatch
):
    heard = []
    monkeypatch.setattr(Alarms, "samples", lambda self, live: heard.append(live))
    rig = RIG | {"computed": {"ohms": BRIDGE | {"unit": "kΩ"}}}
    steps = [
        {"name": "fit", "duration": "20 s", "check": {"signal": "ohms"}},
        {"name": "fall", "duration": "1 s", "trigger": {"channel": "ohms", "level": "1 ohm"}},
    ]
    done = respbench.run(PROTOCOL | {"steps": steps}, rig, tmp_path, make_report=False, quiet=True)
    live = np.concatenate([each.scaled() for each in heard if each.info.name == "ohms"])
    with respbench.load(done.archive) as run:
        np.testing.assert_allclose(live[:2000], run.trace("ohms").samples[:2000], rtol=1e-6)
        assert {e.kind for e, _ in run.events() if e.about == "ohms"} >= {"check", "trigger"}


def test_a_trigger_on_what_cannot_be_computed_live_is_refused():
    steps = [{"name": "a", "duration": "1 s", "trigger": {"channel": "ohms", "level": "1 V"}}]
    with pytest.raises(respbench.InputError, match="only after the run"):
        respbench.check(
            PROTOCOL | {"steps": steps}, RIG | {"computed": {"ohms": {"axes": "volts"}}}
        )


def test_one_name_picks_only_the_steps_of_that_name(tmp_path):
    steps = [step(1, "rest", 0, 60), step(2, "rest again", 60, 120)]
    with respbench.load(write_archive(tmp_path / "a.h5", [signal("a", BELT, 50)], steps)) as run:
        assert [each.number for each in run.steps("rest again")] == [2]


def test_a_sensor_misses_no_breath_in_a_span_left_out_but_its_coverage_falls(tmp_path):
    signals = [signal("air", BELT / 2, 50, "volume", "L"), signal("belt", BELT, 50)]
    path = write_archive(tmp_path / "a.h5", signals)
    corrected(path, "channel: belt, from: 60 s, to: 92 s, exclude: yes").close()
    report = build_report([path], analyses=["agreement"])
    (counts,), (rate,) = rows(report, "breath_detection"), rows(report, "rate_agreement")
    assert counts["missed"] == 0 and counts["reference_breaths"] <= 22
    assert (rate["coverage_percent"], rate["unedited_coverage_percent"]) == (75, 100)


def test_a_report_quotes_no_corrected_answer_of_a_run_that_is_left_out(tmp_path):
    answers = [Answer(0, NO_STEP, "mass", 17.5, "kg")]
    path = write_archive(tmp_path / "a.h5", [signal("belt", BELT, 50)], answers=answers)
    corrected(path, "answer: mass, value: 71.5 kg", "exclude: yes").close()
    assert build_report([path]).corrections == ["a.h5: the whole run is left out (a cough)"]
