import json

import numpy as np
import pytest

import respbench
from respbench.config.errors import InputError
from tests.support.breathing import Breathing, Reported

PERSON = Breathing(400)
VOLUME = PERSON.volume_l(10)


def entry(folder, name, samples, kind="effort", **keys):
    path = folder / f"{name}{len(list(folder.iterdir()))}.txt"
    np.savetxt(path, samples)
    channel = {"column": 1, "kind": kind} | ({"unit": "L"} if kind == "volume" else {})
    return {"file": str(path), "rate": "10 Hz", "channels": {name: channel}, **keys}


def imported(folder, *files):
    return respbench.import_file({"files": list(files)}, folder / "run.h5")


def test_a_real_band_that_started_first_is_set_by_its_spirometer(shared, tmp_path):
    folder = shared / "recordings/stretch_band"
    mouth = {"mouth": {"column": "volume_l", "kind": "volume", "unit": "L"}}
    band = {"band": {"column": "capacitance_pf", "kind": "effort"}}
    done = imported(
        tmp_path,
        {"file": str(folder / "A2_1_spirometer.csv.gz"), "channels": mouth},
        {"file": str(folder / "A2_1_band.csv.gz"), "channels": band, "offset": "Auto"},
    )
    assert "starts before A2_1_spirometer.csv.gz" in " ".join(done.notes)
    with respbench.open_archive(done.path) as archive:
        starts_s = [archive.signals[name].info.start_s for name in ("mouth", "band")]
        kept = json.loads(archive.info.provenance["source"])[1]["clock"]
    assert starts_s == pytest.approx([0, -5.37], abs=0.1)
    assert (kept["offset_s"], kept["sureness"] > 5) == (pytest.approx(starts_s[1]), True)
    assert Reported(done.path).row("breath_detection")["missed"] <= 1
    assert respbench.export(done.path, tmp_path / "edf", format="edf")


def test_a_clock_that_drifts_is_corrected(tmp_path):
    belt = np.interp(12.3 + np.arange(3800) / 10 * 1.008, PERSON.times_s(10), VOLUME)
    files = entry(tmp_path, "mouth", VOLUME, "volume"), entry(tmp_path, "belt", belt, offset="auto")
    done = imported(tmp_path, *files)
    assert "% slow, and its sample rate was corrected" in " ".join(done.notes)
    assert done.channels["belt"].rate_hz == pytest.approx(10 / 1.008, rel=2e-4)
    found = Reported(done.path, analyses=["agreement"])
    assert (found.row("breath_detection")["missed"], found.warnings) == (0, "")
    assert found.row("detection_errors")["peak_error_s"] < 0.05


def test_each_round_of_files_is_set_by_its_own_first(tmp_path):
    done = imported(
        tmp_path,
        entry(tmp_path, "mouth", VOLUME[:1000], "volume"),
        entry(tmp_path, "belt", VOLUME[70:1100], offset="auto"),
        entry(tmp_path, "mouth", VOLUME[2090:3000], "volume"),
        entry(tmp_path, "belt", VOLUME[2000:3000], offset="auto"),
    )
    with respbench.load(done.path) as run:
        mouth, belt = run.trace("mouth", 125, 200), run.trace("belt")
    assert np.interp(mouth.times_s, belt.times_s, belt.samples) == pytest.approx(
        mouth.samples, abs=0.03
    )


@pytest.mark.parametrize(
    ("first", "second", "complaint"),
    [
        ({}, {"offset": "auto"}, "fit about equally well"),
        ({"offset": "auto"}, {}, "other logger's file"),
        ({}, {"offset": "auto", "kind": "other"}, "needs a channel that shows breathing"),
        ({}, {"offset": "soon"}, "or write auto"),
        ({}, {"offset": None}, "or write auto"),
    ],
)
def test_an_offset_that_cannot_be_found_is_refused(tmp_path, first, second, complaint):
    sine = np.sin(np.arange(1000) / 6)
    files = entry(tmp_path, "a", sine, **first), entry(tmp_path, "b", sine[63:], **second)
    with pytest.raises(InputError, match=complaint):
        imported(tmp_path, *files)
    assert not list(tmp_path.glob("run*"))


def test_a_negative_offset_may_not_reach_into_the_file_before(tmp_path):
    files = entry(tmp_path, "belt", VOLUME), entry(tmp_path, "belt", VOLUME, offset="-2 s")
    with pytest.raises(InputError, match="would start before it ends"):
        imported(tmp_path, *files)
