"""The runs in the lab's folder, newest first."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QItemSelectionModel
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QVBoxLayout, QWidget

from respbench.api.desktop.lab import is_unfinished
from respbench.api.rows import Value
from respbench.api.runs import RunList
from respbench.window import style
from respbench.window.desktop.widgets import (
    Notice,
    TableView,
    button,
    counted,
    field,
    open_outside,
    row_of,
)

_STATES = {
    "complete": "complete",
    "aborted": "unfinished: stopped",
    "failed": "unfinished: failed",
    "recovered": "unfinished: recovered",
}
_TITLES = ("Started", "Protocol", "Subject", "Specimen", "Length", "State", "Data", "File")


class RecordingsPage(QWidget):
    def __init__(
        self,
        report: Callable[[list[Path]], None],
        view: Callable[[Path], None],
        resume: Callable[[Path], None],
    ) -> None:
        super().__init__()
        self._is_reporting = False
        self._runs: list[dict[str, Value]] = []
        self.search = field("Search by subject, specimen, protocol or date")
        self.search.textChanged.connect(self._filter)
        self.table, self.unusable = TableView(*_TITLES), Notice()
        self.table.itemSelectionChanged.connect(self._enable)
        self.hint = style.label(role="dim", elastic=True)
        self.report = button("Open the report", lambda: report(self.chosen()), is_next=True)
        self.view = button("Look at the traces", lambda: view(self.chosen()[0]))
        self.resume = button("Resume", lambda: resume(self.chosen()[0]))
        self.files = button("Show the files", lambda: open_outside(self.chosen()[0].parent))
        self.table.activated.connect(lambda: self.view.click())
        column = QVBoxLayout(self)
        column.addWidget(self.search)
        column.addWidget(self.table, 1)
        column.addWidget(self.unusable)
        column.addLayout(row_of(self.hint, self.files, self.resume, self.view, self.report))
        self._enable()

    def set_reporting(self, is_reporting: bool) -> None:
        """One report at a time, since two might be written to one place."""
        self._is_reporting = is_reporting
        self._enable()

    def chosen(self) -> list[Path]:
        return [Path(str(run["path"])) for run in self._chosen_runs()]

    def show_runs(self, runs: RunList) -> None:
        """A run that is new is chosen, since it is the one that the user has just made."""
        if warnings := list(runs.warnings):
            self.unusable.say("Some files need a look", warnings, colour=style.WARNING)
        else:
            self.unusable.hide()
        if runs[::-1] == self._runs:
            return
        new = [Path(str(run["path"])) for run in runs if run not in self._runs]
        chosen = new[-1:] or self.chosen()
        self.table.clearSelection()
        self._runs = runs[::-1]
        self.table.fill([_cells(run) for run in self._runs])
        flags = QItemSelectionModel.SelectionFlag
        for row, run in enumerate(self._runs):
            if is_unfinished(run):
                self.table.cell(row, _TITLES.index("State")).setForeground(QColor(style.WARNING))
            if Path(str(run["path"])) in chosen:
                index = self.table.model().index(row, 0)
                self.table.selectionModel().setCurrentIndex(index, flags.Select | flags.Rows)
        self._filter()

    def _chosen_runs(self) -> list[dict[str, Value]]:
        rows = sorted(index.row() for index in self.table.selectionModel().selectedRows())
        return [self._runs[row] for row in rows if not self.table.isRowHidden(row)]

    def _filter(self) -> None:
        words = self.search.text().casefold().split()
        for row, run in enumerate(self._runs):
            text = " ".join(_cells(run)).casefold()
            self.table.setRowHidden(row, not all(word in text for word in words))
        self._enable()

    def _enable(self) -> None:
        runs = self._chosen_runs()
        self.report.setEnabled(bool(runs) and not self._is_reporting)
        self.report.setText(
            f"Report on these {counted(len(runs), 'run')}" if runs[1:] else "Open the report"
        )
        for each in (self.view, self.files):
            each.setEnabled(len(runs) == 1)
        self.resume.setEnabled(len(runs) == 1 and is_unfinished(runs[0]))
        self.hint.setText(
            "Click a run. Hold Ctrl or Shift to choose several for one report."
            if self._runs
            else "There are no recordings yet. Start a new run, or import a file."
        )


def _cells(run: dict[str, Value]) -> list[str]:
    status = str(run["status"])
    return [
        str(run["started_at"] or "")[:16].replace("T", " "),
        *(str(run[name] or "") for name in ("protocol", "subject", "specimen")),
        style.clock(float(run["duration_s"] or 0)),
        f"left out: {run['left_out']}" if run["left_out"] else _STATES.get(status, status),
        "SIMULATED" if run["simulated"] else "",
        Path(str(run["path"])).name,
    ]
