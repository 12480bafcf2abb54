"""What each emulated DAQ accepts, and how it rounds what it is asked."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_6009_RANGES_V = (1.0, 1.25, 2.0, 2.5, 4.0, 5.0, 10.0, 20.0)
_TERMINALS = ("differential", "rse", "nrse")
_ALL_TERMINALS = (*_TERMINALS, "pseudodifferential")


class DaqModel(NamedTuple):
    name: str
    pins: int
    max_rate_hz: float
    timebase_hz: float
    ranges_v: Mapping[str, tuple[float, ...]]
    max_divisor: float = math.inf  # of the timebase
    # A slow module's time for one conversion, as it wakes and in its high-speed mode.
    conversion_s: tuple[float, float] = (0.0, 0.0)
    wakes_ac_coupled: bool = False

    def has_input(self, pin: str, terminal: str) -> bool:
        match = re.fullmatch(r"ai(\d+)", pin)
        inputs = self.pins // 2 if terminal == "differential" else self.pins
        return match is not None and int(match[1]) < inputs

    def coerce_range_v(self, terminal: str, asked_v: float) -> float | None:
        return min((v for v in self.ranges_v.get(terminal, ()) if v >= asked_v), default=None)

    def coerce_rate_hz(self, asked_hz: float) -> float:
        return self.timebase_hz / min(max(1, round(self.timebase_hz / asked_hz)), self.max_divisor)


USB_6009 = DaqModel("USB-6009", 8, 48e3, 24e6, {"differential": _6009_RANGES_V, "rse": (10.0,)})
USB_6210 = DaqModel("USB-6210", 16, 250e3, 20e6, dict.fromkeys(_TERMINALS, (0.2, 1.0, 5.0, 10.0)))
NI_9219 = DaqModel("NI 9219", 8, 1e6, 20e6, {"differential": (1.0, 4.0, 15.0, 60.0)})._replace(
    conversion_s=(0.5, 0.01)
)
NI_9234 = DaqModel("NI 9234", 4, 204.8e3, 51.2e3, {"pseudodifferential": (5.0,)})._replace(
    max_divisor=31, wakes_ac_coupled=True
)
# No real product: it stands in for a rig that neither of the others could serve.
LARGE_DAQ = DaqModel(
    "large DAQ",
    512,
    10e6,
    120e6,
    dict.fromkeys(_ALL_TERMINALS, (0.1, 0.2, 0.5, *_6009_RANGES_V, 60.0)),
)


def pin_of(channel_input: str, device: str) -> str:
    """`ai0` for an input of `device` itself, and `cdaq1mod2/ai0` for another module's."""
    return channel_input.strip().lower().removeprefix(f"{device.lower()}/")


@dataclass
class Converter:
    """One input. A slow one repeats its last result, with no error, until it has another."""

    conversion_s: float
    is_ac_coupled: bool
    rate_hz: float
    first_v: float | None = None  # converted when the task was committed
    _count: int = 0
    _held_v: float = 0.0

    def __call__(self, volts: NDArray[np.float64]) -> NDArray[np.float64]:
        if self.is_ac_coupled and len(volts):
            return np.asarray(volts - volts.mean())
        if not self.conversion_s:
            return volts
        each = max(1, math.ceil(self.conversion_s * self.rate_hz - 1e-9))
        results = np.empty_like(volts)
        for index, value in enumerate(volts):
            if self._count % each == 0:
                self._held_v = value if self._count or self.first_v is None else self.first_v
            results[index] = self._held_v
            self._count += 1
        return results
