import pytest

from respbench.config.accuracy import parse_accuracy
from respbench.config.errors import BadValueError


@pytest.mark.parametrize(
    ("text", "share", "fixed"),
    [
        ("5 um", 0, 0.005),
        ("±0.1%", 0.001, 0),
        ("+/- (0.05 % + 2 µm)", 0.0005, 0.002),
        ("1e+1 um+80 ppm", 8e-5, 0.01),
    ],
)
def test_an_accuracy_is_read_as_makers_write_it(text, share, fixed):
    assert parse_accuracy(text, "mm") == pytest.approx((share, fixed))


@pytest.mark.parametrize("text", ["5", "-1 mm", "2 V", "1 % +", "0,1 %", "good"])
def test_anything_else_is_refused_with_an_example(text):
    with pytest.raises(BadValueError, match="is not an accuracy") as refusal:
        parse_accuracy(text, "mm")
    assert "0.1 % + 0.01 mm" in refusal.value.remedy
