"""The front door's window. It asks the API, in the background, and shows what comes back."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QEvent, QSettings, Qt, QTimer
from PySide6.QtGui import QDragEnterEvent, QDragMoveEvent, QDropEvent
from PySide6.QtWidgets import QFileDialog, QTabWidget, QVBoxLayout, QWidget

import respbench
from respbench.api.archives import Recovery, recover
from respbench.api.desktop import actions, lab
from respbench.api.desktop.tasks import Failure
from respbench.api.lab_folder import InitResult, init
from respbench.api.windowing import VERDICTS
from respbench.window import style
from respbench.window.desktop.background import Background
from respbench.window.desktop.import_page import ImportPage
from respbench.window.desktop.recordings_page import RecordingsPage
from respbench.window.desktop.run_page import RunPage
from respbench.window.desktop.widgets import (
    RED,
    SET_UP,
    SHEET,
    Actions,
    Notice,
    button,
    counted,
    open_outside,
    problem_text,
    row_of,
)

_WATCH_MS = 3000
_COLOURS = {"good": style.GOOD, "bad": RED, "plain": style.GOOD}
Ending = actions.Completed | actions.EndedEarly | Failure | None


class FrontDoor(QWidget):
    """`notice` tells of the last thing that was asked for, and `attention` of the folder."""

    def __init__(self, settings: QSettings | None = None) -> None:
        super().__init__()
        self.folder: Path | None = None
        self._settings = settings
        self._journals: lab.Journals | None = None  # until the folder has been looked through
        self._is_running = False
        self.background = Background()
        self.setWindowTitle("respbench")
        self.setStyleSheet(SHEET)
        self.setAcceptDrops(True)
        self.resize(1280, 700)
        self.place = style.label(role="heading", elastic=True)
        self.set_up = button(SET_UP, self._set_up)
        self.set_up.setToolTip("Copy in protocols and rigs that you can edit, and a shortcut")
        self.set_up.hide()
        self.notice, self.attention, self.pages = Notice(), Notice(), QTabWidget()
        self.new_run = RunPage(self.background, self._start)
        self.recordings = RecordingsPage(self._report, self._view, self._resume)
        self.importing = ImportPage(self.background, self._import)
        self.pages.addTab(self.new_run, "New run")
        self.pages.addTab(self.recordings, "Recordings")
        self.pages.addTab(self.importing, "Import a file")
        column = QVBoxLayout(self)
        column.addLayout(row_of(self.place, self.set_up, button("Other folder…", self._browse)))
        column.addWidget(self.notice)
        column.addWidget(self.attention)
        column.addWidget(self.pages, 1)
        column.addStretch()
        for child in self.findChildren(QWidget):  # a field would take a file's address as text
            child.setAcceptDrops(False)
        self._watch = QTimer(self, interval=_WATCH_MS)
        self._watch.timeout.connect(self._look_at_journals)

    def open_folder(self, folder: Path | None) -> None:
        """With None, the one that was last used."""
        if folder is None and (last := self._remembered("folder")):
            folder = Path(last)
        self.folder = folder.resolve() if folder and folder.is_dir() else None
        self.place.setText(f"Lab folder: {self.folder}" if self.folder else "Welcome to respbench")
        self.pages.setVisible(self.folder is not None)
        self._journals = None
        for each in (self.new_run.protocol, self.new_run.rig):
            each.forget()
        if self.folder:
            self.notice.hide()
            self.refresh()
        else:
            words = ["It will hold your protocols, recordings and reports. An empty one will do."]
            self.notice.say("Choose your lab's folder", words, {"Choose…": self._browse})

    def refresh(self) -> None:
        if self.folder:
            self.background.read("choices", partial(lab.choices_in, self.folder), self._offer)
            self.background.read("runs", partial(lab.recordings_in, self.folder), self._list)

    def save_settings(self) -> None:
        """Never the subject, who must not be carried into the next session by mistake."""
        if self._settings and self.folder:
            self._settings.setValue("folder", str(self.folder))
            for key, picker in (("protocol", self.new_run.protocol), ("rig", self.new_run.rig)):
                self._settings.setValue(key, picker.choice.name if picker.choice else "")
            self._settings.sync()

    def changeEvent(self, event: QEvent) -> None:
        """The user may be back from editing a protocol. A run's disk is left in peace."""
        is_back = event.type() == QEvent.Type.ActivationChange and self.isActiveWindow()
        if is_back and not self._is_running:
            self.refresh()
        super().changeEvent(event)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            _accept_as_copy(event)

    def dragMoveEvent(self, event: QDragMoveEvent) -> None:
        _accept_as_copy(event)

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        _accept_as_copy(event)
        if len(paths) != 1:
            self._tell("Drop one file at a time", [], colour=style.WARNING)
        elif paths[0].is_dir():
            use = {"Use it as the lab folder": partial(self.open_folder, paths[0])}
            self._tell(f"{paths[0].name} is a folder", ["To import, drop one of its files."], use)
        elif self.folder and lab.has_seal(paths[0]):
            self._offer_to_open(f"{paths[0].name} needs no importing", paths[0])
        elif self.folder:
            if not self._is_running:
                self.notice.hide()
            self.pages.setCurrentWidget(self.importing)
            self.importing.take(paths[0])

    def _remembered(self, key: str) -> str:
        return str(self._settings.value(key, "")) if self._settings else ""

    def _tell(
        self,
        headline: str,
        lines: list[str],
        offers: Actions | None = None,
        colour: str = style.GOOD,
    ) -> None:
        self.notice.say(headline, lines, {**(offers or {}), "Close": self.notice.hide}, colour)

    def _fail(self, headline: str, failure: Failure, offers: Actions | None = None) -> None:
        self._tell(headline, [problem_text(each) for each in failure.problems], offers, RED)

    def _browse(self) -> None:
        if name := QFileDialog.getExistingDirectory(self, "Choose your lab's folder"):
            self.open_folder(Path(name))

    def _offer(self, choices: lab.Choices | Failure) -> None:
        if isinstance(choices, Failure):
            self._fail("The protocols and rigs could not be listed", choices)
            return
        is_known = self._remembered("folder") == str(self.folder)
        protocol, rig = (self._remembered(key) * is_known for key in ("protocol", "rig"))
        self.new_run.protocol.offer(choices.protocols, protocol)
        self.new_run.rig.offer(choices.rigs, rig or "simulated")
        self.set_up.setVisible(all(each.is_shipped for each in choices.protocols))
        self.new_run.check()

    def _set_up(self) -> None:
        def done(result: InitResult | Failure) -> None:
            self.refresh()
            if isinstance(result, Failure):
                self._fail("The folder could not be set up", result)
            elif result.shortcut:
                words = [f"Next time, double-click {result.shortcut.name} in the folder."]
                self._tell("The folder now has protocols and rigs that you can edit", words)

        assert self.folder
        self.set_up.hide()
        self.notice.wait("Setting up the folder…")
        self.background.do(partial(init, self.folder, shortcut=True), done)

    def _list(self, found: lab.Recordings | Failure) -> None:
        if isinstance(found, Failure):
            self.attention.fail("The recordings could not be listed", found)
            return
        self.recordings.show_runs(found.runs)
        self.pages.setTabText(1, f"Recordings ({len(found.runs)})")
        is_first, journals = self._journals is None, found.journals
        self._journals = journals
        self._watch.start() if journals.recording else self._watch.stop()
        if journals.orphans:
            headline = f"{counted(len(journals.orphans), 'recording')} cut off by a crash"
            names = ", ".join(path.stem for path in journals.orphans)
            words = [f"{names}. Recover it to keep what was recorded. Then you can resume it."]
            words.append("If the rig has a stage that is still moving, switch it off first.")
            self.attention.say(headline, words, {"Recover": self._recover}, style.WARNING)
        elif journals.recording and not self._is_running:
            names = ", ".join(path.stem for path in journals.recording)
            self.attention.say("A run is being recorded now", [f"{names}. It has its own window."])
        else:
            self.attention.hide()
            if is_first and found.runs and lab.is_unfinished(found.runs[-1]):
                path = Path(str(found.runs[-1]["path"]))
                words = [f"{path.stem}. Resume runs only the steps that are missing."]
                offers = {"Resume": partial(self._resume, path)}
                self._tell("The last run is unfinished", words, offers, style.WARNING)

    def _look_at_journals(self) -> None:
        def compare(journals: lab.Journals | Failure) -> None:
            if journals != self._journals:
                self.refresh()

        if self.folder:
            self.background.read("journals", partial(lab.journals_in, self.folder), compare)

    def _recover(self) -> None:
        assert self.folder
        self.notice.hide()
        self.attention.wait("Recovering…")
        self.background.do(partial(recover, self.folder), self._recovered)

    def _recovered(self, results: list[Recovery] | Failure) -> None:
        self.attention.hide()
        self.refresh()
        if isinstance(results, Failure):
            self._fail("It could not be recovered", results)
        elif failed := [each.message for each in results if each.status == "failed"]:
            self._tell("Not everything could be recovered", failed, colour=RED)
        elif sealed := [each.archive for each in results if each.archive]:
            self.pages.setCurrentWidget(self.recordings)
            words = ["Resume runs only the steps that are missing. The report joins the parts."]
            offers = {} if sealed[1:] else {"Resume": partial(self._resume, sealed[0])}
            self._tell(f"Recovered {', '.join(path.stem for path in sealed)}", words, offers)
        else:
            self._tell("Nothing had been recorded, so there was nothing to recover", [])

    def _start(self) -> None:
        assert self.folder
        self._carry_out(self.new_run.run_in(self.folder))

    def _resume(self, archive: Path, rig: Path | None = None) -> None:
        offers = {}
        if (chosen := self.new_run.rig.choice) and rig is None:  # its rig may have been rewired
            offers[f"Try on the rig {chosen.name}"] = partial(self._resume, archive, chosen.path)
        call = partial(actions.resume_run, archive, rig, self.new_run.simulation())
        self._carry_out(call, offers)

    def _carry_out(self, call: Callable[[], Ending], if_refused: Actions | None = None) -> None:
        if self.new_run.is_rig_busy:
            self.attention.say("The rig is in use", ["Try again when that has ended."])
            return
        self._is_running = True
        self.new_run.set_rig_busy(True)
        self.save_settings()
        words = ["It takes a few seconds to open. Closing this window does not stop the run."]
        self.notice.say("The run has a window of its own", words)
        self.background.do(call, partial(self._ended, if_refused))

    def _ended(self, if_refused: Actions | None, ending: Ending) -> None:
        self._is_running = False
        self.new_run.set_rig_busy(False)
        self.refresh()
        if ending is None:
            self._tell("No step was missing, so there was nothing to resume", [])
        elif isinstance(ending, actions.Completed):
            self.new_run.subject.clear()  # so that the next person is not recorded under this name
            self._show_verdict(ending.report, partial(self._view, ending.archive))
        elif isinstance(ending, actions.EndedEarly):
            lines = [*ending.unsafe, ending.reason[:1].upper() + ending.reason[1:]]
            lines.append("What was recorded is kept, under Recordings." * bool(ending.archive))
            offers = {}
            if ending.archive and ending.can_resume:
                offers["Resume"] = partial(self._resume, ending.archive)
            headline = "THE RIG MAY NOT BE SAFE" if ending.unsafe else "The run ended early"
            self._tell(headline, lines, offers, RED if ending.unsafe else style.WARNING)
        else:
            self._fail("The run did not reach its report", ending, if_refused)

    def _show_verdict(self, report: actions.MadeReport, view: Callable[[], None] | None) -> None:
        headline, tone = VERDICTS[report.verdict]
        offers: dict[str, Callable[[], object]] = {
            "Open the report": partial(open_outside, report.page)
        }
        offers |= {"Look at the traces": view} if view else {}
        self._tell(headline, [f"The report is {report.page}"], offers, _COLOURS[tone])

    def _report(self, archives: list[Path]) -> None:
        def done(made: actions.MadeReport | Failure) -> None:
            self.recordings.set_reporting(False)
            if isinstance(made, Failure):
                self._fail("The report could not be made", made)
            else:
                self._show_verdict(made, None)
                open_outside(made.page)

        assert self.folder
        self.recordings.set_reporting(True)
        self.notice.wait("Making the report…", ["It opens in your web browser."])
        self.background.do(partial(actions.make_report, self.folder, archives), done)

    def _view(self, archive: Path) -> None:
        def done(result: object) -> None:
            self.attention.hide()
            self.refresh()
            if isinstance(result, Failure):
                self._fail("The traces could not be shown", result)

        self.attention.wait("Opening the traces…")
        self.background.read(str(archive), partial(respbench.view, archive, wait=False), done)

    def _offer_to_open(self, headline: str, archive: Path) -> None:
        offers = {
            "Open the report": partial(self._report, [archive]),
            "Look at the traces": partial(self._view, archive),
        }
        self._tell(headline, [], offers)

    def _import(self) -> None:
        def done(archive: Path | Failure) -> None:
            self.importing.setEnabled(True)
            if isinstance(archive, Failure):
                self._fail("The file could not be imported", archive)
                return
            if self.importing.file == file:
                self.importing.take(None)
                self.pages.setCurrentWidget(self.recordings)
            self.refresh()
            self._offer_to_open(f"Imported as {archive.name}", archive)

        assert self.folder
        file = self.importing.file
        self.importing.setEnabled(False)
        self.notice.wait("Importing…")
        self.background.do(self.importing.import_into(self.folder), done)


def _accept_as_copy(event: QDropEvent) -> None:
    """After a move, the file manager would delete the user's file."""
    event.setDropAction(Qt.DropAction.CopyAction)
    event.accept()
