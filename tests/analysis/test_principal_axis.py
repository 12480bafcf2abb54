import numpy as np
import pytest

from respbench.analysis.principal_axis import breathing_axis
from tests.analysis.breath_signals import steady

pytestmark = pytest.mark.filterwarnings("error")


def worn(volume, gravity, direction):
    hiss = np.random.default_rng(0).normal(0, 0.001, (len(volume), 3))
    return np.asarray(gravity) + 0.02 * volume[:, None] * direction + hiss


@pytest.mark.parametrize("second", [(0, 0, 1), (0, 0, -1), (0, -0.6, 0.8)])
def test_direction_and_sign_follow_a_change_of_posture(second):
    volume = steady(15, 120, resting=0.2, inspiring=0.3).volume
    axes = np.r_[worn(volume, (0, 0, 1), (-0.8, 0.6, 0)), worn(volume, (1, 0, 0), second)]
    along = breathing_axis(axes, 50)
    for part in (slice(0, 4500), slice(7500, 12_000)):
        gain = np.polyfit(np.r_[volume, volume][part], along[part], 1)[0]
        assert gain == pytest.approx(0.02, rel=0.05)


def test_a_gap_in_any_axis_is_a_gap():
    axes = worn(steady(15).volume, (0, 0, 1), (1, 0, 0))
    axes[100:200, 2] = np.nan
    assert np.flatnonzero(np.isnan(breathing_axis(axes, 50))).tolist() == list(range(100, 200))


@pytest.mark.parametrize("filler", [0, np.nan])
@pytest.mark.parametrize("shape", [(0, 3), (1, 3), (40, 2), (500,), (500, 3)])
def test_next_to_nothing_is_no_error(shape, filler):
    assert breathing_axis(np.full(shape, filler), 50).shape == shape[:1]
