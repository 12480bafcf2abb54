"""The computer's clock in the DAQ's place, for a run that records only links."""

import time
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from respbench.config.rig import Channel
from respbench.instruments.roles import Daq, DaqSetup


class HostTimer(Daq):
    """`perf_counter` never goes back, and unlike `monotonic` on Windows it has fine steps."""

    def __init__(self) -> None:
        super().__init__(None)
        self._rate_hz = 1.0
        self._due = 0.0

    def open(self) -> str:
        return "the computer's clock in place of a DAQ"

    def configure(self, channels: Mapping[str, Channel], rate_hz: float) -> DaqSetup:
        self._rate_hz = rate_hz
        return DaqSetup(rate_hz, ())

    def start(self) -> None:
        self._due = time.perf_counter()

    def read(self, count: int) -> NDArray[np.float64]:
        self._due += count / self._rate_hz
        time.sleep(max(self._due - time.perf_counter(), 0.0))
        return np.empty((0, count))

    def close(self) -> None:
        pass
