"""Frames a second, and memory, of the real window fed 8 channels at 1 kHz through its pipe.

    python benchmarks/window_frames.py [--seconds 120]

It needs a display; without one, run it under `xvfb-run -s "-screen 0 1920x1080x24"`. A frame
counts only when the traces have been painted. Exits with 1 below 20 frames a second, or if memory
grows by over 2% once the traces are full.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from respbench.acquisition.interface import Controls, LiveSamples, Progress, RunView, StepView
from respbench.api.live import process
from respbench.api.live.window_interface import WindowInterface
from respbench.archive.records import SignalInfo

RATE_HZ, BLOCK = 1000, 100
KINDS = ("velocity",) * 4 + ("effort",) * 3 + ("flow",)
FILLED_S = 60  # sent at once, so that every frame has full traces to draw and analyse
SETTLING_S = 10


def resident_mb() -> float:
    if sys.platform == "linux":
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6
    return float("nan")


def be_the_window(log_path: str) -> None:
    """The product's window, which also notes each second how much it has painted."""
    from PySide6.QtCore import QEvent, QObject, QTimer
    from PySide6.QtWidgets import QGraphicsView

    from respbench.window.app import main

    class Counter(QObject):
        frames = 0
        view = None

        def eventFilter(self, watched, event):
            self.frames += event.type() == QEvent.Type.Paint
            return False

    def on_open(window):
        counter, timer = Counter(window), QTimer(window, interval=1000)

        def note():
            if counter.view is None and (view := window.findChild(QGraphicsView)):
                counter.view = view.viewport()
                counter.view.installEventFilter(counter)
            row = [time.monotonic(), counter.frames, time.process_time(), resident_mb()]
            with Path(log_path).open("a") as log:
                print(json.dumps([*row, window.width(), window.height()]), file=log)

        timer.timeout.connect(note)
        timer.start()

    main(on_open)


def feed(interface: WindowInterface, seconds: float) -> float:
    """Returns the share of a core that this took from the run's process."""
    signals = tuple(SignalInfo(f"{k} {i}", k, RATE_HZ, "V", "V") for i, k in enumerate(KINDS, 1))
    step, random = StepView(1, "benchmark", "", FILLED_S + seconds), np.random.default_rng(0)
    interface.begin(RunView("benchmark", "none", "", True, (step,)), Controls())
    interface.recording(signals)
    began, cpu_s = time.monotonic(), time.process_time()
    for first in range(0, round(step.length_s * RATE_HZ), BLOCK):
        times_s = np.arange(first, first + BLOCK) / RATE_HZ
        time.sleep(max(began + times_s[-1] - FILLED_S - time.monotonic(), 0))
        for info in signals:
            wave = np.sin(2 * np.pi * times_s / 4)
            if info.kind == "velocity":  # bursts, as from a geared belt, are the dearest to draw
                wave = wave * (random.random(BLOCK) < 0.4)
            raw = (wave + 0.02 * random.standard_normal(BLOCK)).astype(np.float32)
            interface.samples(LiveSamples(info, times_s[0], raw))
        now_s = float(times_s[-1])
        interface.progress(Progress(now_s, step, "recording", now_s, now_s, step.length_s, 1.0))
    return (time.process_time() - cpu_s) / (time.monotonic() - began)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--window-log", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.window_log:
        be_the_window(arguments.window_log)
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "frames.jsonl"
        process.COMMAND[:] = [sys.executable, __file__, "--window-log", str(log)]
        interface = WindowInterface()
        try:
            feeding_share = feed(interface, SETTLING_S + max(arguments.seconds, 5))
        finally:
            interface.finish(None)
        rows = np.array([json.loads(line) for line in log.read_text().splitlines()])[SETTLING_S:]
    wall_s, frames, cpu_s, _ = rows[-1, :4] - rows[0, :4]
    worst = (np.diff(rows[:, 1]) / np.diff(rows[:, 0])).min()
    first_mb, last_mb = rows[0, 3], rows[-1, 3]
    print(f"{len(KINDS)} channels at {RATE_HZ} Hz, {rows[-1, 4]:.0f} x {rows[-1, 5]:.0f} pixels")
    print(f"frames a second: {frames / wall_s:.1f} over {wall_s:.0f} s; worst second {worst:.1f}")
    print(f"window's processor time: {1000 * cpu_s / frames:.1f} ms a frame")
    print(f"feeding it, with making the samples: {feeding_share:.1%} of a core")
    print(f"window's memory: {first_mb:.1f} MB, then {last_mb:.1f} MB ({last_mb / first_mb:.3f}x)")
    return int(frames / wall_s < 20 or last_mb > 1.02 * first_mb)


if __name__ == "__main__":
    sys.exit(main())
