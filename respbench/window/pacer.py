"""What the subject sees: a circle to breathe with, and the words of each cue."""

import math
from dataclasses import dataclass

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from respbench.api.live import CueView
from respbench.api.live.sound import Speaker
from respbench.window import style
from respbench.window.commands import SOUND_KEY, keyed_button

_DEPTHS = {"shallow": 0.4, "medium": 0.7, "deep": 1.0}
_USUAL_DEPTH = 0.7
_LATE_CUE_S = 0.5  # the next half-breath's cue may still be on its way
_BLAST_S = 1.0
_EMPTY_RADIUS = 0.25


@dataclass(frozen=True)
class Picture:
    """`fullness` is the circle's size and `target` the ring that it should reach, from 0 to 1."""

    text: str = ""
    note: str = ""
    fullness: float | None = None
    target: float | None = None
    colour: str = style.ACCENT


def picture(cue: CueView | None, depth: str, now_s: float) -> Picture:
    elapsed_s = max(now_s - cue.time_s, 0.0) if cue else math.inf
    if cue is None or elapsed_s > cue.length_s + _LATE_CUE_S:
        target = _DEPTHS.get(depth.casefold())
        return Picture(f"Depth: {depth}" if depth else "", target=target)
    word, done = cue.word.casefold(), min(elapsed_s / cue.length_s, 1.0)
    eased = (1 - math.cos(math.pi * done)) / 2
    if cue.paced:
        target = _DEPTHS.get(depth.casefold(), _USUAL_DEPTH)
        return Picture(cue.text, depth, target * (eased if word == "inhale" else 1 - eased), target)
    left = f"{math.ceil(max(cue.length_s - elapsed_s, 0))} s"
    if word == "blow":
        note = left if elapsed_s < _BLAST_S else f"Keep going! {left}"
        return Picture(cue.text, note, (1 - done) ** 3, 1.0, style.WARNING)
    if word in ("inhale", "exhale"):
        return Picture(cue.text, left, eased if word == "inhale" else 1 - eased, 1.0)
    return Picture(cue.text, left, target=_DEPTHS.get(word))


class Pacer(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.picture = Picture()

    def show_picture(self, shown: Picture) -> None:
        if shown != self.picture:
            self.picture = shown
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        shown, width, height = self.picture, self.width(), self.height()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), QColor(style.PAPER if self.isWindow() else style.PANEL))
            centre, largest = QPointF(width / 2, height * 0.53), min(width * 0.45, height * 0.3)

            def circle(share: float) -> None:
                radius = largest * (_EMPTY_RADIUS + (1 - _EMPTY_RADIUS) * share)
                painter.drawEllipse(centre, radius, radius)

            if shown.target is not None:
                painter.setPen(QPen(QColor(style.DIM), max(1.5, height / 200)))
                circle(shown.target)
            if shown.fullness is not None:
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(QColor(shown.colour))
                circle(shown.fullness)
            text_height = height * (0.85 if shown.target is None else 0.22)
            _write(painter, shown.text, QRectF(0, 0, width, text_height), height * 0.14)
            _write(
                painter, shown.note, QRectF(0, height * 0.85, width, height * 0.14), height * 0.1
            )


class SubjectScreen(Pacer):
    """The pacer in a window of its own."""

    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("respbench pacer")
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)  # typing goes on
        self.setAttribute(Qt.WidgetAttribute.WA_QuitOnClose, False)

    def toggle(self, operator_window: QWidget) -> None:
        """Full screen only on another monitor, where it cannot cover Stop."""
        own = operator_window.screen()
        others = [screen for screen in own.virtualSiblings() if screen is not own]
        if self.isVisible():
            self.hide()
        elif others:
            self.setScreen(others[0])
            self.setGeometry(others[0].geometry())
            self.showFullScreen()
        else:
            self.resize(480, 400)
            self.showNormal()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen)


class PacerSound:
    """A tone at each cue, for a subject who cannot watch a screen. It starts switched off."""

    def __init__(self) -> None:
        self.button = keyed_button("Sound off", SOUND_KEY, self._toggle)
        self._speaker = Speaker()
        self._is_on = False

    def cue(self, cue: CueView, now_s: float) -> None:
        if self._is_on and now_s - cue.time_s < _LATE_CUE_S:
            self._speaker.play(cue.word)

    def has_just_failed(self) -> bool:
        if has_failed := self._is_on and self._speaker.has_failed:
            self._switch(False, "No sound")
        return has_failed

    def _toggle(self) -> None:
        self._switch(not self._is_on, "Sound off" if self._is_on else "Sound on")
        if self._is_on:
            self._speaker.play("")  # to set the volume by, and to find out now if it is mute

    def _switch(self, is_on: bool, text: str) -> None:
        self._is_on = is_on
        self.button.setText(f"{text}  {SOUND_KEY}")


def _write(painter: QPainter, text: str, box: QRectF, size_px: float) -> None:
    """As large as fits."""
    flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
    box, font = box.adjusted(6, 0, -6, 0), painter.font()
    font.setBold(True)
    painter.setPen(QColor(style.INK))  # first: with no pen, Qt measures nothing
    while True:
        font.setPixelSize(max(round(size_px), 1))
        painter.setFont(font)
        needed = painter.boundingRect(box, flags, text)
        if size_px < 10 or (needed.height() <= box.height() and needed.width() <= box.width()):
            break
        size_px *= 0.85
    painter.drawText(box, flags, text)
