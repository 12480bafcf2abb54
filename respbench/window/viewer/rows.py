"""What the viewer draws: a row for each channel, the steps above them, and the overview below."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtWidgets import QFrame, QHBoxLayout, QVBoxLayout

from respbench.api.axes import Range, clock_ticks, value_text
from respbench.api.viewing.envelopes import ViewedChannel
from respbench.api.viewing.recording import Annotation, ViewedArchive
from respbench.api.viewing.review import ChannelBreaths
from respbench.window import style
from respbench.window.plotting import AXIS_PX, Marks, Shades, Shape, TracePlot

WRONG = "#ff6b6b"
LEGEND: dict[str, tuple[Shape, str]] = {
    "breath": ("dot", style.INK),
    "missed": ("ring", WRONG),
    "extra": ("cross", WRONG),
    "added": ("plus", style.GOOD),
    "removed": ("cross", style.DIM),
}
UNUSABLE, LEFT_OUT, CHOSEN = "#38ffc247", "#ff333b46", "#4056b4e9"
_STEP, _CURSOR, _BETWEEN_STEPS = "#ff27496b", "#a0eef2f6", "#ff33404f"
_ALARMING = ("alarm", "fault", "warning", "adverse_event", "complaint")
_IN_SIGHT, _OVERVIEW = "#7056b4e9", "#6f8094"
_UPPER, _LOWER = (0.0, 0.5), (0.5, 1.0)
TICK_PX = 110


def shades(
    spans: Sequence[Annotation], colour: str, band: Range = (0, 1), *, labelled: bool = True
) -> Shades:
    starts_s, stops_s = np.array([(s.start_s, s.stop_s) for s in spans]).reshape(-1, 2).T
    texts = [span.text for span in spans] if labelled else ()
    return Shades(starts_s, stops_s, colour, texts, band, greys_trace=colour == LEFT_OUT)


def one_shade(span_s: Range | None, colour: str) -> list[Shades]:
    if span_s is None:
        return []
    return [Shades(np.array(span_s[:1]), np.array(span_s[1:]), colour, covers_trace=True)]


def cursor_line(time_s: float | None) -> list[Shades]:
    return one_shade(None if time_s is None else (time_s, time_s), _CURSOR)


class ChannelRow(QFrame):
    def __init__(self, name: str, channel: ViewedChannel, colour: str) -> None:
        super().__init__()
        self.name, self.channel = name, channel
        self.breaths: ChannelBreaths | None = None
        self.plot = TracePlot(colour, channel.signal.info.scaled_unit)
        self.reading = style.label(elastic=True)
        self._shades: list[Shades] = []
        self._enveloped: tuple[Range, int] | None = None
        title = style.label(name)
        title.setStyleSheet(f"color: {colour}; font-weight: bold")
        self.setObjectName("panel")
        self.setMinimumHeight(84)
        self.setMouseTracking(True)
        heading = QHBoxLayout()
        heading.setContentsMargins(AXIS_PX, 0, 0, 0)
        heading.setSpacing(16)
        for words in (title, self.reading):
            words.setMouseTracking(True)
            heading.addWidget(words, words is self.reading)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 1, 0, 2)
        column.setSpacing(0)
        column.addLayout(heading)
        column.addWidget(self.plot, 1)

    def set_contents(self, viewed: ViewedArchive, breaths: ChannelBreaths | None) -> None:
        self.channel, self.breaths, self._enveloped = viewed.channels[self.name], breaths, None
        edges_s = np.unique([(step.start_s, step.stop_s) for step in viewed.steps()])
        self._shades = [
            Shades(edges_s, edges_s, _BETWEEN_STEPS),
            shades(breaths.unusable if breaths else (), UNUSABLE),
            shades(viewed.left_out(self.name), LEFT_OUT),
        ]
        times_s = {
            "added": np.array(viewed.edited_breaths_s(self.name, added=True)),
            "removed": np.array(viewed.edited_breaths_s(self.name, added=False)),
        }
        if breaths:
            found = {"breath": breaths.peaks_s, "missed": breaths.missed_s}
            times_s = found | {"extra": breaths.extra_s} | times_s
        self.plot.marks = [
            Marks(own_s, *LEGEND[kind], hides_when_crowded=kind == "breath")
            for kind, own_s in times_s.items()
        ]

    def draw(
        self, span_s: Range, cursor_s: float | None, chosen_s: Range | None, *, smoothed: bool
    ) -> None:
        width = round(self.plot.area().width())
        if self._enveloped != (span_s, width):
            self._enveloped = span_s, width
            self.plot.set_envelope(*self.channel.envelope(*span_s, width))
        breaths = self.breaths if smoothed else None
        self.plot.guide = breaths.smoothed_in(*span_s) if breaths else None
        self.plot.shades = [*self._shades, *one_shade(chosen_s, CHOSEN), *cursor_line(cursor_s)]
        self.plot.show_span(*span_s)
        words = [] if cursor_s is None else self._readings_at(cursor_s)
        words += ["(the bright line is smoothed, to its own scale)"] if self.plot.guide else []
        self.reading.setText("     ".join(words))

    def _readings_at(self, time_s: float) -> list[str]:
        unit = self.channel.signal.info.scaled_unit
        value = value_text(self.channel.value_at(time_s), unit, self.plot.value_range)
        interval_s = self.breaths.interval_at(time_s) if self.breaths else None
        return [value, f"{interval_s:.2f} s from peak to peak"] if interval_s else [value]


class StepLane(TracePlot):
    """The steps, and under them the events and answers."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(42)
        self._steps: list[Annotation] = []
        self._moments: list[Annotation] = []
        self._shades: list[Shades] = []

    def set_contents(self, viewed: ViewedArchive) -> None:
        self._steps = viewed.steps()
        answers = [each for each in viewed.steps_and_answers() if each.kind == "answer"]
        self._moments = sorted(viewed.events() + answers, key=lambda moment: moment.start_s)
        alarming = [moment for moment in self._moments if moment.kind in _ALARMING]
        self._shades = [
            shades([step for step in self._steps if step.kind != "done"], LEFT_OUT, _UPPER),
            shades([step for step in self._steps if step.kind == "done"], _STEP, _UPPER),
            shades(self._moments, style.ACCENT, _LOWER),
            shades(alarming, WRONG, _LOWER, labelled=False),
        ]

    def draw(self, span_s: Range, cursor_s: float | None) -> None:
        self.shades = [*self._shades, *cursor_line(cursor_s)]
        self.show_span(*span_s)

    def words_at(self, time_s: float, within_s: float) -> list[str]:
        near = [m for m in self._moments if abs(m.start_s - time_s) <= within_s]
        around = [step for step in self._steps if step.start_s <= time_s < step.stop_s]
        return [each.text for each in (*near[:5], *around)]


