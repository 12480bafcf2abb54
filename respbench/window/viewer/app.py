"""Opening the viewer on what was asked for, and telling the asker how that went."""

import os
import pickle
import sys
import traceback
from contextlib import suppress
from typing import NoReturn

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from respbench.api.viewing.launch import (
    OPENED,
    RespbenchError,
    ViewRequest,
    save_picture,
    suit_process_to_viewer,
)
from respbench.api.window_process import take_pipes
from respbench.window.viewer.viewer_window import ViewerWindow


def main() -> NoReturn:
    requests, answers = take_pipes()
    request: ViewRequest = pickle.load(requests)

    def answer(what: object) -> None:
        with suppress(OSError), answers:  # the asker may have gone
            pickle.dump(what, answers)

    if request.screenshot and sys.platform == "linux":
        os.environ["QT_QPA_PLATFORM"] = "offscreen"  # it needs no display
    suit_process_to_viewer()
    application = QApplication(["respbench"])
    try:
        window = ViewerWindow(request)
        if request.screenshot:
            window.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
            window.show()
            window.review_if_brief()
            application.processEvents()
            save_picture(request.screenshot, window.grab().save)
    except RespbenchError as error:
        answer(error)
        os._exit(0)
    answer(OPENED)
    if request.screenshot:
        os._exit(0)

    def carry_on(kind: type[BaseException], error: BaseException, trace: object) -> None:
        traceback.print_exception(error)
        window.complain(error)

    sys.excepthook = carry_on
    window.open()
    status = application.exec()
    window.finish_report()
    os._exit(status)  # breaths may still be being found, and nothing needs saving
