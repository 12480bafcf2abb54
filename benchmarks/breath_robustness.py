"""Score breath detection on labelled recordings after spoiling them in simulated ways.

    python -m benchmarks.breath_robustness FOLDER/bidmc

Sizes are in units of each record's median breath. The labels stay as they are.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import scipy

from benchmarks.breath_accuracy import coloured_noise, pooled, tally
from benchmarks.breath_recordings import RATE_HZ, Record, read_records
from respbench.analysis import detect_breaths
from respbench.analysis.arrays import Floats

Random = np.random.Generator
Trial = Callable[[Record, Random], Floats]  # returns the peaks found, on the record's own clock


def clock_s(record: Record) -> Floats:
    return np.arange(len(record.signal)) / RATE_HZ


def replayed(record: Record, stretch: Floats, rate_hz: float = RATE_HZ) -> Floats:
    """Stretch equal parts of the record in time, as far as breathing stays within 4 to 55/min."""
    period_s = np.median(np.diff(record.peaks_s))
    time_s = clock_s(record)
    before_s = np.linspace(0, time_s[-1], len(stretch) + 1)
    after_s = np.r_[0, np.cumsum(np.diff(before_s) * stretch.clip(1.1 / period_s, 14 / period_s))]
    read_s = np.interp(np.arange(0, after_s[-1], 1 / rate_hz), after_s, before_s)
    found = detect_breaths(np.interp(read_s, time_s, record.signal), rate_hz)
    return np.interp(found.peak_s, after_s, before_s)


def with_added(extra: Callable[[Floats, Random], Floats], record: Record, rng: Random) -> Floats:
    starts = (record.peaks_s * RATE_HZ).astype(np.intp)
    ranges = np.maximum.reduceat(record.signal, starts) - np.minimum.reduceat(record.signal, starts)
    signal = record.signal + np.median(ranges) * extra(clock_s(record), rng)
    return detect_breaths(signal, RATE_HZ).peak_s


def with_changing_gain(record: Record, rng: Random) -> Floats:
    gain = np.exp(rng.uniform(-0.9, 0.9, 17))[(clock_s(record) // 30).astype(np.intp)]
    moving_mean = partial(scipy.ndimage.uniform_filter1d, mode="nearest")
    swing = record.signal - moving_mean(record.signal, round(20 * RATE_HZ))
    return detect_breaths(swing * moving_mean(gain, round(3 * RATE_HZ)), RATE_HZ).peak_s


def heartbeat(time_s: Floats, rng: Random) -> Floats:
    phase = 2 * np.pi * rng.uniform(55, 110) / 60 * (time_s + 0.12 * np.sin(time_s / 3))
    return 0.2 * (np.sin(phase) + 0.3 * np.sin(2 * phase + 1))


def noise(exponent: float, size: float, time_s: Floats, rng: Random) -> Floats:
    return size * coloured_noise(len(time_s), exponent, rng)


def wander(time_s: Floats, rng: Random) -> Floats:
    return 2 * np.sin(0.1 * time_s + rng.uniform(0, 7)) + np.sin(0.23 * time_s)


def bursts(time_s: Floats, rng: Random) -> Floats:
    motion, length = np.zeros_like(time_s), round(3 * RATE_HZ)
    for start in rng.integers(0, len(time_s) - length, 8):
        motion[start : start + length] += 2 * np.hanning(length) * coloured_noise(length, 2, rng)
    return motion


TRIALS: dict[str, Trial] = {
    "twice as fast": lambda record, _: replayed(record, np.array([0.5])),
    "2.5 times as slow": lambda record, _: replayed(record, np.array([2.5])),
    "a new pace every 40 s": lambda record, rng: replayed(record, 1.8 ** rng.uniform(-1, 1, 12)),
    **{
        f"sampled at {hz} Hz": lambda record, _, hz=hz: replayed(record, np.ones(1), hz)
        for hz in (10, 25, 1000)
    },
    "a new gain every 30 s": with_changing_gain,
    "heartbeat, 0.4 peak to peak": partial(with_added, heartbeat),
    "white noise, SD 0.7": partial(with_added, partial(noise, 0, 0.7)),
    "pink noise, SD 0.25": partial(with_added, partial(noise, 1, 0.25)),
    "brown noise, SD 2": partial(with_added, partial(noise, 2, 2)),
    "wander, 6 peak to peak": partial(with_added, wander),
    "eight 3 s bursts of motion": partial(with_added, bursts),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    records = read_records(folder)
    if not records:
        parser.error(f"{folder} must hold NN_resp.csv.gz files with their labels")
    print("change | F1 | worst record | rate MAE, per min")
    for name, trial in TRIALS.items():
        rng = np.random.default_rng(2024)
        print(name, "|", pooled([tally(record, trial(record, rng)) for record in records]))


if __name__ == "__main__":
    main()
