import math

import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st

from respbench.analysis.agreement import (
    bland_altman,
    concordance,
    mean_estimate,
    percent_error,
    percent_true,
    slope_estimate,
)
from tests.support.cohorts import Population


def read(shared, name):
    return np.genfromtxt(shared / "recordings/agreement" / name, delimiter=",", names=True)


def figures(found):
    return found.bias.value, found.sd, found.lower_limit.value, found.upper_limit.value


@pytest.mark.parametrize(
    ("multiple", "limits"), [(2.0, (-79.648, 75.413)), (1.96, (-78.097, 73.862))]
)
def test_peak_flow_gives_the_published_limits(shared, multiple, limits):
    data = read(shared, "peak_flow.csv")
    found = bland_altman(data["wright1"], data["mini1"], sd_multiple=multiple)
    assert figures(found) == pytest.approx((-2.1176, 38.7651, *limits), abs=6e-4)
    student = scipy.stats.ttest_rel(data["wright1"], data["mini1"]).confidence_interval()
    assert found.bias[1:] == pytest.approx(tuple(student))


@pytest.mark.parametrize(
    ("repeated", "true_value", "expected"),
    [
        (True, "varies", (0.602167, 0.990624, -1.339457, 2.543790)),
        (True, "constant", (0.602167, 1.051851, -1.459461, 2.663794)),
        (False, "varies", (0.602167, 0.961057, -1.281505, 2.485839)),
    ],
)
def test_cardiac_output_gives_the_published_limits(shared, repeated, true_value, expected):
    data = read(shared, "cardiac.csv")
    subjects = data["subject"] if repeated else None
    found = bland_altman(data["rv"], data["ic"], subjects, true_value=true_value)
    assert figures(found) == pytest.approx(expected, abs=1e-6)


def test_intervals_hold_the_truth_about_95_times_in_100_with_repeated_measures():
    random = np.random.default_rng(1)
    subjects = np.repeat(np.arange(12), random.integers(5, 30, 12))
    true_upper, hits = 1 + 1.96 * math.hypot(2, 1), []
    for _ in range(400):
        difference = 1 + random.normal(0, 2, 12)[subjects] + random.normal(size=len(subjects))
        found = bland_altman(difference, 0 * difference, subjects)
        naive = mean_estimate(difference)
        truths = ((found.bias, 1), (found.upper_limit, true_upper), (naive, 1))
        hits.append([estimate.low < truth < estimate.high for estimate, truth in truths])
    bias, limit, ignoring_subjects = np.mean(hits, axis=0)
    assert 0.92 < bias < 0.98
    assert 0.92 < limit < 0.99
    assert ignoring_subjects < 0.6


@pytest.mark.parametrize(
    ("population", "subjects", "breaths"),
    [(Population(), 12, 40), (Population(spread=0, between=0), 1, 100)],
)
def test_every_interval_holds_with_unequal_sds_and_correlated_errors(population, subjects, breaths):
    held = population.held_percent(subjects, breaths, studies=300)
    assert {name: percent for name, percent in held.items() if not 88 < percent < 99.5} == {}


@pytest.mark.parametrize(("true", "count"), [(4, 4), (0, 7), (200, 200)])
def test_all_or_none_gives_the_exact_binomial_interval(true, count):
    exact = scipy.stats.binomtest(true, count).proportion_ci()
    found = percent_true(np.arange(count) < true, ["S01"] * count)
    assert found[1:] == pytest.approx((100 * exact.low, 100 * exact.high))


def test_the_concordances_interval_holds_the_truth_about_95_times_in_100():
    random = np.random.default_rng(4)
    true, errors = random.normal(size=(2, 400, 30))
    found = [concordance(y + 0.5 * error, y) for y, error in zip(true, errors, strict=True)]
    assert 0.92 < np.mean([each.low < 2 / 2.25 < each.high for each in found]) < 0.98


def test_one_subjects_wandering_error_widens_the_interval_but_keeps_the_sd():
    difference = np.cumsum(np.random.default_rng(2).normal(size=200))
    one = bland_altman(difference, np.zeros(200), ["S01"] * 200)
    independent = bland_altman(difference, np.zeros(200))
    assert one.sd == pytest.approx(difference.std(ddof=1))
    assert one.bias.high - one.bias.low > 3 * (independent.bias.high - independent.bias.low)


def test_concordance_and_slopes_match_their_closed_forms(shared):
    data = read(shared, "peak_flow.csv")
    x, y = data["wright1"], data["mini1"]
    lin = 2 * np.cov(x, y, ddof=0)[0, 1] / (x.var() + y.var() + (x.mean() - y.mean()) ** 2)
    found = concordance(x, y)
    assert found.value == pytest.approx(lin)
    assert found.low < lin < found.high < 1
    assert slope_estimate(x, y).value == pytest.approx(scipy.stats.linregress(x, y).slope)
    assert bland_altman(1.5 * y, y).proportional_bias.value == pytest.approx(0.5 / 1.25)
    assert percent_error([110, 45], [100, 50]).value == pytest.approx(10)


@pytest.mark.filterwarnings("error")
@given(st.lists(st.tuples(*[st.sampled_from([0, 1, 2.5, math.nan])] * 2, st.integers(0, 2))))
def test_any_small_sample_gives_ordered_figures_or_nan(triples):
    x, y, subjects = np.array(triples).reshape(-1, 3).T
    found, mirrored = bland_altman(x, y, subjects), bland_altman(y, x, subjects)
    assert found.n == np.isfinite(x + y).sum()
    for estimate in (found.bias, found.lower_limit, found.upper_limit, found.mae):
        assert not (estimate.low > estimate.value or estimate.high < estimate.value)
    assert found.upper_limit.value == pytest.approx(-mirrored.lower_limit.value, nan_ok=True)


def test_arrays_of_different_lengths_are_refused():
    with pytest.raises(ValueError, match="one value a pair"):
        bland_altman([1, 2, 3], [1, 2])
