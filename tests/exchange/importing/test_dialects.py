"""Text as instruments, apps and terminals write it. Each sample holds the same 20 Hz signal."""

import gzip
import json
import zipfile

import numpy as np
import pytest

from respbench.exchange.importing.text import lines
from tests.support.dialects import DIALECTS, SIGNAL, each, stamp
from tests.support.exchange import previewed

RESAVED = {
    "as written": str.encode,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
}


@pytest.mark.parametrize("resave", RESAVED)
@pytest.mark.parametrize("dialect", DIALECTS)
def test_it_imports_with_no_flag(tmp_path, dialect, resave):
    text, channels = DIALECTS[dialect]
    found = previewed(tmp_path, RESAVED[resave](text))
    assert [f"{c.name} [{c.unit}]".removesuffix(" []") for c in found.channels.values()] == channels
    last = found.channels[channels[-1].partition(" [")[0]]
    assert last.first_samples == pytest.approx(SIGNAL)
    assert last.rate_hz == pytest.approx(20, rel=2e-3)


@pytest.mark.parametrize("dialect", ["labels on lines of their own", "arduino monitor"])
def test_the_size_of_the_chunks_does_not_matter(tmp_path, monkeypatch, dialect):
    monkeypatch.setattr(lines, "_READ_BYTES", 333)
    text, channels = DIALECTS[dialect]
    found = previewed(tmp_path, text).channels[channels[-1].partition(" [")[0]]
    assert found.first_samples == pytest.approx(SIGNAL)


@pytest.mark.parametrize(
    ("form", "head", "tail"),
    [
        ("{v},{v}", "12\n", "51"),
        ("{v},{v}", "2,500\n", "500,5"),
        ("{v}", "2\n", "5"),
        ("chest: {v} belly: {v}", "st: 12 belly: 7\n", "chest: 500 bel"),
        ("chest: {v} belly: {v}", "lly: 7\n", "chest: 500 belly: 5"),
    ],
)
def test_lines_torn_at_either_end_are_left_out(tmp_path, form, head, tail):
    found = previewed(tmp_path, head + each(form) + tail, rate=20, delimiter=",")
    assert all(c.first_samples.tolist() == SIGNAL for c in found.channels.values())
    assert found.notes


@pytest.mark.parametrize("form", ["{v},1,2", "a={v} b=1 c=2"])
@pytest.mark.parametrize("damage", [lambda line: line[-3:], lambda line: line + line])
def test_a_garbled_line_keeps_its_place_as_a_gap(tmp_path, form, damage):
    rows = each(form).splitlines()
    rows[100] = damage(rows[100])
    found = previewed(tmp_path, "\n".join([*rows, ""]), rate=20)
    first = next(iter(found.channels.values())).first_samples
    np.testing.assert_array_equal(first, [*SIGNAL[:100], np.nan, *SIGNAL[101:]])
    assert "gave no sample" in " ".join(found.notes)


@pytest.mark.parametrize("form", ["{t:.2f},{v}", "{clock} -> {v}"])
def test_messages_among_the_rows_become_markers(tmp_path, form):
    rows = each(form).splitlines()
    rows.insert(100, f"{stamp(5)} -> " * ("clock" in form) + "hold your breath")
    found = previewed(tmp_path, "\n".join([*rows, ""]))
    assert [(round(m.time_s, 3), m.text) for m in found.markers] == [(5, "hold your breath")]
    assert next(iter(found.channels.values())).first_samples.tolist() == SIGNAL


@pytest.mark.parametrize(
    "text",
    [
        "time,a\n" + each("{ms},{v}"),
        each("{ms}\t{v}"),
        each("{v},{ms},7"),
        each("{v}"),
        "sample,a\n" + each("{i},{v}"),
        "Time,a\n" + each("day one {i},{v}"),
        "a,b\n" + each("{t:.2f},{v},1"),
    ],
    ids=["no unit", "no header", "time later", "no time", "a count", "odd time", "short header"],
)
def test_a_doubt_is_refused_with_the_line_and_a_command_that_works(load, text):
    assert "\n  line " in load.refusal(text)
    assert SIGNAL in [samples.tolist() for samples in load.settled(text).samples.values()]


def test_a_clock_of_two_fields_that_repeats_needs_its_unit(load):
    text = "Time,a\n" + "".join(f"10:{i // 120:02},{i}\n" for i in range(1200))
    assert load.settled(text).channels["a"].rate_hz == 2
    assert load(text, "--time-unit", "s").channels["a"].rate_hz == 120


def test_a_second_table_is_not_run_into_the_first(load):
    text = "t,a\n" + each("{t},1") + "t,b\n" + each("{t},{v}")
    assert load.settled(text).samples["b"].tolist() == SIGNAL


