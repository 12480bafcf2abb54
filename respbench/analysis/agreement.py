"""How well two methods agree: Bland-Altman limits, Lin's concordance and mean errors.

Pairs are independent unless `subjects` labels them. Intervals then come from leaving out one
subject at a time, or, for a single subject, one block of consecutive pairs, since neighbouring
breaths share their errors. What cannot be computed is NaN.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from respbench.analysis.arrays import Floats, Indices

_TAIL = 0.025  # of a 95% interval
# One subject's pairs go in blocks that are long enough to outlast the errors' memory.
_PAIRS_IN_A_BLOCK = 20
_MIN_BLOCKS, _MAX_BLOCKS = 4, 10
# Without one outlier nothing may vary at all, and the logarithm of that would give any interval.
_LEAST_VARIANCE_LEFT = 0.3


class Estimate(NamedTuple):
    """A value with its 95% confidence interval."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan

    @property
    def excludes_zero(self) -> bool:
        return self.low > 0 or self.high < 0


@dataclass(frozen=True)
class Agreement:
    """Of `measured - reference`. The limits are meant to hold 95% of the differences."""

    n: int
    bias: Estimate
    sd: float
    lower_limit: Estimate
    upper_limit: Estimate
    proportional_bias: Estimate  # the slope of the difference against the pair's mean
    mae: Estimate
    concordance: Estimate


def bland_altman(
    measured: ArrayLike,
    reference: ArrayLike,
    subjects: ArrayLike | None = None,
    *,
    true_value: Literal["varies", "constant"] = "varies",
    sd_multiple: float = 1.96,
) -> Agreement:
    """With `subjects`, the limits allow for repeated measures (Bland and Altman 2007).

    `true_value` says whether the quantity changes between one subject's pairs, as a breath's
    volume does. Pairs that hold NaN are dropped. Give each subject's pairs in order of time.
    """
    (x, y), clusters, one_subject = _finite(subjects, measured, reference)
    difference = x - y
    bias = _mean(difference, clusters)
    if true_value == "constant":
        parts = _variance_when_constant(x, y, clusters)
    else:
        parts = _variance_when_varying(difference, clusters)
    variance = _sum_of_variances(parts)
    sd = math.sqrt(variance.value)
    if one_subject and len(x) > 1:  # blocks widen the interval, but are not subjects
        sd = float(difference.std(ddof=1))
    shrink, grow = (math.sqrt(end / variance.value) if sd else 1.0 for end in variance[1:])
    # Chi-squared takes every subject's errors to be alike and each pair's to be new. They seldom
    # are, so the jackknife of log SD may widen its interval.
    factor = _jackknife_sd_factor(difference, clusters)
    shrink, grow = min(shrink, 1 / factor), max(grow, factor)
    inwards, outwards = sd_multiple * sd * (1 - shrink), sd_multiple * sd * (grow - 1)
    # The limit's interval joins those of the bias and of the SD (MOVER; Zou 2013).
    inwards, outwards = (math.hypot(bias.high - bias.value, end) for end in (inwards, outwards))
    lower, upper = bias.value - sd_multiple * sd, bias.value + sd_multiple * sd
    return Agreement(
        n=len(x),
        bias=bias,
        sd=sd,
        lower_limit=Estimate(lower, lower - outwards, lower + inwards),
        upper_limit=Estimate(upper, upper - inwards, upper + outwards),
        proportional_bias=_slope((x + y) / 2, difference, clusters),
        mae=_mean_size(np.abs(difference), clusters),
        concordance=_concordance(x, y, clusters),
    )


def concordance(
    measured: ArrayLike, reference: ArrayLike, subjects: ArrayLike | None = None
) -> Estimate:
    """Lin's concordance correlation coefficient (1989)."""
    (x, y), clusters, _ = _finite(subjects, measured, reference)
    return _concordance(x, y, clusters)


def mean_estimate(values: ArrayLike, subjects: ArrayLike | None = None) -> Estimate:
    """The mean. For independent values, such as paired differences, the interval is Student's."""
    (x,), clusters, _ = _finite(subjects, values)
    return _mean(x, clusters)


def slope_estimate(x: ArrayLike, y: ArrayLike, subjects: ArrayLike | None = None) -> Estimate:
    """The least-squares slope of y against x."""
    (across, up), clusters, _ = _finite(subjects, x, y)
    return _slope(across, up, clusters)


def percent_error(
    measured: ArrayLike, reference: ArrayLike, subjects: ArrayLike | None = None
) -> Estimate:
    """The mean absolute error, as a percentage of each reference value."""
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = 100 * np.abs(np.divide(measured, reference) - 1)
    return mean_error(errors, subjects)


