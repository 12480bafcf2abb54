"""Serving the emulators until interrupted."""

import signal
import threading
from pathlib import Path

from respbench.api.loading import load_rig, rig_file
from respbench.config.errors import InputError, Problem, import_extra

_FIRST_LINE = "# Written by `respbench emulate`. It holds only while that command is running.\n"
_RIG_FILE = "emulated.yaml"


def serve_emulators(rig_name: str, out: Path, seed: int, speed: float) -> None:
    rig = load_rig(rig_file(rig_name))
    path = out if out.suffix in (".yaml", ".yml") else out / _RIG_FILE
    if path.exists() and not path.read_bytes().startswith(_FIRST_LINE.strip().encode()):
        cause = "this exists, and was not written by `respbench emulate`"
        raise InputError(Problem(cause, "Choose another --out.", str(path)))
    if rig.daq:
        import_extra("grpc", "grpc")
    from respbench.simulation.emulators.bench import EmulatedBench

    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())
    with EmulatedBench(rig, seed=seed, speed=speed) as bench:
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_name(f"{path.name}.partial")
        unfinished.write_text(_FIRST_LINE + bench.rig_text(), encoding="utf-8")
        unfinished.replace(path)  # a script may be waiting for it to appear
        print(f"Emulating '{rig.name}' on loopback. Rig file: {path}")
        print(f'In another terminal: respbench doctor --rig "{path}"\nCtrl-C stops.', flush=True)
        while not stopping.wait(0.2):
            pass
