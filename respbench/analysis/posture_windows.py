"""Windows of breathing as features for a classifier, and their split into training and test."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from respbench.analysis.arrays import Bools, Floats, fill_gaps, short_runs

RATE_HZ = 10.0
FAMILIES = ("samples", "first differences", "second differences", "mean", "variance", "wavelet")
MAX_BRIDGED_S = 0.5
_WAVELET, _LEVELS = "db4", 3
_WIDTH_IN_SDS = 5


@dataclass(frozen=True, eq=False)
class Spell:
    """One stretch in one posture: a row of samples at RATE_HZ for each sensor."""

    posture: str
    samples: Floats


@dataclass(frozen=True, eq=False)
class Windows:
    """One row a window. Times count through all of that posture's spells, one after another."""

    features: NDArray[np.float32]  # (windows, sensors, features of one sensor)
    families: NDArray[np.str_]  # of each feature
    postures: NDArray[np.str_]
    start_s: Floats
    length_s: float
    dropped: int  # for their gaps

    def of(self, sensors: Sequence[int], chosen: Bools) -> NDArray[np.float32]:
        picked = self.features[chosen][:, list(sensors)]
        return picked.reshape(len(picked), len(sensors) * len(self.families))


def smoothed(samples: Floats, width: int) -> Floats:
    """A Gaussian window `width` samples wide. Short gaps are bridged, and long ones stay."""
    missing = np.isnan(samples)
    smooth = scipy.ndimage.gaussian_filter1d(
        fill_gaps(samples), width / _WIDTH_IN_SDS, mode="reflect", radius=width // 2
    )
    return np.where(missing & ~short_runs(missing, MAX_BRIDGED_S * RATE_HZ), np.nan, smooth)


def cut_windows(spells: Sequence[Spell], length: int, step: int) -> Windows | None:
    """None if no spell holds a window without a gap."""
    cuts, postures, starts = [], [], []
    passed = dict.fromkeys((spell.posture for spell in spells), 0)
    for spell in spells:
        for start in range(0, spell.samples.shape[1] - length + 1, step):
            cuts.append(spell.samples[:, start : start + length])
            postures.append(spell.posture)
            starts.append(passed[spell.posture] + start)
        passed[spell.posture] += spell.samples.shape[1]
    whole = np.array([np.isfinite(cut).all() for cut in cuts], dtype=bool)
    if not whole.any():
        return None
    parts = _features(np.array(cuts)[whole])
    return Windows(
        np.concatenate(parts, axis=-1).astype(np.float32),
        np.repeat(FAMILIES, [part.shape[-1] for part in parts]),
        np.array(postures)[whole],
        np.array(starts, dtype=np.float64)[whole] / RATE_HZ,
        length / RATE_HZ,
        int((~whole).sum()),
    )


def split_in_time(windows: Windows, share: float, gap_s: float | None) -> tuple[Bools, Bools]:
    """Training and test: in each posture, the windows after the first `share` are the test.

    Training ends `gap_s` before the test begins. With None it takes every earlier window, so the
    last of them share samples with the test.
    """
    training, test = np.zeros((2, len(windows.postures)), dtype=bool)
    for posture in np.unique(windows.postures):
        own = np.flatnonzero(windows.postures == posture)
        first = min(math.floor(share * len(own) + 1e-9), len(own) - 1)
        test[own[first:]] = True
        ends_s = windows.start_s[own[:first]] + windows.length_s
        latest_s = math.inf if gap_s is None else windows.start_s[own[first]] - gap_s + 1e-9
        training[own[:first][ends_s <= latest_s]] = True
    return training, test


def _features(cuts: Floats) -> list[Floats]:
    import pywt

    levels = min(_LEVELS, pywt.dwt_max_level(cuts.shape[-1], _WAVELET))
    return [
        cuts,
        np.diff(cuts),
        np.diff(cuts, 2),
        cuts.mean(axis=-1, keepdims=True),
        cuts.var(axis=-1, keepdims=True),
        np.concatenate(pywt.wavedec(cuts, _WAVELET, level=levels), axis=-1),
    ]
