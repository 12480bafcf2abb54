import pytest

from respbench.config.errors import BadValueError, InputError
from respbench.config.rig import Channel
from tests.instruments.harness import rig_from

RIG = """name: wireless
links: {radio: {driver: simulated, sample_rate: 100 Hz}}
channels:
  patch: {input: level, kind: effort, %s}
"""


@pytest.mark.parametrize("unit", ["V", "mV", "ohm", "mm"])
def test_a_links_counts_never_pass_for_a_unit(unit):
    with pytest.raises(InputError, match=rf"line 4: .*one count is, as in scale: 1 {unit}\."):
        rig_from(RIG % f"source: radio, unit: {unit}")
    rig = rig_from(RIG % f"source: radio, unit: {unit}, scale: 0.5 {unit}, zero: 100, invert: yes")
    assert rig.channels["patch"].conversion() == (-0.5, 50)


def test_a_channel_of_a_rig_with_no_daq_is_pointed_to_the_link():
    with pytest.raises(InputError, match="as in source: radio"):
        rig_from(RIG % "invert: no")


@pytest.mark.parametrize(
    ("raw_unit", "keys", "expected"),
    [
        ("ohm", {}, (1, 0)),
        ("F", {"unit": "pF", "zero": "100 pF"}, (1e12, -100)),
        ("ohm", {"unit": "mm", "scale": "2 mm/kohm", "zero": "1 kohm"}, (0.002, -2)),
        ("K", {"unit": "degC"}, (1, -273.15)),
    ],
)
def test_a_source_that_states_its_unit_needs_no_scale(raw_unit, keys, expected):
    channel = Channel.model_validate({"source": "meter", "input": "x", "kind": "other", **keys})
    assert channel.in_raw_unit(raw_unit).conversion() == pytest.approx(expected)


def test_a_unit_of_another_kind_still_needs_a_scale():
    channel = Channel(source="meter", input="x", kind="other", unit="mm")
    with pytest.raises(BadValueError, match="scale: 1 mm/ohm"):
        channel.in_raw_unit("ohm")
