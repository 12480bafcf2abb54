"""The parts of the window that only show things: the heading, alarms, plan, log and outcome."""

import math
import re
import time
from collections.abc import Callable
from dataclasses import replace

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QColor, QDesktopServices
from PySide6.QtWidgets import (
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QListWidget,
    QProgressBar,
    QVBoxLayout,
    QWidget,
)

from respbench.api.live import UNSAFE, Event, Progress, RunView, StepView
from respbench.api.live.messages import Outcome
from respbench.window import style
from respbench.window.forms import scrolling

_LOG_LINES = 200
_BAR_STEPS = 500
_TONES = {"good": style.GOOD, "bad": "#ff6b6b", "plain": style.INK}
_ACTIVITIES = {"waiting": "waiting for you"}


class Heading(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._last_number = 0
        self.run = style.label(role="dim", elastic=True)
        self.badge = style.label("SIMULATED", "badge")
        self.step = style.label(role="title", elastic=True)
        self.step_left = style.label(role="title")
        self.run_left = style.label(role="dim")
        self._bar = QProgressBar(textVisible=False, maximum=_BAR_STEPS)
        top = QHBoxLayout()
        top.setSpacing(8)
        top.addWidget(self.badge)
        top.addWidget(self.run, 1)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 8, 0)
        grid.setVerticalSpacing(3)
        grid.setColumnStretch(0, 1)
        grid.addLayout(top, 0, 0)
        grid.addWidget(self.run_left, 0, 1, Qt.AlignmentFlag.AlignRight)
        grid.addWidget(self.step, 1, 0)
        grid.addWidget(self.step_left, 1, 1, Qt.AlignmentFlag.AlignRight)
        grid.addWidget(self._bar, 2, 0, 1, 2)
        self.badge.hide()

    def begin(self, run: RunView) -> None:
        subject = f"subject {run.subject_id}" if run.subject_id else ""
        self.run.setText(" · ".join(filter(None, (run.protocol, f"rig {run.rig}", subject))))
        self.badge.setVisible(run.simulated)
        self._bar.setVisible(bool(run.steps))
        self._last_number = run.steps[-1].number if run.steps else 0
        self.step.setText("Before the run" if run.steps else "Monitoring: nothing is recorded")

    def show_progress(self, progress: Progress) -> None:
        if not self._last_number:
            return
        step, state = progress.step, _ACTIVITIES.get(progress.activity, progress.activity)
        if step:
            self.step.setText(f"Step {step.number} of {self._last_number}: {_title(step)}")
            if step.length_s > progress.step_done_s:
                state += (
                    f" · {style.clock((step.length_s - progress.step_done_s) / progress.speed)}"
                )
        self.step_left.setText(state)
        is_held = progress.activity in ("paused", "waiting")
        style.restyle(self.step_left, f"color: {style.WARNING}" if is_held else "")
        left_s = (progress.run_length_s - progress.run_done_s) / progress.speed
        self.run_left.setText(f"{style.clock(left_s)} left in the run")
        self._bar.setValue(round(_BAR_STEPS * progress.run_done_s / (progress.run_length_s or 1)))

    def end(self, *, is_complete: bool) -> None:
        self.step.setText("The run is complete" if is_complete else "The run ended early")
        self.step_left.clear()
        self.run_left.clear()
        if is_complete:
            self._bar.setValue(_BAR_STEPS)


