"""One scrolling trace for each channel, with its breaths and its rate."""

import itertools
import time
from collections.abc import Collection

import numpy as np
import pyqtgraph
from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame, QHBoxLayout, QLabel, QScrollArea, QVBoxLayout, QWidget

from respbench.acquisition.interface import LiveSamples
from respbench.analysis.arrays import Floats
from respbench.api.live.channel import SHOWN_S, LiveChannel
from respbench.archive.records import SignalInfo
from respbench.window import style
from respbench.window.curve import Curve

_REFERENCE_KINDS = ("flow", "volume")
_ANALYSIS_INTERVAL_S = 0.25
_MIN_ROW_PX = 44
_NO_RATE = "–"


class TraceRow(QFrame):
    def __init__(self, info: SignalInfo, colour: str, *, has_time_axis: bool) -> None:
        super().__init__()
        self.channel = LiveChannel(info)
        self._colour = colour
        self._range = (0.0, 0.0)
        self._drawn_s = 0.0
        self.setObjectName("panel")
        self.setMinimumHeight(_MIN_ROW_PX + 14 * self.channel.breathes + 20 * has_time_axis)
        self.name = style.label(info.name, elastic=True)
        self.beside = style.label(role="dim", elastic=True)
        self.rate = style.label(elastic=True)
        self.rate.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self._plot = _plot(has_time_axis)
        self._curve = Curve(colour)
        self._plot.getViewBox().addItem(self._curve, ignoreBounds=True)
        self._words = QVBoxLayout()
        self._words.setSpacing(0)
        self._words.addStretch()
        self._words.addWidget(self.name)
        self._words.addWidget(self.beside)
        self._words.addStretch()
        row = QHBoxLayout(self)
        row.setContentsMargins(2, 2, 10, 2)
        row.addWidget(self._plot, 68)
        row.addWidget(self.rate, 16)
        row.addSpacing(6)
        row.addLayout(self._words, 16)

    def draw(self, now_s: float) -> None:
        channel = self.channel
        if channel.heard_s != self._drawn_s:
            self._drawn_s, times_s = channel.heard_s, channel.times_s
            shown = times_s >= now_s - SHOWN_S
            lows, highs = channel.lows[shown], channel.highs[shown]
            self._fit(lows[np.isfinite(lows)], highs[np.isfinite(highs)])
            self._curve.set_envelope(times_s[shown], lows, highs)
        self._curve.scroll_to(now_s, channel.peaks_s)

    def show_rate(self, reference: LiveChannel | None, *, has_alarm: bool) -> None:
        if self.channel.breathes:
            self.rate.setText(_rate_text(self.channel))
            lines = ["breaths/min"]
            if reference is self.channel:
                lines.append("the reference")
            elif reference:
                lines.append(f"reference: {_rate_text(reference)}")
            self.beside.setText("\n".join(lines))
        else:
            latest, unit = self.channel.means[-1], self.channel.info.scaled_unit
            self.beside.setText(f"{latest:.3g} {unit}" if np.isfinite(latest) else "")
        style.restyle(self, "QFrame#panel { background: #6b1a1a }" if has_alarm else "")

    def resizeEvent(self, event: QResizeEvent) -> None:
        size_px = min(round(self.height() * 0.7), round(self.width() * 0.06))
        sheet = f"color: {self._colour}; font-weight: bold; font-size: {size_px}px"
        style.restyle(self.rate, sheet)
        small = f"font-size: {max(13, min(round(size_px * 0.25), 22))}px"
        style.restyle(self.beside, small)
        style.restyle(self.name, f"color: {self._colour}; font-weight: bold; {small}")

    def _fit(self, lows: Floats, highs: Floats) -> None:
        """Rescale only when the trace leaves the plot or has shrunk, so that it stands steady."""
        if not (len(lows) and len(highs)):
            return
        low, high = float(lows.min()), float(highs.max())
        span = high - low or abs(high) * 0.01 or 1.0
        bottom, top = self._range
        if low < bottom or high > top or span < 0.4 * (top - bottom):
            self._range = (low - 0.2 * span, high + 0.3 * span)
            self._plot.setYRange(*self._range, padding=0)
            self._curve.set_bounds(SHOWN_S, *self._range)
            ticks = _ticks(low - 0.02 * span, low + 1.05 * span, has_room=self.height() >= 100)
            unit = self.channel.info.scaled_unit
            self._plot.getAxis("left").setTicks([[(y, f"{y:.5g} {unit}") for y in ticks]])


class Traces(QScrollArea):
    def __init__(self) -> None:
        super().__init__()
        self.rows: dict[str, TraceRow] = {}
        self._reference: LiveChannel | None = None
        self._turns = itertools.count()
        self._analysed_at = 0.0
        self.setWidgetResizable(True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        waiting: QLabel = style.label("Nothing is being recorded yet.", "dim")
        waiting.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setWidget(waiting)

    def set_signals(self, signals: tuple[SignalInfo, ...]) -> None:
        page = QWidget()
        column = QVBoxLayout(page)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(4)
        reference = next((info for info in signals if info.kind in _REFERENCE_KINDS), None)
        colours = itertools.cycle(style.TRACES)
        for info in signals:
            colour = style.REFERENCE if info is reference else next(colours)
            row = self.rows[info.name] = TraceRow(info, colour, has_time_axis=info is signals[-1])
            column.addWidget(row, 2 if row.channel.breathes else 1)
        self._reference = self.rows[reference.name].channel if reference else None
        self.setWidget(page)

    def add(self, samples: LiveSamples) -> None:
        self.rows[samples.info.name].channel.add(samples)

    def draw(self, now_s: float, alarmed: Collection[str]) -> None:
        turn = [row.channel for row in self.rows.values() if row.channel.breathes]
        # One channel at a time, so that no frame is held up by all of them.
        if turn and time.monotonic() - self._analysed_at >= _ANALYSIS_INTERVAL_S:
            self._analysed_at = time.monotonic()
            turn[next(self._turns) % len(turn)].analyse(now_s)
        for name, row in self.rows.items():
            row.draw(now_s)
            row.show_rate(self._reference, has_alarm=name in alarmed)


def _plot(has_time_axis: bool) -> "pyqtgraph.PlotWidget":
    plot = pyqtgraph.PlotWidget(background=style.PANEL, enableMenu=False)
    plot.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    plot.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
    plot.setMinimumSize(100, 20)
    plot.hideButtons()
    plot.disableAutoRange()
    plot.setXRange(-SHOWN_S, 0, padding=0)
    plot.getAxis("left").setWidth(82)
    for side in ("left", "bottom"):
        plot.getAxis(side).setPen(style.RULE)
        plot.getAxis(side).setTextPen(style.DIM)
    ticks = [(-ago_s, f"−{ago_s} s") for ago_s in range(5, int(SHOWN_S), 5)]
    plot.getAxis("bottom").setTicks([ticks])
    plot.showAxis("bottom", has_time_axis)
    return plot


def _ticks(low: float, high: float, *, has_room: bool) -> list[float]:
    """Two to five round numbers, or only the outer ones."""
    min_step = (high - low) / 5
    decade = 10.0 ** np.floor(np.log10(min_step))
    step = next((decade * k for k in (1, 2, 5) if decade * k >= min_step), 10 * decade)
    ticks = [float(i * step) for i in range(int(np.ceil(low / step)), int(high // step) + 1)]
    return ticks if has_room else ticks[:1] + ticks[-1:]


def _rate_text(channel: LiveChannel) -> str:
    return _NO_RATE if channel.rate_per_min is None else f"{channel.rate_per_min:.1f}"
