"""The viewer on a simulated night of four channels at 1 kHz, beside h5py and mne-qt-browser.

    python benchmarks/viewer.py [--hours 8] [--archive FILE] [--peer PYTHON]

It needs a display; without one, run it under `xvfb-run -s "-screen 0 1366x768x24"`. `--archive`
keeps the recording for the next time. `--peer` is a Python that has mne-qt-browser, h5py and
PySide6. Each frame is a press of an arrow key, painted. Exits with 1 if the first picture takes
over 1.5 times h5py's reading, memory passes 500 MB, or a zoom falls below 30 frames a second.
Those are judged by processor time, which other programs disturb least.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RATE_HZ = 1000
KINDS = {"chest": "effort", "abdomen": "effort", "belt": "velocity", "mouth": "flow"}
READ = "import h5py, sys\nfor s in h5py.File(sys.argv[1])['signals'].values(): s[()]"
ROUNDS, FRAMES, MAX_ZOOM_S = 3, 60, 5.0


def zooms_s(hours: float) -> list[float]:
    """At 200 s most samples are read for a frame: any wider view uses the stored extremes."""
    return [0.05, 10, 200, 600, hours * 3600 / 2]


def write_night(path: Path, hours: float) -> None:
    import numpy as np

    from respbench.archive.records import RunInfo, SignalInfo
    from respbench.archive.writer import ArchiveWriter

    random, step_v = np.random.default_rng(0), 20 / 2**14
    with ArchiveWriter(path, RunInfo("night", "", simulated=True)) as writer:
        for name, kind in KINDS.items():
            unit = "L/s" if kind == "flow" else "V"
            signal = writer.add_signal(SignalInfo(name, kind, RATE_HZ, "V", unit))
            for minute in range(round(hours * 60)):
                times_s = minute * 60 + np.arange(60 * RATE_HZ) / RATE_HZ
                phase = np.pi * times_s / 2 + 3 * np.sin(times_s / 37)
                wave = -np.cos(phase) if kind == "effort" else np.sin(phase)
                wave *= 1 + 0.3 * np.sin(times_s / 11) * np.sin(times_s / 900)
                noisy = wave + random.normal(0, 0.02, len(wave))
                signal.append((np.round(noisy / step_v) * step_v).astype(np.float32))
        writer.seal()


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def frame_rates(window, watched, zoom_to, hours: float) -> dict[str, list[float]]:
    """For each zoom, frames for each second of the clock and of the processor."""
    from PySide6.QtCore import QEvent, QObject, Qt
    from PySide6.QtTest import QTest
    from PySide6.QtWidgets import QApplication

    class Counter(QObject):
        paints = 0

        def eventFilter(self, watched, event):
            self.paints += event.type() == QEvent.Type.Paint
            return False

    counter, rates = Counter(), {}
    watched.installEventFilter(counter)
    for zoom_s in zooms_s(hours):
        zoom_to(hours * 900, hours * 900 + zoom_s)
        QTest.qWait(100)
        began, cpu_s, frames = time.perf_counter(), time.thread_time(), 0
        while frames < FRAMES and time.perf_counter() - began < MAX_ZOOM_S:
            is_back = zoom_s > 1000 and frames % 2  # the widest view has little room to move
            painted = counter.paints
            QTest.keyClick(window, Qt.Key.Key_Left if is_back else Qt.Key.Key_Right)
            while counter.paints == painted:
                QApplication.processEvents()
            QApplication.processEvents()
            frames += 1
        spent_s = time.perf_counter() - began, time.thread_time() - cpu_s
        rates[f"{zoom_s:g} s"] = [round(frames / each_s, 1) for each_s in spent_s]
    return rates


def be_the_viewer(archive: Path, hours: float) -> dict[str, object]:
    from PySide6.QtWidgets import QApplication

    from respbench.api.viewing.launch import ViewRequest, suit_process_to_viewer
    from respbench.window.viewer.viewer_window import ViewerWindow

    suit_process_to_viewer()
    application = QApplication([])
    window = ViewerWindow(ViewRequest(archive))
    window.open()

    def wait_for_breaths() -> None:
        while application.processEvents() or window.is_busy:
            time.sleep(0.05)

    began_s = time.process_time()
    wait_for_breaths()
    found = {"breaths_cpu_s": round(time.process_time() - began_s, 1)}
    found["breaths"] = len(window.timeline.rows["chest"].breaths.peaks_s)
    plot = window.timeline.rows["chest"].plot.viewport()
    rates = frame_rates(window, plot, window.timeline.show_span, hours)
    found["peak_mb_before_an_edit"] = round(peak_mb())
    window.reason_bar.accepted.emit({"channel": "chest", "shift": "0.1 s", "reason": "benchmark"})
    wait_for_breaths()
    window.viewed.editor.undo()
    return found | {"frames": rates, "peak_mb": round(peak_mb())}


def be_the_peer(archive: Path, hours: float) -> dict[str, object]:
    """With its default settings, given the samples as an array."""
    import h5py
    import mne
    import numpy as np
    from PySide6.QtWidgets import QApplication

    with h5py.File(archive) as file:
        samples = np.empty((len(KINDS), len(file["signals/chest"])))
        for row, name in zip(samples, KINDS, strict=True):
            row[:] = file["signals"][name][()]
    mne.set_log_level("ERROR")
    mne.viz.set_browser_backend("qt")
    window = mne.io.RawArray(samples, mne.create_info(list(KINDS), RATE_HZ, "resp")).plot()
    window.resize(1366, 768)
    window.grab()
    found = {"first_picture_cpu_s": round(time.process_time(), 1)}
    while window.load_thread is not None and window.load_thread.isRunning():
        QApplication.processEvents()
        time.sleep(0.05)

    def zoom_to(start_s: float, stop_s: float) -> None:
        window.mne.plt.setXRange(start_s, stop_s, padding=0)

    rates = frame_rates(window, window.mne.view.viewport(), zoom_to, hours)
    return found | {"frames": rates, "peak_mb": round(peak_mb())}


def measured(python: str, role: str, archive: Path, hours: float) -> dict:
    command = [python, __file__, "--be", role, "--archive", str(archive), "--hours", str(hours)]
    said = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    found = json.loads(said.splitlines()[-1])
    print(f"{role}: { ({key: value for key, value in found.items() if key != 'frames'}) }")
    for zoom, (by_clock, by_processor) in found["frames"].items():
        print(f"  {zoom} in sight: {by_processor} frames a second ({by_clock} by elapsed time)")
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=float, default=8)
    parser.add_argument("--archive", type=Path)
    parser.add_argument("--peer")
    parser.add_argument("--be", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.be:
        role = be_the_viewer if arguments.be == "viewer" else be_the_peer
        print(json.dumps(role(arguments.archive, arguments.hours)), flush=True)
        os._exit(0)
    from measuring import RESPBENCH, compile_package, cost_of

    with tempfile.TemporaryDirectory() as folder:
        archive = arguments.archive or Path(folder) / "night.h5"
        if not archive.exists():
            write_night(archive, arguments.hours)
        compile_package()
        print(f"load {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
        view = [*RESPBENCH, "view", archive, "--screenshot", Path(folder) / "first.png"]
        rounds = [
            (cost_of([sys.executable, "-c", READ, archive]), cost_of(view)) for _ in range(ROUNDS)
        ]
        reading, first = (min(costs, key=lambda c: c.cpu_s) for costs in zip(*rounds, strict=True))
        for name, cost in (("h5py's reading", reading), ("first picture", first)):
            print(f"{name}: {cost.cpu_s:.2f} s ({cost.wall_s:.2f} elapsed), {cost.peak_mb:.0f} MB")
        print(f"ratio: {first.cpu_s / reading.cpu_s:.2f}")
        ours = measured(sys.executable, "viewer", archive, arguments.hours)
        if arguments.peer:
            measured(arguments.peer, "peer", archive, arguments.hours)
    slowest = min(by_processor for _, by_processor in ours["frames"].values())
    return int(first.cpu_s > 1.5 * reading.cpu_s or ours["peak_mb"] > 500 or slowest < 30)


if __name__ == "__main__":
    sys.exit(main())