class AlarmBanner(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.alarms: dict[str, str] = {}  # by channel
        self.text: QLabel = style.label(elastic=True)
        self.setObjectName("panel")
        self.setFixedHeight(36)
        QHBoxLayout(self).addWidget(self.text)
        self.setContentsMargins(0, -6, 0, -6)
        self._refresh()

    def notice(self, event: Event) -> None:
        if event.about == UNSAFE or (event.kind in ("alarm", "all_clear") and event.about):
            self.alarms.pop(event.about, None)
            if event.kind != "all_clear":
                self.alarms[event.about] = event.text
            self._refresh()

    def _refresh(self) -> None:
        if not self.alarms:
            self.text.setText("No alarms")
            self.setStyleSheet(f"QLabel {{ color: {style.DIM} }}")
            return
        *others, newest = self.alarms
        also = f" (also: {', '.join(others)})" if others else ""
        self.text.setText(f"ALARM  {self.alarms[newest]}{also}")
        self.setStyleSheet(
            f"QFrame#panel {{ background: {style.BAD} }}"
            "QLabel { color: white; font-size: 19px; font-weight: bold }"
        )


class _Lines(QListWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumHeight(40)


class PlanList(_Lines):
    def __init__(self) -> None:
        super().__init__()
        self._rows: dict[int, int] = {}
        self._current: int | None = None
        self.setUniformItemSizes(True)

    def begin(self, run: RunView) -> None:
        self._rows = {step.number: row for row, step in enumerate(run.steps)}
        before: list[str] = []
        for step in run.steps:  # only what changes, since the list is narrow
            settings = step.settings_text.split(", ")
            changed = ", ".join(setting for setting in settings if setting not in before)
            self.addItem(f"{step.number}  {_title(replace(step, settings_text=changed))}")
            before = settings

    def show_step(self, step: StepView) -> None:
        row = self._rows[step.number]
        if row == self._current:
            return
        earlier = self._current or 0
        for other in range(min(earlier, row), max(earlier, row) + 1):
            self._colour(other, style.DIM if other < row else style.INK, style.PANEL)
        self._current = row
        self._colour(row, style.PAPER, style.ACCENT)
        self.scrollToItem(self.item(max(row - 1, 0)), QListWidget.ScrollHint.PositionAtTop)

    def _colour(self, row: int, ink: str, paper: str) -> None:
        self.item(row).setForeground(QColor(ink))
        self.item(row).setBackground(QColor(paper))


class Log(_Lines):
    def __init__(self) -> None:
        super().__init__()
        self.setWordWrap(True)
        self.setStyleSheet("font-size: 13px")
        self.addItem("Alarms, checks and notes appear here.")
        self.item(0).setForeground(QColor(style.DIM))
        self._has_events = False

    def notice(self, event: Event) -> None:
        if not self._has_events:
            self.clear()
            self._has_events = True
        kind = event.kind.replace("_", " ")
        self.insertItem(0, f"{style.clock(event.time_s)}  {kind}: {event.text}")
        if event.kind in ("alarm", "warning", "fault", "adverse_event"):
            self.item(0).setForeground(QColor(style.WARNING))
        self.takeItem(_LOG_LINES)


class OutcomePanel(QFrame):
    def __init__(self, close: Callable[[], object]) -> None:
        super().__init__()
        self._close = close
        self._report = ""
        self._closes_at = math.inf
        self.setObjectName("asking")
        self.headline = style.label(role="title", elastic=True)
        self.details = style.label(wrap=True)
        self.details.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.details.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.open_report = style.button("Open the report")
        self.open_report.clicked.connect(self._open_report)
        self.open_report.hide()
        self.leave = style.button("Close")
        self.leave.clicked.connect(lambda: close())
        top = QHBoxLayout()
        top.addWidget(self.headline, 1)
        top.addWidget(self.open_report)
        top.addWidget(self.leave)
        column = QVBoxLayout(self)
        column.addLayout(top)
        column.addWidget(scrolling(self.details), 1)

    def put(self, outcome: Outcome) -> None:
        self._report, self._closes_at = outcome.report, time.monotonic() + outcome.linger_s
        self.headline.setText(outcome.headline)
        self.headline.setStyleSheet(f"color: {_TONES[outcome.tone]}")
        self.details.setText("\n".join(outcome.lines))
        self.open_report.setVisible(bool(outcome.report))
        (self.open_report if outcome.report else self.leave).setFocus()

    def count_down(self) -> None:
        left_s = self._closes_at - time.monotonic()
        if left_s <= 0:
            self._close()
        elif left_s < math.inf:
            self.leave.setText(f"Close ({style.clock(left_s)})")

    def _open_report(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(self._report))


def rig_state(progress: Progress) -> str:
    parts = [] if progress.position_mm is None else [f"Stage {progress.position_mm:.1f} mm"]
    if (load_ohm := progress.load_ohm) is not None:
        parts.append(f"Load {'open' if math.isinf(load_ohm) else f'{load_ohm:g} Ω'}")
    return "  ·  ".join(parts)


def _title(step: StepView) -> str:
    """Room is short, and a quantity's unit says what it is."""
    settings = re.sub(r"(^|, )\w+ (?=-?[\d.]+ \S)", r"\1", step.settings_text)
    return f"{step.name} ({settings})" if settings else step.name
