"""Where a correction is looked over and given its reason, before it is saved."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QCheckBox, QFrame, QHBoxLayout, QLineEdit

from respbench.api.viewing.proposals import Proposal
from respbench.window import style

_FIELD_NAMES = {"add_breath": "at", "shift": "by", "value": "to"}


class ReasonBar(QFrame):
    """The last reason for each kind of correction is offered again."""

    accepted = Signal(object)  # an entry's keys, which Qt would sort if it knew them for a dict
    cancelled = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("asking")
        self.fields = [QLineEdit(), QLineEdit()]
        self.reason = QLineEdit(placeholderText="Why? The report prints the reason.")
        self.all_channels = QCheckBox("in all channels")
        self.all_channels.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # a click leaves it in the reason
        self._title = style.label()
        self._title.setMaximumWidth(420)
        self._names = [style.label(), style.label()]
        self._proposal = Proposal("", {})
        self._reasons: dict[tuple[str, ...], str] = {}
        save, cancel = style.button("Save"), style.button("Cancel")
        row = QHBoxLayout(self)
        row.setContentsMargins(10, 2, 4, 2)
        row.addWidget(self._title)
        for name, field in zip(self._names, self.fields, strict=True):
            field.setFixedWidth(120)
            row.addWidget(name)
            row.addWidget(field)
        for widget in (self.all_channels, self.reason, save, cancel):
            row.addWidget(widget, widget is self.reason)
        save.clicked.connect(self._accept)
        cancel.clicked.connect(self.cancelled)

    def ask(self, proposal: Proposal) -> None:
        self._proposal, typed = proposal, list(proposal.fields.items())
        self._title.setText(proposal.title)
        for i, (name, field) in enumerate(zip(self._names, self.fields, strict=True)):
            key, text = typed[i] if i < len(typed) else ("", "")
            name.setText(_FIELD_NAMES.get(key, key))
            field.setText(text)
            name.setVisible(bool(key))
            field.setVisible(bool(key))
        self.all_channels.setChecked(False)
        self.all_channels.setVisible(proposal.may_cover_all_channels)
        self.reason.setText(self._reasons.get(self._kind, ""))
        first = self.fields[0] if "value" in proposal.fields else self.reason
        first.setFocus(Qt.FocusReason.OtherFocusReason)
        first.selectAll()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._accept()
        else:
            event.ignore()

    @property
    def _kind(self) -> tuple[str, ...]:
        return (*self._proposal.keys, *self._proposal.fields)

    def _accept(self) -> None:
        reason = self._reasons[self._kind] = self.reason.text()
        typed = {
            k: field.text() for k, field in zip(self._proposal.fields, self.fields, strict=False)
        }
        self.reason.setFocus()
        self.accepted.emit(self._proposal.entry(typed, reason, self.all_channels.isChecked()))
