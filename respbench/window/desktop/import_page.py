"""Showing how another program's file is read, and asking what the file does not say."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QLineEdit,
    QVBoxLayout,
    QWidget,
)

from respbench.api.axes import second_ticks
from respbench.api.desktop import actions
from respbench.api.desktop.tasks import Failure
from respbench.api.importing import ChannelRead, ImportPreview
from respbench.window import style
from respbench.window.desktop.background import Background
from respbench.window.desktop.widgets import (
    FLAG,
    LABELS,
    Menu,
    Notice,
    TableView,
    button,
    counted,
    field,
    problem_text,
    row_of,
    with_labels,
)
from respbench.window.forms import scrolling
from respbench.window.plotting import TracePlot

_TYPING_MS = 500
_PLOTTED_S = 60.0
_HINTS = {
    "rate": "Samples a second", "time": "Its title, or its number",
    "time_unit": "s, ms, us, ns, min, h or d", "part": "Its name or number",
    "delimiter": "comma, semicolon, tab or space", "decimal": "point or comma",
    "skip": "How many, at the top", "missing": "Such as -999", "encoding": "Such as cp1250",
    "channel": "chest=2:effort; air=3:flow:L/s",
}  # fmt: skip
_SWITCHES = {"resample": "Put rows on an even grid", "split": "Where time goes back"}
_MEANINGS = {
    "effort": "a belt that follows volume", "velocity": "an EM or piezo belt",
    "flow": "a spirometer's airflow", "volume": "a spirometer's volume", "co2": "a capnogram",
    "other": "not analysed",
}  # fmt: skip
_USE, _NAME, _KIND, _UNIT, _INVERT = range(5)


class ReadingOptions(QWidget):
    """Each field stays out of sight until the importer asks for it, or the user for all."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.fields = {name: field(hint) for name, hint in _HINTS.items()}
        self.switches = {name: QCheckBox(text) for name, text in _SWITCHES.items()}
        self.subject, self.specimen = field("Who was recorded"), field("The sensor's name")
        self.show_all = QCheckBox("Show every setting for reading it")
        self.show_all.toggled.connect(self._reveal)
        self._parts: dict[str, QLineEdit | QCheckBox] = {**self.fields, **self.switches}
        self._asked: set[str] = set()
        self._form = QFormLayout(self)
        self._form.setContentsMargins(0, 0, 8, 0)
        self._form.addRow(LABELS["subject"], self.subject)
        self._form.addRow(LABELS["specimen"], self.specimen)
        for name, part in self._parts.items():
            self._form.addRow(LABELS[name], part)
            (part.textEdited if isinstance(part, QLineEdit) else part.clicked).connect(self.changed)
        self._form.addRow(self.show_all)
        self._reveal()

    def values(self) -> dict[str, Any]:
        given: dict[str, Any] = {n: t for n, f in self.fields.items() if (t := f.text().strip())}
        given |= {name: True for name, switch in self.switches.items() if switch.isChecked()}
        return given

    def clear(self) -> None:
        for each in (self.subject, *self.fields.values()):  # the next may be another person's
            each.clear()
        for switch in self.switches.values():
            switch.setChecked(False)
        self._asked = set()
        self.ask([])

    def ask(self, names: list[str]) -> bool:
        """Nothing is filled in: only the user knows the answer. False if none has a field."""
        names = [name for name in names if name in self._parts]
        is_new = bool(names) and names[0] not in self._asked
        self._asked.update(names)
        for name, each in self.fields.items():
            style.restyle(each, f"border: 2px solid {style.WARNING}" if name in names else "")
        self._reveal()
        if is_new:
            self._parts[names[0]].setFocus()
        return bool(names)

    def _reveal(self) -> None:
        for name, part in self._parts.items():
            is_set = bool(part.text()) if isinstance(part, QLineEdit) else part.isChecked()
            self._form.setRowVisible(
                part, is_set or name in self._asked or self.show_all.isChecked()
            )


