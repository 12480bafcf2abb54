"""NI's slow C Series modules, which repeat samples with no error when they are clocked too fast."""

import re
from typing import NamedTuple


class SlowModule(NamedTuple):
    """The time for one conversion, from its data sheet."""

    high_resolution_s: float
    high_speed_s: float | None = None  # None if it has only one mode
    is_scanned: bool = True  # its inputs take turns at one converter

    def max_rate_hz(self, inputs: int, *, high_speed: bool) -> float:
        conversion_s = (high_speed and self.high_speed_s) or self.high_resolution_s
        return 1 / (conversion_s * (inputs if self.is_scanned else 1))


_SLOW_MODULES = {
    "9207": SlowModule(0.052, 0.002),
    "9209": SlowModule(0.052, 0.002),
    "9210": SlowModule(0.07),
    "9211": SlowModule(0.07),
    "9212": SlowModule(0.5482, 0.01039, is_scanned=False),
    "9213": SlowModule(0.055, 0.00074),
    "9214": SlowModule(0.052, 0.000735),
    "9219": SlowModule(0.5, 0.01, is_scanned=False),
}


def slow_module(product_type: str) -> SlowModule | None:
    number = re.search(r"\d{4}", product_type)
    return _SLOW_MODULES.get(number[0]) if number else None
