"""Score breath detectors on labelled recordings, and cross-validate respbench's parameters.

    python -m benchmarks.breath_accuracy FOLDER [--cache FOLDER]

The folder holds one folder for each set of recordings that breath_recordings.py reads. NeuroKit2
and physio are scored too if they are installed; `--cache` keeps what they found for the next run.
"""

import argparse
import hashlib
import importlib.util
import itertools
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.breath_recordings import (
    RATE_HZ,
    WORKOUT_RATE_HZ,
    Record,
    labelled_sets,
    workouts,
)
from respbench.analysis import detect_breaths, swing_floor, swings, turns
from respbench.analysis.arrays import Floats
from respbench.analysis.principal_axis import breathing_axis

TOLERANCE_S = 1.0
WINDOW_S = 30.0
# The heartbeat filter, the share asked of an early swing, and the floor where there is ripple.
GRID = list(itertools.product((1.7, 2.0, 2.3), (0.25, 0.35, 0.45), (0.1, 0.125, 0.16)))

Detector = Callable[[Floats, float, str], Floats]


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


def count_matches(labelled_s: Floats, found_s: Floats) -> int:
    """Pair the times one to one within the tolerance, closest first."""
    apart_s = np.abs(np.subtract.outer(labelled_s, found_s))
    close = np.argwhere(apart_s <= TOLERANCE_S)
    paired: dict[int, int] = {}
    for label, found in close[np.argsort(apart_s[tuple(close.T)], kind="stable")].tolist():
        if label not in paired and found not in paired.values():
            paired[label] = found
    return len(paired)


