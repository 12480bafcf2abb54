"""Score breath detectors on labelled recordings, and cross-validate respbench's parameters.

    python benchmarks/breath_accuracy.py ../shared/recordings/bidmc

The folder holds NN_resp.csv.gz (chest impedance at 125 Hz) and NN_peaks.csv (each end of
inspiration, in seconds). NeuroKit2 and physio are scored too if they are installed.
"""

import argparse
import importlib.util
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from respbench.analysis import detect_breaths
from respbench.analysis.arrays import Floats

RATE_HZ = 125.0
TOLERANCE_S = 1.0
WINDOW_S = 30.0


class Record(NamedTuple):
    signal: Floats
    peaks_s: Floats


class Tally(NamedTuple):
    """One detector on one record."""

    matched: int
    labelled_plus_found: int
    rate_errors_per_min: Floats


class Score(NamedTuple):
    f1: float
    worst_f1: float
    rate_mae_per_min: float

    def __str__(self) -> str:
        return f"{self.f1:.4f} | {self.worst_f1:.3f} | {self.rate_mae_per_min:.3f}"


def read_records(folder: Path) -> list[Record]:
    return [
        Record(
            np.loadtxt(path, skiprows=1),
            np.loadtxt(folder / path.name.replace("resp.csv.gz", "peaks.csv"), skiprows=1),
        )
        for path in sorted(folder.glob("*_resp.csv.gz"))
    ]


def count_matches(labelled_s: Floats, found_s: Floats) -> int:
    """Pair the times one to one within the tolerance, closest first."""
    apart_s = np.abs(np.subtract.outer(labelled_s, found_s))
    close = np.argwhere(apart_s <= TOLERANCE_S)
    paired: dict[int, int] = {}
    for label, found in close[np.argsort(apart_s[tuple(close.T)], kind="stable")].tolist():
        if label not in paired and found not in paired.values():
            paired[label] = found
    return len(paired)


