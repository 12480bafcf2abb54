"""The window's colours, and widgets that keep users' text as plain text."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QLabel, QPushButton, QSizePolicy, QWidget

PAPER, PANEL, RULE = "#10151c", "#1a222d", "#33404f"
INK, DIM = "#eef2f6", "#9fb0c2"
GOOD, WARNING, BAD, ACCENT = "#3ecf8e", "#ffc247", "#c92a2a", "#56b4e9"
TRACES = ("#56b4e9", "#f0a830", "#3ecf8e", "#e08fc0", "#f0e442", "#a79bff", "#ff8a65")
REFERENCE = INK

SHEET = f"""
QWidget {{ background: {PAPER}; color: {INK}; font-size: 14px; }}
QLabel {{ background: transparent; }}
QFrame#panel, QListWidget {{ background: {PANEL}; border: 0; border-radius: 6px; }}
QFrame#asking {{ background: {PANEL}; border: 2px solid {ACCENT}; border-radius: 6px; }}
QScrollArea {{ border: 0; }}
QListWidget {{ padding: 4px; outline: 0; }}
QListWidget::item {{ padding: 2px; }}
QLabel#dim {{ color: {DIM}; }}
QLabel#title {{ font-size: 22px; font-weight: bold; }}
QLabel#question {{ font-size: 20px; }}
QLabel#wrong {{ color: {WARNING}; font-weight: bold; }}
QLabel#badge {{ background: {WARNING}; color: black; font-weight: bold; padding: 1px 6px;
    border-radius: 3px; }}
QLineEdit {{ background: {PAPER}; border: 1px solid {DIM}; border-radius: 4px; padding: 5px;
    font-size: 18px; }}
QPushButton {{ background: {RULE}; border: 2px solid transparent; border-radius: 5px;
    padding: 6px 12px; outline: 0; }}
QPushButton:hover {{ background: #46576b; }}
QPushButton:focus {{ border-color: {ACCENT}; }}
QPushButton:disabled, QPushButton#stop:disabled {{ background: {PANEL}; color: #66768a; }}
QPushButton#stop {{ background: {BAD}; color: white; font-size: 24px; font-weight: bold;
    padding: 12px 28px; }}
QProgressBar {{ background: {RULE}; border: 0; max-height: 6px; }}
QProgressBar::chunk {{ background: {ACCENT}; }}
QScrollBar {{ background: {PANEL}; }}
QScrollBar:vertical {{ width: 8px; }}
QScrollBar:horizontal {{ height: 8px; }}
QScrollBar::handle {{ background: {RULE}; border-radius: 4px; }}
QScrollBar::handle:vertical {{ min-height: 24px; }}
QScrollBar::handle:horizontal {{ background: #5b6e84; min-width: 24px; }}
QScrollBar::add-line, QScrollBar::sub-line {{ height: 0; width: 0; }}
QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
"""


class _ElidedLabel(QLabel):
    """Shows that it was cut short, so that 160 is never read as 16."""

    def shown_text(self) -> str:
        width, right = self.contentsRect().width(), Qt.TextElideMode.ElideRight
        lines = self.text().split("\n")
        return "\n".join(self.fontMetrics().elidedText(line, right, width) for line in lines)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.drawText(self.contentsRect(), self.alignment(), self.shown_text())


def label(text: str = "", role: str = "", *, wrap: bool = False, elastic: bool = False) -> QLabel:
    """An `elastic` label is cut short rather than widen the window and push Stop off the screen."""
    made = _ElidedLabel() if elastic else QLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setText(text)
    made.setObjectName(role)
    made.setWordWrap(wrap)
    if elastic or wrap:
        made.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return made


def button(text: str) -> QPushButton:
    made = QPushButton(text.replace("&", "&&"))
    made.setAutoDefault(True)  # Enter presses it when it has the focus
    return made


def restyle(widget: QWidget, sheet: str) -> None:
    """Setting a style sheet is slow, even if it is the same one."""
    if widget.styleSheet() != sheet:
        widget.setStyleSheet(sheet)


def clock(seconds: float) -> str:
    minutes, seconds = divmod(max(round(seconds), 0), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"