class OverviewStrip(TracePlot):
    """All of one channel, with what is in sight lit up and the problems marked."""

    def __init__(self) -> None:
        super().__init__(_OVERVIEW)
        self.setFixedHeight(66)
        self._shades: list[Shades] = []

    def set_contents(
        self, viewed: ViewedArchive, name: str, problems: Sequence[Annotation]
    ) -> None:
        span_s, width = viewed.span_s, round(self.area().width())
        self.value_range = (0.0, 0.0)
        self.set_envelope(*viewed.channels[name].envelope(*span_s, width))
        self.set_time_axis(*span_s, clock_ticks(*span_s, max(width // TICK_PX, 2)))
        middles_s = np.sort([(each.start_s + each.stop_s) / 2 for each in problems])
        self.marks = [Marks(middles_s, "triangle", WRONG)]
        self._shades = [shades(viewed.left_out(name), LEFT_OUT, labelled=False)]
        self.show_span(*span_s)

    def draw(self, in_sight_s: Range) -> None:
        middle_s, least_s = sum(in_sight_s) / 2, self.time_at(3) - self.time_at(0)
        lit_s = min(in_sight_s[0], middle_s - least_s), max(in_sight_s[1], middle_s + least_s)
        self.shades = [*self._shades, *one_shade(lit_s, _IN_SIGHT)]
        self.show_span(*self.span_s)
