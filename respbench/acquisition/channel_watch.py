"""What can be seen to be wrong with one live channel. docs/alarms.md gives the rules.

Each test answers True, False, or None for "cannot tell yet". Its bar for False is higher than its
bar for True, so that a channel on the edge raises one alarm and not many.
"""

import math
import statistics
from collections import deque
from functools import cache

import numpy as np
from numpy.typing import NDArray

from respbench.acquisition.interface import LiveSamples
from respbench.acquisition.rolling_buffer import MAX_DELAY_S, RollingBuffer
from respbench.analysis.arrays import Floats, fill_gaps
from respbench.analysis.health import FOOTSTEPS_RESOLVED_HZ, MIN_OVER_SHAKING, sample_noise_sds
from respbench.analysis.periodogram import white_noise_sd
from respbench.analysis.waveform import INTEGRATED_KINDS
from respbench.archive.records import SignalInfo

SILENT_S = 3.0
FLAT_S = 7.0
COMPARED_S = 15.0
_BINS_HZ = 10.0  # means of 0.1 s cancel both 50 and 60 Hz
_KEPT_S = 60.0
_MAX_PENDING = 50
_NOISE_SAMPLES = 300
_MIN_OVER_NOISE = 3.0
_FAR_OVER_NOISE = 30.0
_MIN_SHARE_OF_USUAL = 0.03
_CLIPPED_S = 0.02  # in all, within the time below
_CLIPPING_MEMORY_S = 10.0
_MIN_CORRELATION, _GOOD_CORRELATION = 0.3, 0.6
_DISAGREEING_S = 10.0  # a belt with backlash may miss a shallow breath or two
_TRUSTED_S = 6.0  # a clear agreement is not worked out again sooner
_FOOTSTEP_S = 0.5
_BACKLASH_S = 0.6  # by which a sound belt may lag


