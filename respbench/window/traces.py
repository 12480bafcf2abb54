"""One scrolling trace for each channel, with its breaths and its rate."""

import itertools
import math
import time
from collections.abc import Callable, Collection

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QFrame, QHBoxLayout, QLabel, QScrollArea, QVBoxLayout, QWidget

from respbench.api.axes import Tick, value_text
from respbench.api.live import LiveSamples, SignalInfo
from respbench.api.live.channel import SHOWN_S, LiveChannel
from respbench.window import style
from respbench.window.plotting import Marks, TracePlot, channel_colours, reference_among

_ANALYSIS_INTERVAL_S = 0.25
_MIN_ROW_PX = 44
_MAX_AXIS_UNIT = 5  # letters; a longer unit is written only beside the trace
_NO_RATE = "–"
_TICK_S = 5
_NOTCH_S, _NOTCH_ANGLE = 5.0, 120


class TraceRow(QFrame):
    def __init__(self, info: SignalInfo, colour: str, *, has_time_axis: bool) -> None:
        super().__init__()
        self.channel = LiveChannel(info)
        self._colour = colour
        self._has_time_axis = has_time_axis
        self._drawn_s = 0.0
        self._past_s: float | None = None
        self.setObjectName("panel")
        self.setMinimumHeight(_MIN_ROW_PX + 14 * self.channel.breathes + 20 * has_time_axis)
        self.name = style.label(info.name, elastic=True)
        self.beside = style.label(role="dim", elastic=True)
        self.rate = style.label(elastic=True)
        self.rate.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        is_long = len(info.scaled_unit) > _MAX_AXIS_UNIT
        self.plot = TracePlot(colour, "" if is_long else info.scaled_unit)
        if is_long and self.channel.breathes:
            self.name.setText(f"{info.name} ({info.scaled_unit})")
        self._tick_times()
        self._words = QVBoxLayout()
        self._words.setSpacing(0)
        self._words.addStretch()
        self._words.addWidget(self.name)
        self._words.addWidget(self.beside)
        self._words.addStretch()
        row = QHBoxLayout(self)
        row.setContentsMargins(2, 2, 10, 2)
        row.addWidget(self.plot, 68)
        row.addWidget(self.rate, 16)
        row.addSpacing(6)
        row.addLayout(self._words, 16)

    def draw(self, now_s: float, past_s: float | None) -> None:
        """Up to now, or up to `past_s` if the operator is looking back."""
        channel, stop_s = self.channel, now_s if past_s is None else past_s
        if past_s != self._past_s or channel.heard_s != self._drawn_s:
            has_moved, self._past_s, self._drawn_s = past_s != self._past_s, past_s, channel.heard_s
            self.plot.set_envelope(*channel.envelope(stop_s - SHOWN_S, past_s or math.inf))
            if has_moved:
                self._tick_times()
        self.plot.marks = [Marks(channel.peaks_s, "triangle", style.INK)]
        self.plot.show_span(stop_s - SHOWN_S, stop_s)

    def show_rate(self, reference: LiveChannel | None, *, has_alarm: bool) -> None:
        if self.channel.breathes:
            self.rate.setText(_rate_text(self.channel))
            lines = ["breaths/min" if self._past_s is None else "breaths/min, now"]
            if reference is self.channel:
                lines.append("the reference")
            elif reference:
                lines.append(f"reference: {_rate_text(reference)}")
            self.beside.setText("\n".join(lines))
        else:
            self.beside.setText(self._reading())
        style.restyle(self, "QFrame#panel { background: #6b1a1a }" if has_alarm else "")

    def _reading(self) -> str:
        latest, (low, high) = float(self.channel.means[-1]), self.plot.value_range
        if not high > low:
            return ""
        text = value_text(latest, self.channel.info.scaled_unit, (low, high))
        return text if self._past_s is None else f"now {text}"

    def _tick_times(self) -> None:
        """Live, the axis counts back from now. Looking back, it has the log's times."""
        if not self._has_time_axis:
            return
        stop_s = round(self._past_s or 0)
        ticks: list[Tick] = [
            (t, f"−{-t} s" if self._past_s is None else style.clock(t))
            for t in range(stop_s - int(SHOWN_S) + 1, stop_s)
            if t % _TICK_S == 0
        ]
        self.plot.set_time_axis(stop_s - SHOWN_S, stop_s, ticks)

    def resizeEvent(self, event: QResizeEvent) -> None:
        size_px = min(round(self.height() * 0.7), round(self.width() * 0.06))
        sheet = f"color: {self._colour}; font-weight: bold; font-size: {size_px}px"
        style.restyle(self.rate, sheet)
        small = f"font-size: {max(13, min(round(size_px * 0.25), 22))}px"
        style.restyle(self.beside, small)
        style.restyle(self.name, f"color: {self._colour}; font-weight: bold; {small}")


class Traces(QScrollArea):
    def __init__(self, shift: Callable[[float], None]) -> None:
        super().__init__()
        self._shift = shift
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
        self.rows, page = {}, QWidget()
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

    def wheelEvent(self, event: QWheelEvent) -> None:
        """It moves through time, unless there are more channels than fit."""
        angle = event.angleDelta()
        if abs(angle.y()) > abs(angle.x()) and self.verticalScrollBar().maximum():
            super().wheelEvent(event)
        else:
            self._shift(-max(angle.x(), angle.y(), key=abs) / _NOTCH_ANGLE * _NOTCH_S)

    def draw(self, now_s: float, past_s: float | None, alarmed: Collection[str]) -> None:
        turn = [row.channel for row in self.rows.values() if row.channel.breathes]
        # One channel at a time, so that no frame is held up by all of them.
        if turn and time.monotonic() - self._analysed_at >= _ANALYSIS_INTERVAL_S:
            self._analysed_at = time.monotonic()
            turn[next(self._turns) % len(turn)].analyse(now_s)
        for name, row in self.rows.items():
            row.draw(now_s, past_s)
            row.show_rate(self._reference, has_alarm=name in alarmed)


def _rate_text(channel: LiveChannel) -> str:
    return _NO_RATE if channel.rate_per_min is None else f"{channel.rate_per_min:.1f}"
