"""The viewer's buttons, and the legend of its marks."""

from collections.abc import Callable, Iterable

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor, QPixmap
from PySide6.QtWidgets import QButtonGroup, QHBoxLayout, QLineEdit, QMenu, QPushButton, QWidget

from respbench.window import style
from respbench.window.plotting import mark_picture
from respbench.window.viewer.rows import LEFT_OUT, LEGEND, UNUSABLE
from respbench.window.viewer.timeline import Tool

SHEET = f"""
QLineEdit {{ font-size: 14px; padding: 4px; }}
QPushButton {{ padding: 4px 10px; }}
QPushButton:checked {{ background: {style.ACCENT}; color: black; }}
QCheckBox {{ background: transparent; }}
QCheckBox::indicator:unchecked {{ border: 1px solid {style.DIM}; width: 12px; height: 12px; }}
QListWidget::item {{ padding: 3px 0; }}
QListWidget::item:selected, QMenu::item:selected {{ background: #27496b; color: {style.INK}; }}
QMenu {{ background: {style.PANEL}; border: 1px solid {style.RULE}; }}
QTabBar::tab {{ color: {style.DIM}; padding: 6px 4px; border-bottom: 2px solid {style.RULE}; }}
QTabBar::tab:selected {{ color: {style.INK}; border-color: {style.ACCENT}; }}
QLabel#damaged {{ background: {style.BAD}; color: white; padding: 6px; border-radius: 4px; }}
"""
HINTS: dict[Tool, str] = {
    "move": "Drag or press ← → to move. Turn the wheel or press ↑ ↓ to zoom.",
    "leave out": "Drag across the span of a channel that should be left out.",
    "breath": "Click a breath's dot to remove it, or click where inspiration ends to add one.",
    "shift": "Drag a channel sideways until it lines up with the others.",
}


def plain_button(text: str, on_click: Callable[[], object] | None = None) -> QPushButton:
    """It leaves the keys to the traces."""
    made = style.button(text)
    made.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    if on_click:
        made.clicked.connect(lambda: on_click())
    return made


def in_a_row(*widgets: QWidget, stretching: QWidget | None = None) -> QHBoxLayout:
    row = QHBoxLayout()
    row.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        row.addWidget(widget, widget is stretching)
    return row


class ViewerTools(QWidget):
    tool_chosen = Signal(str)
    channels_hidden = Signal(list)

    def __init__(self) -> None:
        super().__init__()
        self.tools = {
            tool: plain_button(f"{tool.capitalize()} ({tool[0].upper()})") for tool in HINTS
        }
        self.undo, self.whole = plain_button("Undo"), plain_button("Whole (W)")
        self.previous, self.next = plain_button("Previous (P)"), plain_button("Next problem (N)")
        self.smooth = plain_button("Smoothed (V)")
        self.smooth.setCheckable(True)
        self.go_to = QLineEdit(placeholderText="Go to, s (G)")
        self.go_to.setFixedWidth(110)
        self.go_to.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.menu, channels, gap = QMenu(self), plain_button("Channels"), QWidget()
        self.menu.triggered.connect(lambda: self.channels_hidden.emit(self.hidden_channels()))
        channels.setMenu(self.menu)
        group = QButtonGroup(self)
        for tool, button in self.tools.items():
            button.setCheckable(True)
            button.clicked.connect(lambda _=False, tool=tool: self.tool_chosen.emit(tool))
            group.addButton(button)
        looking = (self.whole, self.smooth, self.go_to, channels, self.previous, self.next)
        self.setLayout(in_a_row(*self.tools.values(), self.undo, gap, *looking, stretching=gap))

    def set_channels(self, names: Iterable[str]) -> None:
        hidden = self.hidden_channels()
        self.menu.clear()
        for name in names:
            action = self.menu.addAction(name.replace("&", "&&"))
            action.setCheckable(True)
            action.setChecked(name not in hidden)
            action.setData(name)

    def hidden_channels(self) -> list[str]:
        return [action.data() for action in self.menu.actions() if not action.isChecked()]


def legend() -> QWidget:
    pictures = {name: mark_picture(*mark) for name, mark in LEGEND.items()}
    for name, colour in (("unusable", UNUSABLE), ("left out", LEFT_OUT)):
        pictures[name] = QPixmap(14, 14)
        pictures[name].fill(QColor(colour))
    made, row = QWidget(), in_a_row()
    row.setSpacing(3)
    for name, picture in pictures.items():
        sign = style.label()
        sign.setPixmap(picture)
        row.addSpacing(7)
        row.addWidget(sign)
        row.addWidget(style.label(name, "dim"))
    made.setLayout(row)
    return made