def mean_error(errors: ArrayLike, subjects: ArrayLike | None = None) -> Estimate:
    """The mean of values that cannot be negative, such as absolute errors."""
    (x,), clusters, _ = _finite(subjects, errors)
    return _mean_size(x, clusters)


def error_advantage(
    rival_errors: ArrayLike, errors: ArrayLike, subjects: ArrayLike | None = None
) -> Estimate:
    """The rival's mean error less this one, on the same pairs.

    A few large errors of the rival's make the difference's own interval reach too far down, so
    its lower end is at least the gap between the two errors' intervals.
    """
    (rival, own), clusters, _ = _finite(subjects, rival_errors, errors)
    lead = _mean(rival - own, clusters)
    gap = _on_cube_root_scale(_mean(rival, clusters)).low - _mean_size(own, clusters).high
    return lead._replace(low=gap) if gap > lead.low else lead


def least_percent_error_answer(reference: Floats) -> float:
    """The one answer whose mean percent error is least. It lies below the mean."""
    values = np.sort(reference)
    weights = np.cumsum(1 / values)
    return float(values[np.searchsorted(weights, weights[-1] / 2)]) if len(values) else math.nan


def percent_true(flags: ArrayLike, subjects: ArrayLike | None = None) -> Estimate:
    """The percentage that are true, with Clopper and Pearson's interval.

    Failures come in bursts and in some subjects, so the interval is that of as many independent
    trials as would vary as much (Korn and Graubard 1998).
    """
    (x,), clusters, _ = _finite(subjects, flags)
    if not len(x):
        return Estimate()
    share, _, high = _mean(x, clusters)
    trials = float(len(x))
    if high > share:
        trials = min(
            trials, share * (1 - share) * (scipy.special.ndtri(_TAIL) / (high - share)) ** 2
        )
    true, false = share * trials, (1 - share) * trials
    low = scipy.special.betaincinv(true, false + 1, _TAIL) if true else 0.0
    high = scipy.special.betaincinv(true + 1, false, 1 - _TAIL) if false else 1.0
    return Estimate(100 * share, 100 * float(low), 100 * float(high))


