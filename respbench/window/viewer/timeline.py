"""All the channels on one time axis, and what the mouse does to them."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from PySide6.QtCore import QEvent, QPoint, Qt, QTimer, Signal
from PySide6.QtGui import QMouseEvent, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QScrollArea, QVBoxLayout, QWidget

from respbench.api.axes import Range, second_ticks
from respbench.api.viewing import proposals
from respbench.api.viewing.recording import ViewedArchive
from respbench.api.viewing.review import Review
from respbench.window import style
from respbench.window.plotting import TracePlot, channel_colours
from respbench.window.viewer.rows import TICK_PX, ChannelRow, OverviewStrip, StepLane

Tool = Literal["move", "leave out", "breath", "shift"]
_SCROLL_BAR_PX = 8
_NEAR_PX = 9
_MIN_DRAG_PX = 4
_MAX_PEAK_DISTANCE_S = 1.0
_MIN_SAMPLES_IN_SIGHT = 8
_ZOOM_PER_NOTCH = 1.3


@dataclass(frozen=True)
class _Drag:
    tool: Tool | Literal["overview"]
    row: ChannelRow | None
    x_px: int
    time_s: float


class _RowScroller(QScrollArea):
    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # the wheel zooms


class TimelineView(QWidget):
    proposed = Signal(object)  # a Proposal
    refused = Signal(str)
    pointed = Signal(str)  # what is under the cursor

    def __init__(self) -> None:
        super().__init__()
        self.rows: dict[str, ChannelRow] = {}
        self.span_s: Range = (0.0, 1.0)
        self.tool: Tool = "move"
        self.lane, self.overview, self._axis = StepLane(), OverviewStrip(), TracePlot()
        self._viewed: ViewedArchive | None = None
        self._review = Review()
        self._is_smoothed = False
        self._drag: _Drag | None = None
        self._pointer_px: int | None = None
        self._chosen: dict[str, Range] = {}  # by channel
        self._shifts_s: dict[str, float] = {}
        self._axis.setFixedHeight(24)
        self._scroller = _RowScroller(widgetResizable=True)
        self._scroller.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._scroller.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._scroller.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self._scroller.verticalScrollBar().valueChanged.connect(self.draw)
        self._resized = QTimer(self, singleShot=True, interval=0)  # once the rows have their size
        self._resized.timeout.connect(self._fill)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(3)
        for widget in (self.lane, self._scroller, self._axis, self.overview):
            inset = QVBoxLayout()  # so that all share the rows' edges
            inset.setContentsMargins(0, 0, 0 if widget is self._scroller else _SCROLL_BAR_PX, 0)
            inset.addWidget(widget)
            column.addLayout(inset, widget is self._scroller)
        for tracking in (self, self._scroller, self._scroller.viewport()):
            tracking.setMouseTracking(True)

    def set_contents(self, viewed: ViewedArchive, review: Review) -> None:
        if viewed is not self._viewed or list(viewed.channels) != list(self.rows):
            self._make_rows(viewed)
        self._viewed, self._review = viewed, review
        self._fill()

    def hide_channels(self, names: Collection[str]) -> None:
        for name, row in self.rows.items():
            row.setVisible(name not in names)
        self._resized.start()

    def show_smoothed(self, is_on: bool) -> None:
        self._is_smoothed = is_on
        self.draw()

    def reveal(self, channel: str) -> None:
        if (row := self.rows.get(channel)) and not row.isHidden():
            self._scroller.ensureWidgetVisible(row, 0, 0)

    def show_span(self, start_s: float, stop_s: float) -> None:
        """As nearly as the recording's ends allow."""
        if self._viewed:
            (first_s, last_s), length_s = self._viewed.span_s, self._allowed_s(stop_s - start_s)
            start_s = min(max((start_s + stop_s - length_s) / 2, first_s), last_s - length_s)
            self.span_s = start_s, start_s + length_s
            self.draw()

    def centre_on(self, time_s: float, length_s: float | None = None) -> None:
        half_s = (length_s or self.length_s) / 2
        self.show_span(time_s - half_s, time_s + half_s)

    def pan(self, screens: float) -> None:
        self.centre_on(sum(self.span_s) / 2 + screens * self.length_s)

    def zoom(self, factor: float, about_s: float | None = None) -> None:
        """Above 1 shows more."""
        about_s = sum(self.span_s) / 2 if about_s is None else about_s
        factor = self._allowed_s(self.length_s * factor) / self.length_s
        self.show_span(*(about_s + (end_s - about_s) * factor for end_s in self.span_s))

    @property
    def length_s(self) -> float:
        return self.span_s[1] - self.span_s[0]

    def clear_preview(self) -> None:
        self._chosen, self._shifts_s, self._drag = {}, {}, None
        self.draw()

    def draw(self) -> None:
        start_s, stop_s = self.lane.span_s = self.span_s
        cursor_s = None if self._pointer_px is None else self.lane.time_at(self._pointer_px)
        self.lane.draw(self.span_s, cursor_s)
        self.overview.draw(self.span_s)
        count = max(round(self.lane.area().width()) // TICK_PX, 2)
        self._axis.set_time_axis(start_s, stop_s, second_ticks(start_s, stop_s, count))
        for name, row in self.rows.items():
            if not row.isHidden():
                by_s = self._shifts_s.get(name, 0.0)
                own_s = None if cursor_s is None else cursor_s - by_s
                span_s, chosen_s = (start_s - by_s, stop_s - by_s), self._chosen.get(name)
                row.draw(span_s, own_s, chosen_s, smoothed=self._is_smoothed)
        self.pointed.emit("" if cursor_s is None else self._words_at(cursor_s))

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._resized.start()

    def wheelEvent(self, event: QWheelEvent) -> None:
        sideways, notches = event.angleDelta().x() / 120, event.angleDelta().y() / 120
        if event.modifiers() & Qt.KeyboardModifier.ShiftModifier or abs(sideways) > abs(notches):
            self.pan(-0.1 * (sideways or notches))
        elif self.overview.geometry().contains(event.position().toPoint()):
            self.zoom(_ZOOM_PER_NOTCH**-notches)
        else:
            self.zoom(_ZOOM_PER_NOTCH**-notches, self.lane.time_at(event.position().x()))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        place = event.position().toPoint()
        row, time_s = self._row_at(place), self.lane.time_at(place.x())
        if self.overview.geometry().contains(place):
            self._drag = _Drag("overview", None, place.x(), time_s)
        elif row and self.tool != "move" and event.button() == Qt.MouseButton.LeftButton:
            self.clear_preview()
            self._drag = _Drag(self.tool, row, place.x(), time_s)
        else:
            self._drag = _Drag("move", None, place.x(), time_s)
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        place, drag, area = event.position().toPoint(), self._drag, self.lane.area()
        is_inside = area.left() <= place.x() <= area.right() and place.y() < self.overview.y()
        self._pointer_px, time_s = place.x() if is_inside else None, self.lane.time_at(place.x())
        if drag and drag.tool == "overview":
            self.centre_on(self.overview.time_at(place.x()))
        elif drag and drag.tool == "move":
            self.pan((drag.time_s - time_s) / self.length_s)
        else:
            if drag and drag.row and drag.tool == "leave out":
                ends_s = [
                    min(max(t, self.span_s[0]), self.span_s[1]) for t in (drag.time_s, time_s)
                ]
                self._chosen = {drag.row.name: (min(ends_s), max(ends_s))}
            elif drag and drag.row and drag.tool == "shift":
                self._shifts_s = {drag.row.name: time_s - drag.time_s}
            self.draw()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)
        drag, self._drag = self._drag, None
        if not (drag and drag.row):
            return
        name, is_click = drag.row.name, abs(event.position().x() - drag.x_px) < _MIN_DRAG_PX
        if is_click != (drag.tool == "breath"):
            self.clear_preview()
            self.refused.emit("")
        elif drag.tool == "breath":
            self._propose_breath(drag.row, drag.time_s)
        elif drag.tool == "shift":
            self.proposed.emit(proposals.shift_channel(name, self._shifts_s[name], self._pixel_s))
        else:
            self.proposed.emit(proposals.leave_out_span(name, *self._chosen[name], self._pixel_s))

    def leaveEvent(self, event: QEvent) -> None:
        self._pointer_px = None
        self.draw()

    @property
    def _pixel_s(self) -> float:
        return self.length_s / max(self.lane.area().width(), 1)

    def _allowed_s(self, length_s: float) -> float:
        assert self._viewed
        rate_hz = max(row.channel.signal.info.rate_hz for row in self.rows.values())
        first_s, last_s = self._viewed.span_s
        return min(max(length_s, _MIN_SAMPLES_IN_SIGHT / rate_hz), last_s - first_s)

    def _propose_breath(self, row: ChannelRow, time_s: float) -> None:
        near_s = _NEAR_PX * self._pixel_s
        if row.breaths is None:
            self.refused.emit(f"No breaths have been found for {row.name}.")
        elif near_s > 2 * _MAX_PEAK_DISTANCE_S:
            self.refused.emit("Zoom in until single breaths can be told apart.")
        else:
            peak_s = row.breaths.nearest_peak_s(time_s, near_s)
            at_s = time_s if peak_s is None else peak_s
            self._chosen = {row.name: (at_s - near_s, at_s + near_s)}
            self.draw()
            propose = proposals.add_breath if peak_s is None else proposals.remove_breath
            self.proposed.emit(propose(row.name, at_s))

    def _row_at(self, place: QPoint) -> ChannelRow | None:
        if not self._scroller.geometry().contains(place) or place.x() < self.lane.area().left():
            return None
        rows = (row for row in self.rows.values() if not row.isHidden())
        return next((row for row in rows if row.rect().contains(row.mapFrom(self, place))), None)

    def _words_at(self, time_s: float) -> str:
        clock = f" ({style.clock(time_s)})" if time_s >= 60 else ""
        words = self.lane.words_at(time_s, _NEAR_PX * self._pixel_s)
        return "   ·   ".join([proposals.seconds_text(time_s, self._pixel_s) + clock, *words])

    def _make_rows(self, viewed: ViewedArchive) -> None:
        page = QWidget()
        page.setMouseTracking(True)
        column = QVBoxLayout(page)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(3)
        kinds = {name: channel.signal.info.kind for name, channel in viewed.channels.items()}
        self.rows, self._drag = {}, None
        for name, colour in channel_colours(kinds).items():
            self.rows[name] = ChannelRow(name, viewed.channels[name], colour)
            column.addWidget(self.rows[name], 1)
        self._scroller.setWidget(page)
        self._resized.start()

    def _fill(self) -> None:
        if viewed := self._viewed:
            for name, row in self.rows.items():
                row.set_contents(viewed, self._review.breaths.get(name))
            shown = [name for name, row in self.rows.items() if not row.isHidden()]
            self.lane.set_contents(viewed)
            self.overview.set_contents(viewed, (shown or [*self.rows])[0], self._review.problems)
            self.show_span(*self.span_s)
