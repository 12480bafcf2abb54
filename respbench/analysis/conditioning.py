"""Prepare a signal for breath detection: scale it, bridge its gaps and take out its jumps."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from respbench.analysis.arrays import Bools, Floats, fill_gaps, runs, short_runs
from respbench.analysis.waveform import (
    INTEGRATED_KINDS,
    TimeSeries,
    integral,
    working_factor,
)

BRIDGED_GAP_S = 0.3
FLAT_S = 10.0  # longer than a clipped top at 3/min
JUMP_S = 0.2
SHIFT_S = 0.7  # a belt that slips takes longer, but then stays where it is
JUMP_RATIO = 4.0
JUMP_CONTEXT_S = 51
LASTING_S = 15.0


@dataclass(frozen=True, eq=False)
class Conditioned:
    """A volume-like waveform without NaN; times `scale`, it is in the signal's units."""

    volume: TimeSeries
    scale: float
    integrated: bool
    hum: Floats  # a sample of what averaging down to the working rate took out
    gap: Bools
    flat: Bools


def condition(samples: NDArray[Any], rate_hz: float, means: TimeSeries, kind: str) -> Conditioned:
    """Prepare `means`, the samples' working means, which must not all be the same."""
    integrate = kind in INTEGRATED_KINDS
    lost = np.isnan(means.samples)
    level = fill_gaps(means.samples)
    scale = float(np.ptp(level))
    level = (level - level.min()) / scale
    jumps = _jumps(level, means.rate_hz, lasting_only=integrate)
    if jumps.any():
        level -= np.cumsum(jumps)
        left = max(float(np.ptp(level)), 1e-6)  # any less may be rounding
        level, scale = level / left, scale * left
    picked = samples[:: working_factor(rate_hz)][: len(level)]
    hum = (picked + means.samples if kind == "co2" else picked - means.samples) / scale
    hum[~np.isfinite(hum) | (jumps != 0)] = 0
    if integrate:
        volume = integral(replace(means, samples=np.where(lost, np.nan, level)))
        hum /= means.rate_hz
    else:
        volume = replace(means, samples=level)
    gap = lost & ~short_runs(lost, BRIDGED_GAP_S * means.rate_hz)
    return Conditioned(volume, scale, integrate, hum, gap, _stuck(means))


def _stuck(means: TimeSeries) -> Bools:
    """Mark where the signal is exactly constant, unless it glides to rest and away again.

    A coarse converter, or a flow meter that rounds small flows to zero, does that in a pause.
    """
    steps = np.abs(np.diff(means.samples, prepend=np.nan))
    stuck: Bools = (steps == 0) & ~short_runs(steps == 0, FLAT_S * means.rate_hz)
    steepest = np.percentile(steps[steps > 0], 95) if stuck.any() and (steps > 0).any() else 0
    for start, stop in runs(stuck):
        edges = np.r_[steps[max(0, start - 2) : start], steps[stop : stop + 2]]
        stuck[start:stop] = len(edges) < 4 or not edges.max() <= 2 * steepest
    return stuck


def _jumps(samples: Floats, rate_hz: float, *, lasting_only: bool) -> Floats:
    """Return the changes that are soon over and far steeper than anything that recurs nearby.

    Slips of a generator and the edges of a clipped breath recur, so they pass. `lasting_only`
    is for flow, where a cough or a forced blow starts just as abruptly but then dies away.
    """
    slope = np.diff(samples, prepend=samples[0])
    steepness = np.abs(slope)
    steep = steepness > JUMP_RATIO * _recurring(steepness, rate_hz)
    jumps = np.zeros_like(slope)
    if not steep.any():
        return jumps
    reach = max(2, round(JUMP_S * rate_hz))
    span = round((LASTING_S if lasting_only else LASTING_S / 3) * rate_hz)
    for start, stop in runs(steep | np.r_[steep[1:], False] | np.r_[False, steep[:-1]]):
        beside = np.r_[slope[max(0, start - reach) : start], slope[stop : stop + reach]]
        if (
            stop - start > max(reach, SHIFT_S * rate_hz) + 2
            or np.abs(beside).max() * JUMP_RATIO > steepness[start:stop].max()
        ):
            continue
        excess = slope[start:stop] - np.median(beside)
        before, after = samples[max(0, start - span) : start + 1], samples[stop - 1 : stop + span]
        lasts = abs(after.mean() - before.mean() - excess.sum()) < abs(excess.sum()) / 2
        if lasts or (stop - start <= reach + 2 and not lasting_only):
            jumps[start:stop] = excess
    return jumps


def _recurring(steepness: Floats, rate_hz: float) -> Floats:
    """Return the steepness that is reached four separate times around each sample."""
    second = max(1, round(rate_hz))
    steepest = np.maximum.reduceat(steepness, np.arange(0, len(steepness), second))
    separate = (steepest > np.r_[0, steepest[:-1]]) & (steepest >= np.r_[steepest[1:], 0])
    events = np.where(separate, steepest, scipy.ndimage.median_filter(steepest, 7))
    span = min(len(events), JUMP_CONTEXT_S)
    fourth = scipy.ndimage.rank_filter(events, -min(4, span), span)
    fourth = np.pad(fourth[span // 2 :][: len(events) - span + 1], (span // 2, span), mode="edge")
    return np.repeat(fourth, second)[: len(steepness)]
