"""The lists beside the traces: the runs, and one run's problems, steps, events and corrections."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QListWidget, QTabBar, QVBoxLayout, QWidget

from respbench.api.viewing.listing import ListedArchive
from respbench.api.viewing.recording import Annotation, ViewedArchive
from respbench.window import style

TABS = ("Problems", "Steps", "Events", "Edits")
_ACTIONS = {
    "done": "Leave this step out",
    "answer": "Correct this answer",
    "correction": "Take this correction back",
}


class SidePanel(QWidget):
    run_chosen = Signal(int)
    chosen = Signal(object)  # an Annotation
    acted_on = Signal(object)

    def __init__(self, archives: Sequence[ListedArchive]) -> None:
        super().__init__()
        self.setFixedWidth(300)
        self.runs, self.items, self.action = _list(), _list(), style.button("")
        self.tabs = QTabBar(drawBase=False, usesScrollButtons=False)
        self._lists: dict[str, Sequence[Annotation]] = dict.fromkeys(TABS, ())
        self._note, self._problems_note = style.label(role="dim", wrap=True), ""
        self._reached = -1  # among the problems
        for title in TABS:
            self.tabs.addTab(title)
        self.runs.addItems([each.text for each in archives])
        self.runs.setWordWrap(False)
        self.runs.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.runs.setMaximumHeight(min(len(archives), 5) * 42 + 10)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(4)
        for widget in (self.runs, self.tabs, self._note, self.items, self.action):
            widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            column.addWidget(widget, widget in (self.runs, self.items))
        self.runs.setVisible(len(archives) > 1)
        self.runs.clicked.connect(lambda index: self.run_chosen.emit(index.row()))
        self.items.clicked.connect(lambda index: self._choose(index.row()))
        self.tabs.currentChanged.connect(self._fill)
        self.action.clicked.connect(
            lambda: self.acted_on.emit(self._lists[self._tab][self.items.currentRow()])
        )

    def set_archive(self, viewed: ViewedArchive) -> None:
        steps = viewed.steps_and_answers()
        self._lists |= {"Steps": steps, "Events": viewed.events(), "Edits": viewed.corrections}
        self._fill()

    def set_problems(self, problems: Sequence[Annotation], note: str) -> None:
        """If the one that was reached is mended, the next is the one that takes its place."""
        old = self._lists["Problems"]
        reached = old[self._reached] if 0 <= self._reached < len(old) else None
        if reached in problems:
            self._reached = problems.index(reached)
        else:
            self._reached = min(self._reached - (reached is not None), len(problems) - 1)
        self._lists["Problems"], self._problems_note = problems, note
        self._fill()

    def step_through_problems(self, by: int) -> str:
        """Gives the words for where it went."""
        problems = self._lists["Problems"]
        if not problems:
            return self._problems_note
        self.tabs.setCurrentIndex(0)
        row = (max(self._reached, -1 if by > 0 else 0) + by) % len(problems)
        self.items.setCurrentRow(row)
        self._choose(row)
        return f"Problem {row + 1} of {len(problems)}: {problems[row].text}"

    @property
    def _tab(self) -> str:
        return TABS[self.tabs.currentIndex()]

    def _choose(self, row: int) -> None:
        each = self._lists[self._tab][row]
        self._reached = row if self._tab == "Problems" else self._reached
        self.action.setText(_ACTIONS.get(each.kind, ""))
        self.action.setVisible(each.kind in _ACTIONS)
        self.chosen.emit(each)

    def _fill(self) -> None:
        listed, scrolled = self._lists[self._tab], self.items.verticalScrollBar().value()
        self.items.clear()
        self.items.addItems([_line(each) for each in listed])
        self.items.doItemsLayout()
        self.items.verticalScrollBar().setValue(scrolled)
        note = self._problems_note if self._tab == "Problems" else "" if listed else "None."
        self._note.setText(note)
        self._note.setVisible(bool(note))
        self.action.hide()


def _line(each: Annotation) -> str:
    leads = {"correction": "", "answer": " " * 6}
    return leads.get(each.kind, f"{each.start_s:.0f} s   ") + each.text


def _list() -> QListWidget:
    made = QListWidget()
    made.setWordWrap(True)
    made.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    return made
