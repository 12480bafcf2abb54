"""The cost of recording 8 channels durably in 0.1 s blocks, beside QCoDeS at its default flush.

    python benchmarks/recording.py

The samples are replayed from memory, so no driver's own cost is counted, on either side. The
real-time runs also have the alarms and the terminal on.
"""

import importlib.util
import tempfile
import time
from pathlib import Path

import numpy as np
from replay import CHANNELS, ReplayDaq, breathing_volts, job_for, record

from respbench import open_archive
from respbench.acquisition.alarms import Alarms
from respbench.acquisition.interface import OperatorInterface, Progress
from respbench.acquisition.terminal import Terminal

LENGTH_S = 1200
BLOCK = 100


class CpuMeter(OperatorInterface):
    """The share of a core from the first block to the last, leaving out start-up and sealing."""

    def __init__(self) -> None:
        self.readings: list[tuple[float, float]] = []

    def progress(self, progress: Progress) -> None:
        self.readings[1:] = [(time.perf_counter(), time.process_time())]

    @property
    def percent(self) -> float:
        wall_s, cpu_s = np.subtract(self.readings[-1], self.readings[0])
        return float(100 * cpu_s / wall_s)


def ours(folder: Path) -> tuple[float, float]:
    """Samples per CPU second, sealing and verifying included, and bytes a sample."""
    job, daq = job_for(folder, LENGTH_S, 1000.0), ReplayDaq(1000.0, speed=1000)
    started = time.process_time()
    path = record(job, daq)
    samples = daq.delivered * len(CHANNELS)
    return samples / (time.process_time() - started), path.stat().st_size / samples


def with_qcodes(folder: Path) -> tuple[float, float]:
    from qcodes import dataset

    dataset.initialise_or_create_database_at(folder / "qcodes.db")
    measurement = dataset.Measurement(dataset.load_or_create_experiment("replay", "replay"))
    for name in CHANNELS:  # arrays with no time axis: its cheapest way
        measurement.register_custom_parameter(name, paramtype="array")
    volts = breathing_volts(1000.0)
    started = time.process_time()
    with measurement.run(in_memory_cache=False) as saver:
        for first in range(0, LENGTH_S * 1000, BLOCK):
            block = volts[:, first % volts.shape[1] :][:, :BLOCK].copy()
            saver.add_result(*zip(CHANNELS, block, strict=True))
    samples = LENGTH_S * 1000 * len(CHANNELS)
    cpu_s = time.process_time() - started
    return samples / cpu_s, sum(p.stat().st_size for p in folder.glob("qcodes.db*")) / samples


def in_real_time(folder: Path, rate_hz: float, length_s: float) -> str:
    job, daq, meter = job_for(folder, length_s, rate_hz), ReplayDaq(rate_hz, 1.0), CpuMeter()
    interfaces = Alarms(job.plan), Terminal(attended=False)
    with open_archive(record(job, daq, meter, *interfaces)) as archive:
        wrong = sum(
            np.count_nonzero(signal.raw() != np.resize(volts.astype(np.float32), daq.delivered))
            for signal, volts in zip(archive.signals.values(), daq.volts, strict=True)
        )
    return (
        f"{rate_hz * len(CHANNELS) / 1000:g} kS/s for {length_s:g} s: {meter.percent:.1f}% of a "
        f"core, {wrong} of {daq.delivered * len(CHANNELS)} samples lost or changed, the reader "
        f"at most {daq.worst_delay_s * 1000:.0f} ms late"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        our_rate, our_bytes = ours(folder)
        print(f"respbench: {our_rate / 1e6:.1f} M samples a CPU second, {our_bytes:.2f} bytes each")
        if importlib.util.find_spec("qcodes"):
            rate, size = with_qcodes(folder)
            print(f"QCoDeS: {rate / 1e6:.1f} M samples a CPU second, {size:.2f} bytes each")
            print(f"ratio: {our_rate / rate:.1f}")
        print(in_real_time(folder, 1000.0, 30))
        print(in_real_time(folder, 31_250.0, 60))


if __name__ == "__main__":
    main()
