"""TDMS and EDF files, written by libraries that are not ours."""

import datetime as dt

import edfio
import numpy as np
import pyedflib.highlevel
import pytest
from nptdms import ChannelObject, TdmsWriter

START = np.datetime64("2024-03-01T10:00:00", "us")
RAMP = np.arange(100.0)


def waveform(group, name, data, interval_s=0.1, late_s=0, **properties):
    timing = {"wf_increment": interval_s, "wf_start_time": START + np.timedelta64(late_s, "s")}
    return ChannelObject(group, name, data, timing | properties)


def tdms(path, *segments):
    with TdmsWriter(path) as writer:
        for segment in segments:
            writer.write_segment(segment)
    return path


def test_tdms_groups_scaling_and_starts(load, tmp_path):
    scaling = {
        "NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Linear", "unit_string": "V",
        "NI_Scale[0]_Linear_Slope": 0.5, "NI_Scale[0]_Linear_Y_Intercept": 1.0,
    }  # fmt: skip
    path = tdms(tmp_path / "a.tdms", [
        waveform("bench", "Dev1/ai0", RAMP.astype(np.int16), **scaling),
        waveform("été", "Dev1/ai0", RAMP.astype(np.float32), 0.02, late_s=3),
        ChannelObject("setup", "gains", np.array([1.0, 2.0])),
        ChannelObject("log", "when", START + np.array([2], "timedelta64[s]")),
        ChannelObject("log", "what", ["cough"]),
    ])  # fmt: skip
    found = load(path)
    assert [(n, c.rate_hz, c.start_s) for n, c in found.channels.items()] == [
        ("bench/Dev1/ai0", 10, 0), ("été/Dev1/ai0", 50, 3),
    ]  # fmt: skip
    assert np.array_equal(found.samples["bench/Dev1/ai0"], RAMP / 2 + 1)
    assert found.info.started_at == "2024-03-01T10:00:00+00:00"
    assert found.timed("marker") == [(2, "cough")]
    assert "'gains' has no timing" in found.said
    assert "all called" in load.refusal(path, "--channel", "a=Dev1/ai0:effort")
    assert load(path, "--part", "été").channels["Dev1/ai0"].rate_hz == 50


@pytest.mark.parametrize(
    ("name", "times"),
    [("Time (ms)", RAMP * 50), ("stamp", START + (RAMP * 50).astype("timedelta64[ms]"))],
)
def test_tdms_with_a_channel_of_times(load, tmp_path, name, times):
    channels = [ChannelObject("g", name, times), ChannelObject("g", "belt", RAMP)]
    found = load(tdms(tmp_path / "a.tdms", channels))
    assert [(n, c.rate_hz) for n, c in found.channels.items()] == [("belt", 20)]


def test_tdms_offsets_without_a_clock(load, tmp_path):
    channels = [
        ChannelObject("g", name, RAMP, {"wf_increment": 0.1, "wf_start_offset": offset_s})
        for name, offset_s in (("belt", 5.0), ("T", 7.0))
    ]
    found = load(tdms(tmp_path / "a.tdms", channels))
    assert [(n, c.start_s) for n, c in found.channels.items()] == [("belt", 0), ("T", 2)]


def test_tdms_without_timing_needs_a_rate(load, tmp_path):
    path = tdms(tmp_path / "a.tdms", [ChannelObject("g", "belt", RAMP, {"wf_increment": 1.0})])
    assert "--rate" in load.refusal(path)
    assert load(path, "--rate", "25").channels["belt"].rate_hz == 25


def test_a_torn_tdms_keeps_what_it_has(load, tmp_path):
    path = tdms(tmp_path / "a.tdms", [waveform("g", "a", RAMP)], [waveform("g", "a", RAMP + 100)])
    found = load(path.read_bytes()[:-404], name="torn.tdms")
    assert found.samples["a"].tolist() == list(range(149))
    assert "cut short" in found.said


@pytest.fixture
def edf():
    signals = [
        edfio.EdfSignal(np.sin(np.arange(60)), 10, label="Resp", physical_dimension="uV"),
        edfio.EdfSignal(np.arange(12.0), 2, label="Resp"),
    ]
    return edfio.Edf(
        signals,
        patient=edfio.Patient(code="H4711", name="Jo_Bloggs", birthdate=dt.date(1961, 8, 2)),
        recording=edfio.Recording(startdate=dt.date(2024, 3, 1)),
        starttime=dt.time(10),
        annotations=[edfio.EdfAnnotation(1.5, 2, "apnée"), edfio.EdfAnnotation(5, None, "cough")],
    ).to_bytes()


def test_edf_plus_without_the_patient(load, edf):
    found = load(edf.replace(b"uV  ", b"\xb5V  "), name="a.rec")
    assert found.samples["Resp"] == pytest.approx(edfio.read_edf(edf).signals[0].data, abs=1e-12)
    assert (found.channels["Resp"].unit, found.channels["Resp 2"].rate_hz) == ("µV", 2)
    assert found.timed("marker") == [(1.5, "apnée (for 2 s)"), (5, "cough")]
    assert found.info.started_at == "2024-03-01T10:00:00"
    for private in ("Bloggs", "AUG-1961", "H4711"):
        assert private not in found.said
        assert private.encode() not in found.path.read_bytes()


def test_a_discontinuous_edf_keeps_its_times(load, edf):
    for old, new in ((b"EDF+C", b"EDF+D"), (b"+4\x14", b"+7\x14"), (b"+5\x14", b"+8\x14")):
        edf = edf.replace(old, new)
    found = load(edf)
    assert found.spans == [(0, 4), (7, 9)]
    assert found.timed("break") == [(7, "the recording pauses for 3 s")]
    assert found.timed("marker")[-1] == (8, "cough")
    expected = [*range(8), *[np.nan] * 6, *range(8, 12)]
    np.testing.assert_allclose(found.samples["Resp 2"], expected, atol=1e-3)


def test_a_torn_edf_keeps_its_whole_records(load, edf):
    found = load(edf[:-5])
    assert len(found.samples["Resp"]) == 50
    assert "cut short" in found.said


def test_a_rate_is_not_forced_on_a_file_that_has_its_own(load, edf):
    assert "Leave out --rate" in load.refusal(edf, "--rate", "100")


def test_bdf(load, tmp_path):
    header = pyedflib.highlevel.make_signal_header(
        "belt", sample_frequency=50, digital_min=-(1 << 23), digital_max=(1 << 23) - 1
    )
    pyedflib.highlevel.write_edf(str(tmp_path / "a.bdf"), [RAMP - 50.123], [header])
    assert load(tmp_path / "a.bdf").samples["belt"] == pytest.approx(RAMP - 50.123, abs=1e-4)