def rates(record: Record, peaks_s: Floats) -> Floats:
    windows = range(int(len(record.signal) / record.rate_hz / WINDOW_S))
    groups = (peaks_s[peaks_s // WINDOW_S == window] for window in windows)
    return np.array([60 * (len(g) - 1) / np.ptp(g) if len(g) > 1 else 0 for g in groups])


def tally(record: Record, found_s: Floats) -> Tally:
    """Compare over the labelled stretch. A window that only the labels can rate reads zero."""
    first_s, last_s = record.peaks_s[0] - TOLERANCE_S, record.peaks_s[-1] + TOLERANCE_S
    found_s = found_s[(found_s >= first_s) & (found_s <= last_s)]
    truth, found = (rates(record, times_s) for times_s in (record.peaks_s, found_s))
    errors = np.abs(found - truth)[truth > 0]
    return Tally(count_matches(record.peaks_s, found_s), len(record.peaks_s) + len(found_s), errors)


def pooled(each: Sequence[Tally]) -> Score:
    matched, totals, errors = zip(*each, strict=True)
    worst = 2 * np.divide(matched, totals).min()
    return Score(2 * sum(matched) / sum(totals), worst, np.concatenate(errors).mean())


def score(records: Sequence[Record], detect: Callable[[Floats], Floats]) -> Score:
    return pooled([tally(record, detect(record.signal)) for record in records])


def own_peaks_s(signal: Floats, rate_hz: float, kind: str) -> Floats:
    return detect_breaths(signal, rate_hz, kind).peak_s


def tallies(records: Sequence[Record], detect: Detector = own_peaks_s) -> list[Tally]:
    return [tally(r, detect(r.signal, r.rate_hz, r.kind)) for r in records]


def belts_apart_per_min(belts: Floats, detect: Detector = own_peaks_s) -> float:
    """Return how far the rates of two belts differ in the median window."""
    record = Record(belts[0], np.empty(0), WORKOUT_RATE_HZ)
    one, other = (rates(record, detect(belt, WORKOUT_RATE_HZ, "effort")) for belt in belts)
    return float(np.median(np.abs(one - other)))


def refused_percent(belt: Floats) -> float:
    spans = detect_breaths(belt, WORKOUT_RATE_HZ).unusable
    return 100 * sum(span.stop_s - span.start_s for span in spans) * WORKOUT_RATE_HZ / len(belt)


def held_out(sets: Mapping[str, Sequence[Record]]) -> dict[str, Score]:
    """Score each person under the one setting that makes the fewest errors on everybody else."""
    records = [record for each in sets.values() for record in each]
    table = []
    for paces, early, rippled in GRID:
        with (
            patch.object(swings, "HEARTBEAT_PACES", paces),
            patch.object(turns, "EARLY_SHARE", early),
            patch.object(swing_floor, "RIPPLED_SHARE", rippled),
        ):
            table.append(tallies(records))
    errors = np.array([[t.labelled_plus_found - 2 * t.matched for t in row] for row in table])
    errors *= [record.kind != "acceleration" for record in records]  # its sign is a guess
    people = np.array([record.person for record in records])
    chosen = (table[errors[:, people != p].sum(axis=1).argmin()][i] for i, p in enumerate(people))
    return {name: pooled([next(chosen) for _ in each]) for name, each in sets.items()}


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
    return record._replace(
        signal=generator_voltage(record.signal, RATE_HZ, stiction), kind="velocity"
    )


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


def unanswered_percent(records: Sequence[Record], kind: str, window_s: float = 30) -> float:
    """Return the share of windows in which nothing is found when each is given alone."""
    size = round(window_s * RATE_HZ)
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
    """Tuned to the impedance records, whose breaths the stock belt preset doubles."""
    import physio

    tuned = {"preprocess": {"band": 1.0}, "cycle_detection": {"exclude_sweep_ms": 1000.0}}
    _, cycles = physio.compute_respiration(
        signal, rate_hz, parameter_preset="human_belt", parameters=tuned
    )
    return cycles["expi_time"].to_numpy()


def installed_peers() -> dict[str, Callable[..., Floats]]:
    peers = {"neurokit2": neurokit2_peaks_s, "physio": physio_peaks_s}
    return {name: detect for name, detect in peers.items() if importlib.util.find_spec(name)}


def as_detector(name: str, peer: Callable[..., Floats], cache: Path | None) -> Detector:
    """A peer knows only belts, so it is given CO2 turned over, and respbench's breathing axis."""

    def detect(signal: Floats, rate_hz: float, kind: str) -> Floats:
        belt = breathing_axis(signal, rate_hz) if kind == "acceleration" else signal
        belt = -belt if kind == "co2" else belt.copy()
        kept = cache and cache / f"{name}_{hashlib.sha256(belt.tobytes()).hexdigest()[:16]}.npy"
        if kept and kept.exists():
            return np.load(kept)
        try:
            with warnings.catch_warnings(action="ignore"):
                peaks_s = peer(belt, rate_hz)
        except (IndexError, ValueError) as error:  # how both say that they found nothing
            print(f"{name} failed on one record: {error}")
            peaks_s = np.empty(0)
        if kept:
            kept.parent.mkdir(parents=True, exist_ok=True)
            np.save(kept, peaks_s)
        return peaks_s

    return detect


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cache", type=Path)
    options = parser.parse_args()
    if not (options.folder / "bidmc").is_dir():
        parser.error(f"{options.folder} must hold the folders bidmc, moving_belts and so on")
    sets = labelled_sets(options.folder)
    detectors: dict[str, Detector] = {"respbench": own_peaks_s}
    detectors |= {n: as_detector(n, peer, options.cache) for n, peer in installed_peers().items()}

    print("recordings | detector | F1 | worst record | rate MAE, per min")
    for name, result in held_out(sets).items():
        print(name, "| respbench, each person held out |", result)
        for detector, detect in detectors.items():
            print(name, "|", detector, "|", pooled(tallies(sets[name], detect)))
    for name, belts in workouts(options.folder).items():
        print(f"{name}: respbench refuses {max(map(refused_percent, belts)):.1f}% at most")
        for detector, detect in detectors.items():
            print(f"{name}: {detector}'s belts {belts_apart_per_min(belts, detect):.2f}/min apart")

    generators = {slips: [as_generator(r, slips) for r in sets["bidmc"]] for slips in (4, 8, 20)}
    for slips, voltages in generators.items():
        print(f"simulated generator, {slips} slips a breath |", pooled(tallies(voltages)))
    for kind, real in (("effort", sets["bidmc"]), ("velocity", generators[8])):
        for window_s in (20, 30):
            share = unanswered_percent(real, kind, window_s)
            print(f"{kind}: {share:.1f}% of lone {window_s} s windows unanswered")
        for duration_s, trials in ((10, 600), (30, 600), (60, 600), (600, 90)):
            count = false_alarms(kind, duration_s, trials)
            print(f"{kind}: breaths in {count} of {trials} stretches of noise of {duration_s} s")


if __name__ == "__main__":
    main()
