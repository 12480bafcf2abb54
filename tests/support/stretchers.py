"""Logs of a stretcher, with planted answers, and the real ones."""

import numpy as np
import scipy

from respbench.api.building import build_report
from tests.support.archives import signal, write_archive
from tests.support.benches import draw_all

RATE_HZ = 100


def times(length_s):
    return np.arange(round(length_s * RATE_HZ)) / RATE_HZ


def triangles(count, period_s=10.0, travel=10.0):
    return travel * (1 - np.abs(1 - 2 * (times(count * period_s) / period_s % 1)))


def squares(count, hold_s=20.0, size=5.0):
    return size * (times((2 * count + 1) * hold_s) % (2 * hold_s) >= hold_s)


def through(stimulus, numerator, denominator):
    """A linear system's exact answer to samples that are each held until the next."""
    over, under, _ = scipy.signal.cont2discrete((numerator, denominator), 1 / RATE_HZ)
    return scipy.signal.lfilter(over.ravel(), under, stimulus)


def noise(like, sd, seed=0):
    return np.random.default_rng(seed).normal(0, sd, len(like))


def logged(folder, entry, stimulus, samples, steps=(), *, of=("position", "mm"), **more):
    """The archive of a log whose channels are `stretch` and `sensor`. `entry` has no braces."""
    rate_hz, details = more.pop("rate_hz", RATE_HZ), {"unit": "pF"} | more.pop("details", {})
    signals = [signal("sensor", samples, rate_hz, **details), *more.pop("signals", [])]
    if stimulus is not None:
        signals.append(signal("stretch", stimulus, rate_hz, *of, properties=more.pop("stated", {})))
    path = folder / f"{len(list(folder.glob('*.h5')))}.h5"
    write_archive(path, signals, steps, protocol=f"report: [{{analysis: {entry}}}]", **more)
    return path


def analysed(folder, entry, *log, draw=False, **more):
    path = logged(folder, entry, *log, **more)
    report = build_report([path], analyses=[entry.split(",")[0]])
    assert not report.faults, report.faults
    assert not draw or draw_all(report)
    return report


def recorded(shared, name, column=1):
    """A real log's stimulus and signal on an even time axis, and that axis's rate."""
    log = np.loadtxt(shared / f"recordings/stretcher/{name}.csv.gz", delimiter=",", skiprows=1).T
    step_s = np.median(np.diff(log[0]))
    even_s = np.arange(log[0, 0], log[0, -1] + step_s / 2, step_s)
    return np.interp(even_s, log[0], log[column]), np.interp(even_s, log[0], log[2]), 1 / step_s


def cells(row, *names):
    return [row[name] for name in names]
