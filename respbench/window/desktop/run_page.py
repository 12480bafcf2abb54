"""Choosing what to run, and seeing its plan or its faults."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QHeaderView,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

import respbench
from respbench.api.desktop import actions, lab
from respbench.api.desktop.tasks import Failure
from respbench.api.doctor import CHANNEL_HEADINGS, DoctorResult, channel_cells
from respbench.api.monitoring import monitor
from respbench.api.rows import Value
from respbench.window import style
from respbench.window.desktop.background import Background
from respbench.window.desktop.widgets import (
    RED,
    Menu,
    Notice,
    TableView,
    button,
    counted,
    field,
    open_outside,
    paragraph,
    row_of,
    with_labels,
)
from respbench.window.forms import scrolling

_TYPING_MS = 300
_MAX_STEPS_SHOWN = 300


class Picker(QWidget):
    """A protocol or a rig, with what it says of itself."""

    changed = Signal()

    def __init__(self, what: str) -> None:
        super().__init__()
        self._what = what
        self._choices: list[lab.Choice] = []
        self._browsed: list[lab.Choice] = []
        self.menu, self.description = Menu(), paragraph("dim")
        self.menu.setPlaceholderText(f"Choose a {what}")
        self.menu.activated.connect(self._chosen)
        self.edit = button("Edit", self._edit)
        self.edit.hide()
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(2)
        column.addLayout(row_of(self.menu, self.edit, button("Other…", self._browse)))
        column.addWidget(self.description)

    @property
    def choice(self) -> lab.Choice | None:
        return self._choices[self.menu.currentIndex()] if self.menu.currentIndex() >= 0 else None

    def offer(self, choices: list[lab.Choice], otherwise: str) -> None:
        """What is chosen stays so. If nothing is, the one named `otherwise` is taken."""
        paths = {choice.path for choice in choices}
        choices = [*choices, *(each for each in self._browsed if each.path not in paths)]
        if choices != self._choices:
            before, self._choices = self.choice, choices
            self.menu.clear()
            self.menu.addItems([choice.name for choice in choices])
            same = [i for i, each in enumerate(choices) if before and each.path == before.path]
            name = before.name if before else otherwise
            self.menu.setCurrentIndex(same[0] if same else self.menu.findText(name))
            self._describe()

    def forget(self) -> None:
        self._choices, self._browsed = [], []
        self.menu.clear()
        self._describe()

    def _edit(self) -> None:
        if self.choice:
            open_outside(self.choice.path)

    def _browse(self) -> None:
        name, _ = QFileDialog.getOpenFileName(self, f"Choose a {self._what}", "", "*.yaml *.yml")
        if name:
            self._browsed.append(lab.Choice(Path(name).stem, Path(name), name))
            self.offer(self._choices, "")
            self.menu.setCurrentIndex([each.path for each in self._choices].index(Path(name)))
            self._chosen()

    def _chosen(self) -> None:
        self._describe()
        self.changed.emit()

    def _describe(self) -> None:
        self.description.setText(self.choice.description if self.choice else "")
        self.edit.setVisible(bool(self.choice and not self.choice.is_shipped))


class RunPage(QWidget):
    def __init__(self, background: Background, start: Callable[[], None]) -> None:
        super().__init__()
        self._background = background
        self._plan: lab.RunPlan | None = None
        self._is_rig_busy = False
        self.protocol, self.rig = Picker("protocol"), Picker("rig")
        self.subject = field("A pseudonym, such as S01")
        self.specimen = field("The sensor's name, if it has one")
        self.facts = field("batch = B2; gauge_length = 40 mm")
        self.demonstration = QCheckBox("Just watch: answer for me, and run fast")
        self.demonstration.hide()
        self.doctor = button("Test the instruments", self._examine)
        self.monitor = button("Watch the signals", self._watch)
        self.start = button("Start the run", start, is_next=True)
        self.start.setMinimumHeight(44)
        self.next_step = paragraph("dim")
        self.verdict, self.findings = Notice(230), Notice(200)
        self.steps = TableView("Step", "Name", "Length", "Settings and questions")
        self.steps.setWordWrap(True)
        self.steps.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.channels = TableView(*(title[0].upper() + title[1:] for title in CHANNEL_HEADINGS))
        self.channels.horizontalHeader().moveSection(CHANNEL_HEADINGS.index("remark"), 1)
        self.results = QTabWidget()
        self._typing = QTimer(self, singleShot=True, interval=_TYPING_MS)
        self._typing.timeout.connect(self.check)
        self.subject.textChanged.connect(lambda: self._typing.start())
        self.subject.textChanged.connect(self._enable)
        self.protocol.changed.connect(self._choose_again)
        self.rig.changed.connect(self._choose_again)
        self.rig.changed.connect(self._clear_findings)
        self._lay_out()
        self._clear_findings()
        self._enable()

    def simulation(self) -> dict[str, Any]:
        return actions.simulation_options(is_demonstration=self.demonstration.isChecked())

    def run_in(self, folder: Path) -> Callable[[], actions.Completed | actions.EndedEarly | None]:
        assert self._plan and self.protocol.choice and self.rig.choice
        return partial(
            actions.start_run, folder, self.protocol.choice.path, self.rig.choice.path,
            subject=self.subject.text(), specimen=self.specimen.text(), facts=self.facts.text(),
            simulation=self.simulation() if self._plan.is_simulated else {},
        )  # fmt: skip

    @property
    def is_rig_busy(self) -> bool:
        return self._is_rig_busy

    def set_rig_busy(self, is_busy: bool) -> None:
        self._is_rig_busy = is_busy
        self._enable()

    def check(self) -> None:
        if self.protocol.choice and self.rig.choice:
            paths = self.protocol.choice.path, self.rig.choice.path
            call = partial(lab.plan_of, *paths, self.subject.text().strip())
            self._background.read("plan", call, self._show_plan)
            return
        self._background.forget("plan")
        self._plan = None
        self.steps.fill([])
        words = [
            "A protocol says what is done, step by step. A rig says which instruments do it.",
            "The rig “simulated” needs no hardware, so it is the one to learn on.",
        ]
        self.verdict.say("Choose a protocol and a rig on the left", words)
        self._enable()

    def _choose_again(self) -> None:
        self._plan = None
        self.steps.fill([])
        self.results.setCurrentIndex(0)
        self.verdict.wait("Checking the plan…")
        self._enable()
        self.check()

    def _show_plan(self, plan: lab.RunPlan | Failure) -> None:
        if plan == self._plan:
            return
        self._plan = None if isinstance(plan, Failure) else plan
        if isinstance(plan, Failure):
            self.steps.fill([])
            self.verdict.fail(f"This cannot run yet: {counted(len(plan.problems), 'fault')}", plan)
        else:
            checked = plan.checked
            self.steps.fill(
                [
                    (s["number"], s["name"], style.clock(float(s["length_s"] or 0)),
                     _details(s))
                    for s in checked.steps[:_MAX_STEPS_SHOWN]
                ]
            )  # fmt: skip
            minutes = counted(max(round(checked.duration_s / 60), 1), "minute")
            lines = [
                f"It records {', '.join(checked.channels)}, and needs "
                f"{checked.disk_bytes / 1e6:.0f} MB. Your answers take extra time.",
                "The rig is simulated: nothing real moves or is measured." * plan.is_simulated,
                f"The first {_MAX_STEPS_SHOWN} steps are listed."
                * (len(checked.steps) > _MAX_STEPS_SHOWN),
                *(f"Warning: {warning}" for warning in checked.warnings),
            ]
            self.verdict.say(
                f"The plan has no faults: {counted(len(checked.steps), 'step')}, about {minutes}",
                lines,
                colour=style.WARNING if checked.warnings else style.GOOD,
            )
            self.demonstration.setVisible(plan.is_simulated)
        self._enable()

    def _enable(self) -> None:
        obstacle = ""
        if self._is_rig_busy:
            obstacle = "The rig is in use."
        elif not (self.protocol.choice and self.rig.choice):
            obstacle = "First choose a protocol and a rig."
        elif self._plan is None:
            obstacle = "First the plan must be free of faults. “Edit” opens the file."
        elif self._plan.needs_subject and not self.subject.text().strip():
            obstacle = "This is run on a person: first fill in Subject."
        self.start.setEnabled(not obstacle)
        self.next_step.setText(obstacle or "It opens a window of its own, with a Stop button.")
        style.restyle(self.next_step, f"color: {style.WARNING}" if obstacle else "")
        for each in (self.doctor, self.monitor):
            each.setEnabled(self.rig.choice is not None and not self._is_rig_busy)
        self.rig.setEnabled(not self._is_rig_busy)  # or one rig's findings might pass for another's

    def _clear_findings(self) -> None:
        self.channels.fill([])
        words = ["It reaches each instrument and reads each channel for a second. Nothing moves."]
        self.findings.say("Press “Test the instruments”", words)

    def _use_rig(self, headline: str) -> Path:
        assert self.rig.choice
        self.set_rig_busy(True)
        self.channels.fill([])
        self.results.setCurrentIndex(1)
        self.findings.wait(headline)
        return self.rig.choice.path

    def _examine(self) -> None:
        rig = self._use_rig("Reaching each instrument…")
        self._background.do(partial(respbench.doctor, rig), self._show_findings)

    def _show_findings(self, found: DoctorResult | Failure) -> None:
        self.set_rig_busy(False)
        if isinstance(found, Failure):
            self.findings.fail("The instruments could not be tested", found)
            return
        rows = sorted(found.instruments, key=lambda row: bool(row["ok"]))
        lines = [f"{'✓' if r['ok'] else '✗'}  {r['instrument']}: {r['message']}" for r in rows]
        silent = counted(sum(not row["ok"] for row in rows), "instrument")
        headline = "Every instrument answered" if found.ok else f"{silent} did not answer"
        headline += " (simulated)" * found.simulated
        self.findings.say(headline, map(with_labels, lines), colour=style.GOOD if found.ok else RED)
        self.channels.fill([channel_cells(row) for row in found.channels])

    def _watch(self) -> None:
        rig = self._use_rig("The signals open in their own window. Close it to go on.")
        channels = self._plan.live_channels if self._plan else ()
        self._background.do(partial(monitor, rig, channels=channels), self._watched)

    def _watched(self, lines: list[str] | Failure) -> None:
        self.set_rig_busy(False)
        if isinstance(lines, Failure):
            self.findings.fail("The signals could not be shown", lines)
        else:
            self._clear_findings()
            self.results.setCurrentIndex(0)

    def _lay_out(self) -> None:
        choices = QWidget()
        form = QFormLayout(choices)
        form.setContentsMargins(0, 0, 8, 0)
        form.addRow(style.label("1  Choose", "heading"))
        for title, part in (
            ("Protocol", self.protocol), ("Rig", self.rig), ("Subject", self.subject),
            ("Specimen", self.specimen), ("Facts", self.facts),
        ):  # fmt: skip
            form.addRow(title, part)
        left = QVBoxLayout()
        left.addWidget(scrolling(choices), 1)
        left.addWidget(style.label("2  Check", "heading"))
        checks = QHBoxLayout()
        checks.addWidget(self.doctor)
        checks.addWidget(self.monitor)
        left.addLayout(checks)
        left.addLayout(row_of(style.label("3  Run", "heading"), self.demonstration))
        left.addWidget(self.start)
        left.addWidget(self.next_step)
        for title, notice, table in (
            ("Plan", self.verdict, self.steps),
            ("Instruments", self.findings, self.channels),
        ):
            page = QWidget()
            column = QVBoxLayout(page)
            column.setContentsMargins(0, 8, 0, 0)
            column.addWidget(notice)
            column.addWidget(table, 1)
            self.results.addTab(page, title)
        both = QHBoxLayout(self)
        both.addLayout(left, 36)
        both.addSpacing(10)
        both.addWidget(self.results, 64)


def _details(step: dict[str, Value]) -> str:
    asks = f"You are asked for {step['asks']}" if step["asks"] else ""
    return "\n".join(filter(None, (str(step["settings"]), asks)))
