"""Kill real-time runs at random moments, recover them, and count what was lost.

    python benchmarks/kills.py [KILLS]

The kills alternate between the simulated DAQ rig and a rig with no DAQ: an emulated GRBL stretcher
with an LCR meter. One kill in five is aimed at the sealing, which is too brief for chance to find.
"""

import random
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measuring import RESPBENCH

from respbench import open_archive
from respbench.api.loading import load_rig, rig_file
from respbench.archive.reader import Signal, verify_archive
from respbench.simulation.emulators.bench import EmulatedBench

QUESTION = "ask: {borg: {min: 6, max: 20}}"
MAX_RUN_ON_S = 10.0


class Rig(NamedTuple):
    name: str
    protocol: str
    length_s: float  # roughly, from the journal's start to the last step's end
    serve: Callable[[Path], AbstractContextManager[list[object]]]  # gives the run's arguments


class Kill(NamedTuple):
    rig: str
    found: str  # what the kill left on the disk
    lost_s: float
    lost_steps: int
    fault: str = ""


@contextmanager
def simulated(folder: Path) -> Iterator[list[object]]:
    yield ["--rig", "simulated", "--speed", "1"]


@contextmanager
def stretcher(folder: Path) -> Iterator[list[object]]:
    with EmulatedBench(load_rig(rig_file("stretcher"))) as bench:
        (folder / "rig.yaml").write_text(bench.rig_text(), encoding="utf-8")
        (folder / "answers.yaml").write_text("borg: [7, 8, 9, 10]")
        yield ["--rig", folder / "rig.yaml", "--answers", folder / "answers.yaml"]
        deadline_s = time.monotonic() + MAX_RUN_ON_S
        while bench.stage.is_moving:
            if time.monotonic() > deadline_s:
                raise TimeoutError("the stage never came to rest")
            time.sleep(0.05)


RIGS = (
    Rig(
        "DAQ, simulated",
        "{name: kills, sample_rate: 1 kHz, record: [chest, abdomen, spirometer],"
        f" steps: [{{name: breathe, repeat: 4, duration: 0.75 s, {QUESTION}}}]}}",
        3.0,
        simulated,
    ),
    Rig(
        "no DAQ, emulated",
        "{name: kills, sample_rate: 100 Hz, record: [sensor], steps: [{name: stretch, repeat: 4,"
        f" set: {{displacement: 1 mm, breathing_rate: 80 /min}},"
        f" duration: 1 cycles, {QUESTION}}}]}}",
        5.0,
        stretcher,
    ),
)


def kill_once(seed: int) -> Kill:
    rig, chance = RIGS[seed % len(RIGS)], random.Random(seed)
    sign, within_s = ("*.partial", 0.03) if seed % 5 == 0 else ("*.journal", rig.length_s)
    found = ""
    with tempfile.TemporaryDirectory() as scratch:
        protocol, out = Path(scratch, "kills.yaml"), Path(scratch, "out")
        protocol.write_text(rig.protocol)
        try:
            with rig.serve(Path(scratch)) as arguments:
                process = subprocess.Popen(
                    [*RESPBENCH, "run", protocol, *arguments, "--out", out, "--no-report"],
                    stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE,
                    text=True,
                )  # fmt: skip
                while process.poll() is None and not any(out.glob(sign)):
                    time.sleep(0.003)
                time.sleep(chance.uniform(0, within_s))
                process.kill()
                killed_at = time.time()
                steps_begun = len(re.findall(r"Step \d", process.communicate()[1]))
            found = "+".join(sorted(p.suffix[1:] for p in out.iterdir() if p.suffix != ".lock"))
            return Kill(rig.name, found, *_losses(out, killed_at, steps_begun))
        except Exception as error:
            return Kill(rig.name, found, 0.0, 0, f"kill {seed}: {error!r}")


def _losses(out: Path, killed_at: float, steps_begun: int) -> tuple[float, int]:
    created_at = min(path.stat().st_mtime for path in out.iterdir())
    subprocess.run([*RESPBENCH, "recover", out], check=True, stdout=subprocess.DEVNULL)
    if not any(out.glob("*.h5")):
        return killed_at - created_at, max(steps_begun - 1, 0)
    (path,) = out.glob("*.h5")
    verify_archive(path)
    with open_archive(path) as archive:
        if archive.status not in ("complete", "recovered"):
            raise ValueError(f"the run had failed: {archive.reason}")
        due_s = killed_at - datetime.fromisoformat(archive.info.started_at).timestamp()
        answered = {answer.step for answer in archive.answers}
        whole = [s for s in archive.steps if s.outcome == "done" and s.id in answered]
        if archive.status == "complete":
            due_s = whole[-1].stop_s
        lost_s = max(due_s - _end_s(signal) for signal in archive.signals.values())
        return max(lost_s, 0.0), max(steps_begun - 1 - len(whole), 0)


def _end_s(signal: Signal) -> float:
    """Only the DAQ promises no gaps: a meter's late reading is one, and so is homing."""
    raw, info = signal.raw(), signal.info
    if info.source == "daq" and not np.isfinite(raw).all():
        raise ValueError("the recording has a gap")
    if info.source == "stage" and not np.isfinite(raw).any():
        return np.inf  # it had not been homed, so there was no position to lose
    return info.start_s + len(raw) / info.rate_hz


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    with ThreadPoolExecutor(3) as pool:
        everything = list(pool.map(kill_once, range(count)))
    for name in dict.fromkeys(kill.rig for kill in everything):
        kills = [kill for kill in everything if kill.rig == name]
        faults, lost_s = [k.fault for k in kills if k.fault], [k.lost_s for k in kills]
        print(f"{name}: {len(kills)} kills left {dict(Counter(kill.found for kill in kills))}")
        print(f"  unreadable, failed or left moving: {len(faults)}", *faults, sep="\n    ")
        print(f"  samples lost: median {np.median(lost_s):.2f} s, worst {max(lost_s):.2f} s")
        print(f"  finished steps or their answers lost: {sum(kill.lost_steps for kill in kills)}")
    sys.exit(any(kill.fault or kill.lost_steps or kill.lost_s > 1 for kill in everything))


if __name__ == "__main__":
    main()
