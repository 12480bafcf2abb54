"""A recording whose breaths and faults are known, for tests of the viewer."""

import numpy as np

from respbench.archive.records import Answer, Event
from tests.support.archives import signal, step, write_archive

RATE_HZ = 50
MISSED_S, EXTRA_S = 150.0, 200.0


def faulty_belt(path, *, sign=1, reference=True, **info):
    """Four minutes at 15 /min, with peaks at 2, 6, 10... s. The belt lacks one and adds one."""
    times_s = np.arange(240 * RATE_HZ) / RATE_HZ
    volume = -np.cos(np.pi * times_s / 2)
    belt = np.where(np.abs(times_s - MISSED_S) < 2, -1.0, volume)
    belt += 2 * np.exp(-(((times_s - EXTRA_S) / 0.45) ** 2))
    belt += np.random.default_rng(0).normal(0, 0.01, len(belt))
    signals = [signal("belt", sign * belt, RATE_HZ)]
    signals += [signal("mouth", volume / 4, RATE_HZ, "volume", "L")] if reference else []
    steps = [step(1, "sit", 0, 116, phase="sit"), step(2, "walk", 120, 240, phase="walk")]
    answers = [Answer(117.0, 0, "mass", 17.5, "kg")]
    events = [Event(30.0, 0, "warning", "<b>hot</b>"), Event(60.0, 0, "alarm", "flat", "belt")]
    return write_archive(path, signals, steps, answers, events, **info)
