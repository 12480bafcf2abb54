"""Scrolling the live traces back in time."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QHBoxLayout, QScrollBar, QWidget

from respbench.api.live.channel import KEPT_S, SHOWN_S
from respbench.window import style
from respbench.window.commands import keyed_button

NOW_KEY = "F11"
_PAGE_S = 20


class HistoryBar(QWidget):
    """Its value is the second of the run at the traces' right edge. At its end they are live."""

    def __init__(self) -> None:
        super().__init__()
        self.bar = QScrollBar(Qt.Orientation.Horizontal)
        self.bar.setRange(0, 0)
        self.bar.setPageStep(_PAGE_S)
        self.bar.setFixedHeight(14)
        self.words = style.label()
        self.now = keyed_button("Back to now", NOW_KEY, self.go_live)
        self.now.setStyleSheet("padding: 1px 12px")
        for key, seconds in (("PgUp", -_PAGE_S), ("PgDown", _PAGE_S)):
            QShortcut(QKeySequence(key), self).activated.connect(lambda s=seconds: self.shift(s))
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.bar, 1)
        row.addWidget(self.words)
        row.addWidget(self.now)
        self.words.setFixedWidth(230)  # so that the bar does not move under the mouse

    def shift(self, seconds: float) -> None:
        self.bar.setValue(self.bar.value() + round(seconds))

    def go_live(self) -> None:
        self.bar.setValue(self.bar.maximum())

    def follow(self, now_s: float) -> float | None:
        """Gives the time that is being looked back at, if any."""
        is_live = self.bar.value() == self.bar.maximum()
        if not self.bar.isSliderDown():
            self.bar.setRange(int(min(now_s, max(now_s - KEPT_S, 0) + SHOWN_S)), int(now_s))
            if is_live:
                self.go_live()
        ago = style.clock(now_s - self.bar.value())
        self.words.setText("Page Up looks back" if is_live else f"Not live: {ago} ago")
        colour = style.DIM if is_live else f"{style.WARNING}; font-weight: bold"
        style.restyle(self.words, f"color: {colour}")
        self.now.setEnabled(not is_live)
        return None if is_live else self.bar.value()