def _finite(subjects: ArrayLike | None, *given: ArrayLike) -> tuple[list[Floats], Indices, bool]:
    """The finite values, the independent cluster of each, and whether all are one subject's."""
    columns = [np.asarray(values, dtype=np.float64).reshape(-1) for values in given]
    labels = np.arange(len(columns[0])) if subjects is None else np.asarray(subjects).reshape(-1)
    if len(lengths := {len(labels), *map(len, columns)}) > 1:
        raise ValueError(f"the arrays have lengths {sorted(lengths)}: give one value a pair")
    kept = np.isfinite(columns).all(axis=0)
    names, clusters = np.unique(labels[kept], return_inverse=True)
    if len(names) == 1:
        count = len(clusters)
        blocks = min(max(count // _PAIRS_IN_A_BLOCK, _MIN_BLOCKS), _MAX_BLOCKS, count)
        clusters = np.arange(count) * blocks // count
    return [column[kept] for column in columns], clusters, len(names) == 1


def _jackknife(
    statistic: Callable[..., Floats],
    terms: list[Floats],
    clusters: Indices,
    is_skewed: bool = False,
) -> Estimate:
    """`statistic` is a function of the terms' means, so leaving a cluster out is a subtraction."""
    if not len(clusters):
        return Estimate()
    sizes = np.bincount(clusters)
    sums = np.array([np.bincount(clusters, term) for term in terms])
    total, count = sums.sum(axis=1, keepdims=True), len(sizes)
    with np.errstate(divide="ignore", invalid="ignore"):
        value = float(statistic(*total / len(clusters))[0])
        if count < 2:
            return Estimate(value)
        others = statistic(*(total - sums) / (len(clusters) - sizes))
        squares = (others - others.mean()) ** 2
        degrees = count - 1.0
        if is_skewed:  # where one cluster makes most of the spread, it is poorly known
            degrees = float(np.fmin(degrees, 2 * count * squares.mean() ** 2 / squares.var()))
    error = math.sqrt(squares.mean() * (count - 1))
    reach = float(error * scipy.special.stdtrit(degrees, 1 - _TAIL))
    return Estimate(value, value - reach, value + reach)


def _mean(values: Floats, clusters: Indices) -> Estimate:
    return _jackknife(lambda mean: mean, [values], clusters)


def _slope(x: Floats, y: Floats, clusters: Indices) -> Estimate:
    if len(x) < 3 or np.ptp(x) <= 1e-9 * np.abs(x).max():
        return Estimate()
    x = x - x.mean()

    def slope(mx: Floats, my: Floats, mxx: Floats, mxy: Floats) -> Floats:
        spread = mxx - mx * mx
        return np.where(spread > 1e-12 * x.var(), (mxy - mx * my) / spread, np.nan)

    return _jackknife(slope, [x, y, x * x, x * y], clusters)


def _concordance(x: Floats, y: Floats, clusters: Indices) -> Estimate:
    if len(x) < 3:
        return Estimate()
    x, y = x - y.mean(), y - y.mean()

    def lin(mx: Floats, my: Floats, squares: Floats, mxy: Floats) -> Floats:
        return np.asarray(np.clip(2 * (mxy - mx * my) / (squares - 2 * mx * my), -1, 1))

    plain = _jackknife(lin, [x, y, x * x + y * y, x * y], clusters)
    if not abs(plain.value) < 1:
        return Estimate(plain.value)
    # On Fisher's z scale, so that the interval stays within -1 to 1.
    z, reach = math.atanh(plain.value), (plain.high - plain.value) / (1 - plain.value**2)
    return Estimate(plain.value, math.tanh(z - reach), math.tanh(z + reach))


def _mean_size(values: Floats, clusters: Indices) -> Estimate:
    """A few large errors make the mean, so its interval reaches further up than down."""
    found = _mean(values, clusters)
    return Estimate(found.value, max(found.low, 0.0), _on_cube_root_scale(found).high)


def _on_cube_root_scale(found: Estimate) -> Estimate:
    mean, *ends = found
    if not found.high > mean > 0:
        return found
    return Estimate(mean, *(mean * max(1 + (end / mean - 1) / 3, 0.0) ** 3 for end in ends))


def _jackknife_sd_factor(values: Floats, clusters: Indices) -> float:
    """By what factor the true SD may be larger or smaller; 1 if the jackknife cannot tell."""
    if len(values) < 3:
        return 1.0
    centred = values - values.mean()
    least = _LEAST_VARIANCE_LEFT * centred.var()

    def log_sd(mean: Floats, square: Floats) -> Floats:
        return np.asarray(np.log(np.maximum(square - mean * mean, least)) / 2)

    with np.errstate(invalid="ignore"):
        found = _jackknife(log_sd, [centred, centred**2], clusters, is_skewed=True)
    return math.exp(found.high - found.value) if found.high > found.value else 1.0


class _Variance(NamedTuple):
    value: float
    degrees: int


def _by_cluster(values: Floats, clusters: Indices) -> tuple[Floats, _Variance]:
    """Each cluster's mean, and the variance within clusters."""
    means = np.bincount(clusters, values) / np.bincount(clusters)
    degrees = len(values) - len(means)
    squares = float(np.sum((values - means[clusters]) ** 2))
    return means, _Variance(squares / max(degrees, 1), degrees)


def _variance_when_varying(difference: Floats, clusters: Indices) -> list[_Variance]:
    """One-way analysis of variance; the variance between subjects is never taken below zero."""
    sizes, n = np.bincount(clusters), len(difference)
    if (count := len(sizes)) < 2:
        return []
    means, within = _by_cluster(difference, clusters)
    between = float(sizes @ (means - difference.mean()) ** 2) / (count - 1)
    divisor = float(n * n - sizes @ sizes) / ((count - 1) * n)
    return [
        _Variance(max(between, within.value) / divisor, count - 1),
        _Variance(within.value * (1 - 1 / divisor), within.degrees),
    ]


def _variance_when_constant(x: Floats, y: Floats, clusters: Indices) -> list[_Variance]:
    sizes = np.bincount(clusters)
    if len(sizes) < 2:
        return []
    (x_means, x_within), (y_means, y_within) = _by_cluster(x, clusters), _by_cluster(y, clusters)
    share = 1 - float(np.mean(1 / sizes))
    return [
        _Variance(float(np.var(x_means - y_means, ddof=1)), len(sizes) - 1),
        *(_Variance(share * within.value, within.degrees) for within in (x_within, y_within)),
    ]


def _sum_of_variances(parts: list[_Variance]) -> Estimate:
    parts = [part for part in parts if part.degrees]
    if not parts:
        return Estimate()
    total = sum(part.value for part in parts)
    below, above = (
        math.hypot(*(v * (1 - df / scipy.special.chdtri(df, tail)) for v, df in parts))
        for tail in (_TAIL, 1 - _TAIL)
    )
    return Estimate(total, max(total - below, 0.0), total + above)
