"""An instrument's accuracy as its maker states it: a share of the reading, plus a fixed amount."""

import re
from typing import NamedTuple

from pydantic import AfterValidator

from respbench.config.errors import BadValueError
from respbench.config.quantities import conversion, split_quantity


class StatedAccuracy(NamedTuple):
    """The limits, plus and minus, within which a reading lies."""

    share: float
    fixed: float


def parse_accuracy(text: str, unit: str) -> StatedAccuracy:
    """Such as `5 um`, `±0.1 %` or `0.05 % + 2 mV`. The fixed amount is returned in `unit`."""
    share = fixed = 0.0
    remedy = f"Write it like '0.1 %', '0.01 {unit}' or '0.1 % + 0.01 {unit}'."
    for term in re.split(r"(?<![\d.][eE])\+", re.sub(r"^\s*(±|\+/?-)", "", text).strip(" ()")):
        try:
            number, given = split_quantity(term)
            if number < 0 or (unit and not given):
                raise BadValueError("each part needs a unit, and cannot be negative", remedy)
            if given in ("%", "ppm"):
                share += number / (100 if given == "%" else 1e6)
            else:
                fixed += number * conversion(given, unit)[0]
        except BadValueError as error:
            raise BadValueError(f"'{text}' is not an accuracy: {error.cause}", remedy) from error
    return StatedAccuracy(share, fixed)


def accuracy_in(unit: str) -> AfterValidator:
    """Checks a field's text, and keeps it as it was written."""

    def check(text: str) -> str:
        if text:
            parse_accuracy(text, unit)
        return text

    return AfterValidator(check)
