"""The plot that every window draws a channel in: its curve, axes, marks and shaded spans.

pyqtgraph's own curve and scatter items work out their bounds in Python at every change, which
costs more than drawing them. So pyqtgraph draws the axes, and one item draws all within them.
"""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
import pyqtgraph
from PySide6.QtCore import QPointF, QRect, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen, QPixmap, QPolygonF, QRegion
from PySide6.QtWidgets import QGraphicsItem, QStyleOptionGraphicsItem, QWidget

from respbench.api.axes import Floats, Range, Tick, steady_range, value_ticks
from respbench.window import style

Shape = Literal["triangle", "dot", "ring", "cross", "plus"]
AXIS_PX = 82
_REFERENCE_KINDS = ("flow", "volume")
_MARK_PX = 16
_MIN_MARK_GAP_PX = 4
_MIN_SAMPLE_GAP_PX = 8
_MIN_LABEL_PX = 24
_GREY = "#7d8894"


@dataclass(frozen=True, eq=False)
class Marks:
    """A triangle hangs from the plot's top. Any other shape sits on the trace."""

    times_s: Floats  # in order
    shape: Shape
    colour: str
    hides_when_crowded: bool = False


@dataclass(frozen=True, eq=False)
class Shades:
    """Spans of time, in order of their starts. One of no length is a line."""

    starts_s: Floats
    stops_s: Floats
    colour: str  # #AARRGGBB
    texts: Sequence[str] = ()
    band: Range = (0.0, 1.0)  # the part of the height, from the top
    greys_trace: bool = False
    covers_trace: bool = False


def reference_among(kinds: dict[str, str]) -> str | None:
    """From each channel's kind by its name."""
    return next((name for name, kind in kinds.items() if kind in _REFERENCE_KINDS), None)


def channel_colours(kinds: dict[str, str]) -> dict[str, str]:
    reference, colours = reference_among(kinds), itertools.cycle(style.TRACES)
    return {name: style.REFERENCE if name == reference else next(colours) for name in kinds}


