"""The timing of breathing beyond its rate: the inspiratory share, and how the intervals vary."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from respbench.analysis.breaths import Breaths
from respbench.analysis.descriptive import known_mean
from respbench.analysis.rates import breath_periods_s


class BreathPattern(NamedTuple):
    """An interval runs from one peak to the next. NaN where the breaths are too few."""

    rate_per_min: float
    inspiratory_percent: float  # the mean share of a breath, from its onset to the next
    interval_sd_s: float
    interval_cv_percent: float
    interval_rmssd_s: float  # the root mean square of the successive differences


def breath_pattern(steps: Sequence[Breaths]) -> BreathPattern:
    """Of one or more steps together. Nothing is measured across an unusable span or between steps,
    and the SD is about each step's own mean, so a change of pace between steps adds nothing."""
    intervals_s = [breath_periods_s(breaths) for breaths in steps]
    shares = [
        (breaths.inspiratory_s[:-1] / np.diff(breaths.onset_s))[
            breaths.whole[:-1] & np.isfinite(own_s[1:]) & (np.diff(breaths.onset_s) > 0)
        ]
        for breaths, own_s in zip(steps, intervals_s, strict=True)
    ]
    known_s = [own_s[np.isfinite(own_s)] for own_s in intervals_s if np.isfinite(own_s).any()]
    degrees = sum(len(own_s) - 1 for own_s in known_s)
    squares = sum(float(own_s.var()) * len(own_s) for own_s in known_s)
    sd_s = math.sqrt(squares / degrees) if degrees > 1 else math.nan
    mean_s = known_mean(np.concatenate(intervals_s))
    changes_s = np.concatenate([np.diff(own_s) for own_s in intervals_s])
    return BreathPattern(
        60 / mean_s,
        100 * known_mean(np.concatenate(shares)),
        sd_s,
        100 * sd_s / mean_s,
        math.sqrt(known_mean(changes_s**2)) if degrees > 1 else math.nan,
    )
