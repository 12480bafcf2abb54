"""The breaths and the rate of a live channel, by the same methods as in a report."""

import numpy as np

from respbench.acquisition.rolling_buffer import RollingBuffer
from respbench.analysis import detect_breaths
from respbench.analysis.arrays import Floats
from respbench.analysis.rates import window_rates
from respbench.analysis.waveform import WORKING_RATE_HZ
from respbench.archive.records import SignalInfo
from respbench.config.schema import BREATHING_KINDS
from respbench.dataset.breaths import find_breaths
from respbench.dataset.traces import Trace

SHOWN_S = 30.0
_ANALYSED_S = 60.0
_STALE_S, _STALE_BREATHS = 8.0, 2.0


class LiveChannel(RollingBuffer):
    def __init__(self, info: SignalInfo) -> None:
        super().__init__(info, WORKING_RATE_HZ, _ANALYSED_S, extremes=True)
        self.breathes = info.kind in BREATHING_KINDS
        self.peaks_s: Floats = np.empty(0)
        self.rate_per_min: float | None = None

    def analyse(self, now_s: float) -> None:
        """There is no rate once breaths stop coming: an old one would hide a dead belt."""
        known = np.flatnonzero(np.isfinite(self.means))
        self.rate_per_min = None
        if not (self.breathes and len(known)):
            return
        means = self.means[known[0] :]
        trace = Trace(means, self.rate_hz, 0.0, self.info.scaled_unit, self.info.kind)
        breaths = find_breaths(trace, 0.0, len(means) / self.rate_hz)
        self.peaks_s = breaths.peak_s + self.times_s[known[0]]
        latest = breaths.shifted(SHOWN_S - len(means) / self.rate_hz)
        rate = float(window_rates(latest, SHOWN_S, SHOWN_S).rate_per_min[0])
        if rate > 0 and now_s - self.peaks_s[-1] <= max(_STALE_S, _STALE_BREATHS * 60 / rate):
            self.rate_per_min = rate


def warm_up() -> None:
    """Have scipy load now, when a pause of a second or two is not taken for a freeze."""
    detect_breaths(np.sin(np.arange(1500) / 16), WORKING_RATE_HZ, "velocity")