class TracePlot(pyqtgraph.PlotWidget):  # type: ignore[misc]
    """It takes no input: the mouse reaches the widget that holds it."""

    def __init__(self, colour: str = style.DIM, unit: str | None = None) -> None:
        """Without a `unit`, even an empty one, the values' axis has no ticks."""
        super().__init__(background=style.PANEL, enableMenu=False)
        self.colour = colour
        self.value_range: Range = (0.0, 0.0)
        self.span_s: Range = (0.0, 1.0)
        self.marks: Sequence[Marks] = ()
        self.shades: Sequence[Shades] = ()
        self.guide: tuple[Floats, Floats] | None = None  # drawn over the trace, to its own scale
        self._unit = unit
        self._ticked: tuple[Range, int] | None = None
        self._canvas = _Canvas(self)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setMinimumSize(100, 20)
        self.hideButtons()
        self.disableAutoRange()
        self.hideAxis("bottom")
        self.getAxis("left").setWidth(AXIS_PX)
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(style.RULE)
            self.getAxis(side).setTextPen(style.DIM)
            self.getAxis(side).setTicks([[]])
            self.getAxis(side).setStyle(tickLength=3)  # outwards, clear of the trace
        self.getViewBox().sigResized.connect(self._fit_canvas)

    def set_envelope(self, times_s: Floats, lows: Floats, highs: Floats) -> None:
        """The least and greatest sample about each time, so that no peak is lost."""
        self.value_range = steady_range(lows, highs, self.value_range)
        self._tick_values()
        self._canvas.set_envelope(times_s, lows, highs)

    def show_span(self, start_s: float, stop_s: float) -> None:
        """Draw again, with the present `marks`, `shades` and `guide`."""
        self.span_s = start_s, stop_s
        self._canvas.update()

    def set_time_axis(self, start_s: float, stop_s: float, ticks: Iterable[Tick]) -> None:
        """Its numbers need not be those of the span: a live trace counts back from now."""
        self.showAxis("bottom")
        self.setXRange(start_s, stop_s, padding=0)
        self.getAxis("bottom").setTicks([list(ticks)])

    def area(self) -> QRectF:
        """What lies within the axes, in this widget's pixels."""
        return self._canvas.sceneBoundingRect()

    def time_at(self, x_px: float) -> float:
        area, (start_s, stop_s) = self.area(), self.span_s
        return start_s + (x_px - area.left()) / max(area.width(), 1) * (stop_s - start_s)

    def x_at(self, time_s: float) -> float:
        area, (start_s, stop_s) = self.area(), self.span_s
        return area.left() + (time_s - start_s) / (stop_s - start_s) * area.width()

    def _fit_canvas(self) -> None:
        self._canvas.set_bounds(self.getViewBox().rect())
        self._tick_values()

    def _tick_values(self) -> None:
        (bottom, top), count = self.value_range, min(max(self.height() // 24, 3), 10)
        if self._unit is not None and top > bottom and self._ticked != (self.value_range, count):
            self._ticked, margin = (self.value_range, count), 0.08 * (top - bottom)
            self.setYRange(bottom, top, padding=0)
            ticks = value_ticks(bottom + margin, top - margin, self._unit, count)
            self.getAxis("left").setTicks([ticks])


class _Canvas(QGraphicsItem):
    """Draws in pixels, so that neither nanoamps nor a millisecond in a night lose precision."""

    def __init__(self, plot: TracePlot) -> None:
        super().__init__(plot.getViewBox())
        self._plot = plot
        self._bounds = QRectF()
        self._times_s: Floats = np.empty(0)
        self._depths: Floats = np.empty((0, 2))  # of each low and high, as shares of the height
        self._are_samples = False
        self._path: tuple[Range, QPainterPath] | None = None  # and the span that it was made for

    def set_bounds(self, bounds: QRectF) -> None:
        self.prepareGeometryChange()
        self._bounds, self._path = bounds, None

    def set_envelope(self, times_s: Floats, lows: Floats, highs: Floats) -> None:
        bottom, top = self._plot.value_range
        self._depths = (top - np.column_stack((lows, highs))) / (top - bottom or 1.0)
        self._times_s, self._are_samples, self._path = times_s, lows is highs, None

    def boundingRect(self) -> QRectF:
        return self._bounds

    def paint(
        self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None
    ) -> None:
        painter.setClipRect(self._bounds)
        greyed, covers = QRegion(), []
        labels: list[tuple[QRect, str]] = []
        for shades in self._plot.shades:
            for box, room, text in self._boxes(shades):
                if shades.covers_trace:
                    covers.append((box, shades.colour))
                else:
                    painter.fillRect(box, QColor(shades.colour))
                greyed = greyed.united(box) if shades.greys_trace else greyed
                if text and room.width() >= _MIN_LABEL_PX:  # the top span first, and lines last
                    labels.insert(0 if box.width() > 1 else len(labels), (room, text))
        guide = self._guide_depths()
        if len(self._times_s):
            painter.setOpacity(0.4 if guide else 1.0)
            self._paint_trace(painter, self._plot.colour)
            painter.setOpacity(1.0)
            if not greyed.isEmpty():
                painter.setClipRegion(greyed)
                self._paint_trace(painter, _GREY)
                painter.setClipRect(self._bounds)
        if guide:
            line = self._x(guide[0]), guide[1] * self._bounds.height()
            painter.setPen(QPen(QColor(self._plot.colour).lighter(125), 0))
            painter.drawPath(pyqtgraph.arrayToQPath(*line, "finite"))
        for box, colour in covers:
            painter.fillRect(box, QColor(colour))
        for marks in self._plot.marks:
            self._paint_marks(painter, marks, *(guide or (self._times_s, self._depths[:, 1])))
        self._paint_labels(painter, labels)

    def _paint_labels(self, painter: QPainter, labels: Sequence[tuple[QRect, str]]) -> None:
        """One that would be written over an earlier one is left out."""
        painter.setPen(QColor(style.INK))
        metrics, taken = painter.fontMetrics(), QRegion()
        for room, text in labels:
            cut = metrics.elidedText(text, Qt.TextElideMode.ElideRight, room.width())
            line = QRect(room.x(), room.y(), metrics.horizontalAdvance(cut), 1)
            if not taken.intersects(line):
                taken = taken.united(line)
                painter.drawText(room, Qt.TextFlag.TextSingleLine, cut)

    def _guide_depths(self) -> tuple[Floats, Floats] | None:
        if self._plot.guide is None:
            return None
        times_s, values = self._plot.guide
        bottom, top = steady_range(values, values, (0.0, 0.0))
        return (times_s, (top - values) / (top - bottom)) if top > bottom else None

    def _x(self, times_s: Floats) -> Floats:
        start_s, stop_s = self._plot.span_s
        return (times_s - start_s) * (self._bounds.width() / (stop_s - start_s))

    def _boxes(self, shades: Shades) -> Iterable[tuple[QRect, QRect, str]]:
        """Each span in sight, the room for its text, and the text. A pixel holds one span."""
        width, (start_s, stop_s) = round(self._bounds.width()), self._plot.span_s
        seen = np.flatnonzero((shades.stops_s >= start_s) & (shades.starts_s <= stop_s))
        if not len(seen):
            return
        edges = self._x(np.array([shades.starts_s[seen], shades.stops_s[seen]]))
        edges, firsts = np.unique(edges.clip(0, width).astype(int), axis=1, return_index=True)
        top, bottom = (round(share * self._bounds.height()) for share in shades.band)
        lefts, rights = edges.tolist()
        for left, right, following, i in zip(
            lefts, rights, [*lefts[1:], width], seen[firsts].tolist(), strict=True
        ):
            end = following if shades.starts_s[i] == shades.stops_s[i] else right
            box = QRect(left, top, max(right - left - 1, 1), bottom - top)
            room = QRect(left + 4, top + 1, end - left - 6, bottom - top)
            yield box, room, shades.texts[i] if shades.texts else ""

    def _paint_trace(self, painter: QPainter, colour: str) -> None:
        span_s, height = self._plot.span_s, self._bounds.height()
        if self._path is None or not np.isclose(np.ptp(self._path[0]), np.ptp(span_s)):
            y = self._depths * height
            y[1::2] = y[1::2, ::-1]  # up one bin and down the next, for the shortest line
            x, y = self._x(self._times_s), y[:, 0] if self._are_samples else y.ravel()
            is_whole = bool(np.isfinite(y).all())
            joins = "all" if is_whole else "finite"
            self._path = span_s, pyqtgraph.arrayToQPath(x.repeat(len(y) // len(x)), y, joins)
        made_for_s, path = self._path
        painter.save()
        painter.translate(float(self._x(np.array(made_for_s))[0]), 0)  # to scroll, it only shifts
        painter.setPen(QPen(QColor(colour), 0))
        painter.drawPath(path)
        painter.restore()
        if self._are_samples and len(self._times_s) * _MIN_SAMPLE_GAP_PX <= self._bounds.width():
            for x_px, y_px in zip(self._x(self._times_s), self._depths[:, 0] * height, strict=True):
                if np.isfinite(y_px):
                    painter.fillRect(QRectF(x_px - 1.5, y_px - 1.5, 3, 3), QColor(colour))

    def _paint_marks(self, painter: QPainter, marks: Marks, line_s: Floats, depths: Floats) -> None:
        first, last = np.searchsorted(marks.times_s, self._plot.span_s)
        is_crowded = (last - first) * _MIN_MARK_GAP_PX > self._bounds.width()
        if first == last or (is_crowded and marks.hides_when_crowded):
            return
        times_s = marks.times_s[first:last]
        times_s = times_s[np.unique(self._x(times_s) // _MIN_MARK_GAP_PX, return_index=True)[1]]
        y = np.full(len(times_s), _MARK_PX / 2)
        if marks.shape != "triangle" and len(line_s):
            on_trace = np.interp(times_s, line_s, depths) * self._bounds.height()
            y = np.where(np.isfinite(on_trace), on_trace, y)
        picture = mark_picture(marks.shape, marks.colour)
        for x_px, y_px in (np.column_stack((self._x(times_s), y)) - _MARK_PX / 2).tolist():
            painter.drawPixmap(round(x_px), round(y_px), picture)


@cache
def mark_picture(shape: Shape, colour: str) -> QPixmap:
    picture = QPixmap(_MARK_PX, _MARK_PX)
    picture.fill(Qt.GlobalColor.transparent)
    with QPainter(picture) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.translate(_MARK_PX / 2, _MARK_PX / 2)
        is_solid = shape in ("triangle", "dot")
        painter.setPen(QPen(QColor(colour), 0.5 if is_solid else 2.2))
        painter.setBrush(QColor(colour) if is_solid else Qt.BrushStyle.NoBrush)
        if shape == "triangle":
            painter.drawPolygon(QPolygonF([QPointF(-5, -6), QPointF(5, -6), QPointF(0, 3)]))
        elif shape in ("dot", "ring"):
            radius = 3 if is_solid else 6
            painter.drawEllipse(QPointF(), radius, radius)
        else:
            painter.rotate(45 if shape == "cross" else 0)
            painter.drawLine(-6, 0, 6, 0)
            painter.drawLine(0, -6, 0, 6)
    return picture
