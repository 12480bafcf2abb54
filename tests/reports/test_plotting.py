import subprocess
import sys

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from respbench.reports.plotting import thinned


@given(st.integers(1, 5000), st.integers(0, 99))
def test_thinning_keeps_the_extremes_in_order(count, seed):
    y = np.random.default_rng(seed).standard_normal(count)
    kept_x, kept_y = thinned(np.arange(count), y, most=100)
    assert len(kept_y) <= 100
    assert (kept_y.min(), kept_y.max()) == (y.min(), y.max())
    assert (np.diff(kept_x) >= 0).all()
    assert (y[kept_x.astype(int)] == kept_y).all()


def test_thinning_keeps_a_gap_open():
    y = np.ones(10_000)
    y[4000:5000] = np.nan
    kept_x, kept_y = thinned(np.arange(len(y)), y, most=100)
    assert (np.isnan(kept_y) == ((kept_x >= 4000) & (kept_x < 5000))).all()


def test_reading_the_analyses_options_loads_no_heavy_library():
    code = (
        "import sys; from respbench.sections.catalogue import ANALYSES\n"
        "for name in 'circumference rate_accuracy power motor signal_health events'.split():\n"
        "    ANALYSES.load(name)\n"
        "print([m for m in ('matplotlib', 'scipy.signal', 'scipy.optimize') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