class ChannelTable(TableView):
    edited = Signal()

    def __init__(self) -> None:
        titles = ("Column", "Name", "What it is", "Unit", LABELS["invert"], "Rate", "Length")
        super().__init__(*titles, "Gaps")
        self.channels: list[ChannelRead] = []
        self.kinds: list[Menu] = []
        self._is_edited = False
        self.setSelectionMode(TableView.SelectionMode.SingleSelection)
        self.setEditTriggers(TableView.EditTrigger.AllEditTriggers)
        self.itemChanged.connect(self._edit)

    def show_channels(self, channels: list[ChannelRead]) -> None:
        self.blockSignals(True)
        self.channels, self.kinds, self._is_edited = [], [], False
        self.fill(
            [
                (f"{c.column}  {c.title}", c.name, "", c.unit, "", f"{c.rate_hz:.5g} Hz",
                 style.clock(c.duration_s), counted(c.missing, "sample") if c.missing else "none")
                for c in channels
            ]
        )  # fmt: skip
        for row, channel in enumerate(channels):
            for column in set(range(self.columnCount())) - {_NAME, _UNIT}:
                item = self.cell(row, column)
                item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
            for column, is_on in ((_USE, True), (_INVERT, channel.inverted)):
                state = Qt.CheckState.Checked if is_on else Qt.CheckState.Unchecked
                self.cell(row, column).setCheckState(state)
            self.kinds.append(menu := Menu())
            for kind in actions.KINDS:
                menu.addItem(f"{kind}: {_MEANINGS[kind]}" if kind in _MEANINGS else kind, kind)
            menu.setCurrentIndex(menu.findData(channel.kind))
            menu.activated.connect(self._edit)
            self.setCellWidget(row, _KIND, menu)
        self.fit_columns()
        for column, width_px in ((_NAME, 120), (_KIND, 260), (_UNIT, 60)):
            self.setColumnWidth(column, width_px)
        self.setColumnWidth(_USE, min(self.columnWidth(_USE), 140))
        self.channels = channels
        self.blockSignals(False)
        self.setCurrentCell(next((i for i, c in enumerate(channels) if c.is_breathing), 0), _USE)

    def choices(self) -> list[tuple[str, dict[str, Any]]] | None:
        """Each ticked channel by its name. None leaves them as the importer found them."""
        if not self._is_edited:
            return None
        return [
            (
                self.cell(row, _NAME).text().strip(),
                {
                    "column": channel.column,
                    "kind": self.kinds[row].currentData(),
                    "unit": self.cell(row, _UNIT).text().strip(),
                    "invert": self._is_ticked(row, _INVERT),
                },
            )
            for row, channel in enumerate(self.channels)
            if self._is_ticked(row, _USE)
        ]

    def _is_ticked(self, row: int, column: int) -> bool:
        return self.cell(row, column).checkState() == Qt.CheckState.Checked

    def _edit(self) -> None:
        self._is_edited = True
        for row, channel in enumerate(self.channels):
            if self.cell(row, _NAME).text() == channel.name:
                self.cell(row, _NAME).setText(actions.recipe_name(channel))
        self.edited.emit()


