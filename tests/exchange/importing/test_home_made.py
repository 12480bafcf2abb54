"""The habits of home-made loggers and of the scripts that resave their files."""

import numpy as np
import pytest

from respbench.exchange.importing.text import lines
from tests.support.dialects import SIGNAL, each
from tests.support.exchange import previewed

_ROWS = each("{t},{v}").splitlines(True)
# Each file's text, and its channels with their units. The last channel is SIGNAL, at 20 Hz.
LOGS = {
    "an x axis": ("x_axis,channel_2\n" + each("{t},{v}"), ["channel_2"]),
    "relative time": ("t_rel,belt\n" + each("{t},{v}"), ["belt"]),
    "a stated time interval": ("Time interval:,50.00mS\nCH1(mV)\n" + each("{v}"), ["CH1 [mV]"]),
    "units in names": ("t,temp_C,p_Pa\n" + each("{t},1,{v}"), ["temp_C [°C]", "p_Pa [Pa]"]),
    "a date, a space and units": (
        each("12/25/2023 {second} 26.5C, {v}mV"),
        ["column 2 [C]", "column 3 [mV]"],
    ),
    "celsius in ascii": (each("{clock} -> T = 21.5*C  P = {v} Pa"), ["T [*C]", "P [Pa]"]),
    "an unknown unit": (each("{clock} -> air: 40 RH, belt: {v}"), ["air", "belt"]),
    "labels that several lines share": (
        each("{clock} -> Acceleration X: 1, Y: 2\n{clock} -> Rotation X: 3, Y: {v}\n{clock} -> "),
        ["Acceleration X", "Acceleration Y", "Rotation X", "Rotation Y"],
    ),
    "numbered sensors": (
        each("{clock} -> Belt 0: R: 1 ohm raw: 2\n{clock} -> Belt 1: R: 3 ohm raw: {v}"),
        ["Belt 0: R [ohm]", "Belt 0: raw", "Belt 1: R [ohm]", "Belt 1: raw"],
    ),
    "esp-idf": (each("\x1b[0;32mI ({ms}) adc: raw={v}\x1b[0m"), ["raw"]),
    "zephyr": (each("[{clock},250] <inf> main: raw {v}"), ["raw"]),
    "a count and a colon": (each("{t:.2f}: {v}"), ["column 2"]),
    "hhmmss with no header": (each("9{minute}{whole:02}.{part:03},{v}"), ["column 2"]),
    "rules among the rows": ("t,v\n" + "".join([*_ROWS[:99], "=====\n" * 9, *_ROWS[99:]]), ["v"]),
}


@pytest.mark.parametrize("log", LOGS)
def test_it_imports_with_no_flag(tmp_path, log):
    text, channels = LOGS[log]
    found = list(previewed(tmp_path, text).channels.values())
    assert [f"{c.name} [{c.unit}]".removesuffix(" []") for c in found] == channels
    assert found[-1].first_samples == pytest.approx(SIGNAL)
    assert found[-1].rate_hz == pytest.approx(20, rel=2e-3)


def test_a_rule_is_no_sample_but_a_meter_s_dashes_are(load):
    found = load(each("{v},1.5\n-----"), "--rate", "20")
    assert found.samples["column 1"].tolist() == SIGNAL
    found = load(each("{v}") + "----\n" + each("{v}"), "--rate", "20")
    np.testing.assert_array_equal(found.samples["column 1"], [*SIGNAL, np.nan, *SIGNAL])


def test_a_bare_k_is_a_thousand(tmp_path):
    text = "t,R\n" + "".join(f"{i / 10},{v}\n" for i, v in enumerate(["1.2k", "820", "1.1M"] * 9))
    found = previewed(tmp_path, text + "2.7,1.2k\n").channels["R"]
    assert (found.unit, found.first_samples[:3]) == ("k", pytest.approx([1.2, 0.82, 1100]))


@pytest.mark.parametrize(("head", "form"), [(",0,1", "{i},{k},{v}"), ("0,1", "{k},{v}")])
def test_the_numbers_that_pandas_gives_to_columns_are_no_sample(tmp_path, head, form):
    found = previewed(tmp_path, f"{head}\n{each(form)}", rate=20)
    assert list(found.channels.values())[-1].first_samples.tolist() == SIGNAL


def test_a_first_sample_of_0_and_1_is_kept(tmp_path):
    text = "".join(f"{i / 20:g},{np.cos(i / 20):.4g}\n" for i in range(50))
    assert previewed(tmp_path, text).channels["column 2"].samples == 50


def test_signals_printed_on_lines_of_their_own_are_pointed_out(tmp_path):
    mixed, plain = (previewed(tmp_path, each(f), rate=20) for f in ("1111\n{v}\n{k}", "{v}"))
    assert "mixes 3 signals" in " ".join(mixed.notes)
    assert not plain.notes
    headed = previewed(tmp_path, each("Accel\nX: {k} Y: {k}\nGyro\nX: {v} Y: {v}"), rate=20)
    assert "mixes 2 signals" in " ".join(headed.notes)


def test_a_state_before_the_labels_does_not_split_a_signal(tmp_path):
    text = "".join(f"{'in' if v > 500 else 'out'} chest: 1 belly: {v}\n" for v in SIGNAL)
    assert previewed(tmp_path, text, rate=20).channels["belly"].first_samples.tolist() == SIGNAL


def test_a_long_labelled_line_keeps_its_first_number(tmp_path):
    text = "".join(each("levels:" + "{v:12.4f}," * 200).splitlines(True)[:40])
    found = previewed(tmp_path, text, rate=20).channels
    assert (len(found), found["levels 1"].first_samples.tolist()) == (200, SIGNAL[:40])


def test_a_scanner_s_one_line_may_have_any_length(load, monkeypatch):
    for name, size in [("_READ_BYTES", 333), ("_WRAPPED_BYTES", 400), ("_MAX_LINE_BYTES", 1000)]:
        monkeypatch.setattr(lines, name, size)
    text = (
        "1 2 20 2 5002 LOGVERSION_RESP 3 6002 "
        + "".join(f"{v} 33554432 98304 " for v in SIGNAL)
        + "5003\nLogStartMDHTime:  1000\nLogStopMDHTime:   1500\n6003"
    )
    found = load(text, name="scan.resp")
    assert (found.samples["RESP"].tolist(), found.channels["RESP"].rate_hz) == (SIGNAL, 400)
    assert "'x' stands after value 1" in load.refusal(text.replace("98304", "x"), name="scan.resp")
