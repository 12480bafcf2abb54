"""Breathing whose every breath is known, for tests of the analyses of people."""

import numpy as np

from respbench.api.building import build_report
from respbench.reports.render.tables import join_tables
from tests.support.archives import signal


class Breathing:
    """Raised-cosine breaths of varying length and depth."""

    def __init__(self, duration_s=240.0, seed=0, period_s=4.0, spread=0.25):
        random = np.random.default_rng(seed)
        count = int(2 * duration_s / period_s) + 4
        lengths_s = period_s * random.uniform(0.85, 1.15, count)
        self.duration_s = duration_s
        self.edges_s = np.r_[0, np.cumsum(lengths_s)] - 1.3 * period_s
        self.depths_l = 0.6 * random.uniform(1 - spread, 1 + spread, count)

    def times_s(self, rate_hz):
        return np.arange(round(self.duration_s * rate_hz)) / rate_hz

    def volume_l(self, rate_hz, lag_s=0.0, depths=None):
        turns = np.interp(self.times_s(rate_hz) - lag_s, self.edges_s, range(len(self.edges_s)))
        depths = self.depths_l if depths is None else depths
        return depths[turns.astype(int)] * (1 - np.cos(2 * np.pi * turns)) / 2

    def flow_l_s(self, rate_hz, **details):
        return np.gradient(self.volume_l(rate_hz, **details)) * rate_hz

    def spirometer(self, rate_hz=50):
        return signal("spirometer", self.flow_l_s(rate_hz), rate_hz, "flow", "L/s")


class Reported:
    """A report's tables as lists of rows, by name. An analysis that failed fails the test."""

    def __init__(self, *paths, **options):
        self.report = build_report(paths, **options)
        assert not self.report.faults
        every = (table for section in self.report.sections for table in section.tables)
        self.tables = {table.name: list(table.rows) for table in join_tables(every)}
        self.warnings = " ".join(self.report.warnings)

    def rows(self, table, **labels):
        return [r for r in self.tables[table] if all(r[k] == v for k, v in labels.items())]

    def row(self, table, **labels):
        (found,) = self.rows(table, **labels)
        return found

    def draw(self):
        """Every figure's drawing code runs; returns how many there are."""
        import matplotlib.figure

        figures = [figure for section in self.report.sections for figure in section.figures]
        for figure in figures:
            figure.draw(matplotlib.figure.Figure())
        return len(figures)
