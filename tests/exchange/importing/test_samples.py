"""Real files, against the values that their own programs and publishers give."""

import hashlib

import bioread
import numpy as np
import pytest

FORMATS = [
    ("decimal_comma.lvm", "Excitation (Trigger)", "Newtons", 25600, 10, [0.914018, 0.537321]),
    ("decimal_comma.lvm", "Response (Trigger)", "m/s^2", 25600, 10, [1.204792, 1.208403]),
    ("decimal_point.lvm", "az", "g", 4000, 4, [0.021503, -0.005606]),
    ("daqmx.tdms", "First  Channel", "Volts", 50000, 2000, [-0.184027, 0.148015]),
    ("biopac.acq", "EKG - ERS100C", "mV", 1000, 61893, [0.349365, 0.338318]),
    ("biopac.acq", "RESP - RSP100C", "Volts", 3.90625, 241, [0.082397, 0.113831]),
    ("biopac.acq", "EDA - GSR100C", "microsiemens", 2000, 123787, [3.395081, 3.393555]),
    ("sleep.edf", "EEG Fpz-Cz", "uV", 100, 30000, [5.016850, -2.578755]),
    ("sleep.edf", "Resp oro-nasal", "", 1, 300, [-482, 628, -95]),
    ("sleep.edf", "Temp rectal", "DegC", 1, 300, [37.206452]),
]
KINDS = {
    "Excitation (Trigger)": "force", "Response (Trigger)": "acceleration", "az": "acceleration",
    "RESP - RSP100C": "effort",
}  # fmt: skip


@pytest.mark.parametrize(("file", "name", "unit", "rate_hz", "count", "first"), FORMATS)
def test_each_format_gives_its_known_values(load, shared, file, name, unit, rate_hz, count, first):
    path = shared / "recordings/formats" / file
    found = load(path)
    info = found.channels[name]
    assert (info.unit, info.rate_hz, info.start_s) == (unit, rate_hz, 0)
    assert info.kind == KINDS.get(name, "other")
    assert len(found.samples[name]) == count
    assert found.samples[name][: len(first)] == pytest.approx(first, abs=1e-6)
    assert found.source[0]["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert name in found.said
    assert "--channel NAME=COLUMN:KIND" in found.said


def test_a_belt_and_a_spirometer(load, shared):
    path = shared / "recordings/belt_and_flow/exercise.csv"
    found = load(
        path, "--time", "1", "--channel", "airflow=2:flow:L/min", "--channel", "strap=3:effort",
        "--invert", "strap", "--subject", "S1",
    )  # fmt: skip
    columns = np.loadtxt(path, delimiter=",")
    assert found.samples["airflow"] == pytest.approx(columns[:, 1] / 60)
    assert np.array_equal(found.samples["strap"], -columns[:, 2])
    info = found.channels["airflow"]
    assert (info.rate_hz, info.unit, info.scaled_unit) == (10, "L/min", "L/s")
    assert found.info.subject_id == "S1"


def test_times_rounded_to_five_digits_are_even(load, shared):
    found = load(shared / "recordings/bidmc/bidmc_01_Signals.csv", "--channel", "a=resp:effort")
    packed = load(shared / "recordings/bidmc/01_resp.csv.gz", "--rate", "125")
    assert found.channels["a"].rate_hz == 125
    assert np.array_equal(found.samples["a"], packed.samples["resp"])


def test_units_in_the_names_of_a_blow(load, shared):
    found = load(shared / "recordings/forced_blows/blow_1.csv", "--channel", "v=volume_l:volume")
    assert found.samples["v"].max() == pytest.approx(4.007, abs=0.002)


def uncompressed(path):
    """The same recording as AcqKnowledge saves it by default, with its samples interleaved."""
    reader = bioread.reader.Reader.read(path)
    content, start = bytearray(path.read_bytes()), reader.data_start_offset
    flag = type(reader.graph_header._struct).bCompressed
    content[flag.offset : flag.offset + flag.size] = bytes(flag.size)
    channels = reader.datafile.channels
    ticks = np.concatenate([np.arange(c.point_count) * c.frequency_divider for c in channels])
    samples = np.concatenate([channel.raw_data for channel in channels])
    content[start:start] = samples[np.argsort(ticks, kind="stable")].astype(">i2").tobytes()
    return bytes(content)


def test_an_uncompressed_acq_whole_and_torn(load, shared):
    path = shared / "recordings/formats/biopac.acq"
    content = uncompressed(path)
    whole, torn = load(content, name="a.acq"), load(content[:300_000], name="torn.acq")
    for channel in bioread.read(path).channels:
        kept = torn.samples[channel.name]
        assert np.array_equal(whole.samples[channel.name], channel.data)
        assert np.array_equal(kept, channel.data[: len(kept)])
        assert 0.7 < len(kept) / channel.point_count < 0.8
    assert whole.timed("marker") == [(0, "Segment 1")]
    assert "cut short" in torn.said


def test_a_torn_acq_keeps_what_it_has(load, shared):
    path = shared / "recordings/formats/biopac.acq"
    whole = load(path).samples["EDA - GSR100C"]
    torn = load(path.read_bytes()[:-30_000], name="torn.acq")
    kept = torn.samples["EDA - GSR100C"]
    assert 0 < len(kept) < len(whole)
    assert np.array_equal(kept, whole[: len(kept)])
    assert "cut short" in torn.said


@pytest.mark.parametrize("file", ["biopac.acq", "daqmx.tdms", "sleep.edf", "decimal_comma.lvm"])
def test_a_stump_is_refused_with_a_message(load, shared, file):
    stump = (shared / "recordings/formats" / file).read_bytes()[:300]
    assert file in load.refusal(stump, name=file)


@pytest.mark.parametrize(
    "file",
    ["stretcher/rubber_cycles", "stretcher/rubber_steps", "stretcher/rubber_capacitance",
     "stretch_band/A1_1_band", "stretch_band/A3_2_band"],
)  # fmt: skip
def test_real_uneven_logs_lose_no_row(load, shared, file):
    path = shared / "recordings" / f"{file}.csv.gz"
    times_s, first, *_ = np.loadtxt(path, delimiter=",", skiprows=1).T
    found = load(path)
    samples, info = next(zip(found.samples.values(), found.channels.values(), strict=True))
    assert len(samples) >= len(times_s)
    assert np.isfinite(samples).all()
    again = np.interp(times_s - times_s[0], np.arange(len(samples)) / info.rate_hz, samples)
    assert np.std(again - first) < 0.01 * np.ptp(first)
    assert "Time is uneven" in found.source[0]["notes"][0]
