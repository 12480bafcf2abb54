"""The viewer's window. It joins the traces, the lists and the keys to the API."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QTimer, QUrl, Signal
from PySide6.QtGui import QCloseEvent, QDesktopServices, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QStackedWidget, QVBoxLayout, QWidget

from respbench.api.viewing.launch import RespbenchError, ViewRequest, explained
from respbench.api.viewing.listing import Listing
from respbench.api.viewing.proposals import Proposal
from respbench.api.viewing.recording import Annotation, ViewedArchive
from respbench.api.viewing.review import Review, review
from respbench.window import style
from respbench.window.viewer import bars
from respbench.window.viewer.bars import in_a_row, plain_button
from respbench.window.viewer.reason_bar import ReasonBar
from respbench.window.viewer.side_panel import SidePanel
from respbench.window.viewer.timeline import TimelineView, Tool

_CLOSE_VIEW_S = 40.0  # a report's stretch of 30 s, and a little to each side
_MAX_BRIEF_SAMPLES = 20_000_000
_WATCH_INTERVAL_MS = 1000
_FINDING = "Finding the breaths…"


class ViewerWindow(QWidget):
    _finished = Signal(object, object)  # what to call in the window's thread, and with which job

    def __init__(self, request: ViewRequest) -> None:
        super().__init__()
        self._protocol, self._listing = request.protocol, Listing(request)
        first = self._listing.open_first()
        self._editors = {first.path: first.editor}  # so that Undo outlasts a look at another run
        self._worker = ThreadPoolExecutor(1)
        self._reviewing: Future[Review] | None = None
        self._reporting: Future[tuple[Path, str]] | None = None
        self._verified: set[Path] = set()
        self._page = Path()
        self._build()
        self._connect()
        self._adopt(first)
        if request.at_s is not None:
            first.require_recorded(request.at_s)
            self.timeline.centre_on(request.at_s, _CLOSE_VIEW_S)
        self.bar.tools["move"].click()
        if self._listing.notices:
            self.say(" ".join(self._listing.notices), is_wrong=True)

    def open(self) -> None:
        """Show the traces now, and the breaths when they are found."""
        self.resize(self.size().boundedTo(self.screen().availableSize()))
        self.show()
        self.timeline.setFocus()
        QTimer.singleShot(0, self, self._start_review)
        self._watcher.start()

    def review_if_brief(self) -> None:
        """For a screenshot. A long recording's does not wait for the breaths."""
        if self.viewed.sample_count <= _MAX_BRIEF_SAMPLES:
            self._show_review(review(self.viewed.path, self._protocol))

    @property
    def is_busy(self) -> bool:
        return bool(self._reviewing or self._reporting)

    def finish_report(self) -> None:
        wait([self._reporting] if self._reporting else [])

    def say(self, text: str, *, is_wrong: bool = False) -> None:
        self.status.setText(text)
        style.restyle(self.status, f"color: {style.WARNING if is_wrong else style.DIM}")

    def complain(self, error: BaseException) -> None:
        self.say(explained(error), is_wrong=True)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Undo):
            self.bar.undo.click()
        elif event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            if event.key() == Qt.Key.Key_Q:
                self.close()
        elif action := self._keys.get(event.key()):
            action()

    def closeEvent(self, event: QCloseEvent) -> None:
        self._watcher.stop()
        if self._reviewing:
            self._reviewing.cancel()
        self._reviewing = None
        self.viewed.close()

    def _build(self) -> None:
        self.setStyleSheet(style.SHEET + bars.SHEET)
        self.resize(1366, 768)
        self.timeline, self.side = TimelineView(), SidePanel(self._listing.archives)
        self.bar, self.reason_bar = bars.ViewerTools(), ReasonBar()
        self.status, self.pointer = style.label(wrap=True), style.label(elastic=True)
        self.damage = style.label(role="damaged", wrap=True)
        self._title, self._badge = style.label(elastic=True), style.label("SIMULATED", "badge")
        self._title.setStyleSheet("font-size: 17px; font-weight: bold")
        self.make_report = plain_button("Make the report again (R)", self._make_report)
        self.open_report = plain_button("Open the report", self._open_report)
        # The two take turns in one place, so that the traces stay put under the mouse.
        self._above = QStackedWidget()
        self._above.addWidget(self.bar)
        self._above.addWidget(self.reason_bar)
        self._above.setFixedHeight(40)
        heading = (self._badge, self._title, self.open_report, self.make_report)
        column = QVBoxLayout(self)
        column.setContentsMargins(8, 6, 8, 6)
        column.setSpacing(4)
        column.addLayout(in_a_row(*heading, stretching=self._title))
        column.addWidget(self._above)
        column.addWidget(self.status)
        column.addWidget(self.damage)
        column.addLayout(in_a_row(self.timeline, self.side, stretching=self.timeline), 1)
        column.addLayout(in_a_row(self.pointer, bars.legend(), stretching=self.pointer))
        self.open_report.hide()

    def _connect(self) -> None:
        timeline, bar, side, key = self.timeline, self.bar, self.side, Qt.Key
        self._finished.connect(lambda then, job: then(job), Qt.ConnectionType.QueuedConnection)
        self._watcher = QTimer(self, interval=_WATCH_INTERVAL_MS)
        self._watcher.timeout.connect(self._follow_file)
        timeline.proposed.connect(self._propose)
        timeline.refused.connect(lambda why: self._cancel(why or bars.HINTS[timeline.tool]))
        timeline.pointed.connect(self.pointer.setText)
        bar.tool_chosen.connect(self._choose_tool)
        bar.channels_hidden.connect(timeline.hide_channels)
        bar.undo.clicked.connect(lambda: self._edit(self.viewed.editor.undo, "Undone in"))
        bar.whole.clicked.connect(lambda: timeline.show_span(*self.viewed.span_s))
        bar.smooth.toggled.connect(timeline.show_smoothed)
        bar.go_to.returnPressed.connect(self._go_to_typed)
        bar.next.clicked.connect(lambda: self.say(side.step_through_problems(1)))
        bar.previous.clicked.connect(lambda: self.say(side.step_through_problems(-1)))
        side.run_chosen.connect(self._open_run)
        side.chosen.connect(self._go_to)
        side.acted_on.connect(self._act_on)
        self.reason_bar.accepted.connect(
            lambda keys: self._edit(partial(self.viewed.add_correction, keys), "Saved in")
        )
        self.reason_bar.cancelled.connect(self._cancel)
        closer, further = partial(timeline.zoom, 0.5), partial(timeline.zoom, 2.0)
        self._keys: dict[int, Callable[[], object]] = {
            key.Key_Left: partial(timeline.pan, -0.1), key.Key_Right: partial(timeline.pan, 0.1),
            key.Key_PageUp: partial(timeline.pan, -0.9),
            key.Key_PageDown: partial(timeline.pan, 0.9),
            key.Key_Home: lambda: timeline.centre_on(self.viewed.span_s[0]),
            key.Key_End: lambda: timeline.centre_on(self.viewed.span_s[1]),
            key.Key_Up: closer, key.Key_Plus: closer, key.Key_Equal: closer,
            key.Key_Down: further, key.Key_Minus: further,
            key.Key_W: bar.whole.click, key.Key_G: bar.go_to.setFocus, key.Key_V: bar.smooth.click,
            key.Key_N: bar.next.click, key.Key_P: bar.previous.click,
            key.Key_R: self.make_report.click, key.Key_Escape: self._cancel,
            **{ord(tool[0].upper()): button.click for tool, button in bar.tools.items()},
        }  # fmt: skip

    @contextmanager
    def _complaining(self) -> Iterator[None]:
        try:
            yield
        except RespbenchError as error:
            self.complain(error)

    def _open_run(self, row: int) -> None:
        path, old = self._listing.archives[row].path, self.viewed
        with self._complaining():
            if path != old.path:
                self._adopt(ViewedArchive(path, self._editors.get(path)))
                self._editors[path] = self.viewed.editor
                old.close()
                self._cancel()
                self._start_review()
        self.side.runs.setCurrentRow(self._listing.row_of(self.viewed.path))

    def _adopt(self, viewed: ViewedArchive) -> None:
        self.viewed, self._review = viewed, Review()
        self.setWindowTitle(f"{viewed.path.name} - respbench")
        self._title.setText(viewed.title)
        self._badge.setVisible(viewed.is_simulated)
        self.damage.hide()
        self.side.runs.setCurrentRow(self._listing.row_of(viewed.path))
        self.side.set_problems((), _FINDING)
        self._show_archive()
        self.timeline.show_span(*viewed.span_s)

    def _show_archive(self) -> None:
        self.timeline.set_contents(self.viewed, self._review)
        self.bar.set_channels(self.viewed.channels)
        self.timeline.hide_channels(self.bar.hidden_channels())
        self.bar.undo.setEnabled(self.viewed.editor.can_undo)
        self.side.set_archive(self.viewed)

    def _in_background(self, work: Callable[[], Any], then: Callable[[Any], None]) -> "Future[Any]":
        job = self._worker.submit(work)
        job.add_done_callback(partial(self._finished.emit, then))
        return job

    def _start_review(self) -> None:
        if self._reviewing:
            self._reviewing.cancel()
        path = self.viewed.path
        work = partial(review, path, self._protocol, verify=path not in self._verified)
        self._reviewing = self._in_background(work, self._reviewed)
        self.side.set_problems(self._review.problems, _FINDING)

    def _reviewed(self, job: "Future[Review]") -> None:
        if job is not self._reviewing:  # the corrections or the run have changed since
            return
        self._reviewing = None
        self.damage.setVisible(job.exception() is not None)
        if error := job.exception():
            self.damage.setText(explained(error))
            self._show_review(Review(), "The breaths could not be found.")
        else:
            self._verified.add(self.viewed.path)
            self._show_review(job.result())

    def _show_review(self, found: Review, note: str = "") -> None:
        self._review = found
        self.viewed.include(found.breaths)
        self._show_archive()
        self.side.set_problems(found.problems, note or ("" if found.problems else "None found."))

    def _follow_file(self) -> None:
        with self._complaining():
            if self._refresh():
                self.say(f"{self.viewed.editor.file.name} has changed, and was read again.")

    def _refresh(self) -> bool:
        if has_changed := self.viewed.refresh():
            self.open_report.setText("Open the report (out of date)")
            self._show_archive()
            self._start_review()
        return has_changed

    def _choose_tool(self, tool: Tool) -> None:
        shapes = Qt.CursorShape
        self.timeline.tool = tool
        self.timeline.setCursor(shapes.ArrowCursor if tool == "move" else shapes.CrossCursor)
        self._cancel()

    def _propose(self, proposal: Proposal) -> None:
        self._above.setCurrentWidget(self.reason_bar)
        self.timeline.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the reason keeps the keys
        self.reason_bar.ask(proposal)
        self.say("Enter saves this correction, and Esc drops it.")

    def _cancel(self, why: str = "") -> None:
        self.timeline.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.timeline.setFocus()
        self._above.setCurrentWidget(self.bar)
        self.timeline.clear_preview()
        self.say(why or bars.HINTS[self.timeline.tool], is_wrong=bool(why))

    def _edit(self, change: Callable[[], None], done: str) -> None:
        with self._complaining():
            change()
            self._cancel()
            self._refresh()
            self.say(f"{done} {self.viewed.editor.file.name}.")
        self.bar.undo.setEnabled(self.viewed.editor.can_undo)

    def _act_on(self, each: Annotation) -> None:
        if each.proposal:
            self._propose(each.proposal)
        elif each.entry:
            self._edit(partial(self.viewed.editor.remove, each.entry), "Taken back in")

    def _go_to(self, each: Annotation) -> None:
        length_s = max(1.2 * (each.stop_s - each.start_s), _CLOSE_VIEW_S)
        self.timeline.centre_on((each.start_s + each.stop_s) / 2, length_s)
        self.timeline.reveal(each.channel)

    def _go_to_typed(self) -> None:
        with self._complaining():
            time_s = self.viewed.typed_time_s(self.bar.go_to.text())
            self.timeline.centre_on(time_s, min(self.timeline.length_s, _CLOSE_VIEW_S))
            self.bar.go_to.clear()
            self._cancel()

    def _make_report(self) -> None:
        self.make_report.setEnabled(False)
        self.open_report.hide()
        self.open_report.setText("Open the report")
        self.say("Making the report…")
        self._reporting = self._in_background(self._listing.make_report, self._reported)

    def _reported(self, job: "Future[tuple[Path, str]]") -> None:
        self._reporting = None
        self.make_report.setEnabled(True)
        if error := job.exception():
            self.complain(error)
        else:
            self._page, verdict = job.result()
            self.open_report.show()
            self.say(f"The report is {self._page}. Its verdict: {verdict}.")

    def _open_report(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(self._page.resolve()))
