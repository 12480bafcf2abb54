"""One scrolling trace for each channel, with its breaths and its rate."""

import itertools
import time
from collections.abc import Collection

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame, QHBoxLayout, QLabel, QScrollArea, QVBoxLayout, QWidget

from respbench.api.live import LiveSamples, SignalInfo
from respbench.api.live.channel import SHOWN_S, LiveChannel
from respbench.window import style
from respbench.window.plotting import Marks, TracePlot, channel_colours, reference_among

_ANALYSIS_INTERVAL_S = 0.25
_MIN_ROW_PX = 44
_NO_RATE = "–"


class TraceRow(QFrame):
    def __init__(self, info: SignalInfo, colour: str, *, has_time_axis: bool) -> None:
        super().__init__()
        self.channel = LiveChannel(info)
        self._colour = colour
        self._drawn_s = 0.0
        self.setObjectName("panel")
        self.setMinimumHeight(_MIN_ROW_PX + 14 * self.channel.breathes + 20 * has_time_axis)
        self.name = style.label(info.name, elastic=True)
        self.beside = style.label(role="dim", elastic=True)
        self.rate = style.label(elastic=True)
        self.rate.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self._plot = TracePlot(colour, info.scaled_unit)
        if has_time_axis:
            ticks = [(-ago_s, f"−{ago_s} s") for ago_s in range(5, int(SHOWN_S), 5)]
            self._plot.set_time_axis(-SHOWN_S, 0, ticks)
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
            self._plot.set_envelope(times_s[shown], channel.lows[shown], channel.highs[shown])
        self._plot.marks = [Marks(channel.peaks_s, "triangle", style.INK)]
        self._plot.show_span(now_s - SHOWN_S, now_s)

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
        kinds = {info.name: info.kind for info in signals}
        reference = reference_among(kinds)
        for info, colour in zip(signals, channel_colours(kinds).values(), strict=True):
            row = self.rows[info.name] = TraceRow(info, colour, has_time_axis=info is signals[-1])
            column.addWidget(row, 2 if row.channel.breathes else 1)
        self._reference = self.rows[reference].channel if reference else None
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


def _rate_text(channel: LiveChannel) -> str:
    return _NO_RATE if channel.rate_per_min is None else f"{channel.rate_per_min:.1f}"