class ChannelWatch:
    def __init__(self, info: SignalInfo) -> None:
        self.info = info
        self.recent = RollingBuffer(info, _BINS_HZ, _KEPT_S)
        self.correlation = math.nan
        self._block_s = self._heard_s = 0.0
        self._pending: list[NDArray[np.float32]] = []
        self._raw = np.empty(0, np.float32)
        self._clippings: deque[tuple[float, float]] = deque()  # when, and for how long
        self._spreads: deque[tuple[float, float]] = deque()  # when, and how large
        self._min_spread = 0.0
        self._noise_sd, self._noise_measured_s = 0.0, -math.inf
        self._is_flat = False
        self._agreed_s = 0.0

    def add(self, live: LiveSamples) -> None:
        """A link's many small packets are only put by, to be taken in together."""
        if len(self._pending) >= _MAX_PENDING or live.start_s - self._heard_s > MAX_DELAY_S:
            self.catch_up()
        self._pending.append(live.raw)
        self._block_s = len(live.raw) / self.info.rate_hz
        self._heard_s = live.start_s + self._block_s

    def catch_up(self) -> None:
        """Call before any of the tests."""
        if not self._pending:
            return
        raw, self._pending = np.concatenate(self._pending), []
        live = LiveSamples(self.info, self._heard_s - len(raw) / self.info.rate_hz, raw)
        self.recent.add(live)
        self._raw = np.concatenate((self._raw, live.raw[-_NOISE_SAMPLES:]))[-_NOISE_SAMPLES:]
        if clipped := int(np.count_nonzero(self.info.clipped(live.raw))):
            self._clippings.append((self.recent.heard_s, clipped / self.info.rate_hz))
        _forget(self._clippings, self.recent.heard_s - _CLIPPING_MEMORY_S)

    @property
    def is_reversed(self) -> bool:
        return self.correlation <= -_GOOD_CORRELATION

    def is_stopped(self, now_s: float) -> bool:
        return now_s - self.recent.heard_s > SILENT_S + min(self._block_s, SILENT_S)

    def is_clipped(self, since_s: float) -> bool | None:
        clipped_s = sum(length_s for when_s, length_s in self._clippings if when_s > since_s)
        if clipped_s >= _CLIPPED_S:
            return True
        return None if self._clippings else False

    def is_flat(self, since_s: float, period_s: float) -> bool | None:
        """Lost in its own noise, or shrunk to a thirtieth of what it was earlier in the step."""
        now_s, length_s = self.recent.end_s, min(max(FLAT_S, 0.75 * period_s), _KEPT_S)
        means = self.recent.latest(length_s)
        means = means[np.isfinite(means)]
        if now_s - since_s < length_s or len(means) < max(0.8 * length_s * self.recent.rate_hz, 20):
            return None
        spread = float(means.std()) if np.ptp(means) else 0.0
        if not self._is_flat:
            _forget(self._spreads, max(since_s, now_s - _KEPT_S))
            self._spreads.append((now_s, spread))
            usual = statistics.median_low(spread for _, spread in self._spreads)
            self._min_spread = _MIN_SHARE_OF_USUAL * usual
        if spread < _FAR_OVER_NOISE * self._noise_sd or now_s - self._noise_measured_s > _KEPT_S:
            self._noise_sd, self._noise_measured_s = self._noise(means), now_s
        margin = _MIN_OVER_NOISE if self.info.rate_hz >= FOOTSTEPS_RESOLVED_HZ else MIN_OVER_SHAKING
        least = max(self._min_spread, margin * self._noise_sd)
        self._is_flat = spread <= least * (2 if self._is_flat else 1)
        return self._is_flat

    def disagrees(self, reference: "ChannelWatch", since_s: float, period_s: float) -> bool | None:
        end_s = min(self.recent.end_s, reference.recent.end_s)
        length_s = min(max(COMPARED_S, 1.5 * period_s), _KEPT_S - SILENT_S)
        if self.correlation >= _GOOD_CORRELATION and end_s - self._agreed_s < _TRUSTED_S:
            return False
        self.correlation = math.nan
        if end_s - since_s >= length_s:
            ours, theirs = (watch._swing(end_s, length_s) for watch in (self, reference))
            self.correlation = _correlation(ours, theirs)
            if abs(self.correlation) < _GOOD_CORRELATION:
                lag = round(_BACKLASH_S * _BINS_HZ)
                self.correlation = max(self.correlation, _correlation(ours[lag:], theirs[:-lag]))
        if self.is_reversed:
            return True
        if self.correlation < _MIN_CORRELATION:
            return True if end_s - self._agreed_s >= _DISAGREEING_S else None
        self._agreed_s = end_s
        return False if self.correlation >= _GOOD_CORRELATION else None

    def _noise(self, means: Floats) -> float:
        """Of one mean. Hum inflates the first estimate and footsteps the second."""
        raw, scale = self._raw.astype(np.float64), abs(self.info.scale)
        noise = float(sample_noise_sds(raw, self.info.rate_hz))
        if not noise and np.ptp(raw):  # quieter than one step of the converter, or sparse pulses
            changes = np.abs(np.diff(raw))
            noise = float(changes[changes > 0].min()) / 2 if len(np.unique(raw)) <= 3 else 0.0
            return noise * scale / math.sqrt(self.recent.factor)
        return min(noise * scale / math.sqrt(self.recent.factor), white_noise_sd(means))

    def _swing(self, end_s: float, length_s: float) -> Floats:
        """What follows lung volume, without footsteps or drift."""
        times_s = end_s + np.arange(-round(length_s * _BINS_HZ), 0) / _BINS_HZ
        wave = fill_gaps(np.interp(times_s, self.recent.times_s, self.recent.means))
        wave = wave - wave.mean()
        if self.info.kind in INTEGRATED_KINDS:
            wave = wave.cumsum() - wave / 2
        wave = np.convolve(wave, np.ones(round(_FOOTSTEP_S * _BINS_HZ)), "valid")
        drifts = _drifts(len(wave))
        return np.asarray(wave - drifts @ (wave @ drifts))


def _correlation(ours: Floats, theirs: Floats) -> float:
    size = math.sqrt((ours @ ours) * (theirs @ theirs))
    return float(ours @ theirs) / size if size else math.nan


@cache
def _drifts(count: int) -> Floats:
    """An orthonormal basis of the parabolas."""
    return np.asarray(np.linalg.qr(np.vander(np.linspace(-1, 1, count), 3))[0], np.float64)


def _forget(history: deque[tuple[float, float]], before_s: float) -> None:
    while history and history[0][0] < before_s:
        history.popleft()
