"""The operator's window. It shows what the run says and passes on what the operator says."""

import time
from collections.abc import Callable

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import (
    QApplication,
    QFrame,
    QHBoxLayout,
    QStackedWidget,
    QVBoxLayout,
    QWidget,
)

from respbench.api.live import Command, CueView, Ended, Event, LiveSamples, Progress, RunView
from respbench.api.live.messages import (
    Backlog,
    Depth,
    Form,
    NoForm,
    NoTerminal,
    Outcome,
    Reply,
    Signals,
)
from respbench.window import style
from respbench.window.commands import PACER_KEY, STOP_KEY, CommandBar, keyed_button
from respbench.window.forms import FormPanel
from respbench.window.history_bar import HistoryBar
from respbench.window.pacer import Pacer, PacerSound, SubjectScreen, picture
from respbench.window.panels import AlarmBanner, Heading, Log, OutcomePanel, PlanList, rig_state
from respbench.window.traces import Traces

FRAME_MS = 40
_MAX_GUESS_S = 0.3  # how far the traces scroll on with no word from the run
_NO_SOUND = "No sound device was found. The pacer goes on without sound."


class MainWindow(QWidget):
    def __init__(self, inbox: Backlog, send: Callable[[object], None]) -> None:
        super().__init__()
        self._inbox, self._send = inbox, send
        self.progress: Progress | None = None
        self._progress_at = self._now_s = 0.0
        self._past_s: float | None = None
        self._cue: CueView | None = None
        self._depth = ""
        self._is_running, self._has_terminal = False, True
        self.setWindowTitle("respbench")
        self.setStyleSheet(style.SHEET)
        self.heading, self.banner, self.history = Heading(), AlarmBanner(), HistoryBar()
        self.traces = Traces(self.history.shift)
        self.plan, self.log, self.rig = (
            PlanList(),
            Log(),
            style.label(role="question", elastic=True),
        )
        self.pacer, self.subject_screen, self.sound = Pacer(), SubjectScreen(), PacerSound()
        self.stop = keyed_button("Stop", STOP_KEY, lambda: send(Command("stop")))
        self.stop.setObjectName("stop")
        self.commands = CommandBar(send, self._show_foremost, self._leave)
        self.question = FormPanel(lambda form, typed: send(Reply(form.id, typed)))
        self.outcome = OutcomePanel(self._leave)
        self._has_ended = False
        self._lay_out()
        self._frames = QTimer(self, interval=FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self._frames.timeout.connect(self.refresh)

    def open(self) -> None:
        self.setGeometry(self.screen().availableGeometry())
        self.showMaximized()
        self._frames.start()

    def refresh(self) -> None:
        for message in self._inbox.take():
            self._receive(message)
        if (progress := self.progress) and not self._has_ended:
            guess_s = min(time.monotonic() - self._progress_at, _MAX_GUESS_S) * progress.speed
            self._now_s = max(self._now_s, progress.time_s + guess_s * (progress.speed < 20))
        past_s = self.history.follow(self._now_s)
        if not self._has_ended or past_s != self._past_s:
            self.traces.draw(self._now_s, past_s, self.banner.alarms)
        self._past_s = past_s
        if self.sound.has_just_failed():
            self.log.notice(Event(self._now_s, 0, "warning", _NO_SOUND))
        is_timed = progress is not None and progress.activity in ("settling", "recording")
        shown = picture(self._cue, self._depth if is_timed else "", self._now_s)
        self.pacer.setVisible(bool(shown.text) or (self.pacer.isVisible() and is_timed))
        for pacer in (self.pacer, self.subject_screen):
            pacer.show_picture(shown)
        self.outcome.count_down()

    def closeEvent(self, event: QCloseEvent) -> None:
        if self._is_running:
            event.ignore()
            self.commands.ask_before_closing(has_terminal=self._has_terminal)
        else:
            self._frames.stop()
            self.subject_screen.close()

    def _receive(self, message: object) -> None:
        match message:
            case LiveSamples():
                self.traces.add(message)
            case Progress() if not self._has_ended:
                self._show_progress(message)
            case CueView():
                self._cue = message
                self.sound.cue(message, self._now_s)
            case NoTerminal():
                self._has_terminal = False
            case Depth(word):
                self._depth = word
            case Event():
                self._notice(message)
            case Form():
                self.question.put(message)
                self._show_foremost()
            case NoForm():
                self.question.form = None
                self._show_foremost()
            case Signals(signals):
                self.traces.set_signals(signals)
            case RunView():
                self._begin(message)
            case Ended():
                self._end(is_complete=message.status == "complete")
            case Outcome():
                if not self._has_ended:
                    self._end(is_complete=False)
                self.outcome.put(message)

    def _begin(self, run: RunView) -> None:
        self._is_running = bool(run.steps)  # a monitor has none, and nothing to lose by closing
        self.setWindowTitle(f"respbench: {run.protocol}")
        self.heading.begin(run)
        self.plan.begin(run)
        for part in (self._side, self._forms, self.commands):
            part.setVisible(self._is_running)

    def _show_progress(self, progress: Progress) -> None:
        self.progress, self._progress_at = progress, time.monotonic()
        self.heading.show_progress(progress)
        self.commands.show_progress(progress)
        self.rig.setText(rig_state(progress))
        self.rig.setVisible(bool(self.rig.text()))
        if progress.step:
            self.plan.show_step(progress.step)
        is_timed = progress.activity in ("settling", "recording")
        if self._cue and not is_timed and progress.time_s > self._cue.time_s:
            self._cue = None  # a pause must not leave the subject holding their breath

    def _notice(self, event: Event) -> None:
        self.log.notice(event)
        self.banner.notice(event)
        if event.kind in ("pause", "redo", "skip"):
            self._cue = None
        if event.kind == "alarm":
            self.history.go_live()
            QApplication.beep()
            QApplication.alert(self)

    def _end(self, *, is_complete: bool) -> None:
        self._is_running, self._has_ended = False, True
        self._cue, self._depth, self.progress = None, "", None
        self.heading.end(is_complete=is_complete)
        self.rig.hide()  # making the rig safe has changed it
        self.stop.setEnabled(False)
        self.commands.setEnabled(False)
        self.outcome.headline.setText("Making the report…" if is_complete else "")
        self._forms.setFixedHeight(max(self._forms.height(), self.height() // 4))
        self._show_foremost()

    def _show_foremost(self) -> None:
        panel = next((p for p in (self.commands.panel, self.question) if p.form), None)
        self._forms.setCurrentWidget(self.outcome if self._has_ended else panel or self._no_form)
        if panel and not self._has_ended:
            panel.focus()

    def _leave(self) -> None:
        self._is_running = False
        self.close()

    def _lay_out(self) -> None:
        self._no_form = QFrame()
        self._no_form.setObjectName("panel")
        nothing = style.label("Nothing is being asked.", "dim")
        QHBoxLayout(self._no_form).addWidget(nothing, alignment=Qt.AlignmentFlag.AlignCenter)
        self._forms = QStackedWidget()
        self._forms.setFixedHeight(128)
        for page in (self._no_form, self.question, self.commands.panel, self.outcome):
            self._forms.addWidget(page)
        toggle_pacer = keyed_button("Pacer", PACER_KEY, lambda: self.subject_screen.toggle(self))
        self.commands.row.addWidget(toggle_pacer)
        self.commands.row.addWidget(self.sound.button)
        self._side = QWidget()
        side = QVBoxLayout(self._side)
        side.setContentsMargins(0, 0, 0, 0)
        for part, share in ((self.rig, 0), (self.plan, 4), (self.pacer, 4), (self.log, 2)):
            side.addWidget(part, share)
        self.rig.hide()
        self.pacer.hide()
        top, left, middle = QHBoxLayout(), QVBoxLayout(), QHBoxLayout()
        top.addWidget(self.heading, 1)
        top.addWidget(self.stop)
        left.addWidget(self.traces, 1)
        left.addWidget(self.history)
        left.addWidget(self._forms)
        middle.addLayout(left, 76)
        middle.addWidget(self._side, 24)
        page_layout = QVBoxLayout(self)
        page_layout.addLayout(top)
        page_layout.addWidget(self.banner)
        page_layout.addLayout(middle, 1)
        page_layout.addWidget(self.commands)
