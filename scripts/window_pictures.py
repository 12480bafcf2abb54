"""Stage the front door and the live window on simulated data, for make_pictures.py."""

import time
from pathlib import Path

import numpy as np
from PySide6.QtWidgets import QApplication

import respbench
from respbench.api.live import CueView, LiveSamples, Progress, RunView, StepView
from respbench.api.live.messages import Backlog, Form, Signals
from respbench.window.desktop.front_door import FrontDoor
from respbench.window.main_window import MainWindow

_SIZE = 1280, 700
_NOW_S, _PACED_S = 61.0, 120.0


def front_door(folder: Path, picture: Path) -> None:
    def settle() -> None:
        while door.background.is_busy:
            time.sleep(0.02)
            QApplication.processEvents()
        QApplication.processEvents()

    respbench.init(folder)
    door = FrontDoor()
    door.resize(*_SIZE)
    door.show()
    door.open_folder(folder)
    door.place.setText("Lab folder: lab")
    settle()
    door.new_run.subject.setText("S01")
    menu = door.new_run.protocol.menu
    menu.setCurrentText("em-study")
    menu.activated.emit(menu.currentIndex())
    settle()
    door.grab().save(str(picture))
    door.close()


def live_window(folder: Path, picture: Path) -> None:
    names = ["chest", "abdomen", "spirometer"]
    steps = [{"name": "paced", "set": {"pace": "15 /min"}, "duration": f"{_PACED_S} s"}]
    protocol = {"name": "paced", "sample_rate": "200 Hz", "record": names, "steps": steps}
    done = respbench.run(protocol, "simulated", folder, make_report=False, quiet=True)
    inbox, step = Backlog(), StepView(1, "paced", "pace 15 /min", _PACED_S)
    inbox.put(RunView("paced", "simulated", "S01", True, (step,)))
    with respbench.open_archive(done.archive) as archive:
        signals = [archive.signals[name] for name in names]
        inbox.put(Signals(tuple(signal.info for signal in signals)))
        for signal in signals:
            info, scaled = signal.info, signal.read()[: round(_NOW_S * signal.info.rate_hz)]
            inbox.put(
                LiveSamples(info, 0, ((scaled - info.offset) / info.scale).astype(np.float32))
            )
    inbox.put(Progress(_NOW_S, step, "recording", _NOW_S, _NOW_S, _PACED_S, 1.0))
    inbox.put(CueView(_NOW_S - 1, "inhale", "Breathe in", 2.0, paced=True))
    inbox.put(Form(1, "Heart rate", "30 to 220", "/min"))
    window = MainWindow(inbox, lambda message: None)
    window.resize(*_SIZE)
    window.show()
    for _ in range(len(names) + 1):  # the channels are analysed in turn
        window.refresh()
        QApplication.processEvents()
        time.sleep(0.3)
    window.grab().save(str(picture))
    window.outcome.leave.click()
