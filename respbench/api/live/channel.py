"""The breaths and the rate of a live channel, by the same methods as in a report."""

from collections import deque

import numpy as np

from respbench.acquisition.interface import LiveSamples
from respbench.acquisition.rolling_buffer import RollingBuffer
from respbench.analysis import detect_breaths
from respbench.analysis.arrays import Floats
from respbench.analysis.rates import window_rates
from respbench.analysis.waveform import WORKING_RATE_HZ
from respbench.archive.records import SignalInfo
from respbench.config.schema import BREATHING_KINDS
from respbench.dataset.breaths import find_breaths, slow_depth
from respbench.dataset.traces import Trace

SHOWN_S = 30.0
KEPT_S = 2 * 3600.0
_ANALYSED_S = 60.0
_STRETCH_S = 10.0
_SAME_PEAK_S = 0.3
_STALE_S, _STALE_BREATHS = 8.0, 2.0


class LiveChannel(RollingBuffer):
    def __init__(self, info: SignalInfo) -> None:
        super().__init__(info, WORKING_RATE_HZ, _ANALYSED_S, extremes=True)
        self.breathes = info.kind in BREATHING_KINDS
        self.peaks_s: Floats = np.empty(0)
        self.rate_per_min: float | None = None
        self._depth = 0.0  # of the last slow breaths, so that a heartbeat in a long hold is no rate
        self._past: deque[Floats] = deque()  # stretches of times, lows and highs
        self._kept_s = -np.inf  # the time of the last bin in them

    def add(self, live: LiveSamples) -> None:
        if live.start_s + len(live.raw) / self.info.rate_hz - self._kept_s > _STRETCH_S:
            if (stretch := self._not_yet_kept()).size:
                self._past.append(stretch)
                self._kept_s = stretch[0, -1]
            while self._past and self._past[0][0, -1] < self._kept_s - KEPT_S:
                self._past.popleft()
        super().add(live)

    def envelope(self, start_s: float, stop_s: float) -> Floats:
        """Rows of times, lows and highs, from as far back as `KEPT_S`."""
        stretches = [self._not_yet_kept()]
        for stretch in reversed(self._past):
            if stretch[0, -1] < start_s:
                break
            if stretch[0, 0] <= stop_s:
                stretches.insert(0, stretch)
        bins = np.concatenate(stretches, axis=1)
        return np.asarray(bins[:, (bins[0] >= start_s) & (bins[0] <= stop_s)])

    def _not_yet_kept(self) -> Floats:
        bins = np.array([self.times_s, self.lows, self.highs])
        return np.asarray(bins[:, bins[0] > self._kept_s + 0.5 / self.rate_hz])

    def analyse(self, now_s: float) -> None:
        """There is no rate once breaths stop coming: an old one would hide a dead belt."""
        known = np.flatnonzero(np.isfinite(self.means))
        self.rate_per_min = None
        if not (self.breathes and len(known)):
            return
        means = self.means[known[0] :]
        trace = Trace(means, self.rate_hz, 0.0, self.info.scaled_unit, self.info.kind)
        length_s = len(means) / self.rate_hz
        breaths = find_breaths(trace, 0.0, length_s, depth_elsewhere=lambda: self._depth)
        self._depth = slow_depth(breaths) or self._depth
        # Those that have scrolled out of sight stay as they were last shown.
        past_s = self.peaks_s[(self.peaks_s < now_s - SHOWN_S) & (self.peaks_s > now_s - KEPT_S)]
        found_s = breaths.peak_s + self.times_s[known[0]]
        new_s = found_s[found_s > past_s.max(initial=-np.inf) + _SAME_PEAK_S]
        self.peaks_s = np.concatenate((past_s, new_s))
        latest = breaths.shifted(SHOWN_S - length_s)
        rate = float(window_rates(latest, SHOWN_S, SHOWN_S).rate_per_min[0])
        if rate > 0 and now_s - found_s[-1] <= max(_STALE_S, _STALE_BREATHS * 60 / rate):
            self.rate_per_min = rate


def warm_up() -> None:
    """Have scipy load now, when a pause of a second or two is not taken for a freeze."""
    detect_breaths(np.sin(np.arange(1500) / 16), WORKING_RATE_HZ, "velocity")