def tally(record: Record, found_s: Floats) -> Tally:
    """Compare over the labelled stretch. A window that only the labels can rate reads zero."""
    first_s, last_s = record.peaks_s[0] - TOLERANCE_S, record.peaks_s[-1] + TOLERANCE_S
    found_s = found_s[(found_s >= first_s) & (found_s <= last_s)]
    windows = range(int(len(record.signal) / RATE_HZ / WINDOW_S))

    def rates(times_s: Floats) -> Floats:
        groups = (times_s[times_s // WINDOW_S == window] for window in windows)
        return np.array([60 * (len(g) - 1) / np.ptp(g) if len(g) > 1 else 0 for g in groups])

    truth = rates(record.peaks_s)
    errors = np.abs(rates(found_s) - truth)[truth > 0]
    return Tally(count_matches(record.peaks_s, found_s), len(record.peaks_s) + len(found_s), errors)


def pooled(tallies: Sequence[Tally]) -> Score:
    matched, totals, errors = zip(*tallies, strict=True)
    worst = 2 * np.divide(matched, totals).min()
    return Score(2 * sum(matched) / sum(totals), worst, np.concatenate(errors).mean())


def score(records: Sequence[Record], detect: Callable[[Floats], Floats]) -> Score:
    return pooled([tally(record, detect(record.signal)) for record in records])


def generator_voltage(chest: Floats, rate_hz: float, stiction: float, seed: int = 0) -> Floats:
    """Return what a stick-slip generator on this chest puts out, with offset, hum and noise.

    The rotor stays put until the chest is about `stiction` away, then catches up in one spike.
    """
    rng = np.random.default_rng(seed)
    slips = np.zeros(len(chest))
    rotor, breakaway = chest[0], stiction
    for index, position in enumerate(chest.tolist()):
        if abs(position - rotor) > breakaway:
            slips[index], rotor = (position - rotor) * rate_hz, position
            breakaway = stiction * rng.uniform(0.5, 1.5)
    spike = np.exp(-np.arange(1 + round(0.1 * rate_hz)) / (0.02 * rate_hz))
    voltage = np.convolve(slips, spike / spike.sum())[: len(chest)]
    hum = np.sin(2 * np.pi * 59.97 * np.arange(len(chest)) / rate_hz)
    return voltage + np.abs(voltage).mean() * (0.5 + hum + 0.2 * rng.normal(size=len(chest)))


def as_generator(record: Record, slips_per_breath: float) -> Record:
    stiction = np.ptp(np.percentile(record.signal, [10, 90])) / slips_per_breath
    return Record(generator_voltage(record.signal, RATE_HZ, stiction), record.peaks_s)


def coloured_noise(length: int, exponent: float, rng: np.random.Generator) -> Floats:
    """Return noise of unit SD whose power falls as frequency to the `exponent`."""
    spectrum = np.fft.rfft(rng.normal(size=4 * length))
    spectrum[1:] /= np.arange(1, len(spectrum)) ** (exponent / 2)
    noise = np.fft.irfft(spectrum)[:length]
    return (noise - noise.mean()) / noise.std()


def false_alarms(kind: str, duration_s: int, trials: int) -> int:
    """Count the stretches of white, pink and brown noise in which any breath is found."""
    rng = np.random.default_rng(0)
    signals = (coloured_noise(25 * duration_s, trial % 3, rng) for trial in range(trials))
    return sum(len(detect_breaths(signal, 25, kind)) > 0 for signal in signals)


def unanswered_percent(records: Sequence[Record], kind: str) -> float:
    """Return the share of windows in which nothing is found when each is given alone."""
    size = round(WINDOW_S * RATE_HZ)
    windows = [
        record.signal[stop - size : stop]
        for record in records
        for stop in range(size, len(record.signal) + 1, size)
    ]
    return 100 * np.mean([not detect_breaths(window, RATE_HZ, kind) for window in windows])


def neurokit2_peaks_s(signal: Floats, rate_hz: float = RATE_HZ) -> Floats:
    import neurokit2

    return np.asarray(neurokit2.rsp_process(signal, int(rate_hz))[1]["RSP_Peaks"]) / rate_hz


def physio_peaks_s(signal: Floats, rate_hz: float = RATE_HZ) -> Floats:
    """Use settings tuned to these records, as the stock belt preset doubles their breaths."""
    import physio

    tuned = {"preprocess": {"band": 1.0}, "cycle_detection": {"exclude_sweep_ms": 1000.0}}
    _, cycles = physio.compute_respiration(
        signal, rate_hz, parameter_preset="human_belt", parameters=tuned
    )
    return cycles["expi_time"].to_numpy()


def installed_peers() -> dict[str, Callable[..., Floats]]:
    peers = {"neurokit2": neurokit2_peaks_s, "physio": physio_peaks_s}
    return {name: detect for name, detect in peers.items() if importlib.util.find_spec(name)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    records = read_records(folder)
    if len(records) < 2:
        parser.error(f"{folder} must hold at least two NN_resp.csv.gz files with their labels")

    print("detector | F1 | worst record | rate MAE, per min")
    print("respbench |", score(records, lambda x: detect_breaths(x, RATE_HZ).peak_s))
    generators = {slips: [as_generator(r, slips) for r in records] for slips in (4, 8, 20)}
    for slips, voltages in generators.items():
        result = score(voltages, lambda x: detect_breaths(x, RATE_HZ, "velocity").peak_s)
        print(f"respbench, simulated generator, {slips} slips a breath |", result)
    with warnings.catch_warnings(action="ignore"):
        for name, detect in installed_peers().items():
            print(name, "|", score(records, detect))

    for kind, real in (("effort", records), ("velocity", generators[8])):
        print(f"{kind}: {unanswered_percent(real, kind):.1f}% of lone 30 s windows unanswered")
        for duration_s, trials in ((10, 900), (30, 900), (60, 900), (600, 90)):
            count = false_alarms(kind, duration_s, trials)
            print(f"{kind}: breaths in {count} of {trials} stretches of noise of {duration_s} s")


if __name__ == "__main__":
    main()
