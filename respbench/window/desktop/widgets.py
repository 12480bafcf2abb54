"""The parts that the front door's pages share."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import (
    QComboBox,
    QFrame,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLineEdit,
    QProgressBar,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from respbench.api.desktop.tasks import Failure, Problem
from respbench.window import style
from respbench.window.forms import scrolling

SHEET = f"""{style.SHEET}
QLineEdit {{ background: {style.PANEL}; border: 1px solid {style.RULE};
    border-radius: 4px; padding: 5px; font-size: 14px; placeholder-text-color: #7d8894; }}
QLineEdit:focus {{ border-color: {style.ACCENT}; }}
QComboBox QAbstractItemView {{ background: {style.PANEL}; }}
QComboBox {{ background: {style.RULE}; padding: 5px; combobox-popup: 0; }}
QTableView {{ background: {style.PANEL}; border: 0; outline: 0;
    selection-background-color: #28506e; selection-color: {style.INK}; }}
QHeaderView::section {{ background: {style.RULE}; border: 0; padding: 4px 8px; }}
QTableView::item {{ padding: 0 6px; }}
QCheckBox::indicator:unchecked, QTableView::indicator:unchecked {{
    border: 1px solid {style.DIM}; width: 12px; height: 12px; }}
QTabWidget::pane {{ border: 0; border-top: 1px solid {style.RULE}; }}
QTabBar::tab {{ padding: 7px 20px; font-size: 16px; color: {style.DIM};
    border-bottom: 3px solid transparent; }}
QTabBar::tab:selected {{ color: {style.INK}; border-color: {style.ACCENT}; }}
QLabel#heading {{ font-size: 16px; font-weight: bold; }}
QPushButton#next:enabled {{ background: {style.ACCENT}; color: black; font-weight: bold; }}
QPushButton#next:focus {{ border-color: {style.INK}; }}
"""
# What a remedy calls a flag, the window calls by the label of its field.
LABELS = {
    "subject": "Subject", "specimen": "Specimen", "fact": "Facts", "rig": "Rig",
    "rate": "Sample rate", "time": "Time column", "time_unit": "Time unit",
    "channel": "Columns", "delimiter": "Separator", "decimal": "Decimal mark",
    "skip": "Lines to skip", "missing": "Missing value", "encoding": "Encoding",
    "part": "Sheet or block", "resample": "Resample", "split": "Split",
    "invert": "Upside down",
}  # fmt: skip
FLAG = re.compile(r"(?<![\w-])--([a-z][a-z-]*)")
_MAX_COLUMN_PX = 420
SET_UP = "Set up this folder"
RED = "#ff6b6b"
_OFFERED_COMMAND = re.compile(r"\n[^\n]*:\n +respbench .*", re.DOTALL)

Actions = Mapping[str, Callable[[], object]]


class Notice(QFrame):
    """A headline, its details, and buttons. The first button is the next step."""

    def __init__(self, max_details_px: int = 64) -> None:
        super().__init__()
        self.buttons: dict[str, QPushButton] = {}
        self._max_details_px = max_details_px
        self.setObjectName("panel")
        self.headline = style.label(role="heading", elastic=True)
        self.details = style.label(wrap=True)
        self.details.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.details.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._area, self._bar = scrolling(self.details), QProgressBar(textVisible=False)
        self._area.setMinimumHeight(0)
        words, self._row = QVBoxLayout(), QHBoxLayout(self)
        words.setSpacing(3)
        for part in (self.headline, self._area, self._bar):
            words.addWidget(part)
        self._row.addLayout(words, 1)
        self.hide()

    def say(
        self,
        headline: str,
        details: Iterable[str] = (),
        actions: Actions | None = None,
        colour: str = style.ACCENT,
    ) -> None:
        self.headline.setText(headline)
        self.details.setText("\n".join(filter(None, details)))
        self.setStyleSheet(f"QFrame#panel {{ border-left: 5px solid {colour}; border-radius: 0 }}")
        self._bar.setMaximum(1)  # which stops its animation
        self._bar.hide()
        for old in self.buttons.values():
            old.hide()
            old.deleteLater()
        self.buttons = {
            text: button(text, act, is_next=not place and text != "Close")
            for place, (text, act) in enumerate((actions or {}).items())
        }
        for made in self.buttons.values():
            self._row.addWidget(made)
        self.show()
        self._fit()

    def wait(self, headline: str, details: Iterable[str] = ()) -> None:
        self.say(headline, details)
        self._bar.setMaximum(0)
        self._bar.show()

    def fail(self, headline: str, failure: Failure, actions: Actions | None = None) -> None:
        self.say(headline, map(problem_text, failure.problems), actions, RED)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit()

    def _fit(self) -> None:
        self._row.activate()
        needed_px = self.details.heightForWidth(max(self.headline.width() - 10, 100))
        self._area.setVisible(bool(self.details.text()))
        self._area.setFixedHeight(min(max(needed_px, 0), self._max_details_px))


class TableView(QTableWidget):
    def __init__(self, *titles: str) -> None:
        super().__init__(0, len(titles))
        self.setHorizontalHeaderLabels(titles)
        self.verticalHeader().hide()
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        header = self.horizontalHeader()
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.setSectionResizeMode(QHeaderView.ResizeMode.Interactive)
        header.setDefaultSectionSize(60)
        header.setHighlightSections(False)
        header.setStretchLastSection(True)
        header.setResizeContentsPrecision(100)
        self.setStyleSheet(SHEET)  # so that the titles are measured in the font that shows them
        self.fit_columns()

    def fill(self, rows: Sequence[Sequence[object]]) -> None:
        self.setRowCount(0)
        self.setRowCount(len(rows))
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                self.setItem(row, column, QTableWidgetItem("" if cell is None else str(cell)))
        self.fit_columns()

    def fit_columns(self) -> None:
        for place in range(self.columnCount() - 1):  # the last takes what is left
            column = self.horizontalHeader().logicalIndex(place)
            self.resizeColumnToContents(column)
            self.setColumnWidth(column, min(self.columnWidth(column), _MAX_COLUMN_PX))

    def cell(self, row: int, column: int) -> QTableWidgetItem:
        item = self.item(row, column)
        assert item is not None
        return item


class Menu(QComboBox):
    """Scrolling past it must not choose another rig."""

    def __init__(self) -> None:
        super().__init__()
        self.setMaxVisibleItems(20)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


def button(text: str, act: Callable[[], object], *, is_next: bool = False) -> QPushButton:
    made = style.button(text)
    made.setObjectName("next" if is_next else "")
    made.clicked.connect(lambda: act())
    return made


def field(hint: str) -> QLineEdit:
    made = QLineEdit()
    made.setPlaceholderText(hint)
    return made


def paragraph(role: str = "") -> QLabel:
    """As tall as its lines need."""
    made = style.label(role=role, wrap=True)
    policy = made.sizePolicy()
    policy.setHeightForWidth(True)
    made.setSizePolicy(policy)
    return made


def row_of(*parts: QWidget) -> QHBoxLayout:
    """The first part takes the spare width."""
    row = QHBoxLayout()
    for place, part in enumerate(parts):
        row.addWidget(part, int(not place))
    return row


def open_outside(path: Path) -> None:
    """In the browser, editor or file manager that the system has for it."""
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))


def problem_text(problem: Problem) -> str:
    """Where and what on one line, and the remedy under it."""
    where = [Path(problem.file).name, f"line {problem.line}" if problem.line else "", problem.place]
    head = ": ".join(filter(None, (", ".join(filter(None, where)), problem.cause.rstrip("."))))
    remedy = _OFFERED_COMMAND.sub("", problem.remedy)
    head = head if problem.file else head[:1].upper() + head[1:]
    return with_labels(f"{head}.\n    → {remedy}" if remedy else f"{head}.")


def with_labels(text: str) -> str:
    def label(flag: re.Match[str]) -> str:
        name = flag[1].replace("-", "_")
        return f"“{LABELS[name]}”" if name in LABELS else flag[0]

    return FLAG.sub(label, text).replace("`respbench init DIR`", f"“{SET_UP}”")


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * (count != 1)}"
