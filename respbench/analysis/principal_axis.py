"""Turn the axes of a worn accelerometer into one signal that follows breathing."""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from respbench.analysis.arrays import Floats, block_means, fill_gaps, trend

_COARSE_HZ = 5.0
_BAND_HZ = (0.12, 0.7)  # above the sway of the body, below its heartbeat and steps
_STEADY_S = 30.0  # a direction is the mean over this long
_BREATH_S = 5.0


def breathing_axis(samples: ArrayLike, rate_hz: float) -> Floats:
    """Return the acceleration along the direction in which breathing shows best.

    `samples` has an axis to a column. The direction follows changes of posture. It points the way
    in which the signal looks most like lung volume, which rests low and rises faster than it
    falls; that is a guess. The result's level is arbitrary, and it is NaN where any axis is.
    """
    axes = np.asarray(samples)
    axes = axes[:, None] if axes.ndim == 1 else axes
    known = np.isfinite(axes).all(axis=1)
    factor = max(1, int(rate_hz / _COARSE_HZ))
    coarse = np.column_stack([fill_gaps(block_means(axis, factor)) for axis in axes.T])
    directions = np.ones((1, axes.shape[1]))
    if len(coarse) > 2:
        directions = _directions(coarse, rate_hz / factor)
    # Adding up changes keeps gravity out of the result while the direction turns.
    places, moves = np.arange(len(axes)) / factor, np.zeros(len(axes))
    for axis, share in zip(axes.T, directions.T, strict=True):
        level = fill_gaps(np.where(known, axis, np.nan).astype(np.float64))
        moves[1:] += np.diff(level) * np.interp(places[1:], np.arange(len(share)), share)
    return np.where(known, np.cumsum(moves), np.nan)


def _directions(axes: Floats, rate_hz: float) -> Floats:
    """Return a unit vector for each sample."""
    low, high = (min(hz / rate_hz, 0.5) for hz in _BAND_HZ)
    swings = trend(axes, high) - trend(axes, low)
    # Every few seconds get the same say, so that one large movement does not set the direction.
    power = _mean_over((swings**2).sum(axis=1), _BREATH_S * rate_hz)
    swings /= np.sqrt(np.maximum(power, 1e-12 * power.max()) + 1e-300)[:, None]
    spread = _mean_over(swings[:, :, None] * swings[:, None, :], _STEADY_S * rate_hz)
    directions: Floats = np.linalg.eigh(spread)[1][:, :, -1]
    reversals = (directions[1:] * directions[:-1]).sum(axis=1) < 0
    directions[1:] *= np.cumprod(np.where(reversals, -1, 1))[:, None]

    earlier = directions[np.maximum(np.arange(len(axes)) - round(_STEADY_S / 2 * rate_hz), 0)]
    turning = (directions * earlier).sum(axis=1) < np.cos(np.pi / 4)
    posture = np.cumsum(np.diff(turning.astype(int), prepend=0) > 0)
    along = (swings * directions).sum(axis=1)
    votes = np.bincount(posture, _skew(along) + _skew(np.gradient(along)))
    directions[votes[posture] < 0] *= -1
    return directions


def _mean_over(values: Floats, length: float) -> Floats:
    means: Floats = scipy.ndimage.uniform_filter1d(values, max(1, round(length)), axis=0)
    return means


def _skew(values: Floats) -> Floats:
    skew: Floats = np.clip(values / (values.std() + 1e-300), -2.5, 2.5) ** 3
    return skew
