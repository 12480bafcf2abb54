"""Bench recordings with planted sizes and rates, made without the simulation."""

import numpy as np

from respbench.api.building import build_report
from respbench.archive.records import Answer, Event
from tests.support.archives import signal, step, write_archive

RATE_HZ = 200.0
SETTLE_S = 5.0


def belt_volts(integral_v_s, rate_per_min, length_s, rate_hz=RATE_HZ, dead_share=0.0):
    """A belt that rises first, with exactly this integral in each inspiration.

    `dead_share` of each stroke is lost to backlash, which leaves one late burst.
    """
    times_s = np.arange(round(length_s * rate_hz) + 1) / rate_hz
    angle = 2 * np.pi * rate_per_min / 60 * times_s
    pull, rising = (1 - np.cos(angle)) / 2, np.sin(angle) >= 0
    shaft = np.where(rising, np.maximum(pull - dead_share, 0), np.minimum(pull, 1 - dead_share))
    return np.diff(shaft) * rate_hz * integral_v_s / (1 - dead_share)


class Bench:
    """Steps are added one after another, each after five seconds of settling."""

    def __init__(self, rate_hz=RATE_HZ):
        self.rate_hz, self.samples = rate_hz, np.empty(0)
        self.steps, self.answers, self.events = [], [], []

    def add(self, name, samples, answers=None, **settings):
        now_s, number = len(self.samples) / self.rate_hz, len(self.steps) + 1
        stop_s = now_s + len(samples) / self.rate_hz
        self.steps.append(step(number, name, now_s + SETTLE_S, stop_s, **settings))
        if "displacement" in settings:
            self.events.append(Event(now_s, number - 1, "motion", ""))
        for key, (value, unit) in (answers or {}).items():
            self.answers.append(Answer(stop_s, number - 1, key, value, unit))
        self.samples = np.r_[self.samples, samples]
        return self

    def move(self, name, mm, per_min, integral_v_s, *, tape_mm=None, load=160.0, **more):
        length_s, answers = SETTLE_S + more.pop("length_s", 30.0), more.pop("answers", {})
        if tape_mm is not None:
            answers["circumference"] = (tape_mm, "mm")
        return self.add(
            name,
            belt_volts(integral_v_s, per_min, length_s, self.rate_hz, **more),
            answers,
            displacement=(mm, "mm"),
            breathing_rate=(per_min, "/min"),
            load=(load, "ohm"),
        )

    def write(self, path, entry, *, kind="velocity", unit="V", details=None, **info):
        chest = signal("chest", self.samples, self.rate_hz, kind, unit, **details or {})
        protocol = f"report: [{entry}]"
        write_archive(
            path, [chest], self.steps, self.answers, self.events, protocol=protocol, **info
        )
        return path


def analyse(name, *paths, **options):
    report = build_report(list(paths), analyses=[name], **options)
    assert not report.faults
    return report


def rows(report, name):
    tables = [t for section in report.sections for t in section.tables if t.name == name]
    return [row for table in tables for row in table.rows]


def column(report, table, name):
    return [row[name] for row in rows(report, table)]


def draw_all(report):
    """Every figure, drawn but not saved."""
    from matplotlib.figure import Figure

    drawn = {}
    for figure in (figure for section in report.sections for figure in section.figures):
        drawn[figure.name] = Figure()
        figure.draw(drawn[figure.name])
    return drawn