class ImportPage(QWidget):
    def __init__(self, background: Background, keep: Callable[[], None]) -> None:
        super().__init__()
        self.file: Path | None = None
        self._background = background
        self._read: ImportPreview | None = None
        self.name = style.label(role="heading", elastic=True)
        self.options, self.table, self.verdict = ReadingOptions(), ChannelTable(), Notice(130)
        self.plot, self.caption = TracePlot(style.ACCENT, ""), style.label(role="dim", elastic=True)
        self.keep = button("Import", keep, is_next=True)
        self.keep.setMinimumHeight(44)
        self._typing = QTimer(self, singleShot=True, interval=_TYPING_MS)
        self._typing.timeout.connect(self._preview)
        self.options.changed.connect(self._read_again)
        self.table.edited.connect(self._void)
        self.table.currentCellChanged.connect(self._plot)
        self._lay_out()
        self.take(None)

    def take(self, file: Path | None) -> None:
        self.file = file
        self.name.setText(file.name if file else "No file yet")
        self.options.clear()
        self._read_again()
        self._typing.stop()
        self._details.setVisible(file is not None)
        if file:
            self._preview()
        else:
            words = [
                "It can be text, a spreadsheet, or a logger's or another program's own file.",
                "You see how it is read before anything is kept. The file itself is not changed.",
            ]
            browse = {"Choose a file…": self._browse}
            self.verdict.say("Drop a recording anywhere on this window", words, browse)

    def import_into(self, folder: Path) -> Callable[[], Path]:
        assert self.file
        about = {"subject": self.options.subject, "specimen": self.options.specimen}
        options = self.options.values() | {key: f.text().strip() for key, f in about.items()}
        return partial(actions.import_into, folder, self.file, options, self.table.choices())

    def _browse(self) -> None:
        if name := QFileDialog.getOpenFileName(self, "Choose a recording")[0]:
            self.take(Path(name))

    def _read_again(self) -> None:
        self.table.show_channels([])
        self._void()

    def _void(self) -> None:
        """Only what has been shown can be imported."""
        self._background.forget("preview")
        self._read = None
        self.keep.setEnabled(False)
        self._plot()
        self._typing.start()

    def _preview(self) -> None:
        assert self.file
        self.verdict.wait("Reading the file…")
        call = partial(actions.preview_of, self.file, self.options.values(), self.table.choices())
        self._background.read("preview", call, self._show)

    def _show(self, read: ImportPreview | Failure) -> None:
        if isinstance(read, Failure):
            texts = " ".join(f"{problem.place} {problem.remedy}" for problem in read.problems)
            flags = [flag.replace("-", "_") for flag in FLAG.findall(texts)]
            if self.options.ask([*read.settled_by, *flags]):
                lines = map(problem_text, read.problems)
                self.verdict.say(
                    "The file needs an answer from you, below", lines, colour=style.WARNING
                )
            else:
                self.verdict.fail("This cannot be imported as it is", read)
            return
        self._read = read
        self.options.ask([])
        channels = list(read.channels.values())
        if not self.table.channels:
            self.table.show_channels(channels)
        advice = "Check what each column is, and that its trace looks right. Then press Import."
        if not (breathes := any(channel.is_breathing for channel in channels)):
            advice = "No column is marked as breathing yet. If one is, say so under “What it is”."
        headline = f"Read as {' and '.join(read.formats)}: {counted(len(channels), 'channel')}"
        notes = [advice, *map(with_labels, read.notes)]
        self.verdict.say(headline, notes, colour=style.GOOD if breathes else style.WARNING)
        self.keep.setEnabled(True)
        self._plot()

    def _plot(self) -> None:
        row, channel = self.table.currentRow(), None
        if self._read and 0 <= row < len(self.table.channels):
            channel = self._read.channels.get(self.table.cell(row, _NAME).text().strip())
        self.plot.setVisible(channel is not None)
        self.caption.clear()
        if channel:
            samples = channel.first_samples[: max(round(_PLOTTED_S * channel.rate_hz), 100)]
            length_s = max(len(samples), 1) / channel.rate_hz
            self.plot.value_range = (0.0, 0.0)
            self.plot.set_envelope(np.arange(len(samples)) / channel.rate_hz, samples, samples)
            self.plot.set_time_axis(0, length_s, second_ticks(0, length_s, 8)[1:])
            self.plot.show_span(0, length_s)
            unit = f", in {channel.unit}" if channel.unit else ""
            self.caption.setText(f"The start of {channel.name}{unit}. Click a row to see another.")

    def _lay_out(self) -> None:
        answers = QWidget()
        form = QFormLayout(answers)
        form.setContentsMargins(0, 0, 0, 0)
        form.addRow(row_of(self.name, button("Other…", self._browse)))
        form.addRow(self.options)
        left, right = QVBoxLayout(), QVBoxLayout()
        left.addWidget(scrolling(answers), 1)
        left.addWidget(self.keep)
        for part, share in ((self.table, 1), (self.caption, 0), (self.plot, 1)):
            right.addWidget(part, share)
        self._details = QWidget()
        both = QHBoxLayout(self._details)
        both.setContentsMargins(0, 0, 0, 0)
        both.addLayout(left, 28)
        both.addLayout(right, 72)
        page = QVBoxLayout(self)
        page.addWidget(self.verdict)
        page.addWidget(self._details, 1)
        page.addStretch()
