"""MAT, HDF5, WAV, WFDB, XDF and XLS files, written by libraries that are not ours."""

import struct
import sys
import wave

import h5py
import numpy as np
import pytest
import wfdb
import xlwt
from scipy.io import savemat, wavfile

from tests.support.exchange import breathing

TIMES = np.arange(200) / 20
BELT = breathing(TIMES)
LABELS = np.array(["ecg", "belt"], object)

MAT = {
    "a rate": {"belt": BELT, "Fs": 20, "gain": 3},
    "an interval": {"belt": BELT[:, None], "dt": 0.05},
    "times": {"belt": BELT, "t": TIMES},
    "times in ms, and a rate": {"time": TIMES * 1000, "belt": BELT, "fs": 20},
    "a struct": {"s": {"belt": BELT, "info": {"samplingRate": 20}}},
    "a rate for each": {"ecg": np.ones(999), "fs_ecg": 100, "belt": BELT, "fs_belt": 20},
    "a struct for each": {"ecg": {"v": BELT, "fs": 7}, "belt": {"v": BELT, "fs": 20}},
    "rates in a struct": {
        "signal": {"belt": {"y": BELT}},
        "param": {"samplingrate": {"belt": 20, "ecg": 9}},
    },
    "times in each struct": {"ecg": {"v": BELT, "t": TIMES * 2}, "belt": {"v": BELT, "t": TIMES}},
    "peaks beside it": {"belt": BELT, "peaks": np.arange(30) ** 2, "fs": 20},
    "biopac": {
        "data": np.c_[-BELT, BELT],
        "labels": ["ecg ", "belt"],
        "isi": 50,
        "isi_units": "ms",
    },
    "signals in rows": {"data": np.array([-BELT, BELT]), "labels": LABELS, "srate": 20},
    "labchart": {
        "data": np.append(np.ones(50), BELT),
        "datastart": [[1], [51]],
        "dataend": [[50], [250]],
        "titles": ["ecg ", "belt"],
        "samplerate": [[5], [20]],
        "unittext": ["V"],
        "unittextmap": [[1], [1]],
    },
}


@pytest.mark.parametrize("form", MAT)
def test_mat(load, tmp_path, form):
    savemat(tmp_path / "a.mat", MAT[form], do_compression=True)
    found = load(tmp_path / "a.mat")
    assert (found.samples["belt"].tolist(), found.channels["belt"].rate_hz) == (BELT.tolist(), 20)
    assert "peaks" not in found.samples


@pytest.mark.parametrize(
    "variables", [{"belt": BELT}, {"belt": BELT, "heart_rate": 70, "fs_ecg": 250, "dt": 50}]
)
def test_a_rate_that_is_not_the_signal_s_is_not_taken(load, tmp_path, variables):
    savemat(tmp_path / "a.mat", variables)
    assert load.settled(tmp_path / "a.mat").channels["belt"].rate_hz == 100


def test_mat_7_3_keeps_its_arrays_turned_over_and_its_texts_apart(load, tmp_path):
    def add(name, data, kind):
        file.create_dataset(name, data=data).attrs["MATLAB_class"] = np.bytes_(kind)
        return file[name].ref

    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        add("rec/data", np.array([-BELT, BELT]), "double")
        add("rec/fs", [[20.0]], "double")
        add("rec/note", np.full((200, 1), 97, np.uint16), "char")
        names = [
            add(f"#refs#/{n}", np.array([[ord(c)] for c in n], np.uint16), "char") for n in LABELS
        ]
        add("rec/labels", np.array([names], h5py.ref_dtype), "cell")
    with (tmp_path / "a.mat").open("r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file")
    found = load(tmp_path / "a.mat")
    assert list(found.samples) == ["ecg", "belt"]
    assert (found.samples["belt"].tolist(), found.channels["belt"].rate_hz) == (BELT.tolist(), 20)


