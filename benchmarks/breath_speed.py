"""Time breath detection on 100 minutes at 1 kHz, as ratios of CPU time in one run.

    python -m benchmarks.breath_speed [FOLDER/bidmc]

The signal is the folder's records end to end, or synthetic breathing if no folder is given.
NeuroKit2 and physio are timed too if they are installed.
"""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import scipy

from benchmarks.breath_accuracy import installed_peers
from benchmarks.breath_recordings import RATE_HZ as RECORD_RATE_HZ
from benchmarks.breath_recordings import read_records
from respbench.analysis import detect_breaths
from respbench.analysis.arrays import Floats

RATE_HZ = 1000
SAMPLES = 100 * 60 * RATE_HZ


def long_signal(folder: Path | None) -> Floats:
    if folder is not None:
        joined = np.concatenate([record.signal for record in read_records(folder)])
        factor = round(RATE_HZ / RECORD_RATE_HZ)
        return scipy.signal.resample_poly(np.resize(joined, SAMPLES // factor), factor, 1)
    time_s = np.arange(SAMPLES) / RATE_HZ
    noise = np.random.default_rng(0).normal(scale=0.05, size=SAMPLES)
    return np.sin(2 * np.pi * 0.25 * time_s + 6 * np.sin(time_s / 20)) + noise


def cpu_s(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def bare_peaks(signal: Floats) -> object:
    return scipy.signal.find_peaks(scipy.signal.resample_poly(signal, 1, 40))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?")
    signal = long_signal(parser.parse_args().folder)

    # Taking turns shares any change in the machine's load between the two.
    quick = (partial(detect_breaths, signal, RATE_HZ), partial(bare_peaks, signal))
    own_s, bare_s = np.min([[cpu_s(work) for work in quick] for _ in range(9)], axis=0)
    print("detector | CPU s | times respbench's")
    print(f"respbench | {own_s:.3f} | 1")
    print(f"resample_poly and find_peaks | {bare_s:.3f} | {bare_s / own_s:.2f}")
    with warnings.catch_warnings(action="ignore"):
        for name, detect in installed_peers().items():
            detect(signal[: 120 * RATE_HZ], RATE_HZ)  # so that imports are not timed
            peer_s = cpu_s(partial(detect, signal, RATE_HZ))
            print(f"{name} | {peer_s:.1f} | {peer_s / own_s:.0f}")

    live_s = min(cpu_s(partial(detect_breaths, signal[: 30 * RATE_HZ], RATE_HZ)) for _ in range(9))
    print(f"\n30 s alone: {1000 * live_s:.1f} ms")
    single = signal.astype(np.float32)
    tracemalloc.start()
    detect_breaths(single, RATE_HZ)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    print(f"peak memory beside {single.nbytes / 1e6:.0f} MB of float32: {peak_mb:.0f} MB")


if __name__ == "__main__":
    main()
