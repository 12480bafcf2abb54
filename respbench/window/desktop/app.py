"""Opening the front door. There may be no terminal, so every fault is shown in the window."""

import os
import sys
import time
from pathlib import Path
from typing import NoReturn

from PySide6.QtCore import QSettings, Qt
from PySide6.QtWidgets import QApplication

from respbench.api.desktop.tasks import failure_of
from respbench.window.desktop.front_door import FrontDoor

_SWITCH_INTERVAL_S = 0.001  # so that painting gets its turn while a file is being read


def main() -> NoReturn:
    folder, screenshot = (*map(Path, sys.argv[1:3]), None, None)[:2]
    if screenshot and sys.platform == "linux":
        os.environ["QT_QPA_PLATFORM"] = "offscreen"  # it needs no display
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    application = QApplication(["respbench"])
    application.setStyle("Fusion")  # the native styles ignore some of the style sheet
    door = FrontDoor(None if screenshot else QSettings("respbench", "desktop"))
    door.open_folder(folder)
    if screenshot:
        door.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
        door.show()
        while door.background.is_busy:
            time.sleep(0.02)
            application.processEvents()
        if not door.grab().save(str(screenshot)):
            raise OSError(f"{screenshot} could not be written")
        os._exit(0)
    sys.excepthook = lambda kind, error, trace: door.notice.fail(
        "Something went wrong", failure_of(error)
    )
    door.resize(door.size().boundedTo(door.screen().availableSize() * 0.95))
    door.show()
    status = application.exec()
    door.save_settings()
    os._exit(status)  # threads only read, or wait for processes that are meant to go on
