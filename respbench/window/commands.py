"""The operator's commands: their buttons and keys, and the words that some of them need."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QHBoxLayout, QPushButton, QWidget

from respbench.api.live import Action, Command, Progress
from respbench.api.live.messages import Form
from respbench.window.forms import FormPanel

STOP_KEY, PACER_KEY, SOUND_KEY = "F12", "F9", "F10"
STOP_AND_STAY, CLOSE_AND_GO_ON = "Stop the run", "Close, and go on in the terminal"
_WITHDRAW = "End the run"


class _Offer(NamedTuple):
    name: str
    key: str  # function keys, so that typing an answer never sets one off
    question: str = ""


_OFFERS: dict[Action, _Offer] = {
    "note": _Offer("Note", "F2", "Note for the archive"),
    "complaint": _Offer("Complaint", "F3", "What does the subject complain of?"),
    "adverse_event": _Offer("Adverse event", "F4", "Describe the adverse event"),
    "pause": _Offer("Pause", "F5"),
    "redo": _Offer("Redo", "F6", "Why is the step to be redone?"),
    "back": _Offer("Back", "Shift+F6", "Why is the step before this one to be taken again?"),
    "skip": _Offer("Skip", "F7", "Why is the step to be skipped?"),
    "withdraw": _Offer("Withdraw", "F8", "Has the subject withdrawn? The run cannot be resumed."),
}


def keyed_button(name: str, key: str, act: Callable[[], object]) -> QPushButton:
    """The key works from the pacer's window too. The button never takes the keyboard's focus."""
    made = QPushButton(f"{name}  {key}")
    made.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    made.clicked.connect(lambda: act())
    shortcut = QShortcut(QKeySequence(key), made)
    shortcut.setContext(Qt.ShortcutContext.ApplicationShortcut)
    shortcut.setAutoRepeat(False)
    shortcut.activated.connect(made.click)
    return made


class CommandBar(QWidget):
    """`panel` holds a form while a command waits for its words; `changed` says when."""

    def __init__(
        self,
        send: Callable[[Command], None],
        changed: Callable[[], None],
        leave: Callable[[], None],
    ) -> None:
        super().__init__()
        self._send, self._changed, self._leave = send, changed, leave
        self._action: Action = "note"
        self._form_ids = itertools.count()
        self._is_paused = False
        self._step_number = 0
        self.panel = FormPanel(self._answered, self.cancel)
        self.buttons = {action: self._button(action) for action in _OFFERS}
        self.row = QHBoxLayout(self)
        self.row.setContentsMargins(0, 0, 0, 0)
        for made in self.buttons.values():
            self.row.addWidget(made)
        self.row.addStretch()
        self._allow_moves(False)

    def show_progress(self, progress: Progress) -> None:
        self._allow_moves(True)
        self._is_paused = progress.activity == "paused"
        name = "Continue" if self._is_paused else "Pause"
        self.buttons["pause"].setText(f"{name}  {_OFFERS['pause'].key}")
        if progress.step and progress.step.number != self._step_number:
            self._step_number = progress.step.number
            if self.panel.form and self._action in ("redo", "back", "skip"):
                wrong = f"the run has moved on: this now acts on step {self._step_number}"
                self.panel.wrong.setText(wrong.capitalize())

    def ask_before_closing(self, *, has_terminal: bool) -> None:
        choices = (STOP_AND_STAY, CLOSE_AND_GO_ON) if has_terminal else (STOP_AND_STAY,)
        self._ask("stop", Form(0, "The run is still going. Stop it?", choices=choices))

    def cancel(self) -> None:
        self.panel.form = None
        self._changed()

    def _button(self, action: Action) -> QPushButton:
        offer = _OFFERS[action]
        return keyed_button(offer.name, offer.key, lambda: self._pressed(action))

    def _allow_moves(self, allowed: bool) -> None:
        """There is no step to pause, redo or skip during the screening."""
        for action in ("pause", "redo", "back", "skip"):
            self.buttons[action].setEnabled(allowed)

    def _pressed(self, action: Action) -> None:
        question = _OFFERS[action].question
        if action == "pause":
            self._send(Command("continue" if self._is_paused else "pause"))
        elif action == "withdraw":
            self._ask(action, Form(0, question, choices=(_WITHDRAW,)))
        else:
            self._ask(action, Form(0, question, hint="a few words"))

    def _ask(self, action: Action, form: Form) -> None:
        typed = self.panel.entry.text() if self.panel.form else ""
        self._action = action
        self.panel.put(replace(form, id=next(self._form_ids)))
        self.panel.entry.setText(typed)  # a note begun may turn out to be an adverse event
        self._changed()

    def _answered(self, form: Form, typed: str) -> None:
        if not typed.strip():
            self.panel.put(replace(form, wrong="a few words are needed"))
            return
        self.cancel()
        if form.choices and typed == CLOSE_AND_GO_ON:
            self._leave()
        else:
            self._send(Command(self._action, "" if form.choices else typed.strip()))