def test_a_count_that_skips_is_pointed_out(load):
    text = "seq,a\n" + each("{i},{v}").replace(f"\n99,{SIGNAL[99]}", "")
    assert "skips 1 numbers" in load(text, "--rate", "20").said
    assert len(load(text, "--rate", "20", "--time", "seq").samples["a"]) == 200


def test_runs_side_by_side_keep_their_own_lengths_and_rates(tmp_path):
    rows = [f"{i / 20},{v}," + (f"{i / 10},{-v}" if i < 50 else ",") for i, v in enumerate(SIGNAL)]
    header = "Run 1: Time (s),Run 1: Force (N),Run 2: Time (s),Run 2: Force (N)"
    found = previewed(tmp_path, "\n".join([header, *rows])).channels.values()
    assert [(c.rate_hz, c.samples, c.missing) for c in found] == [(20, 200, 0), (10, 50, 0)]


def test_samples_that_opensignals_lost_are_a_gap(tmp_path):
    rows = DIALECTS["opensignals"][0].splitlines(keepends=True)
    found = previewed(tmp_path, "".join(rows[:103] + rows[113:])).channels["A3 RESP"]
    np.testing.assert_array_equal(found.first_samples, SIGNAL[:100] + [np.nan] * 10 + SIGNAL[110:])
    assert found.kind == "effort"


def pmu(length_ms):
    words = [f"{v} 5000" if i == 100 else str(v) for i, v in enumerate(SIGNAL)]
    return (
        f"1 2 20 2 5002 LOGVERSION 1 6002 {' '.join(words)} 5002\nACQ FINISHED\n"
        " 6002 5003\nECG  Freq Per: 0 0\n"
        f"LogStartMDHTime:  36000000\nLogStopMDHTime:   {36_000_000 + length_ms}\n6003\n"
    )


@pytest.mark.parametrize(("length_ms", "rate_hz"), [(4005, 50), (501, 400)])
def test_a_pmu_log_has_the_rate_that_its_length_gives(load, length_ms, rate_hz):
    found = load(pmu(length_ms), name="scan.resp")
    assert (found.samples["RESP"].tolist(), found.channels["RESP"].rate_hz) == (SIGNAL, rate_hz)
    assert found.timed("marker") == [(101 / rate_hz, "trigger")]
    assert "no scanner's rate" in load.refusal(pmu(100), name="scan.resp")


def test_a_meter_s_overflow_is_a_gap(tmp_path):
    found = previewed(tmp_path, "t,R\n0,1\n0.1,+9.9E+37\n0.2,3\n")
    np.testing.assert_array_equal(found.channels["R"].first_samples, [1, np.nan, 3])


def test_a_phone_s_zip(load, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as folder:
        folder.writestr("meta/device.csv", "property,value\nversion,1\n")
        folder.writestr("Raw Data.csv", DIALECTS["phyphox"][0])
    assert load(tmp_path / "a.zip").samples["Acceleration z"].tolist() == SIGNAL
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as folder:
        folder.writestr("Gyroscope.csv", "t,x\n0,1\n0.1,2\n")
    assert "--part" in load.refusal(tmp_path / "a.zip")
    assert list(load(tmp_path / "a.zip", "--part", "gyroscope").samples) == ["x"]


def test_bids(load):
    load.save("a_physio.json", json.dumps({"SamplingFrequency": 20, "Columns": ["respiratory"]}))
    found = load(gzip.compress(each("{v}").encode()), name="a_physio.tsv.gz")
    assert (found.samples["respiratory"].tolist(), found.channels["respiratory"].rate_hz) == (
        SIGNAL,
        20,
    )


@pytest.mark.parametrize(
    ("title", "kind"),
    [
        ("Chest belt (V)", "effort"), ("THOR RES", "effort"), ("Resp rate (bpm)", "other"),
        ("Resp nasal", "other"), ("chest_ax_g", "acceleration"), ("chest_gx_dps", "other"),
        ("Airflow (L/min)", "flow"), ("Flow (V)", "other"), ("volume_l", "volume"),
        ("Tidal volume (L)", "other"), ("CO2 (kPa)", "co2"), ("EtCO2", "other"),
        ("Extension (mm)", "position"), ("Width (mm)", "other"), ("Load (kN)", "force"),
        ("Load (ohm)", "other"), ("Weight (g)", "other"), ("R (kΩ)", "other"),
    ],
)  # fmt: skip
def test_a_kind_is_guessed_only_where_it_is_plain(tmp_path, title, kind):
    (found,) = previewed(tmp_path, f"t,{title}\n0,1.5\n0.1,2\n0.2,1\n").channels.values()
    assert (found.kind, found.is_guessed) == (kind, kind != "other")
