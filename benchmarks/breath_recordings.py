"""Read the public recordings on which breath detection is scored. docs/breaths.md lists them."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy

from respbench.analysis.arrays import Floats

RATE_HZ = 125.0  # of the chest impedance records
BAND_RATE_HZ = 25.0
WORKOUT_RATE_HZ = 10.0


class Record(NamedTuple):
    signal: Floats
    peaks_s: Floats
    rate_hz: float = RATE_HZ
    kind: str = "effort"
    person: str = ""


def read_records(folder: Path, rate_hz: float = RATE_HZ, kind: str = "effort") -> list[Record]:
    """Read each PERSON_..._SIGNAL.csv.gz with the PERSON_..._peaks.csv beside it."""
    return [
        Record(
            _table(path),
            _table(path.with_name(path.name.rpartition("_")[0] + "_peaks.csv")),
            rate_hz,
            kind,
            f"{folder.name} {path.name.partition('_')[0]}",
        )
        for path in sorted(folder.glob("*.csv.gz"))
    ]


def labelled_sets(root: Path) -> dict[str, list[Record]]:
    return {
        "bidmc": read_records(root / "bidmc"),
        "moving_belts": read_records(root / "moving_belts", 10.0),
        "stretch_band": _band_trials(root / "stretch_band"),
        "speech": [_speech(root / "speech")],
        "capnograms": read_records(root / "capnograms", 50.0, "co2"),
        "accelerometer": read_records(root / "accelerometer", 50.0, "acceleration"),
    }


def workouts(root: Path) -> dict[str, Floats]:
    """Return each workout's ribcage and abdomen belts, one to a row. They have no labels."""
    paths = sorted((root / "workouts").glob("*.csv.gz"))
    return {path.name.partition(".")[0]: _table(path).T[1:] for path in paths}


def _band_trials(folder: Path) -> list[Record]:
    """The labels are the spirometer's maxima of 0.1 L or more, put on the band's clock."""
    records = []
    for trial in csv.DictReader((folder / "trials.csv").read_text().splitlines()):
        band_s, band = _table(folder / f"{trial['trial']}_band.csv.gz").T
        time_s, volume_l = _table(folder / f"{trial['trial']}_spirometer.csv.gz").T
        peaks = scipy.signal.find_peaks(volume_l, prominence=0.1, distance=100)[0]
        even = np.interp(np.arange(0, band_s[-1], 1 / BAND_RATE_HZ), band_s, band)
        peaks_s = time_s[peaks] - float(trial["offset_s"])
        records.append(Record(even, peaks_s, BAND_RATE_HZ, person=f"band {trial['trial'][0]}"))
    return records


def _speech(folder: Path) -> Record:
    rate_hz, samples = scipy.io.wavfile.read(folder / "resp.wav")
    return Record(samples.astype(float), _table(folder / "peaks.csv"), rate_hz, person="speaker")


def _table(path: Path) -> Floats:
    return np.loadtxt(path, delimiter=",", skiprows=1)
