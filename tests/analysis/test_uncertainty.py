"""Budgets against the GUM's worked examples (JCGM 100:2008), and against Monte Carlo."""

import math

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

from respbench.analysis.belt_line import fit_belt_line
from respbench.analysis.lines import jackknife_slope_se, line_sums, pool_sums
from respbench.analysis.uncertainty import (
    Budget,
    Component,
    scatter_of_cycles,
    scatter_of_residuals,
    within,
)

# The GUM's table H.6: a thermometer's readings less 20 °C, and its corrections.
READINGS = np.array([1521, 2012, 2512, 3003, 3507, 3999, 4513, 5002, 5503, 6010, 6511]) / 1000
CORRECTIONS = -np.array([171, 169, 166, 159, 164, 165, 156, 157, 159, 161, 160]) / 1000


def test_the_slope_of_the_thermometer_in_h3():
    line, fit = line_sums(READINGS, CORRECTIONS), scatter_of_residuals(READINGS, CORRECTIONS)
    assert (line.slope, fit.standard) == pytest.approx((0.00218, 0.00067), abs=5e-6)
    found = line.at(0), line.at(10), line.residual_sd
    assert found == pytest.approx((-0.1712, -0.1494, 0.0035), abs=5e-5)
    assert (fit.degrees, Budget([fit]).coverage_factor) == (9, pytest.approx(2.26, abs=0.005))


def test_the_belts_line_gives_h3_too():
    line = fit_belt_line(READINGS, CORRECTIONS)
    budget = Budget(line.r_components)
    assert (10 * line.r_cm, 10 * budget.combined) == pytest.approx((0.00218, 0.00067), abs=5e-6)
    assert budget.degrees == pytest.approx(9)


def test_the_effective_degrees_of_freedom_in_g41():
    budget = Budget([Component("", u, n - 1) for u, n in ((0.25, 10), (0.57, 5), (0.82, 15))])
    assert (budget.combined, budget.coverage_factor) == pytest.approx((1.03, 2.09), abs=0.005)
    assert (budget.degrees, budget.expanded) == pytest.approx((19.0, 2.2), abs=0.05)


def test_what_was_not_stated_is_named_and_not_counted():
    budget = Budget([Component("a", within([3, 4])), Component("b", math.nan)])
    assert budget.expanded == pytest.approx(1.96 * 5 / math.sqrt(3), rel=1e-4)
    assert [own.source for own in budget.not_stated] == ["b"]


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(2, 9), st.sampled_from([0, 1e9]))
def test_pooled_sums_and_their_jackknife_equal_those_of_the_samples(seed, count, offset):
    random = np.random.default_rng(seed)
    parts = [random.normal(i, 1, (2, random.integers(3, 20))) for i in range(count)]
    sums = [line_sums(x, y + offset) for x, y in parts]
    theirs = scipy.stats.linregress(*np.hstack(parts))
    ours = pool_sums(sums)
    assert (ours.slope, ours.slope_se) == pytest.approx((theirs.slope, theirs.stderr), abs=1e-5)
    without = [np.polyfit(*np.hstack(parts[:i] + parts[i + 1 :]), 1)[0] for i in range(count)]
    expected = math.sqrt((count - 1) * np.var(without))
    assert jackknife_slope_se(sums) == pytest.approx(expected, abs=1e-5)


def test_cycles_cover_the_true_slope_where_samples_would_not():
    random, x = np.random.default_rng(0), np.tile(np.abs(np.linspace(-1, 1, 100)), (6, 1))
    by_cycles = by_samples = 0
    for _ in range(400):
        wander = scipy.signal.lfilter([1], [1, -0.95], random.normal(size=x.size))
        y = 3 * x + wander.reshape(x.shape)
        sums = np.array([line_sums(*own) for own in zip(x, y, strict=True)])
        error = abs(pool_sums(sums).slope - 3)
        by_cycles += error < Budget([scatter_of_cycles(sums)]).expanded
        by_samples += error < 1.96 * pool_sums(sums).slope_se
    assert by_samples / 400 < 0.5
    assert by_cycles / 400 > 0.9