def test_hdf5_attributes_tables_and_links(load, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["private"] = BELT
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["device/raw/belt"] = np.round(BELT * 10).astype(np.int16)
        file["device"].attrs["sampling rate"] = 20
        file["device/raw/belt"].attrs.update({"units": "pF", "scale_factor": 0.1})
        file["log"] = np.rec.fromarrays([TIMES[:50] * 4000, BELT[:50]], names="time_ms,force")
        file["device/elsewhere"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "private")
        file["device/again"] = file["device"]
    found = load(tmp_path / "a.h5")
    assert [(n, c.rate_hz, c.unit) for n, c in found.channels.items()] == [
        ("belt", 20, "pF"), ("force", 5, ""),
    ]  # fmt: skip
    assert found.samples["belt"] == pytest.approx(BELT, abs=0.051)
    assert list(load(tmp_path / "a.h5", "--part", "log").samples) == ["force"]
    assert "an archive already" in load.refusal(found.path)


@pytest.mark.parametrize("width", [2, 3, 4])
@pytest.mark.operating_system
def test_wav_whole_and_torn(load, tmp_path, width):
    counts = np.c_[-BELT, BELT].round().astype("<i4")
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((2, width, 20, 0, "NONE", ""))
        file.writeframes(counts.view(np.uint8).reshape(-1, 4)[:, :width].tobytes())
    found = load(tmp_path / "a.wav")
    assert np.array_equal(np.transpose(list(found.samples.values())), counts)
    assert found.channels["channel 1"].range_max == 2 ** (8 * width - 1) - 1
    torn = load((tmp_path / "a.wav").read_bytes()[:-5], name="torn.wav")
    assert np.array_equal(torn.samples["channel 2"][:198], counts[:198, 1])
    assert "cut short" in torn.said


def test_wav_of_floats(load, tmp_path):
    wavfile.write(tmp_path / "a.wav", 8000, np.float32(BELT / 1000))
    assert load(tmp_path / "a.wav").samples["channel 1"] == pytest.approx(BELT / 1000)


@pytest.mark.parametrize("fmt", ["16", "212"])
def test_wfdb_with_annotations_and_without_the_patient(load, tmp_path, fmt):
    wfdb.wrsamp(
        "a", 20, ["mV", "Ohm"], ["II", "RESP"], np.c_[-BELT, BELT], fmt=[fmt] * 2,
        comments=["Jo Bloggs"], write_dir=str(tmp_path),
    )  # fmt: skip
    wfdb.wrann(
        "a", "atr", np.array([40, 90]), ["N", '"'], aux_note=["", "cough"], write_dir=str(tmp_path)
    )
    found = load(tmp_path / "a.dat")
    assert found.samples["RESP"] == pytest.approx(BELT, abs=0.1)
    assert found.timed("marker") == [(2, "N"), (4.5, "cough")]
    assert list(found.source[0]["with"]) == ["a.dat", "a.atr"]
    assert b"Bloggs" not in found.path.read_bytes()
    load.save("a.dat", (tmp_path / "a.dat").read_bytes()[:300])
    assert "cut short" in load(tmp_path / "a.hea").said
    (tmp_path / "a.dat").unlink()
    assert "'a.dat', which is not beside it" in load.refusal(tmp_path / "a.hea")


def xdf_stream(number, name, form, rate_hz, stamps, values, offset_s=0.0):
    def chunk(tag, body):
        return struct.pack("<BIHI", 4, len(body) + 6, tag, number) + body

    header = (
        f"<info><name>{name}</name><type>x</type><channel_count>1</channel_count><nominal_srate>"
        f"{rate_hz}</nominal_srate><channel_format>{form}</channel_format><desc/></info>"
    )
    cells = [
        bytes([1, len(v)]) + v.encode() if form == "string" else struct.pack("<d", v)
        for v in values
    ]
    rows = b"".join(struct.pack("<Bd", 8, t) + cell for t, cell in zip(stamps, cells, strict=True))
    offsets = b"".join(chunk(4, struct.pack("<dd", t, offset_s)) for t in (stamps[0], stamps[-1]))
    return chunk(2, header.encode()) + chunk(3, struct.pack("<BI", 4, len(cells)) + rows) + offsets


def test_xdf_streams_share_a_clock_and_markers_make_steps(load):
    content = (
        b"XDF:"
        + xdf_stream(1, "belt", "double64", 20, 500 + TIMES, BELT)
        + xdf_stream(2, "flow", "double64", 0, 2 + TIMES[:80:2], BELT[:40], offset_s=500)
        + xdf_stream(3, "cues", "string", 0, [501, 506], ["rest", "walk"])
    )
    found = load(content, name="a.xdf")
    assert found.samples["belt"].tolist() == BELT.tolist()
    assert (found.channels["flow"].rate_hz, found.channels["flow"].start_s) == pytest.approx(
        (10, 2)
    )
    assert found.timed("marker") == [(1, "rest"), (6, "walk")]
    stepped = load("files: a.xdf\nsteps: [{from_marker: '*'}]", name="r.yaml")
    assert ([step.name for step in stepped.steps], stepped.spans) == (
        ["rest", "walk"],
        [(1, 6), (6, 10)],
    )
    assert "cut short" in load(content[:-70], name="torn.xdf").said


def test_xls_and_the_install_line(load, tmp_path, monkeypatch):
    book = xlwt.Workbook()
    sheets = {
        "Raw Data": [("Time (s)", "belt"), *zip(TIMES, BELT, strict=True)],
        "Metadata Device": [("a", 1)] * 99,
    }
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for row, column in np.ndindex(len(rows), 2):
            sheet.write(row, column, rows[row][column])
    book.save(tmp_path / "a.xls")
    assert load(tmp_path / "a.xls").samples["belt"].tolist() == BELT.tolist()
    monkeypatch.setitem(sys.modules, "xlrd", None)
    assert 'pip install ".[formats]"' in load.refusal(tmp_path / "a.xls")
