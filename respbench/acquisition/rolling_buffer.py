"""The last few seconds of one channel, at a low rate and in fixed memory."""

import numpy as np

from respbench.acquisition.interface import LiveSamples
from respbench.analysis.arrays import Floats, block_means
from respbench.archive.records import SignalInfo

MAX_DELAY_S = 0.3  # a block later than this follows a gap; less is a link's jitter


class RollingBuffer:
    """Bins of samples in engineering units, the newest last. What never came is NaN.

    `means` suits analysis. `lows` and `highs`, if asked for, keep every spike for drawing.
    """

    def __init__(
        self, info: SignalInfo, bins_hz: float, length_s: float, *, extremes: bool = False
    ) -> None:
        self.info = info
        self.factor = max(1, round(info.rate_hz / bins_hz))
        self.rate_hz = info.rate_hz / self.factor
        self.heard_s = 0.0  # when the latest block ended
        self._bins = np.full((3 if extremes else 1, max(2, round(length_s * self.rate_hz))), np.nan)
        self._spare = np.empty(0, np.float32)

    @property
    def means(self) -> Floats:
        return np.asarray(self._bins[0])

    @property
    def lows(self) -> Floats:
        return np.asarray(self._bins[1])

    @property
    def highs(self) -> Floats:
        return np.asarray(self._bins[2])

    @property
    def end_s(self) -> float:
        return self.heard_s - len(self._spare) / self.info.rate_hz

    @property
    def times_s(self) -> Floats:
        """The middle of each bin."""
        return self.end_s + (np.arange(-self._bins.shape[1], 0) + 0.5) / self.rate_hz

    def latest(self, length_s: float) -> Floats:
        return self.means[-max(1, round(length_s * self.rate_hz)) :]

    def add(self, live: LiveSamples) -> None:
        if live.start_s - self.heard_s > MAX_DELAY_S:
            missed = min(round((live.start_s - self.end_s) * self.rate_hz), self._bins.shape[1])
            self._append(np.full((len(self._bins), missed), np.nan))
            self._spare = self._spare[:0]
        self.heard_s = live.start_s + len(live.raw) / self.info.rate_hz
        raw = np.concatenate((self._spare, live.raw))
        whole = len(raw) - len(raw) % self.factor
        self._spare = raw[whole:]
        bins = [block_means(raw, self.factor)]
        if len(self._bins) > 1:
            rows = raw[:whole].reshape(-1, self.factor)
            bins += [rows.min(axis=1), rows.max(axis=1)][:: 1 if self.info.scale > 0 else -1]
        self._append(np.array(bins) * self.info.scale + self.info.offset)

    def _append(self, bins: Floats) -> None:
        if bins.shape[1]:
            size = self._bins.shape[1]
            self._bins = np.concatenate((self._bins, bins), axis=1)[:, -size:]
