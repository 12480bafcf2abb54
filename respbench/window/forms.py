"""One question with its answer. It lies in the window, so no dialogue ever covers Stop."""

from collections.abc import Callable

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QFrame,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from respbench.api.live.messages import Form
from respbench.window import style

ARMING_S = 0.4  # a double click must not also confirm the instruction that follows
_MAX_BUTTONS = 8


class FormPanel(QFrame):
    """It judges nothing: what is typed goes to `answer`, and may come back as wrong."""

    def __init__(
        self, answer: Callable[[Form, str], None], cancel: Callable[[], None] | None = None
    ) -> None:
        super().__init__()
        self.form: Form | None = None
        self.buttons: list[QPushButton] = []
        self._answer, self._cancel = answer, cancel
        self._arming = QTimer(self, singleShot=True)
        self.setObjectName("asking")
        self.text = style.label(role="question", wrap=True)
        self.wrong = style.label(role="wrong", elastic=True)
        self.entry = QLineEdit()
        self.entry.setMaximumWidth(520)
        self.entry.returnPressed.connect(lambda: self._submit(self.entry.text()))
        self._unit = style.label()
        self._row = QHBoxLayout()
        self._row.addWidget(self.entry, 3)
        self._row.addWidget(self._unit)
        self._row.addStretch(1)
        column = QVBoxLayout(self)
        column.setContentsMargins(12, 6, 12, 4)
        column.setSpacing(2)
        column.addWidget(scrolling(self.text), 1)
        column.addLayout(self._row)
        column.addWidget(self.wrong)

    @property
    def is_armed(self) -> bool:
        return self.form is not None and not self._arming.isActive()

    def put(self, form: Form) -> None:
        is_new = self.form is None or self.form.id != form.id
        self.form = form
        self.wrong.setText(form.wrong[:1].upper() + form.wrong[1:])
        if is_new:
            self._lay_out(form)
        self.entry.selectAll()

    def focus(self) -> None:
        (self.entry if self.entry.isVisibleTo(self) else self.buttons[0]).setFocus()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape and self._cancel:
            self._cancel()
        else:
            super().keyPressEvent(event)

    def _lay_out(self, form: Form) -> None:
        if self._cancel is None:
            self._arming.start(round(ARMING_S * 1000))
        self.text.setText(form.text)
        self.entry.clear()
        self.entry.setPlaceholderText(form.hint)
        self.entry.setVisible(bool(form.hint))
        self._unit.setText(form.unit)
        self._unit.setVisible(bool(form.unit))
        while self.buttons:
            old = self.buttons.pop()
            old.hide()
            old.deleteLater()
        # Choices can be typed as well, so that Enter alone never picks one, such as consent.
        choices = form.choices if len(form.choices) <= _MAX_BUTTONS else ()
        for choice in choices:
            self._add(choice, lambda choice=choice: self._submit(choice))  # type: ignore[misc]
        if form.optional or not choices:
            self._add("OK" if form.hint else "Done", lambda: self._submit(self.entry.text()))
        if self._cancel:
            self._add("Cancel (Esc)", self._cancel)

    def _add(self, text: str, act: Callable[[], None]) -> None:
        made = style.button(text)
        made.setMinimumWidth(70)
        made.clicked.connect(lambda: act())
        self._row.insertWidget(self._row.count() - 1, made)
        made.show()
        self.buttons.append(made)

    def _submit(self, typed: str) -> None:
        if self.form and self.is_armed:
            self._answer(self.form, typed)


def scrolling(text: QWidget) -> QScrollArea:
    """However long a text is, it can all be read and it moves nothing else."""
    area = QScrollArea()
    area.setWidget(text)
    area.setWidgetResizable(True)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setStyleSheet("QScrollArea, QScrollArea > QWidget { background: transparent }")
    area.setMinimumHeight(24)
    return area
