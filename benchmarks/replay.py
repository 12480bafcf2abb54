"""Recording through the real engine from a DAQ that costs nothing: it replays prepared samples.

python benchmarks/replay.py FOLDER SECONDS [SPEED]
"""

import sys
import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from respbench.acquisition.bench import Bench
from respbench.acquisition.engine import Job, execute
from respbench.acquisition.interface import OperatorInterface
from respbench.analysis.arrays import Floats
from respbench.api.loading import archived, load_setup
from respbench.config.rig import Channel
from respbench.instruments.roles import Daq, DaqSetup, InstrumentError

CHANNELS = [f"belt{number}" for number in range(8)]
RANGE_V = 5.0
BUFFER_S = 1.0  # far less than the real driver asks for


def breathing_volts(rate_hz: float) -> Floats:
    """20 s of breathing over half the range, with 3 steps of noise, in 14-bit steps."""
    step_v = 2 * RANGE_V / 2**14
    time_s = np.arange(round(20 * rate_hz)) / rate_hz
    phases = np.arange(len(CHANNELS))[:, None]
    volts = RANGE_V / 2 * np.sin(2 * np.pi * time_s / 4 + phases)
    noise = np.random.default_rng(0).normal(0, 3, volts.shape)
    return np.round(volts / step_v + noise) * step_v


class ReplayDaq(Daq):
    def __init__(self, rate_hz: float, speed: float) -> None:
        super().__init__(None)
        self.volts = breathing_volts(rate_hz)
        self.delivered = 0
        self.worst_delay_s = 0.0
        self._rate_hz, self._speed, self._started = rate_hz, speed, 0.0

    def open(self) -> str:
        return "replayed samples"

    def configure(self, channels: Mapping[str, Channel], rate_hz: float) -> DaqSetup:
        return DaqSetup(rate_hz, ((-RANGE_V, RANGE_V),) * len(channels))

    def start(self) -> None:
        self._started = time.perf_counter()

    def read(self, count: int) -> Floats:
        first = self.delivered % self.volts.shape[1]
        self.delivered += count
        delay_s = time.perf_counter() - self._started - self.delivered / self._rate_hz / self._speed
        self.worst_delay_s = max(self.worst_delay_s, delay_s)
        if self._speed == 1 and delay_s > BUFFER_S:
            raise InstrumentError("DAQ", "its buffer overran", "The reader was too slow.")
        if delay_s < 0:
            time.sleep(-delay_s)
        return self.volts[:, first : first + count].copy()

    def close(self) -> None:
        pass


def job_for(folder: Path, length_s: float, rate_hz: float) -> Job:
    protocol = (
        f"name: replay\nsample_rate: {rate_hz} Hz\nrecord: [{', '.join(CHANNELS)}]\n"
        f"steps: [{{name: all, duration: {length_s} s}}]\n"
    )
    rig = (
        "name: replay\nemulated: yes\n"
        "daq: {driver: nidaqmx, device: Replay, max_sample_rate: 250 kHz}\nchannels:\n"
        + "".join(f"  {name}: {{input: ai{i}, kind: effort}}\n" for i, name in enumerate(CHANNELS))
    )
    setup = load_setup(archived(protocol, "protocol"), archived(rig, "rig"))
    return Job(setup.plan, setup.rig, setup.plan.steps, folder)


def record(job: Job, daq: ReplayDaq, *interfaces: OperatorInterface) -> Path:
    ended = execute(job, Bench(daq), interfaces)
    if ended.status != "complete" or ended.archive is None:
        raise SystemExit(ended.reason)
    return ended.archive


if __name__ == "__main__":
    speed = float(sys.argv[3]) if len(sys.argv) > 3 else 400.0
    record(job_for(Path(sys.argv[1]), float(sys.argv[2]), 1000.0), ReplayDaq(1000.0, speed))
